data <- study()

test_that("set.seed fixes a fit", {
  need_python()
  seeded <- function(seed) {
    set.seed(seed)
    hsreg(data[features], data$y)$probability
  }
  expect_identical(seeded(1), seeded(1))
  expect_false(identical(seeded(1), seeded(2)))
})

test_that("a saved fit predicts in another R process", {
  need_python()
  file <- tempfile()
  fit <- hsreg(y ~ a + log(days) + site, data)
  saveRDS(list(fit = fit, data = data), file)
  in_another_r(sprintf(
    "library(hsreg); saveRDS(with(readRDS('%s'), list(predict(fit, data), claims(fit))), '%s')",
    file, file
  ))
  expect_identical(readRDS(file), list(predict(fit, data), claims(fit)))
})

test_that("a missing Python gets one message that says what to run", {
  code <- "cat(tryCatch(hsreg::hsreg(mpg ~ ., mtcars), hsreg_missing_python = conditionMessage))"
  expect_match(in_another_r(code, "RETICULATE_PYTHON=/nowhere/python"), "-m pip install \\.")
})

test_that("a failed import is named, in the path's Python and not that of a .venv folder", {
  need_python()
  skip_on_os("windows")
  python <- reticulate::py_config()$python
  folder <- tempfile()
  dir.create(folder)
  system2(python, c("-m venv --without-pip", shQuote(file.path(folder, ".venv"))))
  writeLines("raise ImportError('built for another NumPy')", file.path(folder, "narwhals.py"))
  code <- sprintf(
    "Sys.unsetenv(c('RETICULATE_PYTHON', 'VIRTUAL_ENV', 'R_SESSION_INITIALIZED')); setwd('%s');
    cat(tryCatch(hsreg::hsreg(mpg ~ ., mtcars), hsreg_missing_python = conditionMessage))", folder
  )
  paths <- c(PYTHONPATH = folder, PATH = paste0(dirname(python), ":", Sys.getenv("PATH")))
  output <- paste(in_another_r(code, paste0(names(paths), "=", shQuote(paths))), collapse = " ")
  expect_match(output, "could not import hsreg \\(ImportError: built for another NumPy")
  expect_false(grepl(folder, output, fixed = TRUE))
})

test_that("every fit prints and plots, with claims or without", {
  need_python()
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  x <- data[features]
  fits <- list(
    hsreg(x, data$y), hsreg(x, data$days), cv.hsreg(x, data$y, nfolds = 3),
    bayes.hsreg(x, data$y), submodel(x, data$stage, size = 2, effort = 0.1),
    submodel(x, data$y, nfolds = 3, effort = 0.1)
  )
  for (fit in fits) {
    expect_output(print(fit), paste0("^", class(fit)[1], ": "))
    expect_s3_class(summary(fit)$table, "data.frame")
    expect_identical(plot(fit, main = "title"), fit)
  }
  expect_equal(nrow(claims(fits[[2]])), 0)
  expect_equal(nrow(credible_sets(fits[[2]])), 0)
  expect_error(confint(fits[[3]]), "Only hsreg")
  expect_error(claims(fits[[3]]), "Fit with hsreg")
})
