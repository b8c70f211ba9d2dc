# Runs the R blocks of the manual's pages, and fails if any page does.
#
#   Rscript tools/run_r_examples.R docs R-package/README.md
#
# An argument is a Markdown file or a folder of them. All pages share one process, so that Python
# starts once. Each gets its own variables, folder and attached packages, and so must stand alone.

# Returns the page's lines, with all but those of its R blocks blank, so that line numbers hold.
r_code <- function(page) {
  lines <- readLines(page, encoding = "UTF-8")
  code <- character(length(lines))
  is_in_block <- FALSE
  for (i in seq_along(lines)) {
    if (startsWith(trimws(lines[i]), "```")) {
      is_in_block <- trimws(lines[i]) == "```r"
    } else if (is_in_block) {
      code[i] <- lines[i]
    }
  }
  code
}

# Results are printed, as at the console, since a print method can fail too.
run_page <- function(code) {
  attached <- search()
  folder <- tempfile()
  dir.create(folder)
  previous_folder <- setwd(folder)
  grDevices::pdf(NULL)
  on.exit({
    grDevices::graphics.off()
    setwd(previous_folder)
    for (name in setdiff(search(), attached)) detach(name, character.only = TRUE)
  })
  variables <- new.env(parent = globalenv())
  utils::capture.output(source(exprs = parse(text = code), local = variables, print.eval = TRUE))
}

markdown_files <- function(path) {
  if (!dir.exists(path)) {
    return(path)
  }
  files <- list.files(path, "\\.md$", recursive = TRUE, full.names = TRUE)
  files[!grepl("/_build/", files, fixed = TRUE)]
}

main <- function(paths) {
  options(warn = 1)
  pages <- unlist(lapply(paths, markdown_files))
  examples <- Filter(function(code) any(nzchar(code)), sapply(pages, r_code, simplify = FALSE))
  if (length(examples) == 0) stop("Found no R blocks in: ", toString(paths))
  n_failed <- 0
  for (page in names(examples)) {
    message("Running ", page)
    n_failed <- n_failed + inherits(try(run_page(examples[[page]])), "try-error")
  }
  message(n_failed, " of ", length(examples), " pages with R examples failed.")
  quit(status = as.integer(n_failed > 0))
}

main(commandArgs(trailingOnly = TRUE))
