"""The synthetic fish stock, and its fits by the VPA and the catch-at-age model."""

from functools import cache

import pytest

from estimators.contract import Request
from estimators.fish_scaa.estimator import FishScaa
from estimators.fish_vpa.estimator import FishVpa
from experiments.reading.suggestions import for_model
from stocks.files.toml import merge
from stocks.statistics import Statistic
from tests.support.common import stock

NAME = "fish_synthetic"

STATISTICS = (Statistic(of="ssb", years=2024), Statistic(of="fishing_mortality", years=2024))

POOLED = {"plus_group": "pooled"}

ESTIMATORS = {
    "vpa": FishVpa.model_validate(for_model("fish_vpa", stock(NAME), POOLED)),
    "scaa": FishScaa.model_validate(
        merge(for_model("fish_scaa", stock(NAME), {}), {"recruitment": "ricker"})
    ),
}

both = pytest.mark.parametrize("name", ESTIMATORS)


@cache
def fit(name):
    return ESTIMATORS[name].fit(stock(NAME).data, Request(STATISTICS, details=True))
