"""marks.csv, recaptures.csv, examined.csv and reporting.csv."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stocks.data import WHOLE_YEAR, Data, Floats, Marks
from stocks.errors import InputError
from stocks.files.records import Axes, Records, read_records
from stocks.files.seasons import Seasons
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table
from stocks.surveys import ANY_AGE

MAX_RELEASES = 2_000

_TABLES = ("marks", "recaptures", "examined", "reporting")
_MOST_HITS = 3
_ROUNDING = 1e-9


class Release(NamedTuple):
    year: int
    in_summer: bool
    season: int
    area: str
    age: int

    @classmethod
    def of(cls, row: Row, prefix: str, axes: Axes, seasons: Seasons) -> "Release":
        year, area = row.label(f"{prefix}year"), row.text(f"{prefix}area", Axes.WHOLE)
        axes.index(("year", "area"), (year, area), row)
        if row.text(column := f"{prefix}season", "summer")[0].isalpha():
            season = WHOLE_YEAR
            in_summer = row.choice(column, ("winter", "summer"), "summer") == "summer"
        else:
            season = seasons.of(row, column)
            in_summer = season != 1
        age = row.label(f"{prefix}age") if row.has(f"{prefix}age") else ANY_AGE
        return cls(year, in_summer, season, area, age)

    def __str__(self) -> str:
        named = "summer" if self.in_summer else "winter"
        when = named if self.season == WHOLE_YEAR else f"season {self.season} of"
        age = "" if self.age == ANY_AGE else f" at age {self.age}"
        return f"in {when} {self.year} in area {self.area}{age}"


class Recapture(NamedTuple):
    row: Row
    kind: str
    release: Release | None
    origin: str
    year: int
    area: str
    animals: float

    @property
    def source(self) -> str:
        return str(self.release) if self.release else f"in area {self.origin}"


class MarkTables(NamedTuple):
    """As they were read, before they are checked against the catches."""

    released: dict[Release, Floats]
    recaptures: list[Recapture]


def read_examined(path: Sheet | None, notes: list[str]) -> Records:
    dims = ("year", "area")
    return read_records(path, notes, dims, "count") if path else Records.none(dims)


def read_mark_tables(
    paths: Mapping[str, Sheet], axes: Axes, seasons: Seasons, notes: list[str]
) -> MarkTables:
    present = [paths[name] for name in _TABLES if name in paths]
    if not present:
        return MarkTables({}, [])
    if "recaptures" not in paths:
        raise InputError(f"{present[0]}: needs recaptures.csv beside it")
    released = _released(paths["marks"], axes, seasons, notes) if "marks" in paths else {}
    recaptures = _recaptures(paths["recaptures"], axes, seasons, notes)
    if "examined" in paths and "type" not in recaptures[0].row.cells:
        cause = "needs a column 'type' beside examined.csv, to say which are live"
        raise InputError(f"{paths['recaptures']}: {cause}")
    return MarkTables(released, recaptures)


def _released(path: Sheet, axes: Axes, seasons: Seasons, notes: list[str]) -> dict[Release, Floats]:
    seen, released = Records.none(("release", "hits")), dict[Release, Floats]()
    for row in Table(path, notes, ["year", "count"], ["season", "area", "age", "hits"]):
        release = Release.of(row, "", axes, seasons)
        if not (hits := row.label("hits") if "hits" in row.cells else 1):
            raise row.error("hits is 0, but must be at least 1")
        seen.add((str(release), hits), count := row.count("count"), row)
        if count:
            released.setdefault(release, np.zeros(_MOST_HITS))[min(hits, _MOST_HITS) - 1] += count
        if len(released) > MAX_RELEASES:
            raise row.error(f"the limit is {MAX_RELEASES:,} releases")
    return dict(sorted(released.items()))


def _recaptures(path: Sheet, axes: Axes, seasons: Seasons, notes: list[str]) -> list[Recapture]:
    of_release = [f"release_{name}" for name in ("year", "season", "area", "age")]
    found, seen = [], Records.none(("release", "year", "area"))
    for row in Table(path, notes, ["year", "count"], ["type", *of_release, "area"]):
        count, origin = row.count("count"), row.text("release_area", Axes.WHOLE)
        year, area = row.label("year"), row.text("area", Axes.WHOLE)
        axes.index(("area", "year", "area"), (origin, year, area), row)
        release = Release.of(row, "release_", axes, seasons) if row.has("release_year") else None
        kind = row.choice("type", ("a", "b", "live"), "a")
        found.append(one := Recapture(row, kind, release, origin, year, area, count))
        name = kind if kind == "live" else kind.upper()
        seen.add((f"of type {name} {one.source}", year, area), count, row)
    return found


def marks_from(
    tables: MarkTables,
    examined: Records,
    reporting: Sheet | None,
    data: Data,
    axes: Axes,
    notes: list[str],
) -> Marks:
    if not tables.recaptures:
        return Marks()
    releases, cells = tables.released, (len(data.years), len(data.areas))
    live = {"examined": examined.array(axes), "resighted": np.zeros((1, len(releases), *cells))}
    marks = Marks(
        release_year=np.array([one.year for one in releases], int),
        in_winter=np.array([not one.in_summer for one in releases], bool),
        origin=np.array([data.areas.index(one.area) for one in releases], int),
        released=np.reshape(list(releases.values()), (1, -1, _MOST_HITS)),
        recaptured=np.zeros((1, len(releases), *cells)),
        undated=np.zeros((1, len(data.areas), *cells)),
        type_b=np.zeros((1, len(data.areas), *cells)),
        reporting=_reporting(reporting, tables.recaptures, data, axes, notes),
        age=np.array([one.age for one in releases], int),
        season=np.array([one.season for one in releases], int),
        **(live if live["examined"].any() else {}),
    )
    _fill(marks, tables, data, axes)
    if early := marks.recaptured[0][~marks.at_large(data.years)].sum():
        path = tables.recaptures[0].row.table.path
        notes.append(f"{path}: recaptures in the season of release ({early:g}) are not fitted")
    return marks


def _reporting(
    path: Sheet | None, recaptures: list[Recapture], data: Data, axes: Axes, notes: list[str]
) -> Floats:
    """By default all of each catch could report a mark, or none if all recaptures are live."""
    caught = np.asarray(data.has_total.any(axis=0))
    if path is None:
        if any(one.kind != "live" for one in recaptures):
            return np.ones(caught.shape)
        if caught.any():
            remark = "all are live, so no catch is taken to have been searched for marks"
            notes.append(f"{recaptures[0].row.table.path}: {remark}")
        return np.zeros(caught.shape)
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


def _fill(marks: Marks, tables: MarkTables, data: Data, axes: Axes) -> None:
    positions = {release: i for i, release in enumerate(tables.released)}
    could_report = (data.has_total * marks.reporting).sum(axis=(0, 2)).T > 0
    at_large = marks.at_large(data.years)
    for one in (one for one in tables.recaptures if one.animals):
        row, origin = one.row, data.areas.index(one.origin)
        year, area = axes.index(("year", "area"), (one.year, one.area), row)
        if one.kind != "live" and not could_report[year, area]:
            cause = f"no catch in area {one.area} in {one.year} could report a mark"
            raise row.error(f"{cause}. An animal that was seen alive has type live.")
        if one.release and one.release.year > one.year:
            raise row.error(
                f"is recaptured in {one.year}, before its release in {one.release.year}"
            )
        if one.kind == "b":
            marks.type_b[0, origin, year, area] += one.animals
        elif one.release is None:
            if one.kind == "live":
                raise row.error("a live recapture needs its release_year")
            if not at_large[marks.origin == origin, year].any():
                raise row.error(f"marks.csv has no release {one.source} before that summer")
            marks.undated[0, origin, year, area] = one.animals
        elif one.release not in positions:
            needs_age = one.release.age == ANY_AGE and (marks.age != ANY_AGE).any()
            hint = ". Releases that have an age need release_age here." if needs_age else ""
            raise row.error(f"marks.csv has no release {one.source}{hint}")
        elif one.kind == "live":
            _add_live(marks, one, positions[one.release], year, area)
        else:
            own = marks.recaptured[0, positions[one.release]]
            own[year, area] = one.animals
            if own.sum() > marks.released[0, positions[one.release]].sum():
                raise row.error(f"more animals are recaptured than were marked {one.source}")


def _add_live(marks: Marks, one: Recapture, release: int, year: int, area: int) -> None:
    """An animal may be seen again in any number of years and areas."""
    where = f"in area {one.area} in {one.year}"
    if not (marks.examined.size and marks.examined[year, area]):
        raise one.row.error(f"is a live recapture {where}, where examined.csv has no animals")
    if one.animals > marks.released[0, release].sum():
        raise one.row.error(f"more animals are seen {where} than were marked {one.source}")
    marks.resighted[0, release, year, area] = one.animals
    if marks.resighted[0, :, year, area].sum() > marks.examined[year, area] * (1 + _ROUNDING):
        examined = f"the {marks.examined[year, area]:,.10g} that were examined"
        raise one.row.error(f"more marked animals are seen {where} than {examined}")
