test_that("fits that earlier releases saved give the answers that they gave then", {
  need_python()
  files <- list.files(test_path("stored"), "rds$", full.names = TRUE)
  expect_gt(length(files), 0)
  for (cases in lapply(files, readRDS)) {
    for (name in names(cases)) {
      case <- cases[[name]]
      expect_equal(do.call(predict, c(list(case$fit), case$arguments)), case$predicted, info = name)
      expect_identical(coef(case$fit), case$coef)
      expect_identical(capture.output(print(summary(case$fit))), case$printed)
    }
    expect_equal(claims(cases$claims$fit), cases$claims$claims)
    intervals <- cases$claims$intervals
    expect_equal(confint(cases$claims$fit)[rownames(intervals), ], intervals)
  }
})
