data <- study()

test_that("the table is Python's, and the summary prints what it exports", {
  need_python()
  fit <- hsreg(y ~ a + b + c + d + site, data, effort = 0.2, random_state = 0)
  table <- as.data.frame(fit, level = 0.8, fdr = 0.3, per_sd = TRUE)
  model <- "hsreg.HorseshoeRegression(effort=0.2).fit(X, d.y).table(0.8, fdr=0.3, per_sd=True)"
  expect_named(table, in_python(data, sprintf("list(t := %s)", model)))
  expect_same(table$low[1:4], in_python(data, "t['low'][:4]"))
  result <- summary(fit, fdr = 0.01, level = 0.5)
  exported <- as.data.frame(result)
  expect_equal(exported, as.data.frame(fit, level = 0.5, fdr = 0.01))
  expect_equal(data.frame(fit), as.data.frame(summary(fit)))
  lines <- capture.output(print(result))
  expect_match(paste(lines, collapse = " "), "rate of 0.01.*50% interval.*as.data.frame\\(fit\\)")
  expect_false(any(grepl("table\\(\\)|coef_|The best sparse model:", lines)))
  cells <- strsplit(grep("^a ", lines, value = TRUE), " +")[[1]][c(2, 3, 5)]
  own <- unlist(exported[exported$feature == "a", c("effect", "low", "high")])
  expect_same(as.double(cells), unname(round(own, nchar(sub(".*\\.", "", cells)))))
  expect_error(summary(fit, fdr = 2), "fdr")
  expect_warning(as.data.frame(fit, per.sd = TRUE), "per.sd")
})

test_that("tidy() has glm's ratios against the first level, also for an ordered factor", {
  need_python()
  skip_if_not_installed("broom")
  expect_warning( # Age is left out, so the counts are overdispersed.
    fit <- hsreg(cbind(ncases, ncontrols) ~ alcgp + tobgp, esoph, binomial,
      unpenalized = 1:2, dispersion = 1, random_state = 0
    ),
    "times as much as a binomial model allows"
  )
  plain <- list(alcgp = contr.treatment, tobgp = contr.treatment)
  reference <- glm(cbind(ncases, ncontrols) ~ alcgp + tobgp, binomial, esoph, contrasts = plain)
  tidied <- broom::tidy(fit, conf.level = 0.9, exponentiate = TRUE)
  expect_equal(tidied$term[1:3], paste0("alcgp=", levels(esoph$alcgp)[-1]))
  expected <- unname(cbind(coef(reference), confint.default(reference, level = 0.9))[-1, ])
  found <- log(as.matrix(tidied[c("estimate", "conf.low", "conf.high")]))
  expect_lt(max(abs(found - expected)), 0.1)
  expect_false("conf.low" %in% names(broom::tidy(fit, conf.int = FALSE)))
  expect_equal(unlist(broom::glance(fit)[c("nobs", "n.claimed")]), c(nobs = 88, n.claimed = 0))
  expect_match(methods_paragraph(fit), "out of trials.* 88 observations.*fixed at 1")
  expect_false(grepl("weight", methods_paragraph(fit)))
})

test_that("every kind of fit can be tidied", {
  need_python()
  skip_if_not_installed("broom")
  classes <- hsreg(stage ~ a + d, data, effort = 0.1)
  expect_equal(broom::tidy(classes)$y.level, c("b", "c", "b", "c"))
  expect_equal(broom::glance(classes)$n.claimed, nrow(claims(classes)))
  sparse <- quick(stage ~ a + d, data)
  expect_same(coef(sparse), broom::tidy(sparse)$estimate)
  expect_equal(as.data.frame(summary(sparse)), sparse$table)
  expect_error(as.data.frame(sparse), "probabilities = TRUE")
  sampled <- bayes.hsreg(y ~ a + b, data, n_draws = 500, n_chains = 2, random_state = 1)
  expect_same(confint(sampled)[, 2], broom::tidy(sampled)$conf.high)
  expect_warning(summary(sampled, fdr = 0.2), "Only a summary of hsreg")
})

test_that("the text keeps the user's names, and says what R did to the data", {
  need_python()
  data <- transform(data, sample_weight = a, east = ifelse(site == "east", "True", "False"))
  data$y[1:2] <- NA
  fit <- hsreg(y ~ sample_weight + east + b * ordered(c), data, na.action = na.omit, effort = 0.1)
  expect_output(print(summary(fit, fdr = 0.2)), "\nsample_weight .*linear, quadratic")
  expect_output(print(fit), "east=True vs False")
  expect_match(methods_paragraph(fit), "118 observations.*2 rows with missing values were left out")
})

test_that("the forest plot has ratios on a log axis, and no column that is only adjusted for", {
  need_python()
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  data$dose <- data$d + rnorm(120) / 2
  fit <- hsreg(ill ~ a + b + d + site + dose, data, exposures = "dose", random_state = 0)
  table <- as.data.frame(fit)
  table$probability[table$feature == "d"] <- 0.01
  expect_equal(table$role[table$feature == "d"], "adjusted for")
  rows <- forest_rows(fit, table, 20)
  expect_setequal(rows$label, c("dose", "a", "b", "site=north vs west", "site=east vs west"))
  expect_equal(rows$evidence[1:2], c("exposure", "1.00"))
  expect_identical(plot(fit, which = "forest", max_features = 2), fit)
  expect_true(graphics::par("xlog"))
  ends <- log10(range(1, rows$ratio_low[1:2], rows$ratio_high[1:2]))
  expect_equal(graphics::par("usr")[1:2], grDevices::extendrange(ends, f = 0.04))
})

test_that("saved fits give their tables", {
  need_python()
  skip_if_not_installed("broom")
  for (file in list.files(test_path("stored"), "rds$", full.names = TRUE)) {
    case <- readRDS(file)$claims
    tidied <- broom::tidy(case$fit)
    expect_equal(tidied$feature[tidied$claimed], case$claims$feature)
    expect_equal(as.data.frame(summary(case$fit, fdr = 0.1))$effect, tidied$estimate)
    expect_equal(broom::glance(case$fit)$n.claimed, nrow(case$claims))
    expect_match(methods_paragraph(case$fit), "80 observations")
  }
})

test_that("the second opinion is lm's, and passes through to tidy()", {
  need_python()
  skip_if_not_installed("broom")
  fit <- hsreg(y ~ a + b + d + site, data, effort = 0.1)
  tidied <- broom::tidy(fit)
  full <- coef(lm(y ~ a + b + d + site, data))
  expect_same(tidied$effect.full, unname(full[sub("=", "", tidied$term)]))
  expect_true(all(c("p.alone", "p.full") %in% names(tidied)))
})

test_that("by takes labels or sets, by name or by position from one", {
  need_python()
  fit <- hsreg(y ~ c + d + a + site, data, effort = 0.2)
  sets <- as.data.frame(fit, by = list(null = c("c", "d"), third = 3))
  expect_equal(as.data.frame(fit, by = c("null", "null", "third", NA)), sets)
  expect_equal(as.data.frame(fit, by = c(a = "third", d = "null", c = "null")), sets)
  expected <- c(fit$probability[["a"]], sum(fit$probability[c("c", "d")]))
  expect_equal(sets$expected_count, expected, tolerance = 1e-3)
  expect_error(as.data.frame(fit, by = list(1, 2)), "a name of its own")
  expect_warning(as.data.frame(fit, by = list(one = c("a", "typo"))), "left out: typo")
  expect_error(as.data.frame(fit, by = 1:2), "2 labels for 4 features")
})

test_that("log Bayes factors have a row for each set and a named column for each feature", {
  need_python()
  fit <- hsreg(as.matrix(data[c("d", "a", "b")]), data$y, effort = 0.2)
  factors <- log_bayes_factors(fit)
  expect_equal(dimnames(factors), list(c("1", "2"), c("d", "a", "b")))
  expect_equal(colnames(factors)[max.col(factors)], credible_sets(fit)$feature)
  expect_equal(dim(log_bayes_factors(hsreg(days ~ a + b, data, effort = 0.1))), c(0, 2))
})

test_that("a column that has the name of a Python argument keeps it in print", {
  need_python()
  fit <- cv.hsreg(y ~ sample_weight + b, transform(data, sample_weight = a), nfolds = 3)
  expect_output(print(summary(fit)), "sample_weight")
})
