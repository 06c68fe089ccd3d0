# The worker that times the TMB model: Rscript lsmr_tmb.R DESCRIPTION LIBRARY

arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(TMB::dynlib(arguments[2]))
invisible(TMB::config(trace.atomic = FALSE, trace.optimize = FALSE, DLL = basename(arguments[2])))
as_numbers <- function(values) if (length(values)) values + 0 else numeric(0)
data <- lapply(jsonlite::fromJSON(arguments[1]), as_numbers)
model <- NULL

# Forward differences take half the gradients that sdreport does.
hessian <- function(x) {
  gradient <- drop(model$gr(x))
  column <- function(i) drop(model$gr(replace(x, i, x[i] + 1e-6))) - gradient
  columns <- sapply(seq_along(x), column) / 1e-6
  (columns + t(columns)) / 2
}

# nlminb works in the plain coordinates, or in those that the start's Hessian has whitened.
fit <- function(start, whiten) {
  root <- diag(length(start))
  if (whiten) {
    first <- eigen(hessian(start), symmetric = TRUE)
    root <- sweep(first$vectors, 2, sqrt(abs(first$values) + 1), "/")
  }
  place <- function(z) start + if (whiten) drop(root %*% z) else z
  value <- function(z) model$fn(place(z))
  gradient <- function(z) drop(if (whiten) model$gr(place(z)) %*% root else model$gr(place(z)))
  control <- list(iter.max = 1e5, eval.max = 1e5)
  found <- suppressWarnings(nlminb(0 * start, value, gradient, control = control))
  x <- place(found$par)
  list(x = x, variances = diag(solve(hessian(x))), gradients = found$evaluations[["gradient"]])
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
  answer <- if (asked$work == "fit") fit(asked$x, asked$whiten) else evaluate(asked$x, asked$calls)
  answer$seconds <- as.numeric(Sys.time() - began, units = "secs")
  answer$value <- model$fn(if (asked$work == "fit") answer$x else asked$x)
  cat(jsonlite::toJSON(answer, digits = I(17), auto_unbox = TRUE), "\n")
  flush(stdout())
}
