"""Numbers at age from catches, without a loop over years.

With T[a] the survival from recruitment to age a, a cohort's numbers are

    N[a] = T[a] (E + sum over a' >= a of C[a'] / T[a']),

where the escapement E is the recruits that no catch, then or later, accounts for. Estimating ln E
in place of terminal F keeps every N above its catch and copes with zero catches.

Arrays are (age, cohort) or (age, year). Cohort c is at age a in year c + a - `elders`.
"""

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block
from estimators.parts.vectorised import product
from estimators.whale_vpa.design import Design
from stocks.population import Array

FEWEST = 1e-9
"""Stands for none, where the catches exhaust a cohort that a rule or the unfished start sets."""

_ROUNDED = 1e-3


class Cohorts:
    def __init__(self, design: Design) -> None:
        self.design = design
        ages, years = len(design.ages), len(design.years)
        self.elders = ages - 1 if design.options.births else 0
        """Cohorts past the first age in the first year."""
        self.count = years + self.elders
        self.unfished = self.elders + 1 if design.options.births else 0
        year = np.arange(self.count) + np.arange(ages)[:, None] - self.elders
        self._year = np.clip(year, 0, years - 1)
        self._younger = np.tril(np.ones((ages, ages)), -1)
        self.tracked = np.arange(years) - np.arange(ages)[:, None] + self.elders >= 0
        labels = design.years[max(design.ruled, self.unfished - self.elders) :].tolist()
        self.block = Block("log_escapement", 0.0, (-10.0, 40.0), labels=labels, persistent=True)

    def by_cohort(self, by_year: Array) -> Array:
        """From the data's years, with zero before and after them."""
        ages = len(by_year)
        padded = jnp.pad(by_year, ((0, 0), (self.design.lead + self.elders, ages - 1)))
        return _sheared(padded)[:, : self.count]

    def by_year(self, by_cohort: Array) -> Array:
        """To all the model's years, with zero where no cohort is followed."""
        ages = len(by_cohort)
        sheared = jnp.pad(by_cohort, ((0, 0), (0, ages))).ravel()[:-ages].reshape(ages, -1)
        return sheared[:, self.elders : self.count]

    def count_cohorts(self, cells: Array) -> Array:
        """Those with any of `cells`, which are by age and by the model's years."""
        return _sheared(jnp.pad(cells, ((0, 0), (len(cells) - 1,) * 2))).any(axis=0).sum()

    def survival(self, mortality: Array, trend: Array | None) -> Array:
        """T, from the rate at each age. It has one column, unless a `trend` is given by year."""
        rates = mortality[:, None] * (1.0 if trend is None else trend[self._year])
        return jnp.exp(-self.design.step * self._younger @ rates)

    def numbers(
        self, log_escapement: Array, survival: Array, catch: Array, observed: Array, unfished: Array
    ) -> Array:
        """By year, given the `catch` removed and the catch `observed`, both by cohort.

        `unfished` is the recruits of the unfished start, if there is one.
        """
        caught = product(1 - self._younger, catch / survival)
        escapement = jnp.exp(log_escapement)
        if self.unfished:
            escapement = jnp.concatenate([unfished - caught[0, : self.unfished], escapement])
        if self.design.ruled:
            escapement = self._apply_rule(escapement, survival, observed, caught)
        return self.by_year(jnp.maximum(survival * (escapement + caught), FEWEST))

    def escaping(self, log_escapement: Array, survival: Array) -> Array:
        """By year, the animals that no catch accounts for, in the cohorts that are estimated."""
        others = self.count - len(log_escapement)
        return self.by_year(survival * jnp.pad(jnp.exp(log_escapement), (others, 0)))

    def _apply_rule(self, escapement: Array, survival: Array, catch: Array, caught: Array) -> Array:
        """Butterworth et al. (1999), eqs 7, 8. Cohort c reaches the oldest age in data year c."""
        m, ruled = self.design.oldest, self.design.ruled
        discounted = catch[m - 1 : m + 1] / survival[m - 1 : m + 1]
        ratio = 1.0
        if self.design.oldest_f.rule == "ratio":
            years = self.design.ratio_years
            rate = discounted[:, ruled:] / (escapement + caught[m - 1 : m + 1, ruled:])
            ratio = (rate[1, years - ruled] / rate[0, years - ruled + 1]).mean()
        for c in reversed(range(ruled)):
            next_oldest = discounted[0, c + 1] / (escapement[0] + caught[m - 1, c + 1])
            own = discounted[1, c] / (ratio * next_oldest) - caught[m, c]
            escapement = jnp.concatenate([own[None], escapement])
        return escapement


def _sheared(by_year: Array) -> Array:
    """Each age's row moved left by its position, so that a column is a cohort."""
    ages, years = by_year.shape
    return jnp.pad(by_year.ravel(), (0, ages)).reshape(ages, -1)[:, : years - ages + 1]


class OldCohorts:
    """The share of abundance in cohorts that were past the oldest age when the data began.

    In a year that lacks the k oldest ages, their share is extrapolated by a straight line from
    the years that have them (Butterworth et al. 1999, footnote 15).
    """

    def __init__(self, cohorts: Cohorts) -> None:
        self._missing = ~cohorts.tracked[:, cohorts.design.lead :].T
        self._complete = ~self._missing.any(axis=1)

    def regression(self, observed: Array) -> Array:
        """The weight of each year's share (columns) in each year's prediction (rows)."""
        used = observed & self._complete
        count = jnp.maximum(used.sum(), 1)
        time = np.arange(len(used)) - (used * np.arange(len(used))).sum() / count
        spread = jnp.maximum((used * time**2).sum(), 1e-9)
        return used * (1 / count + jnp.outer(time, time) / spread)

    def share(self, numbers: Array, total: Array, regression: Array) -> tuple[Array, Array]:
        """By year, with whether the line had to be held between 0 and 0.9."""
        shares = product(self._missing * 1.0, numbers) / total
        # The line may cross zero, and a corner there would trap the optimiser.
        line = (regression * shares).sum(axis=1)
        positive = (line + jnp.sqrt(line**2 + _ROUNDED**2)) / 2
        held = ~self._complete & ((line < 0) | (positive > 0.9))
        return jnp.where(self._complete, 0.0, jnp.minimum(positive, 0.9)), held

    def among(self, numbers: Array, untracked: Array) -> Array:
        """With each year's `untracked` animals spread evenly over the ages that it lacks."""
        return numbers + self._missing.T * untracked / self._missing.sum(axis=1).clip(1)
