"""One replicate's fit: its search, and the second attempts."""

from collections.abc import Sequence

import numpy as np

from estimators.banded.solver import BandedSolver, Point
from estimators.state_space.batch import Batch
from estimators.state_space.gradients import Gradients
from estimators.state_space.laplace.objective import minimise
from estimators.state_space.laplace.types import Form, Work
from stocks.data import Flags, Floats
from stocks.statistics import Statistic
from stocks.status import Status

_CLEAR = 0.05
"""The least x from a bound at which a search starts, since the gradient is 0 on it."""
_CORNER = 0.1
"""In log SSB."""
_MOST_AT_A_CORNER = 40
"""Evaluations from the rounded curve's fit, besides two for each parameter."""


class Solver(BandedSolver):
    def __init__(self, batch: Batch, row: int, work: Work, free: Flags, most: int) -> None:
        self.batch, self.row = batch, row
        self.scales, self.size = batch.model.scales, batch.size[row]
        given = batch.model.system, batch.sample(row), work
        super().__init__(minimise, given, self.scales.units, free, most)

    def gradients(
        self, point: Point, statistics: Sequence[Statistic]
    ) -> tuple[Floats, Floats, Floats]:
        return Gradients(self.batch, self.row, point.x, point.states).of(statistics)

    def point(self, values: Floats) -> Point:
        x = self.scales.x(values, self.size)
        return Point(x, self.batch.states[self.row].copy(), np.zeros(len(x)))

    def misfit(self) -> Floats:
        """Each row's part of the joint density, as it was last evaluated."""
        system, sample, work = self.given
        found = 0.5 * work.residual * work.weighted + work.constant
        is_phantom = (system.form == Form.LOG_SD) & (sample.observed[system.shaped] == 1)
        found[system.shaped] += np.where(
            (system.form >= Form.LOG_SD) & ~is_phantom, work.jets[:, 0, 0], 0
        )
        found[system.ties[:, 0]] -= work.constant[system.ties[:, 0]]  # a field has its own
        return found

    def fit(self, values: Floats, covariance: Floats | None, is_cold: bool) -> Point:
        """A segmented curve is first rounded. It stays so if a mode sticks at its corner."""
        if self.batch.model.parameters.breakpoint < 0:
            return self._fit(values, covariance, is_cold)
        self._round(_CORNER)
        rounded = self._fit(values, covariance, is_cold)
        exact, found = rounded.copy(), None
        if covariance is None and rounded.status == Status.CONVERGED:
            found = self.curvature(rounded, central=False)
        self._round(0.0)
        inverse = found.stand_in if found else self.inverse(exact, covariance)
        most = min(self.most, _MOST_AT_A_CORNER + 2 * int(self.free.sum()))
        if self.search(exact, inverse, most).status == Status.CONVERGED:
            return exact
        self._round(_CORNER)
        return rounded

    def _round(self, corner: float) -> None:
        self.batch.corner[self.row] = corner
        self.given = self.given[0], self.batch.sample(self.row), self.work

    def _fit(self, values: Floats, covariance: Floats | None, is_cold: bool) -> Point:
        """A search that fails goes on with the exact curvature, and then starts again cold."""
        point = self.point(values)
        best = self._persist(self.search(point, self.inverse(point, covariance)))
        for sd in (1.0, 0.5, 2.5)[is_cold:] if best.status != Status.CONVERGED else ():
            guess = self.batch.guess(self.row) * np.where(self.scales.is_sd, sd, 1.0)
            point = self.point(np.where(self.free, guess, values))
            again = self._persist(self.search(point, self.inverse(point, None)))
            if (best := min(best, again, key=lambda one: one.rank)).status == Status.CONVERGED:
                break
        return best

    def inverse(self, point: Point, covariance: Floats | None) -> Floats:
        """The inverse Hessian to start with, from the values' `covariance`. It clears any bound."""
        scales, x = self.scales, point.x
        past = scales.past_bound(x)
        near = self.free & (np.abs(past) < _CLEAR)
        x[near] += np.copysign(_CLEAR, past[near]) - past[near]
        own = np.where(near, _CLEAR**2, 0.01 * scales.units**2) * self.free
        if covariance is None:
            return np.diag(own)
        spread = np.sqrt(np.diag(covariance))
        known = self.free & ~near & (spread > 0)
        slopes = np.where(known, scales.slopes(x, self.size), 1.0)
        factor = known / np.copysign(np.maximum(np.abs(slopes), spread / scales.units), slopes)
        return covariance * np.outer(factor, factor) + np.diag(own * ~known)

    def _persist(self, point: Point) -> Point:
        """Go on from a search that stalled, or that ended on a bound from which the way is down."""
        for _ in range(3):
            past = self.scales.past_bound(point.x)
            stuck = self.free & (np.abs(past) < _CLEAR / 5) & (point.gradient * past < -(past**2))
            again = point.copy()
            if point.status == Status.STALLED and (found := self.curvature(point)):
                again = self.search(again, found.stand_in)
            elif point.status == Status.CONVERGED and stuck.any():
                again = self.search(again, self.inverse(again, None))
            if not again.rank < point.rank:
                break
            point = again
        return point
