"""The keys of a simulated operating model. They need no numba."""
