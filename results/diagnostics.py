"""The measures behind the standard diagnostics."""

import math
from statistics import NormalDist

import numpy as np

from stocks.data import Floats


def mohns_rho(peeled: Floats, full: Floats) -> Floats:
    """Both hold the value in each peel's last year, with peels along the first axis."""
    with np.errstate(all="ignore"):
        return np.mean((peeled - full) / full, axis=0)


def mase(observed: Floats, predicted: Floats, naive: Floats) -> float:
    """The mean absolute log error of a hindcast, over that of carrying the last value forward."""
    with np.errstate(all="ignore"):
        return np.abs(np.log(predicted / observed)).sum() / np.abs(np.log(naive / observed)).sum()


def runs_test(residuals: Floats) -> tuple[int, int, float]:
    """The residuals that have a sign, their runs, and the exact chance of so few runs or fewer.

    The chance is given the numbers of each sign, so it is NaN if all have the same.
    """
    signs = residuals[residuals != 0] > 0
    n, plus = len(signs), int(signs.sum())
    runs = int((signs[1:] != signs[:-1]).sum()) + (n > 0)
    if plus in (0, n):
        return n, runs, math.nan

    def orders(count: int) -> int:
        more, fewer = (count + 1) // 2 - 1, count // 2 - 1
        splits = [(plus - 1, n - plus - 1), (n - plus - 1, plus - 1)]
        return sum(math.comb(a, more) * math.comb(b, fewer) for a, b in splits)

    return n, runs, sum(orders(count) for count in range(2, runs + 1)) / math.comb(n, plus)


def profile_interval(
    values: Floats, rise: Floats, best: float, bounds: tuple[float, float], level: float
) -> tuple[float, float]:
    """Where the objective first rises by half the chi-square quantile, on each side of `best`.

    The square root of the rise is nearly linear, so that is what is interpolated. A side that
    does not get there ends at the parameter's bound if it was tried, and is NaN otherwise.
    """
    limit = NormalDist().inv_cdf((1 + level) / 2)

    def side(rows: np.ndarray, bound: float) -> float:
        rows = rows[np.isfinite(rise[rows])]
        x, root = np.append(best, values[rows]), np.append(0, np.sqrt(2 * rise[rows].clip(0)))
        if not (root > limit).any():
            return bound if x[-1] == bound else math.nan
        past = int((root > limit).argmax())
        return float(np.interp(limit, root[past - 1 : past + 1], x[past - 1 : past + 1]))

    below, above = np.flatnonzero(values < best)[::-1], np.flatnonzero(values > best)
    return side(below, bounds[0]), side(above, bounds[1])
