"""The whale catch-at-age model's variants, on a small synthetic stock."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from estimators.contract import Request
from estimators.whale_scaa.estimator import WhaleScaa
from operating_models.simulated import Scaa as Truth
from operating_models.streams import Streams
from stocks.data import Covariate
from stocks.files.toml import merge
from stocks.statistics import Statistic
from tests.support import whales
from tests.support.common import assert_exact_gradient, described

pytestmark = pytest.mark.verify

YEARS = np.arange(2000, 2012)
ICE, KRILL = 40 + 10 * np.sin(YEARS), np.linspace(3, 1, len(YEARS)) ** 2
KNOWN = {
    "area_share_sd": 0,
    "maturity": {"age_50": {"years": [2002, 2009], "values": [4, 2.5]}, "age_95": 5},
    "ageing": {"cv": 0.1, "mean": {"ages": [1, 10], "values": [1, 8]}},
    "ageing_bias_factor": {"years": [2000, 2011], "values": [1, 0]},
    "fleets": {"net": {"lengths": {"female": [16, 28], "male": [19, 25]}, "pool_keys": True}},
}
FIXED = {
    "mortality": {
        "value": {"female": 0.18, "male": 0.26},
        "trend": {"years": [2000, 2011], "values": [1, 1.2]},
    },
    "covariates": {"ice": {"recruitment": 0.02}, "krill": {"capacity": 0.03}},
    "resilience": 1.2,
}
ESTIMATED = {
    "mortality": {"by_sex": True, "trend": "estimate"},
    "covariates": {"ice": {"recruitment": "estimate"}, "krill": {"capacity": "estimate"}},
    "tolerance": 1e-6,
}


def estimator(options):
    given = whales.ESTIMATOR.model_dump(exclude_unset=True)
    return WhaleScaa.model_validate(merge(merge(given, KNOWN), options))


@cache
def data():
    """The ice also has values outside the model's years, which must change nothing."""
    ice = Covariate(np.r_[1990, YEARS, 2012:2015], np.r_[500, ICE, 90, 95, 99], 2011)
    covariates = {"ice": ice, "krill": Covariate(YEARS, KRILL, 2011)}
    return replace(whales.simulate()[1], covariates=covariates)


@cache
def fixed():
    fits = estimator(FIXED).fit(data(), Request(details=True))
    assert fits.converged[0]
    return fits


def of(name):
    return fixed().population.values(name)[0]


@cache
def noise_free():
    return Truth(noise=0).simulate(
        described(fixed().population, data()), data(), Streams(1, np.arange(1))
    )


def test_the_operating_model_has_the_same_animals():
    for name in ("numbers", "catch", "mature_females", "calves_per_female", "capacity", "msyr"):
        np.testing.assert_allclose(noise_free()[0].values(name)[0], of(name), rtol=1e-6, atol=1e-7)


def test_noise_free_data_return_the_truth():
    fits = estimator(ESTIMATED).fit(noise_free()[1], Request(details=True))
    assert fits.converged[0]
    assert fits.components["ages at length all"][0] == pytest.approx(0, abs=1e-6)
    for name in ("mortality", "recruitment_effect", "capacity_effect", "abundance"):
        np.testing.assert_allclose(fits.population.values(name)[0], of(name), rtol=2e-3)


def test_the_gradient_matches_finite_differences():
    assert_exact_gradient(estimator(FIXED), data(), fixed())


def test_each_sex_dies_at_its_own_rate():
    numbers, caught = of("numbers")[0], of("catch").sum(axis=(0, 1))
    m = np.multiply.outer([0.18, 0.26], np.linspace(1, 1.2, 12))[:, :-1, None]
    survivors = (numbers - caught)[:, :-1, :-2] * np.exp(-m)
    np.testing.assert_allclose(numbers[:, 1:, 1:-1], survivors)


def test_calves_follow_the_covariates_and_each_years_maturity():
    numbers, age = of("numbers")[0], np.arange(11)
    half = np.interp(YEARS, [2002, 2009], [4, 2.5])[:, None]
    females = (numbers[0] * (age > 0) / (1 + 19 ** ((half - age) / (5 - half)))).sum(axis=1)
    capacity = numbers[:, 0, 1:].sum() * np.exp(0.03 * (KRILL - KRILL[0]))
    room = 1 - numbers[..., 1:].sum(axis=(0, 2)) / capacity
    rate = of("birth_rate") * np.exp(1.2 * room + 0.02 * (ICE - ICE.mean()) * (YEARS > 2000))
    np.testing.assert_allclose(of("calves_per_female")[0], rate)
    np.testing.assert_allclose(numbers[..., 0].sum(axis=0), rate * females)


def test_selectivity_at_length_is_the_dome():
    past = 11.5 + 3 * np.arange(8) - of("vulnerability_peak").flat[0]
    width = np.where(past < 0, of("vulnerability_left").flat[0], of("vulnerability_right").flat[0])
    np.testing.assert_allclose(of("selectivity_at_length")[0, 0, 0, 0], np.exp(-(past**2) / width))


def test_pooled_keys_take_no_account_of_lengths_within_a_tail():
    def misfit(key, **net):
        given = replace(data(), lengths=replace(data().lengths, key=key))
        request = Request(start=fixed().start(), optimise=False, details=True)
        return (
            estimator(FIXED | {"fleets": {"net": net}})
            .fit(given, request)
            .components["ages at length all"][0]
        )

    key = data().lengths.key
    swapped = key[:, :, [2, 1, 0, 3, 4, 5, 6, 7]]
    assert misfit(swapped) == pytest.approx(misfit(key))
    assert misfit(swapped, pool_keys=False) > misfit(key, pool_keys=False) + 10


def test_a_statistic_of_some_lengths_has_a_standard_error():
    statistic = Statistic(of="selectivity_at_length", lengths=13, sex="female")
    fits = estimator(FIXED).fit(data(), Request((statistic,), standard_errors=True))
    assert fits.estimate[0, 0] == pytest.approx(of("selectivity_at_length")[:, :, 0, :, 1].mean())
    assert 0 < fits.se[0, 0] < fits.estimate[0, 0]
