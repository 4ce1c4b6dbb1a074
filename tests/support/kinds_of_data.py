"""Synthetic truths with each kind of data, and an estimator that is refitted to each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimators.contract import Request
from experiments.reading.reader import check_trial
from operating_models.streams import Streams
from stocks.files.toml import TomlFile, merge
from stocks.statistics import evaluate

YEARS, AGES = range(1995, 2025), range(1, 11)
GROWTH = {"asymptotic_length": 90, "rate": 0.25, "age_at_zero_length": -0.2, "sd": 4}


def write_fish(folder):
    """Catches in weight, with no ages."""
    tonnes = np.interp(YEARS, [1995, 2006, 2014, 2024], [150, 900, 750, 500])
    tables = {
        "catch": ["year,weight", *(f"{y},{t:.0f}" for y, t in zip(YEARS, tonnes, strict=True))],
        "mortality": ["age,mortality", *(f"{age},0.25" for age in AGES)],
        "maturity": ["age,maturity", *(f"{age},{min(age / 4, 1)}" for age in AGES)],
        "stock_weight": [
            "age,stock_weight",
            *(f"{age},{7 * (1 - np.exp(-0.25 * (age + 0.2))) ** 3:.4f}" for age in AGES),
        ],
    }
    return _written(folder, tables)


def write_whales(folder):
    """Two breeding stocks that share a feeding ground, and were hunted until 1965."""
    hunted = [(area, year) for area in ("west", "middle", "east") for year in range(1930, 1966)]
    tables = {
        "catch": [
            "area,year,catch",
            *(f"{area},{year},170" for area, year in hunted),
            "west,2020,0",
        ],
        "mixing": ["stock,area,weight", "A,west,1", "A,middle,0.5", "B,middle,0.5", "B,east,1"],
    }
    return _written(folder, tables)


def _written(folder, tables):
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(["# Synthetic data.", *rows, ""]))
    return str(folder)


class Case(NamedTuple):
    source: object
    truth: dict
    estimator: dict
    statistics: dict

    def but(self, truth=(), estimator=(), **statistics):
        more = {name: {"of": name} | own for name, own in statistics.items()}
        tables = zip(self[1:], (dict(truth), dict(estimator), more), strict=True)
        return Case(self.source, *(merge(old, new) for old, new in tables))

    def trial(self, folder):
        table = {
            "data": {"source": self.source(folder) if callable(self.source) else self.source},
            "estimators": {"it": self.estimator},
            "operating_models": {"truth": self.truth},
            "statistics": self.statistics,
        }
        return check_trial(TomlFile(Path("trial"), "", table))

    def refitted(self, folder, replicates=1):
        """The fits, the true statistics and the pseudo data. All but the first fit start warm."""
        trial = self.trial(folder)
        model, estimator = trial.operating_models["truth"], trial.estimators["it"]
        source = model.specified(trial.data).repeat(replicates)
        truth, data = model.simulate(source, trial.data, Streams(1, np.arange(replicates)))
        statistics = tuple(trial.statistics.values())
        fits = estimator.fit(data.take([0]), Request(statistics, details=True))
        if replicates > 1:
            fits = estimator.fit(data, Request(statistics, fits.start(), standard_errors=True))
        return fits, evaluate(statistics, truth), data


_INDEX = {"survey": "index", "kind": "relative", "unit": "biomass", "cv": 0.15}
_FISH = Case(
    write_fish,
    {
        "model": "cohorts",
        "condition_on": False,
        "stocks": {"all": {"recruits": 1000}},
        "redraw": ["births"],
        "recruitment_sd": 0.4,
        "fleets": {"all": {"form": "logistic", "peak": {"all": 3}, "left": 1.5}},
        "catch_cv": 0.05,
        "sampling": {"surveys": _INDEX},
    },
    {"model": "scaa", "recruitment_sd": 0.4, "total_cv": 0.05},
    {
        "ssb": {"of": "ssb", "years": 2024},
        "early_ssb": {"of": "ssb", "years": 2005},
        "F": {"of": "fishing_mortality", "ages": [4, 7], "years": 2020},
    },
)
AGED = _FISH.but(
    {"sampling": {"ages": {"aged": 200}}},
    {"fleets": {"all": {"selectivity": {"form": "logistic"}}}},
)
_LOSSES = {"tag_mortality": 0.1, "tag_loss": 0.1, "reporting": 0.6}
_RELEASES = {"released": 400, "years": [2000, 2022], "every": 2}
_MEASURED = _FISH.but(
    {
        "stocks": {"all": {"growth": {"all": GROWTH}}},
        "fleets": {"all": {"over": "length", "peak": {"all": 48}, "left": 12}},
        "sampling": {"lengths": {"measured": 300}, "length_classes": list(range(10, 106, 4))},
    }
)
_TWO_STOCKS = {"model": "sei", "condition_on": False, "plus_age": 15, "compensation": 2.39}
_WHALES = Case(
    write_whales,
    _TWO_STOCKS
    | {
        "maturity": {"age_50": 4.5, "age_95": 4.501},
        "stocks": {
            "A": {
                "mortality": 0.05,
                "capacity": 7000,
                "resilience": 1.2,
                "mixing": {"west": 1, "middle": 0.5},
            },
            "B": {
                "mortality": 0.05,
                "capacity": 6500,
                "resilience": 1.2,
                "mixing": {"east": 1, "middle": 0.5},
            },
        },
    },
    {
        "model": "sei",
        "mortality": 0.05,
        "age_at_maturity": 4,
        "resilience": "estimate",
        "compensation": 2.39,
    },
    {
        "A": {"of": "abundance", "years": 2020, "stock": "A"},
        "B": {"of": "abundance", "years": 1995, "stock": "B"},
    },
)
_PHOTOGRAPHED = {
    "marks": {"released": 60, "years": [1985, 2019], "every": 2},
    "resightings": {"examined": 150, "years": [1986, 2020]},
}
_MINKE = Case(
    "two_stocks_synthetic",
    {
        "model": "scaa",
        "condition_on": False,
        "plus_age": 20,
        "maturity": {"age_50": 4.5, "age_95": 5},
        "stocks": {
            "W": {"mortality": 0.1, "capacity": 24_000, "resilience": 1},
            "E": {"mortality": 0.1, "capacity": 14_000, "resilience": 1},
        },
        "fleets": {"all": {"form": "uniform"}},
        "sampling": {
            "ages": {"aged": 50},
            "surveys": {"survey": "count", "cv": 0.3, "every": 6, "kind": "relative"},
        },
    },
    {
        "model": "whale_scaa",
        "mortality": 0.1,
        "maturity": {"age_50": 4.5, "age_95": 5},
        "catch_cv": 0,
        "recruitment_sd": 0,
        "fleets": {"all": {"form": "uniform"}},
    },
    {"abundance": {"of": "abundance", "years": 2020}},
)
_ESTIMATED = dict.fromkeys(("loss", "cv"), "estimate")

CASES = {
    "fish, tags by age": AGED.but(
        _LOSSES | {"recapture_cv": 0.3, "sampling": {"marks": _RELEASES | {"ages": [2, 3]}}},
        {"marks": {"mortality": 0.1, "loss": "estimate"}},
        tag_loss={},
        tag_reporting={},
    ),
    "fish, tags of all ages, in seasons": AGED.but(
        _LOSSES | {"seasons": 4, "sampling": {"marks": _RELEASES | {"season": 3}}},
        {"marks": {"mortality": "estimate", "loss": 0.1, "reporting": 0.6, "cv": 0}},
    ),
    "fish, live recaptures": AGED.but(
        {"reporting": 0, "sampling": {"marks": _RELEASES, "resightings": {"examined": 100}}},
        {"marks": {"reporting": 0, "cv": 0}},
    ),
    "fish, lengths with given growth": _MEASURED.but(estimator={"growth": GROWTH}),
    "fish, lengths and keys": _MEASURED.but(
        {"sampling": {"lengths": {"aged": 60}}}, asymptotic_length={}, growth_rate={}
    ),
    "fish, lengths and ages": _MEASURED.but({"sampling": {"ages": {"aged": 100}}}, growth_rate={}),
    "fish, discards": AGED.but(
        {
            "fleets": {"all": {"retention": {"age_50": 2.5, "age_95": 4}}},
            "catch_sd": 0.1,
            "discard_sd": 0.4,
            "catch_cv": 0,
            "sampling": {"ages": {"aged": 10**6}},
        },
        {
            "discards": True,
            "catch_at_age": "lognormal",
            "fleets": {"all": {"selectivity": {"form": "free"}}},
        },
    ),
    "fish, weight with no ages": _FISH.but(
        {"recruitment_sd": 0, "first_year": 1950},
        {
            "recruitment_sd": 0.001,
            "fleets": {
                "all": {
                    "selectivity": {
                        "form": "logistic",
                        "rise": {"midpoint": 3, "width": 1.5 / np.log(19)},
                    }
                }
            },
        },
    ),
    "whales, marks by age": _MINKE.but(
        {"tag_loss": 0.05, "sampling": {"marks": {"released": 60, "ages": [2, 5], "every": 3}}},
        {"marks": {"loss": "estimate"}},
        tag_loss={},
    ),
    "whales, live recaptures": _MINKE.but(
        {
            "reporting": 0,
            "sampling": {"marks": {"released": 100, "every": 3}, "resightings": {"examined": 200}},
        },
        {"marks": {"reporting": 0}},
    ),
    "stocks, live recaptures alone": _WHALES.but(
        {"tag_loss": 0.03, "recapture_cv": 0.3, "sampling": _PHOTOGRAPHED},
        {"marks": _ESTIMATED},
        tag_loss={},
    ),
    "stocks, estimates of a stock and of joint areas": _WHALES.but(
        {
            "sampling": {
                "surveys": [
                    {
                        "survey": "breeding",
                        "stock": "A",
                        "cv": 0.15,
                        "years": [1975, 2020],
                        "every": 5,
                    },
                    {
                        "survey": "feeding",
                        "area": "middle+east",
                        "cv": 0.15,
                        "years": [1975, 2020],
                        "every": 5,
                    },
                ]
            }
        },
        {
            "resilience": None,
            "compensation": None,
            "msyl": 0.6175,
            "msyr": {"A": "estimate", "B": "estimate"},
        },
        msyr={"stock": "A"},
    ),
}
