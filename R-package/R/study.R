# Reads the arguments of a fitting function into a study, which is the data that will be fitted.

row_arguments <- c("weights", "offset", "groups", "strata", "order", "foldid", "subset")

# Returns the study: the features `x`, the response `y`, the values `per_row`, the name of the
# `family` and, after a formula, the `recipe`. It holds only the rows to fit. `call` is the fitting
# function's matched call, `call_env` is the environment that holds its arguments, and `caller` is
# the environment from which it was called. `imputes` says that Python will fill missing values in
# the features. With `whole_terms`, an interaction or a basis is one feature, held as a matrix.
read_study <- function(call_env, caller, imputes, call = NULL, whole_terms = FALSE) {
  arguments <- intersect(row_arguments, ls(call_env))
  formula <- find_formula(call_env, caller)
  expressions <- sapply(arguments, argument_expression, call_env, simplify = FALSE)
  data <- if (!is.null(formula)) as_data(call_env[[data_argument(call_env)]])
  is_forwarded <- vapply(arguments, function(name) is_dots_element(call[[name]]), NA)
  scopes <- Map(function(expression, role) {
    argument_scope(expression, role, is_forwarded[[role]], formula, data, caller)
  }, expressions, arguments)
  study <- if (is.null(formula)) {
    matrix_study(call_env$x, call_env$y, mget(arguments, call_env))
  } else {
    formula_study(formula, data, call_env, expressions, scopes, is_forwarded)
  }
  for (k in which(vapply(study$per_row[arguments], is.null, NA))) {
    check_extracted_column(expressions[[k]], arguments[k], scopes[[k]], warning)
  }
  # glmnet::stratifySurv() stores the strata as an attribute of y.
  if (!is.null(attr(study$y, "strata"))) {
    study$per_row$strata <- attr(study$y, "strata")
  }
  study <- keep_chosen_rows(study, call_env$na.action, imputes)
  study$family <- family_name(call_env$family, study$y, !is.null(study$per_row$strata))
  # When gaps are imputed, a blank level is one of them.
  study$names_blank_levels <- !imputes
  if (!imputes) study$variables <- name_blank_levels(study$variables)
  if (is.null(formula)) {
    study$x <- if (study$is_frame) study$variables$plain else study$variables$plain[[1]]
    return(study)
  }
  # A likelihood that ignores the intercept needs factors coded as if there were one.
  has_intercept <- study$recipe$has_intercept || !family_of(study)$has_intercept
  study$recipe <- learn_coding(study$recipe, study$variables, has_intercept)
  if (whole_terms) study$recipe$layout <- term_layout(study$recipe, study$variables)
  blocks <- term_columns(study$recipe, study$variables)
  study$recipe$term_of <- rep(seq_along(blocks), lengths(blocks))
  study$x <- do.call(c, blocks)
  study
}

# The call's formula, or NULL if it has none. Text is replaced by its formula in `call_env` too,
# from which the fit's call is made.
find_formula <- function(call_env, caller) {
  name <- if (is.null(call_env$formula)) "x" else "formula"
  value <- call_env[[name]]
  if (is.character(value) && length(value) == 1 && grepl("~", value, fixed = TRUE)) {
    call_env[[name]] <- stats::as.formula(value, caller)
  }
  if (name == "formula" || inherits(call_env$x, "formula")) call_env[[name]]
}

# Whether an argument is written as ..1, which is how a call shows one from another function's dots.
is_dots_element <- function(written) {
  is.name(written) && grepl("^\\.\\.[0-9]+$", as.character(written))
}

# The environment in which an argument's `expression` finds whatever is not in the data. As in lm(),
# variables come from the formula's environment. Unlike there, those of the calling function come
# first, with a warning if that changes a value. If the argument `is_forwarded` through dots, the
# caller did not write it, and supplies only what the formula's environment lacks.
argument_scope <- function(expression, role, is_forwarded, formula, data, caller) {
  home <- environment(formula)
  if (is.null(formula) || is.null(home)) home <- caller
  names <- setdiff(as.character(variables_in(expression)), names(data))
  if (is_forwarded) {
    absent <- Filter(function(name) !exists(name, home), names)
    found <- mget(absent, caller, ifnotfound = list(NULL), inherits = TRUE)
    return(list2env(drop_nulls(found), parent = home))
  }
  own <- intersect(names, private_names(caller, home))
  shadowed <- values_of(own, home)
  for (name in names(shadowed)) {
    if (!identical(mget(name, caller, inherits = TRUE), shadowed[name])) {
      warning(sprintf(paste(
        "%s uses the calling function's %s, but lm() would use another %2$s, which the formula's",
        "environment has. Rename one of them, or write the formula inside the function."
      ), role, name), call. = FALSE)
    }
  }
  from_home <- setdiff(intersect(names, private_names(home, caller)), own)
  list2env(values_of(from_home, home), parent = caller)
}

# A named list of the variables among `names` that an environment can find, without any functions.
values_of <- function(names, environment) {
  values <- mget(names, environment, ifnotfound = list(NULL), inherits = TRUE)
  drop_nulls(Filter(Negate(is.function), values))
}

# The names in an environment and in those that enclose it, up to the first that encloses `other`.
private_names <- function(environment, other) {
  if (encloses(environment, other)) {
    return(character())
  }
  c(names(environment), private_names(parent.env(environment), other))
}

encloses <- function(outer, inner) {
  identical(outer, inner) || (!identical(inner, emptyenv()) && encloses(outer, parent.env(inner)))
}

# Begins a study from x and y, with all of their rows.
matrix_study <- function(x, y, per_row) {
  if (is.null(y)) stop("y is missing. Give x and y, or a formula and data.", call. = FALSE)
  check_table(x)
  columns <- lapply(if (is.list(x)) split_matrix_columns(x) else list(x), decode_integer64)
  y <- decode_integer64(y)
  check_row_counts(list(y = y), NROW(columns[[1]]))
  list(
    variables = list(plain = columns), is_frame = is.list(x), y = y, row_names = rownames(x),
    per_row = Map(checked_row_values, per_row, names(per_row))
  )
}

# The name of the argument that holds a formula's data. If it is not `data`, it is the first
# positional argument that the formula did not take.
data_argument <- function(call_env) {
  if (!is.null(call_env$data)) {
    return("data")
  }
  may_be_x <- is.null(call_env$y) && !is.null(call_env$formula)
  if (may_be_x && !eval(quote(missing(x)), call_env)) "x" else "y"
}

# The unevaluated expression that the user passed for an argument.
argument_expression <- function(name, call_env) eval(call("substitute", as.name(name)), call_env)

# Begins a study from a formula and its data, with all of their rows. `expressions` has those of the
# fitting function's per-row arguments, and `scopes` has the environment of each. An argument is
# left for R to evaluate, unless it uses a column, or is written in the call and uses a variable
# that its scope has taken from the formula's environment.
formula_study <- function(formula, data, call_env, expressions, scopes, is_forwarded) {
  check_unique_names(data)
  per_row <- Map(function(expression, role) {
    supplied <- c(names(data), if (!is_forwarded[[role]]) names(scopes[[role]]))
    if (any(variables_in(expression) %in% supplied)) {
      evaluate_row_values(expression, role, data, scopes[[role]])
    } else {
      checked_row_values(call_env[[role]], role)
    }
  }, expressions, names(expressions))
  reserved <- unlist(lapply(setdiff(names(drop_nulls(per_row)), "subset"), function(role) {
    reserved_columns(expressions[[role]], role, data, scopes[[role]])
  }))
  recipe <- read_formula(formula, data, reserved)
  for_prediction <- expressions[intersect(c("offset", "strata"), names(drop_nulls(per_row)))]
  for_prediction <- Filter(is.language, for_prediction)
  recipe$arguments <-
    Map(inline_constants, for_prediction, list(data), scopes[names(for_prediction)])
  looked_up <- unlist(lapply(recipe$arguments, variables_in))
  recipe$from_data <- union(recipe$from_data, intersect(looked_up, names(data)))
  y <- evaluate_row_values(formula[[2]], "y", data, recipe$environment)
  if (is.data.frame(data)) {
    check_row_counts(stats::setNames(list(y), deparse1(formula[[2]])), nrow(data))
  }
  per_row <- add_special_values(per_row, recipe, data, NROW(y))
  if (!is.null(recipe$random)) {
    if (!is.null(per_row$groups)) {
      stop("Beside (1 | g), write any other groups in that way too.", call. = FALSE)
    }
    per_row$groups <- random_labels(recipe, data, NROW(y))
  }
  list(
    variables = read_variables(recipe, data, NROW(y)), y = y, recipe = recipe, per_row = per_row,
    row_names = if (is.data.frame(data)) rownames(data) else as.character(seq_len(NROW(y)))
  )
}

# Replaces the caller's scalar variables in an expression by their values. The expression is
# evaluated again for new rows, when the caller's environment may no longer exist.
inline_constants <- function(expression, data, caller) {
  names <- setdiff(as.character(variables_in(expression)), names(data))
  is_constant <- function(value) is.atomic(value) && length(value) == 1
  constants <- Filter(is_constant, values_of(names, caller))
  do.call(substitute, list(expression, constants))
}

# Reduces a study to the rows that `subset` and `na_action` keep.
keep_chosen_rows <- function(study, na_action, imputes) {
  subset <- study$per_row$subset
  study$per_row <- drop_nulls(study$per_row[names(study$per_row) != "subset"])
  check_row_counts(study$per_row, NROW(study$y))
  features <- if (!imputes) c(study$variables$plain, study$variables$frame)
  values <- c(list(study$y), study$per_row, features)
  chosen <- choose_rows(values, subset, na_action, study$row_names)
  study$omitted <- chosen$omitted
  study$row_names <- names(chosen$rows)
  rows <- unname(chosen$rows)
  study$is_renumbered <- !identical(rows, seq_len(NROW(study$y)))
  if (study$is_renumbered) {
    study$y <- take_rows(study$y, rows)
    study$per_row <- lapply(study$per_row, take_rows, rows)
    study$variables$plain <- lapply(study$variables$plain, take_rows, rows)
    study$variables$frame <- lapply(study$variables$frame, take_rows, rows)
  }
  study
}
