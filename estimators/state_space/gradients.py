"""The gradients of statistics in the states and in the parameters, by differences.

A year's numbers, F, catch and biomass depend on that year's states alone, so one difference serves
for a state in every year.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from estimators.state_space import population
from estimators.state_space.batch import Batch
from stocks.data import Floats
from stocks.population import Population
from stocks.statistics import Statistic, evaluate

_STEP = 1e-6
_OF_TWO_YEARS = ("survival_error",)
_CELLS = 1_000_000
"""In the populations that are made at once."""


class Gradients:
    """At one replicate's `x` and `states`."""

    def __init__(self, batch: Batch, row: int, x: Floats, states: Floats) -> None:
        self.batch, self.row, self.x, self.model = batch, row, x, batch.model
        self.states = batch.model.layout.by_year(states)

    def of(self, statistics: Sequence[Statistic]) -> tuple[Floats, Floats, Floats]:
        """Their values, and gradients in the states and in x. A user's function has NaN."""
        values = np.full(len(statistics), np.nan)
        by_state, by_x = (np.zeros((len(values), own.size)) for own in (self.states, self.x))
        with np.errstate(all="ignore"):
            for i, one in enumerate(statistics):
                if not one.of_one_series:
                    continue
                if one.of not in self._by_state:
                    moved = evaluate([one], self._by_parameter)[:, 0]
                    values[i], by_x[i] = moved[0], (moved[1:] - moved[0]) / _STEP
                elif one.over == "year" and one.of not in _OF_TWO_YEARS:
                    values[i], by_state[i] = self._year_by_year(one)
                else:
                    values[i], by_state[i] = self._state_by_state(one)
        by_state = np.array([self.model.layout.by_state(one) for one in np.nan_to_num(by_state)])
        return values, by_state, np.nan_to_num(by_x)

    def _moved(self, steps: Floats) -> Population:
        batch, row = self.batch, self.row
        states = self.states + _STEP * steps
        return population.of_states(self.model, states, batch.fished[[row]], batch.known[[row]])

    @cached_property
    def _by_state(self) -> Population:
        """As it is, and then with each state moved in every year."""
        width = self.model.layout.width
        return self._moved(np.eye(width + 1, width, -1)[:, None])

    @cached_property
    def _by_parameter(self) -> Population:
        x = self.x + _STEP * np.eye(len(self.x) + 1, len(self.x), -1)
        values = self.model.scales.values(x, self.batch.size[self.row])
        return population.of_parameters(self.batch, values, slice(self.row, self.row + 1))

    def _year_by_year(self, statistic: Statistic) -> tuple[float, Floats | float]:
        if (yearly := statistic.along(self._by_state)) is None:
            return np.nan, 0.0
        years, tiny = self.model.years, 1e-20 * np.where(yearly[0] > 0, yearly[0], 1.0)
        summaries = statistic.summary(yearly[0] + 1j * np.diag(tiny), years)
        by_year = np.nan_to_num((yearly[1:] - yearly[0]).T / _STEP)
        return summaries[0].real, ((summaries.imag / tiny)[:, None] * by_year).ravel()

    def _state_by_state(self, statistic: Statistic) -> tuple[float, Floats]:
        size, found = self.states.size, []
        for first in range(0, size + 1, together := max(_CELLS // size, 1)):
            steps = np.eye(min(together, size + 1 - first), size, first - 1)
            found += [evaluate([statistic], self._moved(steps.reshape(-1, *self.states.shape)))]
        moved = np.concatenate(found)[:, 0]
        return moved[0], (moved[1:] - moved[0]) / _STEP
