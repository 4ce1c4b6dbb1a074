"""One replicate's search, and the gradients of its statistics."""

from collections.abc import Sequence

import numpy as np

from estimators.banded.solver import BandedSolver, Point
from estimators.production import population
from estimators.production.laplace.objective import minimise
from estimators.production.laplace.types import room
from estimators.production.observed import FIRST_SIZES, Observed
from stocks.data import Flags, Floats
from stocks.statistics import Statistic, evaluate
from stocks.status import Status

_STEP = 1e-6


class Solver(BandedSolver):
    def __init__(self, observed: Observed, free: Flags, most: int) -> None:
        self.observed, self.design, sample = observed, observed.design, observed.sample
        work = room(observed.last - observed.first, sample, len(free))
        given = self.design.system(observed.spare), sample, work
        super().__init__(minimise, given, np.ones(len(free)), free, most)

    def point(self, values: Floats) -> Point:
        return Point(values.copy(), self.observed.states(values), np.zeros(len(values)))

    def inverse(self, point: Point, covariance: Floats | None) -> Floats:
        if covariance is None:
            return np.diag(0.01 * self.free)
        known = self.free & (np.diag(covariance) > 0)
        return covariance * np.outer(known, known) + np.diag(0.01 * (self.free & ~known))

    def fit(self, values: Floats, covariance: Floats | None, is_cold: bool) -> Point:
        """A search that fails starts again cold, from stocks of other sizes."""
        best = self.attempt(values, covariance)
        for size in FIRST_SIZES[is_cold:]:
            if best.status == Status.CONVERGED:
                break
            again = self.attempt(np.where(self.free, self.observed.guess(size), values), None)
            best = min(best, again, key=lambda one: one.rank)
        return best

    def attempt(self, values: Floats, covariance: Floats | None) -> Point:
        """One that stalls goes on with the exact curvature."""
        point = self.point(values)
        point = self.search(point, self.inverse(point, covariance))
        if point.status == Status.STALLED and (found := self.curvature(point)):
            return min(point, self.search(point.copy(), found.stand_in), key=lambda one: one.rank)
        return point

    def gradients(
        self, point: Point, statistics: Sequence[Statistic]
    ) -> tuple[Floats, Floats, Floats]:
        """By differences in the yearly summaries and the parameters, of which all series follow."""
        summary = population.summary(self.observed, point.states)
        steps = _STEP * np.eye(1 + summary.size + len(point.x), summary.size + len(point.x), -1)
        moved = summary + steps[:, : summary.size].reshape(-1, *summary.shape)
        stock = population.yearly(self.design, point.x + steps[:, summary.size :], moved)
        own = [i for i, one in enumerate(statistics) if one.is_series_of(stock)]
        stock = stock.with_series({name: stock[name] for name in {statistics[i].of for i in own}})
        found = np.full((len(steps), len(statistics)), np.nan)
        found[:, own] = evaluate([statistics[i] for i in own], stock)
        slopes = np.nan_to_num((found[1:] - found[0]).T / _STEP)
        in_summary = slopes[:, : summary.size].reshape(-1, *summary.shape)
        by_state = population.in_states(self.observed, point.states, in_summary)
        return found[0], by_state, slopes[:, summary.size :]
