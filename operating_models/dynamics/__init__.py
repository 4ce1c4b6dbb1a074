"""The years of a population, in numba. They share no code with any estimator, on purpose."""
