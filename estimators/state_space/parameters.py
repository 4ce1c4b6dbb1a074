"""The fixed effects: their names and bounds, and the scale on which each is searched."""

from typing import NamedTuple

import numpy as np

from estimators.state_space.laplace.types import LEAST_SQUARE, Scale
from estimators.state_space.options import LEAST_SD, MOST_CORRELATION
from estimators.state_space.settings import Sharing
from stocks.data import Flags, Floats, Ints

_AT_BOUND = 0.002
"""In x. For an SD it is 0.0022."""


class Kind(NamedTuple):
    scale: Scale
    start: float
    lower: float
    upper: float
    unit: float
    """A change in x that matters."""


LOGARITHM = Kind(Scale.FREE, 0.0, -np.inf, np.inf, 1.0)
SD = Kind(Scale.SD, 0.4, LEAST_SD, np.inf, 0.1)
CROWDING = Kind(Scale.SQUARE, 0.5, 0.0, np.inf, 0.5)
CORRELATION = Kind(Scale.BETWEEN, 0.5, 0.0, MOST_CORRELATION, 0.3)


class Ledger:
    """Parameters as they are declared. Each is known by its position."""

    def __init__(self) -> None:
        self.kinds: dict[str, Kind] = {}

    def add(self, name: str, kind: Kind, fixed: float | None = None) -> int:
        if fixed is not None:
            kind = kind._replace(start=fixed, lower=fixed, upper=fixed)
        self.kinds[name] = kind
        return len(self.kinds) - 1

    def shared(
        self, table: Sharing, rows: list[tuple[str, str]], ages: Ints, kind: Kind, used: Flags
    ) -> Ints:
        """The parameter of each cell that is `used`, or -1. `rows` has their vectors and labels."""
        keys, found = np.where(used, table.keys, -1), np.full(used.shape, -1)
        for key in dict.fromkeys(keys[keys >= 0].tolist()):
            cells, fixed = keys == key, table.fixed.get(key)
            own = np.flatnonzero(cells.any(axis=1))
            labels = [f"{rows[i][1]}, {_runs(ages[cells[i]])}".removeprefix(", ") for i in own]
            if fixed is not None and kind.scale == Scale.FREE:
                fixed = np.log(fixed)
            found[cells] = self.add(f"{rows[own[0]][0]}[{' and '.join(labels)}]", kind, fixed)
        return found


def _runs(ages: Ints) -> str:
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    return " and ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


class Scales:
    """Between values and x, for arrays that end in the parameters.

    `size` is each replicate's unit for those that are squares, which have the data's units.
    """

    def __init__(self, kinds: dict[str, Kind]) -> None:
        self.names = tuple(kinds)
        self.scale, self.start, self.lower, self.upper, self.units = map(
            np.array, zip(*kinds.values(), strict=True)
        )
        self._is = [self.scale == one for one in (Scale.SD, Scale.SQUARE, Scale.BETWEEN)]
        self.is_sd, self.is_square = self._is[:2]
        self._low = np.where(self.scale == Scale.FREE, 0.0, self.lower)
        self._width = np.subtract(self.upper, self._low, np.zeros(len(kinds)), where=self._is[2])

    def x(self, values: Floats, size: Floats) -> Floats:
        values = np.clip(values, self.lower, self.upper)
        with np.errstate(all="ignore"):
            choices = [
                np.sqrt(values**2 - self._low**2),
                np.sqrt(np.maximum(values / size - LEAST_SQUARE, 0)),
                np.arcsin(np.sqrt(np.nan_to_num((values - self._low) / self._width).clip(0, 1))),
            ]
        return np.select(self._is, choices, values)

    def values(self, x: Floats, size: Floats) -> Floats:
        between = self._low + self._width * np.sin(x) ** 2
        choices = [np.hypot(self._low, x), size * (LEAST_SQUARE + x**2), between]
        return np.select(self._is, choices, x)

    def slopes(self, x: Floats, size: Floats) -> Floats:
        """Of the values in x."""
        by_sd = x / np.hypot(self._low, x).clip(1e-300)
        return np.select(self._is, [by_sd, 2 * size * x, self._width * np.sin(2 * x)], 1.0)

    def past_bound(self, x: Floats) -> Floats:
        """x less the nearest at which a bound is met; infinite if there is none."""
        nearest = np.where(self._is[2], np.round(x / (np.pi / 2)) * (np.pi / 2), 0.0)
        return np.where(self.scale == Scale.FREE, np.inf, x - nearest)

    def on_bound(self, x: Floats) -> Flags:
        return np.abs(self.past_bound(x)) < _AT_BOUND

    def reported(self, x: Floats, size: Floats) -> Floats:
        """The values, with those that are all but on a bound put on it."""
        values = self.values(x, size)
        nearest = np.where(values - self._low < self.upper - values, self.lower, self.upper)
        return np.where(self.on_bound(x), nearest, values)
