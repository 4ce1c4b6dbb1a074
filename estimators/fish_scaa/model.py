"""The catch-at-age model of fisheries: free initial numbers, yearly recruits, and separable F."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Block, Layout, Model, Term, Values, crossed
from estimators.fish_scaa.options import FishScaaOptions
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.catch_equations import exposure
from estimators.parts.deviations import Spread, normaliser
from estimators.parts.fish.catches import Catches, CatchInputs
from estimators.parts.fish.stock import FishInputs, FishStock
from estimators.parts.fish.surveys import Stock
from estimators.parts.selectivity import Selectivities
from estimators.parts.surveys import SurveyState
from stocks.catches import removals
from stocks.data import Data, Flags, Floats
from stocks.population import Array, Series

_LOG_NUMBERS = (-15.0, 45.0)


class Inputs(NamedTuple):
    fish: FishInputs
    catches: CatchInputs


class State(NamedTuple):
    values: Values
    inputs: Inputs
    stock: Stock
    by_fleet: Array
    """F, as (fleet, year, age)."""
    catch: Array
    """Expected, also where the fleet did not fish."""
    surveys: SurveyState | None
    linked: Array | None


class FishScaaModel(Model):
    def __init__(self, options: FishScaaOptions, data: Data) -> None:
        self.options, self.data = options, data
        self.fish = FishStock(options, data, options.plus_group)
        self.catches = Catches(options, data)
        self.axes, years = self.fish.axes, data.years.tolist()
        patterns = {name: options.pattern(name, data.ages) for name in data.fleets}
        self.selectivity = Selectivities("selectivity", patterns, data.years, data.ages)
        self._estimates = np.array([p.estimates_something for p in patterns.values()])
        blocks = [
            Block("log_initial", 0.0, _LOG_NUMBERS, labels=data.ages[1:].tolist()),
            Block("log_recruits", 0.0, _LOG_NUMBERS, labels=years, persistent=True),
            Block("log_f", -1.5, (-20.0, 2.0), labels=crossed(data.fleets, years), persistent=True),
        ]
        self.marginal = options.integrates(data)
        self._sd = Spread("recruitment_sd", options.recruitment_sd, 0.5)
        if options.recruitment_sd:
            blocks += [Block("log_recruit_level", 0.0, _LOG_NUMBERS), *self._sd.blocks]
        if options.recruitment_sd and options.recruitment != "mean":
            blocks.append(Block("log_recruit_ssb", 0.0, _LOG_NUMBERS))
        self.parameters = Layout(
            [*self.fish.blocks, *self.selectivity.blocks, *self.catches.blocks, *blocks]
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        return self.fish.observations(data) | {"aged": data.catch_at_age.aged[:, :, 0]}

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        numbers = self.fish.typical_numbers(data)
        by_fleet = np.nansum(removals(data).total, axis=(2, 3)) + 1e-100
        f = np.repeat(
            0.25 * by_fleet / by_fleet.sum(axis=1, keepdims=True), len(data.years), axis=1
        )
        guess: dict[str, ArrayLike] = {
            "log_initial": np.log(numbers[:, 1:]),
            "log_recruits": np.log(numbers[:, :1]),
            "log_recruit_level": np.log(numbers[:, 0]),
            "log_f": np.log(f),
        }
        if "log_recruit_ssb" in self.parameters.places:
            guess["log_recruit_ssb"] = np.log(numbers @ self._spawning_weight().mean(axis=0) / 2)
        wanted = {name: value for name, value in guess.items() if name in self.parameters.places}
        return [wanted | self.fish.guess(data)]

    def inputs(self, observations: Values) -> Inputs:
        inputs = self.fish.inputs(observations)
        return Inputs(inputs, self.catches.inputs(inputs, observations["aged"]))

    def unseen(self, inputs: Inputs) -> Values:
        """The recruits of cohorts that are in no catch and no survey, at any age."""
        caught = jnp.pad(self.catches.holds(inputs.catches), ((0, 1), (0, 0)))
        seen = caught | self.fish.within_surveys(inputs.fish)
        year, age = np.indices(seen.shape)
        recruited = np.equal.outer(np.arange(len(self.data.years)), year - age)
        return {"log_recruits": ~(recruited & seen).any(axis=(1, 2))}

    def deviations(self, inputs: Inputs) -> Values:
        return {"log_recruits": inputs.fish.observed}

    def normaliser(self, state: State) -> Array:
        return normaliser(self._sd(state.values), state.inputs.fish.observed)

    def undivided(self, data: Data) -> Flags | None:
        return self.fish.undivided(data)

    def state(self, values: Values, inputs: Inputs) -> State:
        m, first = self.fish.mortality(values), self.data.ages == self.data.ages[0]
        level = jnp.exp(values["log_f"]).reshape(len(self.data.fleets), -1, 1)
        selectivity = self._selectivity(values, inputs.catches, level)
        potential = level * selectivity
        by_fleet = potential * inputs.catches.fished[..., None]
        f = by_fleet.sum(axis=0)

        def step(older: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            numbers = older + year[0] * first
            return self.fish.survivors(Stock(numbers, *year[1:])), numbers

        initial = jnp.append(0.0, jnp.exp(values["log_initial"]))
        _, numbers = lax.scan(step, initial, (jnp.exp(values["log_recruits"]), f, m))
        catch = potential * numbers * exposure(self.options.fishing, f, m)
        stock = Stock(numbers, f, m)
        linked = self.fish.linked(self.selectivity.peaking_at_one(selectivity))
        surveys = self.fish.surveys(values, inputs.fish, stock, linked)
        return State(values, inputs, stock, by_fleet, catch, surveys, linked)

    def _selectivity(self, values: Values, inputs: CatchInputs, level: Array) -> Array:
        """A fleet with no ages to estimate it from has that of the other fleets' F together."""
        selectivity = self.selectivity(values) * inputs.selected
        if not self.catches.has_sums:
            return selectivity
        aged = (inputs.catch > 0).any(axis=(1, 2))[:, None, None]
        fishing = aged & inputs.fished[..., None]
        weights = jnp.where(fishing.any(axis=0), level * fishing, aged)
        together = (weights * selectivity).sum(axis=0)
        borrows = ~aged & self._estimates[:, None, None]
        return jnp.where(borrows, together / together.mean(axis=-1, keepdims=True), selectivity)

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs = state.inputs
        return self.catches.limits(inputs.catches, state.catch) | self.fish.limits(inputs.fish)

    def terms(self, state: State) -> list[Term]:
        values, inputs = state.values, state.inputs
        terms = self.fish.terms(values, inputs.fish, state.surveys)
        terms += self.catches.terms(values, inputs.catches, state.catch)
        terms.append(self.catches.steps_in_f(values["log_f"], inputs.catches))
        if "log_recruit_level" in values:
            sd = self._sd(values)
            deviation = values["log_recruits"] - self._log_expected_recruits(values, state.stock)
            terms.append(
                Term("recruitment", inputs.fish.observed * likelihoods.normal(deviation, sd))
            )
        return terms

    def _spawning_weight(self) -> Floats:
        return self.data.biology["stock_weight"] * self.data.biology["maturity"]

    def _log_expected_recruits(self, values: Values, stock: Stock) -> Array:
        """Cohorts that were spawned before the data begin take the first year's SSB."""
        if self.options.recruitment == "mean":
            return values["log_recruit_level"]
        given, ages = self.data.biology, self.data.ages
        deaths = given["f_before_spawning"] * stock.f + given["m_before_spawning"] * stock.m
        ssb = (stock.numbers * jnp.exp(-deaths) * self._spawning_weight() * (ages > 0)).sum(axis=1)
        parents = jnp.pad(ssb, (ages[0], 0), "edge")[: len(ssb)] / jnp.exp(
            values["log_recruit_ssb"]
        )
        crowding = parents - 1 if self.options.recruitment == "ricker" else jnp.log1p(parents)
        return values["log_recruit_level"] + jnp.log(parents) - crowding

    def series(self, state: State) -> dict[str, Series]:
        values, inputs = state.values, state.inputs
        catch = state.catch * inputs.catches.fished[..., None]
        series = self.fish.series(values, inputs.fish, state.stock, state.by_fleet, catch)
        if state.linked is not None:
            series["linked_selectivity"] = Series(("survey", "year", "age"), state.linked)
        if "log_recruit_level" in values:
            series |= {
                "recruit_level": Series((), jnp.exp(values["log_recruit_level"])),
                "recruit_ssb": Series((), jnp.exp(values.get("log_recruit_ssb", jnp.nan))),
                "recruitment_sd": Series((), self._sd(values)),
            }
        return series | self.catches.series(values)

    def fitted(self, state: State) -> dict[str, Fitted]:
        fitted = self.catches.fitted(state.values, state.inputs.catches, state.catch)
        return self.fish.fitted(state.inputs.fish, state.surveys) | fitted
