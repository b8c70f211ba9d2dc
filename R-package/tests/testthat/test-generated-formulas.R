# Random formulas are fitted with nothing penalized, and compared with lm, glm or coxph.

data <- local({
  set.seed(2)
  n <- 400
  labels <- function(values) sample(values, n, TRUE)
  data <- data.frame(
    a = rnorm(n), b = rnorm(n), `c 2` = runif(n, 1, 3), l = labels(c(TRUE, FALSE)),
    g = factor(labels(c("x", "k", "m")), c("unused", "x", "k", "m")),
    o = ordered(labels(c("low", "mid", "high")), c("low", "mid", "high")),
    h = labels(c("yes", "no")), check.names = FALSE
  )
  data$y <- data$a - data$b * data$l + rnorm(n)
  data
})
days <- runif(400, 1, 3)
ward <- rep(1:2, 200)
outcomes <- list(
  count = rpois(400, days * exp(data$y / 10)), ill = rbinom(400, 1, plogis(data$y / 2)),
  time = rexp(400, exp(data$y / 3)), status = rbinom(400, 1, 0.8)
)

variables <- expression(
  a, b, `c 2`, l, g, o, h, a, b, g, log(`c 2`), I(a^2), poly(b, 2), scale(a), factor(`c 2` > 2)
)

random_side <- function(depth) {
  if (depth == 0) {
    return(sample(variables, 1)[[1]])
  }
  operator <- sample(c("+", "-", ":", "*", "/", "%in%", "^"), 1, prob = c(8, 3, 2, 3, 1, 1, 1))
  left <- random_side(depth - 1)
  if (operator == "^") {
    return(call("^", call("(", left), 2))
  }
  call(operator, left, random_side(sample(depth, 1) - 1))
}

# A random formula. `extra` is an offset() or strata() term, which is added before the other terms,
# or after them inside brackets.
random_formula <- function(response, extra = NULL, has_dot = TRUE) {
  side <- random_side(sample(3, 1))
  if (has_dot && runif(1) < 0.3) side <- call(sample(c("+", "-"), 1), quote(.), side)
  for (term in c(extra, if (runif(1) < 0.25) 0)) {
    side <- if (runif(1) < 0.5) call("+", term, side) else call("(", call("+", side, term))
  }
  if (runif(1) < 0.5) side <- call(sample(c("+", "-"), 1), side, random_side(0))
  # The formula is deparsed and parsed again, so that it is one that a user could type.
  stats::as.formula(paste(deparse1(response), "~", deparse1(side)), parent.frame())
}

# Draws `count` formulas that have a feature, and few enough columns to fit without a penalty.
random_formulas <- function(count, seed, response, extra = NULL, max_columns = 30) {
  set.seed(seed)
  formulas <- list()
  while (length(formulas) < count) {
    formula <- random_formula(response, extra)
    environment(formula) <- parent.frame()
    side <- terms(formula[-2], data = data[names(data) != "y"])
    design <- model.matrix(side, droplevels(data))
    is_feature <- attr(design, "assign") > 0 & !grepl("^strata", colnames(design))
    if (any(is_feature) && ncol(design) <= max_columns) formulas <- c(formulas, formula)
  }
  formulas
}

# The study of a formula, whose `x` holds the features as they are sent to Python.
study_of <- function(formula, data, family = NULL) {
  arguments <- list2env(list(formula = formula, data = data, family = family))
  read_study(arguments, emptyenv(), FALSE, whole_terms = TRUE)
}

# Imitates rows that were read from a file: factors become text, and the columns change order.
as_if_from_file <- function(rows) rev(data.frame(lapply(rows, as.vector), check.names = FALSE))

test_that("generated formulas have lm's terms, in its order, and span its columns", {
  for (formula in random_formulas(100, 1, quote(y), max_columns = 100)) {
    reference <- lm(formula, data)
    study <- study_of(formula, data)
    written <- deparse1(formula)
    labels <- sub("^`(c 2)`$", "\\1", attr(terms(reference), "term.labels"))
    indicators <- function(x) if (is_text(x)) outer(x, unique(x), "==") else x
    ours <- do.call(cbind, lapply(study$x, indicators))
    if (study$recipe$has_intercept) ours <- cbind(1, ours)
    theirs <- model.matrix(reference)
    is_product <- attr(theirs, "assign") %in% which(attr(terms(reference), "order") > 1)
    products <- study$x[study$recipe$is_coded]
    names <- whole_columns(study$recipe$layout[study$recipe$is_coded])$name
    found <- list(
      names(study$x), c(qr(ours)$rank, qr(cbind(ours, theirs))$rank),
      names, as.double(unlist(products, use.names = FALSE))
    )
    expected <- list(
      labels, rep(reference$rank, 2), colnames(theirs)[is_product], as.vector(theirs[, is_product])
    )
    expect_true(all.equal(found, expected), info = written)
  }
})

test_that("generated formulas predict as lm does, whatever the contrasts are by then", {
  need_python()
  before <- options(contrasts = getOption("contrasts"))
  on.exit(options(before))
  for (formula in random_formulas(20, 2, quote(y))) {
    unordered <- sample(c("contr.treatment", "contr.sum", "contr.helmert"), 1)
    options(contrasts = c(unordered, "contr.poly"))
    count <- length(study_of(formula, data[-(1:20), ])$x)
    fit <- unshrunk(count, formula, data, subset = -(1:20), noise = "normal")
    reference <- lm(formula, data, subset = -(1:20))
    options(contrasts = c("contr.SAS", "contr.sum"))
    rows <- as_if_from_file(data[21:26, ])
    expect_equal(predict(fit, rows), suppressWarnings(predict(reference, rows)),
      tolerance = 1e-6, info = deparse1(formula)
    )
  }
})

test_that("generated formulas predict as glm does", {
  need_python()
  x <- data[names(data) != "y"]
  count <- outcomes$count
  ill <- outcomes$ill
  cases <- list(
    poisson = random_formulas(10, 3, quote(count), quote(offset(log(days))), max_columns = 15),
    binomial = random_formulas(10, 4, quote(ill), max_columns = 15)
  )
  for (family in names(cases)) {
    for (formula in cases[[family]]) {
      fit <- unshrunk(length(study_of(formula, x)$x), formula, x, family,
        dispersion = if (family == "poisson") 1
      )
      expect_equal(predict(fit, as_if_from_file(x)), predict(glm(formula, family, x)),
        tolerance = 1e-4, info = deparse1(formula)
      )
    }
  }
})

test_that("generated formulas predict as coxph does", {
  need_python()
  skip_if_not_installed("survival")
  x <- data[names(data) != "y"]
  strata <- survival::strata
  surv <- survival::Surv(outcomes$time, outcomes$status)
  for (formula in random_formulas(10, 5, quote(surv), quote(strata(ward)), max_columns = 15)) {
    fit <- unshrunk(length(study_of(formula, x)$x), formula, x)
    reference <- survival::coxph(formula, droplevels(x))
    link <- unname(predict(fit, as_if_from_file(x)))
    expect_equal(link - mean(link), as.vector(scale(reference$linear.predictors, scale = FALSE)),
      tolerance = 1e-4, info = deparse1(formula)
    )
    expect_equal(residuals(fit), residuals(reference), tolerance = 1e-4, info = deparse1(formula))
  }
})
