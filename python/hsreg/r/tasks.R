# The only R code that hsreg runs. It evaluates to one function of a task's name and its inputs, so
# users' values always arrive as data.
local({
  # Calls f on a named list of arguments. Unlike do.call(), it puts their names in the call and not
  # their values, which a fit would copy when it stores its call. The function is a name in the call
  # too, since ncvsurv compares its caller with a string.
  call_with <- function(f, arguments) {
    symbols <- sapply(names(arguments), as.name, simplify = FALSE)
    eval(as.call(c(quote(f), symbols)), arguments)
  }

  # Builds a sparse matrix from the parts that Python sent. A dense matrix is returned unchanged.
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

  # The path of only those features that are non-zero at some lambda, so that it stays small.
  # `beta` has the shape (feature, lambda). For several classes it is a list of such matrices, and
  # the result has the shape (feature, lambda, class). The `features` count from zero.
  compact_path <- function(beta) {
    if (is.list(beta)) {
      used <- which(Matrix::rowSums(Reduce(`+`, lapply(beta, abs))) > 0)
      parts <- lapply(beta, function(b) as.matrix(b[used, , drop = FALSE]))
      shape <- c(dim(parts[[1]]), length(parts))
      return(list(features = used - 1, coef = array(unlist(parts, use.names = FALSE), shape)))
    }
    used <- which(Matrix::rowSums(beta != 0) > 0)
    list(features = used - 1, coef = as.matrix(beta[used, , drop = FALSE]))
  }

  # cv.sparsenet passes the weights to its folds but not to its final fit, and sparsenet fails on a
  # constant column. This returns a copy of cv.sparsenet that calls a wrapper of sparsenet, which
  # supplies the weights and excludes the constant columns.
  patched_cv_sparsenet <- function(all_weights) {
    patched <- function(x, y, weights = all_weights, exclude = NULL, ...) {
      if (is.null(weights)) weights <- rep(1, nrow(x))
      constant <- which(apply(x[weights > 0, , drop = FALSE], 2, function(v) all(v == v[1])))
      exclude <- union(exclude, constant)
      if (length(exclude) == 0) {
        return(sparsenet::sparsenet(x, y, weights = weights, ...))
      }
      sparsenet::sparsenet(x, y, weights = weights, exclude = exclude, ...)
    }
    f <- sparsenet::cv.sparsenet
    environment(f) <- list2env(list(sparsenet = patched), parent = environment(f))
    f
  }

  # cv.ncvsurv sorts the fold labels by time but not the rows, so this wrapper sorts both first.
  # cv.ncvsurv also fails on a constant column, so those are left out and given zero coefficients.
  patched_cv_ncvsurv <- function(X, y, fold, ..., penalty.factor = rep(1, ncol(X))) {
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

  # For each package, a function that extracts the results from its cross-validated fit. `coef`
  # always starts with an intercept, which is zero for a Cox model.
  readers <- list(
    glmnet = function(cv, rule) {
      lambda <- if (rule == "min") cv$lambda.min else cv$lambda.1se
      reached <- match(cv$lambda, cv$glmnet.fit$lambda)
      coef <- stats::coef(cv, s = lambda)
      coef <- if (is.list(coef)) sapply(coef, as.numeric) else as.numeric(coef)
      if (inherits(cv$glmnet.fit, "coxnet")) coef <- c(0, coef)
      at_cv_lambdas <- function(beta) beta[, reached, drop = FALSE]
      beta <- cv$glmnet.fit$beta
      list(
        coef = coef, lambda = lambda, lambdas = cv$lambda, mean = cv$cvm, se = cv$cvsd,
        path = compact_path(if (is.list(beta)) lapply(beta, at_cv_lambdas) else at_cv_lambdas(beta))
      )
    },
    ncvreg = function(cv, rule) {
      within_one_se <- cv$cve <= cv$cve[cv$min] + cv$cvse[cv$min]
      chosen <- if (rule == "min") cv$min else which(within_one_se)[1]
      beta <- cv$fit$beta[, match(cv$lambda, cv$fit$lambda), drop = FALSE]
      if (inherits(cv$fit, "ncvsurv")) beta <- rbind(0, beta)
      list(
        coef = beta[, chosen], lambda = cv$lambda[chosen], lambdas = cv$lambda,
        mean = cv$cve, se = cv$cvse, path = compact_path(beta[-1, , drop = FALSE])
      )
    },
    sparsenet = function(cv, rule) {
      choice <- paste0("parms.", rule)
      gamma <- cv[[paste0("which.", rule)]][2]
      at_gamma <- cv$sparsenet.fit$coefficients[[gamma]]
      list(
        coef = as.numeric(stats::coef(cv, which = choice)), lambda = cv[[choice]][2],
        lambdas = at_gamma$lambda, mean = cv$cvm[, gamma], se = cv$cvsd[, gamma],
        path = compact_path(at_gamma$beta)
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
      if (package == "sparsenet") f <- patched_cv_sparsenet(arguments[["weights"]])
      if (is.list(arguments$y)) {
        arguments$y <- as_survival(arguments$y)
        if (package == "ncvreg") {
          f <- patched_cv_ncvsurv
          arguments$family <- NULL
        }
      }
      start <- Sys.time()
      cv <- call_with(f, arguments)
      seconds <- as.numeric(Sys.time() - start, units = "secs")
      c(readers[[package]](cv, rule), seconds = seconds)
    }
  )

  # Runs a task, and returns its `value` or its `error`, with its `warnings`.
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
