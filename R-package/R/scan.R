#' Fit many responses to one set of features
#'
#' Finds which of many responses, such as the expression of each gene, have a signal among the
#' features. The false discovery rate is kept across the responses. A cheap screen spares the fit of
#' a continuous response that could yield no claim or credible set, and every other gets the fit
#' that [hsreg()] would give it alone with the same `random_state`. One whose fit fails is reported,
#' and the scan goes on. The name keeps clear of [base::scan()].
#'
#' A hidden batch that many continuous responses share is sought in their residuals. A response's
#' probability then counts only the evidence that the batch leaves. `summary()` says what was found.
#'
#' @param x The features, as a matrix, a sparse matrix or a data frame. For the methods, the result
#'   of `hsreg_scan()`.
#' @param y A matrix or a data frame with a column for each response, or a named list of responses,
#'   which may be [survival::Surv()]s. Each is fitted to the rows in which it is not `NA`.
#' @param family As for [hsreg()]. By default it follows from most of the responses.
#' @param weights,offset,groups,strata,order A value for each row, as for [hsreg()].
#' @param ... Parameters of the fits, such as `unpenalized`, as for [hsreg()]. `n_jobs` is the
#'   number of responses that are fitted at once. The methods do not use them.
#' @param windows A list with the features of each response, in turn or by its name: names,
#'   positions from one, a logical vector, or `NULL` for all. Unpenalized features are in every one.
#' @param object The result of `hsreg_scan()`.
#' @param fdr The false discovery rate across the responses.
#' @param row.names,optional As for [as.data.frame()].
#' @return A list of class `hsreg_scan`. `probability` has each response's probability of a signal,
#'   and `notes` is a data frame of each fit's notes, with their `response`, `code` and `text`.
#'
#'   `summary()` prints the leading responses, and its `table` has a row for every one, with whether
#'   it is `selected`. `as.data.frame()` has the leading rows of each fit's own
#'   [table][as.data.frame.hsreg]: report those that are `selected`.
#' @examples
#' if (hsreg_available()) {
#'   set.seed(1)
#'   x <- matrix(rnorm(200 * 50), 200)
#'   y <- matrix(rnorm(200 * 40), 200)
#'   y[, 1:3] <- y[, 1:3] + x[, 7:9]
#'   result <- hsreg_scan(x, y)
#'   print(result)
#'   print(subset(as.data.frame(result), selected))
#' }
#' @export
hsreg_scan <- function(x, y, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                       strata = NULL, order = NULL, windows = NULL) {
  if (inherits(x, "formula")) {
    stop("hsreg_scan() takes no formula. Give the features as x, and the responses as y.",
      call. = FALSE
    )
  }
  check_table(x)
  x <- if (is.list(x)) lapply(split_matrix_columns(x), decode_integer64) else x
  parameters <- list(...)
  if (is.list(x) && !identical(parameters[["missing"]], "impute")) {
    x <- name_blank_levels(list(plain = x))$plain
  }
  names <- response_names(y)
  per_row <- drop_nulls(
    list(weights = weights, offset = offset, groups = groups, strata = strata, order = order)
  )
  per_row <- Map(checked_row_values, per_row, names(per_row))
  check_row_counts(per_row, NROW(if (is.list(x)) x[[1]] else x))
  family <- scan_family(family, y, !is.null(strata))
  # Classes go to Python as the codes of their levels, so that they keep R's order.
  has_classes <- is.list(y) && !is.null(family_of(list(family = family))$likeliest_class)
  classes <- if (has_classes) stats::setNames(lapply(y, function(v) levels(factor(v))), names)
  if (has_classes) y <- lapply(y, function(v) as.integer(factor(v)))
  inputs <- python_inputs(x, list(), per_row)
  inputs$Y <- if (is.list(y)) unname(lapply(y, python_response)) else python_array(y, TRUE)
  inputs$windows <- python_windows(windows, names, feature_names(x))
  result <- run_task("scan",
    family = family, parameters = python_parameters(parameters, feature_names(x)),
    inputs = inputs, names = python_text(names)
  )
  result$probability <- stats::setNames(as_frame(result["probability"])[[1]], names)
  result$notes <- as_frame(result$notes)
  result$classes <- classes
  structure(result, class = "hsreg_scan")
}

# The name of the family. By default most responses decide, so a column of ids among them does not.
scan_family <- function(family, y, has_strata) {
  names <- vapply(if (is.list(y)) y else list(y[, 1]), function(response) {
    family_name(family, response, has_strata)
  }, "")
  names(which.max(table(names)))
}

# Checks the table of responses, and returns their names. One without a name is y1, y2 and so on.
response_names <- function(y) {
  is_matrix <- is.matrix(y) && !inherits(y, "Surv") && (is.numeric(y) || is.logical(y))
  if (!is_matrix && !is.list(y) || length(y) == 0) {
    stop(paste(
      "y must be a numeric matrix, a data frame or a list, with a column for each response.",
      "For one response, use hsreg()."
    ), call. = FALSE)
  }
  names <- if (is_matrix) colnames(y) else names(y)
  if (is.null(names)) names <- character(if (is_matrix) ncol(y) else length(y))
  unnamed <- which(is.na(names) | !nzchar(names))
  names[unnamed] <- paste0("y", unnamed)
  if (anyDuplicated(names) > 0) {
    stop(sprintf(
      "y has several responses named %s. Give each its own name.", names[anyDuplicated(names)]
    ), call. = FALSE)
  }
  names
}

# Converts one response, and keeps its gaps.
python_response <- function(y) {
  if (!inherits(y, "Surv")) {
    return(python_column(decode_integer64(y)))
  }
  response <- read_survival(y)
  if (!is.null(response$entry)) {
    stop("hsreg_scan() takes no entry times. Fit such responses with hsreg().", call. = FALSE)
  }
  response$y
}

# Puts the windows in the order of the responses, with positions from zero.
python_windows <- function(windows, responses, features) {
  if (is.null(windows)) {
    return(NULL)
  }
  places <- if (is.null(names(windows))) seq_along(windows) else match(responses, names(windows))
  if (!is.list(windows) || length(places) != length(responses) || anyNA(places)) {
    stop(sprintf(
      "windows must be a list with the features of each of the %d responses, in turn or by name.",
      length(responses)
    ), call. = FALSE)
  }
  unname(Map(python_window, windows[places], paste("The window of", responses), list(features)))
}

# Converts one window. `name` is for the error messages.
python_window <- function(window, name, features) {
  if (is.null(window)) window <- seq_along(features)
  columns <- unlist(python_positions(window, name, features))
  if (is.logical(columns) && length(columns) != length(features)) {
    stop(sprintf("%s needs a logical for each feature.", name), call. = FALSE)
  }
  if (is.logical(columns)) columns <- which(columns) - 1L
  if (is.character(columns)) python_text(columns) else python_array(as.integer(columns))
}

#' @rdname hsreg_scan
#' @export
summary.hsreg_scan <- function(object, fdr = 0.1, ...) {
  chkDots(...)
  result <- run_task("scan_summary", model = object$model, fdr = fdr)
  result$table <- as_frame(result$table)
  structure(result, class = "summary.hsreg_scan")
}

#' @export
print.summary.hsreg_scan <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @export
as.data.frame.summary.hsreg_scan <- function(x, ...) x$table

#' @rdname hsreg_scan
#' @export
print.hsreg_scan <- function(x, ...) {
  print(summary(x))
  invisible(x)
}

#' @rdname hsreg_scan
#' @export
as.data.frame.hsreg_scan <- function(x, row.names = NULL, optional = FALSE, ..., fdr = 0.1) {
  table <- as_frame(call_method(x, "table", fdr = fdr))
  if (!is.null(x[["classes"]]) && !is.null(table[["class"]])) {
    codes <- suppressWarnings(as.numeric(table$class)) # A response of two classes has none.
    table$class <- unlist(Map(`[`, x$classes[table$response], codes), use.names = FALSE)
  }
  as.data.frame(table, row.names)
}
