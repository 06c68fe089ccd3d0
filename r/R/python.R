# Finding or setting up the Python package, and running work in it.

session <- new.env(parent = emptyenv())
ENVIRONMENT <- "r-fishmark"

.onLoad <- function(libname, pkgname) {
  source <- python_source()
  if (!is.null(source) && "py_require" %in% getNamespaceExports("reticulate")) {
    getExportedValue("reticulate", "py_require")(source, python_version = ">=3.11")
  }
}

# The requirement for the Python package in the checkout or repository that this package came from.
# The bare name is never asked for, since fishmark is not on PyPI and a stranger could take it.
python_source <- function(origin = utils::packageDescription("fishmark")) {
  if (identical(origin$RemoteType, "local")) {
    folders <- c(origin$RemoteUrl, dirname(origin$RemoteUrl))
    folders <- folders[file.exists(file.path(folders, "pyproject.toml"))]
    return(if (length(folders)) as_requirement(folders[1]))
  }
  url <- origin$RemoteUrl
  if (identical(origin$RemoteType, "github")) {
    url <- paste("https://github.com", origin$RemoteUsername, origin$RemoteRepo, sep = "/")
  }
  if (!is.null(url) && !is.null(origin$RemoteSha)) paste0(as_requirement(url), "@", origin$RemoteSha)
}

as_requirement <- function(place) {
  if (!dir.exists(place)) {
    return(paste0("fishmark @ git+", sub("^git\\+", "", place)))
  }
  path <- sub("^/?", "/", normalizePath(place, winslash = "/"))
  paste0("fishmark @ file://", utils::URLencode(path))
}

#' Set up the Python package
#'
#' With reticulate 1.41 or later, a package that was installed by `remotes` sets up Python by itself
#' on first use. Otherwise call `install_fishmark()` once, and restart R. To use a Python that
#' already has fishmark, set `RETICULATE_PYTHON` instead.
#'
#' @param source The folder of a checkout of fishmark, or its git URL. By default it is the one that
#'   this package was installed from.
#' @return `fishmark_available()` says whether the Python package can be loaded.
#' @examples
#' fishmark_available()
#' @export
install_fishmark <- function(source = NULL) {
  requirement <- if (is.null(source)) python_source() else as_requirement(source)
  if (is.null(requirement)) fail("Give source: the folder of a checkout, or its git URL.")
  reticulate::virtualenv_create(ENVIRONMENT)
  python <- reticulate::virtualenv_python(ENVIRONMENT)
  if (system2(python, c("-m", "pip", "install", shQuote(requirement))) != 0) {
    fail("The Python package could not be installed. It needs Python 3.11 and a C++ compiler.")
  }
  invisible(python)
}

#' @rdname install_fishmark
#' @export
fishmark_available <- function() {
  !inherits(try(bridge(), silent = TRUE), "try-error")
}

bridge <- function() {
  if (is.null(session$bridge)) {
    is_open <- !reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))
    if (is_open && reticulate::virtualenv_exists(ENVIRONMENT)) {
      reticulate::use_virtualenv(ENVIRONMENT)
    }
    session$bridge <- tryCatch(
      withCallingHandlers(
        reticulate::import("fishmark._r", convert = FALSE),
        # reticulate does not recognise a package that it installed from a URL, and calls it missing.
        warning = function(said) {
          if (grepl("fishmark @ ", conditionMessage(said))) invokeRestart("muffleWarning")
        }
      ),
      error = function(cause) {
        fail(paste(
          "The Python package fishmark could not be loaded. Run install_fishmark(), and restart R.",
          conditionMessage(cause),
          sep = "\n"
        ), "setup")
      }
    )
  }
  session$bridge
}

fail <- function(message, kind = "input") {
  stop(errorCondition(message, class = c(paste0("fishmark_", kind, "_error"), "fishmark_error")))
}

# Calls a function of the bridge whose result is plain.
ask <- function(name, ...) {
  reticulate::py_to_r(bridge()[[name]](...))
}

# Runs some work to its end, and gives its Python value. Python works on another thread, while this
# one shows the progress and takes an interrupt. Messages do not name the `scratch` folder.
run <- function(work, arguments, scratch = NULL) {
  job <- bridge()$Job(work, arguments)
  bar <- NULL
  on.exit({
    if (!is.null(bar)) close(bar)
    job$cancel()
    job$wait(5)
  })
  read <- function(name) reticulate::py_to_r(job[[name]])
  started <- Sys.time()
  while (!reticulate::py_to_r(job$wait(0.1))) {
    Sys.sleep(0) # here R takes an interrupt
    is_long <- difftime(Sys.time(), started, units = "secs") > 1
    if (is_long && getOption("fishmark.progress", interactive())) {
      if (is.null(bar)) bar <- utils::txtProgressBar(style = 3, file = stderr())
      utils::setTxtProgressBar(bar, read("share"))
    }
  }
  if (nzchar(read("kind"))) fail(without_folder(read("error"), scratch), read("kind"))
  for (text in read("warnings")) {
    warning(warningCondition(without_folder(text, scratch), class = "fishmark_warning"))
  }
  job$value
}

without_folder <- function(text, folder) {
  for (separator in if (!is.null(folder)) c("/", "\\")) {
    text <- gsub(paste0(folder, separator), "", text, fixed = TRUE)
  }
  text
}
