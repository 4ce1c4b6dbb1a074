"""The sei whale model against its equations, and against its operating model."""

import shutil
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest

from estimators.contract import Request, Start
from estimators.sei.estimator import Sei
from estimators.sei.productivity import Productivity
from operating_models.simulated import Sei as OperatingModel
from operating_models.streams import Streams
from stocks.errors import InputError, OptionError
from stocks.files.stock import BUNDLED, read_stock
from stocks.files.toml import merge
from stocks.population import Population, Series
from stocks.statistics import Statistic
from tests.support.common import assert_exact_gradient, described, simulate, stock

NAME = "sei_synthetic"
STATISTICS = (Statistic(of="capacity", years=1906), Statistic(of="msyr"), Statistic(of="msyl"))
WINTER = {"Pelagic": "C", "Eastern North Pacific": "D"}
CAPACITY = {"A": 6000, "B": 7000, "C": 40000, "D": 3500, "E": 2000}
MOVING = {
    "dispersal": [{"between": ["B", "C"], "rate": 0.04}, {"between": ["C", "D"], "rate": 0.005}],
    "distribution": {"area": "Pelagic", "density": 0.8},
}
CHANGING = {
    "capacity_change": {"years": [1960, 2000], "values": [1.2, 0.8]},
    "mortality_change": {"years": [1990], "values": [1.3]},
    "distribution": {"area": "Pelagic", "change": {"years": [1980], "values": [2.0]}},
}
VARIANTS = {
    "B": merge(MOVING, CHANGING) | {"natal_homing": "B"},
    "C": MOVING | {"natal_homing": "C"},
}


def sei(**options):
    five = {"mixing": "five", "marks": {"winter": WINTER}}
    return Sei.model_validate(merge(merge(stock(NAME).about.defaults["sei"], five), options))


@cache
def five():
    return sei().fit(stock(NAME).data, Request(STATISTICS, details=True))


def evaluated(estimator, *datasets):
    """The population and expected observations at fixed values, for each of `datasets`."""
    model = estimator.build(datasets[0])
    known = {f"log_capacity[{name}]": np.log(value) for name, value in CAPACITY.items()}
    values = model.parameters.unpack(model.parameters.carry_over(known, model.parameters.start))
    dims = {}

    @jax.jit
    def run(observations):
        state = model.state(values, model.inputs(jax.tree.map(lambda a: a[0], observations)))
        dims.update({name: one.dims for name, one in model.series(state).items()})
        expected = {kind: one.expected for kind, one in model.fitted(state).items()}
        return {name: one.values for name, one in model.series(state).items()}, expected

    for data in datasets:
        arrays, expected = run(model.observations(data))
        series = {
            n: Series(dims[n], np.array(np.asarray(a), float)[None]) for n, a in arrays.items()
        }
        yield Population(model.axes, series, estimator.choices(data)), expected


def test_the_printed_values_give_the_printed_productivity():
    assert five().converged[0]
    np.testing.assert_allclose(five().estimate[0, 1:], [0.0200, 0.600], rtol=1e-3)
    solved = Productivity(0.6, np.exp(-sei().mortality.value), sei().age_at_maturity)(
        np.array(0.02)
    )
    np.testing.assert_allclose(solved, [0.8190, 2.0930], rtol=2e-3)


@pytest.mark.parametrize(
    "homing", ["A", *(pytest.param(h, marks=pytest.mark.verify) for h in "BC")]
)
def test_without_catches_stocks_stay_at_capacity(homing):
    data = stock(NAME).data.only(frozenset({"catch", "surveys"}))
    data = replace(data, catch=data.catch.map(np.zeros_like))
    ((population, _),) = evaluated(sei(**MOVING, natal_homing=homing), data)
    np.testing.assert_allclose(population.values("abundance"), population.values("capacity"))
    dispersal = population.values("dispersal")[0]
    assert dispersal[1, 2] > 0.03
    np.testing.assert_allclose(dispersal.sum(axis=1), 1)


@pytest.mark.parametrize("variant", ["B", pytest.param("C", marks=pytest.mark.verify)])
def test_the_operating_model_agrees_on_numbers_surveys_and_recaptures(variant):
    data, estimator = stock(NAME).data, sei(**VARIANTS[variant])
    ((population, expected),) = evaluated(estimator, data)
    fits = replace(five(), population=population)
    truth, pseudo = simulate(OperatingModel(noise=0), fits, 1, NAME)
    np.testing.assert_allclose(truth.values("numbers"), population.values("numbers"), rtol=1e-6)
    np.testing.assert_allclose(pseudo.surveys.estimate[0], expected["survey"], rtol=1e-6)
    found = pseudo.marks.recaptured[0] * data.marks.at_large(data.years)[..., None]
    assert found.sum() == pytest.approx(float(expected["recaptures"].sum()), rel=1e-6)


@pytest.mark.verify
def test_both_stop_at_the_same_share_of_an_area():
    data = stock(NAME).data
    data = replace(data, catch=data.catch.map(lambda total: 4 * total))
    ((population, _),) = evaluated(sei(**VARIANTS["B"]), data)
    truth, _ = OperatingModel(noise=0).simulate(
        described(population, data), data, Streams(1, np.arange(1))
    )
    assert truth.values("shortfall").max() > 0.1
    np.testing.assert_allclose(truth.values("numbers"), population.values("numbers"), 1e-6, 1e-9)


@pytest.mark.verify
def test_marks_that_are_not_fitted_keep_their_effectiveness():
    model = sei(marks={"weight": 0, "effective": 0.4, "hits": [1, 1, 1]}).build(stock(NAME).data)
    observations = jax.tree.map(lambda array: array[0], model.observations(stock(NAME).data))

    def effect(observations):
        values = model.parameters.unpack(model.parameters.start)
        return model.series(model.state(values, model.inputs(observations)))["mark_effect"].values

    np.testing.assert_allclose(jax.jit(effect)(observations), 0.4)


def test_rounding_in_the_fit_changes_no_recapture():
    fitted = five().population
    nudged = {"capacity": fitted.map(lambda values: values * (1 + 1e-13))["capacity"]}
    made = [
        simulate(OperatingModel(), replace(five(), population=population), 5, NAME)[1].marks
        for population in (fitted, fitted.with_series(nudged))
    ]
    np.testing.assert_array_equal(made[0].recaptured, made[1].recaptured)
    np.testing.assert_array_equal(made[0].type_b, made[1].type_b)


@pytest.mark.verify
def test_gradient():
    assert_exact_gradient(sei(), stock(NAME).data, five())


def test_data_without_noise_return_the_truth():
    """Also where half the recaptures have lost their year of release."""
    real = stock(NAME).data
    by_origin = np.eye(len(real.areas))[real.marks.origin]
    undated = np.einsum("ro,nrya->noya", by_origin, real.marks.recaptured)
    real = replace(real, marks=replace(real.marks, undated=undated))
    _, data = OperatingModel(noise=0).simulate(
        described(five().population, real), real, Streams(1, np.arange(1))
    )
    assert data.marks.undated.sum() > 10
    start = five().start()
    moved = Start(start.values + 0.05, start.weights, start.inverse_hessian)
    fits = sei().fit(data, Request(STATISTICS, moved))
    assert fits.converged[0]
    assert fits.objective[0] == pytest.approx(0, abs=1e-5)
    np.testing.assert_allclose(fits.estimate, five().estimate, rtol=1e-4)


def test_recaptures_vary_as_the_likelihood_says_and_none_is_caught_twice():
    _, expected = simulate(OperatingModel(noise=0), five(), 1, NAME)
    _, drawn = simulate(OperatingModel(), five(), 300, NAME)
    for name in ("recaptured", "type_b"):
        mean, counts = (getattr(d.marks, name).sum(axis=(1, 2)) for d in (expected, drawn))
        assert (np.abs(counts.mean(axis=0) - mean[0]) <= 4 * np.sqrt(mean[0] / 300)).all()
    found = drawn.marks.recaptured
    assert (found == found.round()).all()
    assert (found.sum(axis=(2, 3)) <= drawn.marks.released.sum(axis=-1)).all()
    totals = found.sum(axis=(1, 2, 3))
    assert 0.6 < totals.var() / totals.mean() < 1.1  # a little under Poisson, as animals run out
    _, clumped = simulate(OperatingModel(recapture_cv=3), five(), 100, NAME)
    assert clumped.marks.recaptured.sum(axis=(1, 2, 3)).var() > 1.3 * totals.var()


def test_what_the_estimator_ignores_changes_the_data():
    def made(**options):
        return simulate(OperatingModel(noise=0, **options), five(), 1, NAME)

    truth, plain = made()
    found = plain.marks.recaptured.sum()
    assert made(reporting=0.5)[1].marks.recaptured.sum() == pytest.approx(found / 2)
    assert made(tag_loss=0.2)[1].marks.recaptured.sum() < 0.7 * found
    assert made(marks_factor=2)[1].marks.recaptured.sum() == pytest.approx(2 * found)
    shifted, _ = made(shift={"Mixed": {"years": [1990, 2000], "values": [1, 3]}})
    mixed = Statistic(of="area_abundance", area="Mixed", years=2020)
    assert mixed(shifted) > 1.2 * mixed(truth)


def test_a_recapture_that_the_mixing_forbids_is_refused():
    data = stock(NAME).data
    recaptured = data.marks.recaptured.copy()
    release = np.flatnonzero(data.marks.in_winter & (data.marks.origin == 2))[0]
    recaptured[0, release, 62, data.areas.index("West Coastal")] = 1
    with pytest.raises(OptionError, match="makes impossible"):
        sei().check(replace(data, marks=replace(data.marks, recaptured=recaptured)))


@pytest.mark.parametrize(
    ("file", "line", "message"),
    [
        ("recaptures.csv", "A,1950,summer,West Coastal,1949,West Coastal,1", "before its release"),
        ("recaptures.csv", "A,1951,summer,West Coastal,1960,West Coastal,1", "has no release"),
        ("recaptures.csv", "A,1950,summer,West Coastal,1975,West Coastal,99", "more animals"),
        ("recaptures.csv", "A,1950,summer,West Coastal,1999,West Coastal,1", "could report"),
        ("marks.csv", "1950,summer,West Coastal,1,5", "already given on line 3"),
        ("marks.csv", "1950,spring,West Coastal,1,5", "season is 'spring'"),
        ("mixing.csv", "five,F,Mixed,estimate", "needs one fixed weight"),
        ("surveys.csv", "sightings,low,Mixed,2001,,0.3,,,", "needs sightings and coverage"),
        ("survey_covariance.csv", "scouting,Mixed,1966,Pelagic,1966,0.5", "positive definite"),
    ],
)
def test_impossible_rows_are_named(tmp_path, file, line, message):
    path = shutil.copytree(BUNDLED / NAME, tmp_path / NAME) / file
    path.write_text(f"{path.read_text()}{line}\n")
    with pytest.raises(InputError, match=f"{file}.*{message}"):
        read_stock(path.parent)


@pytest.mark.parametrize(
    ("additional", "printed"),
    [
        (0.3, [0.568, 0.636, 0.240, 0.370, 0.380, 0.380, 0.462]),
        (0.5, [0.694, 0.751, 0.287, 0.545, 0.552, 0.552, 0.541]),
    ],
)
def test_additional_variance_gives_the_cvs_of_table_2(additional, printed):
    model = sei(additional_cv=additional).build(stock(NAME).data)
    sd = model.surveys._sd(model.parameters.unpack(model.parameters.start))
    is_real = stock(NAME).data.surveys.absolute[stock(NAME).data.surveys.survey]
    np.testing.assert_allclose(np.sort(sd[is_real]), np.sort(printed), atol=6e-4)
