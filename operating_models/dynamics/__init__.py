"""One step of a population, in numba. It shares no code with any estimator, on purpose."""
