"""What the Laplace approximation adds to a penalised objective f, and how that changes.

With the deviations u at their mode, and H the Hessian of f in them alone,

    -ln L = f + K,    K = ln det H / 2 + the normaliser of their density - (count / 2) ln 2 pi.

The slope of ln det H is a sum of third derivatives. If V' H V = I, it is the sum over the columns v
of V of the gradient's second derivative along v. Each v is one standard deviation long, so central
differences mostly give that to 1e-5, in half the time of exact derivatives. The same points show
whether they do, since their first difference must be H v. Where it is not, the exact one is taken.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from estimators.engine.compiled import Compiled, Problem
from stocks.data import Flags, Floats

_STEP = 0.005
"""In standard deviations."""
_MOST_ERROR = 1e-5
_CHORD_STEPS = 6


class Integral(NamedTuple):
    value: float
    """K."""
    slope: Floats
    """Of K in each fixed effect, as the mode follows it. Zero for the deviations."""
    deviations: Flags
    """Those that are integrated out. One that enters no term is not."""
    following: Floats
    """(parameter, parameter): each column is the move of all for a unit move of a fixed effect."""
    root: Floats
    """(deviation, parameter): V', among the deviations that are free to follow."""
    gradient: Floats
    """Of f."""


def integral(compiled: Compiled, problem: Problem, declared: Flags) -> Integral | None:
    """Of one replicate whose `declared` deviations are at their mode. None if that is no minimum.

    A deviation that is held, or on a bound, counts in the determinant but does not follow.
    """
    size = len(declared)
    hessian = np.zeros((size, size))
    (rows,) = compiled.hessian_rows(problem, *_listed(np.eye(size)[declared]))
    hessian[declared] = rows[: declared.sum()]
    deviations = np.diag(hessian) != 0
    if (root := _inverse_root(hessian, deviations)) is None:
        return None
    found = compiled.bending(problem, *_listed(_STEP * root))
    above, below = found.above[0, : len(root)], found.below[0, : len(root)]
    is_rough = ~(np.abs(((above - below) * root).sum(axis=1) / (2 * _STEP) - 1) < _MOST_ERROR)
    third = (above + below)[~is_rough].sum(axis=0) / _STEP**2
    if is_rough.any():
        third += compiled.third_derivatives(problem, *_listed(root[is_rough]))[0]
    value = found.normaliser[0] - np.log(np.diag(root[:, deviations]) * np.sqrt(2 * np.pi)).sum()
    slope, gradient = found.normaliser_slope[0] + third / 2, found.gradient[0]

    if not problem.inside[0, deviations].all():
        root = _inverse_root(hessian, deviations & problem.inside[0])
        assert root is not None
    following = (np.eye(size) - root.T @ (root @ hessian)) * ~deviations
    # The mode is found only to a tolerance, and one Newton step makes up for that.
    value -= (root @ (slope + gradient / 2)) @ (root @ gradient)
    slope = slope @ following
    is_finite = np.isfinite(slope).all()
    return Integral(value, slope, deviations, following, root, gradient) if is_finite else None


def nearby(
    compiled: Compiled, problem: Problem, here: Integral, move: Floats, within: float
) -> Problem | None:
    """After a small `move` along `following`, with the deviations as near their mode as before.

    That is `within` so many standard deviations. None if H has changed too much to get there.
    """
    x, none = problem.x + move, _listed(here.root[:0])
    for _ in range(_CHORD_STEPS):
        gradient = compiled.bending(problem._replace(x=x), *none).gradient[0]
        gap = here.root @ (gradient - here.gradient)
        x = x - here.root.T @ gap
        if np.linalg.norm(gap) < within:
            return problem._replace(x=x)
    return None


def _listed(vectors: Floats) -> tuple[Floats, np.int64]:
    """In an array of one shape for any number of them, with that number."""
    count, size = vectors.shape
    return np.concatenate([vectors, np.zeros((size - count, size))]), np.int64(count)


def _inverse_root(hessian: Floats, among: Flags) -> Floats | None:
    """V', which is lower triangular `among` those parameters and zero in the others."""
    root = np.zeros((among.sum(), len(among)))
    if among.any():
        lower, failed = lapack.dpotrf(hessian[np.ix_(among, among)], lower=True)
        if failed or not np.isfinite(lower).all():
            return None
        root[:, among] = lapack.dtrtri(lower, lower=True)[0]
    return root
