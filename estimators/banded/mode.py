"""The mode of the states, by Newton's method. Each lane is at its own stage of that."""

import math
from dataclasses import dataclass

from estimators.banded import band
from estimators.banded.model import Expansion, Observed
from estimators.lanes.compiling import inner, kernel
from estimators.lanes.records import InLanes, Record, zeros
from estimators.lanes.vectors import Mask, anywhere, is_finite, larger, smaller, sqrt, where

IDLE, STALE, SEEKING, FOUND, LOST = range(5)
"""A lane's stage. A stale one takes its first step by the factor of its last mode."""

_MOST_STEPS = 150
_MOST_STEPS_AGAIN = 25
"""From the last mode of a search. One that needs more is found sooner by a shorter step in x."""
_LONGEST_STEP = 3.0
"""In any state, which is a logarithm."""
_ROUNDING = 1e-6
"""A Newton step below this that is no shorter than the one before is only rounding."""
_RIDGED = 3
"""Attempts at a positive definite Hessian keep all, half, and then none of the residuals' own
curvature. This last one also adds a little to the diagonal.
"""


@dataclass(eq=False)
class Newton(Record):
    """The `states` of the work, which are on trial, are a `share` of the `step` from these."""

    states: InLanes
    step: InLanes
    share: InLanes
    height: InLanes
    length: InLanes
    fall: InLanes
    """Twice that which the whole step is expected to give."""
    before: InLanes
    """The length of the last step that was by a fresh factor."""
    steps: InLanes
    attempt: InLanes
    stage: InLanes
    tolerance: InLanes
    """The step below which the mode is found. With 0 the states stay, and are only factorised."""

    @classmethod
    def of(cls, states: int) -> "Newton":
        return cls(zeros(states), zeros(states), *(zeros() for _ in range(9)))


@inner
def begin(newton: Newton, work: Expansion, size: int, lanes: Mask, states: InLanes) -> None:
    """From those `states`, which are a mode nearby. The caller sets the stage."""
    for k in range(size):
        newton.states[k] = where(lanes, states[k], newton.states[k])
        work.states[k] = where(lanes, states[k], work.states[k])
    newton.height = where(lanes, math.inf, newton.height)
    newton.before = where(lanes, math.inf, newton.before)
    newton.share = where(lanes, 0.0, newton.share)
    newton.fall = where(lanes, 0.0, newton.fall)
    newton.steps = where(lanes, _MOST_STEPS - _MOST_STEPS_AGAIN, newton.steps)
    newton.attempt = where(lanes, 0.0, newton.attempt)
    work.exact = where(lanes, 1.0, work.exact)


@kernel
def advance(newton: Newton, sample: Observed, work: Expansion, size: int, stage: int) -> bool:
    """Judge the states on trial in the lanes at that `stage`, and choose the next.

    A lane that has found its mode keeps its states from before the last step, so the work is the
    same however long it waits. It tells whether enough wait to repay taking their gradients.
    """
    hessian, step, gradient = work.band, work.step, work.gradient
    is_fresh, is_definite, lower = stage == SEEKING, True, work.height
    for k in range(size):
        for j in range(work.widths[k] if anywhere(~sample.live[k]) else 0):
            hessian[k, j] = where(sample.live[k], hessian[k, j], 0.0 if j else 1.0)
    if is_fresh:
        is_ridged = newton.attempt == _RIDGED
        for k in range(size if anywhere(is_ridged) else 0):
            hessian[k, 0] += where(is_ridged & sample.live[k], 1e-6 * (1 + hessian[k, 0]), 0.0)
        is_definite = band.factorise(hessian, work.widths, size)
    for k in range(size):
        step[k] = -gradient[k]
    band.solve(hessian, work.widths, size, step)
    length = fall = 0.0
    for k in range(size):
        length, fall = larger(length, abs(step[k])), fall - step[k] * gradient[k]

    active, height, tolerance = newton.stage == stage, newton.height, newton.tolerance
    needed = height - 1e-4 * newton.share * newton.fall + 1e-9 * (1 + abs(height))
    accepted = active & is_finite(lower) & (lower <= needed)
    rejected, solved, eased = active & ~accepted, accepted & is_definite, accepted & ~is_definite
    is_short = (length < tolerance) | (newton.before / 2 < length) & (length < _ROUNDING)
    ended = solved & (is_short | (tolerance == 0)) & is_fresh
    stepped = solved & ~ended

    share = where(stepped, smaller(1.0, _LONGEST_STEP / length), newton.share / 2)
    newton.share = share = where(active, where(ended | eased, 0.0, share), newton.share)
    newton.height = where(accepted, lower, height)
    newton.length = where(solved, length, newton.length)
    newton.fall = where(solved, fall, newton.fall)
    newton.before = where(stepped & is_fresh, length, newton.before)
    newton.steps += where(stepped, 1.0, 0.0)
    newton.attempt = attempt = where(stepped, 0.0, newton.attempt + where(eased, 1.0, 0.0))
    work.exact = larger(1 - attempt / 2, 0.0)
    for k in range(size):
        newton.states[k] = own = where(accepted, work.states[k], newton.states[k])
        newton.step[k] = direction = where(solved, step[k], newton.step[k])
        work.states[k] = where(
            active, where(share > 0, own + share * direction, own), work.states[k]
        )

    lost = rejected & ~(share * newton.length > 1e-12) | (tolerance > 0) & (
        ended & (attempt > 0) | solved & ~is_finite(fall)
    )
    lost |= active & ((attempt > _RIDGED) | (newton.steps > _MOST_STEPS))
    newton.stage = where(lost, LOST, where(ended, FOUND, where(active, SEEKING, newton.stage)))
    return not anywhere(newton.stage == SEEKING)


@kernel
def times_covariance(sample: Observed, work: Expansion, size: int, by_root: bool) -> None:
    """Multiply the `step` by the inverse Hessian, or by a square root of that."""
    for k in range(size):
        own = work.step[k] / sqrt(work.band[k, 0]) if by_root else work.step[k]
        work.step[k] = where(sample.live[k], own, 0.0)
    if by_root:
        band.substitute_back(work.band, work.widths, size, work.step)
    else:
        band.solve(work.band, work.widths, size, work.step)
