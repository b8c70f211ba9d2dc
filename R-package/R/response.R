# The family, and y as Python takes it.

families <- c("gaussian", "binomial", "multinomial", "poisson", "cox")
links <- c(gaussian = "identity", binomial = "logit", poisson = "log")

usual_family <- function(y) {
  if (is_text(y) || is.logical(y)) {
    return(if (nlevels(factor(y)) > 2) "multinomial" else "binomial")
  }
  if (inherits(y, "Surv")) "cox" else "gaussian"
}

family_name <- function(family, y) {
  if (is.null(family)) family <- usual_family(y)
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) {
    has_usual_link <- identical(unname(links[family$family]), family$link)
    family <- if (has_usual_link) family$family else paste(family$family, family$link)
  }
  if (length(family) != 1 || !family %in% families) {
    stop(sprintf(
      "family must be one of %s, with its usual link; got %s.", toString(families), toString(family)
    ), call. = FALSE)
  }
  family
}

# Python's inputs, and for classes their labels.
read_response <- function(y, family) {
  if (is.null(y)) stop("y is missing. Give x and y, or a formula and data.", call. = FALSE)
  if (family == "cox") {
    return(list(inputs = read_survival(y)))
  }
  if (family %in% c("binomial", "multinomial") && NCOL(y) == 1) {
    return(read_classes(y, family))
  }
  if (is.factor(y) || NCOL(y) > 1) {
    stop(sprintf(
      "family = \"%s\" takes no %s as y. Give a value for each row, or change the family.",
      family, class(y)[1]
    ), call. = FALSE)
  }
  list(inputs = list(y = python_column(y)))
}

read_classes <- function(y, family) {
  classes <- factor(y)
  if (family == "binomial" && nlevels(classes) > 2) {
    stop(sprintf(
      "y has %d values, but family = \"binomial\" needs two. Use \"multinomial\".", nlevels(classes)
    ), call. = FALSE)
  }
  list(
    inputs = list(y = python_array(as.integer(classes) - 1L)),
    classes = python_text(levels(classes))
  )
}

# Surv() has already turned R's codes for the event into 0 and 1.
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
    strata = python_column(attr(y, "strata")) # as glmnet::stratifySurv() leaves them
  )
}
