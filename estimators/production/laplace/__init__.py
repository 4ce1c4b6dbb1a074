"""Its Laplace approximation in numba. A stock is only data to it, so it is compiled once."""
