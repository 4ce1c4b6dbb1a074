"""The test that every estimator must pass, built in or not."""

from dataclasses import replace

import numpy as np

from estimators.contract import Estimator, Request
from stocks.data import Data
from stocks.statistics import Statistic, evaluate

_SERIES = ("ssb", "biomass", "abundance", "recruits", "fishing_mortality", "mortality")


def check_contract(estimator: Estimator, data: Data) -> None:
    """Raise AssertionError, saying what is wrong."""
    real = estimator.fit(data, Request(details=True))
    _require(real.converged[0], f"it failed on the data: {''.join(real.messages)}")
    year = int(real.population.years[-2])
    statistics = [Statistic(of=name, years=(year, year)) for name in _SERIES]
    known = np.isfinite(evaluate(statistics, real.population)[0])
    _require(known.any(), f"it gives none of {', '.join(_SERIES)} for {year}")

    def refit(data: Data) -> np.ndarray:
        fits = estimator.fit(data, Request(start=real.start()))
        _require(fits.converged.all(), f"it failed on changed data: {''.join(fits.messages)}")
        return evaluate(statistics, fits.population)[:, known]

    drift = np.exp(0.01 * (data.surveys.year - data.years[-1]))
    catch = data.catch_at_age
    changed = replace(
        data,
        surveys=replace(data.surveys, estimate=data.surveys.estimate * drift),
        catch_at_age=replace(catch, numbers=catch.numbers * 1.02**data.ages) if catch else catch,
    )
    first, other, again = refit(Data.stack([data, changed, data]))
    _require(
        np.array_equal(first, again), "the same data gave two answers: it keeps state, or draws"
    )
    _require(not np.allclose(first, other, rtol=1e-6), "other data gave the same answer")
    _require(np.allclose(other, refit(changed), rtol=1e-9), "its answer depends on the batch")
    _require(np.isfinite(refit(data.until(year))).all(), f"it gives nothing on data up to {year}")


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)
