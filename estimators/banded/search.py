"""The search for the minimum of a Laplace approximation, by BFGS with backtracking, in lanes."""

import math
from dataclasses import dataclass

from estimators.banded import band, mode
from estimators.banded.mode import Newton
from estimators.banded.model import Expansion, Observed
from estimators.lanes.compiling import inner, kernel
from estimators.lanes.records import InLanes, Record, zeros
from estimators.lanes.vectors import Lanes, Mask, anywhere, is_finite, larger, smaller, where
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
GOING = -100
"""The status of a search that has not ended."""


@dataclass(eq=False)
class Search(Record):
    """The `x` of the work, which is on trial, is a `share` of the `step` from this one."""

    units: Floats
    """Changes in x that matter."""
    x: InLanes
    gradient: InLanes
    step: InLanes
    moved: InLanes
    """Room to work in."""
    inverse: InLanes
    """Of the Hessian. A parameter is held if its row is 0."""
    states: InLanes
    objective: InLanes
    share: InLanes
    evaluations: InLanes
    status: InLanes

    @classmethod
    def of(cls, units: Floats, states: int) -> "Search":
        size = len(units)
        shapes = [*[(size,)] * 4, (size, size), (states,), *[()] * 4]
        return cls(units.astype(float), *(zeros(*shape) for shape in shapes))


@inner
def _objective(newton: Newton, sample: Observed, work: Expansion, size: int) -> Lanes:
    """The Laplace approximation; or the joint density, where the states were left as they were."""
    live = 0.0
    for k in range(size):
        live += where(sample.live[k], 1.0, 0.0)
    integral = band.log_determinant(work.band, size) - live * math.log(2 * math.pi) - newton.fall
    total = newton.height + work.rest + where(newton.tolerance > 0, integral / 2, 0.0)
    return where((newton.stage == mode.FOUND) & is_finite(total), total, math.inf)


@inner
def _update(search: Search, work: Expansion, lanes: Mask) -> None:
    """Of the inverse Hessian. A step that shows no curvature lengthens the next."""
    inverse, step, moved = search.inverse, search.step, search.moved
    curvature = expected = 0.0
    for p in range(len(step)):
        own, change = 0.0, work.by_x[p] - search.gradient[p]
        for q in range(len(step)):
            own += inverse[p, q] * (work.by_x[q] - search.gradient[q])
        moved[p], expected = own, expected + own * change
        curvature += search.share * step[p] * change
    stretch, over = (1 + expected / curvature) * search.share, search.share / curvature
    for p in range(len(step)):
        for q in range(len(step)):
            added = stretch * (step[p] * step[q]) - (moved[p] * step[q] + step[p] * moved[q])
            added = where(curvature > 0, added * over, inverse[p, q])
            inverse[p, q] += where(lanes, added, 0.0)


@inner
def _direction(search: Search) -> tuple[Lanes, Lanes, Lanes]:
    """It sets the step, and gives its length, twice its expected fall, and the steepest slope."""
    inverse, gradient, units = search.inverse, search.gradient, search.units
    length = fall = steepest = 0.0
    for p in range(len(units)):
        step = 0.0
        for q in range(len(units)):
            step -= inverse[p, q] * gradient[q]
        search.step[p], fall = step, fall - step * gradient[p]
        length = larger(length, abs(step) / units[p])
        steepest = larger(steepest, where(inverse[p, p] != 0, abs(gradient[p]) * units[p], 0.0))
    return length, fall, steepest


@kernel
def advance(
    search: Search, newton: Newton, sample: Observed, work: Expansion, size: int, most: int
) -> bool:
    """Judge the x on trial in the lanes whose mode is found or lost, and choose the next.

    A search ends after `most` evaluations. With 0 it makes one, and has converged if that is
    finite. It tells whether any search has ended.
    """
    judged, is_first = newton.stage >= mode.FOUND, search.evaluations == 0
    lower, height, share = _objective(newton, sample, work, size), search.objective, search.share
    length, fall, _ = _direction(search)
    needed = height - 1e-4 * share * fall + 1e-11 * abs(height)
    accepted = judged & is_finite(lower) & (is_first | (lower <= needed))
    moved = where(accepted & ~is_first, share * length, math.inf)
    # To the bottom of the parabola through what is known, within reason.
    shorter = share * larger(
        0.1, smaller(0.5, 0.5 * share * fall / (lower - height + share * fall))
    )

    _update(search, work, accepted & ~is_first)
    for p in range(len(search.x)):
        search.x[p] = where(accepted, work.x[p], search.x[p])
        search.gradient[p] = where(accepted, work.by_x[p], search.gradient[p])
    for k in range(size):
        found = newton.states[k] + where(newton.tolerance > 0, newton.step[k], 0.0)
        search.states[k] = where(accepted, found, search.states[k])
    search.objective = where(accepted, lower, height)
    search.evaluations += where(judged, 1.0, 0.0)

    length, fall, steepest = _direction(search)
    share = where(accepted, smaller(1.0, _LONGEST_STEP / length), where(judged, shorter, share))
    status = where((fall > 0) & (share * length > _SHORTEST_STEP), GOING, Status.STALLED.value)
    status = where(search.evaluations >= most, Status.ITERATION_LIMIT.value, status)
    status = where((steepest > _CLIFF) & (moved < 1 / _CLIFF), Status.STALLED.value, status)
    is_level = (abs(fall) < 2 * LEAST_FALL) & (steepest < _MOST_SLOPE) | (most == 0)
    status = where(accepted & is_level, Status.CONVERGED.value, status)
    status = where(is_first & ~accepted, Status.NOT_FINITE.value, status)
    search.share, search.status = share, where(judged, status, search.status)

    going = judged & (status == GOING)
    for p in range(len(search.x)):
        work.x[p] = where(going, search.x[p] + share * search.step[p], work.x[p])
    mode.begin(newton, work, size, going, search.states)
    again = where(newton.stage == mode.FOUND, mode.STALE, mode.SEEKING)
    newton.stage = where(going, again, where(judged, mode.IDLE, newton.stage))
    return anywhere(judged & ~going)
