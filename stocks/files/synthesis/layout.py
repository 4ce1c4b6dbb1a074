"""A run's years, seasons, morphs and fleets, and how its tables are put on those axes."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.errors import InputError
from stocks.files.records import MAX_CELLS
from stocks.files.synthesis.folder import is_number, lines
from stocks.files.synthesis.report import Report, Section, Table
from stocks.grid import GRID, SEASON, SEX, STOCK, YEAR, placed
from stocks.parts import Flags, Floats, Ints
from stocks.splits import WHOLE

CELLS = ("year", "season", "stock", "sex")
THROUGHOUT = -1.0
"""The timing of a fleet that is sampled over its whole season."""


class Gear(NamedTuple):
    """What the report calls a fleet, which may be a survey."""

    name: str
    area: int
    fishes: bool
    is_bycatch: bool
    catch_in_weight: bool
    timing: float
    """`THROUGHOUT`; or, where its samples have no months, a share of the season."""
    index_unit: int
    index_error: float
    """These two are the program's codes."""


@dataclass(frozen=True, eq=False)
class Layout:
    years: Ints
    ages: Ints
    durations: Floats
    """Of the seasons, in years."""
    areas: int
    morphs: Ints
    """(morph, sex): the report's number for each. Here a morph has both sexes."""
    patterns: Ints
    settlements: Ints
    platoons: Ints
    arrival_seasons: Ints
    """These four are by morph. The last are positions."""
    gears: list[Gear]
    has_months: bool
    """False before version 3.30."""

    @property
    def sexes(self) -> int:
        return self.morphs.shape[1]

    @property
    def seasons(self) -> int:
        return len(self.durations)

    @cached_property
    def fleets(self) -> Ints:
        """The positions of the gears that fish."""
        return np.flatnonzero([gear.fishes for gear in self.gears])

    @property
    def area_names(self) -> tuple[str, ...]:
        return tuple(str(area + 1) for area in range(self.areas)) if self.areas > 1 else (WHOLE,)

    @property
    def stretch(self) -> Floats:
        """On the grid: turns a yearly rate into that of a year whose seasons are equal."""
        return placed(self.durations * self.seasons, "season")

    def size(self, dim: str) -> int:
        sizes = {"year": self.years, "season": self.durations, "stock": self.morphs}
        return {dim: len(one) for dim, one in sizes.items()}.get(dim) or {
            "fleet": len(self.gears),
            "sex": self.sexes,
            "area": self.areas,
        }[dim]

    def in_years(self, table: Table) -> Table:
        return table.where(np.isin(table.numbers("yr", missing=True), self.years))

    def position(self, table: Table, dim: str) -> Ints:
        """Of each row, along an axis of the grid."""
        if dim == "year":
            return table.whole("yr") - self.years[0]
        if dim == "stock" or (dim == "sex" and "sex" not in table):
            cell = np.equal.outer(table.whole("morph"), self.morphs).reshape(-1, self.morphs.size)
            return np.divmod(cell.argmax(axis=1), self.sexes)[dim == "sex"]
        found = table.whole("seas" if dim == "season" else dim) - 1
        for row in np.flatnonzero((found < 0) | (found >= self.size(dim)))[:1]:
            raise table.error(f"there is no {dim} {found[row] + 1}", row)
        return found

    def on_grid(self, table: Table, *dims: str, values: Floats | None = None) -> Floats:
        """Its values by age or length take the place of the ages. A cell with no row is NaN."""
        is_used = np.isin(table.whole("morph"), self.morphs) if "stock" in dims else True
        is_used = is_used & (np.isin(table.whole("yr"), self.years) if "year" in dims else True)
        rows = np.broadcast_to(is_used, len(table))
        values = table.where(rows).finite().values if values is None else values[rows]
        shape = [*map(self.size, dims), values.shape[1]]
        if np.prod(shape) > MAX_CELLS:
            raise table.error(f"has {np.prod(shape):,} cells, over the limit of {MAX_CELLS:,}")
        whole = np.full(shape, np.nan)
        if rows.any():
            whole[tuple(self.position(table.where(rows), dim) for dim in dims)] = values
        return placed(whole, *dims, "age")

    def season_labels(self, positions: Ints) -> Ints:
        """As the data have them."""
        return positions + (self.seasons > 1)

    def season_of(self, month: float) -> int:
        """A position."""
        return int(np.searchsorted(self.durations.cumsum()[:-1], (month - 1) / 12 + 1e-6))

    def timing(self, gear: int, season: int, month: float) -> tuple[float, float]:
        """The start and the end of a sample, as shares of a year whose seasons are equal."""
        passed = self.gears[gear].timing
        if passed == THROUGHOUT:
            return season / self.seasons, (season + 1) / self.seasons
        if self.has_months:
            passed = ((month - 1) / 12 - self.durations[:season].sum()) / self.durations[season]
        return ((season + min(max(passed, 0.0), 1 - 1e-6)) / self.seasons,) * 2

    def in_real_time(self, shares: Floats) -> Floats:
        """From shares of a year whose seasons are equal."""
        ends = np.append(0, self.durations.cumsum())
        return np.interp(shares, np.linspace(0, 1, len(ends)), ends / ends[-1])

    @property
    def is_unborn(self) -> Flags:
        """On the grid: the first age, in the seasons before its morph arrives."""
        early = placed(np.arange(self.seasons), "season") < placed(self.arrival_seasons, "stock")
        return early & placed(self.ages == 0, "age")


def carried_forward(array: Floats) -> Floats:
    """A year that has no row is as the last that has one."""
    years = placed(np.arange(array.shape[YEAR]), "year")
    latest = np.maximum.accumulate(np.where(np.isnan(array), 0, years), axis=YEAR)
    return np.take_along_axis(array, latest, YEAR)


def compact(array: Floats) -> Floats:
    """With a length of 1 along the years, seasons, morphs or sexes, where nothing varies."""
    for axis in (YEAR, SEASON, STOCK, SEX):
        first = array.take([0], axis)
        if np.array_equal(array, np.broadcast_to(first, array.shape), equal_nan=True):
            array = first
    assert array.ndim >= len(GRID)
    return np.ascontiguousarray(array)


def read_layout(report: Report, numbers: Table, series: Table, data_file: Path | None) -> Layout:
    """`numbers` has the first rows of each season of NUMBERS_AT_AGE, and `series` TIME_SERIES."""
    definitions = report["DEFINITIONS"]
    _refuse_other_forms(report)
    try:
        durations = np.array(definitions.after("Season_Durations"), float)
        is_old = bool(definitions.after("Catch_units(")) or report.version.startswith("3.2")
        gears = list(_old_gears(definitions, data_file) if is_old else _gears(definitions))
    except (ValueError, IndexError):
        gears = []
    if not (gears and len(durations)):
        cause = "does not list its seasons and fleets as versions 3.24 and 3.30 do"
        raise InputError(f"{definitions.place}: {cause}. This is {report.version}.")
    names = [gear.name for gear in gears]
    for i, gear in enumerate(gears):
        fishes = f"f:_{i + 1}" in series or f"hrate:_{i + 1}" in series
        name = gear.name if names.count(gear.name) == 1 else f"{gear.name}_{i + 1}"
        gears[i] = gear._replace(name=name, fishes=fishes)
    if not any(gear.fishes for gear in gears):
        raise series.error("has no column of any fleet's F")

    morph, sex = numbers.whole("morph"), numbers.whole("sex")
    by_sex = [np.unique(morph[sex == one]) for one in np.unique(sex)]
    if len({len(one) for one in by_sex}) > 1:
        raise numbers.error("has other morphs for females than for males")
    first = np.equal.outer(by_sex[0], morph).argmax(axis=1)
    years = numbers.whole("yr")
    return Layout(
        years=np.arange(years.min(), years.max() + 1),
        ages=numbers.classes.astype(int),
        durations=durations,
        areas=int(numbers.whole("area").max()),
        morphs=np.transpose(by_sex),
        patterns=numbers.whole("gp")[first],
        settlements=numbers.whole("settlement", "birthseas")[first],
        platoons=numbers.whole("platoon", "submorph")[first],
        arrival_seasons=numbers.whole("birthseas")[first] - 1,
        gears=gears,
        has_months=not is_old,
    )


def _refuse_other_forms(report: Report) -> None:
    step = "No setting in starter.ss changes that."
    if any(label.startswith("Herm") for label in report.parameters()):
        cause = "its fish change sex, which cannot be rebuilt"
        raise InputError(f"{report['PARAMETERS'].place}: {cause}. {step}")
    settlements = report["RECRUITMENT_DIST"].table("settle#")
    if "age" in settlements and settlements.whole("age").any():
        raise settlements.error(
            f"has recruits that settle after age 0, which cannot be rebuilt. {step}"
        )


def _gears(definitions: Section) -> list[Gear]:
    """Early builds of 3.30 give the names apart, and their table has no numbers or heading."""
    table = definitions.table("fleet_type")
    if "fleet_name" in table:
        columns = ("fleet_type", "timing", "area", "catch_units", "survey_units", "survey_error")
        names, rows = (
            table.text("fleet_name").tolist(),
            np.transpose([*map(table.numbers, columns)]),
        )
    else:
        names = definitions.after("fleet_names")
        listed = [line.partition("#")[0].split() for _, line in definitions.lines]
        rows = np.array([row for row in listed if row and is_number(row[0])][-len(names) :], float)
        rows = rows[:, [0, 1, 2, 3, -2, -1]]
    return [
        Gear(
            name, int(area) - 1, True, kind == 2, unit == 1, max(timing, THROUGHOUT), int(of), error
        )
        for name, (kind, timing, area, unit, of, error) in zip(names, rows.tolist(), strict=True)
    ]


def _old_gears(definitions: Section, data_file: Path | None) -> list[Gear]:
    names = definitions.after("fleet_names")
    labels = ("fleet_area", "Catch_units(", "Catch_error(", "Survey_units(", "Survey_error(")
    area, unit, error, of, errs = ([*map(float, definitions.after(label))] for label in labels)
    timing = _old_timing(data_file, len(names)) or [THROUGHOUT] * len(unit) + [0.5] * len(names)
    unit, error = unit + [0.0] * len(names), error + [0.0] * len(names)
    return [
        Gear(
            name, int(area[i]) - 1, True, error[i] < 0, unit[i] == 1, timing[i], int(of[i]), errs[i]
        )
        for i, name in enumerate(names)
    ]


def _old_timing(data_file: Path | None, count: int) -> list[float]:
    """In the data file it follows the names of the fleets, which are its first word."""
    words: list[str] = []
    for line in lines(data_file) if data_file else ():
        words += [word for word in line.partition("#")[0].split() if words or not is_number(word)]
        if len(words) > count:
            return [max(float(word), THROUGHOUT) for word in words[1 : count + 1]]
    return []
