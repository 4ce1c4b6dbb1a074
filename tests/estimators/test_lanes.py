"""Fits in vector lanes: a replicate's result is its own, whatever goes beside it."""

import os
import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from numba import njit

from estimators.banded import bank
from estimators.contract import Request
from estimators.lanes import elementary
from estimators.lanes.records import Record, zeros
from estimators.lanes.vectors import WIDTH
from experiments.running.study import Study, fit_real_data
from stocks.data import Data
from tests.support import loops
from tests.support.common import ROOT

SOURCES = {
    "state_space": ("fish_synthetic", "ssb"),
    "production": ("production_synthetic", "biomass"),
}
COUNT = 11
"""More than the lanes, and no multiple of them."""


@cache
def self_test(model):
    """An estimator, pseudo data of which some end early, and a request that starts warm."""
    source, series = SOURCES[model]
    trial = loops.read(
        {
            "data": {"source": source},
            "estimators": {"e": {"model": model}},
            "operating_models": {"o": {}},
            "statistics": {"size": {"of": series, "years": 2015}},
        }
    )
    study = Study(trial, {"e": fit_real_data(trial, "e")})
    ((_, (_, data, *_)),) = study.simulate(np.arange(COUNT))
    peels = [data.take(np.array([i])).until(data.years[-1 - i % 4]) for i in range(COUNT)]
    request = Request(study.statistics, study.start("o", "e"), standard_errors=True)
    return trial.estimators["e"], Data.stack(peels), request


def results(model, rows=range(COUNT)):
    estimator, data, request = self_test(model)
    fits = estimator.fit(data.take(np.array(rows)), request)
    assert fits.converged.all()
    return np.column_stack([fits.objective, fits.estimate, fits.se, fits.parameters.values])


@pytest.mark.parametrize("model", SOURCES)
def test_no_digit_depends_on_the_lane_or_its_neighbours(model):
    together = results(model)
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(results(model, range(COUNT)[::-1]), together[::-1])
    for row in (0, 3, 10):
        np.testing.assert_array_equal(results(model, [row])[0], together[row])


@pytest.mark.verify
@pytest.mark.skipif(WIDTH == 4, reason="This processor has only the narrower vectors")
def test_nor_on_the_width_of_the_vectors(tmp_path):
    script = (
        "from tests.estimators.test_lanes import *; assert WIDTH == 4\n"
        "np.savez(sys.argv[1], **{model: results(model) for model in SOURCES})"
    )
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": tmp_path}
    command = [sys.executable, "-c", script, tmp_path / "narrow"]
    subprocess.run(command, cwd=ROOT, env=os.environ | plain, check=True)
    for model, narrow in np.load(tmp_path / "narrow.npz").items():
        np.testing.assert_array_equal(narrow, results(model))


@pytest.mark.parametrize("model", SOURCES)
def test_a_year_more_is_fitted_sooner_from_the_last_states_and_curvature(model, monkeypatch):
    estimator, data, request = self_test(model)
    data = data.take(np.array([0, 4, 8]))
    before = estimator.fit(data.until(data.years[-2]), request)
    rounds, one_round = [], bank.Bank._round
    monkeypatch.setattr(bank.Bank, "_round", lambda *given: rounds.append(1) or one_round(*given))

    def refit(progress):
        rounds.clear()
        start = replace(request.start, values=before.parameters.values, progress=progress)
        return estimator.fit(data, Request(request.statistics, start)).estimate, len(rounds)

    (plain, slower), (carried, sooner) = refit(None), refit(before.progress)
    np.testing.assert_allclose(carried, plain, 1e-3)
    assert sooner < slower


@dataclass(eq=False)
class Values(Record):
    cells: np.ndarray


@pytest.mark.parametrize("name", ["exp", "log", "log1p", "expm1"])
def test_elementary_functions_are_numpys_to_the_last_few_places(name):
    function = getattr(elementary, name)

    @njit(error_model="numpy")
    def apply(values):
        for i in range(len(values.cells)):
            values.cells[i] = function(values.cells[i])

    sizes = np.append(np.geomspace(1e-310, 1e300, 2000), np.linspace(0, 760, 1999))
    given = np.concatenate([sizes, -sizes, [np.inf, -np.inf, np.nan, -1] * 2, [0, 1]])
    given = np.resize(given, (-(-len(given) // WIDTH), WIDTH))
    (cells := zeros(len(given)))[:] = given
    apply(Values(cells))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(cells, getattr(np, name)(given), 1e-15, 1e-320)
