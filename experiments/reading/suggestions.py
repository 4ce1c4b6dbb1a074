"""The options that estimators start from: those usual for fish, and then the stock's own."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimators import catalogue
from stocks.arrays import shares
from stocks.data import Data
from stocks.files.stock import Stock
from stocks.files.toml import merge

Table = dict[str, Any]

ASSUMED_MORTALITY = 0.2
"""For choosing a set-up, where the data have no M."""
ASSUMED_OF_WHALES = {"mortality": 0.05, "age_at_maturity": 7, "msyl": 0.6}
"""For a first study of the multi-stock model. They are usual in trials for large baleen whales."""
_DECADE, _LEAST_F = 10, 0.1
_LEAST_SHARE, _DOMED = 0.1, 0.25
"""A fleet with over that share of the full age is domed if it keeps under this part of it."""


def is_aged_fish(stock: Stock) -> bool:
    """Whether it is a fish stock with the ages that the fish models need."""
    return stock.kind == "fish" and bool(stock.data.catch_at_age) and len(stock.data.ages) >= 3


def for_model(model: str, stock: Stock, options: Table) -> Table:
    """For one of `catalogue.MODELS`, which is to be given these `options`.

    The stock's defaults for a name that two models share are those of its own kind's model.
    """
    family = catalogue.family(model)
    is_its_own = catalogue.which_model(family, stock.kind) == model
    own = stock.about.defaults.get(family, {}) if is_its_own else {}
    if model == "fish_vpa":
        return over(_for_fish(stock) | _for_vpa(stock, own | options), own)
    if model == "fish_scaa":
        return over(_for_fish(stock) | _for_scaa(stock), own)
    return own


def over(defaults: Table, options: Table) -> Table:
    """`options` laid over `defaults`. The ages of one rule for the oldest F are not another's."""
    merged = merge(defaults, options)
    match defaults.get("oldest_f"), options.get("oldest_f"):
        case {"rule": before}, {"rule": rule} if (
            rule != before and "ages" not in options["oldest_f"]
        ):
            merged["oldest_f"].pop("ages", None)
    return merged


def _for_fish(stock: Stock) -> Table:
    """M is estimated only for whales that have no table of it."""
    is_given = stock.kind == "fish" or "mortality" in stock.data.biology
    return {"fishing": "baranov"} | ({"mortality": "data"} if is_given else {})


def _for_vpa(stock: Stock, given: Table) -> Table:
    """Heinke's rule where the catches bear it out, and otherwise a plus group that needs no rule.

    A plus group that is carried forward is no default, since it often cannot supply its catch.
    With one, or with none, or with `ages` or a `factor` that are given no rule, F is a mean.
    """
    usual: Table = {"terminal": {"shrinkage_sd": 0.5}}
    if not is_aged_fish(stock):
        return {"plus_group": "backward" if "oldest_f" in given else "pooled"} | usual
    has_rule = "oldest_f" in given or _shows_fishing(stock.data)
    plus_group = given.get("plus_group", "backward" if has_rule else "pooled")
    if plus_group == "pooled":
        return {"plus_group": "pooled"} | usual
    own = given.get("oldest_f")
    own = own if isinstance(own, dict) else {}
    is_mean = plus_group != "backward" or bool(own.keys() & {"ages", "factor"})
    rule = own.get("rule", "mean" if is_mean else "heinke")
    oldest_f = _mean(stock.data) if rule == "mean" else heinke(stock.data)
    return {"plus_group": "backward", "oldest_f": oldest_f} | usual


def _mean(data: Data) -> Table:
    """Over at most three fully selected ages, below the last true one."""
    last = int(data.ages[-3])
    return {"rule": "mean", "ages": [max(min(fully_selected(data), last), last - 2), last]}


def heinke(data: Data) -> Table:
    """Over the last true ages that are fully selected: at least two, and at most four."""
    oldest = int(data.ages[-2])
    return {
        "rule": "heinke",
        "ages": [max(min(fully_selected(data), oldest - 1), oldest - 3), oldest],
    }


def _shows_fishing(data: Data) -> bool:
    """Whether, in every decade, the catches at the ages of Heinke's rule fall faster than by M.

    Where they do not, as under a domed selectivity, the rule lets every F sink toward 0.
    """
    first, oldest = np.subtract(heinke(data)["ages"], data.ages[0])
    catch = np.nansum(data.catch_at_age.numbers[0], axis=(0, 1))
    unfished = catch * np.exp(-data.biology.get("mortality", ASSUMED_MORTALITY))
    with np.errstate(all="ignore"):
        f = np.log(unfished[:-1, first:oldest].sum(1) / catch[1:, first + 1 : oldest + 1].sum(1))
    if not len(f := f[np.isfinite(f)]):
        return False
    return bool(sliding_window_view(f, min(_DECADE, len(f))).mean(axis=1).min() > _LEAST_F)


def _for_scaa(stock: Stock) -> Table:
    """Without ages, little but the penalty keeps recruits from following the noise of an index."""
    is_ageless = not stock.data.catch_at_age and bool(stock.data.surveys)
    usual: Table = {"recruitment": "mean", "recruitment_sd": 0.6 if is_ageless else 1.0}
    if is_aged_fish(stock):
        data = stock.data
        flat_from = data.ages[-2] if _has_domed_fleet(data) else fully_selected(data)
        groups = data.ages[data.ages < flat_from].tolist()
        usual["fleets"] = {name: {"selectivity": {"groups": groups}} for name in data.fleets}
    return usual


def _has_domed_fleet(data: Data) -> bool:
    """Fleets that are all flat would take the old ages in one ratio to one another."""
    caught = np.nansum(data.catch_at_age.numbers[0], axis=(1, 2))
    share = shares(caught.T)
    full, last = share[np.searchsorted(data.ages, fully_selected(data))], share[-2]
    return bool(last.any() and ((full > _LEAST_SHARE) & (last < _DOMED * full)).any())


def fully_selected(data: Data) -> int:
    """Two ages past the one that is caught most, but before the plus group."""
    peak = np.nansum(data.catch_at_age.numbers[0], axis=(0, 1, 2)).argmax()
    return int(data.ages[min(peak + 2, len(data.ages) - 2)])
