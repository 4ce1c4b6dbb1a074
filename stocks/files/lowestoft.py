"""The Lowestoft files of ICES assessments: a file for each quantity, and one of tuning indices."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.data import ANY_AGE, CatchAtAge, Data, Floats, Surveys, Unit
from stocks.errors import InputError
from stocks.files.lines import Lines
from stocks.files.records import SHARES, Axes
from stocks.files.surveys import MAX_ESTIMATES, with_limits
from stocks.files.text import read_text

# In the order of an index file, with the usual endings of each one's name.
FILES = {
    "catch": ("cn", "canum"),
    "catch_weight": ("cw", "weca"),
    "stock_weight": ("sw", "west"),
    "mortality": ("nm", "natmor"),
    "maturity": ("mo", "matprop"),
    "f_before_spawning": ("pf", "fprop"),
    "m_before_spawning": ("pm", "mprop"),
}
_SUFFIXES = (".dat", ".txt", ".low", ".idx", ".ind", ".tun", "")
_F_FILES = 2
"""Entries of an index file, for terminal F, that come between those and the tuning file."""
_FILE_NAME = re.compile(r"\S*[a-z]\S*\.[a-z]\w*", re.I)
_INDEX_UNITS = {-1: Unit.SSB, -3: Unit.BIOMASS}
"""What a negative age marks, as SAM has it."""


def find_files(path: Path, notes: list[str]) -> dict[str, Path]:
    """By role, from an index file, or from a folder or any other file in it. May be none."""
    folder = path if path.is_dir() else path.parent
    heads = {p: _head(p) for p in sorted(folder.iterdir()) if p.is_file() and _may_be_one(p, path)}
    by_name = {p.name.lower(): p for p in folder.iterdir()}
    indexes = [p for p, head in heads.items() if any(map(_FILE_NAME.fullmatch, head[2:4]))]
    indexes = [path] if path in indexes else indexes
    if len(indexes) > 1:
        raise InputError(f"{folder}: name one index file: {', '.join(p.name for p in indexes)}")
    found = _listed(indexes[0], by_name, notes) if indexes else _by_ending(heads)
    tuning = [p for p, head in heads.items() if re.fullmatch(r"1\d\d(\D.*)?", head[1])]
    if found and "surveys" not in found and tuning:
        if len(tuning) > 1:
            names = ", ".join(p.name for p in tuning)
            raise InputError(f"{folder}: has several tuning files ({names}). List one in an index.")
        found["surveys"] = tuning[0]
    if found and (unused := [p.name for p in heads if p not in (*found.values(), *indexes)]):
        notes.append(f"{folder}: not used: {', '.join(unused)}")
    return found


def _may_be_one(path: Path, given: Path) -> bool:
    return path == given or (path.suffix.lower() in _SUFFIXES and not path.name.startswith("."))


def _head(path: Path) -> list[str]:
    """The title and the next four lines, if it is text."""
    try:
        title, *lines = read_text(path, []).split("\n", 30)[:30]
    except InputError:
        title, lines = "", []
    stripped = (line.strip(' \t,;"') for line in lines)
    return [title, *(line for line in stripped if line and line[0] != "#"), "", "", "", ""][:5]


def _by_ending(heads: dict[Path, list[str]]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for role, endings in FILES.items():
        own = [p for p in heads if p.stem.lower().endswith(endings)]
        if len(own) > 1:
            raise InputError(f"{own[0]}: it and {own[1].name} both look like the {role}")
        if own:
            found[role] = own[0]
    return found if "catch" in found else {}


def _listed(index: Path, by_name: dict[str, Path], notes: list[str]) -> dict[str, Path]:
    """The total catch comes first, if it is there at all, and the tuning file last."""
    lines, paths = Lines(index, notes, titled=True), list[Path | None]()
    lines.text("the sex code")
    while lines:
        name = re.split(r"[\\/]", lines.text("a name"))[-1]
        if not name.startswith("*") and name.lower() not in by_name:
            raise lines.error(f"{name} is not in {index.parent}")
        paths.append(by_name.get(name.lower()))
    if not paths[0] or _head(paths[0])[4].startswith("5"):
        del paths[0]
    found = {role: path for role, path in zip(FILES, paths, strict=False) if path}
    if "catch" not in found:
        raise lines.error("names no file of catch numbers")
    later = [(i, path) for i, path in enumerate(paths[len(FILES) :]) if path]
    tuning = [path for i, path in later if i >= _F_FILES or re.match(r"1\d\d\b", _head(path)[1])]
    return found | ({"surveys": tuning[0]} if tuning else {})


def read_lowestoft(paths: dict[str, Path], notes: list[str]) -> tuple[Data, str]:
    """The data, and the title of the catch file."""
    lines = Lines(paths["catch"], notes, titled=True)
    years, ages, catch = _matrix(lines, "catch")
    biology = {
        name: _biology(Lines(path, notes, titled=True), name, years, ages)
        for name, path in paths.items()
        if name not in ("catch", "surveys")
    }
    surveys = Surveys()
    if path := paths.get("surveys"):
        surveys = with_limits(_tuning(Lines(path, notes, titled=True), years, ages), path, notes)
    data = Data(
        years=np.array(years),
        ages=np.array(ages),
        fleets=(Axes.WHOLE,),
        areas=(Axes.WHOLE,),
        catch_at_age=CatchAtAge(catch[None, None, None], np.zeros((1, 1, 1, len(years)))),
        surveys=surveys,
        biology=biology,
    )
    return data, lines.all[0].strip(' \t,;"')


def _matrix(lines: Lines, name: str) -> tuple[range, range, Floats]:
    lines.text("the identifiers")
    years, ages = lines.span("year"), lines.span("age")
    (code,) = lines.whole(1, "the format code")
    if code not in (1, 2, 3, 5) or ages[0] < 0:
        raise lines.error(f"needs ages from 0, and a format code of 1, 2, 3 or 5, not {code}")
    rows = []
    for year in years if code in (1, 5) else ["all years"]:
        row = lines.row(len(ages) if code < 3 else 1, f"the row for {year}", of="each row")
        if (row < 0).any():
            raise lines.error(f"{name} is {row[row < 0][0]:g}. Write NA if it is missing.")
        if name != "catch" and np.isnan(row).any():
            raise lines.error(f"{name} is missing, but the models need it at every age")
        if name in SHARES and (row > 1).any():
            raise lines.error(f"{name} is {row.max():g}. Give a fraction, such as 0.8 for 80%.")
        rows.append(row)
    if lines:
        lines.text("the rest")
        lines.note(f"line {lines.line} and any later are beyond the declared rows, so ignored")
    return years, ages, np.array(np.broadcast_to(rows, (len(years), len(ages))))


def _biology(lines: Lines, name: str, years: range, ages: range) -> Floats:
    own_years, own_ages, values = _matrix(lines, name)
    for line, dim, own, wanted in ((3, "years", own_years, years), (4, "ages", own_ages, ages)):
        spans = f"its {dim} are {own[0]} to {own[-1]}, and the catch's {wanted[0]} to {wanted[-1]}"
        if wanted[0] not in own or wanted[-1] not in own:
            raise InputError(f"{lines.path}, line {line}: {spans}")
        if own != wanted:
            lines.note(f"{spans}, so the others are ignored")
    return values[np.ix_(np.array(years) - own_years[0], np.array(ages) - own_ages[0])]


class _Fleet(NamedTuple):
    unit: Unit
    start: float
    end: float
    rows: list[tuple[int, int, int, float]]
    """Year, youngest and oldest age, and index."""


def _tuning(lines: Lines, years: range, ages: range) -> Surveys:
    (code,) = lines.whole(1, "100 plus the number of fleets")
    if not 100 < code < 200:
        raise lines.error(f"is {code}, but must be 100 plus the number of fleets")
    fleets: dict[str, _Fleet] = {}
    for _ in range(code - 100):
        name = " ".join(lines.text(f"fleet {len(fleets) + 1} of {code - 100}").split())
        if name in fleets or not name.isprintable():
            raise lines.error(f"{name!r} cannot name a fleet, or names two")
        fleets[name] = _fleet(lines, name, years, ages)
        if sum(len(fleet.rows) for fleet in fleets.values()) > MAX_ESTIMATES:
            raise lines.error(f"the limit is {MAX_ESTIMATES:,} estimates")
    if lines:
        lines.text("the rest")
        lines.note(f"line {lines.line} and any later are beyond the declared fleets, so ignored")
    rows = np.array([(i, *row) for i, fleet in enumerate(fleets.values()) for row in fleet.rows])
    survey, year, youngest, oldest = rows[:, :4].T.astype(int)
    return Surveys(
        names=tuple(fleets),
        absolute=np.zeros(len(fleets), bool),
        survey=survey,
        area=0 * survey,
        year=year,
        cv=np.zeros(len(rows)),
        estimate=rows[None, :, 4],
        prior_error=np.zeros((1, len(fleets))),
        youngest=youngest,
        oldest=oldest,
        unit=np.array([fleet.unit for fleet in fleets.values()], int),
        start=np.array([fleet.start for fleet in fleets.values()]),
        end=np.array([fleet.end for fleet in fleets.values()]),
    )


def _fleet(lines: Lines, name: str, years: range, ages: range) -> _Fleet:
    own_years = lines.span("year")
    *_, start, end = lines.row(4, "two flags, a start and an end", of="the timing")
    if not 0 <= start <= end <= 1:
        raise lines.error("the start and end must be fractions of the year, in that order")
    own_ages = lines.span("age")
    if own_ages[0] < 0 and (len(own_ages) > 1 or own_ages[0] not in _INDEX_UNITS):
        raise lines.error("negative ages must be -1 -1, for SSB, or -3 -3, for biomass")
    unit = _INDEX_UNITS.get(own_ages[0], Unit.NUMBERS)
    rows = []
    for year, age, index in _indices(lines, name, own_years, own_ages):
        if not years[0] <= year <= years[-1] + 1 or (not unit and age not in ages):
            lines.note(f"{name}: years and ages that the catches do not reach are ignored")
        elif not np.isnan(index):
            rows.append((year, *((0, ANY_AGE) if unit else (age, age)), index))
    if not rows:
        raise lines.error(f"{name} has no index within the years and ages of the catch")
    if lines.at_numbers():
        lines.note(f"{name}: rows after line {lines.line} are beyond its years, so ignored")
    while lines.at_numbers():
        lines.text("the rest")
    return _Fleet(unit, start, end, rows)


def _indices(
    lines: Lines, name: str, years: range, ages: range
) -> Iterator[tuple[int, int, float]]:
    for year in years:
        effort, *catch = lines.row(1 + len(ages), f"the row for {year}", of=f"a row of {name}")
        if effort != 1:
            lines.note(f"{name}: each row is divided by its effort")
        for age, value in zip(ages, catch, strict=True):
            known = value >= 0 and effort > 0
            if not known:
                lines.note(f"{name}: NA, negative values and rows without effort are missing")
            yield year, age, value / effort if known else np.nan
