"""Simulation tests of fish stocks, with every kind of survey."""

import numpy as np
import pandas as pd
import pytest

import rorqual
from estimators.contract import Request
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from operating_models.simulated import Cohorts
from operating_models.streams import Streams
from stocks.files.writing import write_tables
from tests.support.common import assert_exact_gradient, described, run

pytestmark = pytest.mark.verify


def test_unreported_catch_gives_a_retrospective_pattern(tmp_path):
    run(examples()["fish_cross_test"], tmp_path, "--replicates", 60)
    rho = pd.read_csv(tmp_path / "rho.csv").query("series == 'ssb'")
    right, unreported = (rho[rho["operating_model"] == name] for name in ("right", "unreported"))
    assert len(right) == 2
    assert (right["mean"].abs() < 0.05).all()
    assert (unreported["q05"].to_numpy() > right["q95"].to_numpy()).all()


@pytest.mark.parametrize(
    "options",
    [
        'model = "adapt"\nplus_group = false\nfishing = "pulse"',
        'model = "scaa"\nfishing = "pope"\nrecruitment = "beverton_holt"\n'
        'fleets.all.selectivity.blocks = [{ year = 2010, form = "logistic" }]',
    ],
)
def test_every_kind_of_survey_is_simulated_as_it_is_fitted(tmp_path, options):
    tables = rorqual.load("fish_synthetic")
    by_age = tables["surveys"]
    total = by_age.groupby("year", as_index=False)["estimate"].sum().assign(kind="relative", cv=0.3)
    later = total.assign(year=total["year"] + 1, unit="biomass", start=0.1, end=0.6, survey="sonar")
    catch = total.assign(
        survey="trawl", unit="numbers", first_age=1, last_age=6, start=0.5, end=0.5
    )
    counts = 50 * by_age["estimate"] / by_age.groupby("year")["estimate"].transform("sum")
    aged = by_age.assign(survey="trawl", kind="aged", estimate=counts)
    eggs = total.assign(survey="eggs", unit="ssb")
    tables["surveys"] = pd.concat([by_age, later, catch, aged, eggs]).drop(columns="area")
    tables["aged"] = total[["year"]].assign(aged=100)
    write_tables(tables, tmp_path)
    (tmp_path / "trial.toml").write_text(
        f'data.source = "."\nstatistics.ssb.of = "ssb"\n[estimators.base]\n{options}'
    )
    trial = read_trial(tmp_path / "trial.toml")
    fits = trial.estimators["base"].fit(trial.data, Request(details=True))
    assert fits.converged[0]
    assert_exact_gradient(trial.estimators["base"], trial.data, fits)

    def simulate(noise, count):
        fitted = fits.population.repeat(count)
        return Cohorts(noise=noise).simulate(
            described(fitted, trial.data), trial.data, Streams(1, np.arange(count))
        )

    (truth, data), expected = simulate(0, 1), fits.fitted["survey"].expected[0].copy()
    sampled = np.isnan(expected)
    expected[sampled] = fits.fitted["survey ages"].expected[0]
    np.testing.assert_allclose(data.surveys.estimate[0], expected, rtol=1e-7)
    np.testing.assert_allclose(truth.values("catch"), fits.population.values("catch"), rtol=1e-7)
    drawn, mean = simulate(1, 300)[1].surveys.estimate[:, sampled], expected[sampled]
    assert ((drawn - mean) ** 2 / (mean * (1 - mean / 50))).mean() == pytest.approx(1, abs=0.05)
