# Two classes, or successes out of trials, with the logit link. new_family() describes the fields.

binomial_family <- function() {
  new_family(
    name = "binomial",
    link = stats::qlogis,
    inverse_link = stats::plogis,
    scale_name = "log odds",
    ratio_name = "odds ratio",
    glm_families = list(stats::binomial("logit"), stats::quasibinomial("logit")),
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

# Reads successes out of trials, as glm() does. Beside proportions the weights are the `trials`, and
# beside two columns they stay `row_weights`. The `prior_weights` are the product of the two.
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
  is_whole <- abs(unweighted - round(unweighted)) < count_rounding_tolerance
  unweighted[is_whole] <- round(unweighted[is_whole])
  trials <- unname(rowSums(unweighted))
  successes <- unname(unweighted[, 1])
  row_weights <- if (NCOL(y) == 2) weights
  list(
    y = python_column(successes), classes = python_text(trial_classes),
    trials = trials, row_weights = row_weights,
    prior_weights = trials * if (is.null(row_weights)) 1 else as.vector(row_weights),
    observed = successes / pmax(trials, 1e-300) # A row with no trials gets zero, and not NaN.
  )
}
