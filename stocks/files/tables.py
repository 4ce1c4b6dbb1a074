"""Delimited text as people save it, with errors that name the file, line and column."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from stocks.errors import InputError, spans, suggest
from stocks.files.sheets import Sheet

MAX_LINES = 300_000
MAX_FIELDS = 2_000_000

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+({decimal}\d*)?"
_LABEL_COLUMN = re.compile(
    r"(?:age[ _]?|a|x)?(?P<number>\d{1,4})(?:\.0+)? ?(?P<plus>\+|_?plus)?"
    r"|(?P<season>\d{4})[/\u2013-]\d{2,4}"
)
TOTAL = re.compile(r"((grand|sub) ?-?)?(totals?|tot\.?|sum|mean|average)\b.*|all (year|age)s", re.I)
_ALL_PARTS = re.compile(
    r"((grand|sub) ?-?)?totals?( catch)?|sum"
    r"|(total,? )?all (fleets|gears|areas|sexes|seasons)( combined)?",
    re.I,
)
"""Narrower than TOTAL, since the name of a fleet or an area may begin with any word."""
_UNIT = re.compile(r"1?0{3,}|[^\d.,+-].*|.*[^\d.,\s].*[^\d.,\s]|10\^\d|.*[a-df-z]\)?", re.I)
_LABELS, _PARTS = ("year", "age", "length"), ("fleet", "area", "sex", "season")
_MOST_CV = 5
_FIRST_YEAR = 1000
"""A numbered column is a year from here on, and an age before."""


@dataclass(frozen=True)
class Row:
    table: "Table"
    line: int
    cells: dict[str, str]
    heading: str = ""
    """In a wide table, the age or year whose column it comes from."""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.table.path}, line {self.line}: {cause}")

    def text(self, column: str, default: str | None = None) -> str:
        """The cell's text; `default` stands in only if the file has no such column."""
        if column not in self.cells and default is not None:
            return default
        if not self.cells[column]:
            raise self.error(f"{column} is empty")
        text = unicodedata.normalize("NFKC", self.cells[column])
        if not text.isprintable():
            raise self.error(f"{column} is {text!r}, which holds a control character")
        return text

    def has(self, column: str) -> bool:
        return self.cells.get(column, "").lower() not in _MISSING

    def choice(self, column: str, choices: Sequence[str], default: str | None = None) -> str:
        """One of `choices`, which are in lower case."""
        text = self.text(column, default).lower()
        if text not in choices:
            raise self.error(f"{column} is '{text}'. {suggest(text, choices)}")
        return text

    def count(self, column: str) -> float:
        """A whole number in a file. A table from Python may hold expected counts."""
        if not (value := self.number(column)).is_integer() and self.table.path.content is None:
            raise self.error(f"{column} is {self.cells[column]}, but must be a whole number")
        return value

    def number(
        self, column: str, *, positive: bool = False, missing: bool = False, signed: bool = False
    ) -> float:
        """A number, not negative unless `signed`; NaN for an empty cell if `missing` allows it."""
        text = self.cells[column]
        name = self.heading if self.heading and column == self.table.value else column
        if text.lower() in _MISSING:
            if missing:
                return math.nan
            raise self.error(f"{name} is missing: the cell is {repr(text) if text else 'blank'}")
        try:
            value = self.table.parse(text)
        except ValueError as error:
            raise self.error(f"{name} is '{text}', {error}") from None
        if (value < 0 and not signed) or (positive and value == 0):
            raise self.error(
                f"{name} is {text}, but must be {'above' if positive else 'at least'} 0"
            )
        return value

    def cv(self, *, positive: bool = False) -> float:
        if (cv := self.number("cv", positive=positive)) > _MOST_CV:
            raise self.error(f"cv is {self.cells['cv']}. Give a fraction, such as 0.2 for 20%.")
        return cv

    def is_plus(self, column: str) -> bool:
        """Whether the age in it is written as a plus group."""
        is_marked = (
            self.has("plus_group") and self.choice("plus_group", ("true", "false")) == "true"
        )
        return self.has(column) and (is_marked or self.text(column).endswith("+"))

    def label(self, column: str, *, signed: bool = False) -> int:
        """A year or an age. The season 1979/80 is 1979, and the class 10+ is 10."""
        text = self.text(column)
        if season := re.fullmatch(r"(\d{4})[/\u2013-](\d\d|\d{4})", text):
            if (int(season[1]) + 1 - int(season[2])) % 100 == 0:
                return int(season[1])
        elif whole := re.fullmatch(r"(\d{1,4})([.,]0{1,2})? ?\+?", text):
            return int(whole[1])
        elif signed and (negative := re.fullmatch(r"(-\d{1,3})([.,]0{1,2})?", text)):
            return int(negative[1])
        elif "e" in text.lower() and (number := _read(text.lower(), ".")) in range(10_000):
            return int(number or 0)
        raise self.error(f"{column} is '{text}', which is not a whole number below 10000")


class Table:
    """A sheet with a header row. Columns are matched in any order and letter case.

    If it has a `value`, that may be spread over a column for each age, or for each year, in which
    case the first column is `down`. Its rows are given as a long table's all the same. With
    `others`, columns that were not asked for are kept.
    """

    def __init__(
        self,
        path: Sheet,
        notes: list[str],
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        value: str | None = None,
        down: str = "age",
        others: bool = False,
    ) -> None:
        self.path, self.value = path, value

        def names(cells: list[str]) -> list[str]:
            return _column_names(cells, value, down)

        self._delimiter, records, header = _find_header(path, required, names, value)
        for line, cells in records[:header]:
            if not cells[0].lower().startswith("sep="):
                notes.append(f"{path}, line {line}: above the header, so ignored")
        self._header_line, headings = records[header]
        self._records = records[header + 1 :]
        self._names = names(headings)
        self.headings = {n: heading for n, heading in zip(self._names, headings, strict=True) if n}
        """As the file spells each."""
        self._spread = [name for name in self._names if value and _is_label(name)]
        known = [*required, *optional, *([value] if value else ())]
        known += self.headings if others else ()
        self.columns = [name for name in self._names if name in known or name in self._spread]
        if value in self.columns and self._spread:
            raise InputError(f"{path}: has both a column '{value}' and numbered columns")
        self._check_columns(known, notes)
        self._skip_totals_and_units(notes)
        if not self._records:
            raise InputError(f"{path}: has a header but no rows")

    def __iter__(self) -> Iterator[Row]:
        width = len(self._names)
        needed = max(self._names.index(name) for name in self.columns) + 1
        for line, cells in self._records:
            if any(cells[width:]) or len(cells) < needed:
                lacking = [name for name in self._names[len(cells) :] if name in self.columns]
                raise InputError(
                    f"{self.path}, line {line}: has {len(cells)} fields, but the header has {width}"
                    + "".join(
                        f", so column '{self.headings[name]}' is blank" for name in lacking[:1]
                    )
                )
            named = dict(zip(self._names, cells, strict=False))
            if not self._spread:
                yield Row(self, line, named)
            keys = {name: cell for name, cell in named.items() if not _is_label(name)}
            for label in self._spread:
                dim = _dim(label)
                own = {dim: label, str(self.value): named[label]}
                yield Row(self, line, keys | own, f"{dim} {label}")

    def _skip_totals_and_units(self, notes: list[str]) -> None:
        rows = [dict(zip(self._names, cells, strict=False)) for _, cells in self._records]
        of_parts = self._totals_of_parts(rows)
        skipped: dict[int, str] = {}
        for i, row in enumerate(rows):
            is_sum = i == len(rows) - 1 > 1 and self._sums(rows)
            if i in of_parts or self._labels_a_total(row) or is_sum:
                skipped[i] = "a total"
            elif i in (0, len(rows) - 1) and len(rows) > 1 and self._gives_units(row):
                skipped[i] = "units or a remark"
        for what in dict.fromkeys(skipped.values()):
            lines = spans(self._records[i][0] for i, own in skipped.items() if own == what)
            notes.append(f"{self.path}, line {lines}: {what}, so skipped")
        self._records = [record for i, record in enumerate(self._records) if i not in skipped]

    def _totals_of_parts(self, rows: list[dict[str, str]]) -> set[int]:
        """The rows that total the fleets, areas, sexes or seasons, in a year that has others."""
        found = set()
        for part in (name for name in _PARTS if name in self.columns):
            totals = [bool(_ALL_PARTS.fullmatch(row.get(part, ""))) for row in rows]
            years = [row.get("year") for row in rows]
            split = {year for year, is_total in zip(years, totals, strict=True) if not is_total}
            found |= {i for i, year in enumerate(years) if totals[i] and year in split}
        return found

    def _labels_a_total(self, row: dict[str, str]) -> bool:
        """In place of a year or an age."""
        labels = [row.get(name, "") for name in _LABELS if name in self.columns]
        if not all(labels) and any(map(TOTAL.fullmatch, row.values())):
            return True
        return any(map(TOTAL.fullmatch, labels))

    def _sums(self, rows: list[dict[str, str]]) -> bool:
        """Whether the last row has no year or age, and holds the sums of those above it."""
        labels = [name for name in _LABELS if name in self.columns]
        columns = [name for name in self.columns if name not in labels and rows[-1].get(name)]
        if not labels or not columns or any(rows[-1].get(name) for name in labels):
            return False
        for name in columns:
            *above, last = (_read(_plain(row.get(name, "")), ".") or 0.0 for row in rows)
            if not last or not math.isclose(sum(above), last, rel_tol=1e-3):
                return False
        return True

    def _gives_units(self, row: dict[str, str]) -> bool:
        cells = [row.get(name, "") for name in self.columns]
        texts = [cell for cell in cells if cell.lower() not in _MISSING]
        labels = [row.get(name, "") for name in _LABELS if name in self.columns]
        dated = not labels or any(label[:1].isdigit() for label in labels)
        return not dated and all(_UNIT.fullmatch(text) or text == "-" for text in texts)

    def is_words(self, column: str) -> bool:
        """Whether it has text, and no number."""
        at = self._names.index(column)
        cells = {_plain(cell) for _, row in self._records for cell in row[at : at + 1]} - _MISSING
        return bool(cells) and all(_read(cell, mark) is None for cell in cells for mark in ".,")

    def parse(self, text: str) -> float:
        text = _plain(text)
        readings = {mark: x for mark in ".," if (x := _read(text, mark)) is not None}
        if len(set(readings.values())) > 1:
            if self._decimal is None:
                raise ValueError(
                    f"which could be {readings['.']:g} or {readings[',']:g}. "
                    "Save the file with decimal points and no thousands separators."
                )
            return readings[self._decimal]
        if not readings or not math.isfinite(value := next(iter(readings.values()))):
            raise ValueError("which is not a number")
        if self._decimal is not None and self._decimal not in readings:
            raise ValueError(f"but the file's decimal mark is '{self._decimal}'")
        return value

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark that the file's unambiguous numbers use, if they agree."""
        texts = {
            _plain(cell)
            for _, cells in self._records
            for name, cell in zip(self._names, cells, strict=False)
            if name in self.columns
        }
        readable = [[mark for mark in ".," if _read(text, mark) is not None] for text in texts]
        marks = {found[0] for found in readable if len(found) == 1}
        if len(marks) == 1:
            return marks.pop()
        unquoted = self._delimiter == "," and not any("," in text for text in texts)
        return "." if unquoted else None

    def _hides_a_label(self, position: int) -> bool:
        """Whether a column that would be ignored looks like one of the numbered ones after it."""
        cells = [cell for _, row in self._records for cell in row[position : position + 1] if cell]
        numeric = bool(cells) and all(re.search(r"^[\d.,]+$", cell) for cell in cells)
        return numeric and "".join(self._names[position + 1 : position + 2]) in self._spread

    def _check_columns(self, known: list[str], notes: list[str]) -> None:
        place = f"{self.path}, line {self._header_line}"
        for position, name in enumerate(self._names):
            if name in self.columns:
                if self._names.count(name) > 1:
                    raise InputError(f"{place}: the column '{name}' appears twice")
            elif position and self._hides_a_label(position):
                raise InputError(f"{place}: column {position + 1} has numbers, but no age or year")
            elif name:
                hint = suggest(name, [other for other in known if other not in self.columns])
                if hint.startswith("Did"):
                    raise InputError(f"{place}: unknown column '{name}'. {hint}")
                notes.append(f"{place}: column '{name}' ignored")
            elif any(any(cells[position : position + 1]) for _, cells in self._records):
                notes.append(f"{place}: column {position + 1} has no heading, so ignored")


def _find_header(
    path: Sheet,
    required: Sequence[str],
    names_of: Callable[[list[str]], list[str]],
    value: str | None,
) -> tuple[str, list[tuple[int, list[str]]], int]:
    """The delimiter under which an early row names every required column, and the rows."""
    text, nearest = path.text(), list[str]()
    if text.count("\n") > MAX_LINES or max(map(text.count, ",;\t|")) > MAX_FIELDS:
        raise InputError(f"{path}: the limits are {MAX_LINES:,} lines and {MAX_FIELDS:,} fields")
    required = [*required, *([value] if value else ())]

    def likeness(row: list[str]) -> tuple[int, int]:
        return len(set(required) & set(row)), sum(name[:1].isalpha() for name in row)

    for delimiter in ",;\t|":
        head = _records(path, "\n".join(text.lstrip("\n").split("\n", 50)[:50]), delimiter)
        for position, (_, cells) in enumerate(head):
            names = names_of(cells)
            spread = {_dim(name) for name in names if _is_label(name)}
            is_corner = not (_is_label(names[0]) or {*names[0]} & {*";\t|"})
            wide = value and len(spread) == 1 and is_corner
            if set(required) <= {*names, *([value, *spread] if wide else ())}:
                return delimiter, _records(path, text, delimiter), position
            nearest = max(nearest, names, key=likeness)
    missing = ", ".join(f"'{name}'" for name in required if name not in nearest)
    found = f" The header has: {', '.join(nearest)}." if nearest else ""
    raise InputError(f"{path}: has no column {missing}.{found}")


def _records(path: Sheet, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The rows that are neither blank nor comments, with their line numbers."""
    lines = ("\n" if line.startswith("#") else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip().strip("\u200b") for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _is_label(name: str) -> bool:
    return name.removesuffix("+").isdigit()


def _dim(label: str) -> str:
    return "year" if int(label.removesuffix("+")) >= _FIRST_YEAR else "age"


def _column_names(headings: list[str], value: str | None, down: str) -> list[str]:
    """Ages and years become numbers, with any +. Such a table's corner is named by its shape."""
    names = [unicodedata.normalize("NFKC", heading).lower() for heading in headings]
    if not value:
        return names
    for i, name in enumerate(names):
        if label := _LABEL_COLUMN.fullmatch(name):
            names[i] = str(int(label["number"] or label["season"])) + "+" * bool(label["plus"])
        elif (number := _read(name, ".")) is not None and number in range(10_000):
            names[i] = str(int(number))
    spread = [name for name in names if _is_label(name)]
    if not spread:
        return [value if name == "value" and value not in names else name for name in names]
    corner = down if _dim(spread[0]) == "year" else "year"
    if corner not in names and re.fullmatch(r"|years?|ages?|(age|year) ?[/\\].*", names[0]):
        names[0] = corner
    return names


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").replace("\u2019", "'")


def _read(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal` is the decimal mark; None if it then is no number."""
    other = "," if decimal == "." else "."
    for mark in (other, " ", "'"):
        pattern = _GROUPED.format(mark=re.escape(mark), decimal=re.escape(decimal))
        if mark in text and re.fullmatch(pattern, text):
            text = text.replace(mark, "")
    plain = text.replace(decimal, ".")
    return float(plain) if other not in text and re.fullmatch(_NUMBER, plain) else None
