#' Print, summarise and take from a fit
#'
#' `coef()` is the best sparse model, or the posterior mean for `average = TRUE` and for
#' [bayes.hsreg()]. A factor of three or more levels has a coefficient for each, measured from their
#' average. `confint()` gives posterior intervals, which for [hsreg()] allow for the selection.
#'
#' @param x,object A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param parm The names or positions of some coefficients, not counting the intercept.
#' @param level The probability of each interval.
#' @param ... Not used.
#' @return `summary()` has the sparse model as the data frame `table`, and `notes`. `coef()` is a
#'   named vector, or a matrix with a column for each of several classes. `confint()` is a matrix,
#'   with a third dimension for several classes. `as_draws()` is in the posterior package's format.
#' @examples
#' if (hsreg_available()) {
#'   fit <- hsreg(Fertility ~ ., swiss)
#'   print(summary(fit))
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
summary.hsreg_fit <- function(object, ...) {
  parts <- object[c("text", "table", "notes")]
  structure(c(parts, has_claims = !is.null(object[["probability"]])), class = "summary.hsreg_fit")
}

#' @export
print.summary.hsreg_fit <- function(x, ...) {
  writeLines(x$text)
  # The text of the others is this table already.
  if (x$has_claims && nrow(x$table) > 0) {
    writeLines("\nThe best sparse model:")
    print(x$table, digits = 4, row.names = FALSE)
  }
  invisible(x)
}

#' @rdname hsreg_methods
#' @export
coef.hsreg_fit <- function(object, ...) {
  object$coefficients
}

coefficient_names <- function(fit) {
  names <- rownames(as.matrix(fit$coefficients))
  if (fit$family == "cox") names else names[-1]
}

#' @rdname hsreg_methods
#' @export
confint.hsreg_fit <- function(object, parm, level = 0.95, ...) {
  if (!inherits(object, c("hsreg", "bayes.hsreg"))) {
    stop("Only hsreg() and bayes.hsreg() give intervals. Fit one of those.", call. = FALSE)
  }
  bounds <- call_method(object, "credible_interval", level = level)
  labels <- list(coefficient_names(object), paste(signif(50 + c(-50, 50) * level, 4), "%"))
  if (missing(parm)) parm <- TRUE
  if (is.matrix(bounds)) {
    return(structure(bounds, dimnames = labels)[parm, , drop = FALSE])
  }
  bounds <- structure(aperm(bounds, c(2, 3, 1)), dimnames = c(labels, list(object$classes)))
  bounds[parm, , , drop = FALSE]
}

#' @rdname hsreg_methods
#' @exportS3Method posterior::as_draws
as_draws.bayes.hsreg <- function(x, ...) { # nolint: object_name_linter. It is an S3 method.
  draws <- run_task("draws", model = x$model)
  others <- intersect(c("intercept", "sigma", "tau"), names(draws))
  names <- c(if (!is.null(draws$coef)) coefficient_names(x), others)
  # From (chain, draw, variable) to posterior's (draw, chain, variable).
  values <- unlist(draws[c("coef", others)], use.names = FALSE)
  values <- aperm(array(values, c(dim(draws$tau), length(names))), c(2, 1, 3))
  dimnames(values) <- list(NULL, NULL, make.unique(names))
  posterior::as_draws_array(values)
}
