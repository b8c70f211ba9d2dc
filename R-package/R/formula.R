# Formulas. terms() is quadratic in the number of variables and fails on some thousands, so plain
# columns are taken as they are, and only the other terms go through it.

# The operands of a sum, with the sign of each.
summands <- function(sum) {
  terms <- list()
  signs <- numeric()
  while (is.call(sum) && length(sum) == 3 && deparse(sum[[1]])[1] %in% c("+", "-")) {
    terms[[length(terms) + 1]] <- sum[[3]]
    signs[length(terms)] <- if (identical(sum[[1]], quote(`+`))) 1 else -1
    sum <- sum[[2]]
  }
  is_negated <- is.call(sum) && identical(sum[[1]], quote(`-`))
  list(
    terms = c(list(if (is_negated) sum[[2]] else sum), rev(terms)),
    signs = c(if (is_negated) -1 else 1, rev(signs))
  )
}

function_of <- function(term) {
  if (is.call(term)) sub("^.*::", "", deparse(term[[1]])[1]) else ""
}

# What to take from a data frame, in the fit and for new rows. `.` leaves out what is `reserved`.
read_formula <- function(formula, data, reserved) {
  if (length(formula) != 3) stop("The formula needs a response, as in y ~ .", call. = FALSE)
  if (anyDuplicated(names(data))) {
    stop(sprintf(
      "The data have several columns named %s. Rename them, or pass x and y.",
      names(data)[anyDuplicated(names(data))]
    ), call. = FALSE)
  }
  parts <- summands(formula[[3]])
  terms <- parts$terms
  functions <- vapply(terms, function_of, "")
  if (any(vapply(terms[functions == "("], function(term) function_of(term[[2]]), "") == "|")) {
    stop("Give a random intercept as groups = g, not as (1 | g).", call. = FALSE)
  }
  is_name <- vapply(terms, is.name, NA)
  is_number <- vapply(terms, is.numeric, NA)
  is_special <- functions %in% c("offset", "strata", "cluster")
  arguments <- lapply(terms[is_special], function(term) as.list(term)[-1])
  special <- lapply(split(arguments, functions[is_special]), unlist)
  reserved <- c(reserved, all.vars(formula[[2]]), unlist(lapply(terms[is_special], all.vars)))
  free <- setdiff(names(data), reserved)
  names <- vapply(terms[is_name], as.character, "")
  added <- names[parts$signs[is_name] > 0]
  if ("." %in% added) added <- append(added[added != "."], free, match(".", added) - 1)
  others <- !(is_name | is_number | is_special)
  constants <- vapply(terms[is_number], as.numeric, 0)
  list(
    plain = setdiff(added, names[parts$signs[is_name] < 0]), special = special,
    derived = derived_terms(terms[others], parts$signs[others], added, data, free, formula),
    has_intercept = !any((constants == 0) == (parts$signs[is_number] > 0)),
    environment = environment(formula)
  )
}

# The plain columns that these terms use go in too, since they decide an interaction's contrasts.
derived_terms <- function(terms, signs, plain, data, free, formula) {
  if (length(terms) == 0) {
    return(NULL)
  }
  used <- unlist(lapply(terms, all.vars))
  sum <- Reduce(function(a, b) call("+", a, b), lapply(intersect(plain, used), as.name), 1)
  for (k in seq_along(terms)) sum <- call(if (signs[k] > 0) "+" else "-", sum, terms[[k]])
  derived <- stats::as.formula(call("~", sum), environment(formula))
  derived <- stats::terms(derived, data = if ("." %in% used) data[free])
  frame <- stats::model.frame(derived, data, na.action = stats::na.pass)
  list(terms = attr(frame, "terms"), levels = stats::.getXlevels(derived, frame))
}

formula_columns <- function(recipe, data) {
  places <- match(recipe$plain, names(data))
  columns <- stats::setNames(as.list(data)[places], recipe$plain)
  for (j in which(is.na(places))) {
    columns[[j]] <- get0(recipe$plain[j], recipe$environment, ifnotfound = NA)
    if (is.function(columns[[j]]) || (!is.null(data) && NROW(columns[[j]]) != nrow(data))) {
      stop(sprintf("The data have no column %s.", recipe$plain[j]), call. = FALSE)
    }
  }
  if (!is.null(recipe$derived)) {
    derived <- derived_columns(recipe$derived, data)
    columns <- c(columns, derived[!names(derived) %in% recipe$plain])
  }
  single_columns(columns)
}

derived_columns <- function(derived, data) {
  terms <- derived$terms
  frame <- stats::model.frame(terms, data, na.action = stats::na.pass)
  is_main <- attr(terms, "order") == 1
  variables <- attr(terms, "factors")[, is_main, drop = FALSE]
  columns <- as.list(frame)[row(variables)[variables > 0]]
  if (all(is_main)) {
    return(columns)
  }
  frame <- stats::model.frame(terms, data, na.action = stats::na.pass, xlev = derived$levels)
  design <- stats::model.matrix(terms, frame)
  products <- design[, attr(design, "assign") %in% which(!is_main), drop = FALSE]
  c(columns, as.list(as.data.frame(products, optional = TRUE)))
}

# The offset, the strata and the groups that a formula names.
formula_specials <- function(recipe, data) {
  values <- lapply(recipe$special, lapply, eval, data, recipe$environment)
  combined <- function(parts) if (length(parts) > 0) interaction(parts, drop = TRUE)
  list(
    offset = Reduce(`+`, values$offset), strata = combined(values$strata),
    groups = combined(values$cluster)
  )
}
