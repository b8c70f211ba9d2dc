# Readers of the response that several families share. Each returns the list that new_family()
# describes under read_response.

# Reads one number for each row. `name` is the family's, for the error message.
read_numeric_response <- function(y, name) {
  if (is.factor(y) || NCOL(y) > 1) {
    stop(sprintf(
      "family = \"%s\" takes no %s as y. Give a value for each row, or change the family%s.",
      name, class(y)[1], if (is_binomial_count(y)) " to \"binomial\" for counts of trials" else ""
    ), call. = FALSE)
  }
  list(y = python_column(y), observed = unlist(y, use.names = FALSE))
}

# Reads one class label for each row. Python gets the zero-based codes of the levels, so that the
# classes keep their order. The fit keeps two classes as 0 and 1, and more as a factor.
read_classes <- function(y) {
  classes <- factor(if (is.data.frame(y)) y[[1]] else y)
  codes <- as.integer(classes) - 1L
  list(
    y = python_array(codes), classes = python_text(levels(classes)),
    is_ordered = is.ordered(classes), observed = if (nlevels(classes) > 2) classes else codes
  )
}
