"""The gradients of statistics in the states and in the parameters, by differences.

A year's numbers, F, catch and biomass depend on that year's states alone, so one difference serves
for a state in every year.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from estimators.banded.points import Points
from estimators.state_space import population
from estimators.state_space.batch import Batch
from stocks.data import Floats, Ints
from stocks.population import Population
from stocks.statistics import Statistic, evaluate

_STEP = 1e-6
_OF_TWO_YEARS = ("survival_error",)
_CELLS = 1_000_000
"""In the populations that are made at once."""


class Gradients:
    """At some points. Arrays start with the point."""

    def __init__(self, batch: Batch, points: Points) -> None:
        self.batch, self.rows, self.x, self.model = batch, points.replicate, points.x, batch.model
        self.states = batch.model.layout.by_year(points.states)
        self._yearly: dict[Statistic, Floats | None] = {}

    def of(self, statistics: Sequence[Statistic]) -> tuple[Floats, Floats, Floats]:
        """Their values, and gradients in the states and in x. A user's function has NaN."""
        count = len(self.rows)
        values = np.full((count, len(statistics)), np.nan)
        by_state, by_x = (np.zeros(values.shape + one.shape[1:]) for one in (self.states, self.x))
        with np.errstate(all="ignore"):
            for i, one in enumerate(statistics):
                if not one.of_one_series:
                    continue
                if one.of not in self._by_state:
                    moved = evaluate([one], self._by_parameter).reshape(count, -1)
                    values[:, i], by_x[:, i] = moved[:, 0], (moved[:, 1:] - moved[:, :1]) / _STEP
                elif one.over == "year" and one.of not in _OF_TWO_YEARS:
                    values[:, i], by_state[:, i] = self._year_by_year(one)
                else:
                    for point in range(count):
                        values[point, i], by_state[point, i] = self._state_by_state(one, point)
        return values, self.model.layout.by_state(np.nan_to_num(by_state)), np.nan_to_num(by_x)

    def _of_states(self, states: Floats, rows: Ints) -> Population:
        batch = self.batch
        return population.of_states(self.model, states, batch.fished[rows], batch.known[rows])

    @cached_property
    def _by_state(self) -> Population:
        """Each point as it is, and then with each state moved in every year."""
        _, years, width = self.states.shape
        moved = self.states[:, None] + _STEP * np.eye(width + 1, width, -1)[:, None]
        return self._of_states(moved.reshape(-1, years, width), self.rows.repeat(width + 1))

    @cached_property
    def _by_parameter(self) -> Population:
        size = self.x.shape[1]
        x = (self.x[:, None] + _STEP * np.eye(size + 1, size, -1)).reshape(-1, size)
        rows = self.rows.repeat(size + 1)
        values = self.model.scales.values(x, self.batch.size[rows])
        return population.of_parameters(self.batch, values, rows)

    def _year_by_year(self, statistic: Statistic) -> tuple[Floats | float, Floats | float]:
        """Statistics that differ only in their years share one series."""
        years = self.model.years
        if (key := statistic.in_year(int(years[0]))) not in self._yearly:
            self._yearly[key] = statistic.along(self._by_state)
        if (yearly := self._yearly[key]) is None:
            return np.nan, 0.0
        yearly = yearly.reshape(len(self.rows), -1, len(years))
        own, used = yearly[:, 0], np.flatnonzero(statistic.uses(years))
        tiny = 1e-20 * np.where(own > 0, own, 1.0)
        moved = own[:, None] + 1j * tiny[:, None] * np.eye(len(years))[used]
        summaries = statistic.summary(moved.reshape(-1, len(years)), years).reshape(len(own), -1)
        by_year = np.nan_to_num((yearly[:, 1:, used] - own[:, None, used]).mT / _STEP)
        by_state = np.zeros(self.states.shape)
        by_state[:, used] = (summaries.imag / tiny[:, used])[..., None] * by_year
        return summaries[:, 0].real, by_state

    def _state_by_state(self, statistic: Statistic, point: int) -> tuple[float, Floats]:
        states, found = self.states[point], []
        for first in range(0, states.size + 1, together := max(_CELLS // states.size, 1)):
            steps = np.eye(min(together, states.size + 1 - first), states.size, first - 1)
            moved = states + _STEP * steps.reshape(-1, *states.shape)
            found += [evaluate([statistic], self._of_states(moved, self.rows[[point]]))]
        values = np.concatenate(found)[:, 0]
        return values[0], ((values[1:] - values[0]) / _STEP).reshape(states.shape)
