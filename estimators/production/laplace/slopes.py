"""The exact gradient of the Laplace approximation, in the names of `joint`.

With S the inverse Hessian and c = tr(S R), a residual adds w (J' S J + e c) / 2 to half the log
determinant, as far as slopes can tell. The mode moves with the parameters, which v allows for:
it is S times the gradient of those terms in the states. So the objective's slope in a residual is
w (e + c / 2 - J' v).
"""

from estimators.banded import band
from estimators.lanes.compiling import inner, kernel
from estimators.lanes.records import InLanes
from estimators.lanes.vectors import Lanes, where
from estimators.production.laplace import positions as at
from estimators.production.laplace.joint import H, extent, prior_gap, slopes_of_step
from estimators.production.laplace.types import Sample, System, Work
from stocks.production import STEPS

_PULL, _VARIANCE, _TRACE, _OF_CATCH = range(4)
"""The columns of `Work.pulls`: of a step, S J at log B, J' S J and c; and -S J of a catch."""


@inner
def _of_sums(inverse: InLanes, k: int, j: int) -> Lanes:
    """The covariance of log B + log F at step k, with that j steps later."""
    across = inverse[2 * k + 1, 2 * j - 1] if j else inverse[2 * k, 1]
    return inverse[2 * k, 2 * j] + inverse[2 * k, 2 * j + 1] + inverse[2 * k + 1, 2 * j] + across


@inner
def _of_catch(work: Work, year: int) -> tuple[Lanes, Lanes]:
    """Its J' S J, and the mean variance of its steps. Its c is the one less the other."""
    variance = mean = 0.0
    for k in range(year * STEPS, (year + 1) * STEPS):
        variance += work.share[k] * work.pulls[k, _OF_CATCH]
        mean += work.share[k] * _of_sums(work.inverse, k, 0)
    return variance, mean


@inner
def _set_moves(system: System, work: Work) -> Lanes:
    """It sets v, and gives what the last Newton step would have added to the objective."""
    s, v, pulls, share, power = work.inverse, work.v, work.pulls, work.share, work.power
    steps, _, whole = extent(system)
    for k in range(steps):
        w = work.precision[k, 0]
        (in_b, in_f, bend), b, e = slopes_of_step(work, k), 2 * k, work.residual[k, 0]
        at_b = s[b, 0] * in_b + s[b, 1] * in_f + s[b, 2]
        at_f = s[b, 1] * in_b + s[b + 1, 0] * in_f + s[b + 1, 1]
        at_next = s[b, 2] * in_b + s[b + 1, 1] * in_f + s[b + 2, 0]
        trace = s[b, 0] * bend + s[b + 1, 0] * in_f
        pulls[k, _PULL], pulls[k, _TRACE] = at_b, trace
        pulls[k, _VARIANCE] = in_b * at_b + in_f * at_f + at_next
        v[b] += w * (trace * in_b / 2 + bend * (at_b + e * s[b, 0] * power / 2))
        v[b + 1] += w * in_f * (trace / 2 + at_f + e * s[b + 1, 0] / 2)
        v[b + 2] += w * trace / 2
    for year in range(whole):
        end, w, e = (year + 1) * STEPS, work.catch_precision[year], work.catch_residual[year]
        for k in range(year * STEPS, end):
            for j in range(end - k):
                covariance = _of_sums(s, k, j)
                pulls[k, _OF_CATCH] += covariance * share[k + j]
                pulls[k + j, _OF_CATCH] += covariance * share[k] if j else 0.0
        variance, mean = _of_catch(work, year)
        for k in range(year * STEPS, end):
            slope = (1 + e) * (pulls[k, _OF_CATCH] - variance)
            slope += (mean - variance) / 2 - e * (_of_sums(s, k, 0) - mean) / 2
            v[2 * k] += w * share[k] * slope
            v[2 * k + 1] += w * share[k] * slope
    remainder = 0.0
    for k in range(system.states):
        remainder += v[k] * work.step[k]
    band.solve(work.band, work.widths, system.states, v)
    for k in range(system.states):
        v[k] -= work.step[k]
    return remainder


@inner
def _by_processes(system: System, work: Work) -> Lanes:
    """It gives the slope in log r, which is left out of the gradient."""
    s, v, pulls, gradient, power = work.inverse, work.v, work.pulls, work.by_x, work.power
    (steps, years, _), by_log_r = extent(system), 0.0
    for year in range(years):
        gap = work.first_residual[year, 0] - v[2 * STEPS * year]
        gradient[at.CAPACITY] -= work.first_precision[year, 0] * gap
    for k in range(steps):
        w_b, w_f = work.precision[k, 0], work.precision[k, 1]
        (in_b, in_f, _), b, e = slopes_of_step(work, k), 2 * k, work.residual[k, 0]
        drift = pulls[k, _TRACE] / 2 - (in_b * v[b] + in_f * v[b + 1] + v[b + 2])
        by_e = w_b * (e + drift)
        by_sd = 1 + e + drift - w_b * (pulls[k, _VARIANCE] + e * (e + 2 * drift))
        gradient[at.PROCESS_SD] += where(w_b > 0, by_sd, 0.0)
        # The slopes in the growth, and in its first two derivatives
        a0, a1 = -H * by_e, -H * w_b * (pulls[k, _PULL] - e * v[b])
        a2 = -H * w_b * e * s[b, 0] / 2
        g0, g1, depletion = work.growth[k, 0], work.growth[k, 1], work.growth[k, 2]
        by_log_r += a0 * g0 + g1 * (a1 + a2 * power)
        gradient[at.CAPACITY] -= g1 * (a0 + power * (a1 + power * a2))
        near_fox = g1 * depletion**2 * (0.5 - power * depletion / 6)
        in_power = where(abs(power * depletion) < 1e-4, near_fox, (depletion * g1 - g0) / power)
        by_power = a0 * in_power + g1 * (a1 * depletion + a2 * (1 + power * depletion))
        gradient[at.SHAPE] += by_power * (1 + power)
        e, variance = work.residual[k, 1], s[b + 1, 0] + s[b + 3, 0] - 2 * s[b + 1, 2]
        by_sd = 1 - w_f * (variance + e * (e - 2 * (v[b + 3] - v[b + 1])))
        gradient[at.F_SD] += where(w_f > 0, by_sd, 0.0)
    return by_log_r


@inner
def _by_observations(system: System, work: Work) -> None:
    v, gradient, surveys = work.v, work.by_x, len(work.misfit) - at.OF_INDICES
    for year in range(extent(system)[2]):
        w, e = work.catch_precision[year], work.catch_residual[year]
        variance, mean = _of_catch(work, year)
        drift = (variance - mean) / 2
        for k in range(year * STEPS, (year + 1) * STEPS):
            drift += work.share[k] * (v[2 * k] + v[2 * k + 1])
        work.by_catch[year] = w * (e + drift)
        gradient[at.CATCH_SD] += where(w > 0, 1 - w * (variance + e * (e + 2 * drift)), 0.0)
    for i in range(len(system.step)):
        b = 2 * system.step[i]
        if b < system.states:
            w, e = work.index_precision[i], work.index_residual[i]
            work.by_index[i], q = w * (e + v[b]), at.OF_SURVEYS + system.survey[i]
            gradient[q] -= work.by_index[i]
            by_sd = 1 - w * (work.inverse[b, 0] + e * (e + 2 * v[b]))
            gradient[q + surveys] += where(w > 0, by_sd, 0.0)


@kernel
def differentiate(system: System, sample: Sample, work: Work, integrated: bool) -> None:
    gradient, size = work.by_x, len(work.x)
    for p in range(size):
        gradient[p] = 0.0
    for k in range(system.states):
        work.v[k] = 0.0
    for k in range(extent(system)[0]):
        for column in range(4):
            work.pulls[k, column] = 0.0
    if integrated:
        band.invert(work.band, work.widths, system.states, work.inverse)
        work.rest = _set_moves(system, work)
    else:
        band.clear(work.inverse, work.widths, system.states)
        work.rest = 0.0
    by_log_r = _by_processes(system, work)
    _by_observations(system, work)
    for i in range(len(system.mean)):
        slope = sample.prior_precision[i] * prior_gap(system, work, i)
        by_log_r += system.loadings[i, size] * slope
        for p in range(size):
            gradient[p] += system.loadings[i, p] * slope
    gradient[at.MSY] += by_log_r
    gradient[at.CAPACITY] -= by_log_r
    gradient[at.SHAPE] += by_log_r * work.r_by_shape
