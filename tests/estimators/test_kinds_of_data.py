"""Marks, lengths, discards and catches in weight each give back the truth."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import rorqual
from estimators.contract import Request
from estimators.limits import Limit
from operating_models.streams import Streams
from stocks.errors import InputError
from stocks.files.stock import read_stock
from tests.support.common import assert_exact_gradient, shared_file
from tests.support.kinds_of_data import AGED, CASES, write_whales

QUICK = (
    "fish, tags by age",
    "fish, lengths and keys",
    "fish, discards",
    "fish, weight with no ages",
    "whales, marks by age",
    "stocks, live recaptures alone",
    "stocks, estimates of a stock and of joint areas",
)
JOINT = CASES[QUICK[-1]]


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.verify) for name in CASES],
)
def test_with_no_noise_the_truth_is_recovered(name, tmp_path):
    fits, truth, _ = CASES[name].but({"noise": 0}).refitted(tmp_path)
    assert fits.converged[0]
    np.testing.assert_allclose(fits.estimate, truth, 0.02)


@pytest.mark.verify
@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_the_truth(name, tmp_path):
    fits, truth, _ = CASES[name].refitted(tmp_path, 600)
    assert fits.converged.mean() > 0.99
    coverage = (np.abs(np.log(fits.estimate / truth)) < 1.645 * fits.se / fits.estimate).mean(
        axis=0
    )
    assert ((coverage >= 0.83) & (coverage <= 0.95)).all(), coverage


@pytest.mark.verify
@pytest.mark.parametrize("name", QUICK)
def test_gradients_are_exact(name, tmp_path):
    fits, _, data = CASES[name].refitted(tmp_path)
    assert_exact_gradient(CASES[name].trial(tmp_path).estimators["it"], data, fits)


@pytest.mark.parametrize(
    "name", [QUICK[0], *(pytest.param(name, marks=pytest.mark.verify) for name in QUICK[1:3])]
)
def test_a_fit_is_a_truth_that_makes_what_it_expected(name, tmp_path):
    fits, _, data = CASES[name].refitted(tmp_path)
    trial = CASES[name].trial(tmp_path)
    estimator = trial.estimators["it"]
    source = estimator.describe(fits.population, estimator.sees(data))
    exact = type(trial.operating_models["truth"])(condition_on="it", noise=0)
    truth, made = exact.simulate(source, data, Streams(0, np.arange(1)))
    np.testing.assert_allclose(truth.values("numbers", "year", "age"), fits.values("numbers"), 1e-7)
    again = estimator.fit(made, Request(start=fits.start(), optimise=False)).fitted
    for kind in again.keys() - {"survey"}:
        assert np.nanmax(np.abs(np.nan_to_num(again[kind].residual))) < 0.01, kind


@pytest.mark.verify
def test_tag_mortality_is_undefined_beside_an_unknown_rate_of_report(tmp_path):
    case = CASES[QUICK[0]].but(estimator={"marks": {"mortality": "estimate"}}, tag_mortality={})
    fits, _, _ = case.refitted(tmp_path)
    assert np.isfinite(fits.estimate[0]).tolist() == [True] * 4 + [False] * 2


def test_a_peel_loses_later_recaptures_and_since_keeps_later_releases(tmp_path):
    _, _, data = (case := CASES[QUICK[0]]).refitted(tmp_path)
    estimator = case.trial(tmp_path).estimators["it"]
    fitted = estimator.fit(data.until(2015), Request()).fitted["recaptures"]
    assert (np.isfinite(fitted.observed[0]) == (fitted.year <= 2015)).all()
    later = case.but(estimator={"data": {"since": 2009}}).trial(tmp_path).estimators["it"]
    kept = data.marks.release_year >= 2009
    assert later.sees(data).marks.recaptured.sum() == data.marks.recaptured[:, kept].sum() > 0


def test_lengths_without_ages_need_growth(tmp_path):
    case = CASES["fish, lengths with given growth"]
    with pytest.raises(InputError, match="growth: is required, since no fish was aged"):
        case._replace(estimator={"model": "scaa"}).trial(tmp_path)


def test_a_catch_at_age_is_not_fitted_beside_the_key_that_it_came_from(tmp_path):
    case = CASES["fish, lengths and keys"].but({"sampling": {"ages": {"aged": 100}}})
    _, _, data = case.refitted(tmp_path)
    estimator = case.trial(tmp_path).estimators["it"]
    real = replace(data, lengths=replace(data.lengths, is_raised=data.lengths.year > 2009))
    aged = [estimator.sees(one).catch_at_age.aged[0, 0, 0] > 0 for one in (data, real)]
    assert aged[0].all()
    assert (aged[1] == (data.years <= 2009)).all()
    assert "of fleet all in 2010 to 2024, and not" in next(estimator.of_view(real)).finding


@pytest.mark.verify
def test_discards_are_fitted_beside_the_keys_that_replace_the_catch_at_age(tmp_path):
    case = CASES["fish, lengths and keys"].but(
        {"noise": 0, "sampling": {"ages": {"aged": 100}}, "fleets": {"all": {"retention": 0.7}}},
        {"discards": True},
        discards={"years": 2018, "ages": [3, 5]},
    )
    _, truth, data = case.refitted(tmp_path)
    trial = case.trial(tmp_path)
    real = replace(data, lengths=replace(data.lengths, is_raised=data.lengths.year > 0))
    fits = trial.estimators["it"].fit(real, Request(tuple(trial.statistics.values())))
    np.testing.assert_allclose(fits.estimate, truth, 0.02)


def test_a_fit_to_lengths_alone_is_a_truth_whose_samples_go_on(tmp_path):
    case = CASES["fish, lengths and keys"]
    fits, _, data = case.refitted(tmp_path)
    trial = case.trial(tmp_path)
    estimator = trial.estimators["it"]
    source = estimator.describe(fits.population, estimator.sees(data))
    ahead = type(trial.operating_models["truth"])(
        condition_on="it", future={"seasons": [2025, 2026]}
    )
    ahead.check(data, source)
    _, made = ahead.simulate(source, data, Streams(0, np.arange(1)))
    assert made.lengths.year[-3:].tolist() == [2024, 2025, 2026]
    assert made.lengths.key[0, -1].sum() == pytest.approx(60)


def test_without_samples_selectivity_must_be_given(tmp_path):
    case = AGED._replace(truth=CASES["fish, weight with no ages"].truth)
    with pytest.raises(InputError, match="has neither ages nor lengths"):
        case.trial(tmp_path)


def test_msyl_is_held_whatever_each_stocks_msyr(tmp_path):
    fits, _, _ = JOINT.refitted(tmp_path)
    msyr = [fits.parameters.values[0, fits.parameters.names.index(f"msyr[{s}]")] for s in "AB"]
    assert abs(msyr[0] - msyr[1]) > 1e-4
    np.testing.assert_allclose(fits.values("msyr")[0], msyr, 1e-6)
    assert fits.values("msyl").item() == pytest.approx(JOINT.estimator["msyl"])


@pytest.mark.verify
def test_a_prior_on_msyr_draws_it(tmp_path):
    prior = {"priors": {"msyr[A]": {"mean": 0.05, "sd": 1e-4}}}
    assert JOINT.but(estimator=prior).refitted(tmp_path)[0].estimate[0, -1] == pytest.approx(
        0.05, 0.01
    )


def test_a_floor_holds_the_lowest_abundance(tmp_path):
    lowest = JOINT.refitted(tmp_path)[0].values("abundance")[0].min(axis=1)
    fits, _, _ = JOINT.but(estimator={"floor": {"B": 1.3 * lowest[1]}}).refitted(tmp_path)
    assert fits.values("abundance")[0, 1].min() == pytest.approx(1.3 * lowest[1], 0.005)
    assert fits.limits[Limit.ABUNDANCE_FLOOR].item() == 1


def test_years_with_no_catch_need_not_be_typed(tmp_path):
    write_whales(tmp_path)
    (tmp_path / "catch.csv").write_text("area,year,catch\nwest,1930,5\nmiddle,1934,7\neast,1935,2")
    (tmp_path / "surveys.csv").write_text(
        "survey,kind,area,year,estimate,cv\na,absolute,west,1950,90,0.2"
    )
    stock = read_stock(tmp_path)
    assert stock.data.years.tolist() == list(range(1930, 1951))
    assert stock.data.catch.total.sum(axis=(0, 1, 2, 3)).nonzero()[0].tolist() == [0, 4, 5]
    assert "1931 to 1933" in " ".join(stock.notes)


def test_photographs_on_a_breeding_ground_count_its_stock(tmp_path):
    """Of 200 whales known from 2010, 20 are among the 300 that are examined a year later."""
    write_whales(tmp_path)
    tables = {
        "catch": "area,year,catch\nsouth,2000,0\nbay,2001,500",
        "mixing": "stock,area,weight\nA,south,1\nA,bay,breeding",
        "marks": "year,season,area,count\n2010,winter,bay,200",
        "examined": "year,area,count\n2011,bay,300",
        "recaptures": "type,release_year,release_season,release_area,year,area,count\n"
        "live,2010,winter,bay,2011,bay,20",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    options = JOINT.estimator | {"msyr": 0.03}
    trial = JOINT._replace(
        source=str(tmp_path),
        truth={"condition_on": "it", "noise": 0},
        estimator=options,
        statistics={"whales": {"of": "abundance", "years": 2011}},
    ).trial(tmp_path)
    estimator = trial.estimators["it"]
    fits = estimator.fit(trial.data, Request(tuple(trial.statistics.values())))
    assert fits.estimate.item() == pytest.approx(200 * np.exp(-0.05) * 300 / 20, 1e-4)
    source = estimator.describe(fits.population, trial.data)
    truth, made = trial.operating_models["truth"].simulate(
        source, trial.data, Streams(0, np.arange(1))
    )
    assert made.marks.resighted[0, 0, -1].sum() == pytest.approx(20, 1e-4)
    for abundance in (fits.values("abundance")[0, 0], truth.values("abundance")[0, 0]):
        assert abundance[1] - abundance[2] == pytest.approx(500 * np.exp(-0.025), 1e-6)


@pytest.mark.verify
def test_mackerels_scanned_tags_have_the_survival_that_sam_finds(tmp_path):
    """SAM's fit is of the steel tags that were found by 2006."""
    source = shared_file("public/sam-practice/mackerel-tags")
    for path in source.glob("*.dat"):
        shutil.copyfile(path, tmp_path / path.name)
    (tmp_path / "stock.toml").write_text('files.tags = "tag.dat"')
    tables = rorqual.load(tmp_path)
    tables["tags"] = tables["tags"].query("year <= 2006")
    fit = rorqual.fit(tables, "scaa", statistics={"survival": {"of": "tag_survival"}})
    theirs = pd.read_csv(source / "parameters.csv").set_index("name")["estimate"]
    assert fit["fits/estimate"].item() == pytest.approx(expit(theirs["logitReleaseSurvival"]), 0.1)
