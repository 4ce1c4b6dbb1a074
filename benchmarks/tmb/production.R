# Tapes and refits each replicate in the working folder with TMB and nlminb, from the parameters and
# states of the real-data fit. With the argument "errors", sdreport gives standard errors too. With
# "residuals", it gives the one-step-ahead residuals of all but the first year.
source("common.R")
load_model("production")

observed <- rows("log_observed")
start <- sapply(c("x", "log_b", "log_f"), design, simplify = FALSE)
way <- commandArgs(TRUE)

refit <- function(i) {
  model <- MakeADFun(list(log_observed = observed[i, ]), start, random = c("log_b", "log_f"),
                     DLL = "production", silent = TRUE)
  fit <- nlminb(model$par, model$fn, model$gr)
  more <- switch(way, plain = NULL, errors = with(sdreport(model, fit$par), c(value, sd)), {
    years <- ncol(observed) / 2
    later <- as.vector(rbind(years + 2:years, 2:years))
    oneStepPredict(model, "log_observed", "keep", method = "oneStepGaussianOffMode",
                   subset = later, conditional = c(1, years + 1), discrete = FALSE,
                   trace = FALSE)$residual
  })
  c(fit$convergence, fit$objective, more)
}
invisible(refit(1))  # the first call loads R's sparse matrices
time <- system.time(estimates <- sapply(seq_len(nrow(observed)), refit))
hand_back(estimates, sum(time[c("user.self", "sys.self")]))
