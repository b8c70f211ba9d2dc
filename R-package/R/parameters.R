# The arguments in `...`, as the Python estimators' parameters.

python_parameters <- function(given, n_features) {
  if (length(given) > 0 && (is.null(names(given)) || !all(nzchar(names(given))))) {
    stop("Name every argument after `groups`.", call. = FALSE)
  }
  given <- lapply(dictionary(given), as_numbers)
  names(given) <- sub("^intercept$", "fit_intercept", chartr(".", "_", names(given)))
  if (is.null(given$random_state)) given$random_state <- sample.int(.Machine$integer.max, 1)
  lists_columns <- names(given) %in% c("unpenalized", "exposures") |
    (names(given) == "curves" & !vapply(given, function(v) isTRUE(v) || isFALSE(v), NA))
  given[lists_columns] <-
    Map(python_positions, given[lists_columns], names(given)[lists_columns], n_features)
  given[!lists_columns] <- lapply(given[!lists_columns], python_parameter)
  given
}

python_positions <- function(columns, name, n_features) {
  if (!is.numeric(columns)) {
    return(as.list(unname(columns)))
  }
  if (!all(columns %in% seq_len(n_features))) {
    stop(sprintf(
      "%s must hold names, or positions that count from one to %d.", name, n_features
    ), call. = FALSE)
  }
  as.list(as.integer(columns) - 1L)
}

# R writes 10 for Python's integer, and a named vector for its dict.
python_parameter <- function(value) {
  if (is.factor(value)) value <- stats::setNames(as.character(value), names(value))
  if (is.numeric(value) && all(is.finite(value) & value %% 1 == 0 & abs(value) < 2^31)) {
    storage.mode(value) <- "integer"
  }
  if (length(value) == 1 && is.null(names(value))) {
    return(value)
  }
  items <- as.list(value)
  items[is.na(value)] <- list(NaN)
  structure(items, class = "as_is")
}
