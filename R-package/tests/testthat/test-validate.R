test_that("validate() gives Python's measures", {
  need_python()
  d <- study()
  fit <- hsreg(y ~ a + b + c + d + site, d, unpenalized = "site", random_state = 3)
  result <- validate(fit, nfolds = 3)
  python <- paste(
    "hsreg.validate(hsreg.HorseshoeRegression(unpenalized=['site'], random_state=3),",
    "X, d.y, cv=3).summary()['value']"
  )
  expect_equal(as.data.frame(result)$value, in_python(d, python), tolerance = 1e-6)
  expect_equal(result$measures$value[2], mean((d$y - result$predictions)^2))
  expect_equal(result$frequency[c("a", "b")], c(a = 1, b = 1))
  expect_output(print(result), "gain in R squared")
})

test_that("a fold's predictions are those of a fit without it", {
  need_python()
  d <- study()
  folds <- rep(1:3, 40)
  fit <- hsreg(ill ~ a + b + site, d, class_weight = c(ill = 2), random_state = 1)
  result <- validate(fit, foldid = folds)
  expected <- predict(update(fit, subset = folds != 2), d[folds == 2, ], type = "response")
  expect_equal(result$predictions[folds == 2], expected)
  expect_equal(result$folds, folds)
})

test_that("a factor's gaps are the same level in a fold as in its held-out rows", {
  need_python()
  d <- study()
  d$site[d$site == "east"] <- NA
  folds <- rep(1:3, 40)
  fit <- hsreg(y ~ a + b + site, d, missing = "impute", probabilities = FALSE)
  expect_silent(result <- validate(fit, foldid = folds))
  expected <- predict(update(fit, subset = folds != 2), d[folds == 2, ])
  expect_equal(result$predictions[folds == 2], expected)
})

test_that("columns of one name each have a frequency", {
  need_python()
  d <- study()
  fit <- hsreg(cbind(gene = d$a, gene = d$b), d$y, probabilities = FALSE)
  expect_equal(validate(fit, nfolds = 2)$frequency, c(gene = 1, gene = 1))
})

test_that("every kind of fit is validated and drawn", {
  need_python()
  skip_if_not_installed("survival")
  d <- study()
  d$fold <- rep(1:4, 30)
  fits <- list(
    submodel(ill ~ a + b + d, d, size = 1),
    hsreg(stage ~ a + b + site, d),
    hsreg(count ~ a + b + offset(log(days)), d, family = "poisson"),
    hsreg(survival::Surv(time, status) ~ a + b + site, d),
    hsreg(y ~ a + b + (1 | family), d, subset = d > -1),
    cv.hsreg(y ~ a + b, d, foldid = fold),
    hsreg(as.matrix(d[c("a", "b")]), d$y)
  )
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (fit in fits) {
    result <- validate(fit, nfolds = 3)
    chance <- if (fit$family %in% c("gaussian", "poisson")) 0 else 0.5
    expect_gt(result$measures$value[1], chance)
    expect_identical(plot(result), result)
  }
})

test_that("validate() refuses what it would measure wrongly", {
  need_python()
  d <- study()
  fit <- hsreg(y ~ a + b, d)
  d$y <- rev(d$y)
  expect_error(validate(fit), "have changed")
  expect_error(validate(y ~ a), "needs a fit")
})
