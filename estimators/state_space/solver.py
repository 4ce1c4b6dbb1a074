"""The fits of a batch: their searches, and the second attempts."""

from collections.abc import Sequence

import numpy as np

from estimators.banded.points import Points
from estimators.banded.solver import BandedSolver
from estimators.state_space import guesses
from estimators.state_space.batch import Batch
from estimators.state_space.gradients import Gradients
from stocks.data import Flags, Floats, Ints
from stocks.statistics import Statistic

_CLEAR = 0.05
"""The least x from a bound at which a search starts, since the gradient is 0 on it."""
_CORNER = 0.1
"""In log SSB."""
_MOST_AT_A_CORNER = 40
"""Evaluations from the rounded curve's fit, besides two for each parameter."""


class Solver(BandedSolver):
    def __init__(self, batch: Batch, free: Flags, most: int, whole: bool = True) -> None:
        """Unless `whole`, it leaves out the years after each replicate's last observation."""
        self.batch, self.scales, self.samples = batch, batch.model.scales, batch.samples(whole)
        super().__init__(batch.model.banded, self.samples, self.scales.units, free, most)

    def gradients(
        self, points: Points, statistics: Sequence[Statistic]
    ) -> tuple[Floats, Floats, Floats]:
        return Gradients(self.batch, points).of(statistics)

    def guess(self, replicates: Ints) -> Floats:
        scales, batch = self.scales, self.batch
        usual = np.clip(scales.start * batch.size[replicates], scales.lower, scales.upper)
        points = self.points(replicates, usual)
        (predicted,) = self.bank.read(points, lambda work: [work.expected])
        each = zip(usual, points.states, batch.observed[replicates], predicted, strict=True)
        return np.array([guesses.parameters(batch.model, *one) for one in each])

    def points(self, replicates: Ints, values: Floats) -> Points:
        x = self.scales.x(values, self.batch.size[replicates])
        return Points.at(replicates, x, self.batch.states[replicates])

    def ready(self, points: Points, covariance: Floats | None) -> Points:
        """It moves x clear of any bound."""
        scales, x, free = self.scales, points.x, self.free[points.replicate]
        past = scales.past_bound(x)
        near = free & (np.abs(past) < _CLEAR)
        x[near] += np.copysign(_CLEAR, past[near]) - past[near]
        own = np.where(near, _CLEAR**2, 0.01 * scales.units**2) * free
        covariance = np.zeros((x.shape[1],) * 2) if covariance is None else covariance
        spread = np.sqrt(np.diag(covariance))
        known = free & ~near & (spread > 0)
        slopes = np.where(known, scales.slopes(x, self.batch.size[points.replicate]), 1.0)
        factor = known / np.copysign(np.maximum(np.abs(slopes), spread / scales.units), slopes)
        points.inverse = covariance * (factor[:, :, None] * factor[:, None])
        points.inverse += (own * ~known)[..., None] * np.eye(x.shape[1])
        return points

    def fit(self, points: Points, is_cold: bool) -> Points:
        """A segmented curve is first rounded. It stays so if a mode sticks at its corner."""
        if self.batch.model.parameters.breakpoint < 0:
            return self._fit(points, is_cold)
        corner = self.samples.corner
        corner[points.replicate] = _CORNER
        best = self._fit(points, is_cold)
        exact = best.copy()
        if is_cold and len(own := np.flatnonzero(best.converged)):
            found = self.curvature(best.take(own), central=False)
            exact.inverse[own[found.is_known]] = found.stand_in[found.is_known]
        corner[points.replicate] = 0.0
        self.bank.search(exact, min(self.most, _MOST_AT_A_CORNER + 2 * len(self.units)))
        corner[points.replicate[~exact.converged]] = _CORNER
        best.put(exact.converged, exact.take(exact.converged))
        return best

    def _fit(self, points: Points, is_cold: bool) -> Points:
        """A search that fails goes on with the exact curvature, and then starts again cold."""
        first, best = points.x.copy(), self._persist(self.search(points))
        for sd in (1.0, 0.5, 2.5)[is_cold:]:
            if not len(failed := np.flatnonzero(~best.converged)):
                break
            rows = best.replicate[failed]
            again = self.points(rows, self.guess(rows) * np.where(self.scales.is_sd, sd, 1.0))
            again.x = np.where(self.free[rows], again.x, first[failed])
            best.improve(failed, self._persist(self.search(self.ready(again, None))))
        return best

    def _persist(self, points: Points) -> Points:
        """Go on from a search that stalled, or that ended on a bound from which the way is down."""
        going = np.arange(len(points))
        for _ in range(3):
            past = self.scales.past_bound((own := points.take(going)).x)
            is_stuck = (np.abs(past) < _CLEAR / 5) & (own.gradient * past < -(past**2))
            stuck = np.flatnonzero(
                (is_stuck & self.free[own.replicate]).any(axis=1) & own.converged
            )
            gained = self.past_stalls(own)
            if len(stuck):
                again = self.search(self.ready(own.take(stuck), None))
                gained = np.append(gained, stuck[own.improve(stuck, again)])
            if not len(gained):
                break
            points.put(going, own)
            going = going[gained]
        return points
