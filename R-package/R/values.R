# Values between R and Python. Numbers go as addresses and come back as bytes, so nothing depends
# on whether reticulate can convert NumPy's arrays.

# Marks a vector, which may have length one, or a matrix that need not be copied.
python_array <- function(values, in_place = FALSE) {
  structure(list(values = values, in_place = in_place), class = "python_array")
}

# A named list without its NULLs. An empty one is still a dict.
dictionary <- function(items) {
  items <- items[!vapply(items, is.null, NA)]
  stats::setNames(items, as.character(names(items)))
}

to_python <- function(value) {
  if (inherits(value, "python_array")) {
    return(address_of(value$values, value$in_place))
  }
  if (!is.list(value) || inherits(value, "as_is")) {
    return(unclass(value))
  }
  if (is.null(names(value))) {
    return(lapply(value, to_python))
  }
  value <- dictionary(value)
  if (length(value) == 0) reticulate::dict() else lapply(value, to_python)
}

address_of <- function(values, in_place) {
  # Only doubles have a missing value that Python knows.
  if (!is.double(values) && (!is.integer(values) || anyNA(values))) storage.mode(values) <- "double"
  session$held[[length(session$held) + 1]] <- values
  list(
    r_type = typeof(values), address = .Call(c_address_of, values), in_place = in_place,
    shape = as.list(if (is.null(dim(values))) length(values) else dim(values))
  )
}

# Text as a list, since reticulate would turn a vector of length one into a single string.
python_text <- function(text) {
  structure(as.list(enc2utf8(as.character(text))), class = "as_is")
}

# Each row's place among the levels, from zero, with -1 for NA.
level_codes <- function(values) {
  values <- as.factor(values)
  places <- as.integer(values) - 1L
  places[is.na(places) | is.na(levels(values))[places + 1L]] <- -1L
  list(levels = python_text(levels(values)), codes = python_array(places))
}

# bit64 keeps an integer64's bits in a double, and need not be loaded when one arrives.
as_numbers <- function(values) {
  if (!inherits(values, "integer64")) {
    return(values)
  }
  bytes <- writeBin(as.vector(unclass(values)), raw(), endian = "little")
  digits <- matrix(
    readBin(bytes, "integer", length(bytes) / 2, size = 2, signed = FALSE, endian = "little"), 4
  )
  high <- digits[3, ] + 2^16 * (digits[4, ] - 2^16 * (digits[4, ] >= 2^15))
  low <- digits[1, ] + 2^16 * digits[2, ]
  values <- unclass(values)
  values[] <- ifelse(high == -2^31 & low == 0, NA, 2^32 * high + low)
  values
}

# The columns that are `used`, for an expression to compute with.
numeric_data <- function(data, used) {
  lapply(as.list(data)[intersect(used, names(data))], as_numbers)
}

# A value for each row: numbers, dates, or labels of any type.
python_column <- function(values) {
  if (is.null(values)) {
    return(NULL)
  }
  if (is.factor(values) || is.character(values)) {
    return(c(r_type = "factor", level_codes(values)))
  }
  if (is.data.frame(values)) values <- as.matrix(values)
  python_array(if (NCOL(values) == 1) as.double(values) else unclass(values))
}

# Only groups may have several columns.
python_columns <- function(per_row) {
  Map(function(values, role) {
    is_table <- role == "groups" && is.data.frame(values)
    if (is_table) lapply(lapply(values, as_numbers), python_column) else python_column(values)
  }, per_row, names(per_row))
}

from_python <- function(value) {
  if (!is.list(value)) {
    return(value)
  }
  if (is.null(value[["r_type"]])) {
    return(lapply(value, from_python))
  }
  if (value$r_type == "character") {
    return(as.character(unlist(value$values)))
  }
  shape <- unlist(value$shape)
  values <- readBin(value$bytes, value$r_type, prod(shape))
  if (length(shape) > 1) array(values, shape) else values
}
