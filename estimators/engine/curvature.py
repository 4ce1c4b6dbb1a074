"""The curvature of fits: the whole Hessian, or only what standard errors need of it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from estimators.engine.compiled import SLOTS, Compiled, Probes, Problem
from estimators.engine.conjugate import Ending, Probed
from estimators.engine.flatness import mixtures
from stocks.data import Flags, Floats

_CELLS_AT_ONCE = 500_000


class Curvature(NamedTuple):
    hessian: Floats
    crossed: Floats
    """(parameter, error): the mixed derivatives with the errors of the known data."""


def hessians(compiled: Compiled, problem: Problem, estimated: Flags) -> list[Curvature]:
    """By replicate. Each is zero for the parameters that are not `estimated`."""
    (replicates, size), (owner, column) = estimated.shape, np.nonzero(estimated)
    whole, rank = np.zeros((replicates, size, size)), (estimated.cumsum(axis=1) - 1)[estimated]
    crossed = np.zeros((replicates, size, problem.errors.shape[1]))
    if len(owner):
        slot = rank % SLOTS
        probe, owners = np.cumsum(slot == 0) - 1, owner[slot == 0]
        vectors = np.zeros((len(owners), SLOTS, size))
        vectors[probe, slot, column] = 1
        found = _products(compiled, problem.take(owners), vectors, estimated[owners])
        whole[owner, column] = found.products[probe, slot]
        crossed[owner, column] = found.crossed[probe, slot]
    return list(map(Curvature, (whole + whole.mT) / 2, crossed))


def whole(compiled: Compiled, problem: Problem, estimated: Flags) -> Iterator[Curvature]:
    """The Hessian of each replicate in turn."""
    replicates, size = estimated.shape
    step = max(1, _CELLS_AT_ONCE // max(size, SLOTS) ** 2)
    for rows in (slice(first, first + step) for first in range(0, replicates, step)):
        yield from hessians(compiled, problem.take(rows), estimated[rows])


def factor(hessian: Floats, inside: Flags) -> Floats:
    """F, such that the covariance is F' F; NaN if there is none.

    A parameter on a bound is still uncertain, so it is held only if it curves the wrong way.
    """
    informed = np.diag(hessian) != 0
    for free in (informed, informed & inside):
        among, root = np.ix_(free, free), np.zeros_like(hessian)
        with suppress(np.linalg.LinAlgError):
            root[among] = np.linalg.inv(np.linalg.cholesky(hessian[among]))
            if np.isfinite(root).all():
                return root
    return np.full_like(hessian, np.nan)


def curved(compiled: Compiled, problem: Problem, estimated: Flags, unit: Floats) -> Flags:
    """By replicate, the parameters that enter the Hessian at all. It takes one product."""
    step = estimated * unit * mixtures(unit.shape[1])[0]
    return _products(compiled, problem, step[:, None], estimated).products[:, 0] != 0


def standard_errors(
    compiled: Compiled,
    problem: Problem,
    gradients: Floats,
    informed: Flags,
    unit: Floats,
    preconditioner: Floats,
    unknown: Flags,
) -> tuple[Floats, Floats, Flags]:
    """Of (replicate, statistic, parameter) `gradients`, and whether each replicate's are sound.

    Between those comes how far each error of the known data moves each statistic through the fit.
    They are those of `whole`. So the search is also sent along the parameters that are on a bound,
    to see if they curve the wrong way, and along those whose variance the `preconditioner` has only
    guessed, which are flagged `unknown`.
    """
    inside = problem.inside
    doubtful = informed & (~inside | unknown)
    spread = np.sqrt(np.diag(preconditioner))
    scout = np.where(doubtful, mixtures(len(spread))[0] / np.where(spread > 0, spread, 1), 0.0)
    vectors = np.concatenate([scout[:, None], gradients], axis=1)
    given = (vectors, informed, unit, preconditioner)
    variances, crossed, ending = _variances(compiled, problem, *given)
    held = np.flatnonzero((ending == Ending.CURVES_DOWN) & (informed & ~inside).any(axis=1))
    if len(held):
        own = (vectors[held], (informed & inside)[held], unit[held])
        variances[held], crossed[held], ending[held] = _variances(
            compiled, problem.take(held), *own, preconditioner
        )
    return np.sqrt(np.abs(variances[:, 1:])), -crossed[:, 1:], ending == Ending.SOLVED


def _variances(
    compiled: Compiled,
    problem: Problem,
    vectors: Floats,
    free: Flags,
    unit: Floats,
    preconditioner: Floats,
) -> tuple[Floats, Floats, np.ndarray]:
    variances, crossed, endings = [], [], []
    for first in range(0, vectors.shape[1], SLOTS):
        some = vectors[:, first : first + SLOTS]
        found = compiled.probe((problem, Probes.of(some, free, unit)), preconditioner, np.False_)
        variances.append(found.variances[:, : some.shape[1]])
        crossed.append(found.crossed[:, : some.shape[1]])
        endings.append(found.ending)
    return np.hstack(variances), np.hstack(crossed), np.max(endings, axis=0)


def _products(compiled: Compiled, problem: Problem, vectors: Floats, free: Flags) -> Probed:
    probes, size = Probes.of(vectors, free, np.ones(1)), vectors.shape[-1]
    return compiled.probe((problem, probes), np.zeros((size, size)), np.True_)
