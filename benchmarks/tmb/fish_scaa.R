# Refits the replicates in the working folder with TMB and nlminb, each from the real-data fit.
# The objective is taped once, and given the data of each replicate. The arguments are any of:
#   scaled    nlminb is also told the curvature at that fit
#   marginal  recruits are random effects, and their SD is estimated
#   errors    sdreport gives standard errors
source("common.R")
load_model("fish_scaa")
asked <- function(word) word %in% commandArgs(TRUE)

catches <- rows("log_catch")
indices <- rows("log_index")
fixed <- c(
  sapply(c("mortality", "estimates", "timing", "spawning_weight"), rows, simplify = FALSE),
  list(fbar_ages = design("fbar_ages"), marginal = as.integer(asked("marginal")))
)
observed <- function(i) list(
  log_catch = matrix(catches[i, ], nrow(fixed$spawning_weight), byrow = TRUE),
  log_index = indices[i, ]
)
blocks <- c(
  "log_catchability", "additional_variance", "log_survey_selectivity", "log_selectivity",
  "log_catch_sd", "log_initial", "log_recruits", "log_f", "log_recruit_level", "recruitment_sd"
)
block <- factor(rep(blocks, design("block_sizes")), blocks)
model <- MakeADFun(
  c(observed(1), fixed), split(design("start"), block), DLL = "fish_scaa", silent = TRUE,
  random = if (asked("marginal")) "log_recruits",
  map = if (asked("marginal")) list() else list(recruitment_sd = factor(NA))
)
whole <- model$env$par
outer <- block %in% names(model$par)
start <- design("start")[outer]
lower <- design("lower")[outer]
upper <- design("upper")[outer]
scale <- if (asked("scaled")) design("curvature") else 1

refit <- function(replicate) {
  for (name in names(replicate)) model$env$data[[name]] <- replicate[[name]]
  model$env$last.par <- model$env$last.par.best <- whole
  model$env$value.best <- Inf
  fit <- nlminb(start, model$fn, model$gr, scale = scale, lower = lower, upper = upper,
                control = list(iter.max = 1000, eval.max = 2000))
  if (!asked("errors")) return(c(fit$convergence, fit$objective))
  report <- sdreport(model, fit$par)
  c(fit$convergence, fit$objective, report$value, report$sd)
}
replicates <- lapply(seq_len(nrow(catches)), observed)
invisible(refit(replicates[[1]]))  # the first call loads R's sparse matrices
seconds <- sum(system.time(estimates <- sapply(replicates, refit))[c("user.self", "sys.self")])
hand_back(estimates, seconds)
