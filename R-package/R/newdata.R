# Reads the new rows of predict(): the columns of the fit's features, and any offset, strata and
# groups.

# Returns the new rows' columns `x`, the names of those `features`, the values `per_row` and the
# `count` of rows. `roles` names the per-row values that this prediction needs. Groups come from the
# argument if it is given, and otherwise from the formula's random intercepts.
read_new_rows <- function(fit, newdata, per_row, roles) {
  is_needed <- needed_features(fit)
  per_row <- lapply(drop_nulls(per_row[c(roles, "groups")]), decode_integer64)
  rows <- if (is.null(fit$recipe)) {
    new_rows_by_columns(fit, newdata, per_row, is_needed)
  } else {
    new_rows_by_formula(fit, as_data(newdata), per_row, roles, is_needed)
  }
  rows$features <- fit$features[is_needed]
  if (!any(is_needed)) rows$x <- matrix(0, rows$count, 0)
  if (identical(per_row$groups, NA)) rows$per_row$groups <- NULL
  rows$per_row <- dates_as_fitted(rows$per_row, fit$recipe)
  is_single <- vapply(rows$per_row, NROW, 0) == 1
  rows$per_row[is_single] <- lapply(rows$per_row[is_single], take_rows, rep(1, rows$count))
  check_row_counts(rows$per_row, rows$count)
  rows
}

# A formula's groups and strata were fitted as text. Dates that predict() is given in their place
# must be text too, and would otherwise reach Python as numbers.
dates_as_fitted <- function(per_row, recipe) {
  as_text <- function(values) if (inherits(values, c("Date", "POSIXt"))) factor(values) else values
  in_formula <- c(names(recipe$special), if (!is.null(recipe$random)) "groups")
  for (role in intersect(in_formula, names(per_row))) {
    values <- per_row[[role]]
    per_row[[role]] <- if (is.data.frame(values)) {
      replace(values, TRUE, lapply(values, as_text))
    } else {
      as_text(values)
    }
  }
  per_row
}

# For each feature, whether new rows must have it. A submodel needs only the features that it chose,
# provided that their names are unique and that the fit records which term each came from.
needed_features <- function(fit) {
  knows_terms <- is.null(fit$recipe) || !is.null(fit$recipe$term_of)
  is_reduced <- inherits(fit, "submodel") && knows_terms && !anyDuplicated(fit$features)
  !is_reduced | seq_along(fit$features) %in% fit$support
}

# Reads new rows for a fit that was given a formula.
new_rows_by_formula <- function(fit, data, per_row, roles, is_needed) {
  recipe <- current_recipe(fit$recipe)
  count <- count_rows(data, recipe)
  # A value that predict() was given takes the place of the formula's.
  per_row <- add_special_values(per_row, recipe, data, count, setdiff(roles, names(per_row)))
  if (is.null(per_row$groups)) per_row$groups <- new_random_labels(recipe, data, count)
  for (role in setdiff(intersect(roles, names(recipe$arguments)), names(per_row))) {
    expression <- recipe$arguments[[role]]
    used <- variables_in(expression)
    check_columns_present(used, recipe, data)
    if (any(used %in% names(data))) {
      per_row[[role]] <- evaluate_row_values(expression, role, data, recipe$environment)
    }
  }
  if (!all(is_needed)) {
    terms <- recipe$term_of[is_needed]
    is_needed <- is_needed[recipe$term_of %in% terms]
    recipe <- subset_recipe(recipe, seq_along(recipe$labels) %in% terms)
  }
  variables <- read_variables(recipe, data, count)
  if (isTRUE(fit$names_blank_levels)) variables <- name_blank_levels(variables)
  x <- do.call(c, term_columns(recipe, variables))
  if (length(x) != length(is_needed)) {
    stop(sprintf(
      "newdata gives %d columns for the fit's %d. Give each matrix in it the width that it had.",
      length(x), length(is_needed)
    ), call. = FALSE)
  }
  list(x = x[is_needed], per_row = per_row, count = count)
}

# The number of rows in `data`. A list may also hold constants, so its longest variable decides.
count_rows <- function(data, recipe) {
  if (is.data.frame(data)) {
    return(nrow(data))
  }
  used <- c(recipe$labels, all.vars(attr(recipe$terms, "variables")))
  max(0, vapply(data[intersect(used, names(data))], NROW, 0))
}

# Reads new rows for a fit that was given x and y.
new_rows_by_columns <- function(fit, x, per_row, is_needed) {
  check_table(x)
  if (any(fit$factors %in% fit$features[is_needed]) && !is.list(x)) {
    stop("The fit had factors, so newdata must be a data frame.", call. = FALSE)
  }
  count <- NROW(if (is.list(x)) x[[1]] else x)
  x <- if (is.list(x)) lapply(split_matrix_columns(x), decode_integer64) else decode_integer64(x)
  positions <- column_positions(fit, x, is_needed)
  if (!identical(positions, seq_along(feature_names(x)))) {
    x <- if (is.list(x)) x[positions] else x[, positions, drop = FALSE]
  }
  if (is.list(x)) {
    names(x) <- fit$features[is_needed]
    if (isTRUE(fit$names_blank_levels)) x <- name_blank_levels(list(plain = x))$plain
  }
  list(x = x, per_row = per_row, count = count)
}

# The position in x of each needed feature. Columns are matched by name, or by position if either x
# or the fit has no names.
column_positions <- function(fit, x, is_needed) {
  new_names <- feature_names(x)
  had_names <- isTRUE(fit$has_names) ||
    !identical(fit$features, paste0("V", seq_along(fit$features)))
  has_names <- !is.null(if (is.list(x)) names(x) else colnames(x))
  is_by_name <- has_names && (had_names || all(new_names %in% fit$features))
  if (!is_by_name || identical(new_names, fit$features)) {
    if (length(new_names) != length(fit$features)) {
      stop(sprintf(
        "newdata has %d columns, but the fit had %d. Pass the same ones, in the same order.",
        length(new_names), length(fit$features)
      ), call. = FALSE)
    }
    return(which(is_needed))
  }
  needed <- fit$features[is_needed]
  repeated <- c(new_names[duplicated(new_names)], fit$features[duplicated(fit$features)])
  if (any(is_unmatched <- !needed %in% new_names | needed %in% repeated)) {
    stop(sprintf(
      "newdata needs one column for each of the fit's, such as %s.",
      toString(utils::head(needed[is_unmatched]))
    ), call. = FALSE)
  }
  match(needed, new_names)
}
