data <- transform(study(), start = time / 4, event = status - 1, old = 1 * (c > 1), age = 60 + b)

test_that("a matrix of times is read by its names, and keeps its status", {
  need_python()
  skip_if_not_installed("survival")
  x <- as.matrix(data[c("a", "b")])
  found <- function(y) unname(coef(unshrunk(2, x, y, "cox")))
  entered <- unname(coef(survival::coxph(survival::Surv(start, time, event) ~ a + b, data)))
  expect_same(found(with(data, cbind(start, time, event, deparse.level = 0))), entered)
  expect_same(found(with(data, data.frame(status, stop = time, start))), entered)
  plain <- unname(coef(survival::coxph(survival::Surv(time, event) ~ a + b, data)))
  expect_same(found(with(data, cbind(event, time))), plain)
  expect_error(found(cbind(x, x)), "needs y = Surv")
  expect_error(quick(survival::Surv(time, stage) ~ a, data), "status == \"b\".*cause-specific")
  skip_if_not_installed("glmnet")
  y <- with(data, cbind(status = event, time))
  lasso <- glmnet::glmnet(x, y, "cox", lambda = 0, thresh = 1e-12)
  expect_equal(found(y), as.vector(coef(lasso)), tolerance = 1e-4)
})

test_that("fitted values and references are coxph's", {
  need_python()
  skip_if_not_installed("survival")
  formula <- survival::Surv(time, event) ~ age + old + site
  fit <- unshrunk(3, formula, data, weights = c + 1)
  reference <- survival::coxph(formula, data, weights = c + 1)
  centred <- predict(reference, data, reference = "sample")
  expect_same(fitted(fit), unname(fitted(reference)))
  expect_equal(predict(fit, data, reference = "sample"), centred, tolerance = 1e-6)
  average <- weighted.mean(centred, data$c + 1)
  expect_same(predict(fit, reference = "mean"), unname(centred - average))
  expect_same(predict(fit, data, "risk", reference = data[7, ]), unname(exp(centred - centred[7])))
  expect_error(predict(fit, data, reference = data[1:2, ]), "one row")
  expect_error(predict(fit, data, reference = "strata"), "must be \"zero\"")
  expect_error(predict(quick(y ~ a, data), data, reference = "mean"), "Only a Cox")
  expect_error(deviance(fit), "no deviance")
  skip_if_not_installed("Matrix")
  x <- as.matrix(data[c("age", "old")])
  y <- survival::Surv(data$time, data$event)
  for (form in list(x, Matrix::Matrix(x, sparse = TRUE))) {
    expect_same(fitted(unshrunk(2, form, y)), unname(fitted(survival::coxph(y ~ x))))
  }
  for (size in 0:1) {
    small <- submodel(data[c("a", "age")], y, size = size, effort = 0.1, probabilities = FALSE)
    expect_equal(mean(fitted(small)), 0)
  }
})

test_that("predict()'s strata take the place of the formula's", {
  need_python()
  skip_if_not_installed("survival")
  strata <- survival::strata
  data$ward <- 1e5 * data$old
  formula <- survival::Surv(time, event) ~ a + strata(ward)
  fit <- unshrunk(1, formula, data, ties = "breslow")
  reference <- survival::coxph(formula, data, ties = "breslow")
  curve <- survival::survfit(reference, data.frame(a = 0.5, ward = 1e5))
  found <- predict(fit, data.frame(a = 0.5), "survival", times = 1, strata = 100000L)
  expect_same(found, summary(curve, times = 1)$surv)
})

test_that("intervals against a reference are coxph's", {
  need_python()
  skip_if_not_installed("survival")
  formula <- survival::Surv(time, event) ~ age + site
  fit <- hsreg(formula, data, unpenalized = 1:2, random_state = 0)
  reference <- survival::coxph(formula, data)
  x <- model.matrix(reference)
  rows <- list(sample = reference$means, mean = colMeans(x), row = x[7, ])
  for (name in names(rows)) {
    differences <- sweep(x[1:4, ], 2, rows[[name]])
    errors <- sqrt(rowSums(differences %*% vcov(reference) * differences))
    expected <- drop(differences %*% coef(reference)) + outer(errors, c(0, -1.96, 1.96))
    bounds <- predict(fit, data[1:4, ], "lp",
      interval = "confidence", reference = if (name == "row") data[7, ] else name
    )
    expect_lt(max(abs(bounds - expected)), 0.1)
  }
})
