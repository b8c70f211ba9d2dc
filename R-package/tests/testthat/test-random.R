data <- study()

test_that("random intercepts, nested or crossed, are lmer's", {
  need_python()
  skip_if_not_installed("lme4")
  oats <- as.data.frame(nlme::Oats)
  nested <- yield ~ nitro + (1 | Block / Variety)
  for (formula in c(nested, yield ~ nitro + (1 | Block) + (1 | Variety))) {
    fit <- unshrunk(1, formula, oats, noise = "normal")
    reference <- lme4::lmer(formula, oats)
    expect_equal(coef(fit), lme4::fixef(reference), tolerance = 1e-4)
    expect_equal(fitted(fit), fitted(reference), tolerance = 1e-3)
    expect_equal(predict(fit, oats[1:9, ]), predict(reference, oats[1:9, ]), tolerance = 1e-3)
    blocks <- lme4::ranef(reference)$Block
    expect_equal(fit$group_effects$Block[rownames(blocks), "intercept"], blocks[[1]],
      tolerance = 0.01
    )
    new <- predict(reference, oats, re.form = NA)
    expect_equal(predict(fit, oats, groups = NA), new, tolerance = 1e-4)
    expect_equal(predict(fit, oats["nitro"], groups = NA), new, tolerance = 1e-4)
    expect_error(predict(fit, oats[c("nitro", "Block")]), "no column Variety.*groups = NA")
  }
  expect_named(quick(yield ~ . + (1 | Block / Variety), oats)$group_effects, c(
    "Block", "Block:Variety"
  ))
})

test_that("groups may be given as a frame, and to predict", {
  need_python()
  data$y <- data$y + 2 * sin(data$family)
  bars <- hsreg(y ~ a + b + (1 | family) + (1 | site), data, random_state = 0)
  given <- hsreg(y ~ a + b, data, groups = data[c("family", "site")], random_state = 0)
  expect_equal(coef(given), coef(bars), tolerance = 1e-4)
  seen <- predict(given, data, groups = data[c("family", "site")])
  expect_equal(seen, predict(bars, data), tolerance = 1e-4)
  expect_equal(predict(given, data), predict(bars, data, groups = NA), tolerance = 1e-4)
  expect_equal(coef(update(bars, . ~ . - b, random_state = 0))[["a"]], 1.5, tolerance = 0.2)
  width <- function(...) mean(predict(bars, data, interval = "prediction", ...) %*% c(0, -1, 1))
  expect_lt(width(), width(groups = NA))
  expect_error(cv.hsreg(y ~ a + (1 | family), data), "no random intercepts")
  expect_error(quick(y ~ a + (1 | family), data, groups = site), "in that way too")
})

test_that("strata() of two classes is clogit's", {
  need_python()
  fit <- unshrunk(2, case ~ spontaneous + induced + strata(stratum), infert)
  strata <- survival::strata
  reference <- survival::coxph(
    survival::Surv(rep(1, 248), case) ~ spontaneous + induced + strata(stratum), infert,
    method = "exact"
  )
  expect_equal(coef(fit)[-1], coef(reference), tolerance = 1e-5)
})

test_that("equal labels are one group, however R spells them", {
  need_python()
  data$y <- data$y + 2 * sin(data$family)
  whole <- 100000L * data$family
  forms <- list(whole, as.double(whole), factor(as.double(whole)), as.character(whole))
  for (fitted_form in forms[1:3]) {
    data$id <- fitted_form
    fit <- quick(y ~ a + (1 | id) + (1 | id:ill), data)
    given <- quick(y ~ a, data, groups = id)
    for (form in forms) {
      expect_equal(predict(fit, transform(data, id = form)), fitted(fit))
      expect_equal(predict(given, data, groups = form), predict(given, data, groups = data$id))
    }
  }
  data$id <- as.POSIXct("2020-01-01", "UTC") + 43200 * data$family
  fit <- quick(y ~ a + (1 | id), data)
  expect_equal(predict(fit, data[2, ]), fitted(fit)[2])
  expect_equal(predict(fit, data, groups = data$id), fitted(fit))
  expect_error(predict(fit, data, groups = data$idd), "data has no such column")
  expect_warning(quick(y ~ a, data, groups = data$idd), "data has no such column")
  size <- 2
  fit <- quick(y ~ a + (1 | family %/% size), data)
  expect_equal(predict(fit, data), fitted(fit))
  expect_equal(nrow(quick(y ~ a + (1 | I(1e15 + family)), data)$group_effects[[1]]), 30)
})

test_that("a new group's count is the mean over groups, and not that of an intercept of zero", {
  need_python()
  data$count <- rpois(120, exp(1 + data$a / 2 + sin(data$family)))
  fit <- quick(count ~ a + (1 | family), data, poisson)
  at_zero <- coef(fit)[[1]] + coef(fit)[["a"]] * data$a
  expect_true(all(predict(fit, data, groups = NA) > at_zero + 0.1))
})

test_that("groups of which the fit saw none get a warning", {
  need_python()
  fit <- quick(y ~ a + (1 | family), data)
  expect_warning(predict(fit, transform(data, family = family + 100)), "groups = NA")
})
