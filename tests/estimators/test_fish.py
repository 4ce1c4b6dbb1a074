"""Both estimators and the operating model on a fish stock."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import rorqual
from estimators import catalogue
from estimators.contract import Request
from estimators.limits import Limit
from estimators.parts import catch_equations as fishing
from experiments.plugins.conformance import check_contract
from operating_models.bootstrap import Bootstrap
from operating_models.simulated import Cohorts
from stocks.errors import OptionError
from stocks.files.frames import read_frames
from stocks.files.surveys import with_limits
from stocks.files.toml import merge
from stocks.statistics import evaluate
from tests.support.common import assert_exact_gradient, simulate, stock
from tests.support.fish import ESTIMATORS, NAME, STATISTICS, both, fit


def refit(name, data):
    return ESTIMATORS[name].fit(data, Request(STATISTICS, fit(name).start()))


def with_catch(change):
    data = stock(NAME).data
    numbers = data.catch_at_age.numbers.copy()
    change(numbers[0, 0, 0])
    return replace(data, catch_at_age=replace(data.catch_at_age, numbers=numbers))


@pytest.mark.parametrize("equation", ["pulse", "pope", "baranov"])
def test_each_catch_equation_is_inverted_both_ways(equation):
    f, m = (a.ravel() for a in np.meshgrid([0.0, 0.01, 0.4, 2.5], [0.05, 0.3, 2.0]))
    catch = fishing.share_caught(equation, f, m)
    backward = fishing.f_from_survivors(equation, np.exp(-f - m), catch, m)
    np.testing.assert_allclose(backward, f, atol=1e-7)
    np.testing.assert_allclose(fishing.f_from_numbers(equation, 1.0, catch, m), f, atol=1e-7)


@both
def test_the_operating_model_reproduces_the_fit(name):
    fits = fit(name)
    truth, data = simulate(Cohorts(noise=0), fits, 1, NAME)
    assert fits.converged[0]
    for series in ("numbers", "catch", "ssb"):
        np.testing.assert_allclose(truth.values(series), fits.population.values(series), rtol=1e-8)
    np.testing.assert_allclose(data.surveys.estimate, fits.fitted["survey"].expected, rtol=1e-8)


@both
def test_data_without_noise_return_the_truth(name):
    """Nearly: the penalties on F and recruits count a little against the floor on the SDs."""
    truth, data = simulate(Cohorts(noise=0), fit(name), 1, NAME)
    fits = refit(name, data)
    assert fits.converged[0]
    np.testing.assert_allclose(fits.estimate, evaluate(STATISTICS, truth), rtol=0.01)


@both
def test_gradient(name):
    assert_exact_gradient(ESTIMATORS[name], stock(NAME).data, fit(name))


@both
def test_a_peel_is_a_fit_to_files_that_end_sooner(name):
    peeled = refit(name, stock(NAME).data.until(2020)).population.values("ssb")[0]
    assert np.isnan(peeled[-4:]).all()
    cut = {
        table: rows[rows["year"] <= 2020] if "year" in rows else rows
        for table, rows in rorqual.load(NAME).items()
    }
    shorter = read_frames(cut).data
    assert shorter.years[-1] == 2020
    alone = ESTIMATORS[name].fit(shorter, Request()).population.values("ssb")[0]
    assert peeled[:-4] == pytest.approx(alone, rel=1e-3)
    assert peeled[-5] != pytest.approx(fit(name).population.values("ssb")[0, -5], rel=0.01)


@both
def test_zero_catches_are_fitted(name):
    def empty(catch):
        catch[[3, 9, -1], [0, 6, 0]] = 0

    fits = refit(name, with_catch(empty))
    assert fits.converged[0]
    assert fits.objective[0] != pytest.approx(fit(name).objective[0])
    assert fits.estimate[0, 0] == pytest.approx(fit(name).estimate[0, 0], rel=0.15)


def test_a_plus_group_that_cannot_supply_its_catch_is_counted():
    def inflate(catch):
        catch[[10, 20], -1] *= 50

    estimator = ESTIMATORS["vpa"].model_copy(update={"plus_group": "forward"})
    model, data = estimator.build(stock(NAME).data), with_catch(inflate)

    @jax.jit
    def capped(observations):
        values = model.parameters.unpack(model.parameters.start)
        return model.limits(model.state(values, model.inputs(observations)))[Limit.PLUS_GROUP_F]

    assert capped(jax.tree.map(lambda array: array[0], model.observations(data)))[[10, 20],].all()


def test_a_missing_year_is_estimated_by_the_scaa_and_refused_by_the_vpa():
    data = with_catch(lambda catch: catch[12].fill(np.nan))
    with pytest.raises(OptionError, match="catch in 2007 is missing at some or all ages"):
        ESTIMATORS["vpa"].check(data)
    fits = refit("scaa", data)
    assert fits.converged[0]
    real = stock(NAME).data.catch_at_age.numbers[0, 0, 0, 12].sum()
    assert fits.population.values("catch")[0, 0, 12].sum() == pytest.approx(real, rel=0.25)


@pytest.mark.verify
def test_a_zero_index_counts_as_small_and_not_as_missing():
    data, expected = stock(NAME).data, []
    row = np.flatnonzero((data.surveys.year == 2024) & (data.surveys.youngest == 1))
    estimate = data.surveys.estimate.copy()
    estimate[0, row] = 0
    zero = with_limits(replace(data.surveys, estimate=estimate), "", [])
    for surveys in (zero, zero.without(estimate[0] == 0)):
        fits = ESTIMATORS["vpa"].fit(replace(data, surveys=surveys), Request())
        expected.append(fits.fitted["survey"].expected[0, row])
    assert expected[0] < 0.7 * expected[1]


def test_misspecifications_change_what_they_say():
    def made(**options):
        return simulate(Cohorts(noise=0, **options), fit("scaa"), 1, NAME)

    late = {"years": [2018, 2019], "values": [1, 3]}
    (truth, plain), factor = made(), np.where(stock(NAME).data.years > 2018, 3, 1)[:, None]
    reported = made(unreported=late)[1].catch_at_age.numbers
    np.testing.assert_allclose(reported * factor, plain.catch_at_age.numbers)
    deadly, data = made(mortality_factor=late)
    np.testing.assert_allclose(deadly.values("mortality"), truth.values("mortality") * factor)
    assert deadly.values("ssb")[0, -1] < 0.6 * truth.values("ssb")[0, -1]
    assert np.array_equal(data.biology["mortality"], plain.biology["mortality"])
    tilt = made(selectivity_tilt=late)[0].values("fishing_mortality")
    np.testing.assert_allclose((tilt / truth.values("fishing_mortality"))[0, -1, [0, -1]], [3, 1])


def test_sampling_error_is_as_fitted_and_independent_of_the_batch():
    _, expected = simulate(Cohorts(noise=0), fit("scaa"), 1, NAME)
    _, drawn = simulate(Cohorts(), fit("scaa"), 50, NAME)
    sds = [fit("scaa").population.values(name).item() for name in ("catch_sd", "additional_cv")]
    ratios = [drawn.catch_at_age.numbers / expected.catch_at_age.numbers]
    ratios.append(drawn.surveys.estimate / expected.surveys.estimate)
    assert [np.log(ratio).std() for ratio in ratios] == pytest.approx(sds, rel=0.03)
    assert simulate(Cohorts(), fit("scaa"), 1, NAME)[1].digest() == drawn.take([0]).digest()
    assert simulate(Bootstrap(), fit("scaa"), 2, NAME)[1].catch_at_age.numbers.std(axis=0).all()


def test_a_future_takes_its_catch_and_draws_recruits_about_the_curve():
    future = {"seasons": [2025, 2026], "catch": 3000}
    model = Cohorts(future=future, history="simulated", recruitment_autocorrelation=0)
    truth, data = simulate(model, fit("scaa"), 400, NAME)
    np.testing.assert_allclose(truth.values("catch")[:, :, -2:].sum(axis=(1, 3)), 3000)
    assert data.surveys.year.max() == data.years[-1] == 2026
    level, peak = (fit("scaa").population.values(f"recruit_{n}") for n in ("level", "ssb"))
    parents = truth.values("ssb")[:, -3] / peak
    deviation = np.log(truth.values("recruits")[:, -2] / (level * parents * np.exp(1 - parents)))
    fitted = fit("scaa").population
    parents = fitted.values("ssb")[0, :-1] / peak
    past = np.log(fitted.values("recruits")[0, 1:] / (level * parents * np.exp(1 - parents)))
    assert (deviation.mean(), deviation.std()) == pytest.approx(
        (past[-20:].mean(), past[-20:].std(ddof=1)), abs=0.05
    )


def test_drawn_recruits_take_the_years_autocorrelation_and_mean_asked_for():
    def drawn(like=None, **options):
        future = {"seasons": list(range(2025, 2045)), "recruits_like": like}
        return simulate(Cohorts(future=future, **options), fit("vpa"), 300, NAME)[0].values(
            "recruits"
        )

    recruits = drawn([1995, 2004])
    past, future = np.log(recruits[0, :10]), np.log(recruits[:, 30:])
    assert (future.mean(), future.std()) == pytest.approx((past.mean(), past.std(ddof=1)), abs=0.02)
    future = np.log(drawn(recruitment_autocorrelation=0.7, recruitment_sd=0.5)[:, 35:])
    assert np.corrcoef(future[:, 1:].ravel(), future[:, :-1].ravel())[0, 1] == pytest.approx(
        0.7, 0.05
    )
    assert future.std() == pytest.approx(0.5, rel=0.05)
    recruits = drawn([1995, 2024], recruitment_keeps="mean", recruitment_sd=0.8)
    assert recruits[:, 30:].mean() == pytest.approx(recruits[0, :30].mean(), rel=0.04)


@pytest.mark.verify
@both
def test_contract(name):
    check_contract(ESTIMATORS[name], stock(NAME).data)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("vpa", {"ageing_cv": 0.1}, "ageing_cv: is for the whale VPA"),
        ("vpa", {"terminal": {"ages": (1, 9)}}, "within the ages 1 to 7"),
        ("scaa", {"first_year": 1990}, "first_year: is for the whale catch-at-age model"),
        ("scaa", {"fleets": {"all": {"selectivity": {"groups": [[1, 8]]}}}}, "leave one out"),
    ],
)
def test_options_that_do_not_apply_are_refused(name, options, message):
    estimator = ESTIMATORS[name]
    table = merge(estimator.model_dump(exclude_defaults=True), options)
    with pytest.raises(OptionError, match=message):
        changed = catalogue.estimator(f"fish_{name}", table)
        changed.check(stock(NAME).data)
