"""Any series of any model can be a statistic, with a standard error."""

import numpy as np
import pytest

from estimators.contract import Request
from experiments.reading.reader import read_trial
from management.reference_points.statistic import POINTS
from management.reference_points.status import RATIOS
from stocks.series import SERIES
from tests.support.common import ROOT

WHALES = ROOT / "tests/cases/whales/data"


@pytest.mark.verify
@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("fish_synthetic", 'model = "adapt"'),
        ("fish_synthetic", 'model = "scaa"\nrecruitment = "ricker"'),
        ("fish_synthetic", 'model = "state_space"\nrecruitment = "ricker"'),
        ("minke_1999_iv", 'model = "adapt"'),
        ("minke_2007_p", 'model = "adapt"'),
        (WHALES, 'model = "scaa"'),
        (WHALES, 'model = "sei"\ndispersal = [["W", "E"]]'),
    ],
)
def test_every_series(tmp_path, source, options):
    names = [
        name
        for name in SERIES
        if name not in (*POINTS, *RATIOS)
        if name not in ("ssb", "biomass") or "fish" in str(source)
    ]
    statistics = "".join(f'statistics.{name}.of = "{name}"\n' for name in names)
    path = tmp_path / "trial.toml"
    path.write_text(f"data.source = '{source}'\n{statistics}[estimators.e]\n{options}")
    trial = read_trial(path)
    request = Request(tuple(trial.statistics.values()), details=True)
    fits = trial.estimators["e"].fit(trial.data, request)
    assert fits.converged[0]
    for name, estimate, se in zip(names, fits.estimate[0], fits.se[0], strict=True):
        whole = name in fits.population and np.isfinite(fits.values(name)).all()
        is_measured = "catch_error" in fits.population and name in ("catch_sd", "catch_error")
        is_measured |= name == "last_catch_year" and name in fits.population
        if is_measured or (source, name) == ("minke_2007_p", "sample_weight"):  # not in the Hessian
            assert np.isfinite(estimate)
            assert np.isnan(se)
        else:
            assert np.isfinite([estimate, se]).all() or not whole, name
