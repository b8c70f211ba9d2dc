#' Select features with the horseshoe
#'
#' `hsreg()` needs no tuning, and gives each feature's probability of mattering. `cv.hsreg()` tunes
#' a path of penalties for prediction, as `cv.glmnet()` does. `bayes.hsreg()` samples the full
#' horseshoe posterior. `submodel()` picks the few features that predict as well as all of them.
#'
#' A formula has the terms that it has in [lm()], in the same order, or is refused. A factor is one
#' feature, whose levels enter together. An interaction has the columns of [model.matrix()]. In
#' `hsreg()` and `submodel()` it is one feature, as is [poly()] or a spline, and a model that has it
#' has its main effects too. Its probability depends on neither a reference level nor the zero of a
#' number. In the other two, each of its columns is a feature. A `.` leaves out a column that is
#' itself the `weights`, `groups`, `strata`, `order` or `foldid`, or whose logarithm is the offset.
#'
#' `NA` is an error unless `na.action` drops its row, or `missing = "impute"` fills it among the
#' features. [set.seed()] fixes a fit, and [saveRDS()] stores one whole. Python's warnings and
#' errors arrive as conditions of class `hsreg_warning` and `hsreg_error`.
#'
#' @param x A formula or its text, or the features as a matrix, a sparse matrix or a data frame. A
#'   formula may add `offset()`, `strata()`, random intercepts such as `(1 | a) + (1 | b)` or
#'   `(1 | a/b)`, and `cluster()`. The last stands for `groups`, so it is a frailty, and
#'   not the robust variance of [survival::coxph()].
#' @param y The response: numbers, classes or a [survival::Surv()]. For `"binomial"`, it may be
#'   `cbind(successes, failures)`, or proportions with their trials as `weights`. `hsreg()` and
#'   `submodel()` then estimate any overdispersion, unless `dispersion = 1`. After a formula, the
#'   data.
#' @param family `"gaussian"`, `"binomial"`, `"multinomial"`, `"poisson"`, `"gamma"` or `"cox"`, or
#'   a family object with its usual link, which for amounts is `Gamma("log")`. By default it follows
#'   from `y` in the fitted rows, and 0 and 1 with strata are matched sets. Counts and amounts must
#'   ask for it. `quasibinomial()` is the same as `"binomial"`.
#' @param weights,offset,groups,strata,order A value for each row. After a formula they may use
#'   columns of the data. `offset` is for `"poisson"` and `"gamma"`, and `strata` for `"cox"` or for
#'   matched sets in `"binomial"`. `groups` may be a data frame of several factors. Rows of one
#'   group share a random intercept, or in `cv.hsreg()` a fold; `bayes.hsreg()` takes no `groups`.
#'   `order` has each row's time, for a level that drifts.
#' @param ... Parameters of the Python estimator, such as `exposures`, `unpenalized` and `curves`
#'   (names, or positions from one; `curves = TRUE` is for all),
#'   `missing`, `feature_groups`, `signs`, `prior_weights`, `class_weight`, `average`,
#'   `effort`, `n_draws` and `n_jobs`. A named vector refers to columns, or to classes, by name. One
#'   without names follows the fit's `features`. `bayes.hsreg()` takes a `prior`:
#'   `"horseshoe-like"`, `"horseshoe"`, `"horseshoe+"`, `"dirichlet-laplace"`,
#'   `list(name = "GeneralizedBeta", a = 0.5, b = 1)` or `list(name = "DirichletLaplace", a = 0.1)`.
#' @param data A data frame or a list, for a formula.
#' @param formula The same as a formula in `x`.
#' @param subset The rows to fit, as in [lm()].
#' @param na.action [na.omit()] or [na.exclude()], to drop the rows with `NA` in a variable that the
#'   model uses. With `missing = "impute"`, missing values of features are filled instead.
#' @param nfolds,foldid The number of folds, or a fold for each row.
#' @param size The number of terms. By default, that at which more stop helping.
#' @return A list of the function's own class. It has `coefficients`, `support` (the features of the
#'   sparse model) and `notes`. `hsreg()` adds `probability`, `diagnostics` and any
#'   `group_effects`, a frame of intercepts and their sds for each factor; `cv.hsreg()` adds
#'   `levels`, `cvm` and `cvsd`; `bayes.hsreg()` adds `lfsr`; and `submodel()` adds `order` and
#'   `size`, and with folds `cvm`, `cvsd` and `frequency`.
#' @seealso [summary.hsreg_fit()], [claims()], [predict.hsreg_fit()], [hsreg_methods]
#' @examples
#' if (hsreg_available()) {
#'   set.seed(1)
#'   fit <- hsreg(mpg ~ ., mtcars)
#'   print(fit)
#'   print(coef(submodel(mpg ~ ., mtcars, size = 2)))
#' }
#' @export
hsreg <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                  strata = NULL, order = NULL, data = NULL, formula = NULL, subset = NULL,
                  na.action = NULL) {
  fit_model("hsreg", match.call(), environment(), parent.frame())
}

#' @rdname hsreg
#' @export
cv.hsreg <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                     strata = NULL, nfolds = 10, foldid = NULL, data = NULL, formula = NULL,
                     subset = NULL, na.action = NULL) {
  fit_model("cv.hsreg", match.call(), environment(), parent.frame(), list(cv = nfolds))
}

#' @rdname hsreg
#' @export
bayes.hsreg <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL,
                        ..., data = NULL, formula = NULL, subset = NULL, na.action = NULL) {
  fit_model("bayes.hsreg", match.call(), environment(), parent.frame())
}

#' @rdname hsreg
#' @export
submodel <- function(x, y = NULL, family = NULL, weights = NULL, offset = NULL, groups = NULL, ...,
                     strata = NULL, order = NULL, size = NULL, nfolds = NULL, foldid = NULL,
                     data = NULL, formula = NULL, subset = NULL, na.action = NULL) {
  fit_model("submodel", match.call(), environment(), parent.frame(), list(size = size, cv = nfolds))
}

# Does the work of hsreg(), cv.hsreg(), bayes.hsreg() and submodel(). `fitter` is the name of that
# function, `call_env` is the environment that holds its arguments, and `caller` is the environment
# from which it was called. `parameters` are for the Python estimator, beside those in the dots.
fit_model <- function(fitter, call, call_env, caller, parameters = list()) {
  dots <- read_dots(call, call_env)
  parameters <- c(parameters[!names(parameters) %in% names(dots)], dots)
  imputes <- identical(parameters[["missing"]], "impute")
  study <- read_study(call_env, caller, imputes, call, fitter %in% c("hsreg", "submodel"))
  parameters <- by_whole_terms(parameters, study)
  check_random_intercepts(fitter, study$recipe)
  family <- family_of(study)
  if (identical(study$recipe$has_intercept, FALSE) && family$has_intercept) {
    parameters$intercept <- FALSE
  }
  response <- family$read_response(study$y, study$per_row$weights)
  result <- with_row_number_hint(
    study$is_renumbered, fit_study(fitter, study, response, parameters)
  )
  fit <- as_fit(result, fitter, study)
  fit$call <- if (is.null(study$recipe)) call else formula_call(call, call_env)
  add_fitted_values(fit, study, response)
}

# Sends a study to Python, and returns the list of results.
fit_study <- function(fitter, study, response, parameters) {
  x <- study$x
  per_row <- study$per_row
  if (!is.null(per_row$foldid)) parameters$cv <- unname(per_row$foldid)
  run_task("fit",
    way = fitter, family = study$family,
    parameters = python_parameters(parameters, feature_names(x)),
    inputs = python_inputs(x, response, per_row, study$recipe$layout),
    classes = response$classes,
    note_codes = python_text(note_codes(study, response)),
    fits_groups = !is.null(study$recipe$random)
  )
}

# The arguments of the Python estimator's fit().
python_inputs <- function(x, response, per_row, layout = NULL) {
  if (!is.null(response$trials)) {
    per_row$weights <- response$row_weights
    per_row$trials <- response$trials
  }
  inputs <- python_columns(per_row[names(per_row) != "foldid"])
  names(inputs)[names(inputs) == "weights"] <- "sample_weight"
  c(list(X = python_table(x, layout = layout), y = response$y, entry = response$entry), inputs)
}

# The codes of the notes that depend on R's own types. Python's module of reports has their text.
note_codes <- function(study, response) {
  contrast_names <- unlist(lapply(study$recipe$coding, function(coding) colnames(coding$contrasts)))
  c(
    if (isTRUE(response$is_ordered) && length(response$classes) > 2) "ordered_classes",
    if (".L" %in% contrast_names) "polynomial_contrasts"
  )
}

# Evaluates `expression`, and adds a hint to any message from Python that cites a row's number.
# Python counts only the rows that it is given, so its numbers differ from the user's if `subset` or
# `na.action` has dropped or reordered rows.
with_row_number_hint <- function(is_renumbered, expression) {
  add_hint <- function(condition) {
    if (is_renumbered && grepl("\\b[Rr]ows? \\(?[0-9]", condition$message)) {
      condition$message <- paste(condition$message, "Only the rows that are fitted are counted.")
      if (inherits(condition, "error")) stop(condition)
      warning(condition)
      invokeRestart("muffleWarning")
    }
  }
  withCallingHandlers(expression, hsreg_error = add_hint, hsreg_warning = add_hint)
}

# The call of a fit, with the formula and the data as arguments named `formula` and `data`, which is
# where update() looks for them.
formula_call <- function(call, call_env) {
  formula <- if (is.null(call_env$formula)) call_env$x else call_env$formula
  data <- argument_expression(data_argument(call_env), call_env)
  other_arguments <- as.list(call)[-1]
  other_arguments <- other_arguments[!names(other_arguments) %in% c("x", "y", "formula", "data")]
  as.call(c(call[[1]], drop_nulls(list(formula = formula, data = data)), other_arguments))
}

# Adds the components that fitted() and residuals() need, under the names that glm() gives them.
add_fitted_values <- function(fit, study, response) {
  fit$linear.predictors <- with_names(fit$linear.predictors, study$row_names, fit$classes)
  fit$fitted.values <- from_link(fit, family_of(fit)$fitted_type, fit$linear.predictors)
  fit$y <- response$observed
  fit$weights <- if (is.null(response$trials)) study$per_row$weights else response$prior_weights
  fit$strata <- study$per_row$strata
  fit$na.action <- study$omitted
  if (family_of(fit)$has_intercept) fit else add_references(fit, study)
}

# Turns Python's results into a fit, with named coefficients and positions that count from one.
as_fit <- function(result, fitter, study) {
  has_intercept <- family_of(study)$has_intercept
  features <- feature_names(study$x)
  coefficients <- rbind(if (has_intercept) result$intercept, result$coef)
  rownames(coefficients) <- c(if (has_intercept) "(Intercept)", result$coef_names)
  if (ncol(coefficients) > 1) colnames(coefficients) <- result$classes
  fit <- result[setdiff(names(result), c("coef", "coef_names", "intercept"))]
  fit$coefficients <- if (ncol(coefficients) > 1) coefficients else coefficients[, 1]
  for (name in intersect(c("probability", "curve_probability", "frequency"), names(fit))) {
    names(fit[[name]]) <- features
  }
  if (!is.null(fit$lfsr)) names(fit$lfsr) <- result$coef_names
  fit$support <- stats::setNames(which(fit$support), features[fit$support])
  if (fitter == "submodel") fit$order <- stats::setNames(fit$order + 1L, features[fit$order + 1L])
  if (!is.null(fit$diagnostics$probability_error)) {
    names(fit$diagnostics$probability_error) <- features
  }
  if (!is.null(fit$group_effects)) fit$group_effects <- group_effect_frames(fit$group_effects)
  fit$table <- as_frame(fit$table)
  factors <- if (is.list(study$x)) features[vapply(study$x, is_text, NA)] else character()
  fit[c("family", "features", "factors")] <- list(study$family, features, factors)
  fit$has_names <- !is.null(if (is.list(study$x)) names(study$x) else colnames(study$x))
  fit$names_blank_levels <- study$names_blank_levels
  fit$recipe <- study$recipe
  structure(fit, class = c(fitter, "hsreg_fit"))
}
