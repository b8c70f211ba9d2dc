#' Plot a fit
#'
#' For [hsreg()], each feature's probability, with the claims named and the credible sets ringed.
#' For [cv.hsreg()], the held-out error along the path. For [bayes.hsreg()], the surest effects
#' with their intervals. For [submodel()], the held-out loss by size, or else its coefficients.
#'
#' @param x A fit.
#' @param which `"curves"` draws each claimed curve with its 95% band and a rug, and is the default
#'   if there is any.
#' @param ... Passed to [plot()], as `main` is.
#' @return The fit, invisibly.
#' @examples
#' if (hsreg_available()) plot(hsreg(Fertility ~ ., swiss))
#' @export
plot.hsreg <- function(x, ..., which = c("curves", "probability")) {
  if (match.arg(which) == "curves" && length(x[["curves"]]) > 0) {
    draw_curves(list(...), x[["curves"]], family_of(x)$scale_name, x$classes)
    return(invisible(x))
  }
  claimed <- claims(x)
  sets <- credible_sets(x)
  draw(list(...), seq_along(x$probability), x$probability,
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
  draw_errors(list(...), x$levels, x$cvm[, step], x$cvsd[, step], x$level, "level", log = "x")
  invisible(x)
}

#' @rdname plot.hsreg
#' @export
plot.bayes.hsreg <- function(x, ...) {
  surest <- 1 + utils::head(order(x$lfsr), 20) # after the intercept
  draw_effects(list(...), x$coefficients[surest], stats::confint(x, surest))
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
    draw_errors(list(...), seq_along(x$cvm) - 1, x$cvm, x$cvsd, x$size, "terms")
  }
  invisible(x)
}

# The user's `options` take the place of our own.
draw <- function(options, x, y, ...) {
  do.call(plot, c(list(x, y), utils::modifyList(list(...), options)))
}

draw_curves <- function(options, curves, scale_name, classes) {
  if (length(curves) > 1) {
    before <- graphics::par(mfrow = grDevices::n2mfrow(min(length(curves), 9)), mar = c(4, 4, 1, 1))
    on.exit(graphics::par(before))
  }
  for (curve in curves) {
    margin <- if (is.null(curve$sd)) 0 * curve$mean else stats::qnorm(0.975) * curve$sd
    draw(options, range(curve$at), range(curve$mean - margin, curve$mean + margin),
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

draw_errors <- function(options, at, mean, se, chosen, label, ...) {
  draw(options, at, mean,
    xlab = label, ylab = "held-out loss", ylim = range(mean - se, mean + se, finite = TRUE),
    pch = 20, ...
  )
  graphics::segments(at, mean - se, at, mean + se, col = "grey60")
  graphics::abline(v = chosen, lty = 3)
}

draw_effects <- function(options, effects, bounds) {
  if (length(effects) == 0) stop("The fit has no feature to plot.", call. = FALSE)
  places <- rev(seq_along(effects))
  before <- graphics::par(mar = c(4, 2 + min(max(nchar(names(effects))), 30) / 2, 2, 1))
  on.exit(graphics::par(before))
  draw(options, effects, places,
    xlab = "coefficient", ylab = "", xlim = range(0, bounds), yaxt = "n", pch = 20
  )
  graphics::axis(2, places, names(effects), las = 1)
  graphics::segments(bounds[, 1], places, bounds[, 2], places)
  graphics::abline(v = 0, lty = 3)
}
