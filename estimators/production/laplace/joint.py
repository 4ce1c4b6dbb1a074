"""The joint density of states and data, with its gradient and Hessian in the states.

Over a step of h years, with r = n^(n / (n - 1)) MSY / K and the growth G:

    log B' = log B + h (G - F - sB² / 2) + sB √h ε        G = r (1 - (B / K)^(n - 1)) / (n - 1)
    log F' = log F + sF √h ε

A catch has the median Σ F B h over its year's steps, and an index q B. A residual e with gradient
J, Hessian R and precision w adds w (J J' + e R) to the Hessian.
"""

import math

from estimators.banded.compiling import inner
from estimators.production.laplace import types as at
from estimators.production.laplace.types import Sample, System, Work
from stocks.data import Floats
from stocks.production import STEPS

H = 1 / STEPS
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@inner
def log_r(x: Floats) -> tuple[float, float]:
    """And its slope in log n. Both are smooth through Fox's model, where n is 1."""
    log_n, of_scale = x[at.SHAPE], x[at.MSY] - x[at.CAPACITY]
    if abs(log_n) < 1e-5:
        return of_scale + 1 + log_n / 2, 0.5 + log_n / 6
    lost = -math.expm1(-log_n)
    return of_scale + log_n / lost, (lost - log_n * (1 - lost)) / lost**2


@inner
def precisions(x: Floats) -> tuple[float, float]:
    """Of a step of log B, and of log F."""
    return STEPS * math.exp(-2 * x[at.PROCESS_SD]), STEPS * math.exp(-2 * x[at.F_SD])


@inner
def normal(residual: float, precision: float) -> float:
    """Its negative log density; 0 for one that has no precision, and so is left out."""
    if precision == 0:
        return 0.0
    return 0.5 * (precision * residual**2 - math.log(precision)) + _HALF_LOG_TWO_PI


@inner
def _processes(sample: Sample, work: Work, states: Floats) -> None:
    x, growth, residual, f = work.x, work.growth, work.residual, work.f
    r, power = math.exp(log_r(x)[0]), math.expm1(x[at.SHAPE])
    drag, of_b, of_f = 0.5 * math.exp(2 * x[at.PROCESS_SD]), 0.0, 0.0
    for k in range(len(f)):
        depletion = states[2 * k] - x[at.CAPACITY]
        excess = math.expm1(power * depletion)
        growth[k, 0] = -r * (excess / power if power else depletion)
        growth[k, 1], growth[k, 2] = -r * (1 + excess), depletion
        f[k] = math.exp(states[2 * k + 1]) if sample.is_open[k // STEPS] else 0.0
        residual[k, 0] = states[2 * k + 2] - states[2 * k] - H * (growth[k, 0] - f[k] - drag)
        residual[k, 1] = states[2 * k + 3] - states[2 * k + 1]
        of_b, of_f = of_b + residual[k, 0] ** 2, of_f + residual[k, 1] ** 2
    w_b, w_f = precisions(x)
    work.misfit[at.BIOMASS] = 0.5 * w_b * of_b + len(f) * normal(0.0, w_b)
    work.misfit[at.FISHING] = 0.5 * w_f * of_f + len(f) * normal(0.0, w_f)


@inner
def _observations(sample: Sample, work: Work, states: Floats) -> None:
    x, share, misfit = work.x, work.share, work.misfit
    for year in range(len(sample.catch)):
        work.catch_precision[year] = work.catch_residual[year] = caught = 0.0
        if math.isnan(sample.catch[year]):
            continue
        for k in range(year * STEPS, (year + 1) * STEPS):
            share[k] = H * work.f[k] * math.exp(states[2 * k])
            caught += share[k]
        for k in range(year * STEPS, (year + 1) * STEPS):
            share[k] /= caught
        work.catch_residual[year] = sample.catch[year] - math.log(caught)
        work.catch_precision[year] = (math.exp(x[at.CATCH_SD]) * sample.catch_spread[year]) ** -2
        misfit[at.CATCH] += normal(work.catch_residual[year], work.catch_precision[year])
    surveys = len(misfit) - at.OF_INDICES
    for i in range(len(sample.estimate)):
        work.index_precision[i] = work.index_residual[i] = 0.0
        if math.isnan(sample.estimate[i]):
            continue
        q = at.OF_SURVEYS + sample.survey[i]
        work.index_residual[i] = sample.estimate[i] - x[q] - states[2 * sample.step[i]]
        work.index_precision[i] = (math.exp(x[q + surveys]) * sample.index_spread[i]) ** -2
        own = normal(work.index_residual[i], work.index_precision[i])
        misfit[at.OF_INDICES + sample.survey[i]] += own


@inner
def density(system: System, sample: Sample, work: Work, states: Floats) -> float:
    """Its negative logarithm, with every constant, and without the priors on parameters."""
    work.misfit.fill(0.0)
    _processes(sample, work, states)
    _observations(sample, work, states)
    work.first[0] = states[0] - work.x[at.CAPACITY] - system.first_mean[0]
    work.first[1] = states[1] - system.first_mean[1]
    total = 0.0
    for k in range(2):
        work.misfit[at.PRIORS] += normal(work.first[k], system.first_sd[k] ** -2)
    for part in work.misfit:
        total += part
    return total


@inner
def slopes_of_step(work: Work, k: int) -> tuple[float, float, float]:
    """Of the residual of log B: in log B; in log F, as all its derivatives; and twice in log B."""
    slope = H * work.growth[k, 1]
    return -1 - slope, H * work.f[k], -slope * math.expm1(work.x[at.SHAPE])


@inner
def set_gradient(system: System, work: Work) -> None:
    gradient, (w_b, w_f) = work.gradient, precisions(work.x)
    gradient.fill(0.0)
    for k in range(2):
        gradient[k] = work.first[k] / system.first_sd[k] ** 2
    for k in range(len(work.f)):
        of_b, of_f, year = w_b * work.residual[k, 0], w_f * work.residual[k, 1], k // STEPS
        of_catch = work.catch_precision[year] * work.catch_residual[year] * work.share[k]
        gradient[2 * k] -= of_b * (1 + H * work.growth[k, 1]) + of_catch
        gradient[2 * k + 1] += of_b * H * work.f[k] - of_f - of_catch
        gradient[2 * k + 2] += of_b
        gradient[2 * k + 3] += of_f
    for i in range(len(work.at_step)):
        if work.index_precision[i]:
            gradient[2 * work.at_step[i]] -= work.index_precision[i] * work.index_residual[i]


@inner
def assemble(system: System, work: Work, exact: float) -> None:
    """The Hessian. `exact` multiplies all that could make it indefinite."""
    band, share, (w_b, w_f) = work.band, work.share, precisions(work.x)
    band.fill(0.0)
    for k in range(2):
        band[k, 0] = system.first_sd[k] ** -2
    for k in range(len(work.f)):
        (in_b, in_f, bend), b, e = slopes_of_step(work, k), 2 * k, exact * work.residual[k, 0]
        band[b, 0] += w_b * (in_b**2 + e * bend)
        band[b, 1] += w_b * in_b * in_f
        band[b, 2] += w_b * in_b
        band[b + 1, 0] += w_b * (in_f**2 + e * in_f) + w_f
        band[b + 1, 1] += w_b * in_f
        band[b + 1, 2] -= w_f
        band[b + 2, 0] += w_b
        band[b + 3, 0] += w_f
        year = k // STEPS
        w = work.catch_precision[year]
        if w > 0:
            e = exact * work.catch_residual[year]
            together, alone = w * (1 + e) * share[k], -w * e * share[k]
            for j in range((year + 1) * STEPS - k):
                element = together * share[k + j] + (0.0 if j else alone)
                band[b, 2 * j] += element
                band[b, 2 * j + 1] += element
                band[b + 1, 2 * j] += element
                if j:
                    band[b + 1, 2 * j - 1] += element
    for i in range(len(work.at_step)):
        if work.index_precision[i]:
            band[2 * work.at_step[i], 0] += work.index_precision[i]
