fit_model <- function(model, data, name, settings) {
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  settings <- with_factors(settings, c(list(data), settings))
  if (is.data.frame(data)) {
    data <- as_file(data, if (is.name(name)) make.names(name) else "data", scratch)
  } else if (!is.character(data) || !length(data)) {
    fail("data must be a data frame, or the name of a file.")
  }
  arguments <- list(model = model, data = data, settings = as_settings(settings, scratch))
  found <- run("fit", arguments, scratch)
  fit <- new_fit(found$fit, scratch)
  audit <- reticulate::py_to_r(found$audit)
  if (!is.null(audit)) {
    fit$audit <- as_frame(audit)
    fit$audit$file <- without_folder(fit$audit$file, scratch)
  }
  fit
}

#' Estimate abundance from tagged and measured fish
#'
#' `lsmr()` fits the length-structured mark-recapture model, which needs no ages. `asmr()` fits the
#' age-structured one.
#'
#' @param data A data frame with a row for each capture, or the name of a file. Its columns of tags,
#'   dates and lengths are found by their names. Lengths are in mm, unless a name says otherwise.
#'   Factors count by their labels, times in their own time zone, and `NA` as missing.
#' @param adult_length The length in mm from which fish count as adults.
#' @param ... Any other setting in fishmark's manual, with `_` in the place of `-`, such as
#'   `full_reward = 100`. Tables, such as `returns`, may be data frames. Options for reading go here
#'   too, such as `columns = c(tag = "PIT")` and `length_unit = "cm"`.
#' @return A fit. See [tables] and [fishmark_fit] for what to do with it. Each reason to doubt it is
#'   a warning of the class `fishmark_warning`. Bad input is an error of the class
#'   `fishmark_input_error`.
#' @examplesIf fishmark_available()
#' fish <- simulate_fish("trout", last_year = 2005)$captures
#' fit <- lsmr(fish, adult_length = 120, bin_width = 20)
#' fit
#' abundance(fit)
#' @export
lsmr <- function(data, adult_length = NULL, ...) {
  fit_model("LSMR", data, substitute(data), list(adult_length = adult_length, ...))
}

#' @rdname lsmr
#' @export
asmr <- function(data, ...) {
  fit_model("ASMR", data, substitute(data), list(...))
}

#' Fit models of capture histories
#'
#' `closed()` fits Huggins's models of a closed population, and `cjs()` the Cormack-Jolly-Seber
#' model of survival. `multistate()` adds movement among states, `robust()` is the robust design, and
#' `popan()` estimates a superpopulation. `recoveries()` fits the tags of dead fish or, with
#' `rates = TRUE`, fishing and natural mortality.
#'
#' @param data A data frame of captures, or one with a column `ch` as for RMark, or the name of a
#'   file such as MARK's `.inp`.
#' @param phi,p,psi A formula for the logit of survival, capture probability or movement, such as
#'   `~ time + sex`. With a list of formulas, every combination is fitted and the results are
#'   averaged by AICc weight.
#' @inheritParams lsmr
#' @inherit lsmr return
#' @examplesIf fishmark_available()
#' fish <- simulate_fish("trout", last_year = 2006)$captures
#' fit <- cjs(fish, phi = list(~1, ~time), p = ~1)
#' models(fit)
#' survival(fit)
#' @name histories
NULL

#' @rdname histories
#' @export
closed <- function(data, p = NULL, ...) {
  fit_model("Huggins", data, substitute(data), list(p = p, ...))
}

#' @rdname histories
#' @export
cjs <- function(data, phi = NULL, p = NULL, ...) {
  fit_model("CJS", data, substitute(data), list(phi = phi, p = p, ...))
}

#' @rdname histories
#' @export
multistate <- function(data, phi = NULL, p = NULL, psi = NULL, ...) {
  fit_model("Multistate", data, substitute(data), list(phi = phi, p = p, psi = psi, ...))
}

#' @rdname histories
#' @export
robust <- function(data, phi = NULL, p = NULL, ...) {
  fit_model("RobustDesign", data, substitute(data), list(phi = phi, p = p, ...))
}

#' @rdname histories
#' @export
popan <- function(data, phi = NULL, p = NULL, ...) {
  fit_model("POPAN", data, substitute(data), list(phi = phi, p = p, ...))
}

#' @rdname histories
#' @export
recoveries <- function(data, phi = NULL, p = NULL, ...) {
  fit_model("Recoveries", data, substitute(data), list(phi = phi, p = p, ...))
}

#' Fit von Bertalanffy growth
#'
#' @param data A data frame of captures, of pairs of lengths, or of ages and lengths. It may also be
#'   the name of a file.
#' @inheritParams lsmr
#' @inherit lsmr return
#' @examplesIf fishmark_available()
#' coef(growth(simulate_fish("trout", passes = 2)$captures, curves = "pooled"))
#' @export
growth <- function(data, ...) {
  fit_model("Growth", data, substitute(data), list(...))
}
