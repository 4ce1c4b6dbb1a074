"""A small synthetic stock that has every feature of the state-space model."""

from itertools import product

import numpy as np
import pandas as pd

from tests.support.state_spaces import AGES, MATURITY, WEIGHT, M, Stock, ssb

COMPONENTS = ("north", "south", "west")
EVERY_FEATURE = {
    "recruitment": "segmented",
    "held": {"breakpoint": 6000},
    "processes": {
        "stock_weight": True,
        "catch_weight": {"links_oldest": True},
        "maturity": True,
        "mortality": {"mean_groups": [[3, 4]]},
    },
    "components": list(COMPONENTS),
    "catch_weighting": "variance",
    "catch_extra_sd": [{"years": [2001, 2004], "ages": [1, 2]}],
    "surveys": {
        "trawl": {
            "power": {"groups": [1]},
            "variance_power": "estimate",
            "correlation": "estimate",
        },
        "cpue": {"power": "estimate"},
    },
}


def write(folder, years=20, fleets=1):
    rng, stock = np.random.default_rng(2), Stock.of(seed=3, years=years, fleets=fleets)
    stock.index[3, 1] = np.nan
    stock.write(folder, indices=True)
    _biology(folder, stock, rng)
    surveys = pd.read_csv(folder / "surveys.csv")
    gap = {"survey": "trawl", "year": 2003, "first_age": 2, "last_age": 2, "start": 0.3, "end": 0.5}
    more = [pd.DataFrame([gap]), *_indices(stock, rng)]
    usual = {"kind": "relative", "unit": "numbers", "start": 0, "end": 0}
    pd.concat([surveys, *more]).fillna(usual).to_csv(folder / "surveys.csv", index=False)
    weights = [{"fleet": "fleet_0", "year": year, "weight": 0.04} for year in (2000, 2001)]
    weights += [
        {"survey": "cpue", "year": y, "weight": rng.uniform(0.5, 2)} for y in stock.years[1:-1]
    ]
    weights.append({"survey": "trawl", "year": 2001, "age": 3, "weight": 0.5})
    pd.DataFrame(weights).to_csv(folder / "observation_weights.csv", index=False)
    _tags(stock, rng).to_csv(folder / "tags.csv", index=False)
    return folder


def _biology(folder, stock, rng):
    """Each table wanders a little, is measured with error, and has a gap."""
    tables = {"stock_weight": WEIGHT, "catch_weight": 1.1 * WEIGHT, "mortality": M}
    for name, usual in (tables | {"maturity": MATURITY / (1.01 - MATURITY)}).items():
        steps, errors = rng.normal(0, 0.05, (2, *stock.f.shape))
        values = usual * np.exp((steps.cumsum(axis=0) + errors) * (3 if name == "maturity" else 1))
        values = values / (1 + values) if name == "maturity" else values
        values[2, 1] = np.nan
        table = pd.DataFrame(values, pd.Index(stock.years, name="year"), AGES)
        table[: -1 if name == "catch_weight" else None].to_csv(folder / f"{name}.csv", na_rep="NA")


def _indices(stock, rng):
    selectivity = stock.f / stock.f.sum(axis=1, keepdims=True)
    exploitable = (selectivity * stock.numbers * np.exp(-(stock.f + M) / 2)) @ WEIGHT
    cpue = 0.01 * exploitable * rng.lognormal(0, 0.15, len(exploitable))
    yield pd.DataFrame(
        {"survey": "cpue", "unit": "exploitable", "year": stock.years, "estimate": cpue}
    )[:-1]
    sizes = np.exp(rng.normal(0, 0.25, (len(stock.years), len(COMPONENTS))).cumsum(axis=0))
    larvae = (ssb(stock.numbers, stock.f) * sizes.T / sizes.sum(axis=1))[:, 1:]
    for (name, own), (occasion, share) in product(
        zip(COMPONENTS, larvae, strict=True), [(1, 0.7), (2, 0.3)]
    ):
        seen = {"year": stock.years[1:], "estimate": share * own * rng.lognormal(0, 0.2, len(own))}
        yield pd.DataFrame({"survey": name, "unit": "ssb", "occasion": occasion} | seen)


def _tags(stock, rng):
    cells = product(range(len(stock.years) - 2), (2, 3, 5), (1, 2))
    year, age, later = np.transpose(
        [one for one in cells if one[0] + one[2] < len(stock.years) - 1]
    )
    mean = 0.6 * 500 * 40 / stock.numbers[year, age.clip(max=4) - 1]
    columns = {"release_year": stock.years[year], "age": age, "year": stock.years[year + later]}
    found = rng.negative_binomial(mean / 0.5, 1 / 1.5)
    return pd.DataFrame(columns | {"released": 500, "scanned": 40, "recaptured": found})
