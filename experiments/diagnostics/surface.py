"""The shape of the objective: profiles, and minima from jittered starts.

Both keep the fit's weights, since objectives under different weights cannot be compared.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from estimators.contract import Aim, Fits, Start
from experiments.diagnostics.options import Jitter, Profile
from experiments.diagnostics.refits import Findings, Refitter
from operating_models.streams import Streams
from results.diagnostics import profile_interval
from stocks.data import Floats
from stocks.statistics import Statistic, evaluate

_AIM_SD = 0.1
"""Of the penalty that holds a statistic, in steps between the points of its profile."""


def profile(
    refitter: Refitter,
    name: str,
    options: Profile,
    statistics: Mapping[str, Statistic],
    level: float,
) -> Findings | None:
    """None unless it names a parameter that this fit estimates, or a statistic that it has."""
    if name in refitter.fits.parameters.estimated:
        quantity = _parameter(refitter.fits, name, options)
    elif name in statistics and statistics[name].is_series_of(refitter.fits.population):
        quantity = _statistic(refitter, statistics[name], options)
    else:
        return None
    varies = np.isfinite(quantity.values).all() and np.ptp(quantity.values) > 0
    return _profile(refitter, quantity, level) if varies else None


class _Quantity(NamedTuple):
    best: float
    bounds: tuple[float, float]
    values: Floats
    """Those to try."""
    hold: Callable[[float], dict[str, Any]]
    """The part of a request that holds it at a value."""
    reached: Callable[[Fits], float]
    known_data_se: float
    """From errors in the data that the objective takes as known, which no profile shows."""


def _parameter(fits: Fits, name: str, options: Profile) -> _Quantity:
    parameters = fits.parameters
    i = parameters.names.index(name)
    best, bounds = parameters.values[0, i], (parameters.lower[i], parameters.upper[i])
    se = parameters.standard_errors()[0, i]
    reach = 4 * se if se > 0 else parameters.scale[i]
    ends = options.range or np.clip([best - reach, best + reach], *bounds)
    return _Quantity(
        best,
        bounds,
        np.linspace(ends[0], ends[1], options.points),
        lambda value: {"held": {name: np.array([value])}},
        lambda fit: fit.parameters.values[0, i],
        parameters.known_data.parameter_se[i] if parameters.known_data else 0.0,
    )


def _statistic(refitter: Refitter, statistic: Statistic, options: Profile) -> _Quantity:
    def reached(fit: Fits) -> float:
        return evaluate([statistic], fit.population).item()

    whole, i = refitter.fits, refitter.statistics.index(statistic)
    best, known_data_se = reached(whole), np.broadcast_to(whole.known_data_se, whole.se.shape)[0, i]
    se = np.sqrt(np.abs(whole.se[0, i] ** 2 - known_data_se**2))
    reach = np.array([-4, 4]) * (se if np.isfinite(se) else abs(best) / 4)
    with np.errstate(all="ignore"):
        usual = best + reach if statistic.trend else best * np.exp((reach / best).clip(-2, 2))
    first, last = options.range or usual
    values, step = np.linspace(first, last, options.points, retstep=True)
    return _Quantity(
        best,
        (-np.inf, np.inf),
        values,
        lambda value: {"aim": Aim(statistic, np.array([value]), _AIM_SD * float(step))},
        reached,
        known_data_se,
    )


def _walk(refitter: Refitter, quantity: _Quantity) -> list[Fits]:
    """Each point starts from the fit and from both its neighbours, and keeps the lowest end."""
    whole, values, found = refitter.fits, quantity.values, dict[int, Fits]()

    def height(fit: Fits) -> tuple[bool, float]:
        return not fit.converged[0], fit.objective[0]

    def attempt(i: int, near: Fits) -> None:
        weights, x = whole.parameters.weights, near.parameters.values
        start = replace(refitter.curvature, values=x, weights=weights)
        fit = refitter.fit(refitter.data, start=start, reweight=False, **quantity.hold(values[i]))
        found[i] = min(found.get(i, fit), fit, key=height)

    below, above = np.flatnonzero(values < quantity.best), np.flatnonzero(values >= quantity.best)
    for side in (below[::-1].tolist(), above.tolist()):
        for i in side:
            attempt(i, whole)
        for inner, outer in pairwise(side):
            attempt(outer, found[inner])
        for outer, inner in pairwise(side[::-1]):
            attempt(inner, found[outer])
    return [found[i] for i in range(len(values))]


def _profile(refitter: Refitter, quantity: _Quantity, level: float) -> Findings:
    points, whole = (
        sorted(_walk(refitter, quantity), key=quantity.reached),
        refitter.fits.components,
    )
    values = np.array([quantity.reached(fit) for fit in points])
    by_component = np.array([[fit.components[k] - whole[k] for fit in points] for k in whole])[
        ..., 0
    ]
    by_component[:, [not fit.converged[0] for fit in points]] = np.nan
    rise = by_component.sum(axis=0)
    ends = profile_interval(values, rise, quantity.best, quantity.bounds, level)
    lower, upper = _widened(ends, quantity, level)
    return Findings(
        {
            "value": ("point", values),
            "rise": ("point", rise),
            "component_rise": (("component", "point"), by_component),
            "estimate": (("point", "statistic"), [fit.estimate[0] for fit in points]),
            "status": ("point", [fit.status[0] for fit in points]),
            "best": quantity.best,
            "lower": lower,
            "upper": upper,
        },
        {"point": range(len(values)), "component": list(whole)},
    )


def _widened(ends: tuple[float, float], quantity: _Quantity, level: float) -> Floats:
    """Each side is joined with what errors in the known data add, as independent errors are."""
    if not quantity.known_data_se:
        return np.array(ends)
    added = NormalDist().inv_cdf((1 + level) / 2) * quantity.known_data_se
    sides = np.hypot(np.subtract(ends, quantity.best), added) * [-1, 1]
    return np.clip(quantity.best + sides, *quantity.bounds)


def jitter(refitter: Refitter, options: Jitter, seed: int) -> Findings:
    from operating_models.samplers import normals

    parameters = refitter.fits.parameters
    keys = Streams(seed, np.arange(options.starts)).keys("jitter", parameters.names)
    start = Start(
        parameters.values + options.sd * parameters.scale * normals(keys), parameters.weights
    )
    fits = refitter.fit(refitter.data.repeat(options.starts), start=start, reweight=False)
    return Findings(
        {
            "rise": ("start", fits.objective - refitter.fits.objective),
            # Where the search ended, also for a statistic that no data inform: that is the finding.
            "estimate": (("start", "statistic"), evaluate(refitter.statistics, fits.population)),
            "best": ("statistic", evaluate(refitter.statistics, refitter.fits.population)[0]),
            "status": ("start", fits.status),
        },
        {"start": range(options.starts)},
    )
