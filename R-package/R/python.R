# Starts Python, and runs the tasks of its module hsreg._from_r.tasks.

#' @useDynLib hsreg, .registration = TRUE, .fixes = "c_"
NULL

# The version of the interface between the two packages. It must equal PROTOCOL in Python's tasks.
protocol <- 3L
# The state of this R process: Python's module of `tasks`, and the vectors `held` for it to read.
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

# Returns Python's module of tasks. The first call starts Python.
python_tasks <- function() {
  if (is.null(session$tasks)) {
    tasks <- tryCatch(suppressWarnings(start_python()), error = identity)
    if (inherits(tasks, "error") || !identical(tasks$PROTOCOL, protocol)) {
      classes <- c("hsreg_missing_python", "hsreg_error")
      stop(errorCondition(installation_message(tasks), class = classes))
    }
    session$tasks <- tasks
  }
  session$tasks
}

# Starts Python and imports the tasks. The environment variables that it sets are restored on exit.
start_python <- function() {
  variables <- c("LD_LIBRARY_PATH", "RETICULATE_MINICONDA_ENABLED", "RETICULATE_PYTHON")
  old_values <- Sys.getenv(variables, NA)
  on.exit({
    Sys.unsetenv(names(old_values))
    if (!all(is.na(old_values))) do.call(Sys.setenv, as.list(old_values[!is.na(old_values)]))
  })
  # R puts the system's library folders first in LD_LIBRARY_PATH, where a Python from pyenv or conda
  # would find the system's libpython. They can be removed, since the loader searches them anyway.
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":")[[1]]
  Sys.setenv(
    LD_LIBRARY_PATH = paste(folders[!grepl("^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?/?$", folders)],
      collapse = ":"
    ),
    RETICULATE_MINICONDA_ENABLED = "FALSE"
  )
  is_unchosen <- !reticulate::py_available() && is.na(old_values[["RETICULATE_PYTHON"]])
  if (is_unchosen && nzchar(Sys.which("python3"))) prefer_python_on_path()
  reticulate::import("hsreg._from_r.tasks")
}

# Makes reticulate use the python3 on the path, unless the user has chosen another.
prefer_python_on_path <- function() {
  # Python is asked for its own path, since python3 may be a script that chooses among several.
  path <- system2("python3", c("-c", shQuote("import sys; print(sys.executable)")), stdout = TRUE)
  reticulate::use_python(path, required = FALSE)
  # reticulate ranks that hint below the environments that it discovers, such as ./.venv. So the
  # path is forced, unless reticulate's choice came from the user or from a running Python.
  reason <- reticulate::py_discover_config()$forced
  if (!is.null(reason) && !grepl("RETICULATE_|use_python|py_require|process|SESSION", reason)) {
    Sys.setenv(RETICULATE_PYTHON = path)
  }
}

# Says why the Python package cannot be used, and how to install it. `outcome` is the error from
# importing it, or the imported module if its protocol differs.
installation_message <- function(outcome) {
  python <- if (reticulate::py_available()) reticulate::py_config()$python
  reason <- if (inherits(outcome, "error")) {
    trimws(sub("\\S*Run \\S*reticulate::py_last_error.*", "", conditionMessage(outcome)))
  }
  cause <- if (is.null(python)) {
    sprintf("hsreg needs Python 3.11 or later, and none could be started (%s).", reason)
  } else if (is.null(reason)) {
    sprintf("The Python package hsreg in %s does not match this R package.", python)
  } else if (grepl("No module named 'hsreg(\\._from_r)?'", reason)) {
    sprintf("%s lacks this version of the Python package hsreg.", python)
  } else {
    sprintf("%s could not import hsreg (%s).", python, reason)
  }
  paste(
    cause,
    sprintf("In a clone of hsreg, run `%s -m pip install .`", c(python, "python3")[1]),
    "Then restart R. To use another Python, set RETICULATE_PYTHON to its path."
  )
}

# Runs a task in Python, and raises its warnings and its error as R conditions. Python reads R's
# vectors in place, so `session$held` protects them from the garbage collector until the task has
# certainly finished. After an interrupt they are released only by the next call.
run_task <- function(task, ...) {
  tasks <- python_tasks()
  session$held <- list()
  outcome <- tasks$run(task, to_python(list(...)))
  session$held <- list()
  for (raised in outcome$warnings) {
    warning(warningCondition(raised$message, class = c(raised$class, "hsreg_warning")))
  }
  if (!is.null(outcome$error)) {
    stop(errorCondition(outcome$error$message, class = c(outcome$error$class, "hsreg_error")))
  }
  from_python(outcome$value)
}

# Calls a method of the fit's Python estimator.
call_method <- function(fit, method, ...) {
  run_task("call", model = fit$model, method = method, arguments = drop_nulls(list(...)))
}

# The value of one parameter of the fit's Python estimator.
estimator_parameter <- function(fit, name) {
  run_task("setting", model = fit$model, name = name)
}
