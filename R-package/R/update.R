#' Fit again with changes
#'
#' As for [lm()]. `formula()` spells out a `.` of up to 1,000 columns.
#'
#' @param object,x A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param formula. Changes to the formula, as in `. ~ . - a`.
#' @param ... Arguments to change or add.
#' @param evaluate If `FALSE`, the call is returned instead.
#' @return The new fit, or the formula.
#' @examples
#' if (hsreg_available()) {
#'   fit <- hsreg(Fertility ~ ., swiss)
#'   formula(update(fit, . ~ . - Catholic, subset = Agriculture > 10))
#' }
#' @exportS3Method stats::update hsreg_fit
update.hsreg_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- as.list(fit_component(object, "call"))
  if (!missing(formula.)) call$formula <- updated_formula(object, stats::as.formula(formula.))
  changes <- as.list(substitute(list(...)))[-1]
  if (sum(nzchar(names(changes))) < length(changes)) {
    stop("Name every argument of update() after the formula.", call. = FALSE)
  }
  call[names(changes)] <- changes
  call <- as.call(Filter(Negate(is.null), call))
  if (evaluate) eval(call, parent.frame()) else call
}

#' @rdname update.hsreg_fit
#' @exportS3Method stats::formula hsreg_fit
formula.hsreg_fit <- function(x, ...) { # nolint: object_name_linter. It is an S3 method.
  if (is.null(x$recipe)) {
    stop("This fit was given x and y, so it has no formula. Fit with one.", call. = FALSE)
  }
  fit_component(x, "recipe")$formula
}

# Applies update()'s changes to the fit's formula. update.formula() is too slow for many columns, so
# for those the old sides are substituted for the dots without simplifying the result.
updated_formula <- function(fit, changes) {
  old <- stats::formula(fit)
  has_dot <- "." %in% all.vars(old[[3]])
  if (!has_dot && length(fit$recipe$labels) <= max_expanded_columns) {
    return(stats::update(old, changes))
  }
  response <- if (length(changes) == 3) changes[[2]] else quote(.)
  response <- do.call(substitute, list(response, list(. = old[[2]])))
  # A replaced response is subtracted from the dot, so that it does not become a feature.
  old_responses <- lapply(setdiff(all.vars(old[[2]]), all.vars(response)), as.name)
  dot <- sum_of(c(quote(.), old_responses), c(TRUE, logical(length(old_responses))))
  side <- substitute_dot(changes[[length(changes)]], substitute_dot(old[[3]], dot))
  stats::as.formula(call("~", response, side), environment(old))
}
