"""Symmetric banded matrices, one in each lane. Element (i + k, i) is at [i, k].

A row's elements end where its `widths` say, and no row may end before the one above it. Only the
first `size` rows and columns are worked on.
"""

from estimators.lanes.compiling import inner
from estimators.lanes.elementary import log
from estimators.lanes.records import InLanes
from estimators.lanes.vectors import Lanes, Mask, is_finite
from stocks.data import Ints


@inner
def clear(band: InLanes, widths: Ints, size: int) -> None:
    for i in range(size):
        for k in range(widths[i]):
            band[i, k] = 0.0


@inner
def factorise(band: InLanes, widths: Ints, size: int) -> Mask:
    """Into L D L', with D in the first column. It gives the lanes that are positive definite."""
    is_definite = True
    for i in range(size):
        row, width = band[i], min(widths[i], size - i)
        is_definite &= (row[0] > 0) & is_finite(row[0])
        reciprocal = 1 / row[0]
        for j in range(1, width):
            factor, below = row[j] * reciprocal, band[i + j]
            for k in range(j, width):
                below[k - j] -= factor * row[k]
            row[j] = factor
    return is_definite


@inner
def log_determinant(factor: InLanes, size: int) -> Lanes:
    total = 0.0
    for i in range(size):
        total += log(factor[i, 0])
    return total


@inner
def solve(factor: InLanes, widths: Ints, size: int, vector: InLanes) -> None:
    """In place."""
    for i in range(size):
        own = vector[i]
        for k in range(1, min(widths[i], size - i)):
            vector[i + k] -= factor[i, k] * own
        vector[i] = own / factor[i, 0]
    substitute_back(factor, widths, size, vector)


@inner
def substitute_back(factor: InLanes, widths: Ints, size: int, vector: InLanes) -> None:
    """Solve L' y = vector, in place."""
    for i in range(size - 1, -1, -1):
        own = vector[i]
        for k in range(min(widths[i], size - i) - 1, 0, -1):
            own -= factor[i, k] * vector[i + k]
        vector[i] = own


@inner
def invert(factor: InLanes, widths: Ints, size: int, inverse: InLanes) -> None:
    """The band of the inverse, by the recursion of Takahashi, Fagan and Chin (1973)."""
    for i in range(size - 1, -1, -1):
        row, found, width = factor[i], inverse[i], min(widths[i], size - i)
        for j in range(width):
            found[j] = 0.0
        diagonal = 1 / row[0]
        for j in range(1, width):
            own, below = row[j], inverse[i + j]
            total = own * below[0]
            for k in range(j + 1, width):
                element = below[k - j]
                total += row[k] * element
                found[k] -= own * element
            found[j] -= total
            diagonal -= own * found[j]
        found[0] = diagonal
