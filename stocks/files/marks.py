"""marks.csv, recaptures.csv, reporting.csv and mixing.csv."""

from collections.abc import Mapping

import numpy as np

from stocks.data import Data, Floats, Marks, Mixing
from stocks.errors import InputError
from stocks.files.records import Axes, Records, check_spellings, read_records
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table

MAX_RELEASES = 2_000
MAX_STOCKS = 30

_SEASONS = ("winter", "summer")
_MOST_HITS = 3

Release = tuple[int, int, int]
"""Year, season and area, the last two as positions."""


def read_marks(paths: Mapping[str, Sheet], data: Data, axes: Axes, notes: list[str]) -> Marks:
    present = [paths[name] for name in ("marks", "recaptures", "reporting") if name in paths]
    if not present:
        return Marks()
    if "recaptures" not in paths or not data.catch:
        raise InputError(f"{present[0]}: needs recaptures.csv and catch.csv beside it")
    released = _released(paths["marks"], axes, notes) if "marks" in paths else {}
    year, season, origin = np.array(sorted(released), int).reshape(-1, 3).T
    cells = (len(data.years), len(data.areas))
    marks = Marks(
        release_year=year,
        in_winter=season == 0,
        origin=origin,
        released=np.reshape([released[key] for key in sorted(released)], (1, -1, _MOST_HITS)),
        recaptured=np.zeros((1, len(year), *cells)),
        undated=np.zeros((1, len(data.areas), *cells)),
        type_b=np.zeros((1, len(data.areas), *cells)),
        reporting=_reporting(paths.get("reporting"), data, axes, notes),
    )
    _fill_recaptures(paths["recaptures"], marks, data, axes, notes)
    return marks


def _area(row: Row, column: str, axes: Axes) -> int:
    return axes.index(("area",), (row.text(column, Axes.WHOLE),), row)[0]


def _release(row: Row, prefix: str, axes: Axes) -> Release:
    axes.index(("year",), (year := row.label(f"{prefix}year"),), row)
    season = _SEASONS.index(row.choice(f"{prefix}season", _SEASONS, "summer"))
    return year, season, _area(row, f"{prefix}area", axes)


def _released(path: Sheet, axes: Axes, notes: list[str]) -> dict[Release, Floats]:
    seen, released = Records.none(("release", "hits")), dict[Release, Floats]()
    for row in Table(path, notes, ["year", "count"], ["season", "area", "hits"]):
        release, hits = _release(row, "", axes), row.label("hits") if "hits" in row.cells else 1
        if not hits:
            raise row.error("hits is 0, but must be at least 1")
        seen.add((_name(release, axes), hits), count := row.count("count"), row)
        if count:
            released.setdefault(release, np.zeros(_MOST_HITS))[min(hits, _MOST_HITS) - 1] += count
        if len(released) > MAX_RELEASES:
            raise row.error(f"the limit is {MAX_RELEASES:,} releases")
    return released


def _name(release: Release, axes: Axes) -> str:
    return f"in {_SEASONS[release[1]]} {release[0]} in area {axes.labels['area'][release[2]]}"


def _reporting(path: Sheet | None, data: Data, axes: Axes, notes: list[str]) -> Floats:
    caught = data.catch.taken.sum(axis=0) > 0
    if path is None:
        return np.ones(caught.shape)
    records = read_records(path, notes, ("area", "sex", "year"), "share")
    shares = records.array(axes)
    for key, row in records.rows.items():
        if records.values[key] > 1:
            raise row.error(f"share is {row.cells['share']}. Give a fraction, such as 0.8 for 80%.")
        caught[axes.index(records.dims, key, row)] = False
    for area, sex, year in np.argwhere(caught)[:1]:
        cell = f"area {data.areas[area]}, sex {data.sexes[sex]}, year {data.years[year]}"
        raise InputError(f"{path}: has no share for the catch of {cell}")
    return shares


def _fill_recaptures(path: Sheet, marks: Marks, data: Data, axes: Axes, notes: list[str]) -> None:
    keys = zip(marks.release_year, 1 - marks.in_winter, marks.origin, strict=True)
    releases = {key: i for i, key in enumerate(keys)}
    could_report = (data.catch.total[0] * marks.reporting).sum(axis=(0, 2)).T > 0
    at_large, seen = marks.at_large(data.years), Records.none(("release", "year", "area"))
    optional = ["type", "release_year", "release_season", "release_area", "area"]
    for row in Table(path, notes, ["year", "count"], optional):
        count, origin = row.count("count"), _area(row, "release_area", axes)
        where = (row.label("year"), row.text("area", Axes.WHOLE))
        year, area = axes.index(("year", "area"), where, row)
        dated = _release(row, "release_", axes) if row.has("release_year") else None
        kind = row.choice("type", ("a", "b"), "a")
        name = _name(dated, axes) if dated else f"in area {data.areas[origin]}"
        seen.add((f"of type {kind.upper()} {name}", *where), count, row)
        if not count:
            continue
        if not could_report[year, area]:
            raise row.error(f"no catch in area {where[1]} in {where[0]} could report a mark")
        if dated and dated[0] > where[0]:
            raise row.error(f"is recaptured in {where[0]}, before its release in {dated[0]}")
        if kind == "b":
            marks.type_b[0, origin, year, area] += count
        elif dated is None:
            if not at_large[marks.origin == origin, year].any():
                raise row.error(f"marks.csv has no release {name} before that summer")
            marks.undated[0, origin, year, area] = count
        elif dated not in releases:
            raise row.error(f"marks.csv has no release {name}")
        else:
            marks.recaptured[0, releases[dated], year, area] = count
            if (
                marks.recaptured[0, releases[dated]].sum()
                > marks.released[0, releases[dated]].sum()
            ):
                raise row.error(f"more animals are recaptured than were marked {name}")
    if early := marks.recaptured[0][~at_large].sum():
        notes.append(f"{path}: recaptures in the season of release ({early:g}) are not fitted")


def read_mixing(path: Sheet, axes: Axes, notes: list[str]) -> dict[str, Mixing]:
    """A cell with no row is 0."""
    records = Records.none(("hypothesis", "stock", "area"))
    for row in Table(path, notes, ["stock", "area", "weight"], ["hypothesis"]):
        weight = np.nan if row.cells["weight"].lower() == "estimate" else row.number("weight")
        records.add(
            (row.text("hypothesis", Axes.WHOLE), row.text("stock"), row.text("area")), weight, row
        )
    check_spellings("hypothesis", {key[0]: row for key, row in records.rows.items()})
    found = {}
    for name in sorted({key[0] for key in records.rows}):
        own = {key: row for key, row in records.rows.items() if key[0] == name}
        check_spellings("stock", last := {key[1]: row for key, row in own.items()})
        if len(last) > MAX_STOCKS:
            raise list(last.values())[MAX_STOCKS].error(f"the limit is {MAX_STOCKS} stocks")
        stocks, weights = tuple(sorted(last)), np.zeros((len(last), len(axes.labels["area"])))
        for key, row in own.items():
            weights[stocks.index(key[1]), _area(row, "area", axes)] = records.values[key]
        for stock, row in last.items():
            if not (weights[stocks.index(stock)] > 0).any():
                raise row.error(f"stock {stock} needs one fixed weight above 0, to set its scale")
        for area in np.flatnonzero((weights == 0).all(axis=0))[:1]:
            raise InputError(f"{path}: '{name}' has no stock in area {axes.labels['area'][area]}")
        found[name] = Mixing(stocks, weights)
    return found
