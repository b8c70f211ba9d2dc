#' Print and take from a fit
#'
#' `coef()` is the best sparse model, or the posterior mean for `average = TRUE` and for
#' [bayes.hsreg()]. A factor of three or more levels has a coefficient for each, measured from their
#' average. `confint()` gives posterior intervals, which for [hsreg()] allow for the selection.
#' It has the rows of `coef()`, with `NA` for the intercept of [hsreg()]. In `as_draws()`, a feature
#' that has a parameter's name, such as `sigma`, becomes `b_sigma`.
#'
#' @param x,object A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param s `"lambda.min"` or `"lambda.1se"`, as in glmnet. A fit holds the one point that its
#'   `rule` chose, so the other is an error.
#' @param parm The names or positions of some coefficients, as in `coef()`.
#' @param level The probability of each interval.
#' @param ... Not used.
#' @return `coef()` is a named vector, or a matrix with a column for each of several classes.
#'   `confint()` is a matrix, with a third dimension for several classes. `as_draws()` is in the
#'   posterior package's format.
#' @seealso [as.data.frame.hsreg()] for the effects to report, with levels against the first.
#' @examples
#' if (hsreg_available()) {
#'   fit <- hsreg(Fertility ~ ., swiss)
#'   print(coef(fit))
#'   print(confint(fit))
#' }
#' @name hsreg_methods
NULL

#' @rdname hsreg_methods
#' @export
print.hsreg_fit <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname hsreg_methods
#' @export
coef.hsreg_fit <- function(object, s = NULL, ...) {
  # Functions in stats pass `complete` to the coef() method of any model, so it gets no warning.
  if (!identical(names(list(...)), "complete")) chkDots(...)
  check_rule(object, s)
  object$coefficients
}

# Checks glmnet's argument `s`, which may only name the point on the path that the fit's rule chose.
check_rule <- function(fit, s) {
  if (is.null(s)) {
    return()
  }
  if (!inherits(fit, "cv.hsreg")) {
    stop("Only cv.hsreg() has a path, and its rule chooses the point. Leave s out.", call. = FALSE)
  }
  rule <- estimator_parameter(fit, "rule")
  if (!identical(s, paste0("lambda.", rule))) {
    stop(sprintf(
      "This fit holds only the point of rule = \"%s\". For the other, fit with rule = \"%s\".",
      rule, setdiff(c("min", "1se"), rule)
    ), call. = FALSE)
  }
}

#' @rdname hsreg_methods
#' @export
confint.hsreg_fit <- function(object, parm, level = 0.95, ...) {
  if (!inherits(object, c("hsreg", "bayes.hsreg"))) {
    stop("Only hsreg() and bayes.hsreg() give intervals. Fit one of those.", call. = FALSE)
  }
  bounds <- call_method(object, "credible_interval", level = level)
  names <- rownames(as.matrix(object$coefficients))
  if (missing(parm)) parm <- TRUE
  if (anyNA(stats::setNames(seq_along(names), names)[parm])) {
    stop("parm must hold names or positions of the coefficients in coef().", call. = FALSE)
  }
  labels <- list(names, paste(signif(50 + c(-50, 50) * level, 4), "%"))
  if (is.matrix(bounds)) {
    bounds <- rbind(intercept_interval(object, level), bounds)
    return(structure(bounds, dimnames = labels)[parm, , drop = FALSE])
  }
  by_class <- array(NA_real_, c(length(names), 2, nrow(bounds)), c(labels, list(object$classes)))
  by_class[-1, , ] <- aperm(bounds, c(2, 3, 1))
  by_class[parm, , , drop = FALSE]
}

# The intercept's row in confint(). Only bayes.hsreg() samples the intercept, so the bounds are NA
# for other fits. The result is NULL if the family has no intercept.
intercept_interval <- function(fit, level) {
  if (inherits(fit, "bayes.hsreg")) {
    draws <- run_task("draws", model = fit$model, names = list("intercept"))
    stats::quantile(draws$intercept, 0.5 + c(-0.5, 0.5) * level, names = FALSE)
  } else if (family_of(fit)$has_intercept) {
    c(NA, NA)
  }
}

#' @rdname hsreg_methods
#' @method as_draws bayes.hsreg
#' @exportS3Method posterior::as_draws bayes.hsreg
as_draws.bayes.hsreg <- function(x, ...) { # nolint: object_name_linter. It is an S3 method.
  parameters <- c("intercept", "sigma", "tau")
  draws <- run_task("draws", model = x$model, names = as.list(c("coef", parameters)))
  others <- intersect(parameters, names(draws))
  features <- if (!is.null(draws$coef)) names(x$coefficients)[-1]
  is_reserved <- features %in% c(parameters, ".chain", ".iteration", ".draw", ".log_weight")
  features[is_reserved] <- paste0("b_", features[is_reserved])
  names <- c(features, others)
  # Python's axes are (chain, draw, variable), and the posterior package's (draw, chain, variable).
  values <- unlist(draws[c("coef", others)], use.names = FALSE)
  values <- aperm(array(values, c(dim(draws$tau), length(names))), c(2, 1, 3))
  dimnames(values) <- list(NULL, NULL, make.unique(names))
  posterior::as_draws_array(values)
}
