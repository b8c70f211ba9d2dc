# Converts the arguments in `...` to parameters of the Python estimators.

# Evaluates the dots of a fitting function, whose environment is `call_env`. coxph()'s arguments for
# subjects are refused first, since they name columns and could not be evaluated.
read_dots <- function(call, call_env) {
  for (name in intersect(c("cluster", "id"), names(call))) {
    stop(sprintf(paste(
      "There is no argument %s. Pass it as groups, which gives each group a random intercept.",
      "Unlike the robust variance of coxph(), that changes the estimates."
    ), name), call. = FALSE)
  }
  eval(quote(list(...)), call_env)
}

# Renames and converts the parameters for Python. The default seed is drawn from R's generator, so
# that set.seed() fixes a fit.
python_parameters <- function(parameters, features) {
  if (length(parameters) > 0 && (is.null(names(parameters)) || !all(nzchar(names(parameters))))) {
    stop("Name every argument after `groups`.", call. = FALSE)
  }
  parameters <- lapply(drop_nulls(parameters), decode_integer64)
  names(parameters) <- sub("^intercept$", "fit_intercept", chartr(".", "_", names(parameters)))
  if (is.null(parameters$random_state)) {
    parameters$random_state <- sample.int(.Machine$integer.max, 1)
  }
  if (!is.null(names(parameters[["penalty_factor"]]))) {
    parameters$penalty_factor <-
      in_feature_order(parameters$penalty_factor, "penalty.factor", features, 1)
  }
  is_flag <- vapply(parameters, function(v) (isTRUE(v) || isFALSE(v)) && is.null(names(v)), NA)
  is_columns <- names(parameters) %in% c("unpenalized", "exposures") |
    (names(parameters) == "curves" & !is_flag)
  parameters[is_columns] <-
    Map(python_positions, parameters[is_columns], names(parameters)[is_columns], list(features))
  parameters[!is_columns] <- lapply(parameters[!is_columns], python_parameter)
  parameters
}

# Converts columns, given by name or by position from one, to a list of names or positions from
# zero. A logical vector is matched by its names, if it has any.
python_positions <- function(columns, name, features) {
  if (is.logical(unlist(columns))) {
    if (anyNA(columns)) stop(sprintf("%s holds NA. Give TRUE or FALSE.", name), call. = FALSE)
    if (!is.null(names(columns))) columns <- which(in_feature_order(columns, name, features, FALSE))
  }
  if (!is.numeric(columns)) {
    return(as.list(as.vector(columns)))
  }
  if (!all(columns %in% seq_along(features))) {
    stop(sprintf(
      "%s must hold names, or positions that count from one to %d.", name, length(features)
    ), call. = FALSE)
  }
  as.list(as.integer(columns) - 1L)
}

# Puts a vector that is named by features into their order. A feature that it lacks gets `default`.
# `name` is the argument's, for the error message.
in_feature_order <- function(values, name, features, default) {
  labels <- names(values)
  values <- unlist(as.vector(values), use.names = FALSE)
  if (identical(labels, features)) {
    return(values)
  }
  is_unmatched <- !labels %in% features | duplicated(labels) |
    labels %in% features[duplicated(features)]
  if (any(is_unmatched)) {
    stop(sprintf(
      "%s has the name \"%s\", which is repeated or is no feature's. The features are %s.",
      name, labels[is_unmatched][1], toString(features, 200)
    ), call. = FALSE)
  }
  replace(rep(default, length(features)), match(labels, features), values)
}

# Converts one parameter. Whole numbers become integers, since R users write 10 where Python needs
# an int. A named vector becomes a dict, and any other vector of several values becomes a list.
python_parameter <- function(value) {
  if (is.factor(value)) value <- stats::setNames(as.character(value), names(value))
  if (is.numeric(value) && all(is.finite(value) & value %% 1 == 0 & abs(value) < 2^31)) {
    storage.mode(value) <- "integer"
  }
  if (length(value) == 1 && is.null(names(value))) {
    return(value)
  }
  items <- as.list(value)
  items[is.na(value)] <- list(NaN)
  structure(items, class = "as_is")
}
