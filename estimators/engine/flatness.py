"""Directions in which the objective is flat, and what depends on them.

A step along such a direction gives an equally good fit, which suits the data just as well. A number
that differs between a fit and such equal fits is not informed by the data, and so is undefined.
"""

from typing import NamedTuple

import numpy as np

from estimators.identifiability import STEP
from stocks.data import Flags, Floats

FLAT = 1e-3
"""Curvature, per squared unit, below which a direction is flat: a standard error over 30 units."""
EQUAL_FITS = 2
"""Flat directions may cancel in one equal fit, but hardly in two."""

UNSEEN_STEPS = 50
"""What no datum sees is moved further, so a weaker dependence counts: its value may be anything."""
_SINGULAR = 1e-8


class Ridges(NamedTuple):
    """What the Hessian of one fit shows, in units of a change that matters."""

    directions: Floats
    """(parameter, direction): an orthonormal basis of those that are flat."""
    factor: Floats | None
    """In place of one that flat directions spoil: F, with the covariance F' F of the others."""
    downhill: Floats | None
    """A direction in which the objective curves down, if the fit is no minimum."""


def suspect(factor: Floats, unit: Floats) -> bool:
    """The variances sum to more than one over the least curvature."""
    return not ((factor / unit) ** 2).sum() < 1 / FLAT


def ridges(hessian: Floats, unit: Floats, free: Flags, *, factorised: bool) -> Ridges:
    """Among the `free` parameters. `factorised` says whether there is a factor already."""
    curvatures, own = np.linalg.eigh((hessian * np.outer(unit, unit))[np.ix_(free, free)])
    vectors = np.zeros((len(unit), len(curvatures)))
    vectors[free] = own
    flat, least = np.abs(curvatures) < FLAT, curvatures.min(initial=np.inf)
    if least <= -FLAT:
        return Ridges(vectors[:, flat], np.full(hessian.shape, np.nan), vectors[:, 0])
    if factorised and least > _SINGULAR:
        return Ridges(vectors[:, flat], None, None)
    factor = np.zeros(hessian.shape)
    factor[: (~flat).sum()] = (vectors[:, ~flat] / np.sqrt(curvatures[~flat])).T * unit
    return Ridges(vectors[:, flat], factor, None)


def mixtures(size: int) -> Floats:
    """(equal fit, parameter): fixed, irregular weights, which no pattern in a model will cancel."""
    turns: Floats = np.sqrt([[2.0], [3.0]])[:EQUAL_FITS] * np.arange(1, size + 1) ** 2
    return (1 + turns % 1) * np.where(turns % 2 < 1, 1.0, -1.0)


def flat_steps(untouched: Flags, directions: Floats) -> Floats:
    """(equal fit, parameter), in units: mixtures of all that is flat."""
    mixture = mixtures(len(untouched))
    along = mixture @ directions @ directions.T
    if count := directions.shape[1]:
        along *= np.sqrt(count) / np.linalg.norm(along, axis=1, keepdims=True)
    return STEP * (along + UNSEEN_STEPS * untouched * mixture)


def own_steps(untouched: Flags, directions: Floats) -> tuple[np.ndarray, Floats]:
    """The parameters that take part in what is flat, most first, and the flat step nearest each."""
    share = (directions**2).sum(axis=1) + untouched
    order = np.argsort(-share, kind="stable")
    parts = order[share[order] > min(0.01, share.max() / 2)]
    along = directions[parts] @ directions.T / np.sqrt(share[parts])[:, None]
    return parts, STEP * (along + UNSEEN_STEPS * np.eye(len(share))[parts] * untouched)
