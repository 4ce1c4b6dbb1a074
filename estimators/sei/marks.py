"""The fit to recaptures (eqs 6.6-6.12).

Marks go on animals past their first year, whose survival and catch do not depend on age. So a
release is followed by stock and sex alone, and the cost is linear in the number of releases.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import xlogy

from estimators.contract import Fitted
from estimators.engine.model import Term, Values
from estimators.parts import likelihoods
from estimators.sei.biology import Biology
from estimators.sei.design import Design
from estimators.sei.dynamics import Year, disperse
from stocks.data import Data, Floats
from stocks.population import Array

_NEVER_NONE = 1e-10


class Found(NamedTuple):
    """Recaptures as (year, area, release or origin), over the years that can have any."""

    dated: Array
    undated: Array
    type_b: Array


class MarkInputs(NamedTuple):
    marked: Array
    counts: Found
    """Zero where missing."""
    known: Array
    """By year."""
    undated_share: Array
    """By origin. The share that best fits is the one observed, whatever the parameters."""


class Recaptures:
    def __init__(self, design: Design) -> None:
        self.design, data = design, design.data
        self.marks = marks = data.marks
        self._possible = (data.catch.taken * marks.reporting).sum(axis=(0, 2)).T > 0
        last = np.flatnonzero(self._possible.any(axis=1)).max(initial=0)
        self._released = np.searchsorted(data.years, marks.release_year)
        self._span = slice(self._released.min(initial=last), last + 1)
        self._at_large = marks.at_large(data.years[self._span]).T[:, None]
        self._origins = np.eye(len(data.areas))[marks.origin]

    def observations(self, data: Data) -> dict[str, Floats]:
        marks = data.marks
        return {
            "released": marks.released,
            "recaptured": marks.recaptured[:, :, self._span],
            "undated": marks.undated[:, :, self._span],
            "type_b": marks.type_b,
        }

    def inputs(self, observations: Values) -> MarkInputs:
        dated, undated, type_b = (
            jnp.moveaxis(jnp.nan_to_num(observations[name]), 0, -1)
            for name in ("recaptured", "undated", "type_b")
        )
        counts = Found(dated * self._at_large, undated, type_b)
        total = (counts.dated @ self._origins + undated).sum(axis=(0, 1))
        return MarkInputs(
            marked=observations["released"] @ jnp.array(self.design.options.marks.hits),
            counts=counts,
            known=~jnp.isnan(observations["undated"][0, :, 0]),
            undated_share=undated.sum(axis=(0, 1)) / jnp.maximum(total, _NEVER_NONE),
        )

    def impossible(self, inputs: MarkInputs, expected: Found) -> Array:
        """The counts of recaptures that only `_NEVER_NONE` gives a chance."""
        pairs = zip(inputs.counts, expected, strict=True)
        return sum(((counts > 0) & (mean < 100 * _NEVER_NONE)).sum() for counts, mean in pairs)

    def expected(
        self, effective: Array, inputs: MarkInputs, biology: Biology, years: Year
    ) -> Found:
        reported = years.exploitation * self.marks.reporting.T[:, None]
        dated = self._type_a(inputs.marked * effective, biology, years, reported)
        dated *= self._at_large * inputs.known[:, None, None]
        return Found(
            dated=dated * (1 - self._origins @ inputs.undated_share),
            undated=dated @ self._origins * inputs.undated_share,
            type_b=self._type_b(inputs.counts.type_b, years, reported),
        )

    def _type_a(self, marked: Array, biology: Biology, years: Year, reported: Array) -> Array:
        marks, span, when = self.marks, self._span, self._released
        half_survival = jnp.exp(-biology.mortality[..., 1] / 2)
        stock = np.where(marks.in_winter, self.design.winter_stock[marks.origin], -1)[:, None]
        home = jnp.where(
            stock < 0, years.mixing[when, :, marks.origin], stock == range(len(self.design.stocks))
        )
        # Winter marks are shared out among winter animals, and half a year's deaths then follow.
        through = jnp.where(marks.in_winter[:, None], half_survival[when], 1.0)[..., None]
        present = home[..., None] * years.summer[when] / through + _NEVER_NONE**2
        entering = through * present * (marked / present.sum(axis=(1, 2)))[:, None, None]
        entering = jnp.moveaxis(entering, 0, -1)

        def step(alive: Array, given: tuple[Array, ...]) -> tuple[Array, Array]:
            released, half_survival, exploitation, reported = given
            alive = alive * half_survival[:, None, None] + released * entering
            left = (1 - exploitation.sum(axis=-1)) * half_survival[:, None]
            found = (reported[..., None] * alive[:, :, None]).sum(axis=(0, 1))
            return disperse(biology, alive * left[..., None]), found

        released = np.arange(span.start, span.stop)[:, None] == when
        yearly = (released, half_survival[span], years.exploitation[span], reported[span])
        return lax.scan(step, jnp.zeros_like(entering), yearly)[1]

    def _type_b(self, counts: Array, years: Year, reported: Array) -> Array:
        """Each origin's recaptures in a year, shared among the areas (eq. 6.10)."""
        present = years.summer.sum(axis=-1)[..., None] * years.mixing
        caught = (reported * years.summer[..., None]).sum(axis=(1, 2))
        effort = caught / (present.sum(axis=1) + _NEVER_NONE)
        chance = (
            effort[..., None] * (years.mixing[..., None] * present[:, :, None]).sum(axis=1) + 1e-30
        )
        return counts.sum(axis=1, keepdims=True) * chance / chance.sum(axis=1, keepdims=True)

    def terms(self, inputs: MarkInputs, expected: Found) -> list[Term]:
        """By the area of release."""
        areas, weight = self.design.data.areas, self.design.options.marks.weight
        dated, undated = (
            likelihoods.poisson(counts, mean + _NEVER_NONE).sum(axis=(0, 1))
            for counts, mean in zip(inputs.counts[:2], expected[:2], strict=True)
        )
        counts = inputs.counts.type_b
        type_b = (xlogy(counts, counts) - counts * jnp.log(expected.type_b + _NEVER_NONE)).sum(
            axis=(0, 1)
        )
        return [
            Term(["marks"] * len(areas), weight * (dated @ self._origins + undated), areas),
            Term(["type B marks"] * len(areas), weight * type_b, areas),
        ]

    def fitted(self, inputs: MarkInputs, expected: Found) -> Fitted:
        """Type A, summed over each area's releases, wherever a catch could report one."""
        data = self.design.data
        waiting = self._at_large @ np.equal.outer(self.marks.origin, range(len(data.areas)))
        cells = year, area, origin = np.nonzero(self._possible[self._span, :, None] & waiting)
        counts, mean = (
            (f.dated @ self._origins + f.undated)[cells] for f in (inputs.counts, expected)
        )
        counts = jnp.where(inputs.known[year], counts, jnp.nan)
        return Fitted(
            source=np.array(data.areas)[origin],
            area=np.array(data.areas)[area],
            year=data.years[self._span][year],
            bin=np.full(len(year), np.nan),
            observed=counts,
            expected=mean,
            residual=(counts - mean) / jnp.sqrt(mean + _NEVER_NONE),
        )
