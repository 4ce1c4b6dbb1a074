"""`rorqual import`: from objects saved in R to a stock and a trial."""
