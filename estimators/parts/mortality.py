"""Natural mortality by age and year."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Values, crossed
from estimators.parts.options.ages import Mortality
from stocks.data import Floats, Ints
from stocks.population import Array


class MortalityCurve:
    """The linear and quadratic forms run from the first age to `oldest`, and are flat beyond."""

    untraced = ("options",)

    def __init__(
        self, options: Mortality, ages: Ints, oldest: int, stocks: Sequence[str] = ("",)
    ) -> None:
        """Each of `stocks` has its own curve. The name "" stands for all."""
        self.options, self._count = options, len(stocks)
        usual = 1.0 if options.form == "data" else np.sqrt(np.prod(options.bounds))
        self.start = float(np.mean(options.value or usual))
        parts: tuple[str, ...] = ("",)
        self._highest = options.bounds[1]
        self._basis, self.blocks = np.ones((1, len(ages))), []
        if options.form == "quadratic":
            distance = (np.minimum(ages, oldest) - float(options.minimum_at or 0)) ** 2
            self._parabola = distance / distance.max()
            # The rise is a share of the room below the upper bound, which so holds at all ages.
            self.blocks = [Block("mortality_rise", 0.01, (0.0, 1.0), 0.3, crossed(stocks))]
        elif options.size > 1:
            knots = options.ages or (ages[0], oldest)
            levels = np.eye(options.size)[:, [0, 1, 1, 2] if options.ages else [0, 1]]
            self._basis = np.array([np.interp(ages, knots, level) for level in levels])
            parts = ("young", "prime", "old") if options.ages else ("young", "old")
        fixed = np.resize(options.value or 0.0, len(stocks) * len(parts))
        limits = options.bounds if options.value is None else (fixed, fixed)
        self.blocks.insert(
            0, Block("mortality", self.start, limits, self.start, crossed(stocks, parts))
        )

    def by_age(self, values: Values) -> Array:
        """(stock, age)."""
        mortality = jnp.reshape(values["mortality"], (self._count, -1, 1))
        if "mortality_rise" in values:
            rise = jnp.reshape(values["mortality_rise"], (-1, 1)) * self._parabola
            return mortality[:, 0] + (self._highest - mortality[:, 0]) * rise
        return (mortality * self._basis).sum(axis=1)

    def factor(self, years: Ints) -> Floats | None:
        return self.options.trend(years) if self.options.trend else None
