"""Estimators are told the weights and the spawners of their truth."""

import numpy as np
import pytest
from scipy.stats import norm

from stocks.catch_in_weight import in_numbers
from stocks.files.stock import read_stock
from tests.support import small_fishery
from tests.support.small_fishery import AGES, MATURITY, WEIGHTS, labelled, simulate

GROWTH = {"asymptotic_length": 60, "rate": 0.5, "age_at_zero_length": -0.5, "sd": 4}
AGED = {"sampling": {"ages": {"aged": 100}}}


def close(actual, desired, rtol=1e-8):
    np.testing.assert_allclose(actual, desired, rtol)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = small_fishery.write(tmp_path_factory.mktemp("stock"), unit="weight", amount=40)
    return read_stock(folder).data


def test_a_catch_in_weight_is_seen_as_its_true_numbers_and_weights(data):
    """The nets take the small fish of each age, the lines the large, and females grow larger."""
    growth = GROWTH | {"weight": {"coefficient": 2e-5}}
    truth, made = simulate(
        data,
        AGED,
        base={
            "sexes": 2,
            "noise": 0,
            "stocks": {
                "all": {
                    "recruits": 1000,
                    "growth": {"male": growth, "female": growth | {"asymptotic_length": 75}},
                }
            },
            "fleets": {
                "net": {
                    "form": "dome",
                    "over": "length",
                    "peak": {"all": 40},
                    "left": 90,
                    "right": 90,
                },
                "line": {"form": "logistic", "over": "length", "peak": {"all": 55}, "left": 8},
            },
        },
    )
    seen = in_numbers(made).catch.total.sum(axis=3)
    close(seen, truth.values("catch", "fleet", "area", "year"))
    close(made.biology["catch_weight"], labelled(truth, "catch_weight"))
    numbers = truth.values("numbers", "year", "age")[0]
    close((numbers * made.biology["stock_weight"]).sum(axis=1), truth.values("biomass", "year")[0])


def test_an_estimator_counts_only_females_if_the_truth_does(data):
    truth, made = simulate(data, AGED, {"sexes": 2, "spawners": "females", "female_share": 0.4})
    close(made.biology["maturity"][-1], 0.4 * np.array(MATURITY))
    spawners = truth.values("numbers", "year", "age")[0] * made.biology["maturity"]
    close(spawners @ WEIGHTS, truth.values("ssb", "year")[0])


def test_a_minimum_size_lands_the_heavier_fish_of_each_age(data):
    fleets = {"net": {"retention": {"length_50": 45, "length_95": 50}}, "line": {"f": 0}}
    growth = {"stocks": {"all": {"growth": {"all": GROWTH}}}}
    truth, made = simulate(data, AGED, growth, {"fleets": fleets})
    lengths = np.arange(0.01, 100, 0.02)
    density = norm.pdf(lengths, 60 * (1 - np.exp(-0.5 * (np.array(AGES)[:, None] + 1))), 4)
    kept = density / (1 + np.exp(-np.log(19) * (lengths - 45) / 5))
    cubes = [np.average([lengths**3] * len(AGES), 1, one) for one in (kept, density)]
    landed = labelled(truth, "landings_weight").sel(year=2005)
    close(landed, np.array(WEIGHTS) * cubes[0] / cubes[1], 0.01)
    close(made.biology["landings_weight"][4], landed)
