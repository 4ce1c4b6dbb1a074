"""The curvature of the objective in the parameters, and the covariances that follow from it."""

from dataclasses import dataclass

import numpy as np

from estimators.banded.bank import Bank
from estimators.banded.points import Points, Rows
from stocks.data import Flags, Floats

_ONE_SIDED, _CENTRAL = 2e-5, 2e-4
"""Steps, in units. The longer keeps rounding from hiding a flat direction beside an SD of 0."""
_FLAT = 1e-3
"""The curvature, per unit squared, below which a direction is flat."""
_DOUBTFUL = 0.1
"""That below which one-sided differences are not trusted."""


@dataclass(eq=False)
class Curvature(Rows):
    """In x, by point. What is held has zeros."""

    is_known: Flags
    """Whether the gradient is finite just beside the point. If not, the rest means nothing."""
    covariance: Floats
    """Without the flat directions; NaN at a saddle."""
    movement: Floats
    """(point, parameter, state): how the mode follows."""
    flat: Floats
    """(point, parameter, direction): each is one unit long, or 0 if it is not flat."""
    downhill: Floats
    """0 but at a saddle."""
    stand_in: Floats
    """For the inverse Hessian, and positive definite wherever it is taken."""

    @property
    def is_saddle(self) -> Flags:
        return (self.downhill != 0).sum(axis=1) > 0

    def by_x(self, by_state: Floats, by_x: Floats) -> Floats:
        """The whole gradients in x of quantities with these, as (point, quantity, parameter)."""
        return by_x + by_state @ self.movement.mT


def curvature(bank: Bank, points: Points, free: Flags, units: Floats, central: bool) -> Curvature:
    """By differences of the gradient. One-sided ones are made central where they are in doubt."""
    centres = bank.evaluate(Points.at(points.replicate, points.x, points.states))
    point, parameter = np.nonzero(free)
    steps = (_CENTRAL if central else _ONE_SIDED) * np.diag(units)[parameter]
    size, is_known = steps.sum(axis=1, keepdims=True), centres.converged

    below = centres.take(point)
    above = bank.evaluate(Points.at(below.replicate, below.x + steps, below.states))
    if central:
        below = Points.at(below.replicate, below.x - steps, 2 * below.states - above.states)
        below, size = bank.evaluate(below), 2 * size
    is_known[point[~(above.converged & below.converged)]] = False
    hessian, movement = (np.zeros((*free.shape, one.shape[1])) for one in (free, points.states))
    hessian[point, parameter] = (above.gradient - below.gradient) / size
    movement[point, parameter] = (above.states - below.states) / size

    is_used = free[:, :, None] & free[:, None] & is_known[:, None, None]
    is_used &= np.isfinite(hessian).all(axis=(1, 2), keepdims=True)
    scaled = np.where(is_used, hessian * np.outer(units, units), 1e3 * np.eye(len(units)))
    sizes, own = np.linalg.eigh((scaled + scaled.mT) / 2)
    vectors, by_direction = own * (units * free)[..., None], sizes[:, None]
    is_curved, is_saddle = by_direction > _FLAT, by_direction[..., :1] < -10 * _FLAT
    covariance = np.where(is_curved, vectors / by_direction, 0.0) @ vectors.mT
    found = Curvature(
        is_known=is_known,
        covariance=np.where(is_saddle | ~is_known[:, None, None], np.nan, covariance),
        movement=movement,
        flat=vectors * (~is_curved & (by_direction >= -10 * _FLAT)),
        downhill=vectors[..., 0] * is_saddle[:, 0],
        stand_in=(vectors / np.maximum(np.abs(by_direction), _DOUBTFUL)) @ vectors.mT,
    )
    error = np.abs(own.mT @ (scaled - scaled.mT) @ own).max(axis=1)
    if not central and (again := (sizes < np.maximum(_DOUBTFUL, 200 * error)).any(axis=1)).any():
        found.put(again, curvature(bank, points.take(again), free[again], units, True))
    return found
