"""What `rorqual init` chooses, and what a run says of a self-test that stays biased."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.first_study import planning
from experiments.first_study.planning import first_study
from experiments.first_study.screening import Outcome
from experiments.reading.reader import check_trial
from results.cautions import cautions
from stocks.errors import InputError
from stocks.files.toml import TomlFile
from tests.support.kinds_of_data import write_whales
from tests.support.synthetic import YEARS, Synthetic, fishing


@pytest.fixture
def stock():
    rng = np.random.default_rng(2)
    return Synthetic.of(rng, fishing(rng), noise=0.15)


def written(folder, **options):
    text = first_study(str(folder), lambda _: None, **options)
    return tomllib.loads(text)["estimators"], " ".join(text.replace("\n# ", " ").split())


def test_a_vpa_is_left_out_where_a_catch_is_missing(tmp_path, stock):
    stock.catch[0, 4] = np.nan
    estimators, text = written(stock.write(tmp_path), fits=False)
    assert list(estimators) == ["scaa", "state_space"]
    assert "vpa does not suit these data, and is left out: it needs every catch" in text
    (tmp_path / "surveys.csv").unlink()
    with pytest.raises(InputError, match=r"init has no estimator for these data.*it needs surveys"):
        written(tmp_path)


def test_a_vpa_is_left_out_where_many_years_have_no_sampled_ages(tmp_path, stock):
    aged = pd.DataFrame({"fleet": "fleet_0", "year": YEARS, "aged": 100 * (YEARS > 2014)})
    aged.to_csv(stock.write(tmp_path) / "aged.csv", index=False)
    estimators, text = written(tmp_path, fits=False)
    assert list(estimators) == ["scaa", "state_space"]
    assert "none were sampled in 2010 to 2014" in text


def test_a_sam_file_beside_the_data_is_used_unless_it_is_refused(tmp_path, stock):
    (config := stock.write(tmp_path) / "model.cfg").write_text("$corFlag\n0\n")
    assert written(tmp_path, fits=False)[0]["state_space"]["sam_config"] == config.as_posix()
    config.write_text("$corFlag\n3\n")
    text = first_study(str(tmp_path), (said := []).append, fits=False)
    assert "sam_config" not in text
    assert "$corFlag has 3" in said[-1]


def test_the_first_good_set_up_is_written_and_a_poor_estimator_left_out(
    tmp_path, stock, monkeypatch
):
    def screen(trial):
        (estimator,) = trial.estimators.values()
        error = {1.0: 0.3, 3.0: 0.01, 1.5: 0.0}.get(getattr(estimator, "recruitment_sd", None), 0.2)
        return Outcome(f"it is off by {error}", error)

    monkeypatch.setattr(planning, "screen", screen)
    estimators, text = written(stock.write(tmp_path))
    assert (list(estimators), estimators["scaa"]["recruitment_sd"]) == (["scaa"], 3)
    assert "with the defaults, it is off by 0.3" in text
    assert "left out: with the defaults, it is off by 0.2; with a pooled plus group" in text


@pytest.mark.parametrize(
    ("kept", "redrawn"), [(0.07, None), (0.2, ["survival", "births", "fishing"])]
)
def test_f_is_redrawn_only_as_a_last_resort(tmp_path, stock, monkeypatch, kept, redrawn):
    def screen(trial):
        (truth,) = trial.operating_models.values()
        return Outcome("it is off", 0.01 if "fishing" in truth.redraw else kept)

    monkeypatch.setattr(planning, "screen", screen)
    trial = tomllib.loads(first_study(str(stock.write(tmp_path)), lambda _: None))
    assert trial["operating_models"]["from_state_space"].get("redraw") == redrawn


@pytest.mark.parametrize(("spread", "replicates"), [(0.1, 100), (0.2, 200), (0.6, 400)])
def test_noisy_estimates_get_more_replicates(tmp_path, stock, monkeypatch, spread, replicates):
    monkeypatch.setattr(planning, "screen", lambda _: Outcome("it is good", 0.01, spread))
    assert f" replicates = {replicates} " in written(stock.write(tmp_path))[1]


@pytest.mark.verify
def test_a_penalty_that_biases_a_self_test_is_named(tmp_path, stock):
    stock.write(tmp_path / "data")
    scaa = {"model": "scaa", "catch_sd": 0.3, "additional_cv": 0.3}
    scaa["priors"] = {"log_f": {"mean": -3, "sd": 0.7}}
    trial = {
        "data": {"source": str(tmp_path / "data")},
        "estimators": {"scaa": scaa},
        "operating_models": {"own": {}, "wrong": {"mortality_factor": 2}},
        "statistics": {"ssb": {"of": "ssb", "years": 2024}},
    }
    results = rorqual.run(trial, tmp_path / "run", replicates=40, workers=1)
    (warning,) = (
        str(c) for c in cautions(results, rorqual.tables(results)) if "self-test" in str(c)
    )
    assert "scaa, under own" in warning
    assert "even without sampling error" in warning
    assert "self-test of scaa" in (tmp_path / "run/report.html").read_text()


@pytest.mark.parametrize(
    ("options", "rule", "ages"),
    [
        ({}, "heinke", (5, 7)),
        ({"plus_group": "backward"}, "heinke", (5, 7)),
        ({"plus_group": "forward"}, "mean", (5, 6)),
        ({"oldest_f": {"ages": [3, 4]}}, "mean", (3, 4)),
        ({"oldest_f": {"rule": "mean"}}, "mean", (5, 6)),
        ({"oldest_f": {"rule": "equal"}}, "equal", None),
    ],
)
def test_what_is_not_said_of_the_oldest_f(tmp_path, options, rule, ages):
    table = {
        "data": {"source": "fish_synthetic"},
        "estimators": {"vpa": {"model": "adapt", **options}},
        "statistics": {"ssb": {"of": "ssb", "years": 2024}},
    }
    trial = check_trial(TomlFile(tmp_path / "trial.toml", "", table))
    oldest_f = trial.estimators["vpa"].oldest_f
    assert (oldest_f.rule, oldest_f.ages) == (rule, ages)


def test_a_stock_with_only_catches_gets_no_trial_that_cannot_run():
    with pytest.raises(InputError, match=r"init has no estimator.*example tag_cross_test"):
        written("two_stocks_synthetic")


def test_a_stock_with_catches_and_an_index_gets_the_production_model():
    assert written("production_synthetic", fits=False)[0] == {"production": {"model": "production"}}


def test_whales_with_no_ages_get_the_multi_stock_model(tmp_path):
    write_whales(tmp_path)
    rows = [f"count,absolute,{area},2000,3000,0.2" for area in ("west", "east")]
    (tmp_path / "surveys.csv").write_text("\n".join(["survey,kind,area,year,estimate,cv", *rows]))
    estimators, text = written(tmp_path)
    assert (list(estimators), estimators["sei"]["msyr"]) == (["sei"], "estimate")
    assert "mortality = 0.05 # assumed" in text
    assert 'stock = "B"' in text
