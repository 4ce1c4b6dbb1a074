"""The Laplace approximation with its gradient, and the search for its minimum."""

import math

import numpy as np

from estimators.state_space.laplace import band, fields
from estimators.state_space.laplace.compiling import inner, kernel
from estimators.state_space.laplace.covariance import find_pairs, set_parameters
from estimators.state_space.laplace.joint import density, is_phantom, set_gradient
from estimators.state_space.laplace.mode import factorised, find_mode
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

    It is a search of no steps, since a kernel of its own would take as long again to compile.
    """
    return minimise(system, sample, work, x, states, gradient, np.zeros((0, 0)), x, 0, tolerance)[1]


@inner
def _objective(
    system: System,
    sample: Sample,
    work: Work,
    x: Floats,
    states: Floats,
    gradient: Floats,
    tolerance: float,
) -> float:
    find_pairs(system, sample, work)
    set_parameters(system, sample, work, x)
    if tolerance > 0:
        total = find_mode(system, sample, work, states, tolerance)
        if not math.isfinite(total):
            return math.inf
        for k in range(len(system.shaped)):
            total -= work.jets[k, 0, 0] if is_phantom(system, sample, k) else 0.0
        total += 0.5 * (band.log_determinant(work.band) - len(states) * math.log(2 * math.pi))
    else:
        total = density(system, sample, work, states)
        set_gradient(system, work)
        work.is_factorised[0] = False
        total += 0 * factorised(system, work)
    constants = fields.log_integral(system, work)
    for constant in work.constant:
        constants += constant
    if not math.isfinite(total + constants):
        return math.inf
    return total + constants + differentiate(system, sample, work, x, gradient, tolerance > 0)


@inner
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inner
def _update(inverse: Floats, step: Floats, change: Floats, moved: Floats) -> None:
    """BFGS. A step that shows no curvature lengthens the next. `moved` is room to work in."""
    size, curvature, expected = len(step), 0.0, 0.0
    for p in range(size):
        moved[p] = 0.0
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
    tolerance: float,
) -> tuple[int, float]:
    """BFGS with backtracking, in place. A parameter is held if its row of `inverse` is 0."""
    size = len(x)
    step, there, change, mode = np.zeros(size), np.zeros(size), np.zeros(size), states.copy()
    height = _objective(system, sample, work, x, states, gradient, tolerance)
    if not (most and math.isfinite(height)):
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
            lower = _objective(system, sample, work, there, mode, change, tolerance)
            evaluations += 1
            if lower <= height - 1e-4 * share * fall + 1e-11 * abs(height):
                break
            # To the bottom of the parabola through what is known, within reason.
            share *= max(0.1, min(0.5, 0.5 * share * fall / (lower - height + share * fall)))
        for p in range(size):
            step[p], x[p] = there[p] - x[p], there[p]
            change[p], gradient[p] = change[p] - gradient[p], change[p]
        _update(inverse, step, change, there)
        _copy(mode, states)
        height, moved = lower, share * length
