"""The Laplace approximation, in numba, of any model whose states have a banded Hessian."""
