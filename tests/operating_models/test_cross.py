"""A truth from every built-in estimator, against every estimator, as docs/sampling.md has it."""

import re
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import rorqual
from estimators.catalogue import MODELS
from experiments.catalogue import examples
from experiments.running.study import Study, fit_real_data
from operating_models.streams import Streams
from stocks.errors import InputError
from tests.support import truths
from tests.support.common import ROOT, described
from tests.support.cross import COUNTS, options

ESTIMATORS = [name for name, model in MODELS.items() if model.is_refitted]
ROWS = {
    "`whale_vpa`": ("whales", "whale_vpa"),
    "`whale_scaa`": ("whales", "whale_scaa"),
    "`sei`": ("whales", "sei"),
    "`fish_vpa`": ("fish", "fish_vpa"),
    "`fish_scaa`": ("fish", "fish_scaa"),
    "`state_space`": ("fish", "state_space"),
    "`fitted`": ("fish", "fitted"),
    "`production`": ("production_synthetic", "production"),
    "`sei`, on several areas": ("sei_synthetic", "sei"),
    "`whale_vpa`, in steps of 3 years": ("minke_1999_iv", "whale_vpa"),
}
QUICK = [("`fish_vpa`", "state_space"), ("`state_space`", "fish_vpa"), ("`state_space`", "sei")]
REASONS = {"annual": "in steps of 3 years", "no ages": "needs|cannot turn the catch in weight"}


@cache
def documented():
    page = (ROOT / "docs/sampling.md").read_text()
    head, _, *rows = (
        line.strip("| ").split(" | ")
        for line in re.search(r"\| Truth .*\n(\|.*\n)+", page)[0].splitlines()
    )
    return {
        (row[0], name.strip("`")): cell
        for row in rows
        for name, cell in zip(head[1:], row[1:], strict=True)
    }


def needed(source):
    """The sampling that the real data lack."""
    marks = {"released": 100, "every": 5, "season": "winter"}
    return {
        "whales": {"marks": marks},
        "fish": {"marks": marks, "ages": {"aged": 200}, "surveys": COUNTS},
        "sei_synthetic": {
            "ages": {"share": 1},
            "plus_age": 60,
            "surveys": COUNTS | {"every": 12, "years": [1958, 2020]},
        },
        "minke_1999_iv": {},
        "production_synthetic": {},
    }[source]


def study_of(trial):
    study = Study(trial, {name: fit_real_data(trial, name) for name in trial.estimators})
    cells = [(model, name) for model in trial.operating_models for name in trial.refitted]
    return replace(study, starts={cell: study.start(*cell) for cell in cells})


def crossed(folders, source, truth, estimator, **more):
    return truths.trial(
        folders.get(source, source),
        {"truth": options(truth, source), "refit": options(estimator, source)},
        {"model": {"condition_on": "truth", "sampling": needed(source)} | more},
        refit=["refit"],
        standard_errors=False,
        cold_starts=0,
    )


def test_the_table_has_every_model():
    assert {truth for _, truth in ROWS.values()} == set(MODELS) - {"cla"}  # it has no history
    assert set(documented()) == {(row, name) for row in ROWS for name in ESTIMATORS}


@pytest.mark.parametrize(
    ("row", "estimator"),
    [
        pytest.param(*pair, marks=() if pair in QUICK else pytest.mark.verify)
        for pair in product(ROWS, ESTIMATORS)
    ],
)
def test_each_pair_runs_or_is_refused_for_its_biology(folders, row, estimator):
    if (cell := documented()[row, estimator]) != "runs":
        with pytest.raises(InputError, match=REASONS[cell]):
            crossed(folders, *ROWS[row], estimator)
        return
    trial = crossed(folders, *ROWS[row], estimator)
    study = study_of(trial)
    ((_, (truth, data, *_)),) = study.simulate(np.arange(8))
    fits, _ = study._refit("model", "refit", data, np.arange(8))
    assert fits.converged.mean() >= 0.75
    if estimator == "production":  # its biomass is of what is fished, and ages may not add up to it
        assert np.isfinite(fits.values("b_over_bmsy")[fits.converged, -5]).all()
        return
    late = trial.data.years[-1 if estimator == "cla" else -5]
    true, estimated = (
        one.values("abundance", "stock", "year")[..., np.searchsorted(one.years, late)].sum(axis=1)
        for one in (truth, fits.population)
    )
    # Growing by at most 7% a year, only a far larger stock could have given a fish stock's catches.
    low, high = (2, np.inf) if (ROWS[row][0], estimator) == ("fish", "cla") else (0.5, 2)
    assert low < np.median(estimated / true) < high


def reproduced(trial, **options):
    fit = fit_real_data(trial, "truth")
    assert fit.converged[0]
    model = trial.operating_models["model"].model_copy(update={"noise": 0.0} | options)
    truth, _ = model.simulate(
        described(fit.population, trial.data), trial.data, Streams(0, np.arange(1))
    )
    for name in ("numbers", "catch") if "catch" in fit.population else ("numbers",):
        np.testing.assert_allclose(truth.values(name), fit.population.values(name), 1e-7, 1e-7)


@pytest.mark.verify
@pytest.mark.parametrize("row", [row for row in ROWS if row != "`production`"])
def test_with_no_noise_the_simulator_reproduces_each_population(folders, row):
    """A whale VPA's catches are as observed only if history is, and are else shared out anew."""
    source, model = ROWS[row]
    sampling = {"sampling": {"surveys": COUNTS}}
    trial = crossed(folders, source, model, model.replace("fitted", "fish_vpa"), **sampling)
    reproduced(trial, history="observed" if model == "whale_vpa" else "simulated")


@pytest.mark.verify
@pytest.mark.parametrize("fishing", ["baranov", "pope", "pulse"])
@pytest.mark.parametrize("plus_group", [False, "backward", "forward", "pooled"])
def test_it_reproduces_every_fish_vpa(plus_group, fishing):
    vpa = {"model": "fish_vpa", "plus_group": plus_group, "fishing": fishing}
    reproduced(truths.trial("fish_synthetic", {"truth": vpa}, {"model": {}}))


@pytest.mark.verify
@pytest.mark.parametrize("row", list(ROWS)[:7])
def test_a_future_and_new_samples_are_added_to_the_real_data(folders, row):
    source, model = ROWS[row]
    last = 2020 if source == "whales" else 2024
    future = {"seasons": [last + 1, last + 2], "catch": 100}
    sampling = {
        "ages": {"aged": 50, "years": 2015},
        "surveys": {"survey": "new", "cv": 0.1, "years": [2015, last + 2]},
        "marks": {"released": 1000, "years": 2014},
    }
    trial = crossed(
        folders,
        source,
        model,
        model.replace("fitted", "fish_vpa"),
        future=future,
        sampling=sampling,
    )
    study = Study(trial, {"truth": fit_real_data(trial, "truth")})
    ((_, (truth, data, *_)),), real = study.simulate(np.arange(2)), trial.data
    kept = (data.catch_at_age.numbers[..., :-2, :] == real.catch_at_age.numbers).all(
        axis=(0, 1, 2, 4)
    )
    assert real.years[~kept].tolist() == [2015]
    totals = [
        one.catch_at_age.numbers[0, ..., : len(real.years), :].sum(-1) for one in (data, real)
    ]
    np.testing.assert_allclose(*totals, rtol=1e-9 if source == "fish" else 1e-6)
    assert (data.surveys.estimate[:, : len(real.surveys.year)] == real.surveys.estimate).all()
    np.testing.assert_allclose(truth.values("catch")[..., -1, :].sum() / 2, 100)
    new = data.surveys.survey == data.surveys.names.index("new")
    alive = truth.values("abundance", "stock", "year")[:, 0, -new.sum() :]
    np.testing.assert_allclose(data.surveys.estimate[:, new], alive, rtol=0.45)
    assert (data.marks.recaptured.sum(axis=(1, 2, 3)) > 50).all()


@pytest.mark.verify
def test_a_new_capacity_scales_a_whale_vpas_past_recruits(folders):
    vpa = options("whale_vpa", "whales") | {
        "recruitment": {"first_year": 1991, "age_at_maturity": 5}
    }
    trial = truths.trial(folders["whales"], {"truth": vpa}, {"model": {}})
    fit, model = fit_real_data(trial, "truth").population, trial.operating_models["model"]

    def numbers(factor):
        stocks = {"all": {"capacity": factor * float(fit.values("capacity")[0, 0])}}
        kept = {"history": "observed", "sampling": {"surveys": COUNTS}}
        changed = type(model).model_validate(kept | ({"stocks": stocks} if factor else {}))
        return changed.simulate(described(fit, trial.data), trial.data, Streams(0, np.arange(1)))[
            0
        ].values("numbers")[0]

    np.testing.assert_allclose(numbers(2)[0], 2 * numbers(0)[0])
    np.testing.assert_allclose(numbers(1), numbers(0), rtol=1e-8)
    assert (numbers(2)[:, 0] > 1.7 * numbers(0)[:, 0]).all()


@pytest.mark.verify
def test_marks_are_worth_more_than_ages_until_they_are_lost(tmp_path):
    results = rorqual.run(examples()["tag_cross_test"], tmp_path, replicates=100, workers=1)
    assert ((results["replicates/status"] == 0).mean("replicate") >= 0.95).all()
    summary = rorqual.tables(results)["summary"].query("statistic == 'abundance'")
    rmse = summary.set_index(["operating_model", "estimator"])["rmse"]
    assert rmse["base", "sei"] < 0.75 * min(
        rmse["base", "vpa"], rmse["base", "scaa"], rmse["no_marks", "sei"]
    )
    assert rmse["base", "ages_and_marks"] < min(rmse["base", "sei"], 0.6 * rmse["base", "scaa"])
    assert rmse["tag_loss", "sei"] > 1.5 * rmse["base", "sei"]
    again = rorqual.replay(results, 7, operating_model="base")
    assert {"catch_at_age", "surveys", "marks"} <= again.data.keys()
    stored = results["replicates/estimate"].sel(operating_model="base", replicate=7)
    np.testing.assert_allclose(again.fits["fits/estimate"], stored, rtol=1e-6)
