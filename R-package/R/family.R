# The registry of outcome families, and the interface that each one fills in. All that differs
# between families is in the files family-*.R, so other code never tests a family's name.

# The families, in alphabetical order. Each is made by a function <name>_family() that takes no
# arguments, so writing its file registers it.
families <- function() {
  namespace <- environment(families)
  names <- sort(ls(namespace, pattern = "_family$", sorted = FALSE), method = "radix")
  makers <- Filter(function(f) is.null(formals(f)), mget(names, namespace))
  lapply(unname(makers), function(make) make())
}

# Describes an outcome family. The defaults suit a generalised linear model of a numeric response.
#
# name: The string that users pass as `family`, that Python receives, and that a fit stores.
# link, inverse_link: Functions from the scale of type = "response" to the linear predictor, and
#   back. Each keeps the shape and the names of its argument.
# scale_name: What the linear predictor measures, for the axes of plots.
# residuals: A function(fit, type) that returns a residual for each fitted row. It matches `type`
#   against the family's own residual types, and takes NULL for the default one.
# ratio_name: What the exponential of a coefficient is called, or NULL if it has no meaning.
# glm_families: A list of the family objects of stats, such as poisson("log"), that select it.
# remedies: Advice for a user who names a related family that hsreg lacks, by a pattern for it.
# is_default_for: A function(y, has_strata) that says whether the fitted rows imply this family when
#   the user names none. At most one family may say so, and if none does, y is continuous.
# deviance: A function(fit) that returns the deviance of the fitted rows.
# read_response: A function(y, weights) that checks the response. It returns a list of `y`, which
#   is sent to Python, and `observed`, which the fit keeps. The list may add the `classes` and
#   whether their factor `is_ordered`, the `trials` and weights of read_trials(), or `entry` times.
# has_intercept: FALSE if the likelihood does not depend on an intercept, so that none is reported.
# fitted_type: The type of prediction that fitted() returns.
# is_observation: A function(fit) that says which of the fitted rows nobs() may count.
# prediction_types: The values of predict()'s `type` that give a prediction for each row.
# likeliest_class: For type = "class", a function(link) that gives each row's class by position.
# predicts_with_offset: Whether predict() accepts an offset.
# has_link_interval: A function(fit, interval) that says whether an interval of that kind,
#   "confidence" or "prediction", can be given on the scale of the linear predictor.
new_family <- function(name, link, inverse_link, scale_name, residuals,
                       ratio_name = NULL,
                       glm_families = list(),
                       remedies = character(),
                       is_default_for = function(y, has_strata) FALSE,
                       deviance = function(fit) sum(residuals(fit, "deviance")^2),
                       read_response = function(y, weights) read_numeric_response(y, name),
                       has_intercept = TRUE,
                       fitted_type = "response",
                       is_observation = function(fit) TRUE,
                       prediction_types = c("link", "response"),
                       likeliest_class = NULL,
                       predicts_with_offset = TRUE,
                       has_link_interval = function(fit, interval) TRUE) {
  mget(names(formals(new_family)))
}

# The family of a fit or a study. Both store only its name, so a saved fit holds no code.
family_of <- function(object) {
  Find(function(family) family$name == object$family, families())
}

# The name of the family that the user's `family` argument selects. That argument is a name, a
# family object of stats, a function that returns such an object, or NULL.
family_name <- function(family, y, has_strata = FALSE) {
  if (is.null(family)) {
    implied <- Find(function(candidate) candidate$is_default_for(y, has_strata), families())
    return(if (is.null(implied)) gaussian_family()$name else implied$name)
  }
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) family <- name_for_glm_family(family)
  names <- vapply(families(), `[[`, "", "name")
  if (length(family) != 1 || !family %in% names) {
    remedies <- unlist(lapply(families(), `[[`, "remedies"))
    problem <- sprintf(
      "family must be one of %s, with its usual link; got %s.", toString(names), toString(family)
    )
    is_apt <- vapply(names(remedies), grepl, NA, toString(family))
    stop(paste(c(problem, remedies[is_apt]), collapse = " "), call. = FALSE)
  }
  family
}

# The name of the family that a family object of stats selects. If it selects none, the result is
# the object's distribution and link, such as "binomial probit", for the error message.
name_for_glm_family <- function(object) {
  describe <- function(glm_family) paste(glm_family$family, glm_family$link)
  for (family in families()) {
    if (isTRUE(describe(object) %in% vapply(family$glm_families, describe, ""))) {
      return(family$name)
    }
  }
  describe(object)
}
