#' A fit's rows
#'
#' These describe the predictions of [predict.hsreg_fit()] for the rows that were fitted. With
#' `groups`, they are those for a new group. After `na.action = na.exclude`, the rows that were left
#' out get `NA`.
#'
#' @param object,formula A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param type As for [lm()], [glm()] and [survival::coxph()], with their defaults: `"response"` for
#'   `"gaussian"`, `"deviance"` for `"binomial"`, `"poisson"` and `"gamma"`, and `"martingale"` for
#'   `"cox"`. The first four also have `"pearson"` and `"working"`, and `"cox"` has `"deviance"`.
#'   Several classes have only `"response"`.
#' @param ... Not used.
#' @return `fitted()` has each row's mean or probabilities, or for `"cox"` its linear predictor,
#'   centred as by coxph. `nobs()` counts the rows of positive weight, or for `"cox"` their events.
#'   `deviance()` is that of lm or glm at the fitted values, whatever noise or dispersion the fit
#'   found. `sigma()` is the noise's sd, or its scale if the fit found heavy tails. `model.frame()`
#'   and `df.residual()` are errors: a fit keeps no features, and selection has no fixed degrees of
#'   freedom.
#' @examples
#' if (hsreg_available()) {
#'   fit <- hsreg(Ozone ~ ., airquality, na.action = na.omit)
#'   print(nobs(fit))
#'   plot(fitted(fit), residuals(fit))
#' }
#' @export
residuals.hsreg_fit <- function(object, type = NULL, ...) {
  chkDots(...)
  mean <- fit_component(object, "fitted.values")
  values <- family_of(object)$residuals(object, type)
  values <- with_names(values, rownames(as.matrix(mean)), colnames(mean))
  stats::naresid(object[["na.action"]], values)
}

#' @rdname residuals.hsreg_fit
#' @export
fitted.hsreg_fit <- function(object, ...) {
  stats::napredict(object[["na.action"]], fit_component(object, "fitted.values"))
}

#' @rdname residuals.hsreg_fit
#' @exportS3Method stats::nobs hsreg_fit
nobs.hsreg_fit <- function(object, ...) { # nolint: object_name_linter. It is an S3 method.
  sum(row_weights(object) > 0 & family_of(object)$is_observation(object))
}

#' @rdname residuals.hsreg_fit
#' @exportS3Method stats::deviance hsreg_fit
deviance.hsreg_fit <- function(object, ...) {
  fit_component(object, "fitted.values")
  family_of(object)$deviance(object)
}

#' @rdname residuals.hsreg_fit
#' @exportS3Method stats::sigma hsreg_fit
sigma.hsreg_fit <- function(object, ...) { # nolint: object_name_linter. It is an S3 method.
  if (is.null(object[["sigma"]])) {
    stop(
      "Only hsreg() and bayes.hsreg() estimate sigma, for a continuous response. See residuals().",
      call. = FALSE
    )
  }
  object[["sigma"]]
}

#' @rdname residuals.hsreg_fit
#' @exportS3Method stats::model.frame hsreg_fit
model.frame.hsreg_fit <- function(formula, ...) {
  stop("A fit keeps no features. Call model.frame() on formula(fit) and the data.", call. = FALSE)
}

#' @rdname residuals.hsreg_fit
#' @exportS3Method stats::df.residual hsreg_fit
df.residual.hsreg_fit <- function(object, ...) {
  stop("Selection has no fixed degrees of freedom. See nobs() and $support.", call. = FALSE)
}

# The weight of each fitted row, which is one if the fit had no weights.
row_weights <- function(fit) {
  weights <- fit_component(fit, "weights")
  if (is.null(weights)) rep(1, NROW(fit$y)) else as.double(unlist(weights))
}

# The residuals that glm() defines for `family`, which is a family object of stats. The default type
# is "deviance".
glm_residuals <- function(fit, type, family) {
  type <- match.arg(type, c("deviance", "pearson", "working", "response"))
  y <- as.double(fit$y)
  mean <- fit$fitted.values
  switch(type,
    response = y - mean,
    working = (y - mean) / family$mu.eta(fit$linear.predictors),
    pearson = (y - mean) * sqrt(row_weights(fit) / family$variance(mean)),
    deviance = sign(y - mean) * sqrt(pmax(family$dev.resids(y, mean, row_weights(fit)), 0))
  )
}
