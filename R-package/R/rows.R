# Evaluates the arguments that have a value for each row, and chooses the rows to fit. A `role` is
# the name of such an argument, as "weights" or "offset", and `per_row` is a list of their values by
# role.

# The arguments whose values are labels. Rounding a large integer among them could merge two labels.
label_arguments <- c("groups", "strata", "foldid")

# The names of the variables in an expression. Unlike all.vars(), it does not count the x in d$x.
variables_in <- function(expression) {
  if (!is.call(expression)) {
    return(all.vars(expression))
  }
  parts <- if (call_name(expression) %in% c("$", "@")) expression[2] else expression[-1]
  unique(unlist(lapply(as.list(parts), variables_in)))
}

# The columns that an argument's expression uses directly, which a formula's dot then leaves out. A
# column still counts inside one of the functions `wrappers`, as in log(days), but not inside any
# other calculation.
reserved_columns <- function(expression,
                             wrappers = c("factor", "as.factor", "interaction", "log")) {
  if (call_name(expression) == "$") {
    return(as.character(expression[[3]]))
  }
  if (call_name(expression) %in% wrappers) {
    return(unlist(lapply(as.list(expression)[-1], reserved_columns, wrappers)))
  }
  if (is.name(expression)) as.character(expression)
}

# Evaluates the expression for one role in the data, and then in `environment`.
evaluate_row_values <- function(expression, role, data, environment) {
  if (!role %in% label_arguments) data <- decoded_columns(data, all.vars(expression))
  checked_row_values(eval(expression, data, environment), role)
}

# Converts any integer64 values to doubles. It refuses labels of 2^53 or more, from where doubles
# cannot hold every integer.
checked_row_values <- function(values, role) {
  is_long <- inherits(values, "integer64")
  values <- decode_integer64(values)
  if (is_long && role %in% label_arguments && any(abs(values) >= 2^53, na.rm = TRUE)) {
    stop(sprintf(
      "%s has integers too large to tell apart as numbers. Convert it with as.character().", role
    ), call. = FALSE)
  }
  values
}

# A factor with a level for each combination of the vectors in `parts`. Commas in their values are
# escaped, so that no two combinations share a label.
combined_labels <- function(parts) {
  if (length(parts) == 1) {
    return(factor(parts[[1]]))
  }
  escaped <- lapply(parts, function(part) gsub("([\\\\,])", "\\\\\\1", as.character(part)))
  labels <- do.call(paste, c(escaped, sep = ", "))
  factor(replace(labels, incomplete_rows(parts), NA))
}

# Adds to `per_row` the values of the formula's offset(), strata() and cluster() terms, for the
# given `roles`. Several offsets are summed, and several strata are crossed.
add_special_values <- function(per_row, recipe, data, n_rows, roles = names(recipe$special)) {
  for (role in intersect(roles, names(recipe$special))) {
    if (!is.null(per_row[[role]])) {
      stop(sprintf("Give %s in the formula or as an argument, not both.", role), call. = FALSE)
    }
    parts <- evaluate_row_expressions(recipe$special[[role]], role, recipe, data, n_rows)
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

# Evaluates a list of a formula's expressions for one role, and checks that each has `n_rows`
# values.
evaluate_row_expressions <- function(expressions, role, recipe, data, n_rows) {
  check_columns_present(unlist(lapply(expressions, all.vars)), recipe, data)
  parts <- lapply(expressions, evaluate_row_values, role, data, recipe$environment)
  check_row_counts(stats::setNames(parts, vapply(expressions, deparse1, "")), n_rows)
  parts
}

check_row_counts <- function(values, n_rows) {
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

# For each row, whether it has an NA in any of a list of vectors and matrices.
incomplete_rows <- function(values) {
  is_incomplete <- logical(NROW(values[[1]]))
  for (part in Filter(anyNA, values)) {
    is_missing <- is.na(part)
    if (length(dim(is_missing)) == 2) {
      is_missing <- as.vector(is_missing %*% rep(1, ncol(is_missing))) > 0
    }
    is_incomplete <- is_incomplete | as.vector(is_missing)
  }
  is_incomplete
}

# The positions of the rows that `subset` selects, with their names. As in lm(), an NA in a
# condition leaves its row out.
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

# Applies `subset` and then `na_action`. Returns the positions of the `rows` to fit, and the record
# of those `omitted` for a missing value in `values`, in the form that naresid() takes.
choose_rows <- function(values, subset, na_action, row_names) {
  rows <- subset_rows(subset, NROW(values[[1]]), row_names)
  omitted <- NULL
  if (!is.null(na_action)) {
    # The function sees one column, which is NA in the incomplete rows.
    marker <- data.frame(value = ifelse(incomplete_rows(values)[rows], NA, FALSE))
    rownames(marker) <- make.unique(as.character(if (is.null(row_names)) rows else names(rows)))
    omitted <- attr(match.fun(na_action)(marker), "na.action")
    if (length(omitted) > 0) rows <- rows[-omitted]
  }
  if (length(rows) == 0) {
    stop("No row is left to fit. Check the data, subset and na.action.", call. = FALSE)
  }
  list(rows = rows, omitted = omitted)
}
