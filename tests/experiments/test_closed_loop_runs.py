"""Closed loops with real estimators, whole runs of them, and the IWC's published trials."""

import signal
import subprocess
import time
import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rorqual
from estimators.engine import programs
from experiments.catalogue import examples
from experiments.running.study import Study, fit_real_data
from results.report.figures import SECTIONS
from tests.support.common import ROOT, command, run, shared_file
from tests.support.loops import managed, prepared, read, stored, table

pytestmark = pytest.mark.verify

FISH_MODELS = {
    "vpa": {"model": "adapt", "terminal": {"shrinkage_sd": 0}},
    "scaa": {"model": "scaa"},
    "state_space": {"model": "state_space"},
}


def measures(folder):
    keys = ["operating_model", "procedure", "measure"]
    return pd.read_csv(folder / "management.csv", index_col=keys).sort_index()


def test_the_iwcs_published_results(tmp_path):
    """Within three Monte Carlo errors of the difference, and the paper's rounding."""
    published = pd.read_csv(shared_file("public/catch-limit-trials/published.csv"))
    published = published.query("component == 'mature' and years == 100 and quantile == 0.402")
    errors = pd.read_csv(shared_file("public/catch-limit-trials/standard_errors_400.csv"))
    run(examples()["whale_rmp"], tmp_path)
    ours = measures(tmp_path)
    names = {"total_catch_mean": "mean_total_catch", "aav": "aav"}
    for theirs, own in [("total_catch",) * 2, ("final", "final_depletion")]:
        names |= {
            f"{theirs}_median": own,
            f"{theirs}_p5": f"{own}_q05",
            f"{theirs}_p95": f"{own}_q95",
        }
    names |= {f"lowest_p{p}": f"lowest_depletion_q{p:02}" for p in (5, 10, 25)}
    for (trial, column), error in errors.set_index("trial").stack().items():
        value, mcse = ours.loc[trial[3:], "cla", names[column]]
        expected = published.set_index("trial").loc[trial, column]
        assert abs(value - expected) <= 3 * np.hypot(error, mcse) + 5e-4, (trial, column, value)
    assert ours.loc[("D1", "cla", "final_depletion"), "value"] == pytest.approx(0.723, abs=0.011)


def test_the_shortcut_misleads_only_under_unreported_catches(tmp_path):
    run(examples()["fish_management"], tmp_path, "--replicates", 40)
    found = measures(tmp_path)["value"].unstack()
    assert not found["n_failed_advice"].any()
    assert found.loc["right", "risk_3"].max() <= 0.05
    assert np.ptp(found.loc["right", "mean_catch"]) < 0.02 * found.loc["right", "mean_catch"].min()
    risk = found.loc["unreported", "risk_3"]
    assert risk[["perfect", "shortcut"]].max() < 0.2 < 0.8 < risk[list(FISH_MODELS)].min()
    drawn = {path.stem for path in tmp_path.glob("figures/*.svg")}
    assert {one.__name__ for one in SECTIONS["Management"]} <= drawn


@pytest.mark.parametrize("name", FISH_MODELS)
def test_a_nearly_exact_assessment_and_its_forecast_give_the_f_that_was_asked_for(name):
    """Recruits are steady and the first limits high, so a slip of a year anywhere would show."""
    procedures = {"p": {"rule": "constant_f", "f": 0.15}}
    procedures["stale"] = {"extends": "p", "forecast": {"meanwhile": "last_f"}}
    model = {
        "recruit_curve": {"form": "segmented", "ssb": 1},
        "additional_cv": 3e-3,
        "catch_sd": 3e-3,
    }
    model["fleets"] = {"all": {"form": "logistic", "peak": {"all": 1.5}, "left": 0.5}}
    found = managed(
        procedures,
        model=model,
        management={"first_limit": 20_000, "data_lag": 2},
        estimators={name: FISH_MODELS[name]},
    ).fishing.squeeze()
    np.testing.assert_allclose(found.sel(procedure="p", year=slice(2027, 2032)), 0.15, rtol=0.05)
    assert found.sel(procedure="stale", year=2027) > 0.2


@pytest.mark.parametrize("name", ["vpa", "scaa"])
def test_no_year_compiles_through_closures_and_collapse(name, monkeypatch):
    procedures = {
        "closing": {"rule": "ices", "f_target": 0.8, "b_trigger": 25_000, "b_lim": 24_000},
        "ruinous": {"rule": "constant_f", "f": 3},
    }
    model = {"recruit_curve": "ricker", "catch_sd": 0.1, "parameters": "estimate"}
    trial = table(procedures, estimators={name: {"model": FISH_MODELS[name]["model"]}})
    study = prepared(trial | {"operating_models": {"o": model}, "management": {"years": 20}})
    keys, get = set(), programs.get
    monkeypatch.setattr(programs, "get", lambda key, make: keys.add(key) or get(key, make))
    found = stored(study, range(4))
    assert 1 <= len(keys) <= 2  # the fit, and populations along any flat direction
    assert (found.advice <= 0).all()
    assert (found.limit.sel(procedure="closing") == 0).any()
    assert (found.spawners.sel(procedure="ruinous", year=2045) < 500).all()
    xr.testing.assert_equal(found.isel(replicate=[2]), stored(study, range(2, 3)))


def test_every_whale_estimator_can_manage_two_stocks():
    trial = tomllib.loads(examples()["tag_cross_test"].read_text())
    model = trial["operating_models"]["base"]
    model["sampling"]["surveys"] |= {"years": [1995, 2029], "every": 2, "cv": 0.1}
    trial["estimators"]["cla"] = {"model": "cla"}
    share = {"rule": "harvest_rate", "series": "abundance", "multiplier": 1, "trigger": 0}
    swept = {"target": [0, 0.02], "estimator": [*trial["estimators"], "perfect"]}
    trial |= {"operating_models": {"o": model}, "management": {"years": 9, "every": 3}}
    found = stored(
        prepared(trial | {"procedures": {"p": share | {"change": False, "sweep": swept}}})
    )
    assert (found.advice <= 0).all()
    rates = found.fishing.sel(year=slice(2022, 2029)).mean("year").values.reshape(2, -1)
    assert not rates[0].any()
    np.testing.assert_allclose(rates[1], 0.02, rtol=0.3)


@pytest.mark.optimised
def test_whales_that_are_measured_and_have_a_tied_survey():
    trial = {"data": {"source": "minke_synthetic"}, "estimators": {"e": {"model": "scaa"}}}
    trial["operating_models"] = {"o": {"future": {"survey_cv": 0.3, "aged": 0.5}}}
    rule = {"rule": "harvest_rate", "series": "abundance", "target": 0, "change": False}
    found = stored(
        prepared(trial | {"management": {"years": 6, "every": 3}, "procedures": {"p": rule}})
    )
    assert (found.advice <= 0).all()
    assert abs(found.estimated_spawners / found.spawners - 1).max() < 0.3


def test_a_survey_that_runs_ahead_of_the_catches_does_so_in_the_loop():
    trial = {"data": {"source": str(shared_file("public/north-sea-cod"))}}
    trial |= {"estimators": {"e": {"model": "state_space"}}, "operating_models": {"o": {}}}
    procedures = {"p": {"rule": "constant_f", "f": 0.3, "sweep": {"advice_lag": [0, 1]}}}
    study, seen = prepared(trial | {"management": {"years": 4}, "procedures": procedures}), []

    def watch(last, data, _):
        seen.append(data.surveys.year[np.isfinite(data.surveys.estimate[0])].max() - last)

    found = study.stored(range(1), {"o": study.projections("o", np.arange(1), watch)})
    assert seen == [0] * 4 + [1] * 3
    last_real = list(study.axes["year"]).index(study.plan.first - 1)
    real = study.fits["e"].population.values("ssb")[0, last_real]
    assert found["estimated_spawners"][0, 1, 0, last_real] == pytest.approx(real, rel=1e-3)


RUN = """
seed = 3
replicates = 40
data.source = "fish_synthetic"
estimators.sam.model = "state_space"
operating_models.o = { recruit_curve = "segmented", parameters = "hessian" }
management = { years = 8, implementation_cv = 0.1, periods.late = [2030, 2032] }
procedures.full = { estimator = "sam", rule = "ices", f_target = "f01", b_trigger = 20000 }
statistics.last = { of = "ssb", years = 2032 }

[procedures.tuned]
estimator = "shortcut"
shortcut.cv = 0.2
rule = "constant_f"
f = 0.2
tune = { option = "f", between = [0.1, 1], measure = "last", target = 20000, replicates = 20 }
"""


def test_a_run_is_resumed_topped_up_and_replayed_to_the_same_results(tmp_path):
    (trial := tmp_path / "trial.toml").write_text(RUN)
    run(trial, whole := tmp_path / "whole", "--workers", 2)
    run(trial, parts := tmp_path / "parts", "--replicates", 0)
    run(trial, parts, "--replicates", 3, "--workers", 1)
    with subprocess.Popen(
        command(trial, parts), cwd=ROOT, stderr=subprocess.PIPE, text=True
    ) as job:
        next(line for line in job.stderr if line.startswith("Replicates"))
        time.sleep(1)
        job.send_signal(signal.SIGTERM)
    run(trial, parts)
    (parts / "results.zarr/management/limit/c/0/0/0/0").write_bytes(b"damaged")
    assert "damaged" in run(trial, parts).stderr
    results, other = map(rorqual.open_results, (whole, parts))
    xr.testing.assert_identical(results["management"].dataset, other["management"].dataset)
    assert (whole / "tuning.csv").read_text() == (parts / "tuning.csv").read_text()
    assert measures(whole).loc[("o", "tuned", "last"), "value"] == pytest.approx(20000, rel=0.1)
    for name in ("tuned", "full"):
        again = rorqual.replay(results, 17, procedure=name, year=2027)
        kept = results["management"].dataset.sel(operating_model="o", procedure=name, replicate=17)
        np.testing.assert_array_equal(again.management.limit, kept.limit)
    assert again.data["catch_at_age"]["year"].max() == 2027
    refitted = again.fits["populations/ssb"].sel(year=2027).item()
    assert refitted == pytest.approx(kept.estimated_spawners.sel(year=2027).item(), rel=1e-3)
    trial.write_text(RUN.replace("b_trigger = 20000", "b_trigger = 21000"))
    assert "procedures.full.b_trigger was 20000" in run(trial, parts, expect=2).stderr


def test_a_trial_needs_no_estimator_and_no_statistic(tmp_path):
    results = rorqual.run(table({"p": {"rule": "rb"}}), tmp_path, replicates=3, workers=1)
    assert measures(tmp_path).loc[("o", "p", "n"), "value"] == 3
    assert "could not be drawn" not in (tmp_path / "report.html").read_text()
    assert rorqual.replay(results, 1).fits is None


def test_the_bias_of_reference_points_is_measured():
    points = {name: {"of": name, "ages": [4, 7]} for name in ("f01", "fmsy")}
    points["msy"] = {"of": "msy", "curve": "segmented"}
    points["own"] = {"function": "rules.py:lowest_ssb"}
    trial = {"data": {"source": "fish_synthetic"}, "statistics": points}
    trial["estimators"] = {"scaa": {"model": "scaa"}, "sam": {"model": "state_space"}}
    trial["operating_models"] = {"right": {"condition_on": "scaa"}}
    trial["operating_models"]["higher"] = {"extends": "right", "mortality_factor": 1.5}
    checked = read(trial)
    study = Study(checked, {name: fit_real_data(checked, name) for name in checked.estimators})
    cells = product(checked.operating_models, checked.estimators)
    study = replace(study, starts={cell: study.start(*cell) for cell in cells})
    found = study._run(range(8))
    errors = np.median(found["estimate"] / found["matched_truth"] - 1, axis=2)
    assert np.abs(errors[0, 0]).max() < 0.1
    assert errors[1, :, 0].max() < -0.2  # F0.1 rises with the true M
    assert np.isnan(found["se"]).all()
