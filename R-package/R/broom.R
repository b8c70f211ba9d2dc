#' Tidy a fit for broom
#'
#' For [hsreg()], `tidy()` is [as.data.frame.hsreg()] under broom's names, with a row for every
#' feature. Its `estimate` is **given that the feature is in the model**, so read it beside
#' `probability`. No column is called `p.value`, since the p-values are those of plain regressions.
#' For a fit without probabilities, `tidy()` has the rows of [coef()], with intervals for
#' [bayes.hsreg()].
#'
#' @param x A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param conf.int,conf.level Whether to give credible intervals, and their probability.
#' @param exponentiate Whether to give ratios, and not their logarithms.
#' @param fdr The false discovery rate of the claims.
#' @param per_sd Whether a numeric feature's effect is for one of its sds, and not for one unit.
#' @param ... Not used.
#' @return A data frame, which is a tibble if that package is loaded. `tidy()` has `term`,
#'   `estimate`, `conf.low` and `conf.high`, and `y.level` for several classes. The table's other
#'   columns follow, with dots for their underscores. `glance()` has one row, with `family`, `nobs`,
#'   `n.features`, `n.selected` (those of the sparse model), `n.claimed` (without the unpenalized),
#'   `sigma` and `dispersion`. What a fit lacks is `NA`.
#' @examples
#' if (hsreg_available() && requireNamespace("generics", quietly = TRUE)) {
#'   fit <- hsreg(Fertility ~ ., swiss)
#'   print(generics::tidy(fit, conf.level = 0.9))
#'   print(generics::glance(fit))
#' }
#' @method tidy hsreg_fit
#' @exportS3Method generics::tidy hsreg_fit
tidy.hsreg_fit <- function(x, conf.int = TRUE, # nolint: object_name_linter. It is an S3 method.
                           conf.level = 0.95, exponentiate = FALSE, ...,
                           fdr = 0.1, per_sd = FALSE) {
  if (is.null(x[["probability"]]) && !per_sd) {
    table <- tidy_coefficients(x, conf.level)
  } else {
    table <- as.data.frame(require_probabilities(x), level = conf.level, fdr = fdr, per_sd = per_sd)
    table <- with_broom_names(table, x$recipe$layout)
  }
  if (!conf.int) table[c("conf.low", "conf.high")] <- NULL
  is_effect <- names(table) %in% c("estimate", "conf.low", "conf.high", "effect.full")
  if (exponentiate) table[is_effect] <- exp(table[is_effect])
  as_tidy_frame(table)
}

#' @rdname tidy.hsreg_fit
#' @method glance hsreg_fit
#' @exportS3Method generics::glance hsreg_fit
glance.hsreg_fit <- function(x, ..., fdr = 0.1) { # nolint: object_name_linter. It is an S3 method.
  n_claimed <- NA_integer_
  if (!is.null(x[["probability"]])) {
    table <- as.data.frame(x, fdr = fdr)
    is_selected <- table$claimed & !table$role %in% c("exposure", "unpenalized")
    n_claimed <- length(unique(table$feature[is_selected]))
  }
  as_tidy_frame(data.frame(
    family = x$family, nobs = if (is.null(x[["call"]])) NA_integer_ else stats::nobs(x),
    n.features = length(x$features), n.selected = length(x$support), n.claimed = n_claimed,
    sigma = c(x[["sigma"]], NA_real_)[1], dispersion = c(x[["dispersion"]], NA_real_)[1]
  ))
}

# Renames the table's columns and puts broom's first. The ratios go, since `exponentiate` gives
# them.
with_broom_names <- function(table, layout) {
  leading <- c(
    y.level = "class", term = "term", estimate = "effect", conf.low = "low", conf.high = "high"
  )
  table$term <- coefficient_names(table, layout)
  leading <- leading[leading %in% names(table)]
  others <- setdiff(names(table), c(leading, "ratio", "ratio_low", "ratio_high"))
  stats::setNames(table[c(leading, others)], c(names(leading), chartr("_", ".", others)))
}

tidy_coefficients <- function(fit, level) {
  coefficients <- as.matrix(fit$coefficients)
  table <- data.frame(term = rownames(coefficients), estimate = as.vector(coefficients))
  if (ncol(coefficients) > 1) {
    table <- cbind(y.level = rep(fit$classes, each = nrow(coefficients)), table)
  }
  if (inherits(fit, "bayes.hsreg")) {
    table[c("conf.low", "conf.high")] <- stats::confint(fit, level = level)
  }
  table
}

# broom's methods return tibbles. Whoever has loaded broom has loaded tibble too.
as_tidy_frame <- function(table) {
  if (isNamespaceLoaded("tibble")) class(table) <- c("tbl_df", "tbl", "data.frame")
  table
}
