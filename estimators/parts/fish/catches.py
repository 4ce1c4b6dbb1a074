"""The fit to catch-at-age: lognormal in each cell, or a lognormal total with multinomial ages.

Cells that are known only as a sum count as one. A catch with no ages is a lognormal total,
in the unit in which it was given.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from estimators.contract import Fitted
from estimators.engine.model import Block, Term, Values
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.compositions import Counts, Pooling
from estimators.parts.fish.stock import FishInputs
from estimators.parts.options.catches import CatchFit, SampledFleet
from stocks.catch_in_weight import weights_at_age
from stocks.data import Data, Floats, within
from stocks.population import Array, Series

_MISSING_STEP_SD = 0.3
"""Of the change in log F into and out of a year whose catch is missing."""


class CatchInputs(NamedTuple):
    """Each begins (fleet, year)."""

    fished: Array
    missing: Array
    total_only: Array
    selected: Array
    """False at an age that a fleet which is fitted by cell has never caught."""
    pooling: Pooling
    catch: Array
    """Pooled. NaN where it is missing, or the fleet did not fish or does not select the age."""
    total: Array
    """In the units in which it is fitted; NaN where it is not."""
    in_weight: Array
    """Whether a total without ages is a weight."""
    limit: Array
    """What a zero is taken to be below: half the fleet's smallest catch of that age."""
    counts: Counts
    """With fleet and year as one axis."""


class Catches:
    def __init__(self, options: CatchFit, data: Data) -> None:
        self.data, self._weight = data, options.weights.ages
        self._sample_weight = options.weights.of_truth["ages"]
        fleets = [options.fleets.get(name, SampledFleet()) for name in data.fleets]
        self._by_cell = options.by_cell(data)
        self.has_sums = bool(data.catch_at_age.without_own_catch.any())
        self._size = data.biology["catch_weight"] if options.catch_total == "weight" else 1.0
        self._weighs = bool(data.catch.mean_weight.size)
        self._weights = weights_at_age(data) if self._weighs else 1.0
        spans = [fleet.ages or (0, data.ages[-1]) for fleet in fleets]
        self._counted = np.array([within(data.ages, span) for span in spans])[:, None]
        beside_ages = [fleet.catch_cv or options.catch_cv for fleet in fleets]
        self._cv = np.where(self._by_cell, options.total_cv, beside_ages)
        limits = np.log(options.catch_sd.limits((0.05, 3.0)))
        bounds = [np.where(self._by_cell, limit, 0.0) for limit in limits]
        self.blocks = [Block("log_catch_sd", -0.7, (bounds[0], bounds[1]), 0.3, data.fleets)]

    def observations(self, data: Data) -> dict[str, Floats]:
        each = {"mean_weight": data.catch.mean_weight[:, :, 0, 0]} if self._weighs else {}
        return {"aged": data.catch_at_age.aged[:, :, 0]} | each

    def inputs(self, inputs: FishInputs, observations: Values) -> CatchInputs:
        aged, each = observations["aged"], observations.get("mean_weight", 0.0)
        by_cell, blank, unaged = self._by_cell[:, None], jnp.isnan(inputs.catch), inputs.unaged
        fished = (inputs.catch > 0).any(axis=-1) | (unaged != 0)
        total_only = blank.all(axis=-1) & (unaged > 0)
        pooling = Pooling.of(blank & (jnp.isfinite(unaged) & ~total_only)[..., None])
        catch = jnp.where(pooling.first, unaged[..., None], inputs.catch)
        catch = jnp.where(self._counted, catch, jnp.nan)
        seen = ((catch > 0) | pooling.cells & (unaged > 0)[..., None]).any(axis=1, keepdims=True)
        unseen = ((catch == 0) & fished[..., None]).any(axis=1, keepdims=True) & ~seen
        selected = ~(unseen & by_cell[..., None])
        least = jnp.where(catch > 0, catch, jnp.inf).min(axis=1, keepdims=True)
        least = jnp.where(jnp.isfinite(least), least, least.min())
        counts = catch * (aged * ~by_cell / jnp.nansum(catch, axis=-1))[..., None]
        total = jnp.where(
            total_only,
            unaged * jnp.where(each > 0, each, 1.0),
            jnp.nansum(catch * self._size, axis=-1),
        )
        return CatchInputs(
            fished=fished,
            missing=jnp.isnan(unaged) & (blank.all(axis=-1) | ~by_cell) & inputs.observed,
            total_only=total_only,
            selected=selected,
            pooling=pooling,
            catch=jnp.where(fished[..., None] & selected, catch, jnp.nan),
            total=jnp.where(total_only | fished & ~by_cell & jnp.isfinite(unaged), total, jnp.nan),
            in_weight=total_only & (each > 0),
            limit=jnp.where(jnp.isfinite(least), least / 2, 1.0),
            counts=Counts.of(counts.reshape(-1, catch.shape[-1])),
        )

    def holds(self, inputs: CatchInputs) -> Array:
        """(year, age): whether a known catch is of an age that its fleet ever takes."""
        ever = (inputs.catch > 0).any(axis=1, keepdims=True)
        ever = jnp.where(ever.any(axis=-1, keepdims=True), ever, ever.any(axis=0))
        known = ~jnp.isnan(inputs.catch) | inputs.total_only[..., None]
        return (known & ever | inputs.pooling.cells & inputs.fished[..., None]).any(axis=0)

    def _pooled(self, inputs: CatchInputs, expected: Array) -> Array:
        return inputs.pooling(expected) if self.has_sums else expected

    def terms(self, values: Values, inputs: CatchInputs, expected: Array) -> list[Term]:
        names, terms = [f"catch {name}" for name in self.data.fleets], []
        expected, present = self._pooled(inputs, expected), ~jnp.isnan(inputs.catch)
        if self._by_cell.any():
            sd, seen = jnp.exp(values["log_catch_sd"])[:, None, None], inputs.catch > 0
            observed = jnp.where(seen, inputs.catch, inputs.limit)
            residual = jnp.log(observed / jnp.where(present, expected + 1e-100, observed))
            fit = likelihoods.normal(residual, sd) + jnp.log(sd)
            fit = jnp.where(seen, fit, likelihoods.below(residual, sd))
            terms.append(Term(names, fit * present * self._by_cell[:, None, None]))
        if self.has_sums or not self._by_cell.all():
            size, known = jnp.where(inputs.total_only[..., None], 1.0, self._size), inputs.total > 0
            size = (
                jnp.where(inputs.in_weight[..., None], self._weights, size)
                if self._weighs
                else size
            )
            total, size = jnp.where(known, inputs.total, 1.0), size * self._counted
            residual = jnp.log(total / jnp.where(known, (expected * size).sum(axis=-1), 1.0))
            terms.append(Term(names, likelihoods.normal(residual, self._cv[:, None])))
        if not self._by_cell.all():
            among = jnp.where(present, expected, 0.0) + 1e-100
            ages = inputs.counts.misfit(among.reshape(-1, expected.shape[-1]))
            terms.append(Term([f"ages {name}" for name in self.data.fleets], self._weight * ages))
        return terms

    def steps_in_f(self, log_f: Array, inputs: CatchInputs) -> Term:
        steps = jnp.diff(log_f.reshape(inputs.missing.shape))
        near = (inputs.missing[:, 1:] | inputs.missing[:, :-1]) & inputs.fished[:, 1:]
        near &= inputs.fished[:, :-1]
        return Term("missing catch", near * likelihoods.normal(steps, _MISSING_STEP_SD))

    def limits(self, inputs: CatchInputs, expected: Array) -> dict[Limit, Array]:
        return {
            Limit.ZERO_CATCH: (inputs.catch == 0) & self._by_cell[:, None, None],
            Limit.MISSING_CATCH: inputs.missing,
            Limit.IMPOSSIBLE: (inputs.catch > 0) & (self._pooled(inputs, expected) == 0),
        }

    def series(self, values: Values) -> dict[str, Series]:
        return {
            "catch_sd": Series(("fleet",), self._by_cell * jnp.exp(values["log_catch_sd"])),
            "catch_cv": Series(("fleet",), ~self._by_cell * self._cv),
            "total_cv": Series(("fleet",), self._cv),
            "sample_weight": Series((), self._sample_weight),
        }

    def fitted(self, values: Values, inputs: CatchInputs, expected: Array) -> dict[str, Fitted]:
        """Expected catches are scaled to the observed total, so that both show the ages alone."""
        data, (fleet, year, age) = self.data, np.indices(expected.shape).reshape(3, -1)
        expected = jnp.where(jnp.isnan(inputs.catch), jnp.nan, self._pooled(inputs, expected))
        seen = jnp.where(inputs.catch > 0, inputs.catch, jnp.nan)
        in_logs = jnp.log(seen / expected) / jnp.exp(values["log_catch_sd"])[:, None, None]
        counts = inputs.counts.counts.reshape(expected.shape)
        shares = expected / jnp.nansum(expected, axis=-1, keepdims=True)
        mean = counts.sum(axis=-1, keepdims=True) * shares
        pearson = (counts - mean) * jnp.sqrt(self._weight / mean)
        return {
            "ages": Fitted(
                source=np.array(data.fleets)[fleet],
                area=np.full(len(fleet), ""),
                year=data.years[year],
                bin=1.0 * data.ages[age],
                observed=inputs.catch.ravel(),
                expected=(shares * jnp.nansum(inputs.catch, axis=-1, keepdims=True)).ravel(),
                residual=jnp.where(self._by_cell[:, None, None], in_logs, pearson).ravel(),
            )
        }
