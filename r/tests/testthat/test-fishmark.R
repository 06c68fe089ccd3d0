skip_if_not(fishmark_available())

fish <- simulate_fish("trout", last_year = 2005, passes = 2)$captures
quick_lsmr <- function(data, ...) {
  lsmr(data, 120,
    bin_width = 20, growth_groups = 1, catchability = "even", availability = "random",
    immigration = FALSE, ...
  )
}
fit <- quick_lsmr(fish)

test_that("tables are plain data frames, and hold the truth", {
  adults <- abundance(fit)
  expect_identical(class(adults), "data.frame")
  expect_type(adults$year, "integer")
  truth <- simulate_fish("trout", last_year = 2005, passes = 2)$truth$adults
  expect_true(all(abs(adults$estimate - truth) < 3 * adults$se))
  expect_true(all(abundance(fit, min_length = 160)$estimate < adults$estimate))
  expect_named(diagnostics(fit), c("code", "severity", "statistic", "limit", "years", "message"))
  expect_error(fit_table(fit, "save"), class = "fishmark_input_error")
  expect_output(print(fit), "In 2005")
  expect_false(any(grepl("--[a-z]", capture.output(summary(fit)))))
})

test_that("factors, times and NAs arrive as they were", {
  other <- transform(fish, tag = factor(tag), gear = factor(gear), removed = NA)
  other$date <- as.POSIXct(paste(fish$date, "23:30"), tz = "America/Denver")
  other <- rbind(other, transform(other[1, ], date = NA))
  again <- quick_lsmr(other)
  expect_equal(fit_table(again, "trips"), fit_table(fit, "trips"), tolerance = 1e-6)
  expect_equal(fit_table(again, "audit")$row, nrow(other))
})

test_that("formulas and the usual methods work on capture histories", {
  histories <- data.frame(
    ch = c("111", "110", "101", "100", "011", "010"), freq = c(20, 30, 10, 40, 25, 45)
  )
  own <- cjs(histories, phi = ~1, p = ~1)
  minus_log_likelihood <- function(beta) {
    phi <- plogis(beta[1])
    p <- plogis(beta[2])
    seen <- phi * p
    missed <- phi * (1 - p) * seen
    chances <- c(seen^2, seen * (1 - seen), missed, 1 - seen - missed, seen, 1 - seen)
    -sum(histories$freq * log(chances))
  }
  by_hand <- optim(c(0, 0), minus_log_likelihood, method = "BFGS", hessian = TRUE)
  expect_equal(unname(coef(own)), by_hand$par, tolerance = 1e-3)
  expect_equal(unname(vcov(own)), solve(by_hand$hessian), tolerance = 1e-3)
  expect_equal(AIC(own), 2 * by_hand$value + 4, tolerance = 1e-6)
  expect_equal(unname(confint(own)[, 1]), tidy(own)$conf.low)
  expect_equal(glance(own)$AIC, AIC(own))
  several <- suppressWarnings(cjs(fish, phi = list(~1, ~time), p = list(~1, ~length)))
  expect_equal(nrow(models(several)), 4)
})

test_that("a factor of numbers has an effect for each level", {
  crews <- transform(fish, crew = factor(1 + as.integer(factor(tag)) %% 3))
  named <- transform(crews, crew = paste0("crew", crew))
  fits <- suppressWarnings(list(
    cjs(crews, phi = list(formula = ~ crew * length)), cjs(named, phi = ~ crew * length)
  ))
  expect_length(coef(fits[[1]]), 7)
  expect_equal(unname(coef(fits[[1]])), unname(coef(fits[[2]])), tolerance = 1e-5)
})

test_that("ages alone give a curve, whose named numbers can be passed on", {
  aged <- data.frame(age = rep(1:8, 4))
  aged$length <- 500 * (1 - exp(-0.3 * aged$age)) * rep(c(0.97, 0.99, 1.01, 1.03), each = 8)
  curve <- coef(growth(aged))
  expect_equal(unname(curve[c("linf", "k")]), c(500, 0.3), tolerance = 0.01)
  found <- per_recruit(
    linf = curve["linf"], k = curve["k"], weight_a = 1e-5, mortality = 0.2,
    legal_length = list(c(250, Inf), c(min = 300, max = 400))
  )
  expect_equal(unique(found$table$legal_length), c("250", "300:400"))
})

test_that("the covariance of LSMR agrees with its standard errors", {
  errors <- tidy(fit)
  expect_equal(sqrt(vcov(fit)["k", "k"]), errors$std.error[errors$term == "k"], tolerance = 1e-4)
  expect_error(AIC(fit), "random effects")
})

test_that("every other model can be fitted", {
  dead <- data.frame(ch = c("110000", "100100", "100001", "100000"), freq = c(100, 50, 25, 825))
  returns <- data.frame(
    release_year = 2001, return_year = 2001:2003, released = 1000, harvested = c(200, 100, 50)
  )
  suppressWarnings({
    expect_equal(survival(recoveries(dead))$estimate, rep(0.5, 3), tolerance = 1e-3)
    rates <- recoveries(returns, rates = TRUE, fishing = ~1, reporting_rate = 1)
    expect_equal(exploitation(rates)$estimate, rep(0.2, 3), tolerance = 0.02)
    fits <- list(
      closed(fish, p = ~length), multistate(fish, states = 150), robust(fish), popan(fish),
      growth(fish, curves = "pooled"), asmr(fish, ages = "direct", linf = 260, k = 0.3)
    )
  })
  for (own in fits) {
    expect_true(own$converged)
    expect_equal(rownames(vcov(own)), names(coef(own)))
  }
})

test_that("errors and warnings are conditions, in R's words", {
  expect_error(lsmr(fish, adult_lenth = 120), "adult_length", class = "fishmark_input_error")
  expect_error(project(fit, yeers = 3), "years", class = "fishmark_input_error")
  expect_error(lsmr(fish, NA), "adult_length has an NA")
  expect_error(per_recruit(linf = 500), "weight_a")
  failure <- expect_error(lsmr(fish["length"]), class = "fishmark_input_error")
  expect_false(grepl("--[a-z]", conditionMessage(failure)))
  expect_false(grepl(tempdir(), conditionMessage(failure), fixed = TRUE))
  expect_warning(abundance(fit, min_length = 165), class = "fishmark_warning")
})

test_that("a fit survives saveRDS and a new process", {
  files <- tempfile(c("fit", "adults"), fileext = ".rds")
  saveRDS(fit, files[1])
  code <- "files <- commandArgs(TRUE); saveRDS(fishmark::abundance(readRDS(files[1])), files[2])"
  system2(file.path(R.home("bin"), "Rscript"), shQuote(c("-e", code, files)), env = "R_TESTS=")
  expect_equal(readRDS(files[2]), abundance(fit))
  expect_equal(trend(read_fit(write_fit(fit, tempfile(), report = FALSE))), trend(fit))
})

test_that("scenarios and plots follow from a fit", {
  ahead <- project(fit, 2, exploitation = c(0, 0.3), legal_length = "140:200")
  last <- ahead$scenarios[ahead$scenarios$year == 2007, ]
  expect_gt(last$estimate[1], last$estimate[2])
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_invisible(plot(ahead))
  expect_invisible(plot(fit))
})

test_that("a plan runs on worker processes", {
  skip_on_cran()
  found <- plan(fit, 2, effort = 1, replicates = 2, jobs = 2)
  expect_equal(found$table$failed, 0)
})

test_that("Python's package is asked for by its source, and never by its bare name", {
  origin <- list(RemoteType = "git2r", RemoteUrl = "https://example.org/f.git", RemoteSha = "abc")
  expect_equal(fishmark:::python_source(origin), "fishmark @ git+https://example.org/f.git@abc")
  expect_null(fishmark:::python_source(list()))
})
