"""catch.csv: totals of all ages, in numbers or in weight, and perhaps by season."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.arrays import shares
from stocks.data import WHOLE_YEAR, Catch, Floats
from stocks.errors import InputError, spans
from stocks.files.records import MAX_CELLS, Axes, Key, Records, key_of
from stocks.files.seasons import Seasons
from stocks.files.sheets import Sheet
from stocks.files.tables import TOTAL, Row, Table

STRATUM = ("fleet", "area", "sex", "year")
_DIMS = (*STRATUM, "season")


class Totals(NamedTuple):
    numbers: Records
    weight: Records

    @classmethod
    def none(cls) -> "Totals":
        return cls(Records.none(_DIMS), Records.none(_DIMS))


def read_totals(path: Sheet, notes: list[str], seasons: Seasons, *, has_ages: bool) -> Totals:
    """A long table with a column `catch` or `weight`, or a wide one with one for each area.

    A total may be written as missing, unless a catch-at-age says that instead.
    """
    headings = Table(path, [], ["year"], others=True).headings
    if not {"catch", "weight", "area"} & set(headings):
        return Totals(_by_area(path, headings, notes, seasons), Records.none(_DIMS))
    columns = [name for name in ("catch", "weight") if name in headings] or ["catch"]
    totals, seen = Totals.none(), Records.none(_DIMS)
    optional = ["fleet", "area", "sex", "season"] + ["mean_weight"] * ("weight" in columns)
    for row in Table(path, notes, ["year", *columns], optional):
        given = [name for name in columns if row.has(name)] if len(columns) > 1 else columns
        if len(given) != 1:
            which = "both catch and weight" if given else "neither catch nor weight"
            raise row.error(f"has {which}. Give one of them, and leave the other blank.")
        if given == ["catch"] and row.has("mean_weight"):
            raise row.error("has a mean_weight, which is only for a catch in weight")
        key, is_written = (*key_of(row, STRATUM), seasons.of(row)), bool(row.cells[given[0]])
        value = row.number(given[0], missing=is_written and not has_ages)
        seen.add(key, value, row := replace(row, heading=given[0]))
        (totals.weight if given == ["weight"] else totals.numbers).add(key, value, row)
    _check_units(totals)
    return totals


def _by_area(path: Sheet, headings: dict[str, str], notes: list[str], seasons: Seasons) -> Records:
    areas = {name: heading for name, heading in headings.items() if name not in _DIMS}
    for name in filter(TOTAL.fullmatch, list(areas)):
        notes.append(f"{path}: column '{areas.pop(name)}' is a total, so ignored")
    if len(areas) < 2:
        raise InputError(
            f"{path}: needs a column 'catch' or 'weight', or one for each of several areas"
        )
    notes.append(f"{path}: has no column 'catch', so read as areas: {', '.join(areas.values())}")
    records = Records.none(_DIMS)
    for row in Table(path, notes, ["year"], ["fleet", "sex"], others=True):
        fleet, _, sex, year = key_of(row, STRATUM)
        for column, area in areas.items():
            records.add((fleet, area, sex, year, seasons.of(row)), row.number(column), row)
    return records


def _caught(records: Records) -> dict[Key, Row]:
    """A row of each fleet, area, sex and year that has a catch."""
    return {key[:-1]: row for key, row in records.rows.items() if records.values[key] > 0}


def _check_units(totals: Totals) -> None:
    counted = _caught(totals.numbers)
    for stratum, row in _caught(totals.weight).items():
        if other := counted.get(stratum):
            raise row.error(
                f"is a weight, and line {other.line} has another season of that catch in numbers. "
                "Give all the seasons of a fleet, area, sex and year in one of them."
            )


def untyped_years(numbers: Records, observed: list[Row], notes: list[str]) -> Records:
    """Those with no catch, from the first catch to the last year of the `observed` rows.

    An index of the year after the last catch is no sign that nothing was caught in it.
    """
    rows = {key[STRATUM.index("year")]: row for key, row in numbers.rows.items()}
    first, last = min(rows), max(rows)
    for row in observed:
        is_index = row.text("kind", "").lower() == "relative"
        if (year := row.label("year", signed=True)) > max(last, max(rows) + is_index):
            last, latest = year, row
    untyped = Records.none(("year",))
    for year in (year for year in range(first, last + 1) if year not in rows):
        untyped.add((year,), 0.0, latest if year > max(rows) else rows[max(rows)])
    if years := [year for (year,) in untyped.rows]:
        notes.append(f"{rows[first].table.path}: has no row for {spans(years)}, so no catch then")
    return untyped


def catches_from(totals: Totals, axes: Axes, seasons: int, notes: list[str]) -> tuple[Catch, Catch]:
    """In numbers and in weight. Beside the other, one that has only zeros is empty."""
    has_weight = bool(_caught(totals.weight) or (totals.weight.rows and not totals.numbers.rows))
    has_numbers = bool(_caught(totals.numbers) or (totals.numbers.rows and not has_weight))
    is_split = any(key[-1] != WHOLE_YEAR for records in totals for key in records.rows)
    count = seasons if is_split else 1
    return (
        _catch(totals.numbers, axes, count, notes) if has_numbers else Catch(),
        _catch(totals.weight, axes, count, notes) if has_weight else Catch(),
    )


def _catch(records: Records, axes: Axes, seasons: int, notes: list[str]) -> Catch:
    shape = [*(len(axes.labels[dim]) for dim in STRATUM), 1 + seasons]
    if math.prod(shape) > MAX_CELLS:
        cause = f"fleets x areas x sexes x years x seasons is over the limit of {MAX_CELLS:,}"
        raise next(iter(records.rows.values())).error(cause)
    amounts = np.zeros(shape)
    for key, row in records.rows.items():
        own = amounts[axes.index(STRATUM, key[:-1], row)]
        own[key[-1]] = records.values[key]
        if own[WHOLE_YEAR] > 0 and own[1:].any():
            raise row.error(
                f"that catch of {key[3]} is given both by season and for the whole year"
            )
    whole = amounts.sum(axis=-1)
    catch = Catch(whole[None], whole != 0)
    if any(row.has("mean_weight") for row in records.rows.values()):
        catch = replace(catch, mean_weight=_mean_weights(records, axes, whole)[None])
    if seasons == 1:
        return catch
    if amounts[..., WHOLE_YEAR].any():
        notes.append(f"{row.table.path}: a catch with no season is spread evenly over the seasons")
    by_season = shares(amounts[..., 1:] + amounts[..., :1] / seasons)
    return replace(catch, by_season=np.nan_to_num(by_season)[None])


def _mean_weights(records: Records, axes: Axes, whole: Floats) -> Floats:
    """That of a year is known if each of its seasons with a catch gives one."""
    animals = np.zeros(whole.shape)
    for key, row in records.rows.items():
        if (weight := records.values[key]) > 0:
            each = row.number("mean_weight", positive=True, missing=True)
            animals[axes.index(STRATUM, key[:-1], row)] += weight / each
    return whole / np.where(animals > 0, animals, np.nan)
