"""The kernels that Python calls: the objective, its minimum, and its curvature."""

import math

import numpy as np

from estimators.state_space.laplace.compiling import inner, kernel
from estimators.state_space.laplace.covariance import find_pairs, set_parameters
from estimators.state_space.laplace.joint import density, set_gradient
from estimators.state_space.laplace.mode import constants, factorised, marginal
from estimators.state_space.laplace.slopes import differentiate
from estimators.state_space.laplace.types import Sample, System, Work
from stocks.data import Floats
from stocks.status import Status

ROUGH, EXACT = 2e-5, 1e-9
"""Newton steps at which a mode is found: in a search, and for differences of the gradient."""
LEAST_FALL = 1e-7
"""A search has converged once it expects the objective to fall by less."""
_MOST_SLOPE = 0.01
"""For each unit of a parameter, lest a poor inverse Hessian end a search early."""
_LONGEST_STEP = 3.0
_SHORTEST_STEP = 1e-7
"""In units."""
_CLIFF = 1e4
"""Where the states' Hessian nears singular, the approximation falls without end. A slope above
this, after a step of next to nothing, shows a search that is falling there.
"""


@kernel
def evaluate(
    system: System,
    sample: Sample,
    work: Work,
    x: Floats,
    states: Floats,
    gradient: Floats,
    tolerance: float,
) -> float:
    """The objective and its gradient. It moves `states` to their mode.

    With a `tolerance` of 0 they stay, and it gives the joint density and its gradient instead. The
    Hessian that is then left factorised may lack the part that made it indefinite.
    """
    find_pairs(system, sample, work)
    if tolerance > 0:
        objective = marginal(system, sample, work, x, states, tolerance)
    else:
        set_parameters(system, sample, work, x)
        objective = density(system, sample, work, states) + constants(system, work)
        set_gradient(system, work)
        work.is_factorised[0] = False
        objective += 0 * factorised(system, work)
    if not math.isfinite(objective):
        return math.inf
    return objective + differentiate(system, sample, work, x, gradient, tolerance > 0)


@inner
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inner
def _update(inverse: Floats, step: Floats, change: Floats) -> None:
    """BFGS. A step that shows no curvature lengthens the next."""
    size, curvature, expected = len(step), 0.0, 0.0
    moved = np.zeros(size)
    for p in range(size):
        curvature += step[p] * change[p]
        for q in range(size):
            moved[p] += inverse[p, q] * change[q]
        expected += moved[p] * change[p]
    for p in range(size):
        for q in range(size):
            if curvature > 0:
                stretch = (1 + expected / curvature) * step[p] * step[q]
                inverse[p, q] += (stretch - moved[p] * step[q] - step[p] * moved[q]) / curvature
            else:
                inverse[p, q] *= 2


@kernel
def minimise(
    system: System,
    sample: Sample,
    work: Work,
    x: Floats,
    states: Floats,
    gradient: Floats,
    inverse: Floats,
    units: Floats,
    most: int,
) -> tuple[int, float]:
    """BFGS with backtracking, in place. A parameter is held if its row of `inverse` is 0."""
    size = len(x)
    step, there, change, mode = np.zeros(size), np.zeros(size), np.zeros(size), states.copy()
    work.is_factorised[0] = False
    height = evaluate(system, sample, work, x, states, gradient, ROUGH)
    if not math.isfinite(height):
        return Status.NOT_FINITE.value, height
    evaluations, moved = 1, math.inf
    while True:
        fall = length = steepest = 0.0
        for p in range(size):
            step[p] = 0.0
            for q in range(size):
                step[p] -= inverse[p, q] * gradient[q]
            fall -= step[p] * gradient[p]
            length = max(length, abs(step[p]) / units[p])
            steepest = max(steepest, abs(gradient[p]) * units[p] if inverse[p, p] else 0.0)
        if abs(fall) < 2 * LEAST_FALL and steepest < _MOST_SLOPE:
            return Status.CONVERGED.value, height
        if steepest > _CLIFF and moved < 1 / _CLIFF:
            return Status.STALLED.value, height
        share = min(1.0, _LONGEST_STEP / length)
        while True:
            if evaluations >= most:
                return Status.ITERATION_LIMIT.value, height
            if not (fall > 0 and share * length > _SHORTEST_STEP):
                return Status.STALLED.value, height
            for p in range(size):
                there[p] = x[p] + share * step[p]
            _copy(states, mode)
            lower = evaluate(system, sample, work, there, mode, change, ROUGH)
            evaluations += 1
            if lower <= height - 1e-4 * share * fall + 1e-11 * abs(height):
                break
            # To the bottom of the parabola through what is known, within reason.
            share *= max(0.1, min(0.5, 0.5 * share * fall / (lower - height + share * fall)))
        for p in range(size):
            step[p], x[p] = there[p] - x[p], there[p]
            change[p], gradient[p] = change[p] - gradient[p], change[p]
        _update(inverse, step, change)
        _copy(mode, states)
        height, moved = lower, share * length
