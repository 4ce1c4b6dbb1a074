# Refits the replicates in the working folder with TMB and nlminb, each from the real-data fit.
# The arguments are "plain" or "preconditioned", and the number of replicates.
# Each replicate has its own tape, which leaves out its empty cells and is not timed.
source("common.R")
load_model("scaa", framework = "TMBad")
way <- commandArgs(TRUE)[1]
count <- as.integer(commandArgs(TRUE)[2])

each <- function(names, read) sapply(names, read, simplify = FALSE)
fixed <- c(
  each(c("curves", "catches", "samples", "surveys", "reading", "mortality_basis",
         "capacity_basis"), rows),
  each(c("survey_cv", "edges", "midpoints", "maturity", "growth_period", "drift_sd", "prior_mean",
         "prior_sd", "recruitment_sd", "walk_sd", "share_sd", "catch_cv", "length_weight",
         "key_weight"), design)
)
varying <- each(c("landed", "log_estimate", "measured", "keys", "saturated"), rows)
observed <- function(i) {
  data <- lapply(varying, function(table) table[i, ])
  data$measured <- matrix(data$measured, nrow(fixed$samples), byrow = TRUE)
  data$keys <- matrix(data$keys, ncol = ncol(fixed$reading), byrow = TRUE)
  data
}

blocks <- c(
  "mortality", "resilience", "log_capacity", "log_capacity_ratio", "birth_deviation",
  "log_asymptotic_length", "age_at_zero_length", "log_length_sd", "log_growth_rate",
  "vulnerability_peak", "log_left_width", "log_right_width", "log_share_ratio", "share_deviation",
  "log_catchability", "log_availability", "catch_error"
)
block <- factor(rep(blocks, design("block_sizes")), blocks)
start <- design("start")
free <- design("lower") < design("upper")
lower <- design("lower")[free]
upper <- design("upper")[free]
map <- lapply(split(ifelse(free, seq_along(free), NA), block), factor)
L <- rows("cholesky")
ours <- rows("ours")
# A plain fit can run for many minutes. One that is stopped here only flatters TMB.
control <- list(iter.max = 1000, eval.max = 2000)

plain <- function(model) {
  nlminb(model$par, model$fn, model$gr, lower = lower, upper = upper, control = control)
}

# A box in x is not a box in z, so this fit has no bounds. The caller checks where it ends.
preconditioned <- function(model) {
  x <- function(z) model$par + as.vector(L %*% z)
  result <- nlminb(
    numeric(ncol(L)), function(z) model$fn(x(z)), function(z) as.vector(model$gr(x(z)) %*% L),
    control = control
  )
  result$par <- x(result$par)
  result
}

refit <- function(i) {
  model <- MakeADFun(c(observed(i), fixed), split(start, block), map, DLL = "scaa", silent = TRUE)
  at_ours <- model$fn(ours[i, free])
  seconds <- sum(system.time(result <- match.fun(way)(model))[c("user.self", "sys.self")])
  c(seconds, at_ours, result$objective, result$convergence, result$evaluations[["gradient"]],
    replace(start, free, result$par))
}
estimates <- sapply(seq_len(count), refit)
hand_back(estimates, sum(estimates[1, ]))
