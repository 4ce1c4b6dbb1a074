"""Symmetric banded matrices. Element (i + k, i) is at [i, k], and rows of zeros follow the last.

A row's elements may end before the band does, as its `widths` say. No row may end before the one
above it. Indices are unsigned in the inner loops, where numba would else test the sign of each.
"""

import math

from numba import uint64

from estimators.banded.compiling import inner, kernel
from stocks.data import Floats, Ints


@inner
def factorise(band: Floats, widths: Ints) -> bool:
    """Into L D L', with D in the first column. False unless it is positive definite."""
    for i in range(uint64(band.shape[0] - band.shape[1] + 1)):
        pivot, width = band[i, 0], uint64(widths[i])
        if not 0 < pivot < math.inf:
            return False
        reciprocal = 1 / pivot
        for j in range(uint64(1), width):
            if band[i, j] != 0:
                factor = band[i, j] * reciprocal
                for k in range(j, width):
                    band[i + j, k - j] -= factor * band[i, k]
                band[i, j] = factor
    return True


@inner
def log_determinant(factor: Floats) -> float:
    total = 0.0
    for i in range(factor.shape[0] - factor.shape[1] + 1):
        total += math.log(factor[i, 0])
    return total


@kernel
def solve(factor: Floats, widths: Ints, vector: Floats) -> None:
    """In place. `vector` is as long as the band, and ends in zeros."""
    for i in range(uint64(factor.shape[0] - factor.shape[1] + 1)):
        own = vector[i]
        for k in range(uint64(1), uint64(widths[i])):
            vector[i + k] -= factor[i, k] * own
        vector[i] = own / factor[i, 0]
    substitute_back(factor, widths, vector)


@kernel
def substitute_back(factor: Floats, widths: Ints, vector: Floats) -> None:
    """Solve L' y = vector, in place."""
    for row in range(factor.shape[0] - factor.shape[1], -1, -1):
        i = uint64(row)
        own = vector[i]
        for k in range(widths[i] - 1, 0, -1):
            own -= factor[i, uint64(k)] * vector[i + uint64(k)]
        vector[i] = own


@inner
def invert(factor: Floats, widths: Ints, inverse: Floats) -> None:
    """The band of the inverse, by the recursion of Takahashi, Fagan and Chin (1973)."""
    one = uint64(1)
    for row in range(factor.shape[0] - factor.shape[1], -1, -1):
        i, width = uint64(row), uint64(widths[row])
        for j in range(width):
            inverse[i, j] = 0.0
        for j in range(one, width):
            own = factor[i, j]
            total = own * inverse[i + j, 0]
            for k in range(j + one, width):
                element = inverse[i + j, k - j]
                total += factor[i, k] * element
                inverse[i, k] -= own * element
            inverse[i, j] -= total
        diagonal = 1 / factor[i, 0]
        for j in range(one, width):
            diagonal -= factor[i, j] * inverse[i, j]
        inverse[i, 0] = diagonal
