"""A model with one statistic held near a value, from which that statistic is profiled."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import AIM, Fitted
from estimators.engine.model import Block, Layout, Model, Term, Values
from estimators.engine.priors import penalty
from stocks.data import Data, Floats
from stocks.population import Series
from stocks.statistics import Statistic


class Aimed(Model):
    """The penalty need not be met. Wherever the statistic ends, the rest is at its best there."""

    def __init__(self, model: Model, statistic: Statistic) -> None:
        self._model, self._statistic = model, statistic
        self.parameters, self.axes, self.choices = model.parameters, model.axes, model.choices
        self.marginal = model.marginal
        aim = Block(AIM, 1.0, (-np.inf, np.inf), labels=["value", "sd"])
        self.weights = Layout([*model.weights.blocks, aim])

    def observations(self, data: Data) -> dict[str, Floats]:
        return self._model.observations(data)

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        return self._model.guesses(data)

    def inputs(self, observations: Values) -> Any:
        return self._model.inputs(observations)

    def deviations(self, inputs: Any) -> Values:
        return self._model.deviations(inputs)

    def spare(self, inputs: Any) -> Values:
        return self._model.spare(inputs)

    def state(self, values: Values, inputs: Any) -> Any:
        return values[AIM], self._model.state(values, inputs)

    def terms(self, state: Any) -> list[Term]:
        (value, sd), own = state
        gap = self._statistic(self._model.population(own)) - value
        return [*self._model.terms(own), Term(AIM, penalty(gap, sd))]

    def series(self, state: Any) -> dict[str, Series]:
        return self._model.series(state[1])

    def fitted(self, state: Any) -> dict[str, Fitted]:
        return self._model.fitted(state[1])
