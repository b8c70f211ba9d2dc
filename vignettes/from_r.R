hsreg <- reticulate::import("hsreg")
X <- mtcars[, -1]
y <- mtcars$mpg

# A recent reticulate converts arrays by itself. Debian 12's cannot read NumPy 2's, so this does.
as_r <- function(a) {
  if (!inherits(a, "python.builtin.object")) {
    return(a)
  }
  array(unlist(a$ravel("F")$tolist()), unlist(a$shape))
}

fit <- hsreg$HorseshoeRegression()$fit(X, y)
print(names(X)[as_r(fit$get_support())])

bayes <- hsreg$BayesianHorseshoeRegression(n_draws = 2000L, random_state = 0L, progress = FALSE)
bayes <- bayes$fit(X, y)
coef <- aperm(as_r(bayes$draws_$coef), c(2, 1, 3)) # chain, draw, feature to draw, chain, feature
dimnames(coef) <- list(NULL, NULL, names(X))
draws <- posterior::as_draws_array(coef)
table <- posterior::summarise_draws(draws, "mean", "sd", "rhat", "ess_bulk")
print(as.data.frame(table), digits = 3)
