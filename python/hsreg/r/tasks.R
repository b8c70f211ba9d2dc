# The only R code that hsreg runs. It evaluates to one function of a task's name and its inputs, so
# users' values always arrive as data.
local({
  # The call holds the arguments' names, not their values, which R would copy into every fit.
  # The function goes by name too, since ncvsurv compares its caller with a string.
  call_with <- function(f, arguments) {
    symbols <- sapply(names(arguments), as.name, simplify = FALSE)
    eval(as.call(c(quote(f), symbols)), arguments)
  }

  as_design <- function(x) {
    if (!is.list(x)) {
      return(x)
    }
    Matrix::sparseMatrix(i = x$rows, p = x$starts, x = x$values, dims = x$shape, index1 = FALSE)
  }

  as_survival <- function(y) {
    times <- if (is.null(y$entry)) {
      survival::Surv(y$time, y$event)
    } else {
      survival::Surv(y$entry, y$time, y$event)
    }
    if (is.null(y$strata)) times else glmnet::stratifySurv(times, y$strata)
  }

  # Only the features that are non-zero somewhere, so that a sparse path stays small.
  # A list, with a matrix for each class, becomes an array: feature, lambda, class.
  path_of <- function(beta) {
    if (is.list(beta)) {
      used <- which(Matrix::rowSums(Reduce(`+`, lapply(beta, abs))) > 0)
      parts <- lapply(beta, function(b) as.matrix(b[used, , drop = FALSE]))
      shape <- c(dim(parts[[1]]), length(parts))
      return(list(features = used - 1, coef = array(unlist(parts, use.names = FALSE), shape)))
    }
    used <- which(Matrix::rowSums(beta != 0) > 0)
    list(features = used - 1, coef = as.matrix(beta[used, , drop = FALSE]))
  }

  # cv.sparsenet gives weights to its folds but not to its final fit, and sparsenet fails on a
  # constant column. This copy of it finds a sparsenet that mends both.
  mended_cv_sparsenet <- function(all_weights) {
    mended <- function(x, y, weights = all_weights, exclude = NULL, ...) {
      if (is.null(weights)) weights <- rep(1, nrow(x))
      constant <- which(apply(x[weights > 0, , drop = FALSE], 2, function(v) all(v == v[1])))
      exclude <- union(exclude, constant)
      if (length(exclude) == 0) {
        return(sparsenet::sparsenet(x, y, weights = weights, ...))
      }
      sparsenet::sparsenet(x, y, weights = weights, exclude = exclude, ...)
    }
    f <- sparsenet::cv.sparsenet
    environment(f) <- list2env(list(sparsenet = mended), parent = environment(f))
    f
  }

  # cv.ncvsurv puts the fold labels in order of time, but not the rows. On sorted rows they agree.
  # It also fails on a constant column, so those are left out and get their zeros afterwards.
  mended_cv_ncvsurv <- function(X, y, fold, ..., penalty.factor = rep(1, ncol(X))) {
    by_time <- order(y[, 1])
    varies <- attr(ncvreg::std(X), "nonsingular")
    cv <- ncvreg::cv.ncvsurv(
      X[by_time, varies, drop = FALSE], y[by_time],
      fold = fold[by_time], penalty.factor = penalty.factor[varies], ...
    )
    beta <- matrix(0, ncol(X), ncol(cv$fit$beta))
    beta[varies, ] <- cv$fit$beta
    cv$fit$beta <- beta
    cv
  }

  readers <- list(
    glmnet = function(cv, rule) {
      lambda <- if (rule == "min") cv$lambda.min else cv$lambda.1se
      reached <- match(cv$lambda, cv$glmnet.fit$lambda)
      coef <- stats::coef(cv, s = lambda)
      coef <- if (is.list(coef)) sapply(coef, as.numeric) else as.numeric(coef)
      if (inherits(cv$glmnet.fit, "coxnet")) coef <- c(0, coef)
      cut <- function(beta) beta[, reached, drop = FALSE]
      beta <- cv$glmnet.fit$beta
      list(
        coef = coef, lambda = lambda, lambdas = cv$lambda, mean = cv$cvm, se = cv$cvsd,
        path = path_of(if (is.list(beta)) lapply(beta, cut) else cut(beta))
      )
    },
    ncvreg = function(cv, rule) {
      near <- cv$cve <= cv$cve[cv$min] + cv$cvse[cv$min]
      chosen <- if (rule == "min") cv$min else which(near)[1]
      beta <- cv$fit$beta[, match(cv$lambda, cv$fit$lambda), drop = FALSE]
      if (inherits(cv$fit, "ncvsurv")) beta <- rbind(0, beta)
      list(
        coef = beta[, chosen], lambda = cv$lambda[chosen], lambdas = cv$lambda,
        mean = cv$cve, se = cv$cvse, path = path_of(beta[-1, , drop = FALSE])
      )
    },
    sparsenet = function(cv, rule) {
      choice <- paste0("parms.", rule)
      gamma <- cv[[paste0("which.", rule)]][2]
      along <- cv$sparsenet.fit$coefficients[[gamma]]
      list(
        coef = as.numeric(stats::coef(cv, which = choice)), lambda = cv[[choice]][2],
        lambdas = along$lambda, mean = cv$cvm[, gamma], se = cv$cvsd[, gamma],
        path = path_of(along$beta)
      )
    }
  )

  tasks <- list(
    describe = function(package) {
      if (!requireNamespace(package, quietly = TRUE)) {
        return(NULL)
      }
      functions <- intersect(c(package, paste0("cv.", package)), getNamespaceExports(package))
      accepted <- lapply(functions, function(name) names(formals(getExportedValue(package, name))))
      list(
        version = as.character(utils::packageVersion(package)), r = as.character(getRversion()),
        arguments = setdiff(as.character(unlist(accepted)), "...")
      )
    },
    cross_validate = function(package, arguments, rule) {
      arguments[[1]] <- as_design(arguments[[1]])
      f <- getExportedValue(package, paste0("cv.", package))
      if (package == "sparsenet") f <- mended_cv_sparsenet(arguments[["weights"]])
      if (is.list(arguments$y)) {
        arguments$y <- as_survival(arguments$y)
        if (package == "ncvreg") {
          f <- mended_cv_ncvsurv
          arguments$family <- NULL
        }
      }
      start <- Sys.time()
      cv <- call_with(f, arguments)
      seconds <- as.numeric(Sys.time() - start, units = "secs")
      c(readers[[package]](cv, rule), seconds = seconds)
    }
  )

  function(task, inputs) {
    warnings <- character()
    outcome <- tryCatch(
      withCallingHandlers(
        list(value = call_with(tasks[[task]], inputs)),
        warning = function(w) {
          warnings <<- union(warnings, conditionMessage(w))
          invokeRestart("muffleWarning")
        },
        packageStartupMessage = function(m) invokeRestart("muffleMessage")
      ),
      error = function(e) list(error = conditionMessage(e))
    )
    c(outcome, list(warnings = warnings))
  }
})
