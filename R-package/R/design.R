# From a recipe and data to the features' columns, in the fit and for new rows.

# A data frame or a list stays as it is, since its columns may be matrices.
as_data <- function(data) {
  if (is.environment(data)) data <- as.list(data)
  if (is.null(data) || is.list(data)) data else as.data.frame(data)
}

no_column <- function(names) {
  stop(sprintf(
    "The data have no column %s. Add it, or check its spelling.", toString(utils::head(names))
  ), call. = FALSE)
}

check_distinct <- function(data, used = names(data)) {
  repeated <- intersect(names(data)[duplicated(names(data))], used)
  if (length(repeated) > 0) {
    stop(sprintf(
      "The data have several columns named %s. Rename them, or pass x and y.", repeated[1]
    ), call. = FALSE)
  }
}

column_named <- function(name, data, environment) {
  column <- if (name %in% names(data)) data[[name]] else get0(name, environment)
  if (is.null(column) || is.function(column)) no_column(name)
  column
}

# What the fit took from its data must be in new rows, and not just somewhere in the workspace.
check_present <- function(names, recipe, data) {
  absent <- setdiff(intersect(names, recipe$from_data), names(data))
  if (length(absent) > 0) no_column(absent)
  check_distinct(data, names)
}

# The values of the `plain` columns, and the model `frame` of the other terms, with every row.
read_variables <- function(recipe, data, n_rows) {
  names <- recipe$labels[recipe$is_plain]
  used <- all.vars(attr(recipe$terms, "variables"))
  check_present(c(names, used), recipe, data)
  places <- match(names, names(data))
  plain <- stats::setNames(as.list(data)[places], names)
  plain[is.na(places)] <- lapply(names[is.na(places)], column_named, data, recipe$environment)
  frame <- if (!is.null(recipe$terms)) {
    stats::model.frame(recipe$terms, numeric_data(data, used), na.action = stats::na.pass)
  }
  check_rows(c(plain, frame), n_rows)
  list(
    plain = lapply(plain, as_numbers), frame = lapply(frame, as_numbers),
    terms = attr(frame, "terms")
  )
}

is_categorical <- function(values) is_text(values) || is.logical(values)

# As from C(g, contr.poly, 1), which asks for less than the whole factor.
has_few_contrasts <- function(values) {
  contrasts <- attr(values, "contrasts")
  is.matrix(contrasts) && ncol(contrasts) < nlevels(values) - 1
}

# Adds to a recipe what new rows need, from the rows that are fitted. A factor by itself stays one
# feature, which Python codes. The terms that are `is_coded` get model.matrix()'s columns.
learn_coding <- function(recipe, variables, has_intercept) {
  recipe$terms <- variables$terms
  is_main <- replace(recipe$is_plain, !recipe$is_plain, attr(recipe$terms, "order") == 1)
  alone <- lone_variables(recipe, variables)
  recipe$is_coded <- !is_main | vapply(alone, has_few_contrasts, NA, USE.NAMES = FALSE)
  if (any(is_short <- recipe$is_plain & recipe$is_coded)) {
    stop(sprintf(
      "%s has fewer contrasts than its levels allow. Write I(%1$s) to fit only those.",
      recipe$labels[is_short][1]
    ), call. = FALSE)
  }
  if (!has_intercept) {
    recipe <- without_intercept(recipe, variables, is_main & vapply(alone, is_categorical, NA))
  }
  if (!is.null(recipe$terms)) {
    attr(recipe$terms, "intercept") <- 1L # or model.matrix() would choose a factor again
    uses <- term_pattern(recipe$terms) %*% recipe$is_coded[!recipe$is_plain]
    coded <- Filter(is_categorical, variables$frame[uses > 0])
    recipe$coding <- Map(factor_coding, coded, names(coded))
  }
  recipe
}

# For each term, the values of its first variable.
lone_variables <- function(recipe, variables) {
  alone <- stats::setNames(vector("list", length(recipe$labels)), recipe$labels)
  alone[recipe$is_plain] <- variables$plain
  if (!is.null(recipe$terms)) {
    alone[!recipe$is_plain] <- variables$frame[first_variables(recipe$terms)]
  }
  alone
}

# As in lm, the first factor has all its levels, and takes the intercept's place.
without_intercept <- function(recipe, variables, is_factor) {
  if (any(is_factor)) {
    recipe$baseline <- recipe$labels[is_factor][1]
    recipe$is_coded[which(is_factor)[1]] <- FALSE
  } else if (!is.null(recipe$terms)) {
    recipe$terms <- with_first_whole(recipe$terms, vapply(variables$frame, is_categorical, NA))
  }
  recipe
}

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

# For each term, a named list of its columns.
term_columns <- function(recipe, variables) {
  alone <- lone_variables(recipe, variables)
  is_baseline <- recipe$labels %in% recipe$baseline
  alone[is_baseline] <- lapply(alone[is_baseline], function(v) if (is_text(v)) v else factor(v))
  blocks <- lapply(seq_along(alone), function(j) alone[j])
  is_wide <- lengths(lapply(alone, dim)) == 2
  blocks[is_wide] <- lapply(blocks[is_wide], single_columns)
  if (any(recipe$is_coded)) {
    terms <- keep_terms(recipe$terms, recipe$is_coded[!recipe$is_plain])
    design <- stats::model.matrix(terms, coded_frame(terms, variables$frame, recipe$coding))
    columns <- as.list(as.data.frame(design, optional = TRUE))
    owners <- factor(attr(design, "assign"), seq_len(sum(recipe$is_coded))) # none for the intercept
    blocks[recipe$is_coded] <- split(columns, owners)
  }
  blocks
}

coded_frame <- function(terms, frame, coding) {
  frame <- frame[names(attr(terms, "dataClasses"))]
  frame[] <- Map(coded_variable, frame, coding[names(frame)], names(frame))
  structure(frame, class = "data.frame", row.names = seq_len(NROW(frame[[1]])), terms = terms)
}

coded_variable <- function(values, coding, name) {
  if (is.null(coding)) {
    if (is_text(values) && !all(is.na(values))) held_numbers(name)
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

# The recipe for only some of its terms.
keep_labels <- function(recipe, is_kept) {
  recipe["terms"] <- list(keep_terms(recipe$terms, is_kept[!recipe$is_plain]))
  for (name in c("labels", "is_plain", "is_coded")) recipe[[name]] <- recipe[[name]][is_kept]
  recipe
}
