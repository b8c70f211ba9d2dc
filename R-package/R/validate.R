#' How well a fit's whole procedure predicts
#'
#' Repeats the fit, selection included, in each fold, and measures the held-out predictions. It
#' gives the AUC, R squared or concordance, the loss and the calibration slope, with 95% intervals.
#' With `unpenalized` features it also gives the gain over those alone. Groups, matched sets and
#' copies of a row stay in one fold.
#'
#' As [update()] does, it evaluates the fit's call again, so the data must still be there. The fit's
#' own seed shuffles the folds.
#'
#' `plot()` draws the ROC curve, the observed values against the predicted ones, or Kaplan-Meier
#' curves by thirds of the risk. Beside that it draws the calibration, with two standard errors.
#'
#' @param fit A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param nfolds,foldid The number of folds, or a fold for each row that was fitted.
#' @param x The result of `validate()`.
#' @param ... Graphical parameters, for `plot()`.
#' @return A list of class `hsreg_validation`. `measures` is a data frame of each `measure`, its
#'   `value`, and the interval from `low` to `high`; `as.data.frame()` returns it. `predictions` has
#'   each row's held-out mean, probability or log relative hazard, and `folds` has its fold.
#'   `frequency` is the share of folds that chose each feature.
#' @examples
#' if (hsreg_available()) {
#'   set.seed(1)
#'   result <- validate(hsreg(Fertility ~ ., swiss), nfolds = 5)
#'   print(result)
#'   plot(result)
#' }
#' @export
validate <- function(fit, nfolds = 10, foldid = NULL) {
  if (!inherits(fit, "hsreg_fit")) {
    stop("validate() needs a fit, as in validate(hsreg(y ~ ., data)).", call. = FALSE)
  }
  study <- study_of(fit, parent.frame())
  response <- family_of(study)$read_response(study$y, study$per_row$weights)
  is_same <- isTRUE(all.equal(response$observed, fit$y, check.attributes = FALSE))
  if (!is_same || !identical(feature_names(study$x), fit$features)) {
    stop("The data of the fit's call have changed since it was made. Fit again.", call. = FALSE)
  }
  result <- with_row_number_hint(study$is_renumbered, run_task("validate",
    model = fit$model,
    inputs = python_inputs(study$x, response, study$per_row, fit$recipe$layout),
    cv = if (is.null(foldid)) python_parameter(nfolds) else python_column(unname(foldid)),
    classes = response$classes
  ))
  result$measures <- as_frame(result$measures)
  result$predictions <- with_names(result$predictions, study$row_names, result$classes)
  names(result$frequency) <- fit$features
  structure(result, class = "hsreg_validation")
}

# Reads a fit's study again, by evaluating its call in `caller` with a function that only reads.
# submodel() has every argument that the other fitting functions have.
study_of <- function(fit, caller) {
  imputes <- identical(estimator_parameter(fit, "missing"), "impute")
  reader <- submodel
  whole_terms <- !is.null(fit$recipe$layout)
  body(reader) <-
    bquote(read_study(environment(), parent.frame(), .(imputes), match.call(), .(whole_terms)))
  call <- fit_component(fit, "call")
  call[[1]] <- reader
  eval(call, caller)
}

#' @rdname validate
#' @export
print.hsreg_validation <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

#' @rdname validate
#' @export
as.data.frame.hsreg_validation <- function(x, ...) x$measures

#' @rdname validate
#' @export
plot.hsreg_validation <- function(x, ...) {
  old_par <- graphics::par(mfrow = c(1, 2))
  on.exit(graphics::par(old_par))
  titles <- with_intervals(x$measures)
  options <- utils::modifyList(list(main = titles[1], cex.main = 1), list(...))
  if (!is.null(x$roc)) {
    draw_roc(options, x$roc, x$classes)
  } else if (!is.null(x$held_out$time)) {
    draw_risk_groups(options, x$held_out)
  } else {
    plot_with_options(options, x$held_out$expected, x$held_out$observed,
      xlab = "held-out prediction", ylab = "observed", pch = 20
    )
    graphics::abline(0, 1, lty = 3)
  }
  options <- utils::modifyList(list(main = titles[3], cex.main = 1), list(...))
  draw_calibration(options, x$calibration)
  invisible(x)
}

# Each measure's name, with its value and interval where it has them.
with_intervals <- function(measures) {
  full <- do.call(sprintf, c("%s %.2f (%.2f to %.2f)", unname(measures)))
  ifelse(is.na(measures$low), measures$measure, full)
}

draw_roc <- function(options, curves, classes) {
  plot_with_options(options, 0:1, 0:1,
    type = "l", lty = 3, xlab = "false positive rate", ylab = "true positive rate"
  )
  for (k in seq_along(curves)) {
    graphics::lines(curves[[k]]$false_positive, curves[[k]]$true_positive, col = k)
  }
  if (length(curves) > 1) {
    graphics::legend("bottomright", classes, col = seq_along(curves), lty = 1, bty = "n")
  }
}

# Rows of equal risk stay together, which may leave fewer than three groups.
draw_risk_groups <- function(options, held_out) {
  third <- floor(3 * (rank(held_out$eta) - 0.5) / length(held_out$eta)) + 1
  plot_with_options(options, range(0, held_out$time), 0:1,
    type = "n", xlab = "time", ylab = "share without an event"
  )
  groups <- sort(unique(third))
  for (k in groups) {
    curve <- survival::survfit(survival::Surv(held_out$time, c(held_out$observed))[third == k] ~ 1)
    graphics::lines(curve, conf.int = FALSE, mark.time = TRUE, col = k)
  }
  labels <- paste(c("lowest", "middle", "highest")[groups], "risk")
  graphics::legend("bottomleft", labels, col = groups, lty = 1, bty = "n")
}

draw_calibration <- function(options, curves) {
  points <- do.call(rbind, lapply(curves, as.data.frame))
  outcome <- rep(seq_along(curves), lengths(lapply(curves, `[[`, "predicted")))
  low <- points$observed - 2 * points$error
  high <- points$observed + 2 * points$error
  plot_with_options(options, points$predicted, points$observed,
    xlab = "mean prediction", ylab = "observed mean", ylim = range(low, high), pch = 20,
    col = outcome
  )
  graphics::segments(points$predicted, low, points$predicted, high, col = outcome)
  graphics::abline(0, 1, lty = 3)
}
