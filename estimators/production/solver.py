"""The searches of a batch, and the gradients of its statistics."""

from collections.abc import Sequence

import numpy as np

from estimators.banded.points import Points
from estimators.banded.solver import BandedSolver
from estimators.production import population
from estimators.production.batch import FIRST_SIZES, Batch
from stocks.data import Flags, Floats, Ints
from stocks.statistics import Statistic, evaluate

_STEP = 1e-6


class Solver(BandedSolver):
    def __init__(self, batch: Batch, free: Flags, most: int) -> None:
        self.batch, self.design = batch, batch.design
        super().__init__(batch.banded, batch.samples, np.ones(free.shape[1]), free, most)

    def guess(self, replicates: Ints, size: float = FIRST_SIZES[0]) -> Floats:
        return np.array([self.batch.guess(row, size) for row in replicates])

    def points(self, replicates: Ints, values: Floats) -> Points:
        return Points.at(replicates, values, self.batch.states(replicates, values))

    def ready(self, points: Points, covariance: Floats | None) -> Points:
        free, identity = self.free[points.replicate], np.eye(len(self.units))
        covariance = 0 * identity if covariance is None else covariance
        known = free & (np.diag(covariance) > 0)
        points.inverse = covariance * (known[:, :, None] & known[:, None])
        points.inverse += 0.01 * (free & ~known)[..., None] * identity
        return points

    def fit(self, points: Points, is_cold: bool) -> Points:
        """A search that fails starts again cold, from stocks of other sizes."""
        first, best = points.x.copy(), self._attempt(points)
        for size in FIRST_SIZES[is_cold:]:
            if not len(failed := np.flatnonzero(~best.converged)):
                break
            rows = best.replicate[failed]
            values = np.where(self.free[rows], self.guess(rows, size), first[failed])
            best.improve(failed, self._attempt(self.ready(self.points(rows, values), None)))
        return best

    def _attempt(self, points: Points) -> Points:
        self.past_stalls(self.search(points))
        return points

    def gradients(
        self, points: Points, statistics: Sequence[Statistic]
    ) -> tuple[Floats, Floats, Floats]:
        """By differences in the yearly summaries and the parameters, of which all series follow."""
        summary = population.summary(self.batch, points.replicate, points.states)
        count, cells, size = len(points), summary[0].size, points.x.shape[1]
        steps = _STEP * np.eye(1 + cells + size, cells + size, -1)
        moved = summary.reshape(count, 1, cells) + steps[:, :cells]
        x = (points.x[:, None] + steps[:, cells:]).reshape(-1, size)
        stock = population.yearly(self.design, x, moved.reshape(-1, *summary.shape[1:]))
        own = [i for i, one in enumerate(statistics) if one.is_series_of(stock)]
        stock = stock.with_series({name: stock[name] for name in {statistics[i].of for i in own}})
        found: Floats = np.full((len(x), len(statistics)), np.nan)
        found[:, own] = evaluate([statistics[i] for i in own], stock)
        found = found.reshape(count, len(steps), -1)
        slopes = np.nan_to_num((found[:, 1:] - found[:, :1]).mT / _STEP)
        in_summary = slopes[..., :cells].reshape(count, -1, *summary.shape[1:])
        by_state = population.in_states(self.batch, points.replicate, points.states, in_summary)
        return found[:, 0], by_state, slopes[..., cells:]
