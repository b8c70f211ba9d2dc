claims_paid <- function() {
  set.seed(1)
  data <- data.frame(a = rnorm(300), b = rnorm(300), site = gl(3, 100), years = runif(300, 1, 5))
  data$cost <- 1500 * data$years * exp(0.4 * data$a + (data$site == 2)) * rgamma(300, 2, 2)
  data
}

test_that("with every term unpenalised, the fit is glm's", {
  need_python()
  data <- claims_paid()
  model <- cost ~ a + b + offset(log(years))
  fit <- hsreg(model, data, family = Gamma("log"), unpenalized = c("a", "b"))
  reference <- glm(model, Gamma("log"), data, epsilon = 1e-14)
  expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
  expect_equal(fit$dispersion, summary(reference)$dispersion, tolerance = 2e-3)
  expect_equal(deviance(fit), deviance(reference), tolerance = 1e-6)
  for (type in c("deviance", "pearson", "working", "response")) {
    expect_equal(residuals(fit, type), residuals(reference, type), tolerance = 1e-5)
  }
  expect_equal(predict(fit, data, type = "response"), fitted(reference), tolerance = 1e-6)
})

test_that("amounts get claims, ratios and positive intervals", {
  need_python()
  data <- claims_paid()
  fit <- hsreg(cost ~ a + b + site + offset(log(years)), data, family = "gamma")
  expect_output(print(summary(fit)), "mean ratio")
  table <- as.data.frame(fit)
  expect_setequal(table$feature[table$claimed], c("a", "site"))
  bounds <- predict(fit, data, type = "response", interval = "prediction")
  expect_true(all(bounds > 0))
  expect_equal(predict(fit, data, type = "link", interval = "prediction"), log(bounds))
})

test_that("other links, zeros and cross-validation get a remedy", {
  for (family in list(Gamma, Gamma("identity"), "Gamma", gaussian("log"))) {
    expect_error(family_name(family, NULL), "use Gamma(\"log\")", fixed = TRUE)
  }
  need_python()
  data <- claims_paid()
  expect_error(cv.hsreg(cost ~ a + b, data, family = "gamma"), "Use hsreg().", fixed = TRUE)
  data$cost[3] <- 0
  expect_error(hsreg(cost ~ a + b, data, family = "gamma"), "rows \\(3\\).*family = \"binomial\"")
})
