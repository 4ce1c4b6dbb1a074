"""Self-tests of the state-space model on every real stock. With -s they print their figures."""

import numpy as np
import pytest

from experiments.running.study import Study, fit_real_data, refit_request
from stocks.files.stock import read_stock
from stocks.statistics import evaluate
from stocks.status import Status
from tests.support import truths
from tests.support.common import shared_file
from tests.support.real_stocks import SOURCES

pytestmark = pytest.mark.verify

TRUTHS = {"kept": {}, "redrawn": {"redraw": ["births", "survival", "fishing"]}}


@pytest.mark.parametrize("states", TRUTHS)
@pytest.mark.parametrize("source", SOURCES)
def test_refits_converge(source, states, full):
    data = read_stock(path := shared_file(f"public/{source}")).data
    options = {"model": "state_space"} | ({} if "mortality" in data.biology else {"mortality": 0.2})
    statistics = {
        name: {"of": name, "years": data.last_year}
        for name in ("ssb", "fishing_mortality", "recruits")
    }
    trial = truths.trial(path, {"s": options}, {"o": TRUTHS[states]}, statistics=statistics)
    study, replicates = (
        Study(trial, {"s": fit_real_data(trial, "s")}),
        np.arange(1000 if full else 50),
    )
    ((_, (truth, pseudo, *_)),), wanted = (
        study.simulate(replicates),
        tuple(map(trial.statistics.get, statistics)),
    )
    fits = trial.estimators["s"].fit(
        pseudo, refit_request(wanted, study.start("o", "s"), replicates, 1)
    )
    true, has_se = evaluate(wanted, truth), np.isfinite(fits.se).all(axis=1)
    coverage = (np.abs(fits.estimate - true) < 1.96 * fits.se)[has_se].mean(axis=0)
    error = np.nanmedian((fits.estimate / true - 1)[fits.converged, 0])
    print(f"\n{source} {states}: {fits.converged.sum()} {has_se.sum()} {error:+.1%} {coverage}")
    assert (fits.status != Status.RAN_OFF).all()
    assert fits.converged.mean() >= (0.99 if full else 0.98)
    assert has_se.mean() >= (0.98 if full else 0.94)
