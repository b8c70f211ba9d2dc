# The part of predict() that gives confidence and prediction intervals.

# Returns a matrix of shape (row, 3) with the columns fit, lwr and upr. With more than two classes
# it returns an array of shape (row, class, 3).
predict_intervals <- function(fit, newdata, type, per_row, interval, level, reference) {
  check_interval(fit, newdata, type, interval)
  rows <- read_new_rows(fit, newdata, per_row, "offset")
  width <- max(ncol(fit$coefficients), 1)
  of <- if (interval == "prediction") "observation" else "mean"
  bounds <- predict_complete_rows(fit, rows, "interval", 2 * width,
    level = level, of = of, reference = reference$for_python
  )
  link <- predict_complete_rows(fit, rows, "linear_predictor", ncol(fit$coefficients))
  link <- link - reference$link
  if (type == "link") bounds <- family_of(fit)$link(bounds)
  values <- c(from_link(fit, type, link), bounds)
  parts <- c("fit", "lwr", "upr")
  if (width == 1) {
    return(matrix(values, ncol = 3, dimnames = list(rownames(newdata), parts)))
  }
  array(values, c(rows$count, width, 3), list(rownames(newdata), fit$classes, parts))
}

check_interval <- function(fit, newdata, type, interval) {
  if (is.null(newdata)) {
    stop("A fit keeps no features, and this needs them. Pass the rows as newdata.", call. = FALSE)
  }
  has_link <- family_of(fit)$has_link_interval(fit, interval)
  if (type != "response" && !(type == "link" && has_link)) {
    stop("This interval is on the response's scale. Pass type = \"response\".", call. = FALSE)
  }
}
