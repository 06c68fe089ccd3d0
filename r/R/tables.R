#' The tables of a fit
#'
#' `fit_table()` gives any table by the name of its output file, such as `"length_at_age"`, and
#' `table_names()` lists those of a fit. The others are short for the usual tables.
#'
#' @param fit A fit.
#' @param name The name of a table.
#' @param ... The table's own arguments, such as `min_length` for LSMR's abundance.
#' @return A plain data frame. An `estimate` has its `se`, and its 95% limits `lower` and `upper`.
#' @examplesIf fishmark_available()
#' fit <- popan(simulate_fish("trout", last_year = 2005)$captures)
#' table_names(fit)
#' fit_table(fit, "superpopulation")
#' @name tables
#' @export
fit_table <- function(fit, name, ...) {
  if (identical(name, "audit") && inherits(fit, "fishmark_fit") && !is.null(fit$audit)) {
    return(fit$audit)
  }
  settings <- as_settings(list(...), tempdir())
  table <- run("table", list(fit = python_fit(fit), name = name, settings = settings))
  as_frame(ask("columns", table))
}

#' @rdname tables
#' @export
table_names <- function(fit) {
  sort(c(ask("table_names", python_fit(fit)), if (!is.null(fit$audit)) "audit"))
}

#' @rdname tables
#' @export
abundance <- function(fit, ...) fit_table(fit, "abundance", ...)

#' @rdname tables
#' @export
trend <- function(fit, ...) fit_table(fit, "trend", ...)

#' @rdname tables
#' @export
survival <- function(fit, ...) fit_table(fit, "survival", ...)

#' @rdname tables
#' @export
recruitment <- function(fit, ...) fit_table(fit, "recruitment", ...)

#' @rdname tables
#' @export
mortality <- function(fit, ...) fit_table(fit, "mortality", ...)

#' @rdname tables
#' @export
exploitation <- function(fit, ...) fit_table(fit, "exploitation", ...)

#' @rdname tables
#' @export
biomass <- function(fit, ...) fit_table(fit, "biomass", ...)

#' @rdname tables
#' @export
capture_probability <- function(fit, ...) fit_table(fit, "capture_probability", ...)

#' @rdname tables
#' @export
movement <- function(fit, ...) fit_table(fit, "movement", ...)

#' @rdname tables
#' @export
models <- function(fit, ...) fit_table(fit, "models", ...)

#' @rdname tables
#' @export
diagnostics <- function(fit, ...) fit_table(fit, "diagnostics", ...)
