# The worker that times the TMB model: Rscript lsmr_tmb.R DESCRIPTION LIBRARY

arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(TMB::dynlib(arguments[2]))
invisible(TMB::config(trace.atomic = FALSE, trace.optimize = FALSE, DLL = basename(arguments[2])))
as_numbers <- function(values) if (length(values)) values + 0 else numeric(0)
data <- lapply(jsonlite::fromJSON(arguments[1]), as_numbers)
model <- NULL

# With the Hessian from forward differences of the gradient, which takes half the gradients that
# sdreport does.
fit <- function(start) {
  control <- list(iter.max = 1e5, eval.max = 1e5)
  found <- suppressWarnings(nlminb(start, model$fn, model$gr, control = control))
  gradient <- drop(model$gr(found$par))
  column <- function(i) drop(model$gr(replace(found$par, i, found$par[i] + 1e-6))) - gradient
  hessian <- sapply(seq_along(start), column) / 1e-6
  variances <- diag(solve((hessian + t(hessian)) / 2))
  list(x = found$par, variances = variances, gradients = found$evaluations[["gradient"]])
}

# The gradient sweeps the tape both ways, so the value costs nothing more. The point moves between
# calls, or TMB would skip the forward sweep.
evaluate <- function(x, calls) {
  for (call in rev(seq_len(calls))) gradient <- model$gr(x + 1e-9 * (call - 1))
  list(gradient = drop(gradient))
}

input <- file("stdin", open = "r")
while (length(line <- readLines(input, n = 1))) {
  asked <- jsonlite::fromJSON(line)
  began <- Sys.time()
  if (is.null(model)) {
    model <- TMB::MakeADFun(data, list(x = asked$x), DLL = basename(arguments[2]), silent = TRUE)
  }
  answer <- if (asked$work == "fit") fit(asked$x) else evaluate(asked$x, asked$calls)
  answer$seconds <- as.numeric(Sys.time() - began, units = "secs")
  answer$value <- model$fn(if (asked$work == "fit") answer$x else asked$x)
  cat(jsonlite::toJSON(answer, digits = I(17), auto_unbox = TRUE), "\n")
  flush(stdout())
}
