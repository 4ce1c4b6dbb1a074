# What every script needs. Its tables are CSV files in the working folder.
suppressMessages(library(TMB))

load_model <- function(name, ...) {
  compile(paste0(name, ".cpp"), flags = "-O2", ...)
  invisible(dyn.load(dynlib(name)))
}

# read.csv takes many minutes over the long lines of age-length keys.
rows <- function(name) {
  file <- paste0(name, ".csv")
  matrix(scan(file, sep = ",", quiet = TRUE), nrow = length(readLines(file)), byrow = TRUE)
}
design <- function(name) as.vector(rows(name))

# `estimates` has a column for each replicate.
hand_back <- function(estimates, seconds) {
  write.table(t(estimates), "estimates.csv", sep = ",", row.names = FALSE, col.names = FALSE)
  cat(seconds, file = "seconds.csv")
}
