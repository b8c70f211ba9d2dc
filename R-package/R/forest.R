# Draws the forest plot of a fit's table.

# A feature that is not claimed is drawn from this probability on. The summary has the same rule.
runner_up_probability <- 0.2

# The rows of the table to draw, each with its `label` and the `evidence` that is written beside it.
# A column that is only adjusted for is no finding, so it is drawn only if its own probability
# earns that.
forest_rows <- function(fit, table, max_features) {
  if (!is.numeric(max_features) || !isTRUE(max_features >= 1)) {
    stop("max_features must be one number, of at least one.", call. = FALSE)
  }
  if (is.null(table[["effect"]])) {
    stop("This saved fit kept no draws of its effects. Fit again.", call. = FALSE)
  }
  table <- table[table$claimed | table$probability >= runner_up_probability, ]
  if (nrow(table) == 0) {
    stop(sprintf(paste(
      "No feature has a probability of %g, so there is no effect to draw.",
      "See as.data.frame(fit), or plot(fit, which = \"probability\")."
    ), runner_up_probability), call. = FALSE)
  }
  features <- unique(table$feature)
  table <- table[table$feature %in% utils::head(features, max_features), ]
  table$label <- term_names(table)
  if (!is.null(table[["reference"]])) {
    table$label <- paste0(table$label, ifelse(nzchar(table$reference), " vs ", ""), table$reference)
  }
  if (!is.null(table[["class"]])) {
    table$label <- sprintf("%s (%s vs %s)", table$label, table$class, fit$classes[1])
  }
  # A feature that is always in the model has a probability of one, which is no evidence.
  table$is_forced <- table$role %in% c("exposure", "unpenalized")
  table$evidence <- ifelse(table$is_forced, table$role, sprintf("%.2f", table$probability))
  is_curved <- table$feature %in% vapply(fit[["curves"]], `[[`, "", "feature")
  table$placeholder <- ifelse(is_curved, "curved", "too few draws")
  structure(table, n_more = max(length(features) - max_features, 0))
}

draw_forest <- function(options, rows, family, level, per_sd) {
  is_ratio <- !is.null(rows[["ratio"]])
  columns <- if (is_ratio) c("ratio", "ratio_low", "ratio_high") else c("effect", "low", "high")
  values <- as.matrix(rows[columns])
  no_effect <- as.double(is_ratio)
  heights <- rev(seq_len(nrow(rows)))
  colors <- ifelse(rows$claimed, "black", "grey50")
  width <- function(text) 0.3 + max(graphics::strwidth(text, "inches"))
  left <- min(width(rows$label), graphics::par("fin")[1] / 2)
  old_par <- graphics::par(mai = c(1.1, left, 0.6, width(c("probability", rows$evidence))))
  on.exit(graphics::par(old_par))
  name <- if (is_ratio) family$ratio_name else paste("effect on", family$scale_name)
  plot_with_options(options, no_effect, 1,
    type = "n", log = if (is_ratio) "x" else "", axes = FALSE, frame.plot = TRUE, ylab = "",
    xlab = sprintf("%s per %s (%g%% interval)", name, if (per_sd) "sd" else "unit", 100 * level),
    sub = paste0(
      "if in the model", if (!all(rows$claimed)) "; hollow: not claimed",
      if (attr(rows, "n_more") > 0) sprintf("; %d more not drawn", attr(rows, "n_more"))
    ),
    xlim = range(no_effect, values[!is_ratio | values > 0], finite = TRUE),
    ylim = c(0.5, nrow(rows) + 0.5), yaxs = "i"
  )
  ticks <- graphics::axTicks(1)
  graphics::axis(1, ticks, sprintf("%g", ticks))
  graphics::abline(v = no_effect, lty = 3)
  graphics::segments(values[, 2], heights, values[, 3], heights, col = colors)
  graphics::points(values[, 1], heights,
    pch = ifelse(rows$is_forced, 15, ifelse(rows$claimed, 19, 21)), col = colors, bg = "white"
  )
  graphics::text(graphics::grconvertX(0.5, "npc"), heights,
    ifelse(is.na(values[, 1]), rows$placeholder, ""),
    font = 3, col = colors
  )
  # axis() would drop labels that are close together, and mtext() keeps them all.
  write_margin <- function(text, side, at, ...) {
    graphics::mtext(text, side, 0.5, at = at, las = 1, cex = graphics::par("cex"), ...)
  }
  write_margin(rows$label, 2, heights, col = colors)
  write_margin(rows$evidence, 4, heights, col = colors)
  write_margin("probability", 4, nrow(rows) + 0.5, padj = -0.5)
}
