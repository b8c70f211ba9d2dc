#' The table of every feature
#'
#' This is the table to report. [summary()] prints its leading rows, and
#' `plot(fit, which = "forest")` draws them. An effect is **given that its feature is in the
#' model**, so read it beside its probability. It is `NA` where the chains hardly held the feature.
#'
#' A factor, ordered or not, has a row for each level against its first, and several classes have a
#' row for each against the first class. Exposures come first, then the claims, the unpenalized
#' features and the rest.
#'
#' @param x A fit from [hsreg()].
#' @param level The probability of each interval and credible set.
#' @param fdr The false discovery rate of the claims.
#' @param per_sd Whether a numeric feature's effect is for one of its sds, and not for one unit.
#' @param by A label for each feature, in the order of `x$features` or named by them; or a named
#'   list of sets, each of names or of positions from one. A row is then a block or a pathway, with
#'   the `probability` that any of it matters, its `prior_probability` and its `expected_count`.
#' @param row.names,optional As for [as.data.frame()].
#' @param ... Not used.
#' @return A data frame with the columns of Python's `table()`. They include `feature`, `level`,
#'   `probability`, `claimed`, `set`, `role`, `effect`, `low` and `high`; `ratio`, `ratio_low` and
#'   `ratio_high` where the link has ratios; and the plain regressions' `p_alone`, `effect_full` and
#'   `p_full`. A saved fit gives the columns that it can.
#' @seealso [tidy.hsreg_fit()], [methods_paragraph()]
#' @examples
#' if (hsreg_available()) as.data.frame(hsreg(Fertility ~ ., swiss), per_sd = TRUE)
#' @export
as.data.frame.hsreg <- function(x, row.names = NULL, optional = FALSE, ..., level = 0.95,
                                fdr = 0.1, per_sd = FALSE, by = NULL) {
  # data.frame() and write.csv() pass stringsAsFactors to every method, so it gets no warning.
  if (!identical(names(list(...)), "stringsAsFactors")) chkDots(...)
  columns <- call_method(require_probabilities(x), "table",
    level = level, fdr = fdr, per_sd = per_sd, by = python_blocks(by, x$features)
  )
  as.data.frame(as_frame(columns), row.names)
}

# Converts the argument `by` to a dict of sets, or to a list with a label for each feature.
python_blocks <- function(by, features) {
  if (is.null(by)) {
    return(NULL)
  }
  if (is.list(by)) {
    if (sum(nzchar(unique(names(by)))) < max(length(by), 1)) {
      stop("by needs a name of its own for each set, as in list(a = c(1, 2)).", call. = FALSE)
    }
    unknown <- setdiff(unlist(lapply(Filter(is_text, by), as.character)), features)
    if (length(unknown) > 0) {
      warning(sprintf(
        "%d of the names in by are no features, and are left out: %s.",
        length(unknown), toString(unknown, 100)
      ), call. = FALSE)
    }
    return(lapply(by, python_positions, "Each set of by", features))
  }
  if (!is.null(names(by))) by <- in_feature_order(by, "by", features, NA)
  if (length(by) != length(features)) {
    stop(sprintf(
      "by has %d labels for %d features. Give one for each, or a named list of sets.",
      length(by), length(features)
    ), call. = FALSE)
  }
  as.list(python_parameter(unname(by)))
}

# The name of each row's term: the feature, and its level if it has one.
term_names <- function(table) {
  paste0(table$feature, ifelse(nzchar(table$level), "=", ""), table$level)
}
