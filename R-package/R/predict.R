#' Predict from a fit
#'
#' @param object A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param newdata,newx The new rows, under either name, or by default those of the fit. Named
#'   columns are matched by name, and others by position. A row with `NA` gets `NA`, unless the fit
#'   had `missing = "impute"`. A [submodel()] needs only the columns behind its chosen terms.
#' @param type `"link"` is the linear predictor. `"response"` is the mean, the probability of the
#'   second of two classes or of each of several, or the hazard ratio. `"class"` is the likeliest
#'   class. `"survival"` is the probability of no event up to each of `times`. `"coefficients"`
#'   and `"nonzero"` are as in glmnet. coxph's `"lp"` and `"risk"` are the first two.
#' @param offset,newoffset,strata A value for each new row, or one for all. By default, what the
#'   formula or the fit's own argument named is looked up in `newdata`.
#' @param groups A label for each new row, or a data frame of several. A group that the fit saw adds
#'   its intercept. By default they are looked up in `newdata` for terms such as `(1 | g)`, and
#'   otherwise each row is in a new group. `NA` asks for new groups. Their intercepts are averaged
#'   over, so for classes and counts it is not lme4's `re.form = NA`, which sets them to zero.
#' @param reference For a Cox model, the row whose hazard the others are compared with. `"zero"` is
#'   a row of zeros. `"sample"` is that of coxph and of [fitted()]: each numeric column at its mean,
#'   but indicators at zero and factors at their first level. `"mean"` is the average of the fitted
#'   rows. Or it is one row, in the form of `newdata`.
#' @param times For `type = "survival"`.
#' @param interval,level As for `lm`: `"prediction"` is for a new observation, and `"confidence"`
#'   for its mean, which alone classes and survival have. `type` is then `"response"` by default.
#' @param s As in [coef.hsreg_fit()].
#' @param ... Not used.
#' @return A vector named by the rows, or a matrix with a column for each class or time.
#'   With an interval, a matrix with the columns `fit`, `lwr` and `upr`, or an array of those for
#'   several classes.
#' @examples
#' if (hsreg_available()) {
#'   fit <- hsreg(Species ~ ., iris)
#'   predict(fit, iris[c(1, 51, 101), ], type = "response")
#' }
#' @export
predict.hsreg_fit <- function(object, newdata = newx,
                              type = c(
                                "link", "response", "class", "survival", "coefficients", "nonzero"
                              ), ...,
                              newx = NULL, offset = newoffset, newoffset = NULL, strata = NULL,
                              times = NULL, s = NULL, groups = NULL,
                              interval = c("none", "confidence", "prediction"), level = 0.95,
                              reference = "zero") {
  interval <- match.arg(interval)
  if (missing(type) && interval != "none") type <- "response"
  if (identical(type, "lp")) type <- "link"
  if (identical(type, "risk")) type <- "response"
  type <- match.arg(type)
  chkDots(...)
  check_rule(object, s)
  if (type %in% c("coefficients", "nonzero")) {
    return(if (type == "nonzero") object$support else object$coefficients)
  }
  check_type(object, type, times)
  check_offset(object, type, offset)
  per_row <- list(offset = offset, strata = strata, groups = groups)
  for (role in names(Filter(is.null, per_row))) {
    check_extracted_column(argument_expression(role, environment()), role, parent.frame(), stop)
  }
  reference <- read_reference(object, reference, type)
  if (interval != "none") {
    return(predict_intervals(object, newdata, type, per_row, interval, level, reference))
  }
  predict_points(object, newdata, type, per_row, times, reference)
}

# The part of predict() that gives predictions without intervals.
predict_points <- function(object, newdata, type, per_row, times, reference) {
  if (is.null(newdata)) {
    return(predict_fitted_rows(object, type, per_row, reference))
  }
  rows <- read_new_rows(object, newdata, per_row, c("offset", if (type == "survival") "strata"))
  if (type == "survival") {
    survival <- predict_complete_rows(object, rows, "survival", length(times),
      times = python_column(times)
    )
    return(with_names(survival, rownames(newdata), times))
  }
  link <- predict_complete_rows(object, rows, "linear_predictor", ncol(object$coefficients))
  from_link(object, type, with_names(link - reference$link, rownames(newdata), object$classes))
}

check_type <- function(fit, type, times) {
  is_offered <- type %in% family_of(fit)$prediction_types
  if (type == "survival" && (!is_offered || is.null(times))) {
    stop("type = \"survival\" needs a Cox model, and times.", call. = FALSE)
  }
  if (type == "class" && !is_offered) {
    stop("type = \"class\" needs a fit to classes.", call. = FALSE)
  }
}

check_offset <- function(fit, type, offset) {
  if (!is.null(offset) && (type == "survival" || !family_of(fit)$predicts_with_offset)) {
    stop("Classes and survival curves take no offset. Leave it out.", call. = FALSE)
  }
}

# Predicts for the fitted rows, from their stored linear predictors. A fit of release 0.3.0 has
# none, and is recognised by having no call.
predict_fitted_rows <- function(fit, type, per_row, reference) {
  if (type == "survival" || length(drop_nulls(per_row)) > 0 || is.null(fit[["call"]])) {
    stop("A fit keeps no features, and this needs them. Pass the rows as newdata.", call. = FALSE)
  }
  stats::napredict(fit[["na.action"]], from_link(fit, type, fit$linear.predictors - reference$link))
}

# Runs a Python task on the new rows that have no missing value, and gives NA for the others.
# `width` is the number of columns in the result, or NULL for a vector.
predict_complete_rows <- function(fit, rows, task, width, ...) {
  columns <- if (is.list(rows$x)) rows$x else list(rows$x)
  is_complete <- rep(TRUE, rows$count)
  if (any(vapply(columns, anyNA, NA)) && estimator_parameter(fit, "missing") != "impute") {
    is_complete <- !incomplete_rows(columns)
  }
  if (length(rows$per_row) > 0) is_complete <- is_complete & !incomplete_rows(rows$per_row)
  values <- matrix(NA_real_, rows$count, max(width, 1))
  if (any(is_complete)) {
    keep_complete <- function(part) if (all(is_complete)) part else take_rows(part, is_complete)
    x <- if (is.list(rows$x)) lapply(rows$x, keep_complete) else keep_complete(rows$x)
    per_row <- python_columns(lapply(rows$per_row, keep_complete))
    values[is_complete, ] <- run_task(task,
      model = fit$model, X = new_table(fit, x, rows$features), offset = per_row$offset,
      strata = per_row$strata, groups = per_row$groups, ...
    )
  }
  if (is.null(width)) values[, 1] else values
}

# The result of python_table() for new rows, whose columns are these `features` of the fit.
new_table <- function(fit, x, features) {
  replace(python_table(x, fit$factors), "names", list(python_text(features)))
}

# Names the rows and columns of a matrix, or the elements of a vector.
with_names <- function(values, rows, columns) {
  if (is.matrix(values)) dimnames(values) <- list(rows, columns) else names(values) <- rows
  values
}

# Converts linear predictors to predictions of the type "link", "response" or "class".
from_link <- function(fit, type, link) {
  family <- family_of(fit)
  switch(type,
    link = link,
    response = family$inverse_link(link),
    class = stats::setNames(
      factor(fit$classes[family$likeliest_class(link)], fit$classes), rownames(as.matrix(link))
    )
  )
}
