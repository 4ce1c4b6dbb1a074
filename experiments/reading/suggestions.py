"""The options that estimators start from on a fish stock, chosen from its data."""

from typing import Any

import numpy as np

from estimators import catalogue
from stocks.data import Data
from stocks.files.stock import Stock
from stocks.files.toml import merge

_FISH_ON_ANY_DATA: dict[str, dict[str, Any]] = {
    "fish_vpa": {"fishing": "baranov", "plus_group": "forward", "terminal": {"shrinkage_sd": 0.5}},
    "fish_scaa": {"fishing": "baranov", "recruitment": "mean", "recruitment_sd": 1.0},
}


def is_fished(data: Data) -> bool:
    """Whether it is annual catch-at-age with biology or indices by age, or with no ages sampled."""
    if not data.catch_at_age or data.lengths or data.step != 1 or len(data.ages) < 3:
        return False
    return bool(data.biology) or not data.surveys.plain or not data.catch_at_age.aged.any()


def defaults(stock: Stock) -> dict[str, dict[str, Any]]:
    """For each model. They are part of what a trial file means, so they never change."""
    usual, own = _for_fish(stock.data) if is_fished(stock.data) else {}, stock.about.defaults
    return {model: over(usual.get(model, {}), own.get(model, {})) for model in usual | own}


def for_model(name: str, stock: Stock) -> dict[str, Any]:
    """One of a pair, asked for by its own name, takes the pair's defaults only if they suit it."""
    family = catalogue.family(name)
    own = defaults(stock).get(family, {})
    suits = name == family or catalogue.which_model(family, own) == name
    return own if suits else _FISH_ON_ANY_DATA.get(name, {})


def over(defaults: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """`options` laid over `defaults`. The ages of one rule for the oldest F are not another's."""
    merged = merge(defaults, options)
    match defaults.get("oldest_f"), options.get("oldest_f"):
        case {"rule": before}, {"rule": rule} if (
            rule != before and "ages" not in options["oldest_f"]
        ):
            merged["oldest_f"].pop("ages", None)
    return merged


def _for_fish(data: Data) -> dict[str, dict[str, Any]]:
    ages, common = data.ages.tolist(), {"fishing": "baranov", "mortality": "data"}
    full = fully_selected(data)
    below = [max(min(full, ages[-3]), ages[-3] - 2), ages[-3]]
    return {
        "adapt": common
        | {
            "plus_group": "forward",
            "oldest_f": {"rule": "mean", "ages": below},
            "terminal": {"shrinkage_sd": 0.5},
        },
        "scaa": common
        | {
            "recruitment": "mean",
            "recruitment_sd": 1.0,
            "fleets": {
                name: {"selectivity": {"groups": ages[: ages.index(full)]}} for name in data.fleets
            },
        },
    }


def fully_selected(data: Data) -> int:
    """Two ages past the one that is caught most, but before the plus group."""
    peak = np.nansum(data.catch_at_age.numbers[0], axis=(0, 1, 2)).argmax()
    return int(data.ages[min(peak + 2, len(data.ages) - 2)])
