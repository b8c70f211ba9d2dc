data <- study()
has_na <- transform(data, a = replace(a, c(2, 9), NA), y = replace(y, 5, NA))

test_that("subset and na.action choose lm's rows", {
  need_python()
  formula <- y ~ a * site + poly(days, 2)
  for (action in list(na.omit, "na.exclude")) {
    fit <- unshrunk(5, formula, has_na,
      subset = site != "west" & a < 2, weights = c + 1, na.action = action, noise = "normal"
    )
    reference <- lm(formula, has_na, site != "west" & a < 2, c + 1, na.action = action)
    expect_equal(nobs(fit), nobs(reference))
    expect_equal(coef(fit)[["a:siteeast"]], coef(reference)[["a:siteeast"]])
  }
  fit <- unshrunk(2, y ~ a + b, has_na, subset = -1, na.action = na.exclude, noise = "normal")
  reference <- lm(y ~ a + b, has_na, subset = -1, na.action = na.exclude)
  for (method in c(fitted, residuals, predict, nobs, na.action, formula = stats::formula)) {
    expect_equal(method(fit), method(reference))
  }
  expect_error(quick(y ~ a, has_na, na.action = na.fail), "missing values")
  expect_error(quick(y ~ b, has_na, subset = -1), "row 4.*na.omit.*Only the rows that are fitted")
  expect_error(quick(y ~ b, data, subset = 100:130), "among the 120 rows")
  expect_equal(nobs(quick(y ~ a, has_na, na.action = na.omit, missing = "impute")), 119)
})

test_that("they choose among a matrix's rows and its folds too", {
  need_python()
  x <- as.matrix(has_na[c("a", "b")])
  folds <- rep(1:3, 40)
  kept <- -c(1, 2, 5, 9)
  fit <- cv.hsreg(x, has_na$y, foldid = folds, subset = -1, na.action = na.omit, n_levels = 5)
  expect_equal(fit$cvm, cv.hsreg(x[kept, ], has_na$y[kept], foldid = folds[kept], n_levels = 5)$cvm)
})

test_that("new rows with NA get NA", {
  need_python()
  fit <- unshrunk(4, y ~ a * site, data, noise = "normal")
  has_na$site[3] <- NA
  expect_equal(predict(fit, has_na), predict(lm(y ~ a * site, data), has_na))
  expect_equal(predict(fit, data.frame(a = NA, site = "east")), c(`1` = NA_real_))
  expect_length(predict(fit, data[0, ]), 0)
  classes <- quick(as.matrix(data["a"]), data$stage)
  rows <- as.matrix(has_na["a"])[1:3, , drop = FALSE]
  expect_equal(rowSums(predict(classes, rows, "response")), c(1, NA, 1))
  expect_equal(is.na(predict(classes, rows, "class")), c(FALSE, TRUE, FALSE))
  expect_false(anyNA(predict(quick(y ~ a, data, missing = "impute"), has_na)))
})

test_that("update and formula work as for lm", {
  need_python()
  few <- data[c("y", "a", "b", "d")]
  fit <- hsreg(y ~ ., few, probabilities = FALSE)
  changed <- update(fit, . ~ . - b + a:d, subset = 1:50)
  expect_equal(formula(changed), formula(update(lm(y ~ ., few), . ~ . - b + a:d)))
  expect_equal(changed$features, c("a", "d", "a:d"))
  expect_equal(nobs(changed), 50)
  expect_equal(nobs(update(changed, subset = NULL, data = few[1:70, ])), 70)
  fit <- hsreg(few[-1], few$y, probabilities = FALSE)
  expect_true("d" %in% names(update(fit, unpenalized = "d")$support))
  expect_error(formula(fit), "no formula")
})

test_that("residuals are glm's and coxph's", {
  need_python()
  rates <- count ~ a + b + site + offset(log(days))
  fits <- list(
    unshrunk(1, ill ~ a, data, weights = c + 1), unshrunk(3, rates, data, poisson, dispersion = 1)
  )
  references <- list(glm(ill ~ a, binomial, data, weights = c + 1), glm(rates, poisson, data))
  for (k in 1:2) {
    expect_equal(nobs(fits[[k]]), nobs(references[[k]]))
    expect_equal(fitted(fits[[k]]), fitted(references[[k]]), tolerance = 1e-5)
    for (type in c("deviance", "pearson", "working", "response")) {
      expect_equal(residuals(fits[[k]], type), residuals(references[[k]], type), tolerance = 1e-5)
    }
  }
  classes <- quick(stage ~ a, data)
  expect_same(residuals(classes) + fitted(classes), as.double(model.matrix(~ 0 + stage, data)))
  skip_if_not_installed("survival")
  formula <- survival::Surv(time / 4, ceiling(time), status) ~ a
  fit <- unshrunk(1, formula, data, ties = "breslow")
  reference <- survival::coxph(formula, data, ties = "breslow")
  expect_equal(residuals(fit, "deviance"), residuals(reference, "deviance"), tolerance = 1e-5)
  expect_equal(nobs(fit), reference$nevent)
})

test_that("confint has the rows of coef", {
  need_python()
  fit <- hsreg(y ~ a + d + site, data, effort = 0.2)
  expect_equal(rownames(confint(fit)), names(coef(fit)))
  expect_equal(confint(fit, 2), confint(fit, "a"))
  expect_error(confint(fit, "e"), "parm must")
  fit <- bayes.hsreg(y + 10 ~ a + b + site, data, n_draws = 500, n_chains = 2, random_state = 1)
  both <- cbind(coef(fit), confint(fit))
  expect_true(all(both[, 2] < both[, 1] & both[, 1] < both[, 3]))
})

test_that("s is the fit's rule, or an error that names rule", {
  need_python()
  fit <- cv.hsreg(y ~ a + b, data, nfolds = 3, n_levels = 5)
  expect_equal(coef(fit, s = "lambda.min"), coef(fit))
  expect_error(coef(fit, s = "lambda.1se"), "fit with rule = \"1se\"")
  expect_error(predict(fit, data, s = 0.1), "rule")
  fit <- update(fit, rule = "1se")
  expect_equal(predict(fit, data, s = "lambda.1se"), predict(fit, data))
  expect_warning(coef(fit, lambda = 1), "lambda")
})

test_that("a column does not take a parameter's name among the draws", {
  need_python()
  skip_if_not_installed("posterior")
  x <- with(data, cbind(sigma = a, tau = b))
  fit <- bayes.hsreg(x, data$y, n_draws = 500, n_chains = 2, random_state = 1)
  means <- colMeans(posterior::as_draws_matrix(posterior::as_draws(fit)))
  expect_named(means, c("b_sigma", "b_tau", "intercept", "sigma", "tau"))
  expect_equal(means[["tau"]], fit$tau)
})

test_that("intervals for predictions are lm's and glm's when nothing is shrunk", {
  need_python()
  fit <- hsreg(y ~ a + b + site + d, data, unpenalized = 1:3, noise = "normal", random_state = 0)
  reference <- lm(y ~ a + b + site, data)
  for (interval in c("prediction", "confidence")) {
    expect_equal(
      predict(fit, has_na[1:9, ], interval = interval, level = 0.9),
      predict(reference, has_na[1:9, ], interval = interval, level = 0.9),
      tolerance = 0.04
    )
  }
  fit <- hsreg(ill ~ a + b, data, unpenalized = 1:2, random_state = 0)
  link <- predict(fit, data[1:3, ], type = "link", interval = "confidence")
  expect_equal(plogis(link), predict(fit, data[1:3, ], interval = "confidence"))
  errors <- predict(glm(ill ~ a + b, binomial, data), data[1:3, ], se.fit = TRUE)$se.fit
  expect_equal((link[, "upr"] - link[, "lwr"]) / 3.92, errors, tolerance = 0.2)
  expect_error(predict(fit, data, interval = "prediction"), "\"confidence\"")
})

test_that("every kind of fit has its intervals, or says why not", {
  need_python()
  rows <- data[1:4, ]
  counts <- hsreg(count ~ a + b + offset(log(days)), data, family = "poisson")
  bounds <- predict(counts, rows, interval = "prediction")
  expect_equal(bounds[, "fit"], predict(counts, rows, type = "response"))
  expect_equal(bounds[, -1], round(bounds[, -1]))
  classes <- predict(hsreg(stage ~ a + b, data), rows, interval = "confidence")
  expect_equal(dim(classes), c(4, 3, 3))
  expect_true(all(classes[, , "lwr"] < classes[, , "fit"]))
  expect_true(all(classes[, , "fit"] < classes[, , "upr"]))
  small <- predict(submodel(y ~ a + b + d, data, size = 1), rows["a"], interval = "prediction")
  expect_true(all(small[, "upr"] - small[, "lwr"] > 5))
  expect_error(predict(counts, interval = "confidence"), "newdata")
  expect_error(predict(counts, rows, "link", interval = "prediction"), "response")
  expect_error(predict(quick(y ~ a, data), rows, interval = "prediction"), "Fit again")
  expect_error(predict(cv.hsreg(y ~ a + b, data), rows, interval = "prediction"), "hsreg\\(\\)")
})

test_that("exposures count from one, and lead the summary", {
  need_python()
  data$dose <- data$d + rnorm(120)
  fit <- hsreg(y ~ a + b + site + d + dose, data, exposures = 5, noise = "normal")
  expect_equal(confint(fit)["dose", ], confint(lm(y ~ a + b + site + d + dose, data))["dose", ],
    tolerance = 0.01, ignore_attr = TRUE
  )
  expect_output(print(fit), "exposure.*unadjusted.*dose")
  expect_error(hsreg(y ~ a + b, data, exposures = 0), "exposures must hold")
})

test_that("curves are found, predicted and drawn", {
  need_python()
  data$y <- data$y + 2 * data$d^2
  fit <- hsreg(y ~ a + b + c + d + site, data, curves = TRUE, random_state = 0)
  expect_named(which(fit$curve_probability > 0.5), "d")
  expect_lt(sd(data$y - predict(fit, data)), 1.3)
  named <- hsreg(y ~ a + b + c + d + site, data, curves = 4, random_state = 0)
  expect_equal(fitted(named), fitted(fit), tolerance = 0.02)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(fit)
  expect_equal(graphics::par("usr")[1:2], range(data$d), tolerance = 0.1)
  plot(fit, which = "probability")
  expect_gt(graphics::par("usr")[2], 5)
})

test_that("sigma and deviance are lm's and glm's, and what a fit lacks is an error", {
  need_python()
  fit <- unshrunk(2, y ~ a + b, data, noise = "normal")
  expect_equal(sigma(fit), sigma(lm(y ~ a + b, data)), tolerance = 0.02)
  expect_error(model.frame(fit), "keeps no features")
  expect_error(df.residual(fit), "no fixed degrees")
  weighted <- unshrunk(1, y ~ a, data, weights = c + 1, noise = "normal")
  expect_equal(deviance(weighted), deviance(lm(y ~ a, data, weights = c + 1)))
  counts <- unshrunk(1, count ~ a, data, poisson, dispersion = 1)
  expect_equal(deviance(counts), deviance(glm(count ~ a, poisson, data)))
  expect_error(sigma(counts), "continuous response")
  expect_equal(deviance(unshrunk(1, ill ~ a, data)), deviance(glm(ill ~ a, binomial, data)))
  # One factor saturates the model, whose fitted probabilities are then the observed shares.
  cells <- table(data$site, data$stage)
  expected <- -2 * sum(cells * log(prop.table(cells, 1)))
  expect_equal(deviance(unshrunk(1, stage ~ site, data)), expected, tolerance = 1e-4)
})
