# Parts of a terms object.

# For each variable and term: 0 if it is not in it, 1 if by contrasts, and 2 if by all its levels.
term_pattern <- function(terms) {
  pattern <- attr(terms, "factors")
  if (length(pattern) > 0) pattern else matrix(0L, length(attr(terms, "variables")) - 1, 0)
}

# The place among the variables of each term's first one.
first_variables <- function(terms) {
  max.col(t(term_pattern(terms) > 0), "first")
}

# A column keeps its own name, without the backticks that terms() would give it.
term_labels <- function(terms) {
  labels <- attr(terms, "term.labels")
  firsts <- as.list(attr(terms, "variables"))[-1][first_variables(terms)]
  is_column <- attr(terms, "order") == 1 & vapply(firsts, is.name, NA)
  labels[is_column] <- vapply(firsts[is_column], as.character, "")
  labels
}

# Some of the terms, with only their variables, or NULL for none. drop.terms() would code the
# factors anew, as if the other terms had never been there.
keep_terms <- function(terms, is_kept) {
  if (!any(is_kept)) {
    return(NULL)
  }
  pattern <- term_pattern(terms)[, is_kept, drop = FALSE]
  is_used <- rowSums(pattern) > 0
  structure(terms,
    variables = attr(terms, "variables")[c(TRUE, is_used)],
    predvars = attr(terms, "predvars")[c(TRUE, is_used)],
    factors = pattern[is_used, , drop = FALSE], term.labels = attr(terms, "term.labels")[is_kept],
    order = attr(terms, "order")[is_kept], dataClasses = attr(terms, "dataClasses")[is_used]
  )
}

# Gives all its levels to the first factor in any term, as model.matrix() does without an intercept.
with_first_whole <- function(terms, is_factor) {
  attr(terms, "factors")[utils::head(which(term_pattern(terms) > 0 & is_factor), 1)] <- 2L
  structure(terms, intercept = 1L)
}
