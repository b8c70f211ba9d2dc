# Parses a formula into a recipe, which is all that is needed to build the features from data.
#
# terms() decides which terms the formula has, but it fails on some thousands of variables. So each
# run of consecutive plain columns reaches it as one placeholder name. A column is plain if the
# formula only ever adds or subtracts it, so that no other term depends on it.
#
# A saved fit holds its recipe, so these fields must keep their names:
#   labels         The label of every feature term, in the order that lm() gives them.
#   is_plain       For each label, whether it is a plain column.
#   terms          A terms object for the labels that are not plain, or NULL if there are none.
#   special        The expressions inside offset(), strata() and cluster(), by the argument that
#                  each stands for.
#   random         For each random intercept, the variables that define its groups.
#   has_intercept  FALSE if the formula removes the intercept.
#   environment    The formula's environment.
#   formula        The formula, with its dot expanded unless that has too many columns.
#   from_data      The variables that the fit found in its data, and not in the environment.
# read_study() adds these:
#   arguments      The expressions passed as `offset` and `strata`, to evaluate in new rows.
#   is_coded       For each label, whether model.matrix() makes its columns.
#   coding         The levels and contrasts of each factor in the coded terms.
#   baseline       Without an intercept, the label of the factor whose levels take its place.
#   layout         For each term that is selected whole, its features: see whole.R.
#   term_of        For each feature, the position of its term among the labels.

operators <- c("+", "-", "*", "/", ":", "^", "%in%", "(")

# The functions in a formula that describe the rows and are not features, with the argument that
# each stands for. offset() is renamed .offset() before terms() sees it, since terms() would hide an
# offset that is subtracted or in an interaction. A term (1 | g) becomes .random(g).
specials <- c(.offset = "offset", strata = "strata", cluster = "groups", .random = "random")

# Patterns for other packages' special terms, which would otherwise be mistaken for features. Each
# value is the advice that its error gives.
unsupported_terms <- c(
  "^(frailty(\\..+)?|Error)$" = "Give a random intercept as (1 | g).",
  "^(pspline|s|te|ti)$" = "For a curve, name its variable in curves, or use splines::ns().",
  "^ridge$" = "Name its variables as terms, which are penalized already.",
  "^tt$" = "Split the follow-up with survSplit(), and use Surv(start, stop, event)."
)

# A dot for more columns than this is not expanded, since update.formula() and deparse() would be
# too slow.
max_expanded_columns <- 1000

# Returns the recipe of a formula. `reserved` names the columns that other arguments use, such as
# the weights, which a dot leaves out.
read_formula <- function(formula, data, reserved) {
  if (length(formula) != 3) stop("The formula needs a response, as in y ~ .", call. = FALSE)
  dot <- dot_columns(formula, data, reserved)
  collapsed <- collapse_plain_columns(formula[[3]], dot)
  terms <- stats::terms(stats::as.formula(call("~", collapsed$side), environment(formula)))
  variables <- as.list(attr(terms, "variables"))[-1]
  named <- vapply(Filter(is.name, variables), as.character, "")
  for (name in setdiff(c(collapsed$subtracted, named), c(names(data), names(collapsed$runs)))) {
    find_column(name, data, environment(formula))
  }
  special <- special_terms(terms)
  labels <- term_labels(terms)
  is_run <- labels %in% names(collapsed$runs)
  in_order <- as.list(labels)
  in_order[is_run] <- collapsed$runs[labels[is_run]]
  in_order[special$is_term] <- list(NULL)
  recipe <- list(
    labels = unlist(in_order), is_plain = rep(is_run, lengths(in_order)),
    terms = subset_terms(terms, !is_run & !special$is_term), special = special$parts,
    random = special$random,
    has_intercept = attr(terms, "intercept") == 1, environment = environment(formula),
    formula = expand_dot(formula, dot)
  )
  check_labels(recipe$labels, formula[[2]])
  used <- c(recipe$labels[recipe$is_plain], all.vars(collapsed$side))
  c(recipe, list(from_data = intersect(used, names(data))))
}

check_labels <- function(labels, response) {
  if (length(labels) == 0) {
    stop("The formula has no feature to select from. Add some, as in y ~ .", call. = FALSE)
  }
  if (deparse1(response) %in% labels) {
    stop(sprintf(
      "%s is on both sides of the formula. Take it off the right.", deparse1(response)
    ), call. = FALSE)
  }
}

# The name of the function that a call applies, without any package. It is "" for anything but a
# call.
call_name <- function(term) {
  if (is.call(term)) sub("^.*::", "", deparse(term[[1]])[1]) else ""
}

# Splits a sum such as a + b - c into its `terms`, and whether each `is_added`. It uses a loop,
# since a sum of thousands of columns is nested too deeply for recursion.
summands <- function(sum) {
  terms <- list()
  is_added <- logical()
  while (length(sum) == 3 && (identical(sum[[1]], quote(`+`)) || identical(sum[[1]], quote(`-`)))) {
    terms[[length(terms) + 1]] <- sum[[3]]
    is_added[length(terms)] <- identical(sum[[1]], quote(`+`))
    sum <- sum[[2]]
  }
  is_negated <- call_name(sum) == "-"
  list(
    terms = c(list(if (is_negated) sum[[2]] else sum), rev(terms)),
    is_added = c(!is_negated, rev(is_added))
  )
}

# Joins expressions into one sum. It is the inverse of summands().
sum_of <- function(terms, is_added = rep(TRUE, length(terms))) {
  sum <- if (is_added[1]) terms[[1]] else call("-", terms[[1]])
  for (k in seq_along(terms)[-1]) sum <- call(if (is_added[k]) "+" else "-", sum, terms[[k]])
  sum
}

# Applies `rewrite` to each variable on one side of a formula, and keeps the operators between them.
map_variables <- function(side, rewrite) {
  parts <- summands(side)
  terms <- lapply(parts$terms, function(term) {
    if (!call_name(term) %in% operators) {
      return(rewrite(term))
    }
    operands <- if (call_name(term) == "^") 2 else seq_along(term)[-1]
    for (k in operands) term[[k]] <- map_variables(term[[k]], rewrite)
    term
  })
  sum_of(terms, parts$is_added)
}

substitute_dot <- function(side, replacement) {
  map_variables(side, function(term) if (identical(term, quote(.))) replacement else term)
}

# Refuses a term that cannot be fitted, and renames offsets and random intercepts as in `specials`.
checked_variable <- function(variable) {
  if (!is.call(variable)) {
    return(variable)
  }
  if (is_bar(variable)) {
    return(random_term(variable))
  }
  is_unsupported <- vapply(names(unsupported_terms), grepl, NA, call_name(variable))
  if (any(is_unsupported)) {
    stop(sprintf(
      "hsreg cannot fit the term %s. %s", deparse1(variable), unsupported_terms[is_unsupported]
    ), call. = FALSE)
  }
  if (call_name(variable) == "offset") variable[[1]] <- quote(.offset)
  variable
}

# The columns that the formula's dot stands for, as a list of symbols, or NULL if it has no dot.
dot_columns <- function(formula, data, reserved) {
  has_dot <- FALSE
  map_variables(formula[[3]], function(variable) {
    has_dot <<- has_dot || identical(variable, quote(.))
    role <- specials[call_name(checked_variable(variable))]
    if (!is.na(role)) {
      parts <- as.list(variable)[-1]
      if (is_bar(variable)) parts <- unlist(random_factors(parts[2]))
      columns <- lapply(parts, reserved_columns, role, data, environment(formula))
      reserved <<- c(reserved, unlist(columns))
    }
    variable
  })
  if (!has_dot) {
    return(NULL)
  }
  columns <- setdiff(names(data), c(reserved, all.vars(formula[[2]])))
  if (length(columns) == 0 || !all(nzchar(columns))) {
    stop("A dot in the formula needs data with features, and a name for each.", call. = FALSE)
  }
  lapply(columns, as.name)
}

# The formula with its dot replaced by the sum of the columns `dot`, unless those are too many.
expand_dot <- function(formula, dot) {
  if (length(dot) %in% seq_len(max_expanded_columns)) {
    formula[[3]] <- substitute_dot(formula[[3]], sum_of(dot))
  }
  stats::as.formula(call("~", formula[[2]], formula[[3]]), environment(formula))
}

# Replaces each run of consecutive plain columns on a formula's right side by one placeholder.
# Returns the new `side`, the columns of the `runs` by placeholder, and the plain columns that are
# `subtracted`.
collapse_plain_columns <- function(side, dot) {
  parts <- summands(side)
  operands <- lapply(parts$terms, function(term) {
    if (identical(term, quote(.))) {
      return(dot)
    }
    if (!is.call(term)) {
      return(list(term))
    }
    list(map_variables(substitute_dot(term, sum_of(dot)), checked_variable))
  })
  terms <- do.call(c, operands)
  is_added <- rep(parts$is_added, lengths(operands))
  names <- vapply(terms, function(term) if (is.name(term)) as.character(term) else "", "")
  is_plain <- nzchar(names) & !names %in% unlist(lapply(terms[!nzchar(names)], all.vars))
  # As in terms(), a column is kept only if it is added after the last time that it is subtracted.
  subtracted <- rev(which(is_plain & !is_added))
  last_subtracted <- subtracted[match(names, names[subtracted])]
  kept <- which(is_plain & (is.na(last_subtracted) | seq_along(names) > last_subtracted))
  kept <- kept[!duplicated(names[kept])]
  run <- cumsum(!is_plain)[kept]
  runs <- split(names[kept], run)
  names(runs) <- sprintf("plain columns %s", names(runs))
  run_starts <- kept[!duplicated(run)]
  terms[run_starts] <- lapply(names(runs), as.name)
  positions <- sort(c(run_starts, which(!is_plain)))
  list(
    side = sum_of(c(1, terms[positions]), c(TRUE, is_added[positions])), runs = runs,
    subtracted = names[subtracted]
  )
}

# Finds the terms that are `specials`. Returns their expressions by argument (`parts`), the factors
# of the `random` intercepts, and for each term whether it is special (`is_term`).
special_terms <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  roles <- specials[vapply(variables, call_name, "")]
  uses <- factors_matrix(terms) > 0
  parts <- list()
  for (k in which(!is.na(roles))) {
    check_special(variables[[k]], attr(terms, "order")[uses[k, ]])
    parts[[roles[k]]] <- c(parts[[roles[k]]], unname(as.list(variables[[k]])[-1]))
  }
  if (length(parts$groups) > 1) {
    stop("A formula takes one cluster(). For several, write (1 | a) + (1 | b).", call. = FALSE)
  }
  list(
    parts = parts[names(parts) != "random"],
    random = if (!is.null(parts$random)) random_factors(parts$random),
    is_term = colSums(uses[!is.na(roles), , drop = FALSE]) > 0
  )
}

# Stops unless a special term is simply added to the formula, with arguments that hsreg supports.
# `orders` has the interaction order of each term that contains it.
check_special <- function(variable, orders) {
  written <- sub("^\\.offset", "offset", deparse1(variable))
  written <- sub("^\\.random\\(", "(1 | ", written)
  if (!identical(orders, 1L)) {
    stop(sprintf(
      "%s can only be added to a formula, not subtracted or in an interaction.%s", written,
      if (call_name(variable) == "strata") {
        " For a slope in each stratum, write x + x:g + strata(g)."
      } else {
        ""
      }
    ), call. = FALSE)
  }
  has_options <- any(names(variable) %in% c("na.group", "shortlabel", "sep"))
  is_single <- length(variable) == 2
  if (has_options || !(is_single || (call_name(variable) == "strata" && length(variable) > 2))) {
    stop(sprintf(
      "hsreg cannot fit %s. Give it one variable, or several for strata(), and no options.", written
    ), call. = FALSE)
  }
}
