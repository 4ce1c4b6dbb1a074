"""Where each cohort of a VPA ends, and whether a rule for F can size it there.

A rule sizes a cohort from its catch at the oldest true age or in the last year with a catch. Where
that catch is zero or only part of a sum, or the ages that give the rule its F caught nothing, the
cohort is open: its survivors are a parameter. Surveys then size it, along with a penalty that
keeps its F at its last catches in line with the selectivity of nearby years, and with the rule.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from estimators.fish_vpa import ruled_f
from estimators.fish_vpa.pooled import nearness, ratio
from estimators.fish_vpa.rules import Rules
from estimators.parts.fish.catch_error import differences
from estimators.parts.fish.surveys import Stock
from stocks.population import Array

_SD_RANGE = (0.05, 0.5)
"""Of that penalty. Catches too sparse to show their own scatter get the upper end."""
_ANCHORS = 3
"""An earlier catch says little of the survivors, and its selectivity is the least steady."""


class Ends(NamedTuple):
    last_fished: Array
    """The position of the last year with a catch."""
    ruled: Array
    """(year, age): the cells that a rule sizes from their catch."""
    near_rule: Array
    """(year, age): those that it would size, if their catch were not part of a sum."""
    empty: Array
    """By year: whether the oldest true age was being fished, yet its cohort was never seen."""
    open: Array
    """By cohort, as is `typical`. The last stands for the plus group."""
    typical: Array
    """The last catch, of which the survivors are estimated as a multiple."""
    anchors: Array
    """(year, age): the catches at which a cohort's F is to be kept in line."""
    sd: Array
    """Of log F about what selectivity implies."""


class Endings:
    def __init__(self, rules: Rules, years: int, plus_group: str | bool) -> None:
        self.rules, self.plus_group = rules, plus_group
        self._ages, self._years = np.arange(len(rules.ages)), np.arange(years)
        self.count = years + rules.oldest + 1
        cohort = self._years[:, None] - self._ages + rules.oldest
        self.cohort = np.where(self._ages > rules.oldest, self.count - 1, cohort)
        """Of each year and age. The first is at the oldest true age in the first year."""
        cells = [np.flatnonzero(self.cohort == one) for one in range(self.count)]
        width = max(map(len, cells))
        self._cells = np.array([[*own, *[-1] * (width - len(own))] for own in cells])
        self._by_cohort = (self._ages <= rules.oldest) | (plus_group == "pooled")
        """The ages whose F follows from what comes after."""

    def __call__(self, catch: Array, in_a_sum: Array, observed: Array, surveyed: Array) -> Ends:
        """`in_a_sum` and `surveyed` flag the cells that are pooled, and those that a survey saw."""
        rules, oldest, caught = self.rules, self.rules.oldest, catch > 0
        own = caught & ~in_a_sum
        last_fished = jnp.where(caught.any(axis=1), self._years, 0).max()
        earlier, last = self._years < last_fished, self._years == last_fished

        has_f = jnp.where(
            last[:, None],
            (caught @ rules.in_last_year.T > 0) | rules.in_last_year.any(axis=1) & rules.fixed,
            (caught @ rules.in_other_years.T > 0) & earlier[:, None],
        )
        ruled = has_f & own
        if self.plus_group == "pooled":
            ruled |= (earlier & own[:, -2:].all(axis=1))[:, None] & (self._ages >= oldest)
        unseen = ~self._any(caught | surveyed)[self.cohort[:, oldest]]
        fished = caught[:, -1] if self.plus_group == "pooled" else has_f[:, oldest]
        empty = earlier & unseen & fished & caught[:, oldest].any()

        closed_since = (observed & (self._years > last_fished))[:, None] & (self._ages == 0)
        estimated = last[:, None] & np.isin(self._ages, rules.estimated)
        ending = last[:, None] & self._by_cohort & ~estimated | closed_since
        ending |= (earlier & ~empty)[:, None] & (self._ages == oldest)
        if self.plus_group in ("forward", "backward"):
            ending |= (self._years == 0)[:, None] & (self._ages > oldest)
        if rules.terminal.recruits is not None:
            ending &= ~((self._years == observed.sum() - 1)[:, None] & (self._ages == 0))
        is_open = self._any(ending & ~ruled)

        unshrunk = self._any(estimated & ~caught) & rules.shrinks
        latest = self._latest(caught * (1 + self._years[:, None]))
        rank = (1 + self._years[:, None]) * jnp.where(self._any(own)[self.cohort], own, caught)
        telling = self._latest(rank, _ANCHORS)
        typical = self._of_cohorts(catch * latest).sum(axis=1)
        return Ends(
            last_fished=last_fished,
            ruled=ruled,
            near_rule=has_f & caught & ~ruled & self._by_cohort,
            empty=empty,
            open=is_open,
            typical=jnp.where(typical > 0, typical, catch.sum() / caught.sum()),
            anchors=telling & (is_open | unshrunk)[self.cohort] & self._by_cohort,
            sd=_scatter(jnp.where(own, catch, jnp.nan)[:, : oldest + 1]),
        )

    def _of_cohorts(self, cells: Array) -> Array:
        """From (year, age) to (cohort, its cells), filled up with zeros."""
        return jnp.pad(cells.ravel(), (0, 1))[self._cells]

    def _any(self, cells: Array) -> Array:
        """By cohort."""
        return self._of_cohorts(cells).any(axis=1)

    def _latest(self, rank: Array, years: int = 1) -> Array:
        """The cells of each cohort whose rank is above 0, and less than `years` below its top."""
        highest = self._of_cohorts(rank).max(axis=1)
        return (rank > 0) & (rank > highest[self.cohort] - years)

    def off_rule(self, ends: Ends, stock: Stock) -> Array:
        """The log of F over the rule's, in the cells that are to be kept near that."""
        rules, last = self.rules, (self._years == ends.last_fished)[:, None]
        own_rule = last & ~(rules.as_in_other_years & rules.by_heinke)
        wanted = jnp.where(
            own_rule, ruled_f.in_last_year(rules, stock), ruled_f.in_other_years(rules, stock)
        )
        return jnp.log(jnp.where(ends.near_rule, ratio(stock.f, wanted), 1.0))

    def out_of_line(self, ends: Ends, f: Array, catch: Array) -> Array:
        """At each anchor, the log of its F over that of the ages beside it, less the usual."""
        rest = nearness(len(self._ages), reach=1.0) * self._by_cohort[:, None]
        weights, others = nearness(len(self._years)), f @ rest
        usable = (catch > 0) & ((catch > 0) @ rest > 0)
        usual = ratio(weights @ (f * usable), weights @ (others * usable))
        held = ends.anchors & usable & (weights @ usable > 0)
        return jnp.log(jnp.where(held, ratio(f, usual * others), 1.0))


def _scatter(catch: Array) -> Array:
    """The SD of log catches about a fixed selectivity, for all ages together."""
    errors = differences(catch)
    return jnp.nan_to_num(jnp.sqrt(jnp.nanmean(errors**2) / 6), nan=np.inf).clip(*_SD_RANGE)
