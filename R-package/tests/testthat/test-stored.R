test_that("fits that earlier releases saved give the answers that they gave then", {
  need_python()
  files <- list.files(test_path("stored"), "rds$", full.names = TRUE)
  expect_gt(length(files), 0)
  for (cases in lapply(files, readRDS)) {
    for (name in names(cases)) {
      case <- cases[[name]]
      expect_equal(do.call(predict, c(list(case$fit), case$arguments)), case$predicted, info = name)
      expect_identical(coef(case$fit), case$coef)
      # Only 0.3.0 recorded its printed summaries.
      if (!is.null(case[["printed"]])) {
        expect_identical(capture.output(print(summary(case$fit))), case$printed)
      }
    }
    expect_equal(claims(cases$claims$fit), cases$claims$claims)
    intervals <- cases$claims$intervals
    expect_equal(confint(cases$claims$fit)[rownames(intervals), ], intervals)
  }
})

test_that("saved studies give their intervals, claims, group effects and curves", {
  need_python()
  cases <- do.call(c, lapply(list.files(test_path("stored"), "rds$", full.names = TRUE), readRDS))
  studies <- Filter(function(case) !is.null(case[["questions"]]), cases)
  expect_gte(length(studies), 16)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (index in seq_along(studies)) {
    case <- studies[[index]]
    given <- list(fit = unserialize(serialize(case$fit, NULL)), rows = case$arguments$newdata)
    for (place in seq_along(case$questions)) {
      question <- case$questions[[place]]
      answer <- eval(question, given)
      saved <- case$answers[[place]]
      if (case$fit$family == "cox" && !is.null(question$interval)) {
        # Release 0.4.0 measured these intervals from the wrong row, so all have moved alike.
        expect_true(all(answer[, "lwr"] < answer[, "fit"] & answer[, "fit"] < answer[, "upr"]))
        expect_lt(diff(range(rowMeans(log(answer[, -1] / saved[, -1])))), 1e-6)
        answer <- answer[, "fit"]
        saved <- saved[, "fit"]
      }
      expect_equal(answer, saved,
        tolerance = 1e-6, info = paste(names(studies)[index], deparse1(question))
      )
    }
  }
})
