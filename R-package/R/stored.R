# Supports the fits that earlier releases saved.

# Converts a recipe of release 0.3.0 to the present form, and returns any other unchanged. That
# release put the plain columns first, kept no contrasts, and joined the labels of strata with dots.
current_recipe <- function(recipe) {
  if (!is.null(recipe[["labels"]])) {
    return(recipe)
  }
  terms <- recipe$derived$terms
  coding <- stored_coding(terms, recipe$derived$levels)
  if (identical(attr(terms, "intercept") == 0, TRUE)) {
    terms <- dummy_code_first_factor(terms, names(attr(terms, "dataClasses")) %in% names(coding))
  }
  if (!is.null(terms)) terms <- subset_terms(terms, !term_labels(terms) %in% recipe$plain)
  derived <- if (!is.null(terms)) term_labels(terms)
  list(
    labels = c(recipe$plain, derived), terms = terms, coding = coding,
    is_plain = rep(c(TRUE, FALSE), c(length(recipe$plain), length(derived))),
    is_coded = c(logical(length(recipe$plain)), attr(terms, "order") > 1),
    special = recipe$special, joins_with_dots = TRUE, environment = recipe$environment
  )
}

# Rebuilds the factors' coding for a recipe of release 0.3.0. The contrasts come from options(), as
# they did in that release's predictions.
stored_coding <- function(terms, levels) {
  classes <- attr(terms, "dataClasses")
  levels <- as.list(levels)
  levels[names(classes)[classes == "logical"]] <- list(c("FALSE", "TRUE"))
  levels <- levels[lengths(levels) > 1]
  Map(function(labels, name) {
    factor_coding(factor(labels, labels, ordered = classes[name] %in% "ordered"), name)
  }, levels, names(levels))
}

# Returns a component that fits have had since release 0.4.0, or stops if the fit is older.
fit_component <- function(fit, name) {
  if (is.null(fit[["call"]])) {
    stop("This fit was saved by hsreg 0.3.0, which kept no rows or call. Fit again.", call. = FALSE)
  }
  fit[[name]]
}
