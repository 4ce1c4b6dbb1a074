"""The lowest point of a function of one number, for every row of a batch at once."""

from collections.abc import Callable

import numpy as np

from stocks.data import Floats

_SHARES = np.linspace(0, 1, 9)
_ROUNDS = 12
"""Each narrows the search fourfold."""


def lowest(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """By row of `grid`, which rises and is fine enough to find the right valley.

    `function` takes and gives (row, point), and NaN counts as high.
    """
    for _ in range(_ROUNDS + 1):
        with np.errstate(all="ignore"):
            best = np.nan_to_num(function(grid), nan=np.inf).argmin(axis=-1)[:, None]
        low, found, high = (
            np.take_along_axis(grid, (best + side).clip(0, grid.shape[1] - 1), -1)
            for side in (-1, 0, 1)
        )
        grid = low + (high - low) * _SHARES
    return found[:, 0]
