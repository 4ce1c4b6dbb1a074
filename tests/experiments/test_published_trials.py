"""The papers' simulation results, at full size."""

import numpy as np
import pandas as pd
import pytest

from experiments.catalogue import examples
from stocks.statistics import Statistic
from tests.support.common import BOOTSTRAP, ROOT, base_fit, run

pytestmark = pytest.mark.verify


def summary(trial, out):
    run(trial, out)
    table = pd.read_csv(out / "summary.csv")
    assert (table["n"] >= 0.99 * (table["n"] + table["n_failed"])).all()
    return table.set_index(["operating_model", "estimator", "statistic"]).sort_index()


@pytest.mark.optimised
def test_table_12(tmp_path):
    table, both = summary(ROOT / "trial.toml", tmp_path), ["mean_M", "recruit_trend_47_68"]
    simple, base = (table.loc[model, "base"].loc[both] for model in ("simple", "base"))
    np.testing.assert_allclose(simple["rmse"], [0.015, 0.014], rtol=0.25)
    np.testing.assert_allclose(base["rmse"], [0.022, 0.024], rtol=0.25)
    assert (base["bias"] < -5 * base["bias_mcse"]).all()


def test_table_9(tmp_path):
    table = summary(BOOTSTRAP, tmp_path).loc["bootstrap", "base"]
    limits = table.loc[["mean_M", "recruit_trend_47_68"], ["q05", "q95"]]
    np.testing.assert_allclose(limits, [[0.018, 0.101], [0.014, 0.091]], atol=0.012)


@pytest.mark.parametrize(
    ("name", "m", "cv"),
    [
        ("minke_2005_iv", 0.0788, None),
        ("minke_2005_v", 0.0497, None),
        ("minke_2007_i", 0.056, 0.16),
        ("minke_2007_p", 0.069, 0.15),
    ],
)
def test_later_papers(tmp_path, name, m, cv):
    """Only the base case, since each sensitivity run compiles a model of its own."""
    trial = tmp_path / "trial.toml"
    trial.write_text(
        f'data.source = "{name}"\nestimators.base.model = "adapt"\n'
        'statistics.mean_M = { of = "mortality" }\n'
    )
    run(trial, tmp_path / "run")
    fit = pd.read_csv(tmp_path / "run/fits.csv").iloc[0]
    assert fit["converged"]
    assert fit["estimate"] == pytest.approx(m, abs=0.005)
    assert cv is None or fit["se"] / fit["estimate"] == pytest.approx(cv, abs=0.04)


def test_a_drifting_survey_shifts_rho(tmp_path):
    table = summary(examples()["minke_1999_retrospective"], tmp_path)
    assert table.loc[("right", "base", "mean_M"), "coverage"] == pytest.approx(0.9, abs=0.05)
    rho = (
        pd.read_csv(tmp_path / "rho.csv")
        .query("series == 'abundance'")
        .set_index("operating_model")
    )
    falling, right, rising = (
        rho.loc[name] for name in ("wrong(JARPA=-0.05)", "right", "wrong(JARPA=0.05)")
    )
    assert falling["mean"] - right["mean"] > 3 * right["mean_mcse"]
    assert right["mean"] - rising["mean"] > 3 * right["mean_mcse"]


@pytest.mark.optimised
def test_mori_self_test(tmp_path):
    trial = tmp_path / "trial.toml"
    trial.write_text(
        'replicates = 200\ndata.source = "minke_2007_i"\nestimators.base.model = "adapt"\n'
        'operating_models.self = {}\nstatistics.mean_M = { of = "mortality" }\n'
    )
    run(trial, tmp_path / "run")
    row = pd.read_csv(tmp_path / "run/summary.csv").iloc[0]
    assert row["n"] >= 190
    assert abs(row["relative_bias"]) < 0.15
    assert row["coverage"] > 0.75


def test_the_p_stock_has_the_papers_interior_solution():
    fits = base_fit("minke_2007_p").population
    assert fits.values("area_concentration")[0] == pytest.approx([12.1, 2.6], rel=0.1)
    assert fits.values("area_share").min() > 0.02
    assert Statistic(of="catchability", survey="JARPA")(fits) == pytest.approx(0.712, abs=0.02)
