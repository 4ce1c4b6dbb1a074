"""Synthetic truths that are specified outright, on the bundled catches of two stocks or on fish."""

from pathlib import Path

import numpy as np

from experiments.reading.reader import check_trial
from operating_models.streams import Streams
from stocks.files.toml import TomlFile, merge

M = 0.1
GROWTH = {"asymptotic_length": 30, "rate": 0.3, "age_at_zero_length": -1, "sd": 2}
WHALES = {
    "condition_on": False,
    "plus_age": 12,
    "maturity": {"age_50": 4.5, "age_95": 5},
    "stocks": {
        "W": {"mortality": M, "capacity": 24_000, "resilience": 1},
        "E": {"mortality": M, "capacity": 14_000, "resilience": 1},
    },
}
LOGISTIC = {"form": "logistic", "peak": {"all": 3}, "left": 2}
SPECIFIED = {
    "sei": WHALES | {"model": "sei"},
    "scaa": WHALES | {"model": "scaa", "fleets": {"all": LOGISTIC}},
    "cohorts": {
        "model": "cohorts",
        "condition_on": False,
        "stocks": {"all": {"recruits": 10_000, "mortality": M}},
        "fleets": {"all": LOGISTIC | {"f": 0.3}},
    },
}
SOURCES = {
    "sei": "two_stocks_synthetic",
    "scaa": "two_stocks_synthetic",
    "cohorts": "fish_synthetic",
}
SAMPLING = {
    "ages": {"aged": 100},
    "surveys": {"survey": "count", "cv": 0.2, "every": 4},
    "marks": {"released": 200, "years": [2000, 2010], "every": 5},
}
SEI = {"model": "sei", "mortality": M, "age_at_maturity": 4, "resilience": 1, "compensation": 2.39}


def trial(source, estimators, operating_models, **more):
    table = {
        "data": {"source": str(source)},
        "estimators": estimators,
        "operating_models": operating_models,
        "statistics": {"abundance": {"of": "abundance"}},
    }
    return check_trial(TomlFile(Path("trial"), "", merge(table, more)))


def specified(kind, *changes, **options):
    """The checked trial, whose operating model is "truth"."""
    table = SPECIFIED[kind] | {"sampling": SAMPLING}
    for change in (*changes, options):
        table = merge(table, change)
    return trial(SOURCES[kind], {"sei": SEI | {"data": {"surveys": ["count"]}}}, {"truth": table})


def simulate(kind, *changes, replicates=(0,), **options):
    checked = specified(kind, *changes, **options)
    model = checked.operating_models["truth"]
    source = model.specified(checked.data).repeat(len(replicates))
    return model.simulate(source, checked.data, Streams(1, np.array(replicates)))


def measured(kind):
    """The options that give a truth growth, and measure its catch."""
    stocks = {name: {"growth": {"all": GROWTH}} for name in SPECIFIED[kind]["stocks"]}
    lengths = {"measured": 80, "aged": 20, "every": 10}
    return {"stocks": stocks, "sampling": {"lengths": lengths, "length_classes": [0, 15, 20, 25]}}
