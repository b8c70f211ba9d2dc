# From the arguments of a call to its study: x, y and the values `per_row`, for the rows to fit.

row_arguments <- c("weights", "offset", "groups", "strata", "order", "foldid", "subset")

# `given` is the frame of hsreg() or one of its kind, and `caller` that of whatever called it.
read_study <- function(given, caller, imputes) {
  arguments <- intersect(row_arguments, ls(given))
  formula <- given$formula
  if (is.null(formula) && inherits(given$x, "formula")) formula <- given$x
  study <- if (is.null(formula)) {
    matrix_study(given$x, given$y, mget(arguments, given))
  } else {
    formula_study(formula, given, arguments, caller)
  }
  study$family <- family_name(given$family, study$y)
  if (!is.null(attr(study$y, "strata"))) { # as glmnet::stratifySurv() leaves them
    study$per_row$strata <- attr(study$y, "strata")
  }
  study <- with_chosen_rows(study, given$na.action, imputes)
  if (is.null(formula)) {
    study$x <- if (study$is_frame) study$variables$plain else study$variables$plain[[1]]
    return(study)
  }
  # A likelihood that ignores the intercept needs factors coded as if there were one.
  has_intercept <- study$recipe$has_intercept || !family_of(study)$has_intercept
  study$recipe <- learn_coding(study$recipe, study$variables, has_intercept)
  blocks <- term_columns(study$recipe, study$variables)
  study$recipe$term_of <- rep(seq_along(blocks), lengths(blocks))
  study$x <- do.call(c, blocks)
  study
}

matrix_study <- function(x, y, per_row) {
  if (is.null(y)) stop("y is missing. Give x and y, or a formula and data.", call. = FALSE)
  check_table(x)
  columns <- lapply(if (is.list(x)) single_columns(x) else list(x), as_numbers)
  y <- as_numbers(y)
  check_rows(list(y = y), NROW(columns[[1]]))
  list(
    variables = list(plain = columns), is_frame = is.list(x), y = y, row_names = rownames(x),
    per_row = Map(checked_part, per_row, names(per_row))
  )
}

# A formula's data may come as `data`, or in the next place that is free.
data_argument <- function(given) {
  if (!is.null(given$data)) {
    return("data")
  }
  if (is.null(given$y) && !is.null(given$formula) && !eval(quote(missing(x)), given)) "x" else "y"
}

as_written <- function(name, given) eval(call("substitute", as.name(name)), given)

formula_study <- function(formula, given, arguments, caller) {
  data <- as_data(given[[data_argument(given)]])
  check_distinct(data)
  written <- sapply(arguments, as_written, given, simplify = FALSE)
  per_row <- Map(function(expression, role) {
    if (any(variables_in(expression) %in% names(data))) {
      evaluate_part(expression, role, data, caller)
    } else {
      checked_part(given[[role]], role)
    }
  }, written, arguments)
  reserved <- c(
    columns_taken(written$weights, through = NULL),
    unlist(lapply(written[setdiff(arguments, c("weights", "subset"))], columns_taken))
  )
  recipe <- read_formula(formula, data, reserved)
  recurring <- written[intersect(c("offset", "strata"), names(dictionary(per_row)))]
  recipe$arguments <- lapply(Filter(is.language, recurring), for_new_rows, data, caller)
  looked_up <- unlist(lapply(recipe$arguments, variables_in))
  recipe$from_data <- union(recipe$from_data, intersect(looked_up, names(data)))
  y <- evaluate_part(formula[[2]], "y", data, recipe$environment)
  if (is.data.frame(data)) check_rows(stats::setNames(list(y), deparse1(formula[[2]])), nrow(data))
  per_row <- with_specials(per_row, recipe, data, NROW(y))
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

# The caller's frame is gone when new rows come, so its constants go into the expression.
for_new_rows <- function(expression, data, caller) {
  names <- setdiff(as.character(variables_in(expression)), names(data))
  values <- mget(names, caller, ifnotfound = list(NULL), inherits = TRUE)
  constants <- Filter(function(value) is.atomic(value) && length(value) == 1, values)
  do.call(substitute, list(expression, constants))
}

with_chosen_rows <- function(study, na_action, imputes) {
  subset <- study$per_row$subset
  study$per_row <- dictionary(study$per_row[names(study$per_row) != "subset"])
  check_rows(study$per_row, NROW(study$y))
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
