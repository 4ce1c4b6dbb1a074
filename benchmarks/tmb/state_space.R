# Tapes and refits each replicate in the working folder with TMB and nlminb, from the parameters and
# states of the real-data fit. With the argument "errors", sdreport gives standard errors too.
source("common.R")
load_model("state_space")

observed <- rows("log_observed")
fixed <- c(
  sapply(c("cells", "mortality", "spawning_weight"), rows, simplify = FALSE),
  sapply(c("timing", "f_state", "fbar_ages", "last"), design, simplify = FALSE)
)
effects <- c(
  "log_catchability", "log_f_sd", "atanh_correlation", "log_recruitment_sd", "log_survival_sd",
  "log_sd"
)
start <- c(sapply(effects, design, simplify = FALSE), sapply(c("n", "f"), rows, simplify = FALSE))

refit <- function(i) {
  model <- MakeADFun(c(list(log_observed = observed[i, ]), fixed), start, random = c("n", "f"),
                     DLL = "state_space", silent = TRUE)
  fit <- nlminb(model$par, model$fn, model$gr)
  if (commandArgs(TRUE) != "errors") return(c(fit$convergence, fit$objective))
  report <- sdreport(model, fit$par)
  c(fit$convergence, fit$objective, report$value, report$sd)
}
invisible(refit(1))  # the first call loads R's sparse matrices
time <- system.time(estimates <- sapply(seq_len(nrow(observed)), refit))
hand_back(estimates, sum(time[c("user.self", "sys.self")]))
