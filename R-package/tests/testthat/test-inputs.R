data <- study()
x <- as.matrix(data[c("a", "b", "c", "d")])

test_that("every form of x gives the same fit, and is left as it was", {
  need_python()
  skip_if_not_installed("Matrix")
  before <- x + 0
  expected <- coef(quick(x, data$y))
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  for (form in list(as.data.frame(x), sparse, methods::as(sparse, "TsparseMatrix"))) {
    expect_equal(coef(quick(form, data$y)), expected)
  }
  expect_equal(coef(quick(formula = y ~ a + b + c + d, data = data)), expected)
  expect_equal(unname(coef(with(data, quick(y ~ x)))), unname(expected))
  expect_named(coef(quick(unname(x), data$y)), c("(Intercept)", paste0("V", 1:4)))
  expect_identical(x, before)
})

test_that("a formula's terms are those of lm", {
  need_python()
  formula <- y ~ log(days) + poly(a, 2) + b * site + I(c^2) - d
  fit <- quick(formula, data, unpenalized = 1:8, noise = "normal")
  expect_equal(predict(fit, data[5:9, ]), predict(lm(formula, data), data[5:9, ]))
  fit <- quick(y ~ 0 + a + b, data, unpenalized = c("a", "b"), noise = "normal")
  expect_equal(coef(fit)[-1], coef(lm(y ~ 0 + a + b, data)))
})

test_that("a dot leaves out the response, what is subtracted and what the arguments name", {
  need_python()
  fit <- hsreg(log(days) ~ . - b, data[c("a", "b", "c", "days", "family")], groups = family)
  expect_equal(fit$features, c("a", "c"))
})

test_that("a dot stands for 20,000 columns", {
  need_python()
  wide <- as.data.frame(matrix(rnorm(50 * 20000), 50))
  wide$y <- 3 * wide$V19999 + rnorm(50)
  fit <- quick(y ~ . + log(abs(V1)), wide)
  expect_equal(fit$support, c(V19999 = 19999L))
  expect_gt(cor(predict(fit, wide), wide$y), 0.9)
})

test_that("new rows are matched by name, and may have one row or one level", {
  need_python()
  fit <- quick(data[features], data$y)
  expect_equal(predict(fit, rev(droplevels(data[7, ]))), predict(fit, data)[7])
  expect_equal(predict(quick(x, data$y), x[, 4:1]), predict(quick(x, data$y), x))
  expect_error(predict(fit, data[-2]), "such as b")
  expect_error(predict(fit, transform(data, a = as.character(a))), "Column a held numbers")
})

test_that("named vectors refer to columns", {
  need_python()
  expect_equal(coef(quick(x, data$y, signs = c(b = 1)))[["b"]], 0)
  expect_named(quick(x, data$y, feature_groups = c(1, NA, 1, NA))$support, c("a", "b", "c"))
})

test_that("Python's errors and warnings are conditions in R's words, with rows from one", {
  need_python()
  x[3, "b"] <- NA
  expect_error(quick(x, data$y), "NA in column 'b', row 3", class = "hsreg_error")
  expect_error(quick(y ~ a, transform(data, y = replace(y, 1, NA))), "NA at row 1,")
  expect_error(quick(ill ~ a, transform(data, ill = replace(ill, 2, NA))), "NA at row 2,")
  expect_error(quick(y ~ a, data, order = replace(1:120, 5, 4)), "Rows 4 and 5 have the same")
  expect_error(quick(y ~ a, data, lambda = 1), "no argument lambda")
  expect_error(bayes.hsreg(y ~ a, data, groups = family), "takes no groups")
  expect_warning(quick(data["a"], 1 * (data$y > 0)), "binomial", class = "hsreg_warning")
})

test_that("input that has no meaning is refused", {
  need_python()
  expect_error(quick(stage ~ a, data, family = "binomial"), "multinomial")
  expect_error(quick(ill ~ a, data, family = binomial("probit")), "usual link")
  expect_error(quick(y ~ a + (a | family), data), "no random slopes.*Write \\(1 \\| family\\)")
  expect_error(quick(y ~ ., cbind(data, a = 1)), "several columns named a")
  expect_error(quick(y ~ a + absent, data), "no column absent")
  expect_error(quick(data.frame(day = Sys.Date() + 1:120), data$y), "class Date")
  expect_error(quick(x, data$y, unpenalized = 0), "count from one")
})

test_that("columns named V1 and so on are matched by name too", {
  need_python()
  named <- as.data.frame(unname(x))
  for (fit in list(quick(named, data$y), quick(unname(x), data$y))) {
    expect_same(predict(fit, rev(named)), unname(predict(fit, unname(x))))
  }
  expect_error(predict(quick(named, data$y), x), "such as V1")
  expect_error(predict(fit, unname(x)[, 1:3]), "has 3 columns, but the fit had 4")
})

test_that("integer64 columns have their values", {
  need_python()
  as_integer64 <- function(values) {
    digits <- vapply(values, function(value) value %/% 256^(0:7) %% 256, numeric(8))
    digits[, is.na(values)] <- c(rep(0, 7), 128)
    bits <- readBin(as.raw(digits), "double", length(values), endian = "little")
    structure(bits, class = "integer64")
  }
  plain <- with(data, data.frame(y = count, big = round(a * 1e12), b = round(b * 9), c, family))
  plain$b[4] <- NA
  long <- plain
  long[] <- lapply(plain, as_integer64)
  fits <- lapply(list(plain, long), function(data) {
    list(
      unshrunk(3, y ~ big * I(b / 2), data, weights = c, groups = family, na.action = na.omit),
      unshrunk(2, data[2:3], data$y, weights = data$c, missing = "impute")
    )
  })
  for (k in 1:2) {
    expect_equal(coef(fits[[2]][[k]]), coef(fits[[1]][[k]]))
    expect_equal(predict(fits[[1]][[k]], long), predict(fits[[1]][[k]], plain))
  }
  expect_error(quick(x, data$y, groups = as_integer64(2^60 + 2^10 * 1:120)), "as.character")
})

test_that("remedies are in R's words", {
  need_python()
  text_of <- function(expression) tryCatch(expression, condition = conditionMessage)
  counts <- quick(x, data$count, "poisson", offset = log(data$days))
  walk <- cumsum(rnorm(120))
  messages <- c(
    "offset = 0 for rates\\.$" = text_of(predict(counts, x)),
    "drop those rows with na.action = na.omit\\.$" = text_of(quick(y ~ replace(site, 1, NA), data)),
    "the row with na.action = na.omit" = text_of(quick(y ~ replace(a, 1, NA), data)),
    "NA at row 1. .*na.omit" = text_of(quick(y ~ a, data, groups = replace(site, 1, NA))),
    "read.csv.*make the column a factor" = text_of(quick(y ~ as.character(c), data)),
    "as.Date" = text_of(quick(y ~ a, data, order = site)),
    "^Fold 1 has one class" = text_of(cv.hsreg(x, data$ill, foldid = as.integer(data$ill))),
    "^foldid gives" = text_of(cv.hsreg(x, data$y, foldid = rep(1, 120))),
    "foldid.*hsreg\\(\\) models it" = text_of(cv.hsreg(cbind(cumsum(x[, 1])), walk, n_levels = 3)),
    "vector with the columns' names" = text_of(quick(x, data$y, signs = c(1, 1))),
    "TRUE or FALSE" = text_of(quick(x, data$y, standardize = "no"))
  )
  for (pattern in names(messages)) expect_match(messages[[pattern]], pattern)
  expect_false(any(grepl("pandas|scikit|sklearn|Polars|a dict|None|Horseshoe", messages)))
})

test_that("logical vectors and penalty factors go by their names", {
  need_python()
  fit <- quick(y ~ d + c, data, unpenalized = c(c = TRUE, d = FALSE), noise = "normal")
  expect_equal(coef(fit)[-2], coef(lm(y ~ c, data)))
  table <- as.data.frame(hsreg(y ~ a + b, data, exposures = c(b = TRUE, a = FALSE), effort = 0.1))
  expect_equal(table$feature[table$role == "exposure"], "b")
  expect_equal(python_parameters(list(curves = c(b = TRUE)), c("a", "b"))$curves, list(1L))
  tuned <- function(...) cv.hsreg(x, data$y, foldid = rep(1:3, 40), n_levels = 4, ...)$cvm
  expected <- tuned(penalty.factor = c(Inf, 1, 1, 0.5))
  expect_equal(tuned(penalty.factor = c(d = 0.5, a = Inf)), expected)
  expect_error(tuned(penalty.factor = c(e = 2)), "name \"e\"")
  expect_error(quick(x, data$y, exposures = c(a = NA)), "holds NA")
})
