import re

import jax
import numpy as np
import pandas as pd
import pytest

import rorqual
from estimators.contract import Request
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.diagnostics.retrospective import peel
from results.cautions import cautions
from stocks.status import Status
from tests.support.common import BOOTSTRAP, STATISTICS, adapt, base_fit, run, stock, stored

DIAGNOSTICS = """
[diagnostics]
retrospective.peels = 2
profiles.mortality.range = [0.01, 0.15]
jitter.starts = 8
leave_one_out = true
runs_test = true
hindcast.peels = 2
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    base_fit()
    folder = tmp_path_factory.mktemp("diagnostics")
    (folder / "trial.toml").write_text(BOOTSTRAP.read_text() + DIAGNOSTICS)
    run(folder / "trial.toml", folder / "run", "--replicates", 50, "--workers", 1)
    return folder / "run"


def diagnostic(out, name):
    return stored(out, f"diagnostics/{name}").sel(estimator="base")


def refit(**view):
    return adapt(data=view).fit(stock().data, Request(STATISTICS))


def test_rho_is_the_mean_relative_error_in_each_peels_last_year(out):
    full = base_fit().population.values("abundance")[0]
    errors = [
        refit(until=year).population.values("abundance")[0, i] / full[i] - 1
        for year, i in ((1992, -2), (1989, -3))
    ]
    rho = diagnostic(out, "retrospective")["rho"].sel(series="abundance").item()
    assert rho == pytest.approx(np.mean(errors), abs=1e-3)
    spread = pd.read_csv(out / "rho.csv").set_index("series").loc["abundance"]
    assert spread["n"] + spread["n_failed"] == 50
    assert spread["q05"] < spread["real"] == pytest.approx(rho)
    assert rho < spread["q95"]


def test_peels_do_not_compile(caplog):
    refitter = Refitter(adapt(), stock().data, base_fit(), STATISTICS, base_fit().start())
    with jax.log_compiles():
        assert all(fits.converged for fits in peel(refitter, Retrospective(peels=2)).values())
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text


def test_profile_gives_the_papers_interval_and_its_components_add_up(out):
    profile = diagnostic(out, "profiles").sel(parameter="mortality")
    np.testing.assert_allclose([profile["lower"], profile["upper"]], [0.013, 0.100], atol=0.006)
    np.testing.assert_allclose(
        profile["component_rise"].sum("component"), profile["rise"], atol=1e-9
    )
    np.testing.assert_allclose(profile["estimate"].sel(statistic="mean_M"), profile["value"])


def test_jittered_starts_find_the_same_minimum(out):
    assert pd.read_csv(out / "jitter.csv")["same_minimum"].tolist() == [8]


def test_a_start_with_the_same_objective_and_other_estimates_is_told_apart(out):
    results = rorqual.open_results(out).load()
    results["diagnostics/jitter/estimate"].loc[{"start": 2, "statistic": "mean_M"}] *= 2
    tables = rorqual.tables(results)
    row = tables["jitter"].iloc[0]
    assert (row["same_minimum"], row["other_estimates"], row["differing"]) == (7, 1, "mean_M")
    assert any("other estimates of mean_M" in one.finding for one in cautions(results, tables))


@pytest.mark.verify
def test_a_statistics_profile_is_that_of_the_parameter_that_it_equals(out, tmp_path):
    trial = tmp_path / "trial.toml"
    trial.write_text(BOOTSTRAP.read_text() + "[diagnostics]\nprofiles.mean_M.range = [0.011, 0.15]")
    done = run(trial, tmp_path / "run", "--replicates", 0, "--workers", 1)
    ours = diagnostic(tmp_path / "run", "profiles").sel(parameter="mean_M")
    theirs = diagnostic(out, "profiles").sel(parameter="mortality")
    for end in ("lower", "upper"):
        assert ours[end].item() == pytest.approx(theirs[end].item(), abs=5e-4)
    assert re.search(r"base +0\.05\d+ \[0\.01\d+, 0\.\d+\]", done.stdout)


def test_leaving_out_a_survey(out):
    left = diagnostic(out, "leave_one_out")
    assert left["status"].sel(survey="IWC") == Status.REFUSED
    expected = refit(omit_surveys=["JARPA"]).estimate[0]
    np.testing.assert_allclose(left["estimate"].sel(survey="JARPA"), expected, atol=1e-3)


def test_a_hindcast_sees_no_estimate_from_the_year_that_it_predicts(out):
    hindcast = diagnostic(out, "hindcast")
    blind = refit(omit_surveys=[{"survey": "JARPA", "years": 1995}]).fitted["survey"].expected[0]
    np.testing.assert_allclose(hindcast["predicted"][4:], blind[4:], rtol=1e-3)
    np.testing.assert_allclose(hindcast["naive"].values, [np.nan] * 3 + [24868, 25951, 25951])
    assert hindcast["n"].values.tolist() == [0, 3]


def test_runs_are_counted_for_each_survey_and_fleet(out):
    counts = diagnostic(out, "runs_test")["n"].to_series().to_dict()
    assert counts == {
        "survey IWC": 2,
        "survey JARPA": 4,
        "ages commercial": 6,
        "ages scientific": 3,
    }
