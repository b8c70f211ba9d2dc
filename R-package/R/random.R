# lme4's terms for random intercepts, and the fit's estimates of them.

is_bar <- function(term) function_of(term) %in% c("|", "||")

# As a special, which terms() takes for one variable.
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

# By name, the variables whose combinations make each factor: a/b gives a and a:b.
random_factors <- function(expressions) {
  terms <- stats::terms(stats::as.formula(call("~", sum_of(expressions))), keep.order = TRUE)
  variables <- as.list(attr(terms, "variables"))[-1]
  uses <- term_pattern(terms) > 0
  if (length(uses) == 0) stop("A random intercept needs a variable: (1 | g).", call. = FALSE)
  factors <- lapply(seq_len(ncol(uses)), function(k) variables[uses[, k]])
  stats::setNames(factors, attr(terms, "term.labels"))
}

# A frame of labels. New rows need not have every factor.
random_labels <- function(recipe, data, n_rows, is_new = FALSE) {
  factors <- recipe$random
  is_present <- vapply(factors, function(parts) {
    all(unlist(lapply(parts, all.vars)) %in% names(data))
  }, NA)
  if (is_new) factors <- factors[is_present]
  labels <- lapply(factors, function(expressions) {
    combined_labels(evaluate_parts(expressions, "groups", recipe, data, n_rows))
  })
  if (length(labels) > 0) as.data.frame(labels, optional = TRUE)
}

check_random <- function(way, recipe) {
  if (!is.null(recipe$random) && !way %in% c("hsreg", "submodel")) {
    stop(sprintf(
      "%s() fits no random intercepts. Use hsreg()%s.", way,
      if (way == "cv.hsreg") ", or pass groups = g to keep each group in one fold" else ""
    ), call. = FALSE)
  }
}

# As ranef() has them: a frame for each factor, with a row for each group.
group_frames <- function(factors) {
  frames <- lapply(factors, function(own) {
    data.frame(intercept = own$means, sd = own$sds, row.names = make.unique(own$labels))
  })
  stats::setNames(frames, vapply(factors, function(own) own$name, ""))
}
