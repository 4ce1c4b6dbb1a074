"""tags.csv, and the same table as SAM's users keep it."""

import re
from dataclasses import replace

import numpy as np

from stocks.data import Data
from stocks.errors import Caution, InputError, spans
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table
from stocks.tags import Tags

MAX_ROWS = 20_000
MOST_RECAPTURED = 10_000

_COLUMNS = ("release_year", "age", "year", "released", "scanned", "recaptured")
_OF_SAM = {
    "ReleaseY": "release_year",
    "RecaptureY": "year",
    "Yearclass": "year_class",
    "Nscan": "scanned",
    "R": "released",
    "r": "recaptured",
    "Type": "type",
}
SAM_UNIT = 1000
"""SAM takes numbers at age to be in thousands, and the animals scanned to be counted singly."""


def with_tags(data: Data, path: Sheet, notes: list[str], cautions: list[Caution]) -> Data:
    if not data.catch_at_age or data.step != 1:
        raise InputError(f"{path}: tags need a catch-at-age, by single years")
    rows = _rows(path, notes)
    if len(rows) > MAX_ROWS:
        raise rows[MAX_ROWS].error(f"the limit is {MAX_ROWS:,} rows")
    names = [row.text("type", "all") for row in rows]
    types = tuple(sorted(set(names)))
    first, age, year, released, scanned, found = np.transpose([_values(row) for row in rows])
    tags = Tags(
        types,
        np.array([types.index(name) for name in names]),
        first.astype(int),
        age.astype(int),
        year.astype(int),
        released,
        scanned,
        found[None],
    )
    last = data.surveys.year.max(initial=data.years[-1])
    is_outside = (first < data.years[0]) | (year > last) | (age < data.ages[0])
    if is_outside.any():
        lines = spans(rows[i].line for i in np.flatnonzero(is_outside))
        finding = f"{path.short}, line {lines}: these tags are not used."
        cautions.append(Caution(finding, "They are outside the data's years, or below their ages."))
    if (is_empty := released * scanned == 0).any():
        lines = spans(rows[i].line for i in np.flatnonzero(is_empty))
        notes.append(f"{path}, line {lines}: none were released or none scanned, so left out")
    return replace(data, tags=tags.select("row", ~is_outside & ~is_empty))


def _rows(path: Sheet, notes: list[str]) -> list[Row]:
    """SAM's has spaces between its columns, two of which differ only in letter case."""
    lines = path.text().split("\n")
    header = re.findall(r"\w+", lines[0])
    if "ReleaseY" not in header:
        return list(Table(path, notes, _COLUMNS, ["type"]))
    cells = [[_OF_SAM.get(name, name) for name in header]]
    cells += [re.split(r"[\s,;]+", line.strip())[-len(header) :] for line in lines[1:]]
    text = "\n".join(map(",".join, cells))
    columns = [name for name in _OF_SAM.values() if name != "type"]
    return list(Table(replace(path, content=text, name=str(path.path)), notes, columns, ["type"]))


def _values(row: Row) -> tuple[float, ...]:
    first, year = row.label("release_year"), row.label("year")
    released, scanned = row.number("released"), row.number("scanned")
    if "year_class" in row.table.columns:
        age, released = first - row.label("year_class"), int(released)
        scanned = int(scanned) / SAM_UNIT
    else:
        age = row.label("age")
    if year < first:
        raise row.error(f"the tags are looked for in {year}, before their release in {first}")
    if (found := row.number("recaptured", missing=True)) > MOST_RECAPTURED:
        raise row.error(f"the limit is {MOST_RECAPTURED:,} recaptures in a row")
    if found > 0 and not released * scanned:
        raise row.error("has recaptures, though none were released or none scanned")
    return first, age, year, released, scanned, found
