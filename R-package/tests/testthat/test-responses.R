data <- study()
data$trials <- data$c * 4
data$hits <- rbinom(120, data$trials, plogis(data$a))

test_that("counts of trials are fitted as by glm", {
  need_python()
  formula <- cbind(hits, trials - hits) ~ a + b
  reference <- glm(formula, binomial, data)
  fit <- quick(formula, data, binomial, unpenalized = 1:2)
  expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
  for (method in c(fitted, residuals, nobs)) {
    expect_equal(method(fit), method(reference), tolerance = 1e-5)
  }
  proportions <- quick(hits / trials ~ a + b, data, binomial, trials,
    unpenalized = 1:2, subset = c > 0
  )
  expect_equal(coef(proportions), coef(fit), tolerance = 1e-6)
  x <- cbind(dose = c(0, 1, 0, 1))
  two <- quick(x, c(0.2, 0.7, 0.2, 0.7), binomial, rep(50, 4), unpenalized = 1)
  expect_same(fitted(two), c(0.2, 0.7, 0.2, 0.7))
})

test_that("every trial counts as evidence, in each kind of fit", {
  need_python()
  formula <- cbind(hits, trials - hits) ~ a + d
  widths <- function(bounds) diff(bounds["a", ])[[1]]
  expected <- widths(confint.default(glm(formula, binomial, data)))
  fits <- list(
    hsreg(formula, data, binomial, random_state = 1),
    bayes.hsreg(formula, data, binomial, n_draws = 500, n_chains = 2, random_state = 1)
  )
  for (fit in fits) expect_equal(widths(confint(fit)) / expected, 1, tolerance = 0.15)
  expect_named(submodel(formula, data, binomial, nfolds = 3, effort = 0.1)$support, "a")
})

test_that("a row's successes and failures share a fold", {
  need_python()
  counts <- cbind(data$hits, data$trials - data$hits)
  tuned <- function(...) cv.hsreg(data["a"], counts, binomial, n_levels = 3, subset = 1:12, ...)$cvm
  expect_equal(tuned(nfolds = 12), tuned(foldid = 1:120))
})

test_that("impossible counts are refused", {
  need_python()
  expect_error(quick(cbind(hits, -trials) ~ a, data, binomial), "Row \\d+ has \\d+ successes and -")
  expect_error(quick(plogis(a) ~ b, data, binomial), "number of trials as weights")
  expect_error(quick(cbind(hits, trials) ~ a, data), "\"binomial\" for counts")
  expect_warning(quick(plogis(a) ~ b, data, binomial, trials), "not whole")
})

test_that("class_weight names the classes", {
  need_python()
  fit <- unshrunk(1, ill ~ a, data, class_weight = c(ill = 3, well = 1))
  reference <- glm(ill ~ a, binomial, data, weights = ifelse(ill == "ill", 3, 1))
  expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
  expect_error(quick(ill ~ a, data, class_weight = c(sick = 3)), "names among well, ill")
})

test_that("an ordered y gets a note", {
  need_python()
  fit <- quick(ordered(stage) ~ a, data)
  expect_match(fit$notes[1], "does not use its order")
  expect_output(print(fit), "ordered factor")
  expect_equal(fit$diagnostics$notes[[1]]$code, "ordered_classes")
  expect_false(any(grepl("order", quick(stage ~ a, data)$notes)))
})

test_that("the family follows the rows that are fitted, and two classes have log odds", {
  need_python()
  formula <- Species ~ Sepal.Length
  reference <- predict(glm(formula, binomial, iris[51:150, ]), iris[51:53, ], se.fit = TRUE)
  expected <- reference$fit + outer(reference$se.fit, c(0, -1.96, 1.96))
  for (family in list(NULL, "multinomial")) {
    fit <- hsreg(formula, iris, family,
      subset = Species != "setosa", unpenalized = 1, replicates = "independent", random_state = 0
    )
    expect_equal(fit$family, c(family, "binomial")[1])
    bounds <- predict(fit, iris[51:53, ], "link", interval = "confidence")
    expect_lt(max(abs(bounds - expected)), 0.15)
  }
})

test_that("overdispersed counts get the estimates and the errors of quasibinomial", {
  need_python()
  set.seed(2)
  data$passes <- rbinom(120, 80, plogis(0.5 * data$a + rnorm(120, sd = 0.6)))
  formula <- cbind(passes, 80 - passes) ~ a + b
  reference <- glm(formula, quasibinomial, data)
  fit <- hsreg(formula, data, quasibinomial, unpenalized = 1:2, random_state = 1)
  expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
  expect_equal(fit$dispersion, summary(reference)$dispersion, tolerance = 1e-4)
  widths <- function(bounds) diff(bounds["a", ])[[1]]
  expect_equal(widths(confint(fit)) / widths(confint.default(reference)), 1, tolerance = 0.15)
  expect_match(methods_paragraph(fit), "out of trials.* 120 observations.*quasi-binomial")
  expect_warning(cv.hsreg(formula, data, binomial, n_levels = 3), "Use hsreg()", fixed = TRUE)
})

test_that("weights and class weights multiply the counts of trials", {
  need_python()
  formula <- cbind(hits, trials - hits) ~ a
  reference <- glm(formula, binomial, data, weights = days)
  fit <- quick(formula, data, binomial, days, unpenalized = 1)
  expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
  expect_equal(deviance(fit), deviance(reference), tolerance = 1e-6)
  expect_warning(
    fit <- quick(formula, data, binomial, unpenalized = 1, class_weight = c(success = 3)),
    "every trial counts as independent"
  )
  reference <- glm(cbind(3 * hits, trials - hits) ~ a, binomial, data)
  expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
})

test_that("counts of trials are validated by rows", {
  need_python()
  formula <- cbind(hits, trials - hits) ~ a + d
  result <- validate(hsreg(formula, data, binomial, probabilities = FALSE), nfolds = 3)
  held_out <- data$trials > 0
  shares <- (data$hits / data$trials)[held_out]
  deviances <- binomial()$dev.resids(shares, result$predictions[held_out], data$trials[held_out])
  expect_equal(result$measures$value[2], mean(deviances))
  tuned <- cv.hsreg(formula, data, binomial, n_levels = 3)
  expect_error(validate(tuned), "only from hsreg() or submodel()", fixed = TRUE)
})

test_that("counts of trials take an order, and strata only with one trial in each row", {
  need_python()
  formula <- cbind(hits, trials - hits) ~ a
  expect_named(quick(formula, data, binomial, order = 1:120)$support, "a")
  expect_error(quick(formula, data, binomial, strata = site), "one trial in each row")
  single <- quick(cbind(case, 1 - case) ~ induced + strata(stratum), infert, binomial,
    unpenalized = 1
  )
  plain <- unshrunk(1, case ~ induced + strata(stratum), infert)
  expect_equal(coef(single)[-1], coef(plain)[-1], tolerance = 1e-6)
})
