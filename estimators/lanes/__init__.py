"""Kernels in numba that work on several replicates at once, one in each lane of a vector."""
