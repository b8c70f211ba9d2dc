# Converts values between R and Python. Numeric vectors go to Python as memory addresses and come
# back as bytes, so nothing depends on whether reticulate can convert NumPy's arrays.

# Marks a vector or a matrix to arrive in Python as a NumPy array, even if its length is one. With
# `in_place`, Python reads R's memory without making a copy.
python_array <- function(values, in_place = FALSE) {
  structure(list(values = values, in_place = in_place), class = "python_array")
}

# Drops a list's NULL elements. The result has names even if it is empty, so that it reaches Python
# as a dict.
drop_nulls <- function(items) {
  items <- items[!vapply(items, is.null, NA)]
  stats::setNames(items, as.character(names(items)))
}

# Prepares a nested list for reticulate. Marked arrays become addresses, and a list of class "as_is"
# is passed unchanged.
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
  value <- drop_nulls(value)
  if (length(value) == 0) reticulate::dict() else lapply(value, to_python)
}

# Describes a vector by its type, address and shape, and holds it so that the address stays valid.
address_of <- function(values, in_place) {
  # Python recognises NA only in doubles, where it is a NaN.
  if (!is.double(values) && (!is.integer(values) || anyNA(values))) storage.mode(values) <- "double"
  session$held[[length(session$held) + 1]] <- values
  list(
    r_type = typeof(values), address = .Call(c_address_of, values), in_place = in_place,
    shape = as.list(if (is.null(dim(values))) length(values) else dim(values))
  )
}

# Converts text to a list of strings, since reticulate would turn a character vector of length one
# into a single string.
python_text <- function(text) {
  structure(as.list(enc2utf8(as.character(text))), class = "as_is")
}

# The `levels` of a factor, and its `codes`, which count from zero and are -1 for NA.
level_codes <- function(values) {
  values <- as.factor(values)
  codes <- as.integer(values) - 1L
  codes[is.na(codes) | is.na(levels(values))[codes + 1L]] <- -1L
  list(levels = python_text(levels(values)), codes = python_array(codes))
}

# Converts bit64's integer64 to doubles, and returns anything else unchanged. An integer64 keeps its
# bits inside a double. They are decoded here, since bit64 need not be loaded when one arrives.
decode_integer64 <- function(values) {
  if (!inherits(values, "integer64")) {
    return(values)
  }
  bytes <- writeBin(as.vector(unclass(values)), raw(), endian = "little")
  digits <- matrix(
    readBin(bytes, "integer", length(bytes) / 2, size = 2, signed = FALSE, endian = "little"), 4
  )
  # Each column has one integer's four 16-bit digits, lowest first, in two's complement. bit64 uses
  # the most negative integer for NA.
  high <- digits[3, ] + 2^16 * (digits[4, ] - 2^16 * (digits[4, ] >= 2^15))
  low <- digits[1, ] + 2^16 * digits[2, ]
  values <- unclass(values)
  values[] <- ifelse(high == -2^31 & low == 0, NA, 2^32 * high + low)
  values
}

# The columns of `data` that are `used`, with any integer64 as doubles, for evaluating an
# expression.
decoded_columns <- function(data, used) {
  lapply(as.list(data)[intersect(used, names(data))], decode_integer64)
}

# Converts a value for each row to Python's form. The values may be numbers, dates or labels.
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

# Converts each element of `per_row`. Only the groups may be a data frame of several columns.
python_columns <- function(per_row) {
  Map(function(values, role) {
    is_table <- role == "groups" && is.data.frame(values)
    if (is_table) lapply(lapply(values, decode_integer64), python_column) else python_column(values)
  }, per_row, names(per_row))
}

# Rebuilds R's vectors and arrays from a task's result, in which Python has sent them as bytes.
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

# Converts the columns of one of Python's tables to a data frame. Python marks a gap as NaN.
as_frame <- function(columns) {
  columns <- lapply(columns, function(v) if (is.double(v)) replace(v, is.nan(v), NA) else v)
  as.data.frame(columns, optional = TRUE)
}
