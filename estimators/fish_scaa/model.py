"""The catch-at-age model of fisheries: free initial numbers, yearly recruits, and separable F."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Block, Layout, Model, Term, Values, crossed
from estimators.fish_scaa.cohorts import Cohorts
from estimators.fish_scaa.lengths import LengthFit
from estimators.fish_scaa.marks import FishMarks
from estimators.fish_scaa.options import FishScaaOptions
from estimators.fish_scaa.view import Fishing, season_shares
from estimators.limits import Limit
from estimators.parts.catch_equations import exposure
from estimators.parts.fish.catches import Catches, CatchInputs
from estimators.parts.fish.stock import FishInputs, FishStock
from estimators.parts.fish.surveys import Stock
from estimators.parts.marks import MarkRates
from estimators.parts.options.selectivity import Pattern
from estimators.parts.selectivity import Selectivities
from estimators.parts.surveys import SurveyState
from estimators.parts.tags import ScannedTags
from stocks.catches import removals
from stocks.data import Data, Flags, Floats
from stocks.grid import picked
from stocks.landings import landed_share
from stocks.population import Array, Series


class Inputs(NamedTuple):
    fish: FishInputs
    catches: CatchInputs
    lengths: Any
    marks: Any
    """These two are None where they are not fitted."""
    given: Values
    """Any shares of the catch by season and landed, and tags found."""


class State(NamedTuple):
    values: Values
    inputs: Inputs
    stock: Stock
    potential: Array
    """F, as (fleet, year, age), also where the fleet did not fish."""
    catch: Array
    """Likewise."""
    surveys: SurveyState | None
    linked: Array | None
    sizes: Any
    lengths: Any
    marks: Any
    tags: Any
    """These four are None where they are not fitted."""


class FishScaaModel(Model):
    """Its fleets are the data's, and then the discards that it fits apart."""

    def __init__(self, options: FishScaaOptions, real: Data) -> None:
        data, self._parent = Fishing.of(real, options.discards)
        self.options, self.data, self._real_fleets = options, data, len(real.fleets)
        self.fish = FishStock(options, data, options.plus_group)
        self.catches, self.cohorts = Catches(options, data), Cohorts(options, data)
        self.lengths = LengthFit(options, real) if real.lengths else None
        self.marks = FishMarks(options, real) if options.marks.fits(real) else None
        self.rates = self.marks.rates if self.marks else MarkRates.if_any(options.marks, real)
        self.tags = ScannedTags(real) if options.tags and real.tags else None
        self.axes, self.marginal = options.axes(real), options.integrates(data)
        patterns = {name: options.pattern(name, data) for name in data.fleets}
        self._is_usual = (np.arange(len(patterns)) >= len(real.fleets)) & np.array(
            [name not in options.fleets for name in patterns]
        )
        """The discards that have a value for every age, since they may fall steeply to the last."""
        for name in np.array(data.fleets)[self._is_usual].tolist():
            patterns[name] = Pattern(groups=tuple((age, age) for age in data.ages.tolist()))
        self.selectivity = Selectivities("selectivity", patterns, data.years, data.ages)
        self._is_told = options.of_lengths(real)[self._parent]
        self._estimates = np.array([p.estimates_something for p in patterns.values()])
        labels = crossed(data.fleets, data.years.tolist())
        f = Block("log_f", -1.5, (-20.0, 2.0), labels=labels, persistent=True)
        parts = (self.fish, self.selectivity, self.catches, self.lengths, self.rates, self.tags)
        blocks = [block for part in parts if part for block in part.blocks]
        self.parameters = Layout([*blocks, *self.cohorts.blocks, f, *self.cohorts.means])

    def observations(self, real: Data) -> dict[str, Floats]:
        data = Fishing.of(real, self.options.discards).data
        arrays = self.fish.observations(data) | self.catches.observations(data)
        arrays |= {"seasons": season_shares(real)} if self.lengths or self.marks else {}
        arrays |= self.lengths.observations(real) if self.lengths else {}
        if self.marks:
            arrays |= self.marks.observations(real)
            landed = picked(landed_share(real), "replicate", "fleet", "year", "age")
            is_apart = np.bincount(self._parent) > 1
            arrays["landed"] = np.where(is_apart[:, None, None], 1.0, landed)
        arrays |= {"tags": real.tags.recaptured} if self.tags else {}
        return {n: np.broadcast_to(a, (real.replicates, *a.shape[1:])) for n, a in arrays.items()}

    def guesses(self, real: Data) -> list[dict[str, ArrayLike]]:
        data = Fishing.of(real, self.options.discards).data
        numbers = self.fish.typical_numbers(data)
        by_fleet = np.nansum(removals(data).total, axis=(2, 3)) + 1e-100
        f = np.repeat(
            0.25 * by_fleet / by_fleet.sum(axis=1, keepdims=True), len(data.years), axis=1
        )
        guess = self.cohorts.guess(numbers) | {"log_f": np.log(f)} | self.fish.guess(data)
        return [guess | (self.lengths.guess(real) if self.lengths else {})]

    def inputs(self, observations: Values) -> Inputs:
        inputs = self.fish.inputs(observations)
        return Inputs(
            fish=inputs,
            catches=self.catches.inputs(inputs, observations),
            lengths=self.lengths and self.lengths.inputs(observations),
            marks=self.marks and self.marks.inputs(observations),
            given={n: observations[n] for n in ("seasons", "landed", "tags") if n in observations},
        )

    def spare(self, inputs: Inputs) -> Values:
        """Such discards are relative to those of their chief age."""
        spare = dict(self.lengths.curves.spare(inputs.lengths.falls) if self.lengths else {})
        if self._is_usual.any():
            thrown = jnp.nansum(inputs.catches.catch, axis=1)
            is_held = (thrown == 0) | (thrown == thrown.max(axis=1, keepdims=True))
            spare |= self.selectivity.held(is_held & self._is_usual[:, None])
        return spare

    def unseen(self, inputs: Inputs) -> Values:
        """The recruits of cohorts that are in no catch and no survey, at any age."""
        caught = self.catches.holds(inputs.catches)
        if self.lengths:
            caught |= self.lengths.sampled(inputs.lengths)[:, None]
        seen = jnp.pad(caught, ((0, 1), (0, 0))) | self.fish.within_surveys(inputs.fish)
        year, age = np.indices(seen.shape)
        recruited = np.equal.outer(np.arange(len(self.data.years)), year - age)
        return {"log_recruits": ~(recruited & seen).any(axis=(1, 2))}

    def deviations(self, inputs: Inputs) -> Values:
        return self.cohorts.deviations(inputs.fish.observed)

    def normaliser(self, state: State) -> Array:
        return self.cohorts.normaliser(state.values, state.inputs.fish.observed)

    def undivided(self, data: Data) -> Flags | None:
        is_told = self.lengths or self.cohorts.start != "free"
        return None if is_told else self.fish.undivided(data)

    def state(self, values: Values, inputs: Inputs) -> State:
        m, first = self.fish.mortality(values), self.data.ages == self.data.ages[0]
        level = jnp.exp(values["log_f"]).reshape(len(self.data.fleets), -1, 1)
        seasons, sizes = inputs.given.get("seasons"), None
        by_age = selectivity = self.selectivity(values) * inputs.catches.selected
        if self.lengths:
            sizes = self.lengths.sizes(values, inputs.lengths, seasons)
            selectivity = by_age * sizes.at_age[self._parent]
        selectivity = self._lent(selectivity, inputs.catches, level)
        potential = level * selectivity
        by_fleet = potential * inputs.catches.fished[..., None]
        f = by_fleet.sum(axis=0)

        def step(older: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            numbers = older + year[0] * first
            return self.fish.survivors(Stock(numbers, *year[1:])), numbers

        initial = jnp.append(0.0, jnp.exp(values["log_initial"]))
        _, numbers = lax.scan(step, initial, (jnp.exp(values["log_recruits"]), f, m))
        exposed, stock = numbers * exposure(self.options.fishing, f, m), Stock(numbers, f, m)
        linked = self.fish.linked(self.selectivity.peaking_at_one(selectivity))
        lengths = marks = None
        if self.lengths and sizes:
            effort = self._together(level * by_age * (inputs.catches.fished[..., None] + 1e-30))
            lengths = self.lengths.expected(sizes, seasons, stock, effort * exposed)
        if self.marks:
            landed = by_fleet[: self._real_fleets] * inputs.given["landed"]
            rates, whole = self.marks.rates(values), self._together(by_fleet)
            marks = self.marks.followed(rates, inputs.marks, stock, whole, landed, seasons)
        return State(
            values=values,
            inputs=inputs,
            stock=stock,
            potential=potential,
            catch=potential * exposed,
            surveys=self.fish.surveys(values, inputs.fish, stock, linked),
            linked=linked,
            sizes=sizes,
            lengths=lengths,
            marks=marks,
            tags=self.tags and self.tags.expected(values, numbers),
        )

    def _together(self, by_fleet: Array) -> Array:
        """With any discards added to their fleet's landings."""
        count = self._real_fleets
        if count == len(self._parent):
            return by_fleet
        return by_fleet[:count].at[self._parent[count:]].add(by_fleet[count:])

    def _lent(self, selectivity: Array, inputs: CatchInputs, level: Array) -> Array:
        """A fleet with no samples to estimate it from has that of the other fleets' F together."""
        if not self.catches.has_sums:
            return selectivity
        told = ((inputs.catch > 0).any(axis=(1, 2)) | self._is_told)[:, None, None]
        estimates = self._estimates[:, None, None]
        lends = jnp.where(told.any(), told, ~estimates)
        fishing = lends & inputs.fished[..., None]
        weights = jnp.where(fishing.any(axis=0), level * fishing, lends)
        together = (weights * selectivity).sum(axis=0)
        borrowed = together / together.mean(axis=-1, keepdims=True)
        return jnp.where(~told & estimates, borrowed, selectivity)

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs = state.inputs
        limits = self.catches.limits(inputs.catches, state.catch) | self.fish.limits(inputs.fish)
        impossible = limits[Limit.IMPOSSIBLE].sum()
        if self.lengths:
            impossible += self.lengths.impossible(inputs.lengths, state.lengths)
        if self.marks:
            impossible += self.marks.impossible(inputs.marks, state.marks)
        return limits | {Limit.IMPOSSIBLE: impossible}

    def terms(self, state: State) -> list[Term]:
        values, inputs = state.values, state.inputs
        terms = self.fish.terms(values, inputs.fish, state.surveys)
        terms += self.catches.terms(values, inputs.catches, state.catch)
        terms.append(self.catches.steps_in_f(values["log_f"], inputs.catches))
        if self.lengths:
            terms += self.lengths.terms(inputs.lengths, state.lengths)
        if self.marks:
            terms += self.marks.terms(values, inputs.marks, state.marks)
        if self.tags:
            terms.append(self.tags.term(values, inputs.given["tags"], state.tags))
        pattern = state.stock.f[inputs.catches.fished.any(axis=0).argmax()]
        return terms + self.cohorts.terms(values, inputs.fish.observed, state.stock, pattern)

    def series(self, state: State) -> dict[str, Series]:
        values, inputs, count = state.values, state.inputs, self._real_fleets
        fished = inputs.catches.fished[..., None]
        f, catch = (self._together(one * fished) for one in (state.potential, state.catch))
        series = self.fish.series(values, inputs.fish, state.stock, f, catch)
        if state.linked is not None:
            series["linked_selectivity"] = Series(("survey", "year", "age"), state.linked)
        for name, (dims, own) in self.catches.series(values).items():
            series[name] = Series(dims, own[:count] if dims else own)
        if count < len(self._parent):
            apart, sds = self._parent[count:], jnp.exp(values["log_catch_sd"][count:])
            thrown = (0 * series["catch"].values).at[apart].add((state.catch * fished)[count:])
            series["discards"] = Series(("fleet", "year", "age"), thrown)
            series["discard_sd"] = Series(("fleet",), jnp.full(count, jnp.nan).at[apart].set(sds))
        if self.lengths:
            series |= self.lengths.series(values, state.sizes)
        series |= self.rates.series(values) if self.rates else {}
        series |= self.tags.series(values) if self.tags else {}
        return series | self.cohorts.series(values)

    def fitted(self, state: State) -> dict[str, Fitted]:
        values, inputs = state.values, state.inputs
        fitted = self.fish.fitted(inputs.fish, state.surveys)
        fitted |= self.catches.fitted(values, inputs.catches, state.catch)
        if self.lengths:
            fitted["lengths"] = self.lengths.fitted(inputs.lengths, state.lengths)
        if self.marks:
            fitted |= self.marks.fitted(values, inputs.marks, state.marks)
        if self.tags:
            kind = "tags" if self.marks else "recaptures"
            fitted[kind] = self.tags.fitted(values, inputs.given["tags"], state.tags)
        return fitted
