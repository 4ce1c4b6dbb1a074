"""A synthetic stock with every feature of the state-space model, as a fit, a truth and a loop."""

from functools import cache

import numpy as np
import pytest

from estimators.contract import Request, by_prefix
from experiments.diagnostics.options import Retrospective
from experiments.diagnostics.refits import Refitter
from experiments.diagnostics.retrospective import peel
from experiments.running.study import Study, fit_real_data
from operating_models.chance.processes import transition
from stocks.errors import InputError
from stocks.files.toml import merge
from stocks.statistics import evaluate
from tests.support import loops, sam_stock, truths

SAM = {"model": "state_space"} | sam_stock.EVERY_FEATURE
LAST = {"ssb": {"of": "ssb", "years": 2019}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return sam_stock.write(tmp_path_factory.mktemp("stock"))


@cache
def real_fit(folder):
    return fit_real_data(truths.trial(folder, {"sam": SAM}, {}, statistics=LAST), "sam")


def simulated(folder, count, **options):
    trial = truths.trial(folder, {"sam": SAM}, {"o": options}, statistics=LAST)
    study = Study(trial, {"sam": real_fit(folder)})
    ((_, (truth, data, *_)),) = study.simulate(np.arange(count))
    return study, truth, data


def parameter(folder, name):
    own = real_fit(folder).parameters
    return own.values[0, by_prefix(own.names)[name][0]]


def test_pseudo_data_have_the_means_and_sds_of_the_fit(folder):
    """The truth shares no code with the estimator."""
    _, _, data = simulated(folder, 2000)
    fitted, surveys = real_fit(folder).fitted, data.surveys
    expected, names = fitted["survey"].expected[0], np.take(surveys.names, surveys.survey)
    scale, power = (parameter(folder, f"survey_variance_{n}") for n in ("scale", "power"))
    sd = np.sqrt(np.log1p(scale * expected ** (power - 2)))
    for name in {*surveys.names} - {"trawl"}:
        sd[names == name] = parameter(folder, f"survey_sd[{name}, 1]")
    is_weighted, cvs = np.isfinite(surveys.weight), surveys.cv[names == "echoes"]
    sd[names == "echoes"] *= cvs / np.exp(np.log(cvs).mean())
    sd[is_weighted & (names == "trawl")] = scale
    sd[is_weighted] /= np.sqrt(surveys.weight[is_weighted])
    seen = np.isfinite(fitted["survey"].observed[0])
    assert (np.isfinite(surveys.estimate) == seen).all()
    assert_standard((np.log(surveys.estimate / expected) / sd)[:, seen])

    sd = np.full((20, 4), parameter(folder, "catch_sd"))
    sd[:2] = 0.2
    sd[1:5, :2] *= parameter(folder, "extra_sd")
    caught = data.catch_at_age.numbers.reshape(2000, -1)
    assert_standard(np.log(caught / fitted["ages"].expected) / sd.ravel())

    mean, excess = fitted["recaptures"].expected, parameter(folder, "tag_overdispersion")
    assert_standard((data.tags.recaptured - mean) / np.sqrt(mean * (1 + excess)))

    for name in ("stock_weight", "mortality"):
        true = real_fit(folder).population.values(name, "year", "age")
        errors = np.log(data.measurements(name)[:, :20] / true[:, :20])
        assert np.isnan(errors[:, 2, 1]).all()
        assert_standard(errors[:, 3:] / np.sqrt(parameter(folder, f"{name}_error_variance")))


def assert_standard(errors):
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.12)


@pytest.mark.parametrize("redraw", [[], ["births", "survival", "fishing", "biology"]], ids=len)
def test_refits_find_the_truth(folder, redraw):
    study, truth, data = simulated(folder, 20, redraw=redraw)
    request = Request(study.statistics, study.start("o", "sam"))
    fits = study.trial.estimators["sam"].fit(data, request)
    assert fits.converged.sum() >= 19
    errors = fits.estimate / evaluate(study.statistics, truth) - 1
    assert np.abs(np.nanmedian(errors, axis=0)).max() < 0.1
    assert (truth.values("stock_weight").std(axis=0)[5:] > 1e-9).all() == bool(redraw)


@pytest.mark.parametrize(
    "change",
    [
        {"tags": False},
        {"components": []},
        {"catch_weighting": "precision"},
        {"fleets": {"fleet_0": {"catch_weighting": "ignored"}}},
        {"surveys": {"cpue": {"weighting": "variance"}}},
        {"surveys": {"cpue": {"extra_sd": [{"years": [2010, 2015], "value": 3}]}}},
        {"held": {"breakpoint": 30_000}},
    ],
    ids=str,
)
def test_each_key_changes_the_fit(folder, change):
    trial = truths.trial(folder, {"sam": merge(SAM, change)}, {})
    objective = trial.estimators["sam"].fit(trial.data, Request()).objective[0]
    assert abs(objective - real_fit(folder).objective[0]) > 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"held": {"breakpiont": 1}},
            "is not a parameter of this model. Did you mean 'breakpoint'",
        ),
        ({"held": {"recruitment_sd": 1}, "recruitment_sd": 2}, "already has a value"),
        ({"held": {"tag_survival": 2}}, "must lie between 0 and 1"),
        ({"components": ["north", "trawl"]}, "must be indices of SSB, and trawl is not"),
        ({"processes": {"maturity": False}}, "maturity is missing at age 2 in 2002"),
    ],
)
def test_mistakes_are_refused(folder, change, message):
    with pytest.raises(InputError, match=message):
        truths.trial(folder, {"sam": merge(SAM, change)}, {})


def test_processes_and_tagging_go_on_in_the_future_unless_biology_is_given(folder):
    future = {"seasons": [2020, 2030]}
    _, truth, data = simulated(folder, 200, future=future)
    spread = np.log(truth.values("stock_weight", "year", "age")).std(axis=0).mean(axis=1)
    assert spread[19] < 1e-9 < spread[22] < spread[-1]
    assert data.measurements("stock_weight")[:, 25].std(axis=0).min() > 0
    assert data.tags.year.max() == 2030
    assert data.tags.recaptured[:, data.tags.year == 2030].mean() > 0
    _, truth, _ = simulated(folder, 5, future=future | {"biology": "mean"})
    np.testing.assert_allclose(truth.values("stock_weight").std(axis=0), 0, atol=1e-12)


def test_a_year_of_a_field_follows_from_the_last_as_its_precision_says():
    years, ages, links = 60, 4, np.array([3.0, 7.0, 2.0])
    cell, precision = np.eye(years * ages).reshape(years, ages, -1), np.eye(years * ages)
    steps = (cell[1:] - cell[:-1], cell[1:, 1:] - cell[:-1, :-1], cell[1:, -1] - cell[:-1, -1])
    for link, step in zip(links, steps, strict=True):
        precision += link * step.reshape(-1, years * ages).T @ step.reshape(-1, years * ages)
    given_the_first = np.linalg.inv(precision[ages:, ages:])[:ages]
    (persistence,), (root,) = transition(links[None], ages)
    np.testing.assert_allclose(persistence, -given_the_first @ precision[ages:, :ages], atol=1e-9)
    np.testing.assert_allclose(root @ root.T, given_the_first[:, :ages], atol=1e-9)


def test_a_peel_is_the_same_from_the_full_fit_as_from_cold(folder):
    trial, fit = truths.trial(folder, {"sam": SAM}, {}), real_fit(folder)
    model = trial.estimators["sam"]
    peels = peel(Refitter(model, trial.data, fit, (), fit.start()), Retrospective(peels=2))
    assert list(peels) == [2018, 2017]
    for year, peeled in peels.items():
        shorter = truths.trial(folder, {"sam": SAM | {"data": {"until": year}}}, {})
        own = shorter.estimators["sam"].fit(trial.data, Request())
        assert peeled.objective[0] == pytest.approx(own.objective[0], abs=1e-3)


def test_it_is_the_truth_and_the_assessment_of_a_closed_loop(folder):
    table = {
        "data": {"source": str(folder)},
        "estimators": {"sam": SAM},
        "operating_models": {"o": {}},
        "management": {"years": 6, "ages": [2, 3]},
        "procedures": {"p": {"estimator": "sam", "rule": "constant_f", "f": 0.25}},
    }
    run = loops.stored(loops.prepared(table), range(4))
    assert 0.85 < (run["estimated_spawners"] / run["spawners"]).median() < 1.15
    assert 0.2 < run["fishing"][..., -4:-1].median() < 0.31


def test_a_held_break_stays_in_truths_that_are_drawn(folder):
    options = {"future": {"seasons": [2020, 2022]}, "parameters": "hessian"}
    _, truth, _ = simulated(folder, 4, **options)
    np.testing.assert_allclose(truth.values("recruit_ssb"), 6000)
    assert truth.values("numbers").std(axis=0).min() > 0


def test_a_key_that_weights_overrule_is_named(tmp_path):
    weights = sam_stock.write(tmp_path) / "observation_weights.csv"
    weights.write_text("fleet,weight\nfleet_0,0.04\n")
    trial = truths.trial(tmp_path, {"sam": SAM | {"catch_variance_power": "estimate"}}, {})
    assert any("catch_variance_power" in str(one) for one in trial.cautions)


def test_a_variance_that_only_discounts_a_catch_is_not_drawn_in_full(tmp_path):
    weights = sam_stock.write(tmp_path) / "observation_weights.csv"
    weights.write_text("fleet,year,weight\nfleet_0,2010,10\n")
    _, _, data = simulated(tmp_path, 1000)
    np.testing.assert_allclose(np.log(data.catch_at_age.numbers[:, 0, 0, 10]).std(axis=0), 1, 0.1)
