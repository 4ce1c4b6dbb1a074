import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from estimators.contract import Request, Start
from operating_models.simulated import Cohorts
from stocks.errors import OptionError
from stocks.statistics import Statistic, evaluate
from stocks.status import Status
from tests.support.common import (
    ROOT,
    STATISTICS,
    adapt,
    base_fit,
    fit,
    shared_file,
    simulate,
    stock,
)

SLOPE = {"slope_from": 23, "slope": "estimate"}
EVERY_1999_OPTION = {
    "mortality": {
        "form": "quadratic",
        "minimum_at": 17,
        "trend": {"years": [1944, 1995], "values": [2, 1]},
    },
    "fleets": {
        "commercial": {"selectivity": SLOPE, "overdispersion": "dirichlet"},
        "scientific": {"selectivity": {"slope_from": 11, "slope_as": "commercial"}},
    },
    "surveys": {"JARPA": {"power": 0.5, "prior": {"median": 100, "cv": 0.3}}},
    "additional_cv": "estimate",
    "oldest_f": {"rule": "ratio", "until": 1977, "ratio_years": [1980, 1986]},
    "smoothing": {"last_year": 0.01, "oldest_age": 0.1},
}
EVERY_2007_OPTION = {
    "mortality": {"form": "piecewise", "ages": [3, 10, 30, 35]},
    "ageing_cv": 0.066,
    "expected_catches": True,
    "recruitment": {"age_at_maturity": {"years": [1948, 1968], "values": [11, 6]}},
}


def objective(name, **options):
    """The objective as a function of the parameters, and a point away from the minimum."""
    data = stock(name).data
    engine = adapt(name, **options).engine(data, STATISTICS)
    model, layout = engine.model, engine.model.parameters
    x = layout.start + 0.05 * layout.scale * np.random.default_rng(0).random(len(layout.start))
    for block, values in model.guesses(data)[0].items():
        x[layout.places[block]] += np.squeeze(values)
    inputs = jax.jit(model.inputs)(jax.tree.map(lambda a: a[0], model.observations(data)))
    return lambda x: engine.compiled.objective(x, model.weights.start, inputs), x, layout


def test_base_case_is_table_6():
    m, recruit_trend, low_ratio, last_ratio, trend = base_fit().estimate[0]
    assert base_fit().converged.all()
    np.testing.assert_allclose([m, recruit_trend, trend], [0.057, 0.055, -0.011], atol=0.002)
    np.testing.assert_allclose([low_ratio, last_ratio], [0.411, 0.465], rtol=0.02)
    assert len(base_fit().parameters.estimated) == 21


def test_base_case_is_table_5():
    printed = pd.read_csv(shared_file("papers/butterworth1999/published_numbers_IV.csv"))
    population = base_fit().population
    table = printed.pivot(index="year", columns="age", values="number")
    np.testing.assert_allclose(population.values("numbers")[0], table, rtol=0.04)


def test_apparent_selectivity_and_chi_square_are_the_papers():
    apparent = base_fit().population.values("apparent_selectivity")[0, 0, 10, :10]
    in_1974 = [0.22, 0.39, 0.50, 0.59, 0.66, 0.85, 0.91, 0.99, 1.00, 1.01]
    np.testing.assert_allclose(apparent, in_1974, atol=0.02)
    assert (base_fit().fitted["ages"].residual ** 2).sum() == pytest.approx(31.41, rel=0.03)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("minke_1999_iv", {}),
        pytest.param("minke_1999_iv", EVERY_1999_OPTION, marks=pytest.mark.verify),
        pytest.param("minke_2007_p", EVERY_2007_OPTION, marks=pytest.mark.verify),
    ],
)
def test_gradient_matches_finite_differences(name, options):
    function, x, layout = objective(name, **options)
    both = jax.jit(jax.value_and_grad(function))
    free = layout.lower < layout.upper
    steps = np.diag(1e-6 * layout.scale)[free]
    numeric = [(both(x + step)[0] - both(x - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose((both(x)[1] * layout.scale)[free], numeric, rtol=1e-5, atol=1e-5)


def test_standard_errors_match_a_numerical_delta_method():
    function, _, layout = objective("minke_1999_iv")
    gradient, start = jax.jit(jax.grad(function)), base_fit().start()
    free = layout.lower < layout.upper
    steps = 1e-6 * np.eye(len(free))[free]
    hessian = (
        np.array([gradient(start.values + s) - gradient(start.values - s) for s in steps]) / 2e-6
    )

    def statistics(x):
        request = Request(STATISTICS, Start(x, start.weights), optimise=False)
        return adapt().fit(stock().data.repeat(len(x)), request).estimate

    jacobian = (statistics(start.values + steps) - statistics(start.values - steps)) / 2e-6
    variance = jacobian.T @ np.linalg.solve(hessian[:, free], jacobian)
    np.testing.assert_allclose(base_fit().se[0], np.sqrt(np.diag(variance)), rtol=1e-4)


@pytest.mark.verify
def test_noise_free_data_return_the_truth():
    options = {"old_cohorts": "ignore", "mortality": {"form": "linear"}, "tolerance": 1e-7}
    future = {"seasons": [1997, 2001], "catch": 330, "survey_cv": 0.2}
    model = Cohorts(noise=0, history="simulated", future=future)
    truth, data = simulate(model, fit(**options), 1)
    refit = adapt(**options).fit(data, Request(STATISTICS))
    assert refit.objective[0] == pytest.approx(0, abs=1e-9)
    for name in ("numbers", "mortality", "selectivity", "catchability"):
        np.testing.assert_allclose(refit.population.values(name), truth.values(name), rtol=1e-5)
    np.testing.assert_allclose(refit.estimate, evaluate(STATISTICS, truth), rtol=1e-4)


@pytest.mark.verify
def test_area_v_ends_on_the_bound_with_reweighted_ages():
    fits = base_fit("minke_1999_v")
    assert fits.converged.all()
    assert fits.parameters.values[0, 0] == 0.01
    assert np.array(fits.parameters.names)[fits.parameters.on_bound[0]].tolist() == ["mortality"]
    ages = fits.fitted["ages"]
    own = ages.source == "commercial"
    observed, expected = ages.observed[0, own].reshape(5, 5), ages.expected[0, own].reshape(5, 5)
    inflation = ((observed - expected) ** 2).sum(1) / (
        expected * (1 - expected / expected.sum(1)[:, None])
    ).sum(1)
    weights = fits.population.values("sample_weight")[0]
    np.testing.assert_allclose(weights, [1 / inflation.mean(), 1], rtol=2e-3)


@pytest.mark.verify
def test_a_tuned_weight_has_no_standard_error_and_a_given_one_is_exact():
    fleets = {
        "commercial": {"overdispersion": "reweight"},
        "scientific": {"overdispersion": "none"},
    }
    statistics = (*(Statistic(of="sample_weight", fleet=name) for name in fleets), STATISTICS[0])
    fits = adapt(fleets=fleets).fit(stock().data, Request(statistics, details=True))
    tuned, given, other = fits.se[0]
    assert np.isfinite(fits.estimate).all()
    assert (np.isnan(tuned), given, other > 0) == (True, 0, True)


def test_failures_say_why():
    data, start = stock().data, base_fit().start()
    numbers = np.repeat(data.catch_at_age.numbers, 2, axis=0)
    numbers[1, 0, 0, 0, 8] = 0  # the rule for the oldest F then divides by zero
    data = replace(
        data.repeat(2), catch_at_age=replace(data.repeat(2).catch_at_age, numbers=numbers)
    )
    fits = adapt().fit(data, Request(STATISTICS, start, standard_errors=True))
    assert fits.status.tolist() == [Status.CONVERGED, Status.NOT_FINITE]
    assert np.isnan(fits.se[1]).all()
    hurried = adapt(max_evaluations=2).fit(stock().data, Request(STATISTICS))
    assert hurried.status.tolist() == [Status.ITERATION_LIMIT]


@pytest.mark.verify
def test_a_masked_peel_equals_a_fit_to_shorter_data():
    data = stock().data
    catch = data.catch_at_age
    short = replace(
        data,
        years=data.years[:-1],
        catch_at_age=replace(catch, numbers=catch.numbers[..., :-1, :], aged=catch.aged[..., :-1]),
        surveys=data.surveys.keep(data.surveys.year <= 1992),
    )
    masked, cut = (
        adapt(tolerance=1e-7).fit(d, Request(STATISTICS, details=True))
        for d in (data.until(1992), short)
    )
    np.testing.assert_allclose(
        masked.population.values("numbers")[:, :-1], cut.population.values("numbers"), rtol=1e-5
    )
    np.testing.assert_allclose(masked.se, cut.se, rtol=1e-4)
    assert np.isnan(masked.population.values("numbers")[:, -1]).all()


@pytest.mark.verify
def test_mori_reference_case():
    fits = base_fit("minke_2007_p")
    assert fits.converged.all()
    assert fits.estimate[0, 0] == pytest.approx(0.069, abs=0.005)
    assert fits.se[0, 0] / fits.estimate[0, 0] == pytest.approx(0.15, abs=0.04)
    assert fits.fitted["survey"].residual.std() == pytest.approx(1, abs=0.002)


@pytest.mark.verify
def test_msyr_maximises_the_yield_of_a_population_run_to_equilibrium():
    population = base_fit("minke_2007_p").population
    m, a, rate = (
        population.values(name).ravel()[0] for name in ("mortality", "resilience", "birth_rate")
    )

    def lasting_yield(share):
        numbers = rate * np.exp(-m * np.arange(45))
        for _ in range(1500):
            females = numbers[6:].sum() / 2
            recruits = rate * females * (1 + a * (1 - females**2.39))
            numbers = np.append(recruits, numbers[:-1] * (1 - share) * np.exp(-m))
        return share * numbers.sum()

    best = minimize_scalar(lambda share: -lasting_yield(share), bounds=(0, 0.045), method="bounded")
    assert population.values("msyr")[0] == pytest.approx(best.x, abs=2e-5)


@pytest.mark.parametrize("years", [[1900, 1944], [1995, 2010]])
def test_a_trend_in_m_must_reach_the_models_years(years):
    with pytest.raises(OptionError, match="outside the model's, 1944 to 1995"):
        adapt(mortality={"trend": {"years": years}}).check(stock().data)


@pytest.mark.parametrize(("first_year", "is_unused"), [(1930, False), (1971, True)])
def test_the_sd_of_unseen_cohorts_is_unused_if_all_are_seen(first_year, is_unused):
    recruitment = {"first_year": first_year, "sightings": 1}
    unused = adapt("minke_2007_i", recruitment=recruitment).unused_keys(stock("minke_2007_i").data)
    assert any("full sightings" in str(one) for one in unused) == is_unused


def test_the_machine_code_that_users_get_gives_the_same_fit():
    """`make test` compiles all else without optimising."""
    code = "from tests.support.common import base_fit as f; print(*f().estimate[0], *f().se[0])"
    usual = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=usual)
    ours = [*base_fit().estimate[0], *base_fit().se[0]]
    assert list(map(float, printed.split())) == pytest.approx(ours, rel=1e-5)
