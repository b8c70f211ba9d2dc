test_that("only a family's own file tests for a family", {
  names <- vapply(families(), `[[`, "", "name")
  namespace <- asNamespace("hsreg")
  functions <- Filter(is.function, mget(ls(namespace), namespace))
  names_a_family <- vapply(functions, function(f) {
    any(vapply(sprintf("[^\\\\]\"%s\"", names), grepl, NA, deparse1(body(f))))
  }, NA)
  expect_setequal(
    names(functions)[names_a_family], c(paste0(names, "_family"), "read_binomial_response")
  )
})

test_that("each family's link and inverse link are those of its glm family", {
  means <- c(0.1, 0.5, 0.8)
  for (family in families()) {
    for (reference in family$glm_families) {
      expect_equal(family$link(means), reference$linkfun(means))
      expect_equal(family$inverse_link(means), reference$linkinv(means))
      expect_equal(family_name(reference, NULL), family$name)
    }
  }
  expect_error(family_name(poisson("sqrt"), NULL), "got poisson sqrt")
})

test_that("the default family follows from the type of y", {
  responses <- list(
    gaussian = 0:3, binomial = c(TRUE, FALSE), binomial = c("a", "b"), multinomial = factor(1:3),
    cox = structure(cbind(time = 1:2, status = 1), class = "Surv")
  )
  chosen <- vapply(responses, function(y) family_name(NULL, y), "", USE.NAMES = FALSE)
  expect_equal(chosen, names(responses))
})
