# Several classes, with the softmax as the inverse link. new_family() describes the fields.
#
# The linear predictor is a matrix of shape (row, class). If y has only two classes, Python fits
# the binomial model, and the linear predictor is a vector of log odds.

multinomial_family <- function() {
  binomial <- binomial_family()
  new_family(
    name = "multinomial",
    link = binomial$link, # Only two classes have an interval on this scale.
    inverse_link = function(link) {
      if (is.matrix(link)) softmax(link) else binomial$inverse_link(link)
    },
    scale_name = "log odds",
    ratio_name = "odds ratio",
    is_default_for = function(y, has_strata) is_categorical(y) && nlevels(factor(y)) > 2,
    read_response = function(y, weights) {
      if (NCOL(y) == 1) read_classes(y) else read_numeric_response(y, "multinomial")
    },
    residuals = function(fit, type) {
      if (is.matrix(fit$coefficients)) class_residuals(fit, type) else binomial$residuals(fit, type)
    },
    deviance = function(fit) {
      if (is.matrix(fit$coefficients)) class_deviance(fit) else binomial$deviance(fit)
    },
    prediction_types = c("link", "response", "class"),
    likeliest_class = function(link) {
      if (is.matrix(link)) max.col(link, "first") else binomial$likeliest_class(link)
    },
    predicts_with_offset = FALSE,
    # Bounds on one class's probability do not determine bounds on its linear predictor.
    has_link_interval = function(fit, interval) !is.matrix(fit$coefficients)
  )
}

# The probabilities of the classes, of shape (row, class). Each row's largest value is subtracted
# first, so that exp() cannot overflow.
softmax <- function(link) {
  odds <- exp(link - link[cbind(seq_len(nrow(link)), max.col(link, "first"))])
  odds / rowSums(odds)
}

# The indicators of the observed classes minus their fitted probabilities, of shape (row, class).
class_residuals <- function(fit, type) {
  match.arg(type, "response")
  diag(ncol(fit$fitted.values))[as.integer(fit$y), ] - fit$fitted.values
}

# Minus twice the weighted log probability of the observed classes.
class_deviance <- function(fit) {
  observed <- fit$fitted.values[cbind(seq_along(fit$y), as.integer(fit$y))]
  weights <- row_weights(fit)
  -2 * sum((weights * log(observed))[weights > 0])
}
