# Refits the replicates in the working folder with TMB and nlminb, each from the real-data fit.
# With the argument "scaled", nlminb is also told the curvature at that fit.
# Replicate 1 is the real data. Writes each estimate and the seconds that the refits took.
source("common.R")
load_model("adapt")

catches <- rows("catches")
counts <- rows("counts")
log_estimate <- rows("log_estimate")
years <- length(design("fleet"))
observed <- function(i) list(
  catches = matrix(catches[i, ], years, byrow = TRUE),
  counts = matrix(counts[i, ], years, byrow = TRUE),
  log_estimate = log_estimate[i, ]
)
fixed <- c("cv", "survey_year", "relative", "fleet", "first_age", "oldest", "step")
data <- c(observed(1), sapply(fixed, design, simplify = FALSE))
cohorts <- years + data$oldest - 1
parameters <- list(
  log_mortality = log(0.05), log_selectivity = c(-0.1, -0.1), log_q = 0, log_escapement = rep(9, cohorts)
)
model <- MakeADFun(data, parameters, DLL = "adapt", silent = TRUE)
lower <- c(log(0.01), rep(-Inf, 3 + cohorts))
upper <- c(log(0.25), 0, 0, rep(Inf, 1 + cohorts))
fit <- function(start, scale = 1) {
  nlminb(start, model$fn, model$gr, scale = scale, lower = lower, upper = upper,
         control = list(iter.max = 1000, eval.max = 2000))
}
real <- fit(fit(model$par)$par)$par
scale <- if (commandArgs(TRUE) == "scaled") sqrt(diag(optimHess(real, model$fn, model$gr))) else 1

replicates <- lapply(2:nrow(catches), observed)
refit <- function(replicate) {
  for (name in names(replicate)) model$env$data[[name]] <- replicate[[name]]
  result <- fit(real, scale)
  c(exp(result$par[1]), result$convergence)
}
seconds <- system.time(estimates <- sapply(replicates, refit))[["elapsed"]]
hand_back(estimates, seconds)
