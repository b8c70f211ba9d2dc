# Converts a matrix, a sparse matrix or a list of columns to the table that Python fits.

is_text <- function(column) is.factor(column) || is.character(column)

# Gives a visible name to each level that is NA, as from addNA(), or blank. They are levels to lm(),
# but Python would take them for missing values. `variables` is as from read_variables().
name_blank_levels <- function(variables) {
  rename <- function(values) {
    if (!is_text(values)) {
      return(values)
    }
    labels <- if (is.factor(values)) levels(values) else values
    is_blank <- grepl("^[\\h\\v]*$", labels, perl = TRUE)
    if (is.factor(values)) labels[is.na(labels)] <- "<NA>"
    labels[is_blank] <- encodeString(labels[is_blank], quote = "\"")
    if (is.factor(values)) structure(values, levels = labels) else labels
  }
  for (part in c("plain", "frame")) variables[[part]] <- lapply(variables[[part]], rename)
  variables
}

check_table <- function(x) {
  if (is.list(x)) {
    if (length(unique(vapply(x, NROW, 0))) != 1) {
      stop("x needs at least one column, and the same number of rows in each.", call. = FALSE)
    }
  } else if (length(dim(x)) != 2 || (is.matrix(x) && !is.numeric(x) && !is.logical(x))) {
    stop("x must be a numeric matrix, a sparse matrix or a data frame.", call. = FALSE)
  }
}

stop_was_numeric <- function(name) {
  stop(sprintf("Column %s held numbers in the fit. Convert it.", name), call. = FALSE)
}

# The description of x from which Python builds its table of features. For new rows, `factor_names`
# lists the columns that were factors in the fit. For a fit, `layout` is the recipe's.
python_table <- function(x, factor_names = NULL, layout = NULL) {
  if (is.list(x)) {
    return(table_of_columns(x, factor_names, layout))
  }
  if (methods::is(x, "sparseMatrix")) {
    csc <- methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix")
    csc <- methods::as(csc, "dMatrix")
    numbers <- list(
      r_type = "sparse", values = python_array(csc@x, TRUE), shape = python_array(csc@Dim),
      rows = python_array(csc@i, TRUE), starts = python_array(csc@p, TRUE)
    )
  } else {
    numbers <- python_array(as.matrix(x), TRUE)
  }
  list(r_type = "table", numbers = numbers, text = list(), names = python_text(feature_names(x)))
}

# The column names of x. A column without a name is called V1, V2 and so on, by its position.
feature_names <- function(x) {
  names <- if (is.list(x)) names(x) else colnames(x)
  count <- if (is.list(x)) length(x) else ncol(x)
  if (is.null(names)) names <- character(count)
  unnamed <- which(is.na(names) | !nzchar(names))
  names[unnamed] <- paste0("V", unnamed)
  names
}

# Splits each column that is itself a matrix, as from poly() or in a data frame of spectra, into
# single columns.
split_matrix_columns <- function(columns) {
  columns <- as.list(columns)
  matrices <- which(lengths(lapply(columns, dim)) == 2)
  if (length(matrices) == 0) {
    return(columns)
  }
  parts <- lapply(seq_along(columns), function(j) columns[j])
  parts[matrices] <- lapply(matrices, function(j) {
    block <- decode_integer64(columns[[j]])
    labels <- if (is.null(colnames(block))) seq_len(ncol(block)) else colnames(block)
    labels <- if (ncol(block) > 1) paste0(names(columns)[j], labels) else names(columns)[j]
    stats::setNames(lapply(seq_len(ncol(block)), function(k) block[, k, drop = TRUE]), labels)
  })
  do.call(c, parts)
}

# The result of python_table() for a list of columns. The numeric and logical columns form one
# matrix, and each factor is sent as its codes, with its zero-based position among the columns. So
# is each matrix, which is a term that is selected whole.
table_of_columns <- function(columns, factor_names, layout) {
  names <- feature_names(columns)
  non_numeric <- which(!vapply(columns, is.numeric, NA))
  is_factor <- names %in% factor_names
  for (j in non_numeric) {
    if (is_text(columns[[j]]) && !is.null(factor_names) && !is_factor[j]) stop_was_numeric(names[j])
    if (!is_text(columns[[j]]) && !is.logical(columns[[j]])) {
      stop(sprintf(
        "Column %s is of class %s. Convert it to numbers or a factor, or drop it.",
        names[j], class(columns[[j]])[1]
      ), call. = FALSE)
    }
    is_factor[j] <- is_factor[j] || is_text(columns[[j]])
  }
  is_whole <- lengths(lapply(columns, dim)) == 2
  numbers <- as.double(unlist(columns[!is_factor & !is_whole], use.names = FALSE))
  dim(numbers) <- c(NROW(columns[[1]]), sum(!is_factor & !is_whole))
  factors <- lapply(which(is_factor), function(j) {
    c(level_codes(columns[[j]]), place = j - 1L, is_declared = !is.character(columns[[j]]))
  })
  list(
    r_type = "table", numbers = python_array(numbers, TRUE), text = unname(factors),
    names = python_text(names), terms = python_terms(columns, which(is_whole), layout)
  )
}
