# The rows with which predictions are compared, in a family that has no intercept.

# Reads predict()'s `reference`. Returns its linear predictor `link`, and its form `for_python`.
read_reference <- function(fit, reference, type) {
  if (identical(reference, "zero")) {
    return(list(link = 0))
  }
  if (family_of(fit)$has_intercept || type == "survival") {
    stop("Only a Cox model's hazard ratios have a reference. Leave it out.", call. = FALSE)
  }
  if (!is.character(reference)) {
    return(reference_row(fit, read_reference_row(fit, reference)))
  }
  if (!isTRUE(reference %in% c("sample", "mean"))) {
    stop("reference must be \"zero\", \"sample\", \"mean\" or one row of data.", call. = FALSE)
  }
  if (is.null(fit[["means"]])) {
    stop("This saved fit kept no means. Fit again, or give a row as reference.", call. = FALSE)
  }
  if (reference == "sample") {
    return(reference_row(fit, fit$means))
  }
  list(link = fit$mean_link, for_python = "mean")
}

# The features of a row that the user gave as the reference.
read_reference_row <- function(fit, row) {
  if (is.numeric(row) && is.null(dim(row))) row <- t(row)
  rows <- read_new_rows(fit, row, list(groups = NA), character())
  if (rows$count != 1 || anyNA(rows$x, recursive = TRUE)) {
    stop("reference must be one row, with no NA, in the form of newdata.", call. = FALSE)
  }
  rows$x
}

# The result of read_reference() for a row `x` of the features that the fit needs.
reference_row <- function(fit, x) {
  table <- new_table(fit, x, fit$features[needed_features(fit)])
  list(link = run_task("linear_predictor", model = fit$model, X = table), for_python = table)
}

# Adds coxph()'s reference row `means` and the rows' `mean_link`, and centres the fitted values as
# coxph() does. The fit has already warned of anything in these rows.
add_references <- function(fit, study) {
  weights <- row_weights(fit)
  is_needed <- needed_features(fit)
  means <- if (is.list(study$x)) {
    lapply(study$x[is_needed], reference_value, weights)
  } else {
    matrix_references(study$x, weights)[, is_needed, drop = FALSE]
  }
  fit$means <- if (any(is_needed)) means else matrix(0, 1, 0)
  link <- fit$linear.predictors
  if (!is.null(study$recipe$random)) { # These linear predictors hold the groups' intercepts.
    table <- python_table(study$x)
    link <- suppressWarnings(run_task("linear_predictor", model = fit$model, X = table))
  }
  fit$mean_link <- stats::weighted.mean(link, weights)
  fit$fitted.values <- fit$linear.predictors - suppressWarnings(reference_row(fit, fit$means))$link
  fit
}

# One column's value in the reference row of coxph(), which does not centre an indicator.
reference_value <- function(values, weights) {
  if (is.matrix(values)) {
    return(matrix_references(values, weights))
  }
  if (is_text(values)) {
    return(sort(factor(values[weights > 0]))[1])
  }
  if (all(values %in% c(-1, 0, 1, NA))) 0 else stats::weighted.mean(values, weights, na.rm = TRUE)
}

# The same for each column of a matrix, as a matrix of one row.
matrix_references <- function(x, weights) {
  if (!methods::is(x, "sparseMatrix")) {
    return(t(vapply(seq_len(ncol(x)), function(j) reference_value(x[, j], weights), 0)))
  }
  # Only -1, 0 and 1 have squares that equal their sizes. This test keeps the matrix sparse.
  is_indicator <- as.matrix(weights %*% abs(x * x - abs(x))) == 0
  ifelse(is_indicator, 0, as.matrix(weights %*% x) / sum(weights))
}
