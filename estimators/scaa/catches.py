"""The fit to catch-at-age: lognormal in each cell, or a lognormal total with multinomial ages."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from estimators import annual, likelihoods
from estimators.contract import Fitted
from estimators.model import Block, Term, Values
from estimators.scaa.options import Fleet, Scaa
from estimators.scaa.samples import Counts
from stocks.data import Data
from stocks.population import Array, Series

_MISSING_STEP_SD = 0.3
"""Of the change in log F into and out of a year whose catch is missing."""


class CatchInputs(NamedTuple):
    """Each begins (fleet, year)."""

    fished: Array
    missing: Array
    catch: Array
    """NaN where it is missing, or the fleet did not fish."""
    limit: Array
    """What a zero is taken to be below: half the fleet's smallest catch of that age."""
    counts: Counts
    """With fleet and year as one axis."""


class Catches:
    def __init__(self, options: Scaa, data: Data) -> None:
        self.data, self._weight = data, options.weights.ages
        fleets = [options.fleets.get(name, Fleet()) for name in data.fleets]
        sampled = np.nansum(data.catch_at_age.aged, axis=(0, 2, 3)) > 0
        self._by_cell = ~sampled | (options.catch_at_age == "lognormal")
        self._size = data.biology["catch_weight"] if options.catch_total == "weight" else 1.0
        self._cv = np.array([fleet.catch_cv or options.catch_cv for fleet in fleets])
        limits = np.log(options.catch_sd.limits((0.05, 3.0)))
        bounds = [np.where(self._by_cell, limit, 0.0) for limit in limits]
        self.blocks = [Block("log_catch_sd", -0.7, (bounds[0], bounds[1]), 0.3, data.fleets)]

    def inputs(self, inputs: annual.Inputs, aged: Array) -> CatchInputs:
        catch = inputs.catch
        fished, gaps = (catch != 0).any(axis=-1), jnp.isnan(catch)
        missing = jnp.where(self._by_cell[:, None], gaps.all(axis=-1), gaps.any(axis=-1))
        least = jnp.where(catch > 0, catch, jnp.inf).min(axis=1, keepdims=True)
        least = jnp.where(jnp.isfinite(least), least, least.min())
        counts = catch * (aged * ~self._by_cell[:, None] / catch.sum(axis=-1))[..., None]
        return CatchInputs(
            fished=fished,
            missing=missing & inputs.observed,
            catch=jnp.where(fished[..., None], catch, jnp.nan),
            limit=least / 2,
            counts=Counts.of(counts.reshape(-1, catch.shape[-1])),
        )

    def terms(self, values: Values, inputs: CatchInputs, expected: Array) -> list[Term]:
        names, terms = [f"catch {name}" for name in self.data.fleets], []
        if self._by_cell.any():
            sd, present = jnp.exp(values["log_catch_sd"])[:, None, None], ~jnp.isnan(inputs.catch)
            seen = inputs.catch > 0
            residual = jnp.log(jnp.where(seen, inputs.catch, inputs.limit) / (expected + 1e-30))
            fit = likelihoods.normal(residual, sd) + jnp.log(sd)
            fit = jnp.where(seen, fit, likelihoods.below(residual, sd))
            terms.append(Term(names, fit * present * self._by_cell[:, None, None]))
        if not self._by_cell.all():
            total = (inputs.catch * self._size).sum(axis=-1)
            known = jnp.isfinite(total) & ~self._by_cell[:, None]
            residual = jnp.log(jnp.where(known, total, 1.0) / (expected * self._size).sum(axis=-1))
            ages = inputs.counts.misfit(expected.reshape(-1, expected.shape[-1]) + 1e-30)
            terms.append(Term(names, known * likelihoods.normal(residual, self._cv[:, None])))
            terms.append(Term([f"ages {name}" for name in self.data.fleets], self._weight * ages))
        steps = jnp.diff(values["log_f"].reshape(inputs.missing.shape))
        near = (inputs.missing[:, 1:] | inputs.missing[:, :-1]) & inputs.fished[:, 1:]
        near &= inputs.fished[:, :-1]
        return [*terms, Term("missing catch", near * likelihoods.normal(steps, _MISSING_STEP_SD))]

    def series(self, values: Values) -> dict[str, Series]:
        return {
            "catch_sd": Series(("fleet",), self._by_cell * jnp.exp(values["log_catch_sd"])),
            "catch_cv": Series(("fleet",), ~self._by_cell * self._cv),
            "sample_weight": Series((), min(self._weight, 1.0) or 1.0),
        }

    def fitted(self, values: Values, inputs: CatchInputs, expected: Array) -> dict[str, Fitted]:
        """Expected catches are scaled to the observed total, so that both show the ages alone."""
        data, (fleet, year, age) = self.data, np.indices(expected.shape).reshape(3, -1)
        seen = jnp.where(inputs.catch > 0, inputs.catch, jnp.nan)
        in_logs = jnp.log(seen / expected) / jnp.exp(values["log_catch_sd"])[:, None, None]
        counts = inputs.counts.counts.reshape(expected.shape)
        shares = expected / expected.sum(axis=-1, keepdims=True)
        mean = counts.sum(axis=-1, keepdims=True) * shares
        pearson = (counts - mean) * jnp.sqrt(self._weight / mean)
        return {
            "ages": Fitted(
                source=np.array(data.fleets)[fleet],
                area=np.full(len(fleet), ""),
                year=data.years[year],
                bin=1.0 * data.ages[age],
                observed=inputs.catch.ravel(),
                expected=(shares * inputs.catch.sum(axis=-1, keepdims=True)).ravel(),
                residual=jnp.where(self._by_cell[:, None, None], in_logs, pearson).ravel(),
            )
        }
