# Two classes, or successes out of trials, with the logit link. new_family() describes the fields.

binomial_family <- function() {
  new_family(
    name = "binomial",
    link = stats::qlogis,
    inverse_link = stats::plogis,
    scale_name = "log odds",
    ratio_name = "odds ratio",
    glm_families = list(stats::binomial("logit")),
    remedies = c(
      "^quasibinomial" = "For extra spread, use \"binomial\" with (1 | id), and an id for each row."
    ),
    is_default_for = function(y, has_strata) {
      # Numbers with strata can only be the cases and controls of matched sets.
      is_matched <- has_strata && is.numeric(y) && NCOL(y) == 1 && all(y %in% c(0, 1, NA))
      is_matched || (is_categorical(y) && nlevels(factor(y)) <= 2)
    },
    read_response = read_binomial_response,
    residuals = function(fit, type) glm_residuals(fit, type, stats::binomial()),
    prediction_types = c("link", "response", "class"),
    likeliest_class = function(link) 1 + (link > 0),
    predicts_with_offset = FALSE
  )
}

read_binomial_response <- function(y, weights) {
  if (is_binomial_count(y)) {
    return(read_trials(y, weights))
  }
  if (NCOL(y) != 1) {
    return(read_numeric_response(y, "binomial")) # It refuses a y of several columns.
  }
  response <- read_classes(y)
  n_classes <- length(response$classes)
  if (n_classes > 2) {
    stop(sprintf(
      "y has %d values, but family = \"binomial\" needs two. Use \"multinomial\".", n_classes
    ), call. = FALSE)
  }
  response
}

# Whether y is a two-column matrix of successes and failures, or a vector of proportions.
is_binomial_count <- function(y) {
  if (NCOL(y) == 2) {
    return(!inherits(y, "Surv") && is.numeric(as.matrix(y)))
  }
  is.numeric(y) && NCOL(y) == 1 && all(y >= 0 & y <= 1, na.rm = TRUE) &&
    any(y > 0 & y < 1, na.rm = TRUE)
}

# A count further than this from a whole number gets a warning. glm() has the same threshold.
count_warning_tolerance <- 1e-3

# A count this close to a whole number differs by the rounding error of proportion * trials.
count_rounding_tolerance <- 1e-6

# The names of the two classes when y counts trials.
trial_classes <- c("failure", "success")

# Reads successes out of trials. Each of the n rows is fitted twice, first as a success and then as
# a failure, so Python's `y` and its weights `counts` have length 2n. `trials` and the `observed`
# proportions have length n. `has_several_trials` says whether any row has more than one.
read_trials <- function(y, weights) {
  if (NCOL(y) == 1 && is.null(weights)) {
    stop(paste(
      "y holds proportions. Give each row's number of trials as weights, or",
      "cbind(successes, failures) as y."
    ), call. = FALSE)
  }
  outcomes <- if (NCOL(y) == 1) cbind(y, 1 - y) else as.matrix(y)
  counts <- unname(outcomes * if (is.null(weights)) 1 else as.vector(weights))
  invalid <- which(rowSums(!is.finite(counts) | counts < 0 | outcomes < 0) > 0)
  if (length(invalid) > 0) {
    stop(sprintf(
      "Row %d has %g successes and %g failures. Correct it, or for NA pass na.action = na.omit.",
      invalid[1], counts[invalid[1], 1], counts[invalid[1], 2]
    ), call. = FALSE)
  }
  unweighted <- if (NCOL(y) == 1) counts else outcomes
  if (any(abs(unweighted - round(unweighted)) > count_warning_tolerance)) {
    warning("Some numbers of successes or failures are not whole. Check them.", call. = FALSE)
  }
  is_whole <- abs(counts - round(counts)) < count_rounding_tolerance
  counts[is_whole] <- round(counts[is_whole])
  trials <- rowSums(counts)
  list(
    y = python_array(rep(1:0, each = nrow(counts))), classes = python_text(trial_classes),
    counts = as.vector(counts), trials = trials,
    has_several_trials = any(rowSums(unweighted) > 1 + count_rounding_tolerance),
    observed = counts[, 1] / pmax(trials, 1e-300) # A row with no trials gets zero, and not NaN.
  )
}

# Stops if counts of trials come with an argument that needs a single outcome in each row.
check_trials <- function(response, per_row) {
  if (!is.null(per_row$strata) && response$has_several_trials) {
    stop(paste(
      "Matched sets need one trial in each row, but y counts several. Give each trial its own row,",
      "or for a few large strata make them a factor and name it in unpenalized."
    ), call. = FALSE)
  }
  if (!is.null(per_row$order)) {
    stop(paste(
      "order needs one outcome at each time, and cannot be used with counts of trials. Add a trend",
      "such as splines::ns(time, 4) and (1 | time), or for single trials give y as 0 and 1."
    ), call. = FALSE)
  }
}
