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

# Python's `y`, with any `classes` or times of `entry`, and y as the fit keeps it: `observed`.
read_response <- function(y, family, weights) {
  if (family == "cox") {
    return(read_survival(y))
  }
  if (family == "binomial" && is_binomial_count(y)) {
    return(read_trials(y, weights))
  }
  if (family %in% c("binomial", "multinomial") && NCOL(y) == 1) {
    return(read_classes(y, family))
  }
  if (is.factor(y) || NCOL(y) > 1) {
    stop(sprintf(
      "family = \"%s\" takes no %s as y. Give a value for each row, or change the family%s.",
      family, class(y)[1], if (is_binomial_count(y)) " to \"binomial\" for counts of trials" else ""
    ), call. = FALSE)
  }
  list(y = python_column(y), observed = unlist(y, use.names = FALSE))
}

read_classes <- function(y, family) {
  classes <- factor(if (is.data.frame(y)) y[[1]] else y)
  if (family == "binomial" && nlevels(classes) > 2) {
    stop(sprintf(
      "y has %d values, but family = \"binomial\" needs two. Use \"multinomial\".", nlevels(classes)
    ), call. = FALSE)
  }
  codes <- as.integer(classes) - 1L
  list(
    y = python_array(codes), classes = python_text(levels(classes)),
    is_ordered = is.ordered(classes), observed = if (nlevels(classes) > 2) classes else codes
  )
}

# Successes and failures, or proportions.
is_binomial_count <- function(y) {
  if (NCOL(y) == 2) {
    return(!inherits(y, "Surv") && is.numeric(as.matrix(y)))
  }
  is.numeric(y) && NCOL(y) == 1 && all(y >= 0 & y <= 1, na.rm = TRUE) &&
    any(y > 0 & y < 1, na.rm = TRUE)
}

# Each row is fitted twice: its successes, and then its failures, with their `counts` as weights.
read_trials <- function(y, weights) {
  if (NCOL(y) == 1 && is.null(weights)) {
    stop(paste(
      "y holds proportions. Give each row's number of trials as weights, or",
      "cbind(successes, failures) as y."
    ), call. = FALSE)
  }
  parts <- if (NCOL(y) == 1) cbind(y, 1 - y) else as.matrix(y)
  counts <- unname(parts * if (is.null(weights)) 1 else as.vector(weights))
  wrong <- which(rowSums(!is.finite(counts) | counts < 0 | parts < 0) > 0)
  if (length(wrong) > 0) {
    stop(sprintf(
      "Row %d has %g successes and %g failures. Correct it, or for NA pass na.action = na.omit.",
      wrong[1], counts[wrong[1], 1], counts[wrong[1], 2]
    ), call. = FALSE)
  }
  unweighted <- if (NCOL(y) == 1) counts else parts
  if (any(abs(unweighted - round(unweighted)) > 1e-3)) {
    warning("Some numbers of successes or failures are not whole. Check them.", call. = FALSE)
  }
  is_whole <- abs(counts - round(counts)) < 1e-6
  counts[is_whole] <- round(counts[is_whole])
  trials <- rowSums(counts)
  list(
    y = python_array(rep(1:0, each = nrow(counts))), classes = python_text(c("failure", "success")),
    counts = as.vector(counts), trials = trials, observed = counts[, 1] / pmax(trials, 1e-300)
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
    observed = structure(y, strata = NULL, class = "Surv")
  )
}
