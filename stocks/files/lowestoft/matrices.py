"""A Lowestoft file of one quantity by year and age."""

import copy
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.data import Floats
from stocks.errors import InputError, spans
from stocks.files.lines import Lines
from stocks.files.lowestoft.attributes import read_weights
from stocks.files.text import read_text

BY_YEAR_AND_AGE, BY_AGE, ONE_NUMBER, BY_YEAR = FORMATS = (1, 2, 3, 5)


class Matrix(NamedTuple):
    path: Path
    title: str
    layout: int
    """Its format code."""
    years: range
    ages: range
    values: Floats
    """(year, age), NaN where missing."""
    lines: list[int]
    """Of each year."""
    weights: Floats | None = None
    """In the likelihood, of catches."""

    def error(self, year: int, cause: str) -> InputError:
        year = min(max(year, self.years[0]), self.years[-1])
        return InputError(f"{self.path}, line {self.lines[year - self.years[0]]}: {cause}")

    def within(self, years: range, ages: range) -> Floats:
        """Raise InputError unless it has all of these. One row serves for any years."""
        own_years = self.years if self.layout in (BY_YEAR_AND_AGE, BY_YEAR) else years
        own_ages = self.ages if self.layout in (BY_YEAR_AND_AGE, BY_AGE) else ages
        for line, dim, own, wanted in ((3, "years", own_years, years), (4, "ages", own_ages, ages)):
            if wanted[0] not in own or wanted[-1] not in own:
                cause = f"its {dim} are {spans(own)}, and the catch's {spans(wanted)}"
                raise InputError(f"{self.path}, line {line}: {cause}")
        rows = (np.array(years) - self.years[0]).clip(0, len(self.years) - 1)
        columns = (np.array(ages) - self.ages[0]).clip(0, len(self.ages) - 1)
        return self.values[np.ix_(rows, columns)]

    def widened(self, years: range, ages: range) -> "Matrix":
        """One fleet's catch. It is missing in any further years, and 0 at any further ages."""
        more = [
            (own[0] - wanted[0], wanted[-1] - own[-1])
            for own, wanted in ((self.years, years), (self.ages, ages))
        ]
        values = np.pad(self.values, [(0, 0), more[1]])
        return self._replace(
            years=years,
            ages=ages,
            values=np.pad(values, [more[0], (0, 0)], constant_values=np.nan),
            lines=np.pad(self.lines, more[0], "edge").tolist(),
            weights=None
            if self.weights is None
            else np.pad(self.weights, more, constant_values=np.nan),
        )


def read_matrix(path: Path, notes: list[str], *, of_catches: bool = False) -> Matrix:
    matrix, own = _parsed(path, read_text(path), of_catches)
    notes += [note for note in own if note not in notes]
    return copy.deepcopy(matrix)


@lru_cache(maxsize=64)
def _parsed(path: Path, text: str, of_catches: bool) -> tuple[Matrix, list[str]]:
    """A file is read to learn what it holds, again for its values, and again for each later fit."""
    lines = Lines(path, text, notes := list[str](), titled=True, weighted=of_catches)
    lines.text("the identifiers")
    years, ages = lines.span("year"), lines.span("age")
    (layout,) = lines.whole(1, "the format code")
    if layout not in FORMATS or ages[0] < 0:
        raise lines.error(f"needs ages from 0, and a format code of 1, 2, 3 or 5, not {layout}")
    rows, places = [], []
    width = len(ages) if layout in (BY_YEAR_AND_AGE, BY_AGE) else 1
    if layout in (BY_AGE, ONE_NUMBER):
        rows.append(lines.row(width, "the row for all years", of="each row"))
        places.append(lines.line)
    else:
        _skip_headings(lines, years, ages)
        if dated := lines.starts_with_years(len(years)):
            lines.note("its rows start with the year")
        for year in years:
            rows.append(lines.row_of(year, width, dated=dated, of="each row"))
            places.append(lines.line)
    if lines:
        lines.text("the rest")
        lines.note(f"line {lines.line} and any later are beyond the declared rows, so ignored")
    values = np.broadcast_to(rows, (len(years), len(ages)))
    if (negative := values < 0).any():
        where = spans(np.array(years)[negative.any(axis=1)])
        lines.note(f"negative values, in {where}, are read as missing")
    places *= len(years) // len(places)
    title = lines.all[0].strip(' \t,;"')
    values = np.where(negative, np.nan, values)
    weights = read_weights(lines, (len(years), len(ages)))
    return Matrix(path, title, layout, years, ages, values, places, weights), notes


def _skip_headings(lines: Lines, years: range, ages: range) -> None:
    """A line of the ages, if there is one to spare above the years' rows."""
    ahead = lines.peek(len(years) + 1)
    if len(ahead) > len(years) and len(ages) > 2:
        words = re.split(r'[\s,;"]+', re.sub(r"^\D+|\+", "", ahead[0]).strip())
        if words == list(map(str, ages)):
            lines.text("the headings")
            lines.note(f"line {lines.line} has the ages as headings, so is skipped")
