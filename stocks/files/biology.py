"""Weights, maturity and mortality as a file gives them: checked, and with harmless gaps filled."""

from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.arrays import ratio
from stocks.data import PART_WEIGHTS, Data, Flags, Floats
from stocks.errors import Caution, InputError, spans
from stocks.measured import PROCESSES

SHARES = ("maturity", "f_before_spawning", "m_before_spawning")
WEIGHTS = ("stock_weight", "catch_weight", *PART_WEIGHTS)
OF_FLEETS = ("catch_weight", *PART_WEIGHTS, "f_before_spawning")
"""The tables that SAM has for each fleet."""


class Given(NamedTuple):
    path: object
    values: Floats
    """(year, age), NaN where missing."""
    error: Callable[[int, int, str], InputError]
    """From a year, an age and a cause."""
    following: Floats | None = None
    """By age, in the year after the last catch."""


def with_biology(
    data: Data,
    tables: Mapping[str, Given],
    notes: list[str],
    cautions: list[Caution],
    shares: Container[str] = SHARES,
) -> Data:
    biology, next_biology, measured = {}, {}, data.measured
    for name, given in tables.items():
        every = np.vstack([given.values, *([] if given.following is None else [given.following])])
        for y, a in np.argwhere((every > 1) & (name in shares))[:1]:
            year, age = data.years[0] + y * data.step, data.ages[a]
            cause = f"{name} is {every[y, a]:g} at age {age}. Give a fraction, such as 0.8 for 80%."
            raise given.error(year, age, cause)
        missing, fault = _gaps(data, name, given)
        biology[name] = _filled(data, given.values, missing)
        if fault and (name not in PROCESSES or missing.all()):
            raise fault
        if fault:
            measured = replace(measured, faults=measured.faults | {name: str(fault)})
            what = f"values are missing {_where(data, missing)}"
            notes.append(f"{given.path}: {what}, so only a model that estimates them can be fitted")
        elif missing.any():
            _remark(data, name, given, missing, notes, cautions)
        following = np.full(len(data.ages), np.nan)
        if given.following is not None:
            if (gaps := _unfilled(name, given.following, biology[name][-1])).any():
                what = f"what is missing or left at 0 in {data.years[-1] + 1}"
                notes.append(f"{given.path}: {what} is as in the year before")
            next_biology[name] = np.where(gaps, biology[name][-1], given.following)
            following = np.where(gaps, np.nan, given.following)
        if name in PROCESSES and (missing.any() or (name in next_biology and gaps.any())):
            values = np.vstack([np.where(missing, np.nan, given.values), following])
            measured = measured.with_table(name, values[None])
    return replace(data, biology=biology, next_biology=next_biology, measured=measured)


def _unfilled(name: str, following: Floats, last: Floats) -> Flags:
    """A year that is not over is often padded with zeros. Some shares may truly be 0."""
    padded = (following == 0) & (last > 0)
    if name in SHARES:
        padded &= name == "maturity" and not np.nansum(following)
    return np.isnan(following) | padded


def _weighed(data: Data, name: str) -> Floats:
    """The catch-at-age, or the part of it that has these weights."""
    caught = data.catch_at_age.numbers
    discarded = data.discards.numbers if data.discards else np.zeros(caught.shape)
    return {"landings_weight": caught - discarded, "discard_weight": discarded}.get(name, caught)


def mean_catch_weight(data: Data) -> Floats:
    """(year, age), from those of the landings and of any discards."""
    landed = data.biology["landings_weight"]
    if not data.discards:
        return landed
    discarded = np.nansum(data.discards.numbers[0], axis=(0, 1))
    share = ratio(discarded, np.nansum(data.catch_at_age.numbers[0], axis=(0, 1)))
    return (1 - share) * landed + share * data.biology.get("discard_weight", landed)


def over_fleets(
    name: str, values: Floats, caught: Floats, discarded: Floats, notes: list[str]
) -> Floats:
    """(year, age), from (fleet, year, age). The catches are laid out as the data's."""
    if np.array_equal(values, np.broadcast_to(values[0], values.shape), equal_nan=True):
        return values[0]
    notes.append(f"{name} differs between fleets, so is their mean, weighted by their catches")
    counts = {"landings_weight": caught - discarded, "discard_weight": discarded}.get(name, caught)
    is_known = np.isfinite(values)
    counts = (np.nan_to_num(counts[0, :, 0]) + 1e-100 * (values > 0) + 1e-200) * is_known
    mean = ratio((np.nan_to_num(values) * counts).sum(axis=0), counts.sum(axis=0))
    return np.where(is_known.any(axis=0), mean, np.nan)


def _gaps(data: Data, name: str, given: Given) -> tuple[Flags, InputError | None]:
    """With the fault, unless they are of weights where no catch is known to have been weighed.

    A weight of 0 there is missing too, if its age has a weight in some other year.
    """
    values, missing = given.values, np.isnan(given.values)
    caught = np.ones(missing.shape, bool)
    if name in WEIGHTS and data.catch_at_age and not missing.all():
        caught = (_weighed(data, name)[0] > 0).any(axis=(0, 1))
        missing |= (values == 0) & ~caught & (values > 0).any(axis=0)
    for y, a in np.argwhere(missing & caught)[:1]:
        why = "though some were caught" if name in WEIGHTS else "but the models need it"
        year, age = data.years[y], data.ages[a]
        return missing, given.error(year, age, f"{name} is missing at age {age} in {year}, {why}")
    return missing, None


def _filled(data: Data, values: Floats, missing: Flags) -> Floats:
    """From nearby years, or failing those from nearby ages."""
    values, weighed = values.copy(), ~missing.all(axis=0)
    if missing.all() or not missing.any():
        return values
    for a in np.flatnonzero(weighed):
        known = ~missing[:, a] & ((values[:, a] > 0) | ~(values[:, a] > 0).any())
        gaps = missing[:, a]
        values[gaps, a] = np.interp(data.years[gaps], data.years[known], values[known, a])
    return np.array([np.interp(data.ages, data.ages[weighed], row[weighed]) for row in values])


def _where(data: Data, cells: Flags) -> str:
    return f"at age {spans(data.ages[cells.any(axis=0)])} in {spans(data.years[cells.any(axis=1)])}"


def _remark(
    data: Data, name: str, given: Given, missing: Flags, notes: list[str], cautions: list[Caution]
) -> None:
    where = _where(data, missing)
    part = {"landings_weight": "landings", "discard_weight": "discards"}.get(name, "catch")
    notes.append(
        f"{given.path}: weights are missing or 0 {where}, with no {part}, so are as in nearby years"
    )
    if name == "stock_weight":
        finding = f"stock_weight is missing or 0 {where}, and is taken from nearby years or ages."
        cautions.append(Caution(finding, "SSB rests on it in those years: give it if it is known."))
