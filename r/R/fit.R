# A fit keeps its fit.json, from which another R process opens it again.
new_fit <- function(python, scratch) {
  path <- file.path(scratch, "fit.json")
  bridge()$save_document(python, path)
  fit <- ask("facts", python)
  fit[c("short", "full")] <- lapply(fit[c("short", "full")], without_folder, scratch)
  fit$document <- memCompress(readBin(path, "raw", file.size(path)), "gzip")
  fit$cache <- list2env(list(python = python), parent = emptyenv())
  structure(fit, class = "fishmark_fit")
}

python_fit <- function(fit) {
  if (!inherits(fit, "fishmark_fit")) fail("fit must be the result of a model, such as lsmr().")
  bridge()
  if (reticulate::py_is_null_xptr(fit$cache$python)) {
    scratch <- new_scratch()
    on.exit(unlink(scratch, recursive = TRUE))
    writeBin(memDecompress(fit$document, "gzip"), file.path(scratch, "fit.json"))
    fit$cache$python <- suppressWarnings(call_python(NULL, "load", list(folder = scratch)))
  }
  fit$cache$python
}

call_python <- function(owner, name, settings) {
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  run("call", list(owner = owner, name = name, settings = as_settings(settings, scratch)), scratch)
}

#' Write a fit's tables and reports, or open a saved fit
#'
#' The folder is the one that the command line writes and reads. To keep a fit for R alone,
#' `saveRDS()` is enough.
#'
#' @param fit A fit.
#' @param folder The output folder.
#' @param ... `title`, `vectors = "svg"`, `excel = TRUE` or `report = FALSE`.
#' @return `write_fit()` gives the folder, and `read_fit()` a fit.
#' @examplesIf fishmark_available()
#' fit <- cjs(simulate_fish("trout", last_year = 2005)$captures)
#' read_fit(write_fit(fit, tempfile(), report = FALSE))
#' @export
write_fit <- function(fit, folder, ...) {
  call_python(python_fit(fit), "save", list(folder = folder, ...))
  invisible(folder)
}

#' @rdname write_fit
#' @export
read_fit <- function(folder) {
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  python <- call_python(NULL, "load", list(folder = folder))
  if (!reticulate::py_has_attr(python, "verdict")) fail(paste(folder, "holds no fit."))
  new_fit(python, scratch)
}

#' Methods for a fit
#'
#' `print()` gives the answer on one screen, and `summary()` adds all the notes and tables. `coef()`,
#' `vcov()`, `confint()`, `logLik()` and `AIC()` are of the best model, while [tables] are averaged
#' over the models. Coefficients are on the logit scale in the models of capture histories, and
#' otherwise on their natural scales. A model with random effects, such as LSMR, has no `AIC()`.
#'
#' @param x,object A fit.
#' @param parm The names or numbers of some coefficients.
#' @param level Only 0.95 is offered.
#' @param ... Not used, but by `AIC()` for further fits.
#' @param k The penalty for each parameter.
#' @return What these generics usually give. `tidy()` has a row for each parameter, and `glance()`
#'   one row.
#' @examplesIf fishmark_available()
#' fit <- cjs(simulate_fish("trout", last_year = 2005)$captures)
#' confint(fit)
#' glance(fit)
#' @name fishmark_fit
NULL

#' @rdname fishmark_fit
#' @export
print.fishmark_fit <- function(x, ...) {
  writeLines(x$short)
  invisible(x)
}

#' @rdname fishmark_fit
#' @export
summary.fishmark_fit <- function(object, ...) {
  structure(list(text = object$full), class = "fishmark_result")
}

#' @rdname fishmark_fit
#' @export
plot.fishmark_fit <- function(x, ...) {
  show_picture(picture_of(python_fit(x)))
  invisible(x)
}

picture_of <- function(python) {
  path <- tempfile()
  on.exit(unlink(path))
  size <- ask("save_plot", python, path)
  list(size = size, bytes = memCompress(readBin(path, "raw", 3 * prod(size)), "gzip"))
}

show_picture <- function(picture) {
  size <- picture$size
  levels <- as.integer(memDecompress(picture$bytes, "gzip")) / 255
  image <- grDevices::as.raster(aperm(array(levels, c(3, size[2], size[1]))))
  margins <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(margins))
  graphics::plot(image, interpolate = TRUE)
}

coefficients_of <- function(fit) {
  if (fit$model == "populations") fail("Each population has its own coefficients. Fit them apart.")
  ask("coefficients", python_fit(fit))
}

#' @rdname fishmark_fit
#' @importFrom stats coef
#' @export
coef.fishmark_fit <- function(object, ...) {
  found <- coefficients_of(object)
  stats::setNames(found$estimates, found$names)
}

#' @rdname fishmark_fit
#' @importFrom stats vcov
#' @export
vcov.fishmark_fit <- function(object, ...) {
  found <- coefficients_of(object)
  matrix(found$covariance, length(found$names), dimnames = list(found$names, found$names))
}

#' @rdname fishmark_fit
#' @importFrom stats confint
#' @export
confint.fishmark_fit <- function(object, parm, level = 0.95, ...) {
  if (!isTRUE(all.equal(level, 0.95))) fail("level must be 0.95.")
  names <- names(coef(object))
  table <- fit_table(object, "parameters")
  limits <- as.matrix(table[match(names, table$name), c("lower", "upper")])
  dimnames(limits) <- list(names, c("2.5 %", "97.5 %"))
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

or_missing <- function(value) if (is.null(value)) NA_real_ else value

#' @rdname fishmark_fit
#' @importFrom stats logLik
#' @export
logLik.fishmark_fit <- function(object, ...) {
  structure(or_missing(object$log_likelihood), df = or_missing(object[["df"]]), class = "logLik")
}

#' @rdname fishmark_fit
#' @importFrom stats AIC
#' @export
AIC.fishmark_fit <- function(object, ..., k = 2) {
  if (is.null(object[["df"]])) {
    fail("This fit has random effects, so AIC does not apply. models() has the weights of LSMR's.")
  }
  NextMethod()
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname fishmark_fit
#' @export
tidy.fishmark_fit <- function(x, ...) {
  table <- fit_table(x, "parameters")[c("name", "estimate", "se", "lower", "upper")]
  stats::setNames(table, c("term", "estimate", "std.error", "conf.low", "conf.high"))
}

#' @rdname fishmark_fit
#' @export
glance.fishmark_fit <- function(x, ...) {
  own <- logLik(x)
  data.frame(
    model = x$model, converged = x$converged, verdict = x$verdict,
    logLik = as.numeric(own), df = attr(own, "df"), AIC = stats::AIC(own)
  )
}
