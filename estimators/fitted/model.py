"""Given numbers and F, to which only catchabilities and the sizes of errors are fitted."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators import annual
from estimators.annual import Annual
from estimators.annual_surveys import Stock
from estimators.contract import Fitted
from estimators.fitted.history import History
from estimators.fitted.options import GivenFit
from estimators.limits import Limit
from estimators.model import Layout, Model, Term, Values
from estimators.scaa.catches import Catches, CatchInputs
from estimators.surveys import SurveyState
from stocks.data import Data, Floats
from stocks.population import Array, Series


class Inputs(NamedTuple):
    annual: annual.Inputs
    catches: CatchInputs | None


class State(NamedTuple):
    values: Values
    inputs: Inputs
    surveys: SurveyState | None


class GivenModel(Model):
    def __init__(self, options: GivenFit, data: Data) -> None:
        self.history = history = History(options, data)
        self.stock, self.catch = Stock(history.numbers, history.f, history.m), history.catch
        sampling, data = options.sampling, options.with_own_mortality(data)
        self.annual = Annual(sampling, data, options.has_plus_group)
        self.catches = None if history.takes_catch_as_exact else Catches(sampling, data)
        highest = history.by_fleet.max(axis=-1, keepdims=True)
        selectivity = np.divide(
            history.by_fleet, highest, 1 + 0 * history.by_fleet, where=highest > 0
        )
        self.linked = self.annual.linked(selectivity)
        self.axes = self.annual.axes
        self.parameters = Layout(
            [*self.annual.blocks, *(self.catches.blocks if self.catches else ())]
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        return self.annual.observations(data) | {"aged": data.catch_at_age.aged[:, :, 0]}

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        return [self.annual.guess(data, self.history.numbers.mean(axis=0, keepdims=True))]

    def inputs(self, observations: Values) -> Inputs:
        inputs = self.annual.inputs(observations)
        catches = self.catches.inputs(inputs, observations["aged"]) if self.catches else None
        return Inputs(inputs, catches)

    def state(self, values: Values, inputs: Inputs) -> State:
        stock = Stock(*map(jnp.asarray, self.stock))
        return State(values, inputs, self.annual.surveys(values, inputs.annual, stock, self.linked))

    def terms(self, state: State) -> list[Term]:
        terms = self.annual.terms(state.values, state.inputs.annual, state.surveys)
        if self.catches and state.inputs.catches:
            terms += self.catches.terms(state.values, state.inputs.catches, self.catch)
        return terms

    def limits(self, state: State) -> dict[Limit, Array]:
        limits = self.annual.limits(state.inputs.annual)
        if self.catches and state.inputs.catches:
            limits |= self.catches.limits(state.inputs.catches, self.catch)
            del limits[Limit.MISSING_CATCH]  # its F is given in those years too
        return limits

    def series(self, state: State) -> dict[str, Series]:
        history, inputs = self.history, state.inputs.annual
        series = self.annual.series(state.values, inputs, self.stock, history.by_fleet, self.catch)
        series["survival_error"] = Series(("year", "age"), history.survival_error)
        if self.linked is not None:
            series["linked_selectivity"] = Series(("survey", "year", "age"), self.linked)
        return series | (self.catches.series(state.values) if self.catches else {})

    def fitted(self, state: State) -> dict[str, Fitted]:
        fitted = self.annual.fitted(state.inputs.annual, state.surveys)
        if self.catches and state.inputs.catches:
            fitted |= self.catches.fitted(state.values, state.inputs.catches, self.catch)
        return fitted
