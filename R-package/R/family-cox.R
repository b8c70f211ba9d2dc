# Times to an event, under Cox's proportional hazards. new_family() describes the fields.

cox_family <- function() {
  new_family(
    name = "cox",
    link = log,
    inverse_link = exp,
    scale_name = "log hazard",
    ratio_name = "hazard ratio",
    is_default_for = function(y, has_strata) inherits(y, "Surv"),
    read_response = function(y, weights) read_survival(y),
    has_intercept = FALSE, # The baseline hazard absorbs it.
    # As for coxph(), fitted() is the linear predictor and nobs() counts the events.
    fitted_type = "link",
    is_observation = function(fit) unclass(fit$y)[, "status"] == 1,
    residuals = cox_residuals,
    deviance = function(fit) {
      stop("As for coxph(), a Cox fit has no deviance(). See residuals().", call. = FALSE)
    },
    prediction_types = c("link", "response", "survival")
  )
}

# Reads a Surv object, or a matrix or data frame of its columns.
read_survival <- function(y) {
  if (!inherits(y, "Surv")) y <- as_surv(y)
  if (attr(y, "type") %in% c("mright", "mcounting")) {
    stop(sprintf(paste(
      "The status in y is a factor, so Surv() takes its levels for competing states. Fit one event",
      "at a time, as in Surv(time, status == \"%s\"), which gives its cause-specific hazard."
    ), attr(y, "states")[1]), call. = FALSE)
  }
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

# Makes a Surv object of the columns (time, status) or (start, stop, status). As in glmnet, columns
# with those names are taken by name. Surv() turns each coding of the status into 0 and 1.
as_surv <- function(y) {
  layouts <- list(c("start", "stop", "status"), c("time", "status"))
  columns <- Find(function(layout) all(layout %in% colnames(y)), layouts)
  if (is.null(columns)) {
    if (!NCOL(y) %in% 2:3) {
      stop(
        "family = \"cox\" needs y = Surv(time, event) or Surv(start, stop, event).",
        call. = FALSE
      )
    }
    columns <- seq_len(ncol(y))
    if (!is.null(colnames(y))) columns <- order(colnames(y) %in% c("status", "event"))
  }
  do.call(survival::Surv, lapply(columns, function(column) y[, column, drop = TRUE]))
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
