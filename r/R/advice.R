# A result other than a fit is a list of its tables, with its text and its figure.
new_result <- function(python) {
  own <- c(lapply(ask("frames", python), as_frame), list(text = ask("text", python)))
  picture <- if (reticulate::py_has_attr(python, "plot")) picture_of(python)
  structure(own, picture = picture, class = "fishmark_result")
}

#' Projections, per-recruit analysis and plans
#'
#' `project()` carries the adults forward, under any scenarios. `per_recruit()` gives yield and the
#' spawning ratio over fishing mortality and length limits. `plan()` gives the precision and power
#' of other ways to sample.
#'
#' @param fit A fit of [lsmr()]. `project()` takes one of [asmr()] too, and `per_recruit()` can do
#'   without one, given `linf`, `k`, `weight_a` and `mortality`.
#' @param years How far ahead to look.
#' @param ... The settings in fishmark's manual. Vectors of `exploitation`, `legal_length`,
#'   `recruitment` and `stock` make the scenarios of a projection. A slot is text, as `"400:600"` is.
#' @param x A result of one of these functions.
#' @return A list of data frames, of which `table` is the main one. It prints as a summary, and
#'   `plot()` draws it.
#' @examplesIf fishmark_available()
#' found <- per_recruit(
#'   linf = 600, k = 0.2, weight_a = 1e-5, mortality = 0.2, legal_length = c(300, 400)
#' )
#' found$reference_points
#' plot(found)
#' @name advice
NULL

#' @rdname advice
#' @export
project <- function(fit, years = 5, ...) {
  new_result(call_python(python_fit(fit), "project", list(years = years, ...)))
}

#' @rdname advice
#' @export
per_recruit <- function(fit = NULL, ...) {
  new_result(call_python(NULL, "per_recruit", list(fit = fit, ...)))
}

#' @rdname advice
#' @export
plan <- function(fit, years = 5, ...) {
  new_result(call_python(python_fit(fit), "plan", list(years = years, ...)))
}

#' @rdname advice
#' @export
print.fishmark_result <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname advice
#' @export
plot.fishmark_result <- function(x, ...) {
  if (is.null(attr(x, "picture"))) fail("This result has no figure.")
  show_picture(attr(x, "picture"))
  invisible(x)
}

#' Simulate a monitoring programme
#'
#' @param scenario A name such as `"trout"`, `"lake"` or `"chub"`.
#' @param seed The seed of the random numbers.
#' @param ... Changes to the scenario, such as `passes = 2`.
#' @return A list of data frames, with the `captures` and the `truth`.
#' @examplesIf fishmark_available()
#' head(simulate_fish("trout")$captures)
#' @export
simulate_fish <- function(scenario = "trout", seed = 1, ...) {
  python <- call_python(NULL, "simulate", list(scenario = scenario, seed = seed, ...))
  lapply(ask("frames", python), as_frame)
}
