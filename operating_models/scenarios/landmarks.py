"""A fitted curve of vulnerability, carried over to another form or from length to age and back.

The new curve reaches a half and 95% where the old one did, and falls to a half where it did, if
ever. The parameters of one form are never read as another's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocks.data import Floats
from stocks.grid import YEAR, summed

_TO_HALF, _TO_FULL = np.sqrt(np.log(2)), np.sqrt(-np.log(0.95))
"""From the top of a dome, in square roots of its width."""


class Landmarks(NamedTuple):
    """Each is on the grid."""

    half: Floats
    full: Floats
    fallen: Floats

    @classmethod
    def of(cls, form: str, peak: Floats, left: Floats, right: Floats) -> "Landmarks":
        if form == "logistic":
            return cls(peak, peak + left, np.full(peak.shape, np.inf))
        below, above = np.sqrt(left), np.sqrt(right)
        return cls(peak - _TO_HALF * below, peak - _TO_FULL * below, peak + _TO_HALF * above)

    @classmethod
    def flat(cls, axis: Floats, shape: tuple[int, ...]) -> "Landmarks":
        """Fully selected throughout, with a rise a quarter of `axis` wide far below it."""
        width, ones = np.ptp(axis) / 4, np.ones(shape)
        return cls(ones * (axis[0] - 11 * width), ones * (axis[0] - 10 * width), ones * np.inf)

    def moved(self, change: Callable[[Floats], Floats], end: float) -> "Landmarks":
        """Onto another axis. A rise that it lacks room for is put at its `end`."""
        half, full, fallen = map(change, self)
        full = np.minimum(full, end)
        fallen = np.where(np.isinf(self.fallen), np.inf, fallen)
        return Landmarks(np.minimum(half, 0.99 * full - 1e-6), full, fallen)

    def parameters(self, form: str) -> tuple[Floats, Floats, Floats]:
        """The peak, and the left and right widths."""
        rise = _over_years(self.full - self.half)
        if form == "logistic":
            return self.half, rise, np.full(rise.shape, np.nan)
        below = rise / (_TO_HALF - _TO_FULL)
        peak = self.half + _TO_HALF * below
        return peak, below**2, (_over_years(self.fallen - peak) / _TO_HALF) ** 2


def _over_years(values: Floats) -> Floats:
    return summed(values, YEAR) / values.shape[YEAR]
