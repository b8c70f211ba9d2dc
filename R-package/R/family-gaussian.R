# A continuous response, with the identity link. new_family() describes the fields.

gaussian_family <- function() {
  new_family(
    name = "gaussian",
    link = identity,
    inverse_link = identity,
    scale_name = "y",
    glm_families = list(stats::gaussian("identity")),
    residuals = function(fit, type) {
      # The default is that of lm(), and not the deviance residuals of glm().
      type <- match.arg(type, c("response", "deviance", "pearson", "working"))
      glm_residuals(fit, type, stats::gaussian())
    }
  )
}
