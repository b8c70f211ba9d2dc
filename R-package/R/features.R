# From a matrix, a sparse matrix or a list of columns to the table that Python fits.

is_text <- function(column) is.factor(column) || is.character(column)

check_table <- function(x) {
  if (is.list(x)) {
    if (length(unique(vapply(x, NROW, 0))) != 1) {
      stop("x needs at least one column, and the same number of rows in each.", call. = FALSE)
    }
  } else if (length(dim(x)) != 2 || (is.matrix(x) && !is.numeric(x) && !is.logical(x))) {
    stop("x must be a numeric matrix, a sparse matrix or a data frame.", call. = FALSE)
  }
}

held_numbers <- function(name) {
  stop(sprintf("Column %s held numbers in the fit. Convert it.", name), call. = FALSE)
}

# `text` names the columns that were factors in the fit.
python_table <- function(x, text = NULL) {
  if (is.list(x)) {
    return(table_of_columns(x, text))
  }
  if (methods::is(x, "sparseMatrix")) {
    stored <- methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix")
    stored <- methods::as(stored, "dMatrix")
    numbers <- list(
      r_type = "sparse", values = python_array(stored@x, TRUE), shape = python_array(stored@Dim),
      rows = python_array(stored@i, TRUE), starts = python_array(stored@p, TRUE)
    )
  } else {
    numbers <- python_array(as.matrix(x), TRUE)
  }
  list(r_type = "table", numbers = numbers, text = list(), names = python_text(feature_names(x)))
}

feature_names <- function(x) {
  names <- if (is.list(x)) names(x) else colnames(x)
  count <- if (is.list(x)) length(x) else ncol(x)
  if (is.null(names)) names <- character(count)
  unnamed <- which(is.na(names) | !nzchar(names))
  names[unnamed] <- paste0("V", unnamed)
  names
}

# A column that is itself a matrix, as from poly() or a data frame of spectra, becomes several.
single_columns <- function(columns) {
  columns <- as.list(columns)
  wide <- which(lengths(lapply(columns, dim)) == 2)
  if (length(wide) == 0) {
    return(columns)
  }
  parts <- lapply(seq_along(columns), function(j) columns[j])
  parts[wide] <- lapply(wide, function(j) {
    block <- as_numbers(columns[[j]])
    labels <- if (is.null(colnames(block))) seq_len(ncol(block)) else colnames(block)
    labels <- if (ncol(block) > 1) paste0(names(columns)[j], labels) else names(columns)[j]
    stats::setNames(lapply(seq_len(ncol(block)), function(k) block[, k, drop = TRUE]), labels)
  })
  do.call(c, parts)
}

table_of_columns <- function(columns, text) {
  names <- feature_names(columns)
  odd <- which(!vapply(columns, is.numeric, NA))
  is_level <- names %in% text
  for (j in odd) {
    if (is_text(columns[[j]]) && !is.null(text) && !is_level[j]) held_numbers(names[j])
    if (!is_text(columns[[j]]) && !is.logical(columns[[j]])) {
      stop(sprintf(
        "Column %s is of class %s. Convert it to numbers or a factor, or drop it.",
        names[j], class(columns[[j]])[1]
      ), call. = FALSE)
    }
    is_level[j] <- is_level[j] || is_text(columns[[j]])
  }
  numbers <- as.double(unlist(columns[!is_level], use.names = FALSE))
  dim(numbers) <- c(length(columns[[1]]), sum(!is_level))
  factors <- lapply(which(is_level), function(j) {
    c(level_codes(columns[[j]]), place = j - 1L, is_declared = !is.character(columns[[j]]))
  })
  list(
    r_type = "table", numbers = python_array(numbers, TRUE), text = unname(factors),
    names = python_text(names)
  )
}
