"""What becomes of marked fish, which are followed by age and are reported only if landed."""

from functools import partial

import jax.numpy as jnp
import numpy as np

from estimators.fish_scaa.options import FishScaaOptions
from estimators.parts.catch_equations import exposure
from estimators.parts.fish.surveys import Stock
from estimators.parts.marks import Fates, Found, MarkInputs, Rates, Recaptures, a_year_older
from stocks.choices import Equation
from stocks.data import WHOLE_YEAR, Data, Floats, Ints
from stocks.population import Array


class FishMarks(Recaptures):
    """Summer starts the middle season; or, in a year of one season, the fishing."""

    def __init__(self, options: FishScaaOptions, data: Data) -> None:
        super().__init__(options.marks, data)
        marks, self._fishing, self._plus_group = data.marks, options.fishing, options.plus_group
        self._ages = options.marks.marked_ages(data, data.ages)
        self._summer, seasons = data.seasons // 2, data.seasons
        is_numbered = (marks.season != WHOLE_YEAR) & (seasons > 1)
        self._season = np.where(is_numbered, marks.season - 1, ~marks.in_winter * self._summer)
        self._waiting = Equation.named(options.fishing).before_catch / seasons
        self._waits = ~(marks.in_winter | is_numbered)

    def followed(
        self,
        rates: Rates,
        inputs: MarkInputs,
        stock: Stock,
        by_fleet: Array,
        landed: Array,
        seasons: Array,
    ) -> Found:
        """F and its `landed` part are (fleet, year, age), and its shares (fleet, year, season)."""

        def lasting(year: Ints, season: Ints, waiting: Floats | float) -> tuple[Array, Array]:
            """The shares of the fish, and of their marks, that last until then."""
            before = (seasons[:, year] * (np.arange(self.data.seasons) < season[:, None])).sum(-1)
            time = (season / self.data.seasons + waiting)[:, None]
            alive = jnp.exp(-(before[..., None] * by_fleet[:, year]).sum(0) - time * stock.m[year])
            return alive, alive * jnp.exp(-time * rates.loss)

        alive, kept = lasting(self.year, self._season, self._waiting * self._waits)
        present, examined = stock.numbers[self.year] * alive * self._ages, None
        entering = present / present.sum(axis=1, keepdims=True) / kept
        if self.has_live:
            years = np.arange(len(self.data.years))
            alive, kept = lasting(years, np.full_like(years, self._summer), self._waiting)
            share = self.data.marks.examined / (stock.numbers * alive).sum(axis=1, keepdims=True)
            examined = (share * kept)[:, None]
        reported = (rates.reporting[:, None, None] * landed).sum(axis=0) * self.searched[0].T
        reported *= exposure(self._fishing, stock.f, stock.m + rates.loss)
        surviving = jnp.exp(-stock.f - stock.m - rates.loss)
        fates = Fates(entering, reported[:, None], examined, surviving)
        advance = partial(a_year_older, plus_group=self._plus_group)
        return self.expected(rates, inputs, fates, advance)
