"""The mode of the states, by Newton's method.

A model's `work` has the arrays `band`, `widths`, `gradient`, `step` and `trial`, which are all of
one length, and the flag `is_factorised`. Its `system` and `sample` are its own affair.
"""

import math
from collections.abc import Callable
from typing import Any

from estimators.banded import band
from estimators.banded.compiling import inner
from stocks.data import Floats

_MOST_STEPS = 150
_LONGEST_STEP = 3.0
"""In any state, which is a logarithm."""
_ROUNDING = 1e-6
"""A Newton step below this that is no shorter than the one before is only rounding."""


@inner
def _newton_step(work: Any, size: int) -> tuple[float, float]:
    """By the factor in `work`. It gives the step's length, and twice the fall that it expects."""
    step, gradient = work.step, work.gradient
    for k in range(len(step)):
        step[k] = -gradient[k]
    band.solve(work.band, work.widths, step)
    length = fall = 0.0
    for k in range(size):
        length, fall = max(length, abs(step[k])), fall - step[k] * gradient[k]
    return length, fall


def newton(
    density: Callable[..., float], set_gradient: Callable[..., None], assemble: Callable[..., None]
) -> tuple[Callable[..., float], Callable[..., float]]:
    """`factorised` and `settle`, for the model that has these three functions.

    `assemble` fills the band with the Hessian where the `density` was last taken. It is given the
    share to keep of the residuals' own curvature, which alone can make that indefinite.
    """

    @inner
    def factorised(system: Any, work: Any) -> float:
        """The share with which the Hessian is positive definite; NaN if with none."""
        exact, hessian = 1.0, work.band
        for attempt in range(4):
            assemble(system, work, exact)
            if attempt == 3:
                for k in range(hessian.shape[0] - hessian.shape[1] + 1):
                    hessian[k, 0] += 1e-6 * (1 + hessian[k, 0])
            if band.factorise(hessian, work.widths):
                return exact
            exact = 0.5 if attempt == 0 else 0.0
        return math.nan

    @inner
    def find_mode(system: Any, sample: Any, work: Any, states: Floats, tolerance: float) -> float:
        """Move `states` there, and give the density; infinite if no minimum is found.

        The first step is by the factor of the last mode, if there is one. What is left in `work` is
        of the point before the last step, which is shorter than `tolerance`.
        """
        step, trial, is_stale = work.step, work.trial, work.is_factorised[0]
        height, before = density(system, sample, work, states), math.inf
        work.is_factorised[0] = False
        for _ in range(_MOST_STEPS):
            if not math.isfinite(height):
                break
            exact = 1.0 if is_stale else factorised(system, work)
            if math.isnan(exact):
                break
            set_gradient(system, work)
            length, fall = _newton_step(work, len(states))
            if not is_stale and (length < tolerance or before / 2 < length < _ROUNDING):
                if exact < 1:
                    break
                for k in range(len(states)):
                    states[k] += step[k]
                work.is_factorised[0] = True
                return height - fall / 2
            share = min(1.0, _LONGEST_STEP / length)
            while True:
                for k in range(len(states)):
                    trial[k] = states[k] + share * step[k]
                lower = density(system, sample, work, trial)
                if lower <= height - 1e-4 * share * fall + 1e-9 * (1 + abs(height)):
                    break
                share /= 2
                if not share * length > 1e-12:
                    return math.inf
            height, before, is_stale = lower, math.inf if is_stale else length, False
            for k in range(len(states)):
                states[k] = trial[k]
        return math.inf

    @inner
    def settle(system: Any, sample: Any, work: Any, states: Floats, tolerance: float) -> float:
        """The density at the mode; or, with a `tolerance` of 0, where the `states` are."""
        if tolerance > 0:
            return find_mode(system, sample, work, states, tolerance)
        height = density(system, sample, work, states)
        set_gradient(system, work)
        work.is_factorised[0] = False
        return height + 0 * factorised(system, work)

    return factorised, settle


@inner
def laplace_term(work: Any, size: int) -> float:
    """What integrating over so many states adds to the density at their mode."""
    return 0.5 * (band.log_determinant(work.band) - size * math.log(2 * math.pi))
