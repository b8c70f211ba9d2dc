# Saves fits and their answers, which later releases must still give. Run it here once for each
# release, with that release installed: Rscript store.R
library(hsreg)
library(survival)

set.seed(1)
n <- 80
data <- data.frame(a = rnorm(n), b = rnorm(n), c = rexp(n), days = runif(n, 1, 5))
data$site <- factor(sample(c("north", "east", "west"), n, TRUE), c("west", "north", "east"))
data$dose <- ordered(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high"))
data$arm <- factor(sample(c("placebo", "drug"), n, TRUE), c("placebo", "drug"))
data$ward <- sample(c(1, 2.5), n, TRUE)
data$family <- rep(seq_len(n / 4), 4)
eta <- with(data, a - b * (site == "east") + (arm == "drug") + log(c) / 2)
data$y <- eta + rnorm(n) / 2
data$count <- rpois(n, data$days * exp(eta / 2))
data$ill <- factor(ifelse(2 * eta + rlogis(n) > 0.5, "ill", "well"), c("well", "ill"))
data$stage <- cut(2 * eta + rlogis(n), c(-Inf, -0.5, 1.5, Inf), c("c", "b", "a"))
data$time <- rexp(n, exp(eta))
data$status <- rbinom(n, 1, 0.8)
x <- as.matrix(data[c("a", "b", "c")])
rows <- data[1:12, ]

# With every term unpenalized, each one counts in the predictions.
whole <- function(formula, count, ...) {
  hsreg(formula, data, unpenalized = seq_len(count), probabilities = FALSE, ...)
}
case <- function(fit, newdata = rows, ...) {
  arguments <- list(newdata = newdata, ...)
  list(
    fit = fit, arguments = arguments, predicted = do.call(predict, c(list(fit), arguments)),
    coef = coef(fit), printed = capture.output(print(summary(fit)))
  )
}
cases <- list(
  terms = case(whole(y ~ log(c) + poly(a, 2) + b * site + arm, 8)),
  ordered = case(whole(y ~ b * dose + scale(a), 5)),
  misread = case(whole(y ~ a * b - a + c, 4)),
  no_intercept = case(whole(y ~ 0 + a:arm + b, 3)),
  claims = case(hsreg(y ~ ., data[c("y", "a", "b", "arm", "site")], effort = 0.1)),
  offset = case(
    whole(count ~ a + arm + offset(log(days)), 2, family = "poisson"),
    type = "response"
  ),
  offset_argument = case(
    hsreg(count ~ a + arm, data, "poisson", offset = log(days), probabilities = FALSE),
    offset = log(rows$days)
  ),
  strata = case(
    whole(Surv(time, status) ~ a + site + strata(arm, ward), 2),
    type = "survival", times = c(0.2, 1)
  ),
  cluster = case(whole(Surv(time, status) ~ a + log(c) + cluster(family), 1), rows[1:3]),
  classes = case(hsreg(stage ~ a + arm, data, probabilities = FALSE), type = "class"),
  matrix = case(hsreg(x, data$ill, probabilities = FALSE), x[1:12, 3:1], type = "response"),
  unnamed = case(hsreg(unname(x), data$y, probabilities = FALSE), x[1:12, ]),
  frame = case(hsreg(data[c("a", "arm", "site")], data$y, probabilities = FALSE)),
  cv = case(cv.hsreg(y ~ a + b * site + log(c), data, nfolds = 3, n_levels = 6)),
  bayes = case(suppressWarnings(bayes.hsreg(ill ~ a + arm, data, n_draws = 50, n_chains = 2))),
  submodel = case(submodel(y ~ a + b + log(c) + arm + site, data, size = 2, effort = 0.1))
)
cases$claims$claims <- claims(cases$claims$fit)
cases$claims$intervals <- confint(cases$claims$fit)
saveRDS(cases, sprintf("%s.rds", packageVersion("hsreg")), compress = "xz")
