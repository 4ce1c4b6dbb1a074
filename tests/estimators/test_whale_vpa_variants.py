"""The whale VPA's variants, against their equations and against synthetic data with no noise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from estimators.contract import Request
from operating_models.simulated import Cohorts
from stocks.statistics import Statistic
from tests.support.common import STATISTICS, adapt, fit, simulate, stock

pytestmark = pytest.mark.verify

NAME = "minke_2007_p"
LAST = (Statistic(of="abundance", years=2004),)
AVAILABLE = {"ages": [1, 5], "values": [0.2, 1]}
FADING = {"years": [1971, 2004], "values": [1, 0]}
VARIANTS = {
    "overdispersion": "none",
    "areas": {"concentration": 10},
    "recruitment": {"density_of": "abundance", "resilience": 0.3},
    "ageing": {"cv": 0.08, "mean": {"ages": [1, 45], "values": [1, 40]}},
    "ageing_bias_factor": FADING,
    "ageing_sd_factor": {"years": [1971, 2004], "values": [1.5, 1]},
    "surveys": {"JARPA": {"availability": AVAILABLE}, "IDCR": {"fleet": "scientific"}},
}


@cache
def varied():
    fits = fit(NAME, **VARIANTS)
    assert fits.converged[0]
    return fits


def of(name):
    return varied().population.values(name)[0]


def selectivity_of(fleet):
    """It is flat outside the fitted ages, where it is not shown."""
    shown = pd.Series(of("selectivity")[stock(NAME).data.fleets.index(fleet)])
    return shown.ffill().bfill().to_numpy()


def test_all_animals_crowd_the_recruits():
    """Equations 6, 8 and 23 of Mori et al."""
    numbers, alive = of("numbers"), np.exp(-of("mortality").flat[0] * np.arange(45))
    per_female = alive.sum() / (alive[6:].sum() / 2)
    crowding = (numbers.sum(axis=1) / (per_female * of("capacity"))) ** 2.39
    expected = of("birth_rate") * numbers[:, 6:].sum(axis=1) / 2
    expected *= 1 + of("resilience") * (1 - crowding)
    misfit = (np.log(numbers[1:, 0] / expected[:-1]) / of("recruitment_sd")[1:]) ** 2 / 2
    assert varied().components["recruitment"][0] == pytest.approx(misfit.sum())


def test_a_survey_sees_the_ages_that_are_available():
    surveys, axes = stock(NAME).data.surveys, varied().population.axes
    seen = {
        "JARPA": np.interp(axes["age"], *AVAILABLE.values()),
        "IDCR": selectivity_of("scientific"),
    }
    year = surveys.year - axes["year"][0]
    expected = [
        of("catchability")[s] * of("area_share")[y, a] * of("numbers")[y] @ seen[surveys.names[s]]
        for s, a, y in zip(surveys.survey, surveys.area, year, strict=True)
    ]
    np.testing.assert_allclose(varied().fitted["survey"].expected[0], np.ravel(expected))


@pytest.mark.parametrize("year", [1980, 2002])
def test_ages_are_read_with_that_years_bias_and_scatter(year):
    ages, age = varied().fitted["ages"], np.arange(1, 46)
    own = ages.year == year
    selectivity = selectivity_of(ages.source[own][0])
    mean = age + np.interp(year, *FADING.values()) * (np.interp(age, [1, 45], [1, 40]) - age)
    sd = 0.08 * age * np.interp(year, [1971, 2004], [1.5, 1])
    edges = np.append(-np.inf, np.arange(3.5, 31, 3))
    read = np.diff(stats.norm.cdf(edges[:, None], mean, sd), axis=0)
    expected = (read @ (of("numbers")[year - 1930] * selectivity))[-own.sum() :]
    ours = ages.expected[0, own]
    np.testing.assert_allclose(ours / ours.sum(), expected / expected.sum(), rtol=1e-6)


@pytest.mark.parametrize(("fleet", "first_age"), [("commercial", 16), ("scientific", 1)])
def test_a_fleets_msyr_maximises_its_yield_from_a_population_run_to_equilibrium(fleet, first_age):
    m, a, rate = (of(name).flat[0] for name in ("mortality", "resilience", "birth_rate"))
    selectivity = selectivity_of(fleet) * (np.arange(1, 46) >= first_age)
    unfished = rate * np.exp(-m * np.arange(45))

    def lasting_yield(share):
        numbers = unfished
        for _ in range(3000):
            fertility = 1 + a * (1 - (numbers.sum() / unfished.sum()) ** 2.39)
            survivors = numbers * (1 - share * selectivity) * np.exp(-m)
            numbers = np.append(rate * numbers[6:].sum() / 2 * fertility, survivors[:-1])
        return share * selectivity @ numbers

    shares = np.geomspace(0.005, 0.99 / selectivity.max(), 40)
    near = shares[np.argmax([lasting_yield(share) for share in shares])]
    bounds = (near / 1.2, min(near * 1.2, shares[-1]))
    best = optimize.minimize_scalar(lambda x: -lasting_yield(x), bounds=bounds, method="bounded")
    assert of("fleet_msyr")[stock(NAME).data.fleets.index(fleet)] == pytest.approx(best.x, rel=2e-3)


def test_the_operating_model_has_the_same_recruits_and_surveys():
    exact = fit(NAME, **VARIANTS | {"recruitment": {"density_of": "abundance", "sd": 0.01}})
    kept, data = simulate(Cohorts(noise=0), exact, 1, NAME)
    drawn, _ = simulate(Cohorts(noise=0, redraw=["births"], recruitment_sd=0), exact, 1, NAME)
    np.testing.assert_allclose(drawn.values("recruits"), kept.values("recruits"), rtol=0.03)
    expected = exact.fitted["survey"].expected
    cells = (0, data.surveys.year - 1930, data.surveys.area)
    shares = kept.values("area_share")[cells] / exact.population.values("area_share")[cells]
    np.testing.assert_allclose(data.surveys.estimate, expected * shares, rtol=0.03)


@pytest.mark.parametrize(
    ("years", "trend"),
    [
        ([1944, 1995], "estimate"),
        ([1980, 1992], {"years": [1980, 1992], "values": [1, "estimate"]}),
    ],
)
def test_a_trend_in_m_is_recovered(years, trend):
    options = {"old_cohorts": "ignore", "tolerance": 1e-7}
    true = fit(mortality={"trend": {"years": years, "values": [1, 1.5]}}, **options)
    truth, data = simulate(Cohorts(noise=0), true, 1)
    refit = adapt(mortality={"trend": trend}, **options).fit(data, Request(STATISTICS))
    assert refit.converged[0]
    np.testing.assert_allclose(
        refit.population.values("mortality"), truth.values("mortality"), 1e-3
    )


def test_a_trace_of_a_catch_leaves_the_standard_errors_as_they_were():
    """Pseudo data can hold 1e-303 of an animal, where a share was split among ages."""
    data, errors = stock(NAME).data, []
    for trace in (0.0, 1e-303):
        numbers = data.catch_at_age.numbers.copy()
        numbers[0, data.fleets.index("scientific"), :, data.years.tolist().index(2002), 8] = trace
        traced = replace(data, catch_at_age=replace(data.catch_at_age, numbers=numbers))
        estimator = adapt(NAME, overdispersion="none", areas={"concentration": 10})
        errors.append(estimator.fit(traced, Request(LAST, standard_errors=True)).se)
    assert np.isfinite(errors).all()
    np.testing.assert_allclose(*errors, rtol=1e-3)


@pytest.mark.parametrize("visible", [[1, 0], [0.2, 1]])
def test_old_cohorts_are_seen_only_if_their_ages_are(visible):
    availability = {"ages": [26, 29], "values": visible}
    fits = fit(surveys={"IWC": {"availability": availability}})
    found, surveys = fits.population, stock().data.surveys
    numbers, iwc = found.values("numbers")[0], surveys.survey == surveys.names.index("IWC")
    old = found.values("abundance")[0].ravel() - np.nansum(numbers, axis=1)
    seen = np.nan_to_num(numbers) @ np.interp(found.ages, *availability.values()) + old * visible[1]
    year = np.searchsorted(found.years, surveys.year[iwc])
    assert old[year[0]] > 100
    np.testing.assert_allclose(fits.fitted["survey"].expected[0, iwc], seen[year])
    simulated = simulate(Cohorts(noise=0), fits, 1)[1].surveys.estimate[0, iwc]
    np.testing.assert_allclose(simulated, seen[year], rtol=0.02)


def test_a_truth_has_the_recruitment_sd_that_it_was_given():
    truth, _ = simulate(Cohorts(redraw=["births"], recruitment_sd=0.1), varied(), 1, NAME)
    most_seen = of("recruitment_sd").max() / 0.3  # no cohort has its full sightings
    assert truth.values("recruitment_sd").max() == pytest.approx(0.1)
    assert truth.values("sampled_recruitment_sd") == pytest.approx(0.1 / most_seen)
