# Counts, with the log link. new_family() describes the fields.

poisson_family <- function() {
  new_family(
    name = "poisson",
    link = log,
    inverse_link = exp,
    scale_name = "log rate",
    ratio_name = "rate ratio",
    glm_families = list(stats::poisson("log")),
    remedies = c(
      "^(quasipoisson|[Nn]eg)" = "Use \"poisson\", for which hsreg() estimates any overdispersion."
    ),
    residuals = function(fit, type) glm_residuals(fit, type, stats::poisson()),
    # A bound on a new count may be zero, which has no finite logarithm.
    has_link_interval = function(fit, interval) interval != "prediction"
  )
}
