# Times to an event, under Cox's proportional hazards. new_family() describes the fields.

cox_family <- function() {
  new_family(
    name = "cox",
    link = log,
    inverse_link = exp,
    scale_name = "log hazard",
    ratio_name = "hazard ratio",
    is_default_for = function(y) inherits(y, "Surv"),
    read_response = function(y, weights) read_survival(y),
    has_intercept = FALSE, # The baseline hazard absorbs it.
    # As for coxph(), fitted() is the linear predictor and nobs() counts the events.
    fitted_type = "link",
    is_observation = function(fit) unclass(fit$y)[, "status"] == 1,
    residuals = cox_residuals,
    prediction_types = c("link", "response", "survival")
  )
}

# Reads a Surv object, or two columns of times and events. Surv() accepts several codings of the
# event, and turns each into 0 and 1.
read_survival <- function(y) {
  if (NCOL(y) < 2) stop("family = \"cox\" needs y = Surv(time, event).", call. = FALSE)
  if (!inherits(y, "Surv")) y <- survival::Surv(y[, 1, drop = TRUE], y[, 2, drop = TRUE])
  if (!attr(y, "type") %in% c("right", "counting")) {
    stop(sprintf(
      "y is a Surv of type %s. Only right censoring, with or without entry times, can be fitted.",
      attr(y, "type")
    ), call. = FALSE)
  }
  columns <- unclass(y)
  last <- ncol(columns)
  list(
    y = list(
      r_type = "survival", time = python_array(columns[, last - 1]),
      event = python_array(columns[, last])
    ),
    entry = if (last == 3) python_column(columns[, 1]),
    observed = structure(y, strata = NULL, class = "Surv")
  )
}

# The residuals of a coxph() model that has the fit's linear predictor as its offset and no
# coefficients. coxph() refuses a weight of zero, so rows with that weight get NA.
cox_residuals <- function(fit, type) {
  type <- match.arg(type, c("martingale", "deviance"))
  weights <- row_weights(fit)
  rows <- list(
    y = fit$y, link = unname(fit$linear.predictors), weights = weights,
    stratum = if (is.null(fit[["strata"]])) rep(1, length(weights)) else fit$strata
  )
  formula <- y ~ offset(link) + strata(stratum)
  environment(formula) <- asNamespace("survival")
  null_model <- survival::coxph(formula, lapply(rows, take_rows, weights > 0),
    weights = weights, ties = estimator_parameter(fit, "ties"), robust = FALSE
  )
  replace(rep(NA_real_, length(weights)), weights > 0, stats::residuals(null_model, type))
}
