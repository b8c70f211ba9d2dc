#' Predict from a fit
#'
#' @param object A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param newdata,newx The new rows, under either name. Named columns are matched by name, and
#'   others by position.
#' @param type `"link"` is the linear predictor. `"response"` is the mean, the probability of the
#'   second of two classes or of each of several, or the hazard ratio. `"class"` is the likeliest
#'   class. `"survival"` is the chance of no event up to each of `times`. `"coefficients"` and
#'   `"nonzero"` are as in glmnet.
#' @param offset,newoffset,strata A value for each new row, unless the formula names them.
#' @param times For `type = "survival"`.
#' @param ... Not used.
#' @return A vector named by the rows, or a matrix with a column for each class or time.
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
                              times = NULL) {
  type <- match.arg(type)
  chkDots(...)
  if (type %in% c("coefficients", "nonzero")) {
    return(if (type == "nonzero") object$support else object$coefficients)
  }
  if (is.null(newdata)) stop("A fit keeps no data. Pass the rows as newdata.", call. = FALSE)
  rows <- new_rows(object, newdata, list(offset = offset, strata = strata))
  values <- predicted(object, type, rows$table, lapply(rows$per_row, python_column), times)
  if (is.matrix(values)) {
    dimnames(values) <- list(rownames(newdata), if (type == "survival") times else object$classes)
  } else {
    names(values) <- rownames(newdata)
  }
  values
}

new_rows <- function(fit, newdata, per_row) {
  if (!is.null(fit$recipe)) {
    newdata <- as.data.frame(newdata)
    recipe <- fit$recipe
    recipe$special$cluster <- NULL # a prediction is for a new group
    per_row <- with_specials(per_row, formula_specials(recipe, newdata))
    x <- formula_columns(recipe, newdata)
  } else {
    x <- in_fitted_order(if (is.list(newdata)) single_columns(newdata) else newdata, fit$features)
  }
  if (length(fit$factors) > 0 && !is.list(x)) {
    stop("The fit had factors, so newdata must be a data frame.", call. = FALSE)
  }
  table <- python_table(x, fit$factors)
  if (length(table$names) == length(fit$features)) table$names <- python_text(fit$features)
  list(table = table, per_row = per_row)
}

in_fitted_order <- function(x, features) {
  given <- if (is.list(x)) names(x) else colnames(x)
  had_names <- !identical(features, paste0("V", seq_along(features)))
  if (is.null(given) || !had_names || identical(feature_names(x), features)) {
    return(x)
  }
  places <- match(features, given)
  if (anyNA(places) || anyDuplicated(places)) {
    wrong <- features[is.na(places) | duplicated(places)]
    stop(sprintf(
      "newdata needs one column for each of the fit's, such as %s.", toString(utils::head(wrong))
    ), call. = FALSE)
  }
  if (is.list(x)) x[places] else x[, places, drop = FALSE]
}

predicted <- function(fit, type, table, per_row, times) {
  if (type == "survival") {
    return(predicted_survival(fit, table, per_row$strata, times))
  }
  if (type != "link" && !is.null(fit$classes)) {
    return(predicted_classes(fit, type, table))
  }
  if (type == "class") stop("type = \"class\" needs a fit to classes.", call. = FALSE)
  link <- run_task("linear_predictor", model = fit$model, X = table, offset = per_row$offset)
  if (type == "response" && fit$family != "gaussian") exp(link) else link
}

predicted_survival <- function(fit, table, strata, times) {
  if (fit$family != "cox" || is.null(times)) {
    stop("type = \"survival\" needs a Cox model, and times.", call. = FALSE)
  }
  call_method(fit, "predict_survival_function",
    X = table, times = python_column(times), strata = strata
  )
}

predicted_classes <- function(fit, type, table) {
  if (type == "class") {
    return(factor(call_method(fit, "predict", X = table), fit$classes))
  }
  chances <- call_method(fit, "predict_proba", X = table)
  if (ncol(chances) == 2) chances[, 2] else chances
}
