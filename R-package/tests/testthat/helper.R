need_python <- function() {
  if (!hsreg_available() && Sys.getenv("HSREG_REQUIRE_R") == "1") stop("Python lacks hsreg.")
  testthat::skip_if_not(hsreg_available(), "needs the Python package")
}

# A data frame with numeric features, a factor, and a response for each family.
study <- function(n = 120) {
  set.seed(1)
  data <- data.frame(a = rnorm(n), b = rnorm(n), c = rbinom(n, 3, 0.5), d = rnorm(n))
  data$site <- factor(sample(c("north", "east", "west"), n, TRUE), c("west", "north", "east"))
  eta <- 1.5 * data$a - data$b + 1.5 * (data$site == "east")
  data$days <- runif(n, 1, 5)
  data$y <- eta + rnorm(n)
  data$count <- rpois(n, data$days * exp(eta / 3))
  data$ill <- factor(ifelse(eta + rlogis(n) > 0.5, "ill", "well"), c("well", "ill"))
  data$stage <- cut(eta + rlogis(n), c(-Inf, -0.5, 1.5, Inf), c("a", "b", "c"))
  data$time <- rexp(n, exp(eta))
  data$status <- 1 + rbinom(n, 1, 0.8)
  data$family <- rep(seq_len(n / 4), 4)
  data
}

features <- c("a", "b", "c", "d", "site")

# Evaluates a Python expression, with the data as `d` and their features as `X`. The data reach
# Python as a text file, so the answer does not depend on this package's conversions.
in_python <- function(data, expression) {
  file <- tempfile(fileext = ".csv")
  numbers <- vapply(data, is.double, NA)
  data[numbers] <- lapply(data[numbers], sprintf, fmt = "%.17g")
  utils::write.csv(data, file, row.names = FALSE)
  reticulate::py_run_string(paste(
    sep = "\n", "import hsreg, numpy as np, pandas as pd", sprintf("d = pd.read_csv(r'%s')", file),
    sprintf("d['site'] = pd.Categorical(d.site, '%s'.split(', '))", toString(levels(data$site))),
    "X = d[['a', 'b', 'c', 'd', 'site']]",
    sprintf("answer = np.ravel(%s, 'F').tolist()", expression)
  ))
  unlist(reticulate::py_eval("answer"))
}

# Fits only the best sparse model, which is much faster than computing the probabilities.
quick <- function(...) hsreg(..., probabilities = FALSE)

# Fits with all `count` features unpenalized, so that the result should equal lm, glm or coxph.
unshrunk <- function(count, ...) {
  quick(..., unpenalized = seq_len(count), replicates = "independent")
}

expect_same <- function(actual, expected) {
  testthat::expect_equal(as.vector(actual), expected, tolerance = 1e-6)
}

# Runs code in a new R process, with the environment `variables`, and returns its output.
in_another_r <- function(code, variables = character()) {
  libraries <- paste0("R_LIBS=", paste(.libPaths(), collapse = .Platform$path.sep))
  system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code)),
    stdout = TRUE, stderr = TRUE, env = c(libraries, "R_TESTS=", variables)
  )
}
