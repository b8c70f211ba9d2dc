#' What a fit can claim
#'
#' `claims()` gives the largest set of features whose expected share of false ones is at most `fdr`.
#' Unpenalized features are in it, and do not count. `credible_sets()` gives disjoint sets of
#' correlated features, each of which holds one that matters with probability `level`.
#'
#' @param fit A fit from [hsreg()].
#' @param fdr The false discovery rate.
#' @param level The probability of each set.
#' @return A data frame with a row for each feature: its name, its `index` among the features and
#'   its `probability`. `credible_sets()` adds its `set`, and that set's `coverage` and `purity`,
#'   which is the least absolute correlation within it.
#' @examples
#' if (hsreg_available()) {
#'   fit <- hsreg(Fertility ~ ., swiss)
#'   print(claims(fit))
#'   print(credible_sets(fit))
#' }
#' @export
claims <- function(fit, fdr = 0.1) {
  claimed <- which(call_method(require_probabilities(fit), "select", fdr = fdr))
  feature_frame(fit, claimed[order(-fit$probability[claimed])])
}

#' @rdname claims
#' @export
credible_sets <- function(fit, level = 0.95) {
  sets <- run_task("credible_sets", model = require_probabilities(fit)$model, level = level)
  members <- lapply(sets, function(set) set$indices + 1L)
  for_each_member <- function(name) rep(vapply(sets, `[[`, 0, name), lengths(members))
  data.frame(
    set = rep(seq_along(sets), lengths(members)), feature_frame(fit, as.integer(unlist(members))),
    coverage = for_each_member("probability"), purity = for_each_member("purity")
  )
}

#' Log Bayes factors for colocalisation
#'
#' For each credible set, the log Bayes factor of every feature as that signal, given the other
#' signals. `coloc::coloc.bf_bf()` takes two such matrices, and matches their columns by name.
#'
#' @param fit A fit from [hsreg()], to at most 20,000 columns.
#' @return A matrix with a row for each set of [credible_sets()], named by its number, and a column
#'   for each feature.
#' @export
log_bayes_factors <- function(fit) {
  factors <- call_method(require_probabilities(fit), "log_bayes_factors")
  structure(factors, dimnames = list(seq_len(nrow(factors)), fit$features))
}

# Returns the fit, or stops if it has no inclusion probabilities.
require_probabilities <- function(fit) {
  if (!inherits(fit, "hsreg_fit") || is.null(fit[["probability"]])) {
    stop("This needs probabilities. Fit with hsreg(), and probabilities = TRUE.", call. = FALSE)
  }
  fit
}

# A data frame with the name, position and inclusion probability of the features at `index`.
feature_frame <- function(fit, index) {
  data.frame(feature = fit$features[index], index, probability = unname(fit$probability[index]))
}
