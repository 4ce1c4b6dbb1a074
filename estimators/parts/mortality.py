"""Natural mortality by age and year."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Values, crossed
from estimators.parts.curves import piecewise_basis
from estimators.parts.options.ages import Mortality
from stocks.data import Floats, Ints
from stocks.population import Array

_MOST_CHANGE = 20.0


class MortalityCurve:
    """The linear and quadratic forms run from the first age to `oldest`, and are flat beyond."""

    def __init__(
        self,
        options: Mortality,
        ages: Ints,
        oldest: int,
        years: Ints,
        stocks: Sequence[str] = ("",),
        sexes: Sequence[str] = ("",),
    ) -> None:
        """Each of `stocks` has its own curve for each of `sexes`. The name "" stands for all."""
        self._count = len(stocks) * len(sexes)
        usual = 1.0 if options.form == "data" else np.sqrt(np.prod(options.bounds))
        self.start = float(np.mean([np.mean(value) for value in options.fixed] or usual))
        parts: tuple[str, ...] = ("",)
        self._highest = options.bounds[1]
        self._basis, self.blocks = np.ones((1, len(ages))), []
        if options.form == "quadratic":
            distance = (np.minimum(ages, oldest) - float(options.minimum_at or 0)) ** 2
            self._parabola = distance / distance.max()
            # The rise is a share of the room below the upper bound, which so holds at all ages.
            self.blocks = [Block("mortality_rise", 0.01, (0.0, 1.0), 0.3, crossed(stocks, sexes))]
        elif options.size > 1:
            knots = options.ages or (ages[0], oldest)
            levels = np.eye(options.size)[:, [0, 1, 1, 2] if options.ages else [0, 1]]
            self._basis = np.array([np.interp(ages, knots, level) for level in levels])
            parts = ("young", "prime", "old") if options.ages else ("young", "old")
        given = [np.resize(value, len(parts)) for value in options.fixed]
        fixed = np.resize(given, self._count * len(parts))
        limits = options.bounds if options.value is None else (fixed, fixed)
        self.blocks.insert(
            0, Block("mortality", self.start, limits, self.start, crossed(stocks, sexes, parts))
        )
        self.has_trend = bool(options.trend)
        self._known_trend: Floats = np.ones(len(years))
        if trend := options.trend:
            knots, estimated = trend.knots(years), np.isnan(trend.factors)
            self._known_trend, self._knots = trend(years), piecewise_basis(years, knots)[estimated]
            if labels := np.compress(estimated, knots).tolist():
                limits = (-np.log(_MOST_CHANGE), np.log(_MOST_CHANGE))
                self.blocks.append(Block("log_mortality_factor", 0.0, limits, 0.3, labels))
        self.typical = self.start * self._known_trend
        """By year."""

    def by_age(self, values: Values) -> Array:
        """(curve, age)."""
        mortality = jnp.reshape(values["mortality"], (self._count, -1, 1))
        if "mortality_rise" in values:
            rise = jnp.reshape(values["mortality_rise"], (-1, 1)) * self._parabola
            return mortality[:, 0] + (self._highest - mortality[:, 0]) * rise
        return (mortality * self._basis).sum(axis=1)

    def factor(self, values: Values) -> Array:
        """By year."""
        if "log_mortality_factor" not in values:
            return self._known_trend
        return self._known_trend + jnp.expm1(values["log_mortality_factor"]) @ self._knots
