# R's values as fishmark takes them, and its tables as data frames.

new_scratch <- function() {
  folder <- tempfile("fishmark")
  dir.create(folder)
  normalizePath(folder)
}

# A data frame goes by way of R's own file format, which keeps its factors, times and NAs.
as_file <- function(table, name, scratch) {
  path <- file.path(scratch, paste0(name, ".rds"))
  saveRDS(as.data.frame(table), path, compress = FALSE, version = 2)
  path
}

# Arguments whose names mean nothing, as those of coef(fit)["linf"] do. Others become tables.
PLAIN_NUMBERS <- c(
  "above", "adult_length", "exploitation", "fishing_mortality", "k", "legal_length", "linf",
  "maturity_length", "max_age", "mortality", "protected", "recruitment", "reporting_rate",
  "reporting_se", "stock", "t0", "weight_a", "weight_b"
)

# True of a formula and of lists of them, such as RMark's list(formula = ~ time).
holds_formulas <- function(value) {
  inherits(value, "formula") ||
    (is.list(value) && length(value) > 0 && all(vapply(value, holds_formulas, logical(1))))
}

# fishmark reads a column of numbered levels as numbers, so formulas must say that it is a factor.
with_factors <- function(settings, tables) {
  is_numbered <- function(column) {
    (is.factor(column) || is.character(column)) &&
      !anyNA(suppressWarnings(as.numeric(as.character(stats::na.omit(unique(column))))))
  }
  numbered <- unlist(lapply(Filter(is.data.frame, tables), function(own) names(Filter(is_numbered, own))))
  numbered <- setdiff(numbered, c("pass", "time")) # which are factors already
  marked <- function(term) {
    if (is.name(term) && as.character(term) %in% numbered) {
      return(call("factor", term))
    }
    if (is.call(term) && deparse(term[[1]]) %in% c("~", "+", "-", "*", ":", "/", "^", "(")) {
      for (i in seq_along(term)[-1]) term[[i]] <- marked(term[[i]])
    }
    term
  }
  each <- function(value) if (is.list(value)) lapply(value, each) else marked(value)
  lapply(settings, function(value) if (holds_formulas(value)) each(value) else value)
}

as_setting <- function(value, name, scratch) {
  if (is.data.frame(value)) {
    return(as_file(value, name, scratch))
  }
  if (inherits(value, "fishmark_fit")) {
    return(python_fit(value))
  }
  if (inherits(value, "formula")) {
    if (length(value) != 2) fail(paste(name, "must be a formula with no left side, as ~ time is."))
    return(paste(deparse(value[[2]], width.cutoff = 500), collapse = " "))
  }
  if (is.list(value) && length(value) && holds_formulas(value)) {
    return(as.list(unname(unlist(lapply(value, as_setting, name, scratch)))))
  }
  if (is.numeric(value) && name %in% PLAIN_NUMBERS) {
    value <- unname(value)
  }
  if (inherits(value, c("Date", "POSIXt"))) {
    value <- format(value, "%Y-%m-%d")
  } else if (is.factor(value)) {
    value <- as.character(value)
  }
  if (is.list(value) || length(value) != 1 || !is.null(names(value))) {
    return(lapply(as.list(value), as_setting, name, scratch))
  }
  if (is.na(value)) fail(paste(name, "has an NA. Leave an argument out to get its default."))
  is_whole <- is.double(value) && abs(value) < .Machine$integer.max && value == round(value)
  if (is_whole) as.integer(value) else value
}

as_settings <- function(settings, scratch) {
  settings <- settings[!vapply(settings, is.null, logical(1))]
  if (length(settings) && (is.null(names(settings)) || !all(nzchar(names(settings))))) {
    fail("Every setting needs its name, as in adult_length = 200.")
  }
  converted <- Map(as_setting, settings, names(settings), list(scratch)[length(settings) > 0])
  reticulate::r_to_py(stats::setNames(converted, as.character(names(settings))))
}

as_frame <- function(columns) {
  values <- lapply(columns, function(column) {
    own <- unlist(column$values)
    own <- if (is.null(own)) logical() else replace(own, unlist(column$missing), NA)
    if (column$type == "Date") as.Date(own) else as.vector(own, column$type)
  })
  names(values) <- vapply(columns, function(column) column$name, character(1))
  as.data.frame(values, check.names = FALSE)
}
