"""The fish VPA with no options: its set-up, its scale, and the error in its catches."""

from dataclasses import replace

import numpy as np
import pytest

import rorqual
from estimators.contract import Request
from estimators.parts.fish import catch_error
from experiments.running.study import Study, fit_real_data
from stocks.files.stock import read_stock
from stocks.status import Status
from tests.support import truths
from tests.support.common import shared_file
from tests.support.real_stocks import SOURCES
from tests.support.synthetic import AGES, Synthetic, fishing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
slow = pytest.mark.verify


def trial_of(source, *years, **options):
    source = source if source == "fish_synthetic" else shared_file(f"public/{source}")
    names = ("abundance", "last")[: len(years)]  # the first replaces the one that every trial has
    ssb = {name: {"of": "ssb", "years": year} for name, year in zip(names, years, strict=True)}
    vpa = {"vpa": {"model": "adapt", **options}}
    return truths.trial(source, vpa, {"self": {}}, statistics=ssb, cold_starts=0)


def fit(source, year, **options):
    return fit_real_data(trial_of(source, year, **options), "vpa")


@pytest.mark.parametrize("by_age", [np.full(len(AGES), 0.2), np.geomspace(0.5, 0.1, len(AGES))])
def test_the_scatter_gives_the_error_that_was_put_in(tmp_path, by_age):
    rng = np.random.default_rng(1)
    data = read_stock(Synthetic.of(rng, fishing(rng), noise=0).write(tmp_path)).data
    many = data.take(np.zeros(300, int))
    numbers = many.catch_at_age.numbers * rng.lognormal(0, by_age, many.catch_at_age.numbers.shape)
    noisy = replace(many, catch_at_age=replace(many.catch_at_age, numbers=numbers))
    found = np.sqrt((catch_error.estimated(noisy, True).by_cell ** 2).mean(axis=(0, 1, 2)))
    assert found[:-1] == pytest.approx(by_age[:-1], abs=0.07)
    assert catch_error.estimated(data, True).by_fleet < 0.06  # F varies, but selectivity does not


def test_the_error_moves_no_estimate_and_is_counted_as_refits_show_it():
    exact, given = (fit("fish_synthetic", 2000, catch_sd=sd) for sd in (0, 0.1))
    assert given.estimate == pytest.approx(exact.estimate, rel=1e-9)
    assert exact.se < 0.01 * given.se
    trial = trial_of("fish_synthetic", 2000, catch_sd=0.1)
    many = trial.data.take(np.zeros(400, int))
    factors = np.random.default_rng(1).lognormal(0, 0.1, many.catch_at_age.numbers.shape)
    noisy = replace(many.catch_at_age, numbers=many.catch_at_age.numbers * factors)
    request = Request(tuple(trial.statistics.values()), given.start())
    refits = trial.estimators["vpa"].fit(replace(many, catch_at_age=noisy), request)
    assert refits.estimate.std() == pytest.approx(given.se.item(), rel=0.1)


@pytest.mark.parametrize(("options", "sd"), [({"catch_sd": 0}, 0), ({"catch_sd": 0.3}, 0.3)])
def test_a_truth_has_the_fits_error_in_its_catches(options, sd):
    trial = trial_of("fish_synthetic", 2000, **options)
    ((_, (truth, data, *_)),) = Study(trial, {"vpa": fit_real_data(trial, "vpa")}).simulate(
        np.arange(50)
    )
    ratio = data.catch_at_age.numbers[:, :, 0] / truth.values("catch")
    assert (ratio.mean(), np.log(ratio).std()) == pytest.approx((1, sd), abs=0.01)


@pytest.mark.parametrize(
    "source", ["fish_synthetic", *(pytest.param(one, marks=slow) for one in SOURCES[:12])]
)
def test_intervals_for_an_early_ssb_cover_in_a_self_test(source, full):
    """A fifth of the way through the data. With -s it prints the row of the validation page."""
    if not (full or source in ("fish_synthetic", "north-sea-cod", "us-atlantic-herring")):
        pytest.skip("it is run with --full")
    years = trial_of(source).data.years
    trial = trial_of(source, int(years[len(years) // 5]), int(years[-1]))
    study = Study(trial, {"vpa": (real := fit_real_data(trial, "vpa"))})
    found = replace(study, starts={("self", "vpa"): study.start("self", "vpa")}).run(range(300))
    converged = found["status"][0, 0] == 0
    estimate, se = (found[name][0, 0, converged] for name in ("estimate", "se"))
    ratio = estimate / found["truth"][0, converged]
    early, last = (np.abs(np.log(ratio)) < 1.645 * se / estimate).mean(axis=0)
    print(
        f"\n| {source} | {trial.estimators['vpa'].plus_group} | {real.estimate[0, 1]:,.0f} "
        f"| {real.se[0, 1] / real.estimate[0, 1]:.0%} | {np.median(ratio[:, 1]) - 1:+.1%} "
        f"| {early:.0%} | {last:.0%} | {(~converged).sum()} |"
    )
    assert 0.8 <= early <= 0.97


def test_a_fit_whose_scale_has_run_off_has_failed():
    """Catches fall with age more slowly than by M, and the index shows nothing of them."""
    tables = rorqual.load("fish_synthetic")
    cohort = tables["surveys"]["year"] - tables["surveys"]["first_age"]
    tables["surveys"]["estimate"] = 1000.0 + cohort % 3
    tables["catch_at_age"]["catch"] = 100 * np.exp(-0.05 * tables["catch_at_age"]["age"])
    options = {"plus_group": "backward", "oldest_f": {"rule": "heinke"}}
    results = rorqual.fit(tables, "adapt", statistics={"ssb": {"of": "ssb"}}, **options)
    assert results["fits/status"].item() == Status.RAN_OFF
    assert np.isnan(results["fits/se"]).all()


@slow
def test_us_herring():
    usual = fit("us-atlantic-herring", 2014)
    assert usual.converged[0]
    assert 2e5 < usual.estimate.item() < 2e6
    for plus_group in ("forward", "backward"):
        other = fit("us-atlantic-herring", 2014, plus_group=plus_group, oldest_f={"rule": "mean"})
        assert other.status[0] == Status.RAN_OFF


@slow
def test_north_sea_cod():
    usual = fit("north-sea-cod", 2001)
    assert usual.converged[0]
    assert not any(count[0] for count in usual.limits.values())
    assert 0.02 < (usual.se / usual.estimate).item() < 0.15


def test_ages_that_a_reader_filled_in_are_no_evidence_of_the_error():
    data = read_stock(shared_file("public/white-hake-asap")).data
    is_filled = np.isfinite(data.catch_at_age.stated_cv)
    assert is_filled[0].any(axis=(0, 1, 3)).sum() > 20
    factors = np.random.default_rng(1).lognormal(0, 1, is_filled.shape) ** is_filled
    other = replace(data.catch_at_age, numbers=data.catch_at_age.numbers * factors)
    one, other = (catch_error.estimated(x, True) for x in (data, replace(data, catch_at_age=other)))
    assert one.by_fleet == other.by_fleet
    filled, sampled = (np.median(one.by_cell[x[:, :, 0]]) for x in (is_filled, ~is_filled))
    assert filled > sampled
