"""A Stock Synthesis fit as a truth: its pseudo data, its uncertainty, its scenarios and futures."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rorqual
from estimators.contract import Request
from experiments.first_study.planning import first_study
from experiments.reading.reader import check_trial
from experiments.running.study import checksums
from scripts.make_synthesis_synthetic import DISCARD_SD, INDEX_SD, write
from scripts.synthetic_run import Settings
from stocks.errors import InputError
from stocks.files.stock import read_stock
from stocks.files.toml import TomlFile
from stocks.samples import CatchPart
from stocks.statistics import evaluate
from tests.support.runs import REAL, SYNTHETIC, copied, real, simulated, study
from tests.support.truth_checks import CHECKS, Subject, at_f

FUTURE = {"future": {"seasons": [2025, 2026, 2027]}}
SCENARIOS = [
    {"mortality_factor": 1.3},
    {"mortality_sd": 0.2},
    {"redraw": ["births"]},
    {"redraw": ["survival"], "survival_sd": 0.1},
    {"stocks": {"all": {"growth": {"female": {"rate": 0.1}}}}},
    {"maturity": {"length_50": 25, "length_95": 35}},
    {"fleets": {"line": {"form": "logistic", "over": "length", "peak": {"all": 25}, "left": 5}}},
    {"fleets": {"trawl": {"discard_mortality": 0.1}}},
    {"seasons": 4},
    {"areas": ["north", "south"], "fleets": {"trawl": {"areas": {"north": 2}}}},
    {"selectivity_tilt": 2},
    {"unreported": 1.5},
    {"catch_cv": 0.3},
    {"ageing_sd_factor": 2},
    {"sample_weight": 0.3},
    {"dispersion": 0.05},
    {"survey_drift": {"survey": 0.02}},
    {"sampling": {"ages": {"aged": 30}}},
    {"sampling": {"lengths": {"measured": 100, "aged": 20, "years": [2020, 2024]}}},
    {"sampling": {"surveys": {"survey": "eggs", "cv": 0.2, "unit": "ssb"}}},
    {"sampling": {"marks": {"released": 500, "years": [2018, 2021]}}},
]


@pytest.fixture(scope="module")
def stock():
    return read_stock(SYNTHETIC)


@pytest.fixture(scope="module")
def mean(stock):
    return simulated(stock, {"noise": 0})


def test_pseudo_data_have_the_real_design_and_errors(stock, mean):
    made, mean = simulated(stock, {}, 30).data, mean.data
    for name in ("age_samples", "length_samples"):
        own, given = getattr(made, name), getattr(stock.data, name)
        assert own.labels("source", "year", "part") == given.labels("source", "year", "part")
        np.testing.assert_allclose(own.counts.sum(axis=(2, 3)), [given.size] * 30)
        expected = getattr(mean, name).counts
        is_large = expected[0] > 2
        variance = expected * (1 - expected / given.size[:, None, None])
        pearson = (own.counts - expected)[:, is_large] ** 2 / variance[:, is_large]
        assert pearson.mean() == pytest.approx(1, abs=0.08)
    errors = np.log(made.surveys.estimate[:, :30] / mean.surveys.estimate[:, :30])
    assert errors.std() == pytest.approx(INDEX_SD, rel=0.08)
    errors = np.log(made.catch_parts.amount / mean.catch_parts.amount)
    is_discard = made.catch_parts.part == CatchPart.DISCARDS
    assert errors[:, is_discard].std() == pytest.approx(DISCARD_SD, rel=0.1)
    assert errors[:, ~is_discard].std() == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("model", SCENARIOS, ids=lambda one: str(one)[:45])
def test_a_scenario_changes_the_truth_or_its_data(stock, model):
    usual, found = (simulated(stock, one, 2) for one in ({}, model))
    before, after = (one.truth.values("ssb", "year") for one in (usual, found))
    assert np.isfinite(after).all()
    assert not np.allclose(before, after) or (
        not set(checksums(found.data)) & set(checksums(usual.data))
    )


def test_a_future_keeps_the_past_and_goes_on_sampling(stock, mean):
    made = simulated(stock, FUTURE | {"noise": 0})
    ssb = made.truth.values("ssb", "year")
    np.testing.assert_allclose(ssb[:, :30], mean.truth.values("ssb", "year"))
    for table in (made.data.age_samples, made.data.length_samples, made.data.catch_parts):
        assert (table.year == 2027).sum() == (table.year == 2024).sum() > 0


def test_truths_differ_as_the_covariance_says_and_take_the_same_catch(stock, mean):
    truths = simulated(stock, {"parameters": "hessian", "noise": 0}, 200).truth
    covariance = stock.run.covariance
    sd = dict(zip(covariance.labels, covariance.sd, strict=True))
    ssb, recruits = (truths.values(name, "year") for name in ("ssb", "recruits"))
    assert ssb[:, -1].std() == pytest.approx(sd["ssb_2024"], rel=0.15)
    assert recruits[:, -1].std() == pytest.approx(sd["recr_2024"], rel=0.25)
    assert np.log(truths.values("recruit_level")).std() == pytest.approx(sd["sr_ln(r0)"], rel=0.15)
    assert np.corrcoef(ssb[:, -1], ssb[:, -2])[0, 1] > 0.9
    catches = (one.values("catch_in_weight", "year") for one in (truths, mean.truth.repeat(200)))
    np.testing.assert_allclose(*catches, 0.01)


def test_without_a_covariance_the_start_is_known(tmp_path):
    stock = read_stock(copied(tmp_path, "Report.sso", "data.ss"))
    with pytest.raises(InputError, match=r"has no covar.sso"):
        study(stock, {"parameters": "hessian"})
    subject = Subject(stock, {"model": "fitted"})
    assert "take their start and their curve as known" in " ".join(subject.trial({}).notes)
    assert np.ptp(subject.managed({}, replicates=3).spawners.sel(year=2024).values) == 0


@pytest.fixture(
    scope="module",
    params=[None, *(pytest.param(name, marks=pytest.mark.verify) for name in REAL[:4])],
)
def subject(request, stock):
    """Without its proxies, so that its levels are those of its own MSY."""
    own = real(request.param) if request.param else stock
    return Subject(replace(own, run=replace(own.run, proxies={})), {"model": "fitted"})


@pytest.mark.parametrize("check", CHECKS[:-1])
def test_what_any_truth_must_pass(subject, check):
    check(subject)


@pytest.mark.parametrize("name", [None, *(pytest.param(n, marks=pytest.mark.verify) for n in REAL)])
def test_init_tries_our_estimators_against_the_run(name):
    source = real(name).path if name else SYNTHETIC
    table = tomllib.loads(first_study(str(source), lambda _: None))
    trial = check_trial(TomlFile(Path("trial"), "", table))
    assert "scaa" in trial.refitted
    assert table["operating_models"]["as_assessed"]["condition_on"] == "assessment"


@pytest.mark.verify
@pytest.mark.parametrize("name", ["anglerfish", "anchovy"])
def test_the_first_study_of_a_run_with_no_ages_makes_none_and_runs(name, tmp_path):
    table = tomllib.loads(first_study(str(real(name).path), lambda _: None))
    assert "sampling" not in table["operating_models"]["as_assessed"]
    results = rorqual.run(table, tmp_path, replicates=10, workers=1)
    assert ((results["replicates/status"] == 0).mean("replicate") >= 0.9).all()


@pytest.mark.verify
def test_a_model_by_year_and_age_finds_a_simple_run_in_its_expected_data(tmp_path):
    write(tmp_path, Settings(sexes=1))
    free = {"selectivity": {"groups": list(range(9))}}
    scaa = {"model": "scaa", "fleets": {"trawl": free, "line": free}}
    trial = study(
        read_stock(tmp_path),
        {"noise": 0, "ageing_cv": 0},
        estimators={"run": {"model": "fitted"}, "scaa": scaa},
        statistics={str(year): {"of": "ssb", "years": year} for year in (1995, 2010, 2024)},
    )
    made = next(trial.simulate(np.arange(1)))[1]
    fits = trial.trial.estimators["scaa"].fit(made.data, Request(trial.statistics))
    np.testing.assert_allclose(fits.estimate, evaluate(trial.statistics, made.truth), 0.02)


def test_the_fits_trajectory_is_summed_over_areas(tmp_path):
    made = write(tmp_path / "run", Settings(areas=2, months=(6.0, 6.0)))
    results = rorqual.fit(tmp_path / "run", "fitted")
    ssb = rorqual.tables(results)["trajectories"].query("series == 'ssb'")["estimate"]
    np.testing.assert_allclose(ssb, np.sum(made.ssb, axis=1), 1e-4)


@pytest.mark.parametrize(
    ("model", "factor"),
    [
        ({"mortality_factor": 1.3}, 1),
        ({"stocks": {"all": {"mortality": 0.15}}}, 1),
        ({"unreported": 1.5}, 1.5),
    ],
)
def test_a_changed_past_keeps_the_real_data_catches_and_depletion(stock, model, factor):
    subject = Subject(stock, {"model": "fitted"})
    assert subject.study(model).model("o").history != "simulated"
    usual, found = (subject.managed(subject.calm | one).squeeze() for one in ({}, model))
    past = {"year": slice(None, 2024)}
    np.testing.assert_allclose(found.catch.sel(past), factor * usual.catch.sel(past), 1e-3)
    np.testing.assert_allclose(
        *((one.spawners / one.unfished).sel(past) for one in (usual, found)), 1e-3
    )
    if "mortality_factor" in model:
        before, after = (subject.expected(one)[0].values("mortality") for one in ({}, model))
        np.testing.assert_allclose(after, 1.3 * before)
        assert (found.recruits > 1.3 * usual.recruits).all()


@pytest.mark.parametrize("steepness", [0.5, 0.75])
def test_a_steepness_keeps_the_unfished_stock(stock, steepness):
    subject = Subject(stock, {"model": "fitted"})
    model = subject.calm | {
        "recruit_curve": {"steepness": steepness},
        "recruitment_autocorrelation": 0,
    }
    found, own = subject.managed(model).squeeze(), stock.run.recruits.stock_recruit
    assert found.unfished == pytest.approx(own.ssb0[0], rel=1e-4)
    h, depletion = steepness, (found.spawners / found.unfished).sel(year=2026)
    expected = 4 * h * own.r0[0] * depletion / (1 - h + depletion * (5 * h - 1))
    np.testing.assert_allclose(found.recruits.sel(year=2026), expected, 1e-4)


@pytest.mark.parametrize("over", ["age", "length", None])
def test_a_closure_or_a_new_mesh_in_the_future_leaves_the_past(stock, over):
    def later(value):
        return {"years": [2026, 2027], "values": [value, value]}

    peak, left = (5, 1) if over == "age" else (55, 5)
    curve = {"form": "logistic", "over": over, "peak": {"all": later(peak)}, "left": left}
    model = {"fleets": {"trawl": curve if over else {"f": later(0)}}}
    assert study(stock, FUTURE | model).model("o").history != "simulated"
    usual, found = (
        simulated(stock, FUTURE | one).truth.values("fleet_mortality")[0] for one in ({}, model)
    )
    np.testing.assert_allclose(found[:, :31], usual[:, :31])
    assert (found[0, 31:33, 2] < 0.02 * usual[0, 31:33, 2]).all()
    if over:
        np.testing.assert_allclose(found[0, 31, -1], usual[0, 31, -1], 0.1)


@pytest.mark.parametrize("key", ["f", "retention", "discard_mortality", "form"])
def test_a_later_change_to_a_fleet_moves_neither_the_past_nor_the_levels(stock, key):
    later = {"years": [2026, 2027], "values": [0.1, 0.1]}
    keys = (
        {"form": "logistic", "peak": {"all": later}, "left": 1} if key == "form" else {key: later}
    )
    subject = Subject(stock, {"model": "fitted"})
    usual, found = (
        subject.managed(subject.calm | one, {"p": at_f(0.2)}).squeeze()
        for one in ({}, {"fleets": {"trawl": keys}})
    )
    np.testing.assert_allclose([found.fmsy, found.bmsy], [usual.fmsy, usual.bmsy], 1e-6)
    ratio = found.spawners / usual.spawners
    np.testing.assert_allclose(ratio.sel(year=slice(None, 2026)), 1, 1e-6)
    assert abs(ratio[-1] - 1) > 0.002
