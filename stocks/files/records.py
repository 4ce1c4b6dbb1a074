"""Tables as values keyed by fleet, year, age and the like, and the axes that they span."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import Any, ClassVar

import numpy as np

from stocks.data import WHOLE_YEAR, Floats
from stocks.errors import suggest
from stocks.files.biology import SHARES, Given
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table

MAX_LABELS = {"year": 500, "age": 200, "length": 300, "fleet": 50, "area": 50, "sex": 3}
MAX_CELLS = 20_000_000

_NAMED = ("fleet", "area", "sex")

Key = tuple[Any, ...]


@dataclass(frozen=True)
class Records:
    dims: tuple[str, ...]
    values: dict[Key, float]
    rows: dict[Key, Row]
    _labels: dict[str, set[Any]] = field(default_factory=dict)

    @classmethod
    def none(cls, dims: Sequence[str]) -> "Records":
        return cls(tuple(dims), {}, {})

    def add(self, key: Key, value: float, row: Row) -> None:
        if key in self.rows:
            labels = zip(self.dims, key, strict=True)
            named = [pair for pair in labels if pair != ("season", WHOLE_YEAR)]
            named = [pair for pair in named if pair[0] != "year" or "year" in row.cells]
            cell = ", ".join(f"{dim} {label}" for dim, label in named if label != Axes.WHOLE)
            column = row.heading or row.table.value or "the value"
            first = self.rows[key]
            cause = f"{column}: {cell} is already given on line {first.line}"
            for split in ("fleet", "area", "sex", "season"):
                if split not in self.dims and row.cells.get(split) != first.cells.get(split):
                    raise row.error(f"{cause}. This table cannot differ by {split}.")
            raise row.error(cause)
        for dim, label in zip(self.dims, key, strict=True):
            (seen := self._labels.setdefault(dim, set())).add(label)
            if len(seen) > MAX_LABELS.get(dim, len(seen)):
                raise row.error(f"the limit is {MAX_LABELS[dim]} different values of {dim}")
        self.values[key], self.rows[key] = value, row

    def array(self, axes: "Axes") -> Floats:
        """The values on `axes`, with zero in the cells that have no row."""
        array = np.zeros([len(axes.labels[dim]) for dim in self.dims])
        for key, value in self.values.items():
            array[axes.index(self.dims, key, self.rows[key])] = value
        return array


def read_records(path: Sheet, notes: list[str], dims: Sequence[str], value: str) -> Records:
    """A long table: a column for each of `dims`, though fleet, area and sex may be left out."""
    required = [dim for dim in dims if dim not in _NAMED]
    records = Records.none(dims)
    for row in Table(path, notes, [*required, value], [dim for dim in dims if dim in _NAMED]):
        records.add(key_of(row, dims), row.number(value), replace(row, heading=value))
    return records


def read_biology(path: Sheet, notes: list[str], name: str, axes: "Axes", ahead: bool) -> Given:
    """A table without years holds for all of them. `ahead` asks for the year after the last."""
    records, years, ages = Records.none(("year", "age")), axes.labels["year"], axes.labels["age"]
    for row in Table(path, notes, ["age"], ["year"], value=name):
        for year in [row.label("year")] if "year" in row.cells else years:
            records.add((year, row.label("age")), row.number(name, missing=True), row)
    for year, age in product(years, ages):
        if (year, age) not in records.values:
            raise row.error(f"ends without age {age} in {year}, which the other tables have")
    following = [records.values.get((years[-1] + 1, age)) for age in ages] if ahead else []
    kept = len(years) * len(ages) + sum(value is not None for value in following)
    if extra := len(records.values) - kept:
        notes.append(f"{path}: {extra} values outside the catches' years and ages are ignored")
    return Given(
        path,
        np.array([[records.values[year, age] for age in ages] for year in years]),
        lambda year, age, cause: records.rows[year, age].error(cause),
        np.array(following, float) if kept > len(years) * len(ages) else None,
    )


def biology_ages(path: Sheet, name: str) -> Records:
    """Those of one table, which are the stock's if its catches have none."""
    records = Records.none(("age",))
    for row in Table(path, [], ["age"], ["year"], value=name):
        records.rows.setdefault((row.label("age"),), row)
    return records


def with_next_year(
    path: Sheet, notes: list[str], tables: dict[str, Given], axes: "Axes"
) -> dict[str, Given]:
    """With the table next_biology, which has a column for any of the others."""
    rows, year = dict[int, Row](), axes.labels["year"][-1] + 1
    table = Table(path, notes, ["year", "age"], list(tables))
    for row in table:
        (position,) = axes.index(("age",), (row.label("age"),), row)
        if row.label("year") != year or rows.setdefault(position, row) is not row:
            raise row.error(f"needs one row for each age in {year}, the year after the last catch")
    changed = {}
    for name in tables.keys() & table.columns:
        following = np.full(len(axes.labels["age"]), np.nan)
        for position, row in rows.items():
            following[position] = row.number(name, missing=True)
            if following[position] > 1 and name in SHARES:
                raise row.error(f"{name} is {row.cells[name]}, but must be a fraction")
        changed[name] = tables[name]._replace(following=following)
    return tables | changed


def key_of(row: Row, dims: Sequence[str]) -> Key:
    def label(dim: str) -> Any:
        if dim in _NAMED:
            name = row.text(dim, Axes.WHOLE)
            return _sex(name, row) if dim == "sex" else name
        return row.number(dim) if dim == "length" else row.label(dim)

    return tuple(label(dim) for dim in dims)


def _sex(name: str, row: Row) -> str:
    known = {"f": "female", "female": "female", "m": "male", "male": "male", Axes.WHOLE: Axes.WHOLE}
    if name.lower() not in known:
        raise row.error(f"sex is '{name}', but must be female or male")
    return known[name.lower()]


@dataclass(frozen=True)
class Axes:
    """The sorted labels of each axis, so that the order of rows does not matter."""

    WHOLE: ClassVar[str] = "all"
    """The one fleet, area or sex of a table without that column."""

    labels: dict[str, tuple[Any, ...]]

    @classmethod
    def spanning(cls, catches: Sequence[Records], visits: Sequence[Row]) -> "Axes":
        """The catches set the axes, except that the area of any `visits` need have no catch."""
        first: dict[str, dict[Any, Row]] = {dim: {} for dim in MAX_LABELS}
        for records in catches:
            for key, row in records.rows.items():
                for dim, label in zip(records.dims, key, strict=True):
                    if dim in first:
                        first[dim].setdefault(label, row)
        for row in visits:
            first["area"].setdefault(row.text("area", cls.WHOLE), row)
        for dim, rows in first.items():
            if len(rows) > MAX_LABELS[dim]:
                row = list(rows.values())[MAX_LABELS[dim]]
                raise row.error(f"the limit is {MAX_LABELS[dim]} different values of {dim}")
        for dim in _NAMED:
            _check_names(dim, first[dim])
        _check_even("year", first["year"])
        _check_even("age", first["age"])
        if math.prod(len(first[dim]) for dim in ("fleet", "area", "year", "age")) > MAX_CELLS:
            row = next(iter(first["year"].values()))
            raise row.error(f"fleets x areas x years x ages is over the limit of {MAX_CELLS:,}")
        return cls({dim: tuple(sorted(rows)) for dim, rows in first.items()})

    def index(self, dims: Sequence[str], key: Key, row: Row) -> tuple[int, ...]:
        for dim, label in zip(dims, key, strict=True):
            known = self.labels[dim]
            if label in known:
                continue
            if label == self.WHOLE:
                raise row.error(f"the catches are given by {dim}, so this file needs that column")
            if dim in _NAMED or not known:
                raise row.error(f"the catches have no {dim} '{label}'. {suggest(label, known)}")
            step = f", in steps of {known[1] - known[0]}" if len(known) > 1 else ""
            raise row.error(
                f"{dim} {label} is not among the catches' {known[0]} to {known[-1]}{step}"
            )
        return tuple(self.labels[dim].index(label) for dim, label in zip(dims, key, strict=True))


def check_spellings(kind: str, rows: dict[str, Row]) -> None:
    """Names that differ only in case, spaces or full stops are more likely one name than two."""
    spellings: dict[str, str] = {}
    for name, row in rows.items():
        if (first := spellings.setdefault(re.sub(r"[\s._]", "", name.lower()), name)) != name:
            raise row.error(f"{kind} '{name}' is also spelt '{first}'")


def _check_names(dim: str, rows: dict[str, Row]) -> None:
    check_spellings(dim, rows)
    if Axes.WHOLE in rows and len(rows) > 1 and dim not in rows[Axes.WHOLE].cells:
        raise rows[Axes.WHOLE].error(
            f"another file is given by {dim}, so this one needs that column"
        )


def _check_even(dim: str, rows: dict[int, Row]) -> None:
    gaps = [(b - a, a, b) for a, b in pairwise(sorted(rows))]
    for gap, before, after in gaps:
        if gap != min(gaps)[0]:
            raise rows[after].error(
                f"{dim} {after} follows {before}, but other {dim}s are {min(gaps)[0]} apart. "
                f"List every {dim}, with 0 where nothing was caught and NA where it is not known."
            )
