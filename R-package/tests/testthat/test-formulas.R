data <- study()
few <- data[c("y", "a", "b", "days")]

test_that("a subtracted term is out, and must exist", {
  need_python()
  expect_equal(quick(y ~ . - days + log(days), few)$features, c("a", "b", "log(days)"))
  expect_equal(quick(y ~ a * b - a, data)$features, c("b", "a:b"))
  expect_equal(quick(y ~ (a + b + c)^2 - c, data)$features, c("a", "b", "a:b", "a:c", "b:c"))
  expect_equal(quick(y ~ .^2 - a:b - days, few)$features, c("a", "b", "a:days", "b:days"))
  expect_error(quick(y ~ . - typo, few), "no column typo")
  expect_error(quick(y ~ a * b - a:typo, few), "no column typo")
  expect_length(predict(quick(y ~ . - days, few), few[c("a", "b")]), 120)
})

test_that("values without names follow the formula's order", {
  need_python()
  fit <- cv.hsreg(y ~ I(2 * a) + b, data, penalty.factor = c(1, Inf), nfolds = 3, n_levels = 5)
  expect_named(fit$support, "I(2 * a)")
  expect_named(quick(y ~ I(2 * b) + a, data, signs = c(-1, 1))$support, c("I(2 * b)", "a"))
  expect_named(quick(y ~ log(days) + d, data, unpenalized = 1)$support, "log(days)")
})

test_that("a dot leaves out a column only if an argument uses it directly", {
  need_python()
  expect_equal(quick(y ~ ., few, weights = 1 / days)$features, c("a", "b", "days"))
  expect_equal(quick(y ~ ., few, subset = days > 2)$features, c("a", "b", "days"))
  expect_equal(quick(y ~ ., few, groups = round(5 * days))$features, c("a", "b", "days"))
  expect_equal(quick(y ~ ., few, weights = days)$features, c("a", "b"))
  expect_equal(quick(y ~ ., few, weights = few$days)$features, c("a", "b"))
  counts <- data[c("count", "a", "days")]
  expect_equal(quick(count ~ ., counts, "poisson", offset = log(days))$features, "a")
  expect_equal(quick(count ~ . + offset(a / 3), counts, "poisson")$features, c("a", "days"))
})

test_that("a sum of thousands of columns is fitted, stored and updated", {
  need_python()
  wide <- as.data.frame(matrix(rnorm(30 * 10000), 30))
  wide$y <- 5 * wide$V2 + rnorm(30)
  fit <- quick(reformulate(names(wide)[1:10000], "y"), wide, max_features = 1)
  expect_equal(predict(unserialize(serialize(fit, NULL)), wide), fitted(fit))
  fit <- hsreg(y ~ ., wide[-(1501:10000)], probabilities = FALSE, max_features = 1)
  expect_equal(update(fit, V2 ~ . - V1)$features, names(wide)[3:1500])
})

test_that("terms that would be misread are refused by name", {
  refused <- c(
    "frailty(family)", "survival::frailty.gaussian(family)", "pspline(b)", "ridge(b, c)", "tt(b)",
    "s(b)", "b | family", "b || family", "strata(ill, na.group = TRUE)", "cluster(ill, site)"
  )
  for (term in refused) {
    expect_error(quick(as.formula(sprintf("y ~ a + (d + (%s))", term)), data), term, fixed = TRUE)
  }
  expect_error(quick(y ~ a * strata(ill), data), "strata(ill) can only be added", fixed = TRUE)
  expect_error(quick(y ~ a + b:offset(d), data), "^offset\\(d\\) can only be added")
  expect_error(quick(y ~ a - offset(d), data), "^offset\\(d\\) can only be added")
  expect_error(quick(y ~ a + cluster(ill) + cluster(site), data), "one cluster")
  expect_error(quick(y ~ a + y, data), "y is on both sides")
  expect_error(quick(y ~ 1, data), "no feature")
  expect_error(quick(y ~ a:ill, data, subset = ill == "ill"), "ill has only one level")
})

test_that("a factor's own contrasts hold", {
  need_python()
  contrasts(data$site) <- contr.sum(3)
  formula <- y ~ a + a:site + C(stage, contr.poly, 1)
  fit <- unshrunk(4, formula, data, noise = "normal")
  expect_equal(coef(fit), coef(lm(formula, data)))
  expect_error(predict(fit, transform(data, site = "south")), "did not see its level south")
  expect_error(predict(fit, transform(data, a = as.character(a))), "Column a held numbers")
  contrasts(data$site, 1) <- contr.sum(3)
  expect_error(quick(y ~ site, data), "Write I(site)", fixed = TRUE)
})

test_that("strata differ whenever one of their variables does", {
  need_python()
  skip_if_not_installed("survival")
  strata <- survival::strata
  data$surv <- survival::Surv(data$time, data$status)
  expected <- coef(survival::coxph(surv ~ a + strata(ill), data))
  for (pairs in list(c(1, 1.5, 5.5, 5), c("a", "a, b", "b, c", "c"))) {
    data$u <- pairs[1:2][data$ill]
    data$v <- pairs[3:4][data$ill]
    expect_equal(coef(unshrunk(1, surv ~ a + strata(u, v), data)), expected, tolerance = 1e-6)
  }
  fit <- quick(surv ~ a, data, strata = ill)
  expect_equal(
    predict(fit, data, "survival", times = 1),
    predict(fit, data["a"], "survival", times = 1, strata = data$ill)
  )
  expect_equal(predict(fit, data["a"], "risk"), exp(predict(fit, data["a"], "lp")))
})

test_that("new rows need the columns that the data had, whatever the workspace holds", {
  need_python()
  b <- days <- 1
  fit <- quick(y ~ a + b + log(days), data, missing = "impute")
  expect_error(predict(fit, data[1, c("a", "days")]), "no column b")
  expect_error(predict(fit, data[1:2, c("a", "days")]), "no column b")
  expect_error(predict(fit, data[1, c("a", "b")]), "no column days")
})

test_that("data may be a list that holds a matrix", {
  need_python()
  x <- as.matrix(data[c("a", "b")])
  fit <- unshrunk(2, y ~ x, list(y = data$y, x = x), noise = "normal")
  rows <- list(x = x[1:3, ])
  expect_same(predict(fit, rows), unname(predict(lm(data$y ~ x), rows)))
})

test_that("an offset argument is looked up in new rows", {
  need_python()
  unit <- 7
  formula <- count ~ a + b + site
  fit <- hsreg(formula, data, poisson, offset = log(days / unit), unpenalized = 1:3, dispersion = 1)
  reference <- glm(formula, poisson, data, offset = log(days / 7))
  rows <- transform(data[1:5, ], days = 10)
  expect_equal(predict(fit, rows), predict(reference, rows), tolerance = 1e-6)
  expect_equal(predict(fit, rows, offset = 0), predict(fit, rows) - log(10 / unit))
  expect_error(predict(fit, rows[features]), "no column days")
  expect_error(quick(y ~ a + offset(b), data), "no offset .* Subtract it from y")
  expect_error(predict(quick(ill ~ a, data), data, offset = 1), "take no offset")
})

test_that("a factor's first level is its reference", {
  need_python()
  fit <- unshrunk(1, y ~ ill, data, noise = "normal")
  expect_equal(coef(fit), setNames(coef(lm(y ~ ill, data)), c("(Intercept)", "ill=ill")))
})

test_that("a submodel needs only the variables behind its terms", {
  need_python()
  data$z <- with(data, 3 * log(days) + 3 * b * (site == "east") + rnorm(120))
  chosen <- function(...) submodel(..., effort = 0.1, probabilities = FALSE, random_state = 0)
  fit <- chosen(z ~ a + ill + poly(d, 2) + log(days) + b * site + b:stage, data, size = 3)
  expect_setequal(names(fit$support), c("log(days)", "b", "site", "b:site"))
  expect_equal(predict(fit, data[c("site", "b", "days")]), fitted(fit))
  expect_equal(predict(fit, transform(data, a = NA, stage = "unseen")), fitted(fit))
  expect_error(predict(fit, data[c("b", "days")]), "no column site")
  fit <- chosen(data[features], data$y, size = 2)
  expect_equal(predict(fit, data[c("b", "a")]), fitted(fit))
  fit <- chosen(y ~ a + site, data, size = 0)
  expect_equal(predict(fit, data["d"]), fitted(fit))
})

test_that("a dot leaves out a column by its values, however it is taken from the data", {
  need_python()
  rows <- data[c("y", "a", "days", "family")]
  other <- data.frame(days = rev(rows$days))
  name <- "family"
  expect_equal(quick(y ~ . + (1 | family %/% 2), rows)$features, c("a", "days", "family"))
  expect_equal(quick(y ~ . + (1 | factor(family)), rows)$features, c("a", "days"))
  expect_equal(quick(y ~ ., rows, weights = other$days)$features, c("a", "days", "family"))
  for (groups in alist(rows[["family"]], rows[[name]], rows[, 4], rows[name], factor(rows[[4]]))) {
    expect_equal(eval(bquote(quick(y ~ ., rows, groups = .(groups))))$features, c("a", "days"))
  }
})

test_that("subset and weights find a function's own variables, as in lm", {
  need_python()
  k <- 4
  forward <- function(...) quick(...)
  inside <- function(k) {
    list(
      lm(mpg ~ wt, mtcars, subset = cyl > k, weights = drat + k),
      forward(mpg ~ wt, mtcars,
        subset = cyl > k, weights = drat + k, unpenalized = 1, noise = "normal"
      )
    )
  }
  fits <- inside(6)
  expect_equal(coef(fits[[2]]), coef(fits[[1]]))
  with_formula <- function(formula, low) hsreg(formula, mtcars, subset = cyl > low, effort = 0.1)
  expect_equal(nobs(with_formula(mpg ~ wt + qsec, 6)), 14)
})

test_that("a direct call finds the variables of the formula's environment, as lm does", {
  need_python()
  made_inside <- function(k) {
    is_kept <- mtcars$cyl > k
    list(
      hsreg(mpg ~ wt, mtcars, subset = cyl > k, probabilities = FALSE),
      hsreg(mpg ~ wt, mtcars, subset = is_kept, probabilities = FALSE),
      lm(mpg ~ wt, mtcars, subset = cyl > k)
    )
  }
  k <- 4
  fits <- made_inside(6)
  expected <- names(fitted(update(fits[[3]], . ~ . + qsec)))
  for (fit in fits[1:2]) {
    expect_silent(changed <- update(fit, . ~ . + qsec))
    expect_named(fitted(changed), expected)
    expect_named(validate(fit, nfolds = 2)$predictions, expected)
  }
})

test_that("a function's own variable is used, with a warning where lm would take another", {
  need_python()
  fit_with <- function(formula, k, weights = NULL) {
    hsreg(formula, mtcars, subset = cyl > k, weights = weights, probabilities = FALSE)
  }
  k <- 4
  expect_warning(fit <- fit_with(mpg ~ wt, 6), "calling function's k, but lm")
  expect_equal(nobs(fit), sum(mtcars$cyl > 6))
  expect_silent(fit <- fit_with(mpg ~ wt, 4, mtcars$drat))
  expect_equal(fit$weights, mtcars$drat[mtcars$cyl > 4])
  optional <- function(w) hsreg(mpg ~ wt, mtcars, weights = if (!missing(w)) w, effort = 0.1)
  expect_equal(nobs(optional()), 32)
})

test_that("text has R's order of levels, in main effects and interactions alike", {
  need_python()
  skip_if_not(capabilities("ICU"))
  data$arm <- ifelse(data$ill == "ill", "Treated", "control")
  icuSetCollate(locale = "en_US")
  on.exit(icuSetCollate(locale = "ASCII"))
  fit <- unshrunk(3, y ~ arm * a, data, noise = "normal")
  reference <- lm(y ~ arm * a, data)
  expect_same(coef(fit), unname(coef(reference)))
  expect_equal(names(coef(fit))[c(2, 4)], c("arm=Treated", "armTreated:a"))
})

test_that("a level that is NA, blank or unused is as in lm", {
  need_python()
  text <- as.character(data$site)
  forms <- list(
    addNA(factor(replace(text, text == "north", NA))), factor(sub("north", "", text)),
    sub("north", "", text), factor(text, c("south", levels(data$site)))
  )
  for (form in forms) {
    data$g <- form
    fit <- unshrunk(4, y ~ a * g, data, noise = "normal", na.action = na.omit)
    expect_equal(predict(fit, data), fitted(lm(y ~ a * g, data)))
    fit <- unshrunk(1, data["g"], data$y, noise = "normal")
    expect_equal(predict(fit, data["g"]), fitted(lm(y ~ g, data)))
  }
})

test_that("a formula may be text, and other packages' arguments get a remedy", {
  need_python()
  z <- data$b
  fit <- hsreg("y ~ a + z", data, unpenalized = 1:2, noise = "normal", probabilities = FALSE)
  expect_equal(coef(fit), coef(lm(y ~ a + z, data)))
  expect_equal(update(fit, . ~ . + d)$features, c("a", "z", "d"))
  expect_equal(quick(formula = "y ~ a", data)$features, "a")
  expect_error(cv.hsreg(y ~ a, data, cluster = days), "Pass it as groups")
  expect_error(quick(y ~ a + strata(ill), data), "(1 | g)", fixed = TRUE)
  expect_error(quick(count ~ a, data, quasipoisson), "Use \"poisson\".*overdispersion")
  expect_error(quick(ill ~ a, data, "quasibinomial"), "must be one of")
})

test_that("predict()'s offset takes the place of the formula's", {
  need_python()
  formula <- count ~ a + b + site + offset(log(days))
  fit <- unshrunk(3, formula, data, poisson, dispersion = 1)
  expected <- predict(glm(formula, poisson, data), transform(data, days = 1))
  expect_equal(predict(fit, data[features], offset = 0), expected, tolerance = 1e-6)
})
