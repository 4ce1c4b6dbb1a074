# Refits the replicates in the working folder with TMB, nlminb and sdreport, each from the real-data
# fit. With the argument "scaled", nlminb is also told the curvature at that fit.
# The objective is taped once, and given the data of each replicate.
source("common.R")
load_model("fish_scaa")

catches <- rows("log_catch")
indices <- rows("log_index")
fixed <- c(
  sapply(c("mortality", "estimates", "timing", "spawning_weight"), rows, simplify = FALSE),
  sapply(c("fbar_ages", "recruitment_sd"), design, simplify = FALSE)
)
observed <- function(i) list(
  log_catch = matrix(catches[i, ], nrow(fixed$spawning_weight), byrow = TRUE),
  log_index = indices[i, ]
)
blocks <- c(
  "log_catchability", "additional_variance", "log_survey_selectivity", "log_selectivity",
  "log_catch_sd", "log_initial", "log_recruits", "log_f", "log_recruit_level"
)
start <- design("start")
parameters <- split(start, factor(rep(blocks, design("block_sizes")), blocks))
model <- MakeADFun(c(observed(1), fixed), parameters, DLL = "fish_scaa", silent = TRUE)
scale <- if (commandArgs(TRUE) == "scaled") design("curvature") else 1
lower <- design("lower")
upper <- design("upper")

refit <- function(replicate) {
  for (name in names(replicate)) model$env$data[[name]] <- replicate[[name]]
  fit <- nlminb(start, model$fn, model$gr, scale = scale, lower = lower, upper = upper,
                control = list(iter.max = 1000, eval.max = 2000))
  report <- sdreport(model, fit$par)
  c(fit$convergence, fit$objective, report$value, report$sd)
}
replicates <- lapply(seq_len(nrow(catches)), observed)
seconds <- sum(system.time(estimates <- sapply(replicates, refit))[c("user.self", "sys.self")])
hand_back(estimates, seconds)
