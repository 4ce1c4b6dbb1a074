"""The posterior of the catch limit algorithm, by quadrature.

P[t + 1] = P[t] - C[t] + 1.4184 mu P[t] (1 - (P[t] / K)^2), from K. The priors of mu, of the final
depletion D and of the surveys' bias are uniform, and the likelihood has a weight of 1/16.

The bias integrates exactly. For each mu, the rest is integrated over u = log(1 - D), since a stock
that is untouched or has recovered has all its weight very near D = 1. A scan finds the part of u
that matters, and polynomials through Gauss-Legendre nodes there give the cumulative weight.
Arrays end in mu, all of whose values are projected together.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.polynomial import legendre

from stocks.data import Floats, Ints

_MOST_MU, _MOST_BIAS, _GROWTH, _TEMPERING = 0.05, 1.6667, 1.4184, 16.0
_MUS, _SCANNED, _NODES, _FINE = 32, 12, 48, 400
_NEGLIGIBLE = 11.0
"""The fall in log weight at which u is trimmed."""

_kernel = njit(cache=True, nogil=True, error_model="numpy")


class Evidence(NamedTuple):
    """Of one replicate."""

    catches: Floats
    year: Ints
    """Of each estimate, as a position among the catches."""
    log_estimate: Floats
    precision: Floats
    """The inverse of their covariance."""


class _Grid(NamedTuple):
    mu: Floats
    mu_weight: Floats
    nodes: Floats
    """From 0 to 1."""
    interpolate: Floats
    integrate: Floats
    """(fine point, node): from values at the nodes to their polynomial, and to its integral."""


def _grid() -> _Grid:
    """mu is spaced more closely near 0, since a limit near 0 is decided by its smallest values."""
    roots, weights = legendre.leggauss(_MUS)
    nodes, fine = legendre.leggauss(_NODES)[0], -np.cos(np.linspace(0, np.pi, _FINE))
    coefficients = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    return _Grid(
        mu=_MOST_MU * ((roots + 1) / 2) ** 1.5,
        mu_weight=weights * np.sqrt(roots + 1),
        nodes=(nodes + 1) / 2,
        interpolate=legendre.legvander(fine, _NODES - 1) @ coefficients,
        integrate=legendre.legvander(fine, _NODES) @ legendre.legint(coefficients, lbnd=-1),
    )


_GRID = _grid()


def limit_and_abundance(
    evidence: Evidence, quantile: float, slope: float, protection: float
) -> tuple[float, float]:
    """The `quantile` of slope mu P (D - protection), or 0; and the median of P."""
    cumulative, limits, abundance = _posterior(evidence, _GRID, slope, protection)
    return _quantile(cumulative, limits, quantile), _quantile(cumulative, abundance, 0.5)


@_kernel
def _posterior(
    evidence: Evidence, grid: _Grid, slope: float, protection: float
) -> tuple[Floats, Floats, Floats]:
    """The cumulative weight, the limit and P, as (fine point, mu), with D rising."""
    rate = _GROWTH * grid.mu
    gap, by_scale = np.empty((len(evidence.catches) + 1, _MUS)), np.empty(_MUS)
    scale = np.empty(_MUS)
    scale[:] = 1 / max(1100 * math.exp(evidence.log_estimate.max()), 150 * evidence.catches.sum())
    _project(evidence.catches, rate, scale, gap, by_scale)
    far = np.log(gap[-1])

    scanned, scales = np.empty((_SCANNED, _MUS)), np.empty((_SCANNED, _MUS))
    for i in range(_SCANNED):
        u = far * i / (_SCANNED - 1) - 1e-3 * (i == 0)
        _solve(evidence.catches, rate, np.exp(u), scale, gap, by_scale)
        scanned[i], scales[i] = u + _log_likelihood(evidence, scale, gap), scale
    start, end = np.empty(_MUS), np.empty(_MUS)
    for j in range(_MUS):
        matter = np.flatnonzero(scanned[:, j] >= scanned[:, j].max() - _NEGLIGIBLE)
        first, last = max(matter[0] - 1, 0), min(matter[-1] + 1, _SCANNED - 1)
        start[j], end[j] = far[j] * first / (_SCANNED - 1), far[j] * last / (_SCANNED - 1)
        scale[j] = scales[first, j]

    _project(evidence.catches, rate, scale, gap, by_scale)
    shape = (_NODES, _MUS)
    log_weight, abundance, limit = np.empty(shape), np.empty(shape), np.empty(shape)
    for i in range(_NODES):
        u = start + (end - start) * grid.nodes[i]
        _solve(evidence.catches, rate, np.exp(u), scale, gap, by_scale)
        log_weight[i] = u + _log_likelihood(evidence, scale, gap)
        abundance[i] = (1 - gap[-1]) / scale
        limit[i] = slope * grid.mu * abundance[i] * (1 - gap[-1] - protection)
    weight = np.exp(log_weight - log_weight.max()) * (start - end) * grid.mu_weight
    return grid.integrate @ weight, grid.interpolate @ limit, grid.interpolate @ abundance


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"nnan", "nsz", "contract"})
def _project(catches: Floats, rate: Floats, scale: Floats, gap: Floats, by_scale: Floats) -> None:
    """Fill `gap`, which is 1 - P / K by year, and its last slope in `scale`, which is 1 / K.

    A negative P goes on linearly, which makes the last gap convex in the scale.
    """
    now, slope, gap[0] = np.zeros(len(rate)), np.zeros(len(rate)), 0.0
    for year in range(len(catches)):
        catch = catches[year]
        for j in range(len(rate)):
            bounded = now[j] if now[j] < 1 else 1.0
            room = bounded * (2 - bounded)
            now[j] += catch * scale[j] - rate[j] * (1 - now[j]) * room
            slope[j] = catch + slope[j] * (1 + rate[j] * (3 * room - 2))
            gap[year + 1, j] = now[j]
    by_scale[:] = slope


@_kernel
def _solve(
    catches: Floats, rate: Floats, wanted: Floats, scale: Floats, gap: Floats, by_scale: Floats
) -> None:
    """Newton's method, from a projection at another `scale`, until the last gap is as `wanted`."""
    for _ in range(100):
        for j in range(len(rate)):
            scale[j] = max(scale[j] - (gap[-1, j] - wanted[j]) / by_scale[j], 1e-9 * scale[j])
        _project(catches, rate, scale, gap, by_scale)
        worst = 0.0
        for j in range(len(rate)):
            worst = max(worst, abs(gap[-1, j] - wanted[j]) / (wanted[j] * (1 - wanted[j])))
        if worst < 1e-4:
            return


@_kernel
def _log_likelihood(evidence: Evidence, scale: Floats, gap: Floats) -> Floats:
    """Integrated over the bias. `m` is the weighted mean of log(estimate / P)."""
    count, precision = len(evidence.year), evidence.precision
    residuals, m, squares = np.empty((count, _MUS)), np.zeros(_MUS), np.zeros(_MUS)
    information = precision.sum()
    for i in range(count):
        share, then = precision[i].sum() / information, gap[evidence.year[i]]
        for j in range(_MUS):
            residuals[i, j] = evidence.log_estimate[i] + math.log(scale[j] / (1 - then[j]))
            m[j] += share * residuals[i, j]
    for i in range(count):
        for k in range(count):
            if precision[i, k] != 0:
                for j in range(_MUS):
                    both = (residuals[i, j] - m[j]) * (residuals[k, j] - m[j])
                    squares[j] += precision[i, k] * both
    variance = _TEMPERING / information
    for j in range(_MUS):
        below = _log_normal_cdf((math.log(_MOST_BIAS) - m[j] - variance) / math.sqrt(variance))
        height = m[j] - squares[j] / (2 * _TEMPERING) + below
        m[j] = height if math.isfinite(height) else -1e300
    return m


@_kernel
def _log_normal_cdf(z: float) -> float:
    if z > -30:
        return math.log(math.erfc(-z / math.sqrt(2)) / 2)
    return -z * z / 2 - math.log(-z * math.sqrt(2 * math.pi))


@_kernel
def _quantile(cumulative: Floats, values: Floats, share: float) -> float:
    """By bisection, of values that rise along each column wherever they are above 0."""
    wanted, low, high = share * cumulative[-1].sum(), 0.0, values.max()
    if not math.isfinite(wanted + high):
        return math.nan
    if _weight_below(cumulative, values, 0.0) >= wanted:
        return 0.0
    while high - low > max(1e-9 * high, 1e-300):
        middle = math.sqrt(low * high) if low else high / 100
        is_low = _weight_below(cumulative, values, middle) < wanted
        low, high = (middle, high) if is_low else (low, middle)
    return high


@_kernel
def _weight_below(cumulative: Floats, values: Floats, value: float) -> float:
    weight = 0.0
    for j in range(_MUS):
        low, high = 0, _FINE - 1
        if values[high, j] <= value:
            weight += cumulative[high, j]
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if values[middle, j] <= value else (low, middle)
        if values[low, j] <= value:
            part = (value - values[low, j]) / (values[high, j] - values[low, j])
            weight += cumulative[low, j] + part * (cumulative[high, j] - cumulative[low, j])
    return weight
