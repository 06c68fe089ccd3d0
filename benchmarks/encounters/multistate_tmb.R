# Times the TMB model: Rscript multistate_tmb.R HISTORIES SOURCE
# For each line that it reads, it prints the log-likelihood and the seconds of a gradient, of
# taping, and of a fit with standard errors.

arguments <- commandArgs(trailingOnly = TRUE)
invisible(capture.output(TMB::compile(arguments[2], flags = "-O3", framework = "TMBad")))
library <- sub("[.]cpp$", "", arguments[2])
dyn.load(TMB::dynlib(library))
table <- read.csv(arguments[1], colClasses = c("character", "numeric"))
signs <- do.call(rbind, strsplit(table$ch, ""))
data <- list(marks = matrix(match(signs, LETTERS, 0), nrow(signs)), number = table$freq)
states <- max(data$marks)
start <- list(
  logit_phi = rep(0.6, states), logit_p = rep(-0.5, states),
  logit_psi = rep(-1.7, states * (states - 1))
)
seconds <- function(work) {
  began <- Sys.time()
  force(work)
  as.numeric(Sys.time() - began, units = "secs")
}

input <- file("stdin", open = "r")
while (length(readLines(input, n = 1))) {
  taping <- seconds(model <- TMB::MakeADFun(data, start, DLL = basename(library), silent = TRUE))
  fitting <- seconds({
    found <- nlminb(model$par, model$fn, model$gr)
    errors <- TMB::sdreport(model)
  })
  gradient <- seconds(for (call in 1:200) model$gr(found$par + 1e-9 * call)) / 200
  cat("times", sprintf("%.10g", c(-found$objective, gradient, taping, fitting)), "\n")
  flush(stdout())
}
