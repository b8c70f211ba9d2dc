# Reads lme4's terms for random intercepts, such as (1 | g), and formats their estimates.

# Whether a term has lme4's bar, as in (1 | g).
is_bar <- function(term) call_name(term) %in% c("|", "||")

# Rewrites (1 | g) as .random(g), which terms() treats as one variable.
random_term <- function(bar) {
  if (!identical(bar[[2]], 1)) {
    stop(sprintf(
      paste(
        "hsreg fits no random slopes, as in (%s). Write (1 | %s): probabilities and intervals",
        "then allow for slopes that differ between the groups."
      ),
      deparse1(bar), deparse1(bar[[3]])
    ), call. = FALSE)
  }
  call(".random", bar[[3]])
}

# A named list with an element for each grouping factor: the variables whose combinations are its
# groups. The nesting a/b gives two factors, a and a:b.
random_factors <- function(expressions) {
  terms <- stats::terms(stats::as.formula(call("~", sum_of(expressions))), keep.order = TRUE)
  variables <- as.list(attr(terms, "variables"))[-1]
  uses <- factors_matrix(terms) > 0
  if (length(uses) == 0) stop("A random intercept needs a variable: (1 | g).", call. = FALSE)
  factors <- lapply(seq_len(ncol(uses)), function(k) variables[uses[, k]])
  stats::setNames(factors, attr(terms, "term.labels"))
}

# A data frame of each row's group labels, with a column for each grouping factor, or NULL if there
# is none.
random_labels <- function(recipe, data, n_rows) {
  labels <- lapply(recipe$random, function(expressions) {
    combined_labels(evaluate_row_expressions(expressions, "groups", recipe, data, n_rows))
  })
  if (length(labels) > 0) as.data.frame(labels, optional = TRUE)
}

# The group labels of new rows. They must have the columns of the formula's random intercepts, since
# known groups would otherwise pass for new ones.
new_random_labels <- function(recipe, data, n_rows) {
  used <- unlist(lapply(unlist(recipe$random), variables_in))
  absent <- setdiff(intersect(used, recipe$from_data), names(data))
  # Groups that the fit took from the workspace are those of its own rows.
  is_outside <- vapply(recipe$random, function(parts) {
    !any(unlist(lapply(parts, variables_in)) %in% names(data))
  }, NA)
  absent <- c(absent, names(recipe$random)[is_outside])
  if (length(absent) > 0) {
    stop(sprintf(paste(
      "newdata has no column %s, which gives each row's group. Add it, or check its spelling.",
      "For rows of new groups, pass groups = NA."
    ), absent[1]), call. = FALSE)
  }
  random_labels(recipe, data, n_rows)
}

check_random_intercepts <- function(fitter, recipe) {
  if (!is.null(recipe$random) && !fitter %in% c("hsreg", "submodel")) {
    stop(sprintf(
      "%s() fits no random intercepts. Use hsreg()%s.", fitter,
      if (fitter == "cv.hsreg") ", or pass groups = g to keep each group in one fold" else ""
    ), call. = FALSE)
  }
}

# The estimated random intercepts, in the layout of lme4::ranef(): a data frame for each grouping
# factor, with a row for each group.
group_effect_frames <- function(factors) {
  frames <- lapply(factors, function(effects) {
    data.frame(intercept = effects$means, sd = effects$sds, row.names = make.unique(effects$labels))
  })
  stats::setNames(frames, vapply(factors, function(effects) effects$name, ""))
}
