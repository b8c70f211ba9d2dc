scan_study <- function(d) {
  y <- cbind(main = d$y, other = d$d + rnorm(120), matrix(rnorm(120 * 4), 120))
  y[1:5, "other"] <- NA
  list(d = d, y = y)
}

test_that("a scanned response has the fit that it has alone", {
  need_python()
  s <- scan_study(study())
  result <- hsreg_scan(s$d[features], s$y, unpenalized = "c", random_state = 3)
  expect_named(result$probability, c("main", "other", paste0("y", 3:6)))
  responses <- summary(result, fdr = 0.01)$table
  expect_setequal(responses$response[responses$selected], c("main", "other"))
  expect_equal(responses$n_samples[responses$response == "other"], 115)
  for (name in c("main", "other")) {
    alone <- as.data.frame(hsreg(s$d[features], s$y[, name],
      unpenalized = "c", random_state = 3, na.action = na.omit
    ))
    rows <- subset(as.data.frame(result), response == name)
    columns <- c("feature", "level", "probability", "effect", "low")
    expect_equal(rows[columns], alone[seq_len(nrow(rows)), columns], ignore_attr = TRUE)
  }
  expect_output(print(unserialize(serialize(result, NULL))), "hsreg_scan: 6 responses")
  expect_false(any(grepl("table\\(\\)|False", utils::capture.output(print(result)))))
})

test_that("windows count from one, and a failure is reported", {
  need_python()
  s <- scan_study(study())
  x <- as.matrix(s$d[c("a", "b", "c", "d")])
  y <- data.frame(s$y[, 1:2], again = s$d$y, all = s$d$y, id = paste0("s", 1:120))
  windows <- list(other = 3:4, main = c("b", "c"), again = 1:4 == 1, id = 1:2, all = NULL)
  expect_warning(
    result <- hsreg_scan(x, y, windows = windows), "id: Not fitted",
    class = "hsreg_warning"
  )
  rows <- subset(as.data.frame(result), claimed)
  expect_equal(
    lapply(split(rows$feature, rows$response), sort),
    list(again = "a", all = c("a", "b"), main = "b", other = "d")
  )
  expect_identical(result$probability[["id"]], NA_real_)
  expect_equal(result$notes$response[result$notes$code == "fit_failed"], "id")
  expect_error(hsreg_scan(x, y, windows = windows[-1]), "each of the 5 responses")
  expect_error(hsreg_scan(x, y, windows = rep(list(0:1), 5)), "count from one")
  expect_error(hsreg_scan(x, s$d$y), "use hsreg\\(\\)")
  expect_error(hsreg_scan(x, t(s$y)), "transpose")
})

test_that("other families are scanned", {
  need_python()
  skip_if_not_installed("survival")
  d <- study()
  time <- replace(d$time, 1, NA)
  scans <- list(
    hsreg_scan(d[features], list(ill = d$ill, stage = d$stage, again = d$ill)),
    hsreg_scan(d[features], d["count"], family = poisson, offset = log(d$days)),
    hsreg_scan(d[features], list(death = survival::Surv(time, d$status)))
  )
  for (result in scans) expect_gt(result$probability[[1]], 0.9)
  rows <- subset(as.data.frame(scans[[1]]), feature == "a")
  expect_gt(rows$effect[rows$response == "ill"], 0) # It is on the second level, which sorts first.
  expect_equal(rows$class[rows$response == "stage"], c("b", "c"))
})
