# Starting Python, and running one of its tasks.

#' @useDynLib hsreg, .registration = TRUE, .fixes = "c_"
NULL

protocol <- 2L
session <- new.env()

#' Whether the Python package can be used
#'
#' Starts Python if need be. It is the one that `RETICULATE_PYTHON` or [reticulate::use_python()]
#' names, or else the `python3` on the path.
#'
#' @return `TRUE` or `FALSE`.
#' @examples
#' hsreg_available()
#' @export
hsreg_available <- function() {
  !inherits(try(python_tasks(), silent = TRUE), "try-error")
}

python_tasks <- function() {
  if (is.null(session$tasks)) {
    tasks <- tryCatch(suppressWarnings(start_python()), error = identity)
    if (inherits(tasks, "error") || !identical(tasks$PROTOCOL, protocol)) {
      stop(errorCondition(how_to_install(tasks), class = c("hsreg_missing_python", "hsreg_error")))
    }
    session$tasks <- tasks
  }
  session$tasks
}

start_python <- function() {
  changed <- c("LD_LIBRARY_PATH", "RETICULATE_MINICONDA_ENABLED", "RETICULATE_PYTHON")
  before <- Sys.getenv(changed, NA)
  on.exit({
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  # R puts the system's libraries first, where a Python from pyenv or conda would find another's
  # libpython. They are searched in any case.
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":")[[1]]
  Sys.setenv(
    LD_LIBRARY_PATH = paste(folders[!grepl("^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?/?$", folders)],
      collapse = ":"
    ),
    RETICULATE_MINICONDA_ENABLED = "FALSE"
  )
  is_open <- !reticulate::py_available() && is.na(before[["RETICULATE_PYTHON"]])
  if (is_open && nzchar(Sys.which("python3"))) prefer_python_on_path()
  reticulate::import("hsreg._from_r.tasks")
}

prefer_python_on_path <- function() {
  # Its own word, since what is on the path may be a script that chooses among several.
  path <- system2("python3", c("-c", shQuote("import sys; print(sys.executable)")), stdout = TRUE)
  reticulate::use_python(path, required = FALSE)
  # reticulate ranks that below what it comes across, such as ./.venv. The user's word still holds.
  reason <- reticulate::py_discover_config()$forced
  if (!is.null(reason) && !grepl("RETICULATE_|use_python|py_require|process|SESSION", reason)) {
    Sys.setenv(RETICULATE_PYTHON = path)
  }
}

how_to_install <- function(outcome) {
  python <- if (reticulate::py_available()) reticulate::py_config()$python
  said <- if (inherits(outcome, "error")) {
    trimws(sub("\\S*Run \\S*reticulate::py_last_error.*", "", conditionMessage(outcome)))
  }
  cause <- if (is.null(python)) {
    sprintf("hsreg needs Python 3.11 or later, and none could be started (%s).", said)
  } else if (is.null(said)) {
    sprintf("The Python package hsreg in %s does not match this R package.", python)
  } else if (grepl("No module named 'hsreg(\\._from_r)?'", said)) {
    sprintf("%s lacks this version of the Python package hsreg.", python)
  } else {
    sprintf("%s could not import hsreg (%s).", python, said)
  }
  paste(
    cause,
    sprintf("In a clone of hsreg, run `%s -m pip install .`", c(python, "python3")[1]),
    "Then restart R. To use another Python, set RETICULATE_PYTHON to its path."
  )
}

# Python reads the vectors in place, so `session` holds them until it has certainly finished. After
# an interrupt, that is the next call.
run_task <- function(task, ...) {
  tasks <- python_tasks()
  session$held <- list()
  outcome <- tasks$run(task, to_python(list(...)))
  session$held <- list()
  for (said in outcome$warnings) {
    warning(warningCondition(said$message, class = c(said$class, "hsreg_warning")))
  }
  if (!is.null(outcome$error)) {
    stop(errorCondition(outcome$error$message, class = c(outcome$error$class, "hsreg_error")))
  }
  from_python(outcome$value)
}

call_method <- function(fit, method, ...) {
  run_task("call", model = fit$model, method = method, arguments = dictionary(list(...)))
}

# A parameter of the fit's estimator.
setting <- function(fit, name) {
  run_task("setting", model = fit$model, name = name)
}
