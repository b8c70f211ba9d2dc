# Reads and subsets the objects that terms() returns.

# The "factors" attribute of a terms object, of shape (variable, term), even if there are no terms.
# An entry is 0 if the term lacks the variable, 1 if it codes the variable by contrasts, and 2 if it
# has a dummy column for every level.
factors_matrix <- function(terms) {
  pattern <- attr(terms, "factors")
  if (length(pattern) > 0) pattern else matrix(0L, length(attr(terms, "variables")) - 1, 0)
}

# For each term, the position of its first variable among all the variables.
first_variables <- function(terms) {
  max.col(t(factors_matrix(terms) > 0), "first")
}

# The labels of the terms. A term that is a single column keeps the column's name, without the
# backticks that terms() would add.
term_labels <- function(terms) {
  labels <- attr(terms, "term.labels")
  firsts <- as.list(attr(terms, "variables"))[-1][first_variables(terms)]
  is_column <- attr(terms, "order") == 1 & vapply(firsts, is.name, NA)
  labels[is_column] <- vapply(firsts[is_column], as.character, "")
  labels
}

# A terms object with only the terms that `is_kept` marks and their variables, or NULL if none is
# kept. drop.terms() would not do, since it codes the factors anew, as if the dropped terms had
# never been in the formula.
subset_terms <- function(terms, is_kept) {
  if (!any(is_kept)) {
    return(NULL)
  }
  pattern <- factors_matrix(terms)[, is_kept, drop = FALSE]
  is_used <- rowSums(pattern) > 0
  structure(terms,
    variables = attr(terms, "variables")[c(TRUE, is_used)],
    predvars = attr(terms, "predvars")[c(TRUE, is_used)],
    factors = pattern[is_used, , drop = FALSE], term.labels = attr(terms, "term.labels")[is_kept],
    order = attr(terms, "order")[is_kept], dataClasses = attr(terms, "dataClasses")[is_used]
  )
}

# Gives the first factor in any term a dummy column for every level, as model.matrix() does when
# there is no intercept.
dummy_code_first_factor <- function(terms, is_factor) {
  attr(terms, "factors")[utils::head(which(factors_matrix(terms) > 0 & is_factor), 1)] <- 2L
  structure(terms, intercept = 1L)
}
