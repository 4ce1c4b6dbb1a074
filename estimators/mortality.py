"""Natural mortality by age and year."""

import jax.numpy as jnp
import numpy as np

from estimators.model import Block, Values
from estimators.options import Mortality
from stocks.data import Floats, Ints
from stocks.population import Array


class MortalityCurve:
    """The linear and quadratic forms run from the first age to `oldest`, and are flat beyond."""

    def __init__(self, options: Mortality, ages: Ints, oldest: int) -> None:
        self.options = options
        self.start = float(np.mean(options.value or np.sqrt(np.prod(options.bounds))))
        limits = options.bounds if options.value is None else (options.value, options.value)
        if options.form == "quadratic":
            distance = (np.minimum(ages, oldest) - float(options.minimum_at or 0)) ** 2
            self._parabola = distance / distance.max()
            # The rise is a share of the room below the upper bound, which so holds at all ages.
            rise = Block("mortality_rise", 0.01, (0.0, 1.0), scale=0.3)
            self.blocks = [Block("mortality", self.start, limits, self.start), rise]
        elif options.form == "constant":
            self.blocks = [Block("mortality", self.start, limits, self.start)]
            self._basis = np.ones((1, len(ages)))
        else:
            knots = options.ages or (ages[0], oldest)
            levels = np.eye(options.size)[:, [0, 1, 1, 2] if options.ages else [0, 1]]
            self._basis = np.array([np.interp(ages, knots, level) for level in levels])
            labels = ("young", "prime", "old") if options.ages else ("young", "old")
            self.blocks = [Block("mortality", self.start, limits, self.start, labels)]

    def by_age(self, values: Values) -> Array:
        mortality = values["mortality"]
        if self.options.form == "quadratic":
            room = self.options.bounds[1] - mortality
            return mortality + room * values["mortality_rise"] * self._parabola
        return (jnp.reshape(mortality, (-1, 1)) * self._basis).sum(axis=0)

    def factor(self, years: Ints) -> Floats | None:
        trend = self.options.trend
        return np.interp(years, trend.years, trend.values) if trend else None
