# From new rows to the fit's features: their columns `x`, and the values `per_row`.

# `roles` are the values per row that the prediction needs.
# Groups are those that are given, or else those of the formula's random intercepts.
new_rows <- function(fit, newdata, per_row, roles) {
  is_needed <- needed_features(fit)
  per_row <- lapply(dictionary(per_row[c(roles, "groups")]), as_numbers)
  rows <- if (is.null(fit$recipe)) {
    matrix_rows(fit, newdata, per_row, is_needed)
  } else {
    formula_rows(fit, as_data(newdata), per_row, roles, is_needed)
  }
  rows$features <- fit$features[is_needed]
  if (!any(is_needed)) rows$x <- matrix(0, rows$count, 0)
  if (identical(per_row$groups, NA)) rows$per_row$groups <- NULL
  is_single <- vapply(rows$per_row, NROW, 0) == 1
  rows$per_row[is_single] <- lapply(rows$per_row[is_single], take_rows, rep(1, rows$count))
  check_rows(rows$per_row, rows$count)
  rows
}

# A submodel needs only those that it chose, if their names and terms tell them from the others.
needed_features <- function(fit) {
  knows_terms <- is.null(fit$recipe) || !is.null(fit$recipe$term_of)
  is_reduced <- inherits(fit, "submodel") && knows_terms && !anyDuplicated(fit$features)
  !is_reduced | seq_along(fit$features) %in% fit$support
}

formula_rows <- function(fit, data, per_row, roles, is_needed) {
  recipe <- current_recipe(fit$recipe)
  count <- count_rows(data, recipe)
  per_row <- with_specials(per_row, recipe, data, count, roles)
  if (is.null(per_row$groups)) per_row$groups <- random_labels(recipe, data, count, is_new = TRUE)
  for (role in setdiff(intersect(roles, names(recipe$arguments)), names(per_row))) {
    used <- variables_in(recipe$arguments[[role]])
    check_present(used, recipe, data)
    if (any(used %in% names(data))) {
      per_row[[role]] <- evaluate_part(recipe$arguments[[role]], role, data, recipe$environment)
    }
  }
  if (!all(is_needed)) {
    terms <- recipe$term_of[is_needed]
    is_needed <- is_needed[recipe$term_of %in% terms]
    recipe <- keep_labels(recipe, seq_along(recipe$labels) %in% terms)
  }
  x <- do.call(c, term_columns(recipe, read_variables(recipe, data, count)))
  if (length(x) != length(is_needed)) {
    stop(sprintf(
      "newdata gives %d columns for the fit's %d. Give each matrix in it the width that it had.",
      length(x), length(is_needed)
    ), call. = FALSE)
  }
  list(x = x[is_needed], per_row = per_row, count = count)
}

# A list may hold constants too.
count_rows <- function(data, recipe) {
  if (is.data.frame(data)) {
    return(nrow(data))
  }
  used <- c(recipe$labels, all.vars(attr(recipe$terms, "variables")))
  max(0, vapply(data[intersect(used, names(data))], NROW, 0))
}

matrix_rows <- function(fit, x, per_row, is_needed) {
  check_table(x)
  if (any(fit$factors %in% fit$features[is_needed]) && !is.list(x)) {
    stop("The fit had factors, so newdata must be a data frame.", call. = FALSE)
  }
  count <- NROW(if (is.list(x)) x[[1]] else x)
  x <- if (is.list(x)) lapply(single_columns(x), as_numbers) else as_numbers(x)
  places <- column_places(fit, x, is_needed)
  if (!identical(places, seq_along(feature_names(x)))) {
    x <- if (is.list(x)) x[places] else x[, places, drop = FALSE]
  }
  if (is.list(x)) names(x) <- fit$features[is_needed]
  list(x = x, per_row = per_row, count = count)
}

# Where x has each feature that is needed. Without names on either side, they go by position.
column_places <- function(fit, x, is_needed) {
  given <- feature_names(x)
  had_names <- isTRUE(fit$has_names) ||
    !identical(fit$features, paste0("V", seq_along(fit$features)))
  has_names <- !is.null(if (is.list(x)) names(x) else colnames(x))
  is_by_name <- has_names && (had_names || all(given %in% fit$features))
  if (!is_by_name || identical(given, fit$features)) {
    if (length(given) != length(fit$features)) {
      stop(sprintf(
        "newdata has %d columns, but the fit had %d. Pass the same ones, in the same order.",
        length(given), length(fit$features)
      ), call. = FALSE)
    }
    return(which(is_needed))
  }
  needed <- fit$features[is_needed]
  repeated <- c(given[duplicated(given)], fit$features[duplicated(fit$features)])
  if (any(is_wrong <- !needed %in% given | needed %in% repeated)) {
    stop(sprintf(
      "newdata needs one column for each of the fit's, such as %s.",
      toString(utils::head(needed[is_wrong]))
    ), call. = FALSE)
  }
  match(needed, given)
}
