# Builds the features' columns from a recipe and data, for the fit and for new rows. The top of
# formula.R describes a recipe.

# Converts `data` to a list of columns. A data frame or a list is returned unchanged, since its
# columns may be matrices.
as_data <- function(data) {
  if (is.environment(data)) data <- as.list(data)
  if (is.null(data) || is.list(data)) data else as.data.frame(data)
}

stop_missing_column <- function(names) {
  stop(sprintf(
    "The data have no column %s. Add it, or check its spelling.", toString(utils::head(names))
  ), call. = FALSE)
}

check_unique_names <- function(data, used = names(data)) {
  repeated <- intersect(names(data)[duplicated(names(data))], used)
  if (length(repeated) > 0) {
    stop(sprintf(
      "The data have several columns named %s. Rename them, or pass x and y.", repeated[1]
    ), call. = FALSE)
  }
}

# Looks a variable up in the data and then in the environment, as model.frame() does.
find_column <- function(name, data, environment) {
  column <- if (name %in% names(data)) data[[name]] else get0(name, environment)
  if (is.null(column) || is.function(column)) stop_missing_column(name)
  column
}

# Stops if `data` lacks one of `names` that the fit took from its own data. Otherwise a variable of
# that name in the workspace would be used for new rows, unnoticed.
check_columns_present <- function(names, recipe, data) {
  absent <- setdiff(intersect(names, recipe$from_data), names(data))
  if (length(absent) > 0) stop_missing_column(absent)
  check_unique_names(data, names)
}

# Evaluates a recipe's variables in every row, and keeps missing values. Returns a list of the
# `plain` columns, the model `frame` of the other terms, and that frame's `terms`.
read_variables <- function(recipe, data, n_rows) {
  names <- recipe$labels[recipe$is_plain]
  used <- all.vars(attr(recipe$terms, "variables"))
  check_columns_present(c(names, used), recipe, data)
  positions <- match(names, names(data))
  plain <- stats::setNames(as.list(data)[positions], names)
  plain[is.na(positions)] <- lapply(names[is.na(positions)], find_column, data, recipe$environment)
  frame <- if (!is.null(recipe$terms)) {
    stats::model.frame(recipe$terms, decoded_columns(data, used), na.action = stats::na.pass)
  }
  check_row_counts(c(plain, frame), n_rows)
  list(
    plain = lapply(plain, decode_integer64), frame = lapply(frame, decode_integer64),
    terms = attr(frame, "terms")
  )
}

is_categorical <- function(values) is_text(values) || is.logical(values)

# Whether a factor has fewer contrasts than its levels allow, as C(g, contr.poly, 1) has.
has_reduced_contrasts <- function(values) {
  contrasts <- attr(values, "contrasts")
  is.matrix(contrasts) && ncol(contrasts) < nlevels(values) - 1
}

# Learns from the fitted rows how to code each term, and adds that to the recipe for use on new
# rows. A factor's main effect stays one feature, which Python codes. Interactions, and factors with
# reduced contrasts, are marked `is_coded` and get the columns of model.matrix().
learn_coding <- function(recipe, variables, has_intercept) {
  recipe$terms <- variables$terms
  is_main <- replace(recipe$is_plain, !recipe$is_plain, attr(recipe$terms, "order") == 1)
  values <- first_variable_values(recipe, variables)
  recipe$is_coded <- !is_main | vapply(values, has_reduced_contrasts, NA, USE.NAMES = FALSE)
  if (any(is_reduced <- recipe$is_plain & recipe$is_coded)) {
    stop(sprintf(
      "%s has fewer contrasts than its levels allow. Write I(%1$s) to fit only those.",
      recipe$labels[is_reduced][1]
    ), call. = FALSE)
  }
  if (!has_intercept) {
    is_factor <- is_main & vapply(values, is_categorical, NA)
    recipe <- code_without_intercept(recipe, variables, is_factor)
  }
  if (!is.null(recipe$terms)) {
    # Without an intercept, model.matrix() would give one more factor a column for every level.
    attr(recipe$terms, "intercept") <- 1L
    uses <- factors_matrix(recipe$terms) %*% recipe$is_coded[!recipe$is_plain]
    coded <- Filter(is_categorical, variables$frame[uses > 0])
    recipe$coding <- Map(factor_coding, coded, names(coded))
  }
  recipe
}

# A list with an element for each term: the values of the term's first variable.
first_variable_values <- function(recipe, variables) {
  values <- stats::setNames(vector("list", length(recipe$labels)), recipe$labels)
  values[recipe$is_plain] <- variables$plain
  if (!is.null(recipe$terms)) {
    values[!recipe$is_plain] <- variables$frame[first_variables(recipe$terms)]
  }
  values
}

# Adapts a recipe to a formula with no intercept. As in lm(), the first factor gets a column for
# every level, and these take the intercept's place. `is_factor` marks the main effects of factors.
code_without_intercept <- function(recipe, variables, is_factor) {
  if (any(is_factor)) {
    recipe$baseline <- recipe$labels[is_factor][1]
    recipe$is_coded[which(is_factor)[1]] <- FALSE
  } else if (!is.null(recipe$terms)) {
    is_factor_variable <- vapply(variables$frame, is_categorical, NA)
    recipe$terms <- dummy_code_first_factor(recipe$terms, is_factor_variable)
  }
  recipe
}

# The levels that a categorical variable has in the fitted rows, and its matrix of contrasts.
factor_coding <- function(values, name) {
  if (is.logical(values)) {
    values <- factor(values, c(FALSE, TRUE))
  } else if (!identical(levels(factor(values)), levels(values))) {
    if (!is.null(attr(values, "contrasts"))) {
      warning(sprintf("%s has unused levels, so its contrasts are dropped.", name), call. = FALSE)
    }
    values <- factor(values)
  }
  if (nlevels(values) < 2) {
    stop(sprintf("%s has only one level in these rows. Leave it out.", name), call. = FALSE)
  }
  list(levels = levels(values), contrasts = stats::contrasts(values))
}

# A list with an element for each term: the named list of the term's features.
term_columns <- function(recipe, variables) {
  values <- first_variable_values(recipe, variables)
  is_baseline <- recipe$labels %in% recipe$baseline
  values[is_baseline] <- lapply(values[is_baseline], function(v) if (is_text(v)) v else factor(v))
  blocks <- lapply(seq_along(values), function(j) values[j])
  is_matrix <- lengths(lapply(values, dim)) == 2
  blocks[is_matrix] <- lapply(blocks[is_matrix], split_matrix_columns)
  if (any(recipe$is_coded)) {
    terms <- subset_terms(recipe$terms, recipe$is_coded[!recipe$is_plain])
    design <- stats::model.matrix(terms, coded_frame(terms, variables$frame, recipe$coding))
    columns <- as.list(as.data.frame(design, optional = TRUE))
    # The intercept is assigned to term 0, which is not a level here, so split() drops it.
    column_terms <- factor(attr(design, "assign"), seq_len(sum(recipe$is_coded)))
    blocks[recipe$is_coded] <- split(columns, column_terms)
  }
  is_whole <- lengths(recipe$layout) > 0
  blocks[is_whole] <- Map(joined_columns, blocks[is_whole], recipe$layout[is_whole])
  blocks
}

# The model frame for model.matrix(), in which each factor has the fit's levels and contrasts.
coded_frame <- function(terms, frame, coding) {
  frame <- frame[names(attr(terms, "dataClasses"))]
  frame[] <- Map(coded_variable, frame, coding[names(frame)], names(frame))
  structure(frame, class = "data.frame", row.names = seq_len(NROW(frame[[1]])), terms = terms)
}

# Gives a variable the levels and contrasts that it had in the fit. `coding` is NULL if it was
# numeric there.
coded_variable <- function(values, coding, name) {
  if (is.null(coding)) {
    if (is_text(values) && !all(is.na(values))) stop_was_numeric(name)
    return(if (is_categorical(values)) as.double(values) else values)
  }
  coded <- factor(as.character(values), coding$levels)
  unseen <- unique(as.character(values)[is.na(coded)])
  if (!all(is.na(unseen))) {
    stop(sprintf(
      "%s is in an interaction, and the fit did not see its level %s. Use one of %s.",
      name, unseen[!is.na(unseen)][1], toString(coding$levels, 200)
    ), call. = FALSE)
  }
  attr(coded, "contrasts") <- coding$contrasts
  coded
}

# The recipe with only the terms that the logical vector `is_kept` marks.
subset_recipe <- function(recipe, is_kept) {
  recipe["terms"] <- list(subset_terms(recipe$terms, is_kept[!recipe$is_plain]))
  for (name in c("labels", "is_plain", "is_coded", "layout")) {
    recipe[[name]] <- recipe[[name]][is_kept]
  }
  recipe
}
