#' Summarise a fit
#'
#' For [hsreg()], the summary prints the leading rows of the fit's table, and `as.data.frame()` of
#' it is that whole table, at the same `fdr` and `level`: see [as.data.frame.hsreg()]. For any other
#' fit, it prints and converts to a table of coefficients.
#'
#' A fit that release 0.3.0 saved, or one that is read without Python, prints its saved text and
#' converts to its saved table, unless `fdr` or `level` is given.
#'
#' @param object A fit from [hsreg()], [cv.hsreg()], [bayes.hsreg()] or [submodel()].
#' @param x A summary.
#' @param fdr,level For [hsreg()], the false discovery rate of the claims, and the probability of
#'   each interval and credible set.
#' @param row.names,optional As for [as.data.frame()].
#' @param ... Not used.
#' @return A list with the printed `text`, the `notes`, and the best sparse model's rows as `table`.
#' @examples
#' if (hsreg_available()) {
#'   result <- summary(hsreg(Fertility ~ ., swiss), fdr = 0.05, level = 0.9)
#'   print(result)
#'   print(as.data.frame(result))
#' }
#' @export
summary.hsreg_fit <- function(object, fdr = 0.1, level = 0.95, ...) {
  parts <- object[c("text", "table", "notes")]
  parts$has_claims <- !is.null(object[["probability"]])
  has_options <- !missing(fdr) || !missing(level)
  if (!inherits(object, "hsreg")) {
    if (has_options) warning("Only a summary of hsreg() uses fdr and level.", call. = FALSE)
  } else if (has_options || (!is.null(object[["call"]]) && hsreg_available())) {
    codes <- python_text(vapply(object$diagnostics$notes, `[[`, "", "code"))
    result <- run_task("summary",
      model = object$model, note_codes = codes, fdr = fdr, level = level
    )
    parts[c("text", "notes")] <- result[c("text", "notes")]
    # A saved fit's table keeps the columns that it had.
    parts$table <- as_frame(result$table[intersect(names(parts$table), names(result$table))])
    if (parts$has_claims) parts$features <- as.data.frame(object, level = level, fdr = fdr)
  }
  structure(parts, class = "summary.hsreg_fit")
}

#' @export
print.summary.hsreg_fit <- function(x, ...) {
  writeLines(x$text)
  # Whatever as.data.frame() gives must be printed. A saved text with claims lacks this table.
  if (x$has_claims && is.null(x[["features"]]) && nrow(x$table) > 0) {
    writeLines("\nThe best sparse model:")
    print(x$table, digits = 4, row.names = FALSE)
  }
  invisible(x)
}

#' @rdname summary.hsreg_fit
#' @export
as.data.frame.summary.hsreg_fit <- function(x, row.names = NULL, optional = FALSE, ...) {
  as.data.frame(if (is.null(x[["features"]])) x$table else x$features, row.names)
}

#' A paragraph for a paper's methods section
#'
#' It says what this fit did and no more: its noise, its prior, and any rows or columns that it set
#' aside. It describes the default `fdr` and `level` of [summary.hsreg_fit()].
#'
#' @param fit A fit from [hsreg()].
#' @return One string.
#' @examples
#' if (hsreg_available()) writeLines(strwrap(methods_paragraph(hsreg(Fertility ~ ., swiss))))
#' @export
methods_paragraph <- function(fit) {
  if (!inherits(fit, "hsreg")) stop("This needs a fit from hsreg().", call. = FALSE)
  paragraph <- run_task("methods", model = fit$model)
  # Python never saw the rows that na.action dropped.
  n_omitted <- length(fit[["na.action"]])
  if (n_omitted == 0) {
    return(paragraph)
  }
  rows <- ngettext(n_omitted, "row with a missing value was", "rows with missing values were")
  paste(paragraph, "Before the fit,", format(n_omitted, big.mark = ","), rows, "left out.")
}
