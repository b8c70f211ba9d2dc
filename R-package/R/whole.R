# Describes the terms that are selected whole: interactions, and bases such as poly(). Python
# finds their margins, and fits them in a basis that does not depend on their coding.
#
# A recipe's `layout` has an element for each term, which is NULL unless the term is selected whole.
# Otherwise it is a named list of the term's features. There is one, unless the term holds a matrix
# of separate features, as g:x does for a matrix x. A saved fit holds these fields of each:
#   columns    Its positions among the term's columns.
#   names      The names of those columns, as lm() has them.
#   levels     What sets each column apart, such as "female:B".
#   variables  Its variables, each named as its main effect would be.

# The columns of these functions are one variable's basis. Any other matrix has separate features.
basis_functions <- c("poly", "polym", "bs", "ns", "rcs")

term_layout <- function(recipe, variables) {
  layout <- vector("list", length(recipe$labels))
  if (is.null(recipe$terms)) {
    return(layout)
  }
  pattern <- factors_matrix(recipe$terms)
  expressions <- as.list(attr(recipe$terms, "variables"))[-1]
  frame <- variables$frame[names(attr(recipe$terms, "dataClasses"))]
  is_basis <- vapply(expressions, call_name, "") %in% basis_functions
  is_name <- vapply(expressions, is.name, NA)
  labels <- replace(rownames(pattern), is_name, vapply(expressions[is_name], as.character, ""))
  positions <- which(!recipe$is_plain)
  for (k in seq_along(positions)) {
    used <- which(pattern[, k] > 0)
    if (recipe$is_coded[positions[k]] || (is_basis[used] && NCOL(frame[[used]]) > 1)) {
      coding <- lapply(names(frame)[used], function(name) recipe$coding[[name]])
      suffixes <- Map(column_suffixes, frame[used], coding, pattern[used, k])
      is_split <- !is_basis[used] & lengths(lapply(frame[used], dim)) == 2
      layout[[positions[k]]] <-
        term_features(suffixes, rownames(pattern)[used], labels[used], is_split)
    }
  }
  layout
}

# What model.matrix() appends to a variable's name for each of its columns. `coding` is NULL for
# numbers, and `code` is the variable's entry in factors_matrix().
column_suffixes <- function(values, coding, code) {
  if (!is.null(coding) && code == 2) {
    return(coding$levels)
  }
  if (is.null(coding) && NCOL(values) == 1) {
    return("")
  }
  columns <- if (is.null(coding)) values else coding$contrasts
  as.character(if (is.null(colnames(columns))) seq_len(ncol(columns)) else colnames(columns))
}

# One term's element of a layout. Its variables are `written` so within an interaction, and have the
# `labels` as main effects. `is_split` marks the matrices of separate features.
term_features <- function(suffixes, written, labels, is_split) {
  cells <- as.matrix(expand.grid(unname(suffixes), stringsAsFactors = FALSE))
  joined <- function(rows) apply(rows, 1, function(row) paste(row[nzchar(row)], collapse = ":"))
  appended <- function(rows) matrix(paste0(written[col(rows)], rows), nrow(rows))
  own <- replace(cells, !is_split[col(cells)], "")
  features <- joined(appended(own))
  names <- joined(appended(cells))
  levels <- joined(replace(cells, is_split[col(cells)], ""))
  lapply(split(seq_along(features), factor(features, unique(features))), function(columns) {
    list(
      columns = columns, names = names[columns], levels = levels[columns],
      variables = paste0(labels, own[columns[1], ])
    )
  })
}

# Joins a term's list of columns into a matrix for each of its `features`.
joined_columns <- function(columns, features) {
  if (length(columns) != sum(lengths(lapply(features, `[[`, "columns")))) {
    stop(sprintf(
      "newdata gives %s other columns than the fit had. Give each matrix the width that it had.",
      names(features)[1]
    ), call. = FALSE)
  }
  lapply(features, function(feature) do.call(cbind, unname(columns[feature$columns])))
}

# The features of all the terms that are selected whole, in their order.
whole_features <- function(layout) do.call(c, c(list(list()), unname(layout)))

# Describes to Python the matrices at these `positions` among the `columns`. New rows have no
# `layout`, and need none.
python_terms <- function(columns, positions, layout) {
  features <- whole_features(layout)
  lapply(seq_along(positions), function(k) {
    described <- if (length(features) > 0) features[[k]][c("names", "levels", "variables")]
    values <- python_array(columns[[positions[k]]], TRUE)
    c(list(values = values, place = positions[[k]] - 1L), lapply(described, python_text))
  })
}

# A data frame with the `name`, `feature` and `level` of each column of the whole terms.
whole_columns <- function(layout) {
  features <- whole_features(layout)
  field <- function(name) as.character(unlist(lapply(features, `[[`, name), use.names = FALSE))
  widths <- lengths(lapply(features, `[[`, "names"))
  owners <- rep(as.character(names(features)), widths)
  data.frame(name = field("names"), feature = owners, level = field("levels"))
}

# Replaces the elements of `values` that are among `old` by those of `new`.
renamed <- function(values, old, new) {
  positions <- match(values, old)
  replace(values, !is.na(positions), new[positions[!is.na(positions)]])
}

# The name in coef() of each row of a fit's table.
coefficient_names <- function(table, layout) {
  columns <- whole_columns(layout)
  renamed(term_names(table), term_names(columns), columns$name)
}

# Lets the parameters refer to a whole term by its columns, as programs did when each was a feature.
by_whole_terms <- function(parameters, study) {
  columns <- whole_columns(study$recipe$layout)
  if (nrow(columns) == 0) {
    return(parameters)
  }
  owners <- rep(seq_along(study$x), vapply(study$x, NCOL, 0))
  for (name in intersect(c("unpenalized", "exposures", "curves"), names(parameters))) {
    parameters[name] <- list(listed_terms(parameters[[name]], columns, owners, names(study$x)))
  }
  for (name in intersect(c("feature_groups", "prior_weights", "signs"), names(parameters))) {
    parameters[name] <- list(values_by_term(parameters[[name]], columns, owners))
  }
  parameters
}

# Converts a list of columns to one of terms. `owners` has the feature of each column.
listed_terms <- function(values, columns, owners, features) {
  if (is.character(values)) {
    return(unique(renamed(values, columns$name, columns$feature)))
  }
  if (is.numeric(values) && all(values %in% seq_along(owners))) {
    return(terms_at_positions(values, owners, features))
  }
  if (is.logical(values)) values_by_term(values, columns, owners) else values
}

# Positions count each column of a whole term, as released programs expect. But such a program may
# also take them from fit$features, which now counts terms. All of those mean every term, and any
# others that could be read in both ways get a warning.
terms_at_positions <- function(positions, owners, features) {
  if (setequal(positions, owners)) {
    return(positions)
  }
  terms <- unique(owners[positions])
  if (max(positions, 0) <= max(owners) && !setequal(terms, positions)) {
    warning(sprintf(
      "Positions count each column of an interaction or a basis, so they mean %s. Give names.",
      paste(features[terms], collapse = ", ")
    ), call. = FALSE)
  }
  terms
}

# Converts a value for each column to one for each term, which is that of its first column.
values_by_term <- function(values, columns, owners) {
  if (is.null(names(values))) {
    return(if (length(values) == length(owners)) values[!duplicated(owners)] else values)
  }
  names <- renamed(names(values), columns$name, columns$feature)
  stats::setNames(values, names)[!duplicated(names) | names == names(values)]
}
