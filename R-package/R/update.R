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
#' @exportS3Method stats::update
update.hsreg_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- as.list(kept_part(object, "call"))
  if (!missing(formula.)) call$formula <- changed_formula(object, stats::as.formula(formula.))
  changes <- as.list(substitute(list(...)))[-1]
  if (sum(nzchar(names(changes))) < length(changes)) {
    stop("Name every argument of update() after the formula.", call. = FALSE)
  }
  call[names(changes)] <- changes
  call <- as.call(Filter(Negate(is.null), call))
  if (evaluate) eval(call, parent.frame()) else call
}

#' @rdname update.hsreg_fit
#' @exportS3Method stats::formula
formula.hsreg_fit <- function(x, ...) { # nolint: object_name_linter. It is an S3 method.
  if (is.null(x$recipe)) {
    stop("This fit was given x and y, so it has no formula. Fit with one.", call. = FALSE)
  }
  kept_part(x, "recipe")$formula
}

changed_formula <- function(fit, changes) {
  old <- stats::formula(fit)
  has_dot <- "." %in% all.vars(old[[3]])
  if (!has_dot && length(fit$recipe$labels) <= most_spelled_out) {
    return(stats::update(old, changes))
  }
  response <- if (length(changes) == 3) changes[[2]] else quote(.)
  response <- do.call(substitute, list(response, list(. = old[[2]])))
  # The old response must not become a feature.
  freed <- lapply(setdiff(all.vars(old[[2]]), all.vars(response)), as.name)
  dot <- sum_of(c(quote(.), freed), c(TRUE, logical(length(freed))))
  side <- with_dot_as(changes[[length(changes)]], with_dot_as(old[[3]], dot))
  stats::as.formula(call("~", response, side), environment(old))
}
