# Fits that earlier releases saved.

# 0.3.0 put the plain columns first, kept no contrasts, and joined the labels of strata with dots.
current_recipe <- function(recipe) {
  if (!is.null(recipe[["labels"]])) {
    return(recipe)
  }
  terms <- recipe$derived$terms
  coding <- stored_coding(terms, recipe$derived$levels)
  if (identical(attr(terms, "intercept") == 0, TRUE)) {
    terms <- with_first_whole(terms, names(attr(terms, "dataClasses")) %in% names(coding))
  }
  if (!is.null(terms)) terms <- keep_terms(terms, !term_labels(terms) %in% recipe$plain)
  derived <- if (!is.null(terms)) term_labels(terms)
  list(
    labels = c(recipe$plain, derived), terms = terms, coding = coding,
    is_plain = rep(c(TRUE, FALSE), c(length(recipe$plain), length(derived))),
    is_coded = c(logical(length(recipe$plain)), attr(terms, "order") > 1),
    special = recipe$special, joins_with_dots = TRUE, environment = recipe$environment
  )
}

# The contrasts are those of options(), as they were for that release's predictions.
stored_coding <- function(terms, levels) {
  classes <- attr(terms, "dataClasses")
  levels <- as.list(levels)
  levels[names(classes)[classes == "logical"]] <- list(c("FALSE", "TRUE"))
  levels <- levels[lengths(levels) > 1]
  Map(function(own, name) {
    factor_coding(factor(own, own, ordered = classes[name] %in% "ordered"), name)
  }, levels, names(levels))
}

# One of the parts that 0.3.0 did not keep.
kept_part <- function(fit, name) {
  if (is.null(fit[["call"]])) {
    stop("This fit was saved by hsreg 0.3.0, which kept no rows or call. Fit again.", call. = FALSE)
  }
  fit[[name]]
}
