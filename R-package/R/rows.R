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

extractors <- c("$", "[[", "[")

# The columns of `data` that are themselves the values of a role, which a formula's dot then leaves
# out. A column still counts inside a function that only relabels or collects columns, and for the
# offset inside log(), but not inside any other calculation.
reserved_columns <- function(expression, role, data, environment) {
  wrappers <- c(
    "(", "I", "factor", "as.factor", "as.character", "interaction", "data.frame", "cbind",
    if (role == "offset") "log"
  )
  if (call_name(expression) %in% wrappers) {
    return(unlist(lapply(as.list(expression)[-1], reserved_columns, role, data, environment)))
  }
  if (!call_name(expression) %in% extractors) {
    return(if (is.name(expression)) as.character(expression))
  }
  # Only its values tell whether s$w is the column w of these data, or which column d[, 3] is.
  values <- tryCatch(eval(expression, data, environment), error = function(error) NULL)
  is_reserved <- logical(length(data))
  for (part in if (is.data.frame(values)) values else list(values)) {
    is_reserved <- is_reserved | vapply(data, identical, NA, part)
  }
  names(data)[is_reserved]
}

# Calls `signal`, which is stop() or warning(), if an argument that came out as NULL asked a data
# frame for a column. R gives NULL for a misspelt one, which would pass for no argument.
check_extracted_column <- function(expression, role, environment, signal) {
  if (!call_name(expression) %in% extractors) {
    return()
  }
  if (is.data.frame(tryCatch(eval(expression[[2]], environment), error = identity))) {
    signal(sprintf(
      "%s = %s is NULL, since %s has no such column. Check its spelling.",
      role, deparse1(expression), deparse1(expression[[2]])
    ), call. = FALSE)
  }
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
  parts <- lapply(parts, spell_long_numbers)
  if (length(parts) == 1) {
    return(factor(parts[[1]]))
  }
  escaped <- lapply(parts, function(part) gsub("([\\\\,])", "\\\\\\1", as.character(part)))
  labels <- do.call(paste, c(escaped, sep = ", "))
  factor(replace(labels, incomplete_rows(parts), NA))
}

# Converts numbers of over 15 digits to text. as.character() would round them, and merge labels.
spell_long_numbers <- function(values) {
  is_long <- is.numeric(values) && any(abs(values) >= 1e15, na.rm = TRUE)
  if (is_long) ifelse(is.na(values), NA, sprintf("%.17g", values)) else values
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
