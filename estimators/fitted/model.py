"""Given numbers and F, to which only catchabilities and the sizes of errors are fitted."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Layout, Model, Term, Values
from estimators.fitted.history import History
from estimators.fitted.options import GivenFitOptions
from estimators.limits import Limit
from estimators.parts.fish.catches import Catches, CatchInputs
from estimators.parts.fish.stock import FishInputs, FishStock
from estimators.parts.fish.surveys import Stock
from estimators.parts.surveys import SurveyState
from stocks.data import Data, Floats
from stocks.population import Array, Series


class Inputs(NamedTuple):
    fish: FishInputs
    catches: CatchInputs | None


class State(NamedTuple):
    values: Values
    inputs: Inputs
    surveys: SurveyState | None


class GivenModel(Model):
    def __init__(self, options: GivenFitOptions, data: Data) -> None:
        history = History(options, data)
        self.by_fleet, self.survival_error = history.by_fleet, history.survival_error
        self.stock, self.catch = Stock(history.numbers, history.f, history.m), history.catch
        sampling, data = options.sampling, options.with_own_mortality(data)
        self.fish = FishStock(sampling, data, options.has_plus_group)
        self.catches = None if history.takes_catch_as_exact else Catches(sampling, data)
        self.scatter = None if self.catches else history.scatter
        highest = history.by_fleet.max(axis=-1, keepdims=True)
        selectivity = np.divide(
            history.by_fleet, highest, 1 + 0 * history.by_fleet, where=highest > 0
        )
        self.linked = self.fish.linked(selectivity)
        self.axes = self.fish.axes
        self.parameters = Layout(
            [*self.fish.blocks, *(self.catches.blocks if self.catches else ())]
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        return self.fish.observations(data) | (
            self.catches.observations(data) if self.catches else {}
        )

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        return [self.fish.guess(data, self.stock.numbers.mean(axis=0, keepdims=True))]

    def inputs(self, observations: Values) -> Inputs:
        inputs = self.fish.inputs(observations)
        catches = self.catches.inputs(inputs, observations) if self.catches else None
        return Inputs(inputs, catches)

    def state(self, values: Values, inputs: Inputs) -> State:
        stock = Stock(*map(jnp.asarray, self.stock))
        return State(values, inputs, self.fish.surveys(values, inputs.fish, stock, self.linked))

    def terms(self, state: State) -> list[Term]:
        terms = self.fish.terms(state.values, state.inputs.fish, state.surveys)
        if self.catches and state.inputs.catches:
            terms += self.catches.terms(state.values, state.inputs.catches, self.catch)
        return terms

    def limits(self, state: State) -> dict[Limit, Array]:
        limits = self.fish.limits(state.inputs.fish)
        if self.catches and state.inputs.catches:
            limits |= self.catches.limits(state.inputs.catches, self.catch)
            del limits[Limit.MISSING_CATCH]  # its F is given in those years too
        return limits

    def series(self, state: State) -> dict[str, Series]:
        inputs = state.inputs.fish
        series = self.fish.series(state.values, inputs, self.stock, self.by_fleet, self.catch)
        series["survival_error"] = Series(("year", "age"), self.survival_error)
        if self.linked is not None:
            series["linked_selectivity"] = Series(("survey", "year", "age"), self.linked)
        if self.scatter:
            series |= self.scatter.series()
        return series | (self.catches.series(state.values) if self.catches else {})

    def fitted(self, state: State) -> dict[str, Fitted]:
        fitted = self.fish.fitted(state.inputs.fish, state.surveys)
        if self.catches and state.inputs.catches:
            fitted |= self.catches.fitted(state.values, state.inputs.catches, self.catch)
        return fitted
