"""The search for the minimum of a Laplace approximation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from estimators.banded.compiling import inner, kernel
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


def minimiser(objective: Callable[..., float], digest: str) -> Any:
    """The kernel for an `objective` that is as `evaluate` says. `digest` is of its sources."""

    def minimise(
        system: Any,
        sample: Any,
        work: Any,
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
        height = objective(system, sample, work, x, states, gradient, tolerance)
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
                lower = objective(system, sample, work, there, mode, change, tolerance)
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

    return kernel(minimise, digest)


def evaluate(
    minimise: Any, given: tuple, x: Floats, states: Floats, gradient: Floats, tolerance: float
) -> float:
    """The objective and its gradient, `given` a system, a sample and work. It finds the mode.

    With a `tolerance` of 0 the `states` stay, and it gives the joint density and its gradient. The
    Hessian that is then left factorised may lack the part that made it indefinite.

    It is a search of no steps, since a kernel of its own would take as long again to compile.
    """
    return minimise(*given, x, states, gradient, np.zeros((0, 0)), x, 0, tolerance)[1]
