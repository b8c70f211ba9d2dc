data <- study(300)
data$z <- with(data, a + b * (site == "east") + rnorm(300))

admissions <- local({
  cells <- as.data.frame(UCBAdmissions)
  is_admitted <- cells$Admit == "Admitted"
  counts <- list(admitted = cells$Freq[is_admitted], rejected = cells$Freq[!is_admitted])
  data.frame(cells[is_admitted, c("Gender", "Dept")], counts)
})

test_that("Berkeley's interaction is claimed under any reference levels, with its main effects", {
  need_python()
  formula <- cbind(admitted, rejected) ~ Gender * Dept
  found <- Map(function(gender, dept) {
    rows <- transform(admissions, Gender = relevel(Gender, gender), Dept = relevel(Dept, dept))
    fit <- hsreg(formula, rows, binomial, random_state = 0)
    expect_setequal(claims(fit)$feature, c("Gender", "Dept", "Gender:Dept"))
    expected <- coef(glm(formula, binomial, rows))[-(1:7)]
    table <- subset(as.data.frame(fit), feature == "Gender:Dept")
    expect_true(all(table$low < expected & expected < table$high))
    fit$probability
  }, c("Male", "Female"), LETTERS[1:6])
  expect_lt(max(apply(do.call(rbind, found), 2, function(p) diff(range(p)))), 0.08)
})

test_that("a formula gives what it gives in Python", {
  need_python()
  skip_if_not(reticulate::py_module_available("formulaic"), "needs formulaic")
  fit <- hsreg(z ~ a + b * site + poly(d, 2), data, random_state = 0)
  model <- "hsreg.HorseshoeRegression(formula='a + b * site + poly(d, 2)').fit(X, d.z)"
  expect_same(fit$probability, in_python(data, paste0(model, ".inclusion_probability_")))
  expect_same(predict(fit, data), in_python(data, paste0(model, ".predict(X)")))
})

test_that("a term is one feature, whose columns keep lm's names", {
  need_python()
  fit <- hsreg(z ~ a + b * site + poly(d, 2), data, effort = 0.2)
  expect_equal(fit$features, c("a", "b", "site", "poly(d, 2)", "b:site"))
  columns <- c("poly(d, 2)1", "poly(d, 2)2", "b:sitenorth", "b:siteeast")
  expect_equal(utils::tail(names(coef(fit)), 4), columns)
  expect_equal(subset(as.data.frame(fit), feature == "b:site")$level, c("north", "east"))
  expect_true(all(columns %in% tidy.hsreg_fit(fit)$term))
  expect_named(validate(fit, nfolds = 2)$frequency, fit$features)
  named <- quick(z ~ b * site + d, data, unpenalized = c("b:sitenorth", "b:siteeast"))
  expect_named(named$support, c("b", "site", "b:site"))
  expect_equal(coef(quick(z ~ b * site + d, data, unpenalized = 4:5)), coef(named))
  after_basis <- function(which) coef(quick(z ~ poly(a, 2) + c + d, data, unpenalized = which))
  expect_warning(by_position <- after_basis(3), "so they mean c\\.")
  expect_equal(by_position, after_basis("c"))
  expect_named(quick(z ~ b * site, data, prior_weights = c(1, 1, 0, 0))$support, "b")
  expect_length(cv.hsreg(z ~ b * site, data, nfolds = 3, n_levels = 5)$features, 4)
})

test_that("each column of a matrix has its own interaction", {
  need_python()
  x <- as.matrix(data[c("a", "b", "d")])
  fit <- hsreg(z ~ site * x, list(z = data$z, site = data$site, x = x), effort = 0.2)
  expect_equal(fit$features, c("site", "xa", "xb", "xd", "site:xa", "site:xb", "site:xd"))
  expect_setequal(claims(fit)$feature, c("site", "xa", "xb", "site:xb"))
  expect_equal(predict(fit, list(site = data$site, x = x)), fitted(fit), ignore_attr = TRUE)
  expect_error(predict(fit, list(site = data$site, x = x[, 1:2])), "width that it had")
})

test_that("a gap in an interaction is filled, or gives NA", {
  need_python()
  rows <- transform(data, b = replace(b, 1:9, NA), site = replace(site, 5:15, NA))
  expect_true(all(is.finite(predict(quick(z ~ b * site, rows, missing = "impute"), rows))))
  expect_equal(which(is.na(predict(quick(z ~ b * site, data), rows))), 1:15, ignore_attr = TRUE)
})
