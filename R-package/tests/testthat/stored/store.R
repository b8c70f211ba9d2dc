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
    coef = coef(fit)
  )
}
cases <- list(
  terms = case(whole(y ~ log(c) + poly(a, 2) + b * site + arm, 8)),
  ordered = case(whole(y ~ b * dose + scale(a), 5)),
  removed_term = case(whole(y ~ a * b - a + c, 3)),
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

# Larger studies, fitted with probabilities. Each keeps its `questions`, which are calls on `fit`
# and `rows`, beside their `answers`.
n <- 180
trial <- data.frame(a = rnorm(n, 50, 10), b = rnorm(n), c = rnorm(n), d = rnorm(n, 0, 2))
trial$near <- trial$b + rnorm(n, 0, 0.15)
trial$dose <- 0.6 * trial$c + rnorm(n, 0, 0.8)
trial$site <- factor(sample(c("north", "east", "west"), n, TRUE), c("west", "north", "east"))
trial$clinic <- rep(seq_len(n / 12), each = 12)
trial$rater <- factor(sample(letters[1:6], n, TRUE))
trial$sex <- rep(c("f", "m"), n / 2)
trial$set <- rep(seq_len(n / 3), each = 3)
trial$visit <- seq_len(n)
trial$days <- runif(n, 1, 3)
trial$weight <- runif(n, 0.5, 2)
linear <- with(trial, (a - 50) / 10 - b + dose / 2 + (site == "east"))
eta <- linear + 1.8 * cos(0.8 * trial$d) + rnorm(n / 12)[trial$clinic]
trial$y <- rnorm(n, eta)
trial$rated <- rnorm(n, eta + rnorm(6)[trial$rater])
trial$skewed <- 4 * linear + rlnorm(n) * exp(trial$dose / 2)
trial$heavy <- linear + rt(n, 2)
trial$drifting <- rnorm(n, linear + 1.5 * sin(trial$visit / 9))
trial$ill <- factor(ifelse(rlogis(n, 1.5 * eta) > 0, "ill", "well"), c("well", "ill"))
trial$stage <- cut(rlogis(n, 1.5 * eta), c(-Inf, -0.5, 2, Inf), c("c", "b", "a"))
trial$count <- rnbinom(n, size = 3, mu = trial$days * exp(0.7 * eta))
trial$time <- rexp(n, exp(eta))
trial$entry <- trial$time * runif(n, 0, 0.3)
trial$status <- rbinom(n, 1, 0.85)
trial$is_case <- ave(rlogis(n, 2 * linear), trial$set, FUN = function(own) own == max(own))
asked_rows <- trial[seq(1, n, 25), ]
asked_rows$clinic[1] <- n # a clinic that no fit saw

of_every_fit <- alist(
  coef(fit), fitted(fit), residuals(fit), nobs(fit), summary(fit)$table, summary(fit)$notes,
  fit$support, fit$group_effects, predict(fit, rows), predict(fit, rows, type = "response")
)
of_claims <- alist(
  confint(fit), confint(fit, level = 0.5), claims(fit), claims(fit, 0.5), credible_sets(fit),
  fit$probability, fit$diagnostics
)
of_mean <- alist(predict(fit, rows, interval = "confidence", level = 0.9))
of_observation <- alist(predict(fit, rows, interval = "prediction"))
of_survival <- alist(predict(fit, rows, type = "survival", times = c(0.1, 0.5, 2)))
of_new_groups <- alist(
  predict(fit, rows, groups = NA), predict(fit, rows, groups = NA, interval = "confidence")
)
# The limits of the plot's axes follow from the curve's band.
of_curves <- alist(fit$curve_probability, fit$curves, {
  plot(fit)
  graphics::par("usr")
})

# `model` has the response, and any terms beside the features that all studies share.
fit_trial <- function(model, ..., way = "hsreg") {
  formula <- update(model, ~ a + b + c + d + near + dose + site + .)
  arguments <- c(list(formula, quote(trial), effort = 0.05), eval(substitute(alist(...))))
  suppressWarnings(do.call(way, arguments, envir = globalenv()))
}
study <- function(fit, ...) {
  questions <- c(of_every_fit, ...)
  has_intervals <- any(vapply(questions, identical, NA, of_mean[[1]]))
  if (has_intervals && fit$family %in% c("gaussian", "poisson")) {
    questions <- c(questions, of_observation)
  }
  answers <- lapply(questions, eval, list(fit = fit, rows = asked_rows))
  c(case(fit, asked_rows), list(questions = questions, answers = answers))
}
in_full <- function(model, ...) fit_trial(model, exposures = "dose", curves = "d", ...)
of_full <- c(of_claims, of_mean, of_new_groups, of_curves)

pdf(NULL)
studies <- list(
  continuous = study(in_full(y ~ (1 | clinic)), of_full),
  two_classes = study(in_full(ill ~ (1 | clinic)), of_full),
  several_classes = study(in_full(stage ~ (1 | clinic)), of_full),
  counts = study(in_full(count ~ offset(log(days)) + (1 | clinic), family = "poisson"), of_full),
  survival = study(
    in_full(Surv(entry, time, status) ~ strata(sex) + (1 | clinic)), of_full, of_survival
  ),
  average = study(in_full(y ~ (1 | clinic), average = TRUE), of_full),
  no_probabilities = study(in_full(y ~ (1 | clinic), probabilities = FALSE)),
  matched = study(fit_trial(is_case ~ strata(set), family = "binomial"), of_claims),
  crossed = study(fit_trial(rated ~ (1 | clinic) + (1 | rater)), of_claims, of_mean, of_new_groups),
  factor_exposure = study(fit_trial(ill ~ 1, exposures = "site"), of_claims, of_mean),
  skewed_and_widened = study(fit_trial(skewed ~ 1, exposures = "dose"), of_claims, of_mean),
  heavy_tails = study(fit_trial(heavy ~ 1), of_claims, of_mean),
  drifting = study(fit_trial(drifting ~ 1, order = visit), of_claims, of_mean),
  weights = study(fit_trial(y ~ 1, weights = weight, signs = c(a = 1)), of_claims, of_mean),
  submodel_with_folds = study(
    fit_trial(y ~ (1 | clinic), curves = "d", nfolds = 2, way = "submodel"),
    of_mean, of_new_groups, alist(fit$order, fit$cvm, fit$frequency)
  ),
  survival_submodel = study(
    fit_trial(Surv(time, status) ~ strata(sex), size = 3, way = "submodel"), of_mean, of_survival
  )
)
cases <- c(cases, studies)
saveRDS(cases, sprintf("%s.rds", packageVersion("hsreg")), compress = "xz")
