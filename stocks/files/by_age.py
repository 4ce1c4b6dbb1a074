"""catch_at_age.csv, aged.csv and discards.csv. Any seasons and sexes in them are summed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.data import WHOLE_YEAR, CatchAtAge, Discards, Flags, Floats
from stocks.files.records import Axes, Key, Records, key_of
from stocks.files.seasons import Seasons
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table
from stocks.files.totals import Totals

_CATCH = ("fleet", "area", "year")
_CELL = (*_CATCH, "age")
_SUMMED = ("sex", "season")
_WHOLES = (Axes.WHOLE, WHOLE_YEAR)
"""What stands for the sex and the season of a row that gives none."""
_ROUNDING = 1e-9


class ByAge(NamedTuple):
    """The rows of a table, and their sums over sexes and seasons."""

    parts: Records
    sums: Records

    @classmethod
    def none(cls) -> "ByAge":
        return cls(Records.none((*_CELL, *_SUMMED)), Records.none(_CELL))


def read_by_age(path: Sheet, notes: list[str], value: str, seasons: Seasons) -> ByAge:
    """An age may stand both alone and as a plus group, if each catch fills in one of them."""
    optional = ["fleet", "area", *_SUMMED, "plus_group"] + (["cv"] if value == "catch" else [])
    table, parts = Table(path, notes, ["year", "age"], optional, value=value), ByAge.none().parts
    for row in table:
        key = _key(row, _CELL, seasons)
        if (twin := parts.rows.get(key)) and twin.is_plus("age") != row.is_plus("age"):
            if not row.has(value):
                continue
            if not twin.has(value):
                del parts.rows[key]
        parts.add(key, row.number(value, missing=True), row)
    return ByAge(parts, _summed(parts, table, notes))


def read_aged(path: Sheet, notes: list[str], seasons: Seasons) -> Records:
    table = Table(path, notes, ["year", "aged"], ["fleet", "area", *_SUMMED])
    parts = Records.none((*_CATCH, *_SUMMED))
    for row in table:
        parts.add(_key(row, _CATCH, seasons), row.number("aged"), replace(row, heading="aged"))
    return _summed(parts, table, notes)


def _key(row: Row, dims: Sequence[str], seasons: Seasons) -> Key:
    return *key_of(row, (*dims, "sex")), seasons.of(row, is_kept=False)


def _summed(parts: Records, table: Table, notes: list[str]) -> Records:
    """A sum is missing if any part is. Its row is that of a plus group, if any part is one."""
    if columns := [name for name in _SUMMED if name in table.columns]:
        notes.append(f"{table.path}: summed over {' and '.join(columns)}")
    sums, first = Records.none(parts.dims[:-2]), dict[Key, Key]()
    for key, row in parts.rows.items():
        cell, value = key[:-2], parts.values[key]
        other = first.setdefault(cell, key)
        for dim, whole, a, b in zip(_SUMMED, _WHOLES, key[-2:], other[-2:], strict=True):
            if (a == whole) != (b == whole):
                line = parts.rows[other].line
                raise row.error(f"this row or line {line} has no {dim}, so would be counted twice")
        sums.values[cell] = sums.values.get(cell, 0.0) + value
        if cell not in sums.rows or (row.is_plus("age") and not math.isnan(value)):
            sums.rows[cell] = row
    return sums


def catch_at_age_from(catch: ByAge, totals: Totals, aged: Records, axes: Axes) -> CatchAtAge:
    if not catch.sums.rows:
        return CatchAtAge()
    numbers, counts = catch.sums.array(axes), aged.array(axes)
    is_pooled = _plus_groups(catch.sums, numbers, axes)
    _require_every_age(catch.parts, is_pooled, axes)
    _settle_blanks(numbers, totals, axes)
    for key, row in aged.rows.items():
        cell = axes.index(aged.dims, key, row)
        if counts[cell] > 0 and numbers[cell].sum() == 0:
            raise row.error(f"animals were aged in {key[2]}, but that fleet has no catch then")
    made = CatchAtAge(numbers[None], counts[None], is_pooled)
    if any(row.has("cv") for row in catch.parts.rows.values()):
        made = replace(made, cv=_cvs(catch.parts, numbers.shape, axes)[None])
    return made


def _plus_groups(catch: Records, numbers: Floats, axes: Axes) -> Flags:
    """The cells of those younger than the last age. Their older `numbers` become missing."""
    is_pooled = np.zeros(numbers.shape, bool)
    for key, row in catch.rows.items():
        if key[-1] < axes.labels["age"][-1] and row.is_plus("age") and row.has("catch"):
            fleet, area, year, first = axes.index(_CELL, key, row)
            older = numbers[fleet, area, year, first + 1 :]
            if (older > 0).any():
                raise row.error(f"age {key[-1]}+ is a plus group, but older ages have a catch too")
            older[:], is_pooled[fleet, area, year, first:] = np.nan, True
    return is_pooled


def _require_every_age(parts: Records, is_pooled: Flags, axes: Axes) -> None:
    """And the same plus group, in each sex and season of a catch."""
    firsts = {(key[:3], key[4:]): row for key, row in reversed(parts.rows.items())}
    for (catch, part), row in firsts.items():
        pooled = is_pooled[axes.index(_CATCH, catch, row)]
        for age, is_in_plus_group in zip(axes.labels["age"], pooled, strict=True):
            key = (*catch, age, *part)
            if is_in_plus_group and age > axes.labels["age"][pooled.argmax()]:
                if parts.values.get(key, 0.0) > 0:
                    cause = f"age {age} has a catch, but another sex or season of {catch[2]} has"
                    raise parts.rows[key].error(
                        f"{cause} a younger plus group. Give them the same."
                    )
            elif key not in parts.rows:
                raise row.error(
                    f"{catch[2]} has no catch for age {age}. Write 0 if none was caught, NA if it "
                    "is not known, or a + after the last age given if that holds all older ones."
                )


def _settle_blanks(numbers: Floats, totals: Totals, axes: Axes) -> None:
    """A total of 0 settles ages that are blank."""
    amounts: dict[tuple[int, ...], float] = {}
    for records in totals:
        for key, row in records.rows.items():
            cell = axes.index(_CATCH, (*key[:2], key[3]), row)
            amounts[cell] = amounts.get(cell, 0.0) + records.values[key]
    for cell, amount in amounts.items():
        if not amount and np.isnan(numbers[cell]).all():
            numbers[cell] = 0


def _cvs(parts: Records, shape: tuple[int, ...], axes: Axes) -> Floats:
    """That of a sum is of independent parts, where each that has a catch states one."""
    found: dict[tuple[int, ...], list[tuple[float, float]]] = {}
    for key, row in parts.rows.items():
        cv = row.cv() if row.has("cv") else math.nan
        found.setdefault(axes.index(_CELL, key[:4], row), []).append((parts.values[key], cv))
    cvs = np.full(shape, np.nan)
    for cell, own in found.items():
        caught = [(catch, cv) for catch, cv in own if catch > 0] or own[:1]
        if len(caught) == 1:
            cvs[cell] = caught[0][1]
        else:
            sd = math.hypot(*(catch * cv for catch, cv in caught))
            cvs[cell] = sd / sum(catch for catch, _ in caught)
    return cvs


def discards_from(discards: Records, catch: CatchAtAge, axes: Axes) -> Discards:
    """A cell with no row has none. They are missing wherever the catch is."""
    if not discards.rows:
        return Discards()
    if not catch:
        row = next(iter(discards.rows.values()))
        raise row.error("discards are a part of the catch-at-age, so need catch_at_age.csv")
    caught, in_plus_group = catch.numbers[0], catch.in_plus_group
    numbers = np.zeros(caught.shape)
    for key, row in discards.rows.items():
        *own, age = axes.index(_CELL, key, row)
        value, is_last = discards.values[key], key[-1] == axes.labels["age"][-1]
        if in_plus_group[*own, age]:
            first = int(in_plus_group[*own].argmax())
            if age > first and math.isnan(value):
                continue
            age = first
        elif value > 0 and row.is_plus("age") and not is_last:
            raise row.error(f"age {key[-1]}+ is a plus group, but is not one in that catch")
        numbers[*own, age] += value
        _check_within(row, key, numbers[*own, age], caught[*own, age])
    numbers = np.minimum(numbers, caught)
    return Discards(numbers[None]) if (numbers > 0).any() else Discards()


def _check_within(row: Row, key: Key, discarded: float, caught: float) -> None:
    cell = f"the discards of age {key[-1]} in {key[2]} are {discarded:,.10g}"
    if discarded > 0 and math.isnan(caught):
        raise row.error(f"{cell}, but that catch is missing. Write NA for them too.")
    if discarded > caught * (1 + _ROUNDING):
        raise row.error(
            f"{cell}, above the catch of {caught:,.10g}. The catch-at-age must hold both the "
            "landings and the dead discards."
        )
