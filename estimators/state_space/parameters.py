"""The fixed effects: their names and bounds, and the scale on which each is searched."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from estimators.contract import by_prefix
from estimators.state_space.laplace.scales import LEAST_SQUARE, Scale
from estimators.state_space.options import LEAST_SD, MOST_CORRELATION
from estimators.state_space.settings import Sharing
from stocks.data import Flags, Floats, Ints
from stocks.errors import OptionError, suggest

_AT_BOUND = 0.002
"""In x. For an SD it is 0.0022."""


class Kind(NamedTuple):
    scale: Scale
    start: float
    lower: float
    upper: float
    unit: float
    """A change in x that matters."""
    pool: int = -1

    def at(self, value: float) -> "Kind":
        return self._replace(start=value, lower=value, upper=value)

    def require(self, value: float, *key: str) -> None:
        """That it may be held there."""
        if self.scale not in (Scale.FREE, Scale.BETWEEN) and value <= 0:
            raise OptionError(key, "must be above 0")
        is_bounded = self.scale in (Scale.BETWEEN, Scale.BELOW) and self.lower < self.upper
        if is_bounded and not self.lower <= value <= self.upper:
            raise OptionError(key, f"must lie between {self.lower:.4g} and {self.upper:.4g}")


LOGARITHM = Kind(Scale.FREE, 0.0, -np.inf, np.inf, 1.0)
SD = Kind(Scale.SD, 0.4, LEAST_SD, np.inf, 0.1)
CROWDING = Kind(Scale.SQUARE, 0.5, 0.0, np.inf, 0.5)
CORRELATION = Kind(Scale.BETWEEN, 0.5, 0.0, MOST_CORRELATION, 0.3)
POWER = Kind(Scale.FREE, 1.0, -np.inf, np.inf, 0.1)
VARIANCE_POWER = Kind(Scale.BETWEEN, 2.0, 1.0, 5.0, 0.1)
SCALE = Kind(Scale.WIDE, 0.2, 0.0, np.inf, 0.3)
RATIO = Kind(Scale.WIDE, 1.0, 0.0, np.inf, 0.3)
SURVIVAL = Kind(Scale.BELOW, 0.5, 0.0, 1.0, 0.3)
PRECISION = Kind(Scale.BELOW, 300.0, 0.0, 1000.0, 0.3)
LINK = Kind(Scale.WIDE, 5.0, 0.0, np.inf, 0.5)
SMALL_VARIANCE = Kind(Scale.WIDE, 0.2, 0.0, np.inf, 0.2)
LARGE_VARIANCE = Kind(Scale.WIDE, 10.0, 0.0, np.inf, 0.5)
"""These two are in units of the mean square of the yearly changes in their table."""


class Ledger:
    """Parameters as they are declared. Each is known by its position."""

    def __init__(self) -> None:
        self.kinds: dict[str, Kind] = {}

    def add(self, name: str, kind: Kind, fixed: float | None = None) -> int:
        """A logarithm is `fixed` by the value that it is of."""
        if fixed is not None:
            kind = kind.at(np.log(fixed) if name.startswith("log_") else fixed)
        self.kinds[name] = kind
        return len(self.kinds) - 1

    def hold(self, held: Mapping[str, float]) -> None:
        """By whole or partial names. Without its "log_", a name is held by the value itself."""
        names, given = list(self.kinds), dict(self.kinds)
        groups = by_prefix(names)
        for name, value in held.items():
            is_of_log = name not in groups and f"log_{name}" in groups
            if not (is_of_log or name in groups):
                hint = suggest(name, [one.removeprefix("log_") for one in groups])
                raise OptionError(("held", name), f"is not a parameter of this model. {hint}")
            if is_of_log and value <= 0:
                raise OptionError(("held", name), "must be above 0")
            chosen = [names[i] for i in groups[f"log_{name}" if is_of_log else name]]
            if not (free := [own for own in chosen if given[own].lower < given[own].upper]):
                raise OptionError(("held", name), "already has a value, from another key")
            for own in free:
                self.kinds[own].require(value, "held", name)
                self.kinds[own] = self.kinds[own].at(np.log(value) if is_of_log else value)

    def shared(
        self, table: Sharing, rows: list[tuple[str, str]], ages: Ints, kind: Kind, used: Flags
    ) -> Ints:
        """The parameter of each cell that is `used`, or -1. `rows` has their vectors and labels."""
        keys, found = np.where(used, table.keys, -1), np.full(used.shape, -1)
        for key in dict.fromkeys(keys[keys >= 0].tolist()):
            cells, fixed = keys == key, table.fixed.get(key)
            own = np.flatnonzero(cells.any(axis=1))
            labels = [f"{rows[i][1]}, {_runs(ages[cells[i]])}".removeprefix(", ") for i in own]
            found[cells] = self.add(f"{rows[own[0]][0]}[{' and '.join(labels)}]", kind, fixed)
        return found


def _runs(ages: Ints) -> str:
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    return " and ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


class Scales:
    """Between values and x, for arrays that end in the parameters.

    `size` is each replicate's unit for the parameters that have the data's units.
    """

    def __init__(self, kinds: dict[str, Kind]) -> None:
        self.names = tuple(kinds)
        self.scale, self.start, self.lower, self.upper, self.units, self.pool = map(
            np.array, zip(*kinds.values(), strict=True)
        )
        self._is = [self.scale == one for one in list(Scale)[1:]]
        self._high = np.where(self.scale == Scale.BELOW, self.upper, 0.0)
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
                np.arcsinh(np.sqrt(np.maximum(values / size - LEAST_SQUARE, 0))),
                np.sqrt(np.log(self._high / values)),
            ]
        return np.select(self._is, choices, values)

    def values(self, x: Floats, size: Floats) -> Floats:
        between = self._low + self._width * np.sin(x) ** 2
        choices = [np.hypot(self._low, x), size * (LEAST_SQUARE + x**2), between]
        choices += [
            size * (LEAST_SQUARE + np.sinh(x * self._is[3]) ** 2),
            self._high * np.exp(-(x**2)),
        ]
        return np.select(self._is, choices, x)

    def slopes(self, x: Floats, size: Floats) -> Floats:
        """Of the values in x."""
        by_sd = x / np.hypot(self._low, x).clip(1e-300)
        choices = [by_sd, 2 * size * x, self._width * np.sin(2 * x)]
        choices += [size * np.sinh(2 * x * self._is[3]), -2 * x * self._high * np.exp(-(x**2))]
        return np.select(self._is, choices, 1.0)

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
