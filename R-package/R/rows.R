# The values that go with each row, and which rows are fitted.

# These only tell rows apart, so no digit of theirs may be lost.
labelling <- c("groups", "strata", "foldid")

# The variables of an expression. In d$x, x is none.
variables_in <- function(expression) {
  if (!is.call(expression)) {
    return(all.vars(expression))
  }
  parts <- if (function_of(expression) %in% c("$", "@")) expression[2] else expression[-1]
  unique(unlist(lapply(as.list(parts), variables_in)))
}

# The columns that an expression takes whole, which then are no features. `through` has the
# functions that leave a column what it is.
columns_taken <- function(expression, through = c("factor", "as.factor", "interaction", "log")) {
  if (function_of(expression) == "$") {
    return(as.character(expression[[3]]))
  }
  if (function_of(expression) %in% through) {
    return(unlist(lapply(as.list(expression)[-1], columns_taken, through)))
  }
  if (is.name(expression)) as.character(expression)
}

evaluate_part <- function(expression, role, data, environment) {
  if (!role %in% labelling) data <- numeric_data(data, all.vars(expression))
  checked_part(eval(expression, data, environment), role)
}

checked_part <- function(values, role) {
  is_long <- inherits(values, "integer64")
  values <- as_numbers(values)
  if (is_long && role %in% labelling && any(abs(values) >= 2^53, na.rm = TRUE)) {
    stop(sprintf(
      "%s has integers too large to tell apart as numbers. Convert it with as.character().", role
    ), call. = FALSE)
  }
  values
}

# One label for each combination. Commas are escaped, so that no two combinations share a label.
combined_labels <- function(parts) {
  if (length(parts) == 1) {
    return(factor(parts[[1]]))
  }
  escaped <- lapply(parts, function(part) gsub("([\\\\,])", "\\\\\\1", as.character(part)))
  labels <- do.call(paste, c(escaped, sep = ", "))
  factor(replace(labels, incomplete_rows(parts), NA))
}

# Adds the values that the formula gives for some `roles` to those of the arguments.
with_specials <- function(per_row, recipe, data, n_rows, roles = names(recipe$special)) {
  for (role in intersect(roles, names(recipe$special))) {
    if (!is.null(per_row[[role]])) {
      stop(sprintf("Give %s in the formula or as an argument, not both.", role), call. = FALSE)
    }
    parts <- evaluate_parts(recipe$special[[role]], role, recipe, data, n_rows)
    per_row[[role]] <- if (role == "offset") {
      Reduce(`+`, parts)
    } else if (isTRUE(recipe$joins_with_dots)) {
      interaction(parts, drop = TRUE)
    } else {
      combined_labels(parts)
    }
  }
  per_row
}

evaluate_parts <- function(expressions, role, recipe, data, n_rows) {
  check_present(unlist(lapply(expressions, all.vars)), recipe, data)
  parts <- lapply(expressions, evaluate_part, role, data, recipe$environment)
  check_rows(stats::setNames(parts, vapply(expressions, deparse1, "")), n_rows)
  parts
}

check_rows <- function(values, n_rows) {
  counts <- vapply(values, NROW, 0)
  if (any(counts != n_rows)) {
    first <- which(counts != n_rows)[1]
    stop(sprintf(
      "%s has %d values, but there are %d rows. Give one for each, as a column of the data.",
      names(values)[first], counts[first], n_rows
    ), call. = FALSE)
  }
}

take_rows <- function(values, rows) {
  if (length(dim(values)) == 2) values[rows, , drop = FALSE] else values[rows]
}

# Whether each row has an NA in any of some vectors or matrices.
incomplete_rows <- function(values) {
  is_incomplete <- logical(NROW(values[[1]]))
  for (part in Filter(anyNA, values)) {
    gaps <- is.na(part)
    if (length(dim(gaps)) == 2) gaps <- as.vector(gaps %*% rep(1, ncol(gaps))) > 0
    is_incomplete <- is_incomplete | as.vector(gaps)
  }
  is_incomplete
}

subset_rows <- function(subset, n_rows, row_names) {
  rows <- stats::setNames(seq_len(n_rows), row_names)
  if (is.null(subset)) {
    return(rows)
  }
  if (is.logical(subset)) subset <- subset & !is.na(subset)
  if (is.factor(subset) || is.list(subset) || anyNA(rows[subset])) {
    stop(sprintf(
      "subset must pick among the %d rows, by a condition, by position or by name.", n_rows
    ), call. = FALSE)
  }
  rows[subset]
}

# The `rows` to fit, and the record of those that `na_action` left out for gaps in `values`.
choose_rows <- function(values, subset, na_action, row_names) {
  rows <- subset_rows(subset, NROW(values[[1]]), row_names)
  omitted <- NULL
  if (!is.null(na_action)) {
    gaps <- data.frame(gap = ifelse(incomplete_rows(values)[rows], NA, FALSE))
    rownames(gaps) <- make.unique(as.character(if (is.null(row_names)) rows else names(rows)))
    omitted <- attr(match.fun(na_action)(gaps), "na.action")
    if (length(omitted) > 0) rows <- rows[-omitted]
  }
  if (length(rows) == 0) {
    stop("No row is left to fit. Check the data, subset and na.action.", call. = FALSE)
  }
  list(rows = rows, omitted = omitted)
}
