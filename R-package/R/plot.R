#' Plot a fit
#'
#' For [hsreg()], each feature's probability, with the claims named and the credible sets ringed.
#' For [cv.hsreg()], the held-out error along the path. For [bayes.hsreg()], the surest effects
#' with their intervals. For [submodel()], the held-out loss by size, or else its coefficients.
#'
#' @param x A fit.
#' @param which `"curves"` draws each claimed curve with its 95% band and a rug, and is the default
#'   if there is any. `"forest"` draws the leading rows of [as.data.frame.hsreg()]: each effect
#'   given that its feature is in, beside its probability. Ratios are on a log axis, and features
#'   that are not claimed are hollow and grey.
#' @param level,fdr,per_sd As in [as.data.frame.hsreg()].
#' @param max_features For `"forest"`, the most features to draw.
#' @param ... Passed to [plot()], as `main` is.
#' @return The fit, invisibly.
#' @examples
#' if (hsreg_available()) plot(hsreg(Fertility ~ ., swiss))
#' @export
plot.hsreg <- function(x, ..., which = c("curves", "probability", "forest"), level = 0.95,
                       fdr = 0.1, per_sd = FALSE, max_features = 20) {
  which <- match.arg(which)
  if (which == "forest") {
    table <- as.data.frame(x, level = level, fdr = fdr, per_sd = per_sd)
    draw_forest(list(...), forest_rows(x, table, max_features), family_of(x), level, per_sd)
    return(invisible(x))
  }
  if (which == "curves" && length(x[["curves"]]) > 0) {
    draw_curves(list(...), x[["curves"]], family_of(x)$scale_name, x$classes)
    return(invisible(x))
  }
  claimed <- claims(x, fdr)
  sets <- credible_sets(x, level)
  plot_with_options(list(...), seq_along(x$probability), x$probability,
    xlab = "feature", ylab = "probability of mattering", ylim = c(0, 1.08), pch = 20
  )
  graphics::points(sets$index, sets$probability, cex = 2, col = sets$set + 1)
  if (nrow(claimed) > 0) {
    graphics::text(claimed$index, claimed$probability, claimed$feature, pos = 3, xpd = NA)
  }
  invisible(x)
}

#' @rdname plot.hsreg
#' @export
plot.cv.hsreg <- function(x, ...) {
  step <- match(x$eps, x$smoothing)
  draw_cv_curve(list(...), x$levels, x$cvm[, step], x$cvsd[, step], x$level, "level", log = "x")
  invisible(x)
}

#' @rdname plot.hsreg
#' @export
plot.bayes.hsreg <- function(x, ...) {
  # The local false sign rates have no entry for the intercept, which is the first coefficient.
  lowest_lfsr <- 1 + utils::head(order(x$lfsr), 20)
  draw_effects(list(...), x$coefficients[lowest_lfsr], stats::confint(x, lowest_lfsr))
  invisible(x)
}

#' @rdname plot.hsreg
#' @export
plot.submodel <- function(x, ...) {
  if (is.null(x$cvm)) {
    coefficients <- as.matrix(x$table[startsWith(names(x$table), "coef")])
    largest <- coefficients[cbind(seq_len(nrow(x$table)), max.col(abs(coefficients), "first"))]
    draw_effects(list(...), stats::setNames(largest, x$table$feature), cbind(largest, largest))
  } else {
    draw_cv_curve(list(...), seq_along(x$cvm) - 1, x$cvm, x$cvsd, x$size, "terms")
  }
  invisible(x)
}

# Calls plot() with the defaults in `...`, which the user's `options` override.
plot_with_options <- function(options, x, y, ...) {
  do.call(plot, c(list(x, y), utils::modifyList(list(...), options)))
}

# Draws a panel for each curve, with its pointwise 95% band. `scale_name` labels the vertical axis.
draw_curves <- function(options, curves, scale_name, classes) {
  if (length(curves) > 1) {
    panels <- grDevices::n2mfrow(min(length(curves), 9))
    old_par <- graphics::par(mfrow = panels, mar = c(4, 4, 1, 1))
    on.exit(graphics::par(old_par))
  }
  for (curve in curves) {
    margin <- if (is.null(curve$sd)) 0 * curve$mean else stats::qnorm(0.975) * curve$sd
    plot_with_options(options, range(curve$at), range(curve$mean - margin, curve$mean + margin),
      type = "n", xlab = curve$feature, ylab = paste("effect on", scale_name)
    )
    columns <- seq_len(ncol(curve$mean))
    for (k in columns) {
      band <- c(curve$mean[, k] - margin[, k], rev(curve$mean[, k] + margin[, k]))
      graphics::polygon(c(curve$at, rev(curve$at)), band,
        col = grDevices::adjustcolor(k, 0.2), border = NA
      )
      graphics::lines(curve$at, curve$mean[, k], col = k)
    }
    if (length(columns) > 1) graphics::legend("top", classes, col = columns, lty = 1, bty = "n")
    graphics::rug(curve$rug)
  }
}

# Draws the `mean` held-out loss against `at`, with bars of one standard error and a line at the
# `chosen` value.
draw_cv_curve <- function(options, at, mean, se, chosen, label, ...) {
  plot_with_options(options, at, mean,
    xlab = label, ylab = "held-out loss", ylim = range(mean - se, mean + se, finite = TRUE),
    pch = 20, ...
  )
  graphics::segments(at, mean - se, at, mean + se, col = "grey60")
  graphics::abline(v = chosen, lty = 3)
}

# Draws a forest plot of named `effects`, whose intervals `bounds` have the shape (effect, 2).
draw_effects <- function(options, effects, bounds) {
  if (length(effects) == 0) stop("The fit has no feature to plot.", call. = FALSE)
  heights <- rev(seq_along(effects))
  old_par <- graphics::par(mar = c(4, 2 + min(max(nchar(names(effects))), 30) / 2, 2, 1))
  on.exit(graphics::par(old_par))
  plot_with_options(options, effects, heights,
    xlab = "coefficient", ylab = "", xlim = range(0, bounds), yaxt = "n", pch = 20
  )
  graphics::axis(2, heights, names(effects), las = 1)
  graphics::segments(bounds[, 1], heights, bounds[, 2], heights)
  graphics::abline(v = 0, lty = 3)
}
