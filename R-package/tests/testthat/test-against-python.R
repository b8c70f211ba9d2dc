data <- study()

test_that("a continuous fit has Python's estimates, claims and intervals", {
  need_python()
  data$d[3] <- NA
  fit <- hsreg(y ~ a + b + c + d + site, data,
    groups = family, unpenalized = 3, missing = "impute", random_state = 5
  )
  model <- "(m := hsreg.HorseshoeRegression(unpenalized=['c'], missing='impute', random_state=5)
            .fit(X, d.y, groups=d.family))"
  expect_same(coef(fit), in_python(data, sprintf("[%s.intercept_, *m.coef_]", model)))
  expect_named(coef(fit), c("(Intercept)", letters[1:4], paste0("site=", levels(data$site))))
  expect_same(fit$probability, in_python(data, "m.inclusion_probability_"))
  expect_same(confint(fit, level = 0.9)[-1, ], in_python(data, "m.credible_interval(0.9)"))
  expect_same(predict(fit, data), in_python(data, "m.predict(X)"))
  expect_setequal(claims(fit)$index, which(in_python(data, "m.select()")))
  expect_equal(claims(fit)$feature, features[claims(fit)$index])
  sets <- credible_sets(fit)
  expect_equal(sets$index - 1, in_python(data, "[s.indices[0] for s in m.credible_sets()]"))
  expect_output(print(summary(fit)), "^hsreg: 120 samples.*Claimed.*in coef\\(\\)")
})

test_that("the second level of a factor is the event", {
  need_python()
  fit <- hsreg(data[features], data$ill, weights = data$days, probabilities = FALSE)
  model <- "hsreg.HorseshoeClassifier(probabilities=False).fit(X, d.ill == 'ill', d.days)"
  probabilities <- in_python(data, paste0(model, ".predict_proba(X)[:, 1]"))
  expect_same(predict(fit, data, type = "response"), probabilities)
  expect_same(predict(fit, newx = data), qlogis(probabilities))
  likeliest <- factor(probabilities > 0.5, labels = c("well", "ill"))
  expect_equal(unname(predict(fit, data, "class")), likeliest)
})

test_that("several classes have a column each", {
  need_python()
  fit <- hsreg(data[features], data$stage, effort = 0.2, random_state = 0)
  model <- "(m := hsreg.HorseshoeClassifier(effort=0.2).fit(X, d.stage))"
  expect_same(coef(fit)[-1, ], in_python(data, paste0(model, ".coef_.T")))
  expect_same(confint(fit)[-1, , "b"], in_python(data, "m.credible_interval()[1]"))
  expect_equal(colnames(predict(fit, data, "response")), levels(data$stage))
})

test_that("counts take an offset from the formula, in new rows too", {
  need_python()
  fit <- cv.hsreg(count ~ . + offset(log(days)), data[c(features, "count", "days")],
    family = poisson, foldid = rep(1:3, 40), n_levels = 10
  )
  model <- "(m := hsreg.HorseshoePoissonRegressionCV(cv=np.arange(120) % 3, n_levels=10)
            .fit(X, d['count'], offset=np.log(d.days)))"
  expect_same(fit$cvm, in_python(data, paste0(model, ".cv_mean_")))
  expect_same(predict(fit, data, "response"), in_python(data, "m.predict(X, np.log(d.days))"))
})

test_that("Surv arrives with R's event codes, entry times and strata", {
  need_python()
  skip_if_not_installed("survival")
  fit <- hsreg(survival::Surv(time / 4, time, status) ~ a + b + c + d + site + strata(ill), data,
    probabilities = FALSE
  )
  model <- "(m := hsreg.HorseshoeCoxRegression(probabilities=False)
            .fit(X, np.c_[d.time, d.status == 2], strata=d.ill, entry=d.time / 4))"
  expect_same(coef(fit), in_python(data, paste0(model, ".coef_")))
  expect_same(
    predict(fit, data, "survival", times = 0.5),
    in_python(data, "m.predict_survival_function(X, [0.5], d.ill)")
  )
})

test_that("a submodel counts its features from one", {
  need_python()
  fit <- submodel(data[features], data$y, size = 2, nfolds = 3, effort = 0.2, random_state = 0)
  model <- "(m := hsreg.Submodel(hsreg.HorseshoeRegression(effort=0.2), size=2, cv=3).fit(X, d.y))"
  expect_equal(fit$order, c(a = 1L, b = 2L))
  expect_same(fit$cvm, in_python(data, paste0(model, ".cv_mean_")))
  expect_same(predict(fit, data), in_python(data, "m.predict(X)"))
})

test_that("draws convert for the posterior package", {
  need_python()
  skip_if_not_installed("posterior")
  fit <- bayes.hsreg(data[features], data$y, n_draws = 500, n_chains = 2, random_state = 3)
  model <- "(m := hsreg.BayesianHorseshoeRegression(n_draws=500, n_chains=2, random_state=3)
            .fit(X, d.y))"
  draws <- posterior::as_draws_array(fit)
  expect_same(draws[, , "b"], in_python(data, paste0(model, ".draws_['coef'][..., 1].T")))
  expect_same(posterior::as_draws_df(fit)$sigma, in_python(data, "m.draws_['sigma'].T"))
  expect_same(confint(fit, "b"), in_python(data, "m.credible_interval()[1]"))
})

test_that("a prior is given by its name, with any parameters in a list", {
  need_python()
  priors <- list(
    "'horseshoe+'" = "horseshoe+",
    "hsreg.prior.GeneralizedBeta(0.25, 1)" = list(name = "GeneralizedBeta", b = 1, a = 0.25)
  )
  for (python in names(priors)) {
    fit <- bayes.hsreg(data[features], data$y,
      prior = priors[[python]], n_draws = 3000, n_chains = 2, random_state = 3
    )
    model <- sprintf("hsreg.BayesianHorseshoeRegression(prior=%s, n_draws=3000, n_chains=2,
                      random_state=3).fit(X, d.y)", python)
    stored <- unserialize(serialize(fit, NULL))
    expect_same(predict(stored, data), in_python(data, paste0(model, ".predict(X)")))
  }
  expect_error(bayes.hsreg(y ~ a, data, prior = "lasso"), 'list(name = "Gen', fixed = TRUE)
  non_mixture <- list(name = "EpsilonFamily", epsilon = 0.5)
  expect_error(bayes.hsreg(y ~ a, data, prior = non_mixture), "not a normal scale mixture")
})
