# From a formula to its recipe: which terms it has, and what it says of the rows. terms() decides
# both. It fails on some thousands of variables, so a run of plain columns reaches it as one name.

operators <- c("+", "-", "*", "/", ":", "^", "%in%", "(")

# Functions that describe the rows, and the argument that each stands for. terms() would hide an
# offset that is subtracted or in a product, so it gets them under another name.
specials <- c(.offset = "offset", strata = "strata", cluster = "groups", .random = "random")

# Terms of other packages, which would pass for features, and what to write instead.
foreign_terms <- c(
  "^(frailty(\\..+)?|Error)$" = "Give a random intercept as (1 | g).",
  "^(pspline|s|te|ti)$" = "For a curve, name its variable in curves, or use splines::ns().",
  "^ridge$" = "Name its variables as terms, which are penalized already.",
  "^tt$" = "Split the follow-up with survSplit(), and use Surv(start, stop, event)."
)

# update.formula() and deparse() are too slow for a dot of more columns than this.
most_spelled_out <- 1000

# `reserved` has the columns that arguments have taken, which `.` leaves out. In the recipe,
# `labels` has every term in lm's order, and `terms` those that are not `is_plain`.
read_formula <- function(formula, data, reserved) {
  if (length(formula) != 3) stop("The formula needs a response, as in y ~ .", call. = FALSE)
  dot <- dot_columns(formula, data, reserved)
  folded <- fold_plain_columns(formula[[3]], dot)
  terms <- stats::terms(stats::as.formula(call("~", folded$side), environment(formula)))
  variables <- as.list(attr(terms, "variables"))[-1]
  named <- vapply(Filter(is.name, variables), as.character, "")
  for (name in setdiff(c(folded$subtracted, named), c(names(data), names(folded$runs)))) {
    column_named(name, data, environment(formula))
  }
  special <- special_terms(terms)
  labels <- term_labels(terms)
  is_run <- labels %in% names(folded$runs)
  in_order <- as.list(labels)
  in_order[is_run] <- folded$runs[labels[is_run]]
  in_order[special$is_term] <- list(NULL)
  recipe <- list(
    labels = unlist(in_order), is_plain = rep(is_run, lengths(in_order)),
    terms = keep_terms(terms, !is_run & !special$is_term), special = special$parts,
    random = special$random,
    has_intercept = attr(terms, "intercept") == 1, environment = environment(formula),
    formula = spelled_out(formula, dot)
  )
  check_labels(recipe$labels, formula[[2]])
  used <- c(recipe$labels[recipe$is_plain], all.vars(folded$side))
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

function_of <- function(term) {
  if (is.call(term)) sub("^.*::", "", deparse(term[[1]])[1]) else ""
}

# The operands of a sum, and whether each is added. A loop, since a sum may be too deep to recurse.
summands <- function(sum) {
  terms <- list()
  is_added <- logical()
  while (length(sum) == 3 && (identical(sum[[1]], quote(`+`)) || identical(sum[[1]], quote(`-`)))) {
    terms[[length(terms) + 1]] <- sum[[3]]
    is_added[length(terms)] <- identical(sum[[1]], quote(`+`))
    sum <- sum[[2]]
  }
  is_negated <- function_of(sum) == "-"
  list(
    terms = c(list(if (is_negated) sum[[2]] else sum), rev(terms)),
    is_added = c(!is_negated, rev(is_added))
  )
}

sum_of <- function(terms, is_added = rep(TRUE, length(terms))) {
  sum <- if (is_added[1]) terms[[1]] else call("-", terms[[1]])
  for (k in seq_along(terms)[-1]) sum <- call(if (is_added[k]) "+" else "-", sum, terms[[k]])
  sum
}

# Replaces each of the variables that a formula's operators join.
map_variables <- function(side, rewrite) {
  parts <- summands(side)
  terms <- lapply(parts$terms, function(term) {
    if (!function_of(term) %in% operators) {
      return(rewrite(term))
    }
    operands <- if (function_of(term) == "^") 2 else seq_along(term)[-1]
    for (k in operands) term[[k]] <- map_variables(term[[k]], rewrite)
    term
  })
  sum_of(terms, parts$is_added)
}

with_dot_as <- function(side, replacement) {
  map_variables(side, function(term) if (identical(term, quote(.))) replacement else term)
}

checked_variable <- function(variable) {
  if (!is.call(variable)) {
    return(variable)
  }
  if (is_bar(variable)) {
    return(random_term(variable))
  }
  is_foreign <- vapply(names(foreign_terms), grepl, NA, function_of(variable))
  if (any(is_foreign)) {
    stop(sprintf(
      "hsreg cannot fit the term %s. %s", deparse1(variable), foreign_terms[is_foreign]
    ), call. = FALSE)
  }
  if (function_of(variable) == "offset") variable[[1]] <- quote(.offset)
  variable
}

# What `.` stands for, or NULL if the formula has none.
dot_columns <- function(formula, data, reserved) {
  has_dot <- FALSE
  map_variables(formula[[3]], function(variable) {
    has_dot <<- has_dot || identical(variable, quote(.))
    if (is_bar(variable)) reserved <<- c(reserved, all.vars(variable[[3]]))
    if (function_of(checked_variable(variable)) %in% names(specials)) {
      reserved <<- c(reserved, unlist(lapply(as.list(variable)[-1], columns_taken)))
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

spelled_out <- function(formula, dot) {
  if (length(dot) %in% seq_len(most_spelled_out)) {
    formula[[3]] <- with_dot_as(formula[[3]], sum_of(dot))
  }
  stats::as.formula(call("~", formula[[2]], formula[[3]]), environment(formula))
}

# A column is plain if the formula only ever adds or subtracts it, so no other term depends on it.
fold_plain_columns <- function(side, dot) {
  parts <- summands(side)
  operands <- lapply(parts$terms, function(term) {
    if (identical(term, quote(.))) {
      return(dot)
    }
    if (!is.call(term)) {
      return(list(term))
    }
    list(map_variables(with_dot_as(term, sum_of(dot)), checked_variable))
  })
  terms <- do.call(c, operands)
  is_added <- rep(parts$is_added, lengths(operands))
  names <- vapply(terms, function(term) if (is.name(term)) as.character(term) else "", "")
  is_plain <- nzchar(names) & !names %in% unlist(lapply(terms[!nzchar(names)], all.vars))
  minuses <- rev(which(is_plain & !is_added))
  last_minus <- minuses[match(names, names[minuses])]
  kept <- which(is_plain & (is.na(last_minus) | seq_along(names) > last_minus))
  kept <- kept[!duplicated(names[kept])]
  run <- cumsum(!is_plain)[kept]
  runs <- split(names[kept], run)
  names(runs) <- sprintf("plain columns %s", names(runs))
  firsts <- kept[!duplicated(run)]
  terms[firsts] <- lapply(names(runs), as.name)
  places <- sort(c(firsts, which(!is_plain)))
  list(
    side = sum_of(c(1, terms[places]), c(TRUE, is_added[places])), runs = runs,
    subtracted = names[minuses]
  )
}

# Which terms describe the rows, and their expressions by the argument that they stand for.
special_terms <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  roles <- specials[vapply(variables, function_of, "")]
  uses <- term_pattern(terms) > 0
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

# `orders` are those of the terms that it is in.
check_special <- function(variable, orders) {
  written <- sub("^\\.offset", "offset", deparse1(variable))
  written <- sub("^\\.random\\(", "(1 | ", written)
  if (!identical(orders, 1L)) {
    stop(sprintf(
      "%s can only be added to a formula, not subtracted or in an interaction.%s", written,
      if (function_of(variable) == "strata") {
        " For a slope in each stratum, write x + x:g + strata(g)."
      } else {
        ""
      }
    ), call. = FALSE)
  }
  has_options <- any(names(variable) %in% c("na.group", "shortlabel", "sep"))
  is_single <- length(variable) == 2
  if (has_options || !(is_single || (function_of(variable) == "strata" && length(variable) > 2))) {
    stop(sprintf(
      "hsreg cannot fit %s. Give it one variable, or several for strata(), and no options.", written
    ), call. = FALSE)
  }
}
