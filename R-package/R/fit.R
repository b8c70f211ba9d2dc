#' Select features with the horseshoe
#'
#' `hsreg()` needs no tuning, and gives each feature's probability of mattering. `cv.hsreg()` tunes
#' a path of penalties for prediction, as `cv.glmnet()` does. `bayes.hsreg()` samples the full
#' horseshoe posterior. `submodel()` picks the few features that predict as well as all of them.
#'
#' A factor is one feature, whose levels enter together. `NA` among the features is an error unless
#' `missing = "impute"`; no row is ever dropped. [set.seed()] fixes a fit, and [saveRDS()] stores
#' one whole. Python's warnings and errors arrive as conditions of class `hsreg_warning` and
#' `hsreg_error`.
#'
#' @param x A formula, or the features as a matrix, a sparse matrix or a data frame. A formula may
#'   have `offset()`, `strata()` and `cluster()`, which stands for `groups`.
#' @param y The response: numbers, classes or a [survival::Surv()]. After a formula, the data.
#' @param family `"gaussian"`, `"binomial"`, `"multinomial"`, `"poisson"` or `"cox"`, or a family
#'   object with its usual link. By default it follows from the type of `y`; counts must ask for it.
#' @param weights,offset,groups,strata,order A value for each row. After a formula they may name
#'   columns of the data, which `.` then leaves out. `offset` is for counts and `strata` for
#'   survival. Rows of one group share a random intercept and a fold. `order` has each row's time,
#'   for autoregressive noise.
#' @param ... Parameters of the Python estimator, such as `unpenalized` (names, or positions from
#'   one), `missing`, `feature_groups`, `signs`, `prior_weights`, `average`, `effort`, `n_draws` and
#'   `n_jobs`. A named vector refers to columns by name.
#' @param data A data frame, for a formula.
#' @param formula The same as a formula in `x`.
#' @param nfolds,foldid The number of folds, or a fold for each row.
#' @param size The number of terms. By default, that at which more stop helping.
#' @return A list of the function's own class. It has `coefficients`, `support` (the features of the
#'   sparse model) and `notes`. `hsreg()` adds `probability` and `diagnostics`; `cv.hsreg()` adds
#'   `levels`, `cvm` and `cvsd`; `bayes.hsreg()` adds `lfsr`; and `submodel()` adds `order` and
#'   `size`, and with folds `cvm`, `cvsd` and `frequency`.
#' @seealso [claims()], [predict.hsreg_fit()], [hsreg_methods]
#' @examples
#' if (hsreg_available()) {
#'   set.seed(1)
#'   fit <- hsreg(mpg ~ ., mtcars)
#'   print(fit)
#'   print(coef(submodel(mpg ~ ., mtcars, size = 2)))
#' }
#' @export
hsreg <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                  strata = NULL, order = NULL, data = NULL, formula = NULL) {
  fit_by("hsreg", environment(), parent.frame(), list(...))
}

#' @rdname hsreg
#' @export
cv.hsreg <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                     strata = NULL, nfolds = 10, foldid = NULL, data = NULL, formula = NULL) {
  folds <- list(cv = if (is.null(foldid)) nfolds else unname(foldid))
  fit_by("cv.hsreg", environment(), parent.frame(), utils::modifyList(folds, list(...)))
}

#' @rdname hsreg
#' @export
bayes.hsreg <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL,
                        ..., data = NULL, formula = NULL) {
  fit_by("bayes.hsreg", environment(), parent.frame(), list(...))
}

#' @rdname hsreg
#' @export
submodel <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                     strata = NULL, order = NULL, size = NULL, nfolds = NULL, foldid = NULL,
                     data = NULL, formula = NULL) {
  own <- dictionary(list(size = size, cv = if (is.null(foldid)) nfolds else unname(foldid)))
  fit_by("submodel", environment(), parent.frame(), c(own, list(...)))
}

# `given` is the frame of one of the functions above, and `caller` that of whatever called it.
fit_by <- function(way, given, caller, parameters) {
  study <- read_study(given, caller)
  family <- family_name(given$family, study$y)
  response <- read_response(study$y, family)
  if (identical(study$recipe$has_intercept, FALSE) && family != "cox") parameters$intercept <- FALSE
  inputs <- lapply(dictionary(study$per_row), python_column)
  names(inputs)[names(inputs) == "weights"] <- "sample_weight"
  inputs[names(dictionary(response$inputs))] <- dictionary(response$inputs)
  result <- run_task("fit",
    way = way, family = family, parameters = python_parameters(parameters),
    inputs = c(list(X = python_table(study$x)), inputs), classes = response$classes
  )
  as_fit(result, way, family, study)
}

read_study <- function(given, caller) {
  arguments <- intersect(c("weights", "offset", "groups", "strata", "order"), ls(given))
  formula <- given$formula
  if (is.null(formula) && inherits(given$x, "formula")) formula <- given$x
  if (is.null(formula)) {
    x <- if (is.list(given$x)) single_columns(given$x) else given$x
    return(list(x = x, y = given$y, per_row = mget(arguments, given)))
  }
  data <- if (is.null(given$data)) given$y else given$data
  if (is.null(data) && !is.null(given$formula) && !eval(quote(missing(x)), given)) data <- given$x
  if (!is.null(data)) data <- as.data.frame(data)
  written <- lapply(arguments, function(name) eval(call("substitute", as.name(name)), given))
  in_data <- vapply(written, function(value) any(all.vars(value) %in% names(data)), NA)
  per_row <- stats::setNames(vector("list", length(arguments)), arguments)
  per_row[in_data] <- lapply(written[in_data], eval, data, caller)
  per_row[!in_data] <- mget(arguments[!in_data], given)
  recipe <- read_formula(formula, data, unlist(lapply(written, all.vars)))
  list(
    x = formula_columns(recipe, data), y = eval(formula[[2]], data, recipe$environment),
    per_row = with_specials(per_row, formula_specials(recipe, data)), recipe = recipe
  )
}

with_specials <- function(per_row, specials) {
  for (name in names(dictionary(specials))) {
    if (!is.null(per_row[[name]])) {
      stop(sprintf("Give %s in the formula or as an argument, not both.", name), call. = FALSE)
    }
    per_row[[name]] <- specials[[name]]
  }
  per_row
}

as_fit <- function(result, way, family, study) {
  features <- feature_names(study$x)
  coefficients <- rbind(if (family != "cox") result$intercept, result$coef)
  rownames(coefficients) <- c(if (family != "cox") "(Intercept)", result$coef_names)
  if (ncol(coefficients) > 1) colnames(coefficients) <- result$classes
  fit <- result[setdiff(names(result), c("coef", "coef_names", "intercept"))]
  fit$coefficients <- if (ncol(coefficients) > 1) coefficients else coefficients[, 1]
  for (name in intersect(c("probability", "frequency"), names(fit))) names(fit[[name]]) <- features
  if (!is.null(fit$lfsr)) names(fit$lfsr) <- result$coef_names
  fit$support <- stats::setNames(which(fit$support), features[fit$support])
  if (way == "submodel") fit$order <- stats::setNames(fit$order + 1L, features[fit$order + 1L])
  if (!is.null(fit$diagnostics$probability_error)) {
    names(fit$diagnostics$probability_error) <- features
  }
  fit$table <- as.data.frame(fit$table, optional = TRUE)
  factors <- if (is.list(study$x)) features[vapply(study$x, is_text, NA)] else character()
  fit[c("family", "features", "factors")] <- list(family, features, factors)
  fit$recipe <- study$recipe
  structure(fit, class = c(way, "hsreg_fit"))
}
