"""One-step-ahead residuals, in SAM's order.

All measurements of biology come first, and a release of tags comes before its year's catches.
"""

import numpy as np

from estimators.banded import search
from estimators.banded.ahead import standardised
from estimators.banded.solver import Point
from estimators.state_space.laplace.objective import minimise
from estimators.state_space.laplace.types import Sample, System, room
from estimators.state_space.rows import first_of
from estimators.state_space.solver import Solver
from stocks.data import Floats, Ints


def residuals(solver: Solver, fit: Point) -> Floats:
    """By observation. They are taken away from the last, so that each mode starts at the next."""
    batch, model, sequence = solver.batch, solver.batch.model, _Sequence(solver, fit)
    present = np.flatnonzero(batch.present[solver.row])
    heights, slopes = np.full((2, len(model.observations)), np.nan)
    others = np.r_[model.tags, model.log_sds]
    below, after = heights.copy(), -1
    for year in range(batch.year[present].max(), -1, -1):
        sequence.end_in(year)
        for i in present[batch.year[present] == year][::-1]:
            heights[i], slopes[i] = sequence.height(), sequence.slope(i)
            if after >= 0:
                below[after] = heights[i]
            sequence.remove(
                np.append(i, model.log_sds.start + np.flatnonzero(model.linked[0] == i))
            )
            after = i
        if after >= 0 and (len(others) or model.layout.processes):
            below[after], after = sequence.height(), -1
        sequence.remove(others[model.row_year[others] == year])
    if after >= 0:
        below[after] = 0.0
    return standardised(heights, below, slopes)


class _Sequence:
    """The Laplace approximation, as rows are taken out of it."""

    def __init__(self, solver: Solver, fit: Point) -> None:
        self.model, self.x, self.states = solver.batch.model, fit.x, fit.states
        self.whole, self.places = self.model.in_order
        self.sample: Sample = solver.batch.sample(solver.row)
        self.observed = np.empty(len(self.places))
        self.observed[self.places] = self.sample.observed
        self.observed[self.places[self.model.stand_ins]] = 0.0
        self.system: System = self.whole
        self.work = room(self.whole)

    def end_in(self, year: int) -> None:
        """Later states integrate to 1, so are dropped, unless a process of biology has them."""
        layout = self.model.layout
        if layout.width == layout.core:
            rows = int((self.model.row_year <= year).sum())
            self.system = first_of(self.whole, rows, (year + 1) * layout.width)
            self.work = room(self.system)

    def remove(self, rows: Ints) -> None:
        self.observed[self.places[rows]] = np.nan

    def height(self) -> float:
        sample = self.sample._replace(observed=self.observed[: len(self.system.sd)])
        states, gradient = self.states[: self.system.states].copy(), np.zeros(len(self.x))
        height = search.evaluate(
            minimise, (self.system, sample, self.work), self.x, states, gradient, search.ROUGH
        )
        self.states = states if np.isfinite(height) else self.states
        return height

    def slope(self, row: int) -> float:
        """Of the last height, in that row's observation."""
        return self.work.by_observation[self.places[row]]
