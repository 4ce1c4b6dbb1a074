"""A fitted curve of vulnerability, carried over to another form or from length to age and back.

The new curve reaches a half and 95% where the old one did, and falls to a half where it did, if
ever. The parameters of one form are never read as another's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocks.data import Floats

_TO_HALF, _TO_FULL = np.sqrt(np.log(2)), np.sqrt(-np.log(0.95))
"""From the top of a dome, in square roots of its width."""


class Landmarks(NamedTuple):
    """Each is (area, sex, year)."""

    half: Floats
    full: Floats
    fallen: Floats

    @classmethod
    def of(cls, form: str, peak: Floats, left: Floats, right: Floats) -> "Landmarks":
        if form == "logistic":
            return cls(peak, peak + left[..., None], np.full(peak.shape, np.inf))
        below, above = np.sqrt(left)[..., None], np.sqrt(right)[..., None]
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
        rise = (self.full - self.half).mean(axis=-1)
        if form == "logistic":
            return self.half, rise, np.full(rise.shape, np.nan)
        below = rise / (_TO_HALF - _TO_FULL)
        peak = self.half + _TO_HALF * below[..., None]
        return peak, below**2, ((self.fallen - peak).mean(axis=-1) / _TO_HALF) ** 2
