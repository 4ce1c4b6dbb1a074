"""The starts of an estimator's refits, from a steady fishery in replicates that no run has.

Each refit starts at its replicate's last fit, and borrows only the curvature from here.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from estimators.contract import Estimator, Fits, Request, Start
from experiments.reading import feeding
from experiments.running.loop.assessors import Starts
from management import indicators
from stocks.errors import OptionError
from stocks.views import in_area

if TYPE_CHECKING:
    from operating_models.managed import ManagedTruth

_RECENT_YEARS = 5
_STEADY_F = (0.005, 0.4)


def recent_f(truth: "ManagedTruth") -> float:
    """The mean over replicates and the last real years: of the highest F, or of whales' share."""
    population = truth.population()
    past = indicators.fishing(population, None)[:, population.years < truth.year]
    return float(np.nanmean(past[:, -_RECENT_YEARS:]))


def starts(
    estimator: Estimator, real: Fits, truth: "ManagedTruth", years: Iterable[int], area: str | None
) -> Starts:
    """For data that end in each of the rising `years`: those of one `area`, or else of all."""
    end, f = truth.design.years[-1], float(np.clip(recent_f(truth), *_STEADY_F))
    found, start, is_settled = dict[int, Start | str | None](), None, False
    for last in years:
        while truth.year <= min(last + 1, end):
            truth.project_at(f)
        typical = in_area(truth.observe(last, leading=True), area).map(
            lambda one: one.mean(axis=0, keepdims=True)
        )
        try:
            feeding.check(estimator, typical)
        except OptionError as error:
            found[last] = f"the estimator {error}"
            continue
        if start is None and real.converged[0] and area is None:
            start = estimator.warm_start(real, typical, ())
            is_settled = (
                len(start.values) == len(real.parameters.names)
                and not truth.design.options.adds_data
            )
        if not is_settled:  # its parameters grow with the years, or the real data are no guide
            fit = estimator.fit(typical, Request(start=start and _freed(start), details=True))
            start = fit.start() if fit.converged[0] else start
            is_settled = not fit.parameters.names
        found[last] = start
    return found


def _freed(start: Start) -> Start:
    return replace(start, inverse_hessian=None, surrogate=None)
