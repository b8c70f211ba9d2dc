hsreg <- reticulate::import("hsreg")
X <- mtcars[, -1]
y <- mtcars$mpg

fit <- hsreg$HorseshoeRegression()$fit(X, y)
print(names(X)[fit$get_support()])

bayes <- hsreg$BayesianHorseshoeRegression(n_draws = 2000L, random_state = 0L, progress = FALSE)
bayes <- bayes$fit(X, y)
coef <- aperm(bayes$draws_$coef, c(2, 1, 3)) # from chain, draw, feature to draw, chain, feature
dimnames(coef) <- list(NULL, NULL, names(X))
draws <- posterior::as_draws_array(coef)
table <- posterior::summarise_draws(draws, "mean", "sd", "rhat", "ess_bulk")
print(as.data.frame(table), digits = 3)
