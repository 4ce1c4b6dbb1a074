"""The joint density of states and data, with its gradient and Hessian in the states.

Over a step of h years, with r = n^(n / (n - 1)) MSY / K and the growth G:

    log B' = log B + h (G - F - sB² / 2) + sB √h ε        G = r (1 - (B / K)^(n - 1)) / (n - 1)
    log F' = log F + sF √h ε

A catch has the median Σ F B h over its year's steps, and an index q B. A residual e with gradient
J, Hessian R and precision w adds w (J J' + e R) to the Hessian.
"""

import math

from estimators.banded import band
from estimators.lanes.compiling import inner, kernel
from estimators.lanes.elementary import exp, expm1, log
from estimators.lanes.vectors import Lanes, is_nan, where
from estimators.production.laplace import positions as at
from estimators.production.laplace.types import Sample, System, Work
from stocks.production import STEPS

H = 1 / STEPS
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@inner
def extent(system: System) -> tuple[int, int, int]:
    """Its steps, the years in which any starts, and the whole years."""
    steps = system.states // 2 - 1
    return steps, (steps + STEPS - 1) // STEPS, steps // STEPS


@inner
def constant(precision: Lanes) -> Lanes:
    """Of a normal's negative log density; 0 for one that has no precision, and so is left out."""
    return where(precision == 0, 0.0, _HALF_LOG_TWO_PI - 0.5 * log(precision))


@inner
def _set_growth(work: Work) -> None:
    """r is smooth through Fox's model, where n is 1."""
    log_n, lost = work.x[at.SHAPE], -expm1(-work.x[at.SHAPE])
    is_fox = abs(log_n) < 1e-5
    work.log_r = work.x[at.MSY] - work.x[at.CAPACITY] + where(is_fox, 1 + log_n / 2, log_n / lost)
    work.r_by_shape = where(is_fox, 0.5 + log_n / 6, (lost - log_n * (1 - lost)) / lost**2)
    work.power = expm1(log_n)


@kernel
def set_parameters(system: System, sample: Sample, work: Work) -> None:
    x, live, constants, (steps, years, _) = work.x, sample.live, work.constant, extent(system)
    _set_growth(work)
    for part in range(len(constants)):
        constants[part] = 0.0
    for kind in range(2):
        precision, count = STEPS * exp(-2 * x[at.PROCESS_SD + kind]), 0.0
        for k in range(steps):
            work.precision[k, kind] = where(live[2 * k] & live[2 * k + 2], precision, 0.0)
            count += where(live[2 * k] & live[2 * k + 2], 1.0, 0.0)
        constants[at.BIOMASS + kind] = count * constant(precision)
        precision = 1 / system.first_sd[kind] ** 2
        constants[at.PRIORS] += constant(precision)
        for year in range(years):
            is_first = live[2 * STEPS * year] & (~live[2 * STEPS * year - 1] if year else True)
            work.first_precision[year, kind] = where(is_first, precision, 0.0)
    for year in range(years):
        precision = 1 / (exp(x[at.CATCH_SD]) * system.catch_spread[year]) ** 2
        work.catch_precision[year] = where(is_nan(sample.catch[year]), 0.0, precision)
        constants[at.CATCH] += constant(work.catch_precision[year])
    surveys = len(constants) - at.OF_INDICES
    for i in range(len(system.step)):
        sd = exp(x[at.OF_SURVEYS + surveys + system.survey[i]]) * system.index_spread[i]
        work.index_precision[i] = where(is_nan(sample.estimate[i]), 0.0, 1 / sd**2)
        constants[at.OF_INDICES + system.survey[i]] += constant(work.index_precision[i])


@inner
def _processes(system: System, sample: Sample, work: Work) -> None:
    x, states, growth, residual, f = work.x, work.states, work.growth, work.residual, work.f
    r, power, drag = exp(work.log_r), work.power, 0.5 * exp(2 * x[at.PROCESS_SD])
    (steps, years, _), gradient, misfit = extent(system), work.gradient, work.misfit
    for year in range(years):
        for kind in range(2):
            k, mean = 2 * STEPS * year + kind, system.first_mean[kind]
            gap = work.first_residual[year, kind] = states[k] - mean - (1 - kind) * x[at.CAPACITY]
            gradient[k] += work.first_precision[year, kind] * gap
            misfit[at.PRIORS] += 0.5 * work.first_precision[year, kind] * gap**2
    for k in range(steps):
        b, is_live = 2 * k, sample.live[2 * k] & sample.live[2 * k + 2]
        depletion = where(is_live, states[b] - x[at.CAPACITY], 0.0)
        excess = expm1(power * depletion)
        growth[k, 0] = -r * where(power == 0, depletion, excess / power)
        growth[k, 1], growth[k, 2] = -r * (1 + excess), depletion
        f[k] = where(sample.is_open[k // STEPS] & is_live, exp(states[b + 1]), 0.0)
        residual[k, 0] = states[b + 2] - states[b] - H * (growth[k, 0] - f[k] - drag)
        residual[k, 1] = states[b + 3] - states[b + 1]
        of_b, of_f = work.precision[k, 0] * residual[k, 0], work.precision[k, 1] * residual[k, 1]
        misfit[at.BIOMASS] += 0.5 * of_b * residual[k, 0]
        misfit[at.FISHING] += 0.5 * of_f * residual[k, 1]
        gradient[b] -= of_b * (1 + H * growth[k, 1])
        gradient[b + 1] += of_b * H * f[k] - of_f
        gradient[b + 2] += of_b
        gradient[b + 3] += of_f


@inner
def _observations(system: System, sample: Sample, work: Work) -> None:
    states, share, misfit, gradient = work.states, work.share, work.misfit, work.gradient
    for year in range(extent(system)[2]):
        precision, caught = work.catch_precision[year], 0.0
        for k in range(year * STEPS, (year + 1) * STEPS):
            share[k] = H * work.f[k] * exp(states[2 * k])
            caught += share[k]
        e = work.catch_residual[year] = where(precision > 0, sample.catch[year] - log(caught), 0.0)
        misfit[at.CATCH] += 0.5 * precision * e**2
        for k in range(year * STEPS, (year + 1) * STEPS):
            share[k] = where(precision > 0, share[k] / caught, 0.0)
            gradient[2 * k] -= precision * e * share[k]
            gradient[2 * k + 1] -= precision * e * share[k]
    for i in range(len(system.step)):
        b = 2 * system.step[i]
        if b < system.states:
            precision, q = work.index_precision[i], work.x[at.OF_SURVEYS + system.survey[i]]
            e = work.index_residual[i] = where(precision > 0, sample.estimate[i] - q - states[b], 0)
            misfit[at.OF_INDICES + system.survey[i]] += 0.5 * precision * e**2
            gradient[b] -= precision * e


@inner
def prior_gap(system: System, work: Work, i: int) -> Lanes:
    """From the mean of a prior on the parameters."""
    gap = system.loadings[i, len(work.x)] * work.log_r - system.mean[i]
    for p in range(len(work.x)):
        gap += system.loadings[i, p] * work.x[p]
    return gap


@kernel
def density(system: System, sample: Sample, work: Work) -> None:
    """With every constant, and the priors."""
    misfit, total = work.misfit, 0.0
    for part in range(len(misfit)):
        misfit[part] = work.constant[part]
    for k in range(system.states):
        work.gradient[k] = 0.0
    _processes(system, sample, work)
    _observations(system, sample, work)
    for i in range(len(system.mean)):
        precision = sample.prior_precision[i]
        misfit[at.PRIORS] += 0.5 * precision * prior_gap(system, work, i) ** 2 + constant(precision)
    for part in range(len(misfit)):
        total += misfit[part]
    work.height = total


@inner
def slopes_of_step(work: Work, k: int) -> tuple[Lanes, Lanes, Lanes]:
    """Of the residual of log B: in log B; in log F, as all its derivatives; and twice in log B."""
    slope = H * work.growth[k, 1]
    return -1 - slope, H * work.f[k], -slope * work.power


@kernel
def assemble(system: System, sample: Sample, work: Work) -> None:
    hessian, share, exact, (steps, years, whole) = work.band, work.share, work.exact, extent(system)
    band.clear(hessian, work.widths, system.states)
    for year in range(years):
        for kind in range(2):
            hessian[2 * STEPS * year + kind, 0] = work.first_precision[year, kind]
    for k in range(steps):
        (in_b, in_f, bend), b, e = slopes_of_step(work, k), 2 * k, exact * work.residual[k, 0]
        w_b, w_f, year = work.precision[k, 0], work.precision[k, 1], k // STEPS
        hessian[b, 0] += w_b * (in_b**2 + e * bend)
        hessian[b, 1] += w_b * in_b * in_f
        hessian[b, 2] += w_b * in_b
        hessian[b + 1, 0] += w_b * (in_f**2 + e * in_f) + w_f
        hessian[b + 1, 1] += w_b * in_f
        hessian[b + 1, 2] -= w_f
        hessian[b + 2, 0] += w_b
        hessian[b + 3, 0] += w_f
        if year < whole:
            w, e = work.catch_precision[year], exact * work.catch_residual[year]
            together, alone = w * (1 + e) * share[k], -w * e * share[k]
            for j in range((year + 1) * STEPS - k):
                element = together * share[k + j] + (0.0 if j else alone)
                hessian[b, 2 * j] += element
                hessian[b, 2 * j + 1] += element
                hessian[b + 1, 2 * j] += element
                if j:
                    hessian[b + 1, 2 * j - 1] += element
    for i in range(len(system.step)):
        if 2 * system.step[i] < system.states:
            hessian[2 * system.step[i], 0] += work.index_precision[i]
