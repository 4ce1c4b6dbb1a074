"""The sei whale model: a five-stock refit, and its cost against the number of releases."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from benchmarks import timing
from estimators.contract import Request
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.study import fit_real_data
from operating_models.streams import Streams
from stocks.data import WHOLE_YEAR, Data
from stocks.surveys import ANY_AGE

_REFITS = 20


def refits() -> Iterator[timing.Row]:
    trial = read_trial(examples()["sei_stock_structure"])
    real, estimator = fit_real_data(trial, "five"), trial.estimators["five"]
    fitted = estimator.describe(real.population, trial.data).repeat(_REFITS)
    streams = Streams(1, np.arange(_REFITS))
    request = Request(tuple(trial.statistics.values()), real.start())
    designs = {"as bundled": trial.data}
    designs |= {f"{n} release years": _released_in(trial.data, n) for n in (10, 20, 40)}
    for name, design in designs.items():
        _, data = trial.operating_models["five"].simulate(fitted, design, streams)
        converged = estimator.fit(data, request).converged.sum()
        with timing.one_core():
            spent = median(
                timing.processor_seconds(partial(estimator.fit, data, request)) for _ in range(3)
            )
        each = f"{1e3 * spent / _REFITS:.0f} ms; {converged} of {_REFITS} converged"
        yield f"Five-stock sei refit, {name}, one core", each


def _released_in(data: Data, years: int) -> Data:
    """With as many marks in all, put in every area in each of the last summers of whaling."""
    year, origin = (a.ravel() for a in np.meshgrid(1974 - np.arange(years), range(len(data.areas))))
    marks = replace(
        data.marks,
        release_year=year,
        origin=origin,
        in_winter=np.zeros(len(year), bool),
        age=np.full(len(year), ANY_AGE),
        season=np.full(len(year), WHOLE_YEAR),
        released=np.full((1, len(year), 3), 80 // years),
        recaptured=np.zeros((1, len(year), *data.marks.recaptured.shape[2:])),
    )
    return replace(data, marks=marks)
