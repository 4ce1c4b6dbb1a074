"""The exact gradient of the Laplace approximation, in the names of `joint`.

With S the inverse Hessian and c = tr(S R), a residual adds w (J' S J + e c) / 2 to half the log
determinant, as far as slopes can tell. The mode moves with the parameters, which v allows for:
it is S times the gradient of those terms in the states. So the objective's slope in a residual is
w (e + c / 2 - J' v).
"""

import math

from estimators.banded import band
from estimators.banded.compiling import inner
from estimators.production.laplace import types as at
from estimators.production.laplace.joint import H, log_r, normal, precisions, slopes_of_step
from estimators.production.laplace.types import Sample, System, Work
from stocks.data import Floats
from stocks.production import STEPS

_PULL, _VARIANCE, _TRACE, _OF_CATCH = range(4)
"""The columns of `Work.pulls`: of a step, S J at log B, J' S J and c; and -S J of a catch."""


@inner
def _of_sums(inverse: Floats, k: int, j: int) -> float:
    """The covariance of log B + log F at step k, with that j steps later."""
    across = inverse[2 * k + 1, 2 * j - 1] if j else inverse[2 * k, 1]
    return inverse[2 * k, 2 * j] + inverse[2 * k, 2 * j + 1] + inverse[2 * k + 1, 2 * j] + across


@inner
def _of_catch(work: Work, year: int) -> tuple[float, float]:
    """Its J' S J, and the mean variance of its steps. Its c is the one less the other."""
    variance = mean = 0.0
    for k in range(year * STEPS, (year + 1) * STEPS):
        variance += work.share[k] * work.pulls[k, _OF_CATCH]
        mean += work.share[k] * _of_sums(work.inverse, k, 0)
    return variance, mean


@inner
def _set_moves(work: Work) -> float:
    """v, in `work.trial`. It gives what the last Newton step would have added to the objective."""
    s, v, pulls, share = work.inverse, work.trial, work.pulls, work.share
    w, power = precisions(work.x)[0], math.expm1(work.x[at.SHAPE])
    for k in range(len(work.f)):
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
    for year in range(len(work.catch_precision)):
        w = work.catch_precision[year]
        if w == 0:
            continue
        end, e = (year + 1) * STEPS, work.catch_residual[year]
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
    for k in range(len(v)):
        remainder += v[k] * work.step[k]
    band.solve(work.band, work.widths, v)
    for k in range(len(v)):
        v[k] -= work.step[k]
    return remainder


@inner
def _by_processes(work: Work, gradient: Floats) -> float:
    """It gives the slope in log r, which is left out of the `gradient`."""
    s, v, pulls, x = work.inverse, work.trial, work.pulls, work.x
    (w_b, w_f), power, by_log_r = precisions(x), math.expm1(x[at.SHAPE]), 0.0
    for k in range(len(work.f)):
        (in_b, in_f, _), b, e = slopes_of_step(work, k), 2 * k, work.residual[k, 0]
        drift = pulls[k, _TRACE] / 2 - (in_b * v[b] + in_f * v[b + 1] + v[b + 2])
        by_e = w_b * (e + drift)
        gradient[at.PROCESS_SD] += (
            1 + by_e / w_b - w_b * (pulls[k, _VARIANCE] + e * (e + 2 * drift))
        )
        # The slopes in the growth, and in its first two derivatives
        a0, a1 = -H * by_e, -H * w_b * (pulls[k, _PULL] - e * v[b])
        a2 = -H * w_b * e * s[b, 0] / 2
        g0, g1, depletion = work.growth[k, 0], work.growth[k, 1], work.growth[k, 2]
        by_log_r += a0 * g0 + g1 * (a1 + a2 * power)
        gradient[at.CAPACITY] -= g1 * (a0 + power * (a1 + power * a2))
        if abs(power * depletion) < 1e-4:
            in_power = g1 * depletion**2 * (0.5 - power * depletion / 6)
        else:
            in_power = (depletion * g1 - g0) / power
        by_power = a0 * in_power + g1 * (a1 * depletion + a2 * (1 + power * depletion))
        gradient[at.SHAPE] += by_power * (1 + power)
        e, variance = work.residual[k, 1], s[b + 1, 0] + s[b + 3, 0] - 2 * s[b + 1, 2]
        gradient[at.F_SD] += 1 - w_f * (variance + e * (e - 2 * (v[b + 3] - v[b + 1])))
    return by_log_r


@inner
def _by_observations(sample: Sample, work: Work, gradient: Floats) -> None:
    v, surveys = work.trial, len(work.misfit) - at.OF_INDICES
    for year in range(len(sample.catch)):
        w = work.catch_precision[year]
        if w > 0:
            e, (variance, mean) = work.catch_residual[year], _of_catch(work, year)
            drift = (variance - mean) / 2
            for k in range(year * STEPS, (year + 1) * STEPS):
                drift += work.share[k] * (v[2 * k] + v[2 * k + 1])
            work.by_catch[year] = w * (e + drift)
            gradient[at.CATCH_SD] += 1 - w * (variance + e * (e + 2 * drift))
    for i in range(len(sample.estimate)):
        w = work.index_precision[i]
        if w > 0:
            e, b, q = work.index_residual[i], 2 * sample.step[i], at.OF_SURVEYS + sample.survey[i]
            work.by_index[i] = w * (e + v[b])
            gradient[q] -= work.by_index[i]
            gradient[q + surveys] += 1 - w * (work.inverse[b, 0] + e * (e + 2 * v[b]))


@inner
def differentiate(
    system: System, sample: Sample, work: Work, gradient: Floats, integrated: bool
) -> float:
    """The gradient in x, at a mode; or, unless `integrated`, that of the joint density alone.

    It gives what the priors on parameters add to the objective, and the last Newton step.
    """
    x, added = work.x, 0.0
    work.pulls.fill(0.0)
    work.trial.fill(0.0)
    gradient.fill(0.0)
    if integrated:
        band.invert(work.band, work.widths, work.inverse)
        added = _set_moves(work)
    else:
        work.inverse.fill(0.0)
    by_log_r, (own_log_r, in_shape) = _by_processes(work, gradient), log_r(x)
    _by_observations(sample, work, gradient)
    gradient[at.CAPACITY] -= (work.first[0] - work.trial[0]) / system.first_sd[0] ** 2
    for i in range(len(system.mean)):
        gap = system.loadings[i, len(x)] * own_log_r - system.mean[i]
        for p in range(len(x)):
            gap += system.loadings[i, p] * x[p]
        penalty, slope = normal(gap, system.sd[i] ** -2), gap / system.sd[i] ** 2
        added, work.misfit[at.PRIORS] = added + penalty, work.misfit[at.PRIORS] + penalty
        by_log_r += system.loadings[i, len(x)] * slope
        for p in range(len(x)):
            gradient[p] += system.loadings[i, p] * slope
    gradient[at.MSY] += by_log_r
    gradient[at.CAPACITY] -= by_log_r
    gradient[at.SHAPE] += by_log_r * in_shape
    return added
