"""The set-ups of each model that are worth trying on a stock, in order."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from estimators import catalogue
from estimators.parts.usage import never_aged
from experiments.reading import suggestions
from experiments.reading.suggestions import ASSUMED_MORTALITY, ASSUMED_OF_WHALES
from stocks.catches import removals
from stocks.data import Data, Ints
from stocks.errors import spans
from stocks.files.sam import USUAL_PLACES
from stocks.files.stock import Stock
from stocks.files.toml import merge
from stocks.pooling import pooled

_UNAGED_YEARS = 0.1
"""The share of years whose catch may be mostly without sampled ages, in a VPA."""

_MOST_PAIRED = 5
"""The stocks between which dispersal is tried, if marks have crossed."""

Table = dict[str, Any]


class Candidate(NamedTuple):
    words: str
    options: Table
    redraw: tuple[str, ...] = ()
    """What the operating model that starts from its fit draws anew."""


def plus_age(stock: Stock) -> int | None:
    """The oldest at which it and the age below always have a catch, if that is not the last."""
    if not suggestions.is_aged_fish(stock):
        return None
    data = pooled(stock.data, frozenset())
    catch = data.catch_at_age.numbers[0].sum(axis=(0, 1))
    catch = catch[catch.sum(axis=1) > 0]
    for i in range(len(data.ages) - 1, 3, -1):
        if catch[:, i - 1].all() and catch[:, i:].sum(axis=1).all():
            return None if i == len(data.ages) - 1 else int(data.ages[i])
    return None


def candidates(stock: Stock) -> dict[str, list[Candidate]]:
    """By model. Only a fish stock with surveys has more than its defaults."""
    data, is_fish = stock.data, suggestions.is_aged_fish(stock)
    named = [*(catalogue.PAIRS if is_fish else ()), *stock.about.defaults] or _usual_models(stock)
    defaults = {
        name: dict(suggestions.for_model(catalogue.which_model(name, stock.kind), stock, {}))
        for name in named
        if name != "fitted"
    }
    if "sei" in defaults and "mortality" not in defaults["sei"]:
        defaults["sei"] = merge(_assumed_of_whales(data), defaults["sei"])
    if "sei" in defaults and data.mixing:
        defaults["sei"] = {"mixing": next(iter(data.mixing))} | defaults["sei"]
    if is_fish and "mortality" not in data.biology:
        for options in defaults.values():
            if options.get("mortality") == "data":
                options["mortality"] = ASSUMED_MORTALITY
    found = {model: [Candidate("the defaults", options)] for model, options in defaults.items()}
    if "sei" in found and 1 < len(data.stocks) <= _MOST_PAIRED and not data.mixing:
        pairs = [list(pair) for pair in combinations(data.stocks, 2)]
        found["sei"].append(Candidate("dispersal", defaults["sei"] | {"dispersal": pairs}))
    if "production" in found:  # the usual next step, where the data cannot tell the shape
        found["production"].append(
            Candidate("Schaefer's shape", defaults["production"] | {"shape": 2})
        )
    if is_fish and data.surveys:
        found["adapt"] += _vpas(defaults["adapt"], data)
        found["scaa"] += _freer(defaults["scaa"])
        found["state_space"] = _state_spaces(stock)
    return found


def _usual_models(stock: Stock) -> list[str]:
    """For a stock that has no defaults, and is not one of fish with a catch-at-age."""
    data = stock.data
    if data.catch_at_age:
        return ["adapt"]
    if stock.kind == "fish":
        return ["production", *["scaa"] * bool(data.lengths)]
    is_counted = data.marks or data.surveys.absolute.any()
    return ["sei" if is_counted or not data.surveys else "production"]


def _assumed_of_whales(data: Data) -> Table:
    """Natural marks change, and some animals are photographed far more often than others."""
    marks: Table = dict.fromkeys(("loss", "cv"), "estimate") if data.marks.examined.size else {}
    marks |= (
        {"effective": "estimate"}
        if data.marks.reporting.any() and data.surveys.absolute.any()
        else {}
    )
    marks = marks or ({"loss": 0} if data.marks else {})
    return ASSUMED_OF_WHALES | {"msyr": "estimate"} | ({"marks": marks} if marks else {})


def unsuited(model: str, stock: Stock) -> str:
    """Why the data alone rule a model out; empty if they do not."""
    if not suggestions.is_aged_fish(stock):
        return ""
    data = pooled(stock.data, frozenset())
    if model == "state_space" and (unaged := np.array(data.fleets)[never_aged(data)].tolist()):
        return f"it needs ages of every fleet, and {unaged[0]} has none"
    if model in ("scaa", "state_space"):
        return "" if data.surveys else "it needs surveys"
    catch, years = removals(data), data.years[data.years <= data.last_year]
    if (missing := np.isnan(catch.unaged[0]).any(axis=(0, 1))[: len(years)]).any():
        return f"it needs every catch, and that of {spans(years[missing])} is missing"
    if len(years := mostly_unaged(data)) and data.surveys:
        return f"it needs ages in every year, and none were sampled in {spans(years)}"
    return ""


def mostly_unaged(data: Data) -> Ints:
    """The years whose catch is mostly without sampled ages, if they are more than a few."""
    data = pooled(data, frozenset())
    aged, total = data.catch_at_age.aged[0], np.nan_to_num(removals(data).total[0])
    lacks_ages = (aged == 0) & (
        aged.any(axis=(1, 2))[:, None, None]
        | data.catch_at_age.without_own_catch.all(axis=-1) & aged.any()
    )
    mostly = (total * lacks_ages).sum(axis=(0, 1)) > total.sum(axis=(0, 1)) / 2
    return data.years[mostly & (mostly.mean() > _UNAGED_YEARS)]


def _vpas(defaults: Table, data: Data) -> list[Candidate]:
    """Whichever of the two usual set-ups are not the defaults."""
    heinke = {"plus_group": "backward", "oldest_f": suggestions.heinke(data)}
    ruleless = {key: value for key, value in defaults.items() if key != "oldest_f"}
    usual = [
        Candidate("Heinke's rule", defaults | heinke),
        Candidate("a pooled plus group", ruleless | {"plus_group": "pooled"}),
    ]
    return [one for one in usual if one.options != defaults]


def _freer(defaults: Table) -> list[Candidate]:
    """A tight penalty on recruits biases a stock whose recruits vary more, or have a trend.

    So does a cap on selectivity that the fit rests on, since refits can stray only to one side.
    The cap goes last, since lifting it can move the stock's size far.
    """
    uncapped = _uncapped(defaults)
    changes = [(3.0, defaults), *[(3.0, uncapped)] * (uncapped != defaults), (1.5, uncapped)]
    return [
        Candidate(
            f"recruitment_sd = {sd}{' and uncapped selectivity' * (options != defaults)}",
            merge(options, {"recruitment": "mean", "recruitment_sd": sd}),
        )
        for sd, options in changes
    ]


def _state_spaces(stock: Stock) -> list[Candidate]:
    """A SAM configuration that lies with the data goes first.

    Fitted states are smoother than their processes, and their errors of survival may lean one way.
    A self-test that keeps them is then biased by its truth, so the next draws some anew.
    """
    usual: Table = {} if "mortality" in stock.data.biology else {"mortality": ASSUMED_MORTALITY}
    folder = stock.path if stock.path.is_dir() else stock.path.parent
    files = [folder / name for name in USUAL_PLACES if (folder / name).is_file()]
    setups = [(one.name, usual | {"sam_config": one.resolve().as_posix()}) for one in files[:1]]
    return [
        Candidate(f"{words}{truth}", options, redraw)
        for words, options in [*setups, ("the defaults", usual)]
        for truth, redraw in (
            ("", ()),
            (" and survival redrawn in its truth", ("survival",)),
            (" and survival and recruits redrawn", ("survival", "births")),
            (" and all states redrawn", ("survival", "births", "fishing")),
        )
    ]


def _uncapped(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {k: max(v, 100.0) if k == "most" else _uncapped(v) for k, v in value.items()}
    return type(value)(map(_uncapped, value)) if isinstance(value, list | tuple) else value
