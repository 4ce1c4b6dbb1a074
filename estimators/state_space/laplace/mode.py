"""The mode of the states, by Newton's method."""

import math

from estimators.state_space.laplace import band
from estimators.state_space.laplace.compiling import inner
from estimators.state_space.laplace.joint import assemble, bend, density, set_gradient
from estimators.state_space.laplace.types import Sample, System, Work
from stocks.data import Floats

_MOST_STEPS = 150
_LONGEST_STEP = 3.0
"""In any log N or log F."""
_ROUNDING = 1e-6
"""A Newton step below this that is no shorter than the one before is only rounding."""


@inner
def factorised(system: System, work: Work) -> float:
    """The share of r R with which the Hessian is positive definite; NaN if with none."""
    bend(system, work)
    exact = 1.0
    for attempt in range(4):
        assemble(system, work, exact)
        if attempt == 3:
            for k in range(system.states):
                work.band[k, 0] += 1e-6 * (1 + work.band[k, 0])
        if band.factorise(work.band):
            return exact
        exact = 0.5 if attempt == 0 else 0.0
    return math.nan


@inner
def _newton_step(system: System, work: Work) -> tuple[float, float]:
    """By the factor in `work`. It gives the step's length, and twice the fall that it expects."""
    step, gradient = work.step, work.gradient
    set_gradient(system, work)
    for k in range(len(step)):
        step[k] = -gradient[k]
    band.solve(work.band, step)
    length = fall = 0.0
    for k in range(system.states):
        length, fall = max(length, abs(step[k])), fall - step[k] * gradient[k]
    return length, fall


@inner
def find_mode(
    system: System, sample: Sample, work: Work, states: Floats, tolerance: float
) -> float:
    """Move `states` there, and give the density; infinite if no minimum is found.

    The first step is by the factor of the last mode, if there is one. What is left in `work` is of
    the point before the last step, which is shorter than `tolerance`.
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
        length, fall = _newton_step(system, work)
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
