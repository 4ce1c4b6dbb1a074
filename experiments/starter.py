"""The trial file that `rorqual init` writes."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from experiments import suggestions
from stocks.catches import removals
from stocks.data import Data
from stocks.files.stock import BUNDLED, Stock, locate, read_stock
from stocks.views import pool_old_ages

_NAMES = {"adapt": "vpa", "scaa": "scaa", "sei": "sei"}
_ASSUMED_MORTALITY = 0.2
_COMMENTS = {
    "fishing": 'or "pope", "pulse"',
    "plus_group": 'or "backward", "pooled", or false if the last age is a true age',
    "oldest_f.ages": "F at the oldest true age is the mean over these",
    "terminal.shrinkage_sd": "draws the last year's log F toward recent years'; 0 for none",
    "recruitment": '"mean", "beverton_holt" or "ricker"',
    "recruitment_sd": "of log recruits about that",
    "groups": "each has its own selectivity; the other ages have 1",
    "blocks": "years in which selectivity changes",
}


def starter(source: str) -> tuple[str, tuple[str, ...]]:
    """The file's text, and the notes from reading the stock."""
    path = locate(source, Path())
    stock = read_stock(path)
    name = re.sub(r"[^\w.-]+", "_", path.resolve().stem)[:100].strip(".") or "trial"
    lines = [
        "# A first simulation test. Run it with: rorqual run FILE",
        f"name = {_toml(name)}",
        "seed = 1",
        "replicates = 100",
        "",
        "[data]",
        f"source = {_toml(source if path.parent == BUNDLED else path.resolve().as_posix())}",
    ]
    if not stock.about.defaults and (plus_age := _plus_age(stock.data)) is not None:
        lines.append(f"plus_age = {plus_age}  # older ages have years without catch, so are pooled")
        stock = replace(stock, data=pool_old_ages(stock.data, plus_age, []))
    models = _models(stock)
    for model, options in models.items():
        lines += ["", f"[estimators.{_NAMES[model]}]", f'model = "{model}"', *_options(options)]
    lines += [*_operating_models(stock.data, list(models)), *_statistics(stock.data)]
    return "\n".join(lines) + "\n", stock.notes


def _plus_age(data: Data) -> int | None:
    """The oldest at which it and the age below always have a catch, if that is not the last."""
    if not suggestions.is_fished(data):
        return None
    catch = data.catch_at_age.numbers[0].sum(axis=(0, 1))
    catch = catch[catch.sum(axis=1) > 0]
    for i in range(len(data.ages) - 1, 3, -1):
        if catch[:, i - 1].all() and catch[:, i:].sum(axis=1).all():
            return None if i == len(data.ages) - 1 else int(data.ages[i])
    return None


def _models(stock: Stock) -> dict[str, dict[str, Any]]:
    data, models = stock.data, suggestions.defaults(stock) or {"adapt": {}}
    if suggestions.is_fished(data):
        if "mortality" not in data.biology:
            models = {
                m: options | {"mortality": _ASSUMED_MORTALITY} for m, options in models.items()
            }
        if not data.surveys:
            del models["scaa"]
        elif np.isnan(removals(data).lump).any():
            del models["adapt"]
    if "sei" in models and data.mixing:
        models["sei"] = {"mixing": next(iter(data.mixing))} | models["sei"]
    return models


def _options(table: Mapping[str, Any], above: str = "") -> Iterator[str]:
    for key, value in table.items():
        path = above + _key(key)
        if isinstance(value, Mapping):
            yield from _options(value, f"{path}.")
            continue
        comment = _COMMENTS.get(path, _COMMENTS.get(key))
        if (path, value) == ("mortality", _ASSUMED_MORTALITY):
            comment = "assumed, since the files give none: change it"
        yield f"{path} = {_toml(value)}" + (f"  # {comment}" if comment else "")


def _operating_models(data: Data, models: list[str]) -> Iterator[str]:
    yield from ("", "# Each fit in turn is the truth, and every estimator is refitted to its data.")
    for model in models:
        yield f"[operating_models.from_{_NAMES[model]}]"
        yield f'condition_on = "{_NAMES[model]}"'
        if model == "adapt" and suggestions.is_fished(data):
            yield "catch_sd = 0.1  # an assumed error in log catch-at-age: a VPA estimates none"
        yield ""
    if suggestions.is_fished(data):
        last = data.years[-1]
        yield "# To see what unreported catch would do:"
        yield "# [operating_models.unreported]"
        yield f'# extends = "from_{_NAMES[models[-1]]}"'
        yield f"# unreported = {{ years = [{last - 6}, {last - 5}], values = [1, 3] }}"
        yield ""


def _statistics(data: Data) -> Iterator[str]:
    first, last = data.years[[0, -1]]
    size = "ssb" if {"stock_weight", "maturity"} <= data.biology.keys() else "abundance"
    yield "[statistics]"
    yield f'{size}_{last} = {{ of = "{size}", years = {last} }}'
    yield f'{size}_ratio = {{ of = "{size}", ratio = [{last}, {first}] }}'
    yield f'recruits_{last} = {{ of = "recruits", years = {last} }}'
    if suggestions.is_fished(data):
        full = suggestions.fully_selected(data)
        ages = f"ages = [{max(full - 1, data.ages[0])}, {min(full + 1, data.ages[-2])}]"
        yield f'mean_F_{last} = {{ of = "fishing_mortality", {ages}, years = {last} }}'
        if len(data.years) > 12:
            yield from ("", "[diagnostics.retrospective]", "peels = 5")
            yield "in_replicates = false  # true shows how far Mohn's rho varies by chance"
            yield f'series.{size} = {{ of = "{size}" }}'
            yield f'series.mean_F = {{ of = "fishing_mortality", {ages} }}'


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
