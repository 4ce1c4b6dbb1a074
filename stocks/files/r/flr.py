"""An FLStock and its FLIndices."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from stocks.arrays import ratio
from stocks.data import Floats, Ints
from stocks.errors import spans
from stocks.files.r import flr_units
from stocks.files.r.imported import Imported, by_age, distinct_names, spawning_biomass
from stocks.files.r.objects import RObject

Slots = Callable[[str], Floats]
"""Gives a slot of the stock, as (year, age)."""

_SPLITS = ("units", "seasons", "areas", "iterations")
_BIOLOGY = {
    "stock_weight": "stock.wt",
    "catch_weight": "catch.wt",
    "maturity": "mat",
    "mortality": "m",
    "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn",
}


def imported(stock: RObject, indices: Sequence[tuple[str, RObject]], title: str) -> Imported:
    """`indices` are each FLIndex after its name."""
    caught, limits = stock.slot("catch.n"), _range(stock)
    years, ages = _labels(caught, 1), _labels(caught, 0)
    if len(ages) < 3:
        raise stock.error("has no catch-at-age. Give its catches and indices as tables.")
    made = Imported({"title": "".join(stock.slot("name").words).strip() or title, "kind": "fish"})
    made.about |= {"blank_ages": "missing"} | flr_units.units(stock)
    if np.isfinite(span := [limits.get(end, np.nan) for end in ("minfbar", "maxfbar")]).all():
        made.about["mean_f_ages"] = [int(age) for age in span]

    factors = flr_units.factors(
        stock, partial(_slot, stock, (len(years), len(ages)), {}), made.notes
    )
    slot = partial(_slot, stock, (len(years), len(ages)), factors)
    catch, weight = _catch(slot, made.notes)
    if not len(fished := np.flatnonzero((catch > 0).any(axis=1))):
        raise stock.error("has no catch numbers, in catch.n or in landings.n")
    own, with_next = slice(fished[0], fished[-1] + 1), slice(fished[0], fished[-1] + 2)
    if len(others := np.delete(years, own)):
        made.notes.append(
            f"there is no catch in {spans(others)}, so the catches are of {spans(years[own])}"
        )
    is_plus = limits.get("plusgroup") == int(ages[-1])
    made.tables["catch_at_age"] = by_age(catch[own], years[own], ages, plus_group=is_plus)
    biology = {name: slot(own) for name, own in _BIOLOGY.items()} | {"catch_weight": weight}
    for name, values in biology.items():
        if np.isfinite(values[own]).any():
            rows = with_next if np.isfinite(values[with_next][-1]).any() else own
            made.tables[name] = by_age(values[rows], years[rows], ages)
    for name, values in _discards(slot, catch, weight).items():
        made.tables[name] = by_age(
            values[own], years[own], ages, plus_group=is_plus and name == "discards"
        )
    names = distinct_names((name for name, _ in indices), "survey")
    surveys = [_index(one, name, made.notes) for name, (_, one) in zip(names, indices, strict=True)]
    if surveys := [table for table in surveys if len(table)]:
        table = pd.concat(surveys)
        if (late := table["year"] > years[own][-1] + 1).any():
            when = spans(table["year"][late])
            made.notes.append(f"the indices of {when} are too long after the catches, so left out")
        made.tables["surveys"] = table[~late]

    numbers, f = slot("stock.n")[own], slot("harvest")[own]
    if np.isfinite(numbers).any() or np.isfinite(f).any():
        if stock.slot("harvest").slot("units").words == ["hr"]:
            made.notes.append("its harvest is a rate and not F, so its fit is left out")
        elif not np.isfinite(numbers + f).all():
            gaps = spans(years[own][~np.isfinite(numbers + f).all(axis=1)])
            made.notes.append(
                f"its stock.n or harvest is missing in {gaps}, so its fit is left out"
            )
        else:
            made.estimates["numbers"] = by_age(numbers, years[own], ages)
            made.estimates["fishing_mortality"] = by_age(f, years[own], ages)
            known = {name: values[own] for name, values in biology.items()}
            ssb = spawning_biomass(numbers, f * known["f_before_spawning"], known)
            made.ssb = pd.Series(ssb, years[own])
    return made


def _slot(
    stock: RObject, shape: tuple[int, int], factors: Mapping[str, float], name: str
) -> Floats:
    return _cells(stock.slot(name), shape) * factors.get(name, 1.0)


def _range(one: RObject) -> dict[str, float]:
    limits = one.slot("range")
    return dict(zip(limits.names, limits.values.tolist(), strict=False))


def _labels(quant: RObject, axis: int) -> Ints:
    """None, if they are not numbers, as "all" is not."""
    labels = [label.rstrip("+") for label in quant.labels(axis)]
    is_whole = all(label.removeprefix("-").isdecimal() for label in labels)
    return np.array(labels if is_whole else [], int)


def _cells(quant: RObject, shape: tuple[int, int] | None = None) -> Floats:
    """(year, age). A negative value is missing."""
    values = quant.values
    if values.ndim != 2 + len(_SPLITS):
        raise quant.error("is not an FLQuant")
    for split, size in zip(_SPLITS, values.shape[2:], strict=True):
        if size > 1:
            step = (
                "Choose one with iter()" if split == "iterations" else "Pool them with simplify()"
            )
            raise quant.error(f"has {size} {split}, and must have one. {step}, and save it again.")
    cells = values[:, :, 0, 0, 0, 0].T
    if shape and cells.shape != shape:
        raise quant.error("does not have the years and ages of catch.n")
    return np.where(cells >= 0, cells, np.nan)


def _catch(slot: Slots, notes: list[str]) -> tuple[Floats, Floats]:
    """Its numbers and weights; in a year that lacks them, those of the landings and discards."""
    catch, weight = slot("catch.n"), slot("catch.wt")
    landed, discarded = slot("landings.n"), np.nan_to_num(slot("discards.n"))
    lacks = np.isnan(catch).all(axis=1, keepdims=True) & np.isfinite(landed).any(1, keepdims=True)
    if lacks.any():
        notes.append("where it has no catch.n, the catch is its landings and any discards")
    mass = landed * slot("landings.wt") + discarded * np.nan_to_num(slot("discards.wt"))
    of_parts = np.where(
        landed + discarded > 0, ratio(mass, landed + discarded), slot("landings.wt")
    )
    return np.where(lacks, landed + discarded, catch), np.where(np.isnan(weight), of_parts, weight)


def _discards(slot: Slots, catch: Floats, weight: Floats) -> dict[str, Floats]:
    """All of the catch that is not in its landings, with the weights of both parts."""
    landed = np.where(
        np.isnan(slot("landings.n")), catch - np.nan_to_num(slot("discards.n")), slot("landings.n")
    )
    discards = np.where(np.isclose(catch, landed, 1e-6, 0), 0.0, (catch - landed).clip(0, catch))
    if not (discards > 0).any() or not (slot("discards.n") > 0).any():
        return {}
    parts = {"landings_weight": slot("landings.wt"), "discard_weight": slot("discards.wt")}
    whole = pd.DataFrame(weight).ffill().bfill().to_numpy()
    return {"discards": discards} | {n: np.where(own > 0, own, whole) for n, own in parts.items()}


def _index(index: RObject, name: str, notes: list[str]) -> pd.DataFrame:
    quant, limits, kind = index.slot("index"), _range(index), "".join(index.slot("type").words)
    values = _cells(quant)
    if np.isnan(values).all() and "catch.n" in index.attributes:
        effort = _cells(index.slot("effort"))
        values = _cells(index.slot("catch.n"), values.shape) / np.where(effort > 0, effort, np.nan)
        notes.append(f"{name} has no index, so its catch.n is divided by its effort")
    for slot in ("index.var", "sel.pattern", "index.q"):
        if np.isfinite(index.slot(slot).values).any():
            notes.append(f"the {slot} of {name} is not used")
    start, end = (limits.get(edge, np.nan) for edge in ("startf", "endf"))
    if np.isnan(start + end):
        start, end = 0.0, 1.0
        notes.append(f"{name} has no startf and endf, so is taken over the whole year")
    year, column = np.nonzero(np.isfinite(values))
    columns = {"survey": name, "kind": "relative", "unit": "numbers", "start": start, "end": end}
    columns |= {"year": _labels(quant, 1)[year]}
    ages = _labels(quant, 0)
    if kind == "partial":
        columns |= {"unit": "ssb", "occasion": pd.array(column + 1, "Int64")}
    elif len(ages) and ages[0] >= 0 and "FLIndexBiomass" not in index.classes and kind != "biomass":
        is_plus = (ages == limits.get("plusgroup")) & (ages == ages[-1])
        columns["age"] = np.char.add(ages.astype(str), np.where(is_plus, "+", ""))[column]
    elif values.shape[1] > 1:
        raise index.error("is of biomass and by age. Give it as numbers at age, or as one total.")
    elif "FLIndexBiomass" in index.classes or (kind != "biomass" and not len(ages)):
        columns["unit"] = "numbers" if kind.startswith("number") else "biomass"
        notes.append(f"{name} has no ages, so is taken as an index of total {columns['unit']}")
        for end_of_ages, own in (("first_age", "min"), ("last_age", "max")):
            if limits.get(own, np.nan) >= 0:
                columns[end_of_ages] = pd.array([int(limits[own])] * len(year), "Int64")
    else:
        columns["unit"] = "ssb"
        notes.append(f"{name} has no ages, so is taken as an index of SSB, as FLSAM would")
    return pd.DataFrame(columns | {"estimate": values[year, column]})
