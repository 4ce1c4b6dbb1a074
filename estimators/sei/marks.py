"""What becomes of marked animals, and the fit to those from unknown releases (eqs 6.6-6.12).

Marks go on animals past their first year, whose survival and catch do not depend on age. So a
release is followed by stock and sex alone.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy

from estimators.engine.model import Term, Values
from estimators.parts.marks import NEVER_NONE, Fates, Found, MarkInputs, Rates, Recaptures
from estimators.sei.biology import Biology
from estimators.sei.design import Design
from estimators.sei.dynamics import Year, disperse
from stocks.data import Data, Floats
from stocks.population import Array


class Expected(NamedTuple):
    found: Found
    type_b: Array
    """(year, area, origin)."""


class StockMarks(Recaptures):
    def __init__(self, design: Design) -> None:
        super().__init__(design.options.marks, design.data, design.is_wintering)
        self.design = design

    def observations(self, data: Data) -> dict[str, Floats]:
        return super().observations(data) | {"type_b": data.marks.type_b}

    def type_b_counts(self, observations: Values) -> Array:
        return jnp.moveaxis(jnp.nan_to_num(observations["type_b"]), 0, -1)

    def followed(
        self,
        values: Values,
        inputs: tuple[MarkInputs, Array],
        catch: Array,
        biology: Biology,
        years: Year,
    ) -> Expected:
        """`inputs` end in the counts of type B, and `catch` is (fleet, area, sex, year)."""
        rates, by_fleet = self.rates(values), catch / (catch.sum(axis=0) + NEVER_NONE**2)
        share = (rates.reporting[:, None, None, None] * by_fleet).sum(axis=0) * self.searched
        reported = years.exploitation * share.T[:, None]
        half_survival = jnp.exp(-(biology.mortality[..., 1:] + rates.loss) / 2)
        fates = Fates(
            entering=self._entering(rates, biology, years),
            reported=jnp.moveaxis(reported * half_survival[..., None], -1, 1),
            examined=self._examined(rates, biology, years) if self.has_live else None,
            surviving=half_survival**2 * (1 - years.exploitation.sum(axis=-1)),
        )
        found = self.expected(rates, inputs[0], fates, partial(disperse, biology))
        return Expected(found, _type_b(inputs[1], years, reported))

    def _entering(self, rates: Rates, biology: Biology, years: Year) -> Array:
        """Marks are shared among the animals there in winter, or among those there in summer."""
        marks, when = self.data.marks, self.year
        stock = np.where(marks.in_winter, self.design.winter_stock[marks.origin], -1)[:, None]
        own = stock == range(len(self.design.stocks))
        home = jnp.where(stock < 0, years.mixing[when, :, marks.origin], own)
        natural, in_winter = jnp.exp(-biology.mortality[when, :, 1:] / 2), marks.in_winter
        at_start = home[..., None] * years.summer[when] / natural + NEVER_NONE**2
        present = jnp.where(in_winter[:, None, None], at_start, at_start * natural)
        return (
            at_start
            / (present.sum(axis=(1, 2)) * jnp.exp(-rates.loss / 2 * ~in_winter))[:, None, None]
        )

    def _examined(self, rates: Rates, biology: Biology, years: Year) -> Array:
        """In summer; or on a breeding ground, among its stock as the year starts."""
        design, natural = self.design, jnp.exp(-biology.mortality[..., 1:] / 2)
        there = jnp.where(design.is_wintering, design.breeds / natural, years.mixing)
        present = (there * years.summer.sum(axis=-1, keepdims=True)).sum(axis=1, keepdims=True)
        lasting = natural * jnp.exp(-rates.loss / 2 * ~design.is_wintering)
        chance = there * lasting * self.data.marks.examined[:, None] / (present + NEVER_NONE)
        return chance.swapaxes(1, 2)[..., None]

    def type_b_term(self, counts: Array, expected: Array) -> Term:
        areas = self.data.areas
        misfit = xlogy(counts, counts) - counts * jnp.log(expected + NEVER_NONE)
        return Term(["type B marks"] * len(areas), self._weight * misfit.sum(axis=(0, 1)), areas)


def _type_b(counts: Array, years: Year, reported: Array) -> Array:
    """Each origin's recaptures in a year, shared among the areas (eq. 6.10)."""
    present = years.summer.sum(axis=-1)[..., None] * years.mixing
    caught = (reported * years.summer[..., None]).sum(axis=(1, 2))
    effort = caught / (present.sum(axis=1) + NEVER_NONE)
    chance = effort[..., None] * (years.mixing[..., None] * present[:, :, None]).sum(axis=1) + 1e-30
    return counts.sum(axis=1, keepdims=True) * chance / chance.sum(axis=1, keepdims=True)
