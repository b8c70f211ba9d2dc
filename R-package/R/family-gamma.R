# Positive amounts, with the log link. new_family() describes the fields.

gamma_family <- function() {
  new_family(
    name = "gamma",
    link = log,
    inverse_link = exp,
    scale_name = "log mean",
    ratio_name = "mean ratio",
    glm_families = list(stats::Gamma("log")),
    remedies = c(
      "^(Gamma|inverse.gaussian|gaussian log)" =
        "For a positive y whose mean the effects multiply, use Gamma(\"log\")."
    ),
    residuals = function(fit, type) glm_residuals(fit, type, stats::Gamma("log"))
  )
}
