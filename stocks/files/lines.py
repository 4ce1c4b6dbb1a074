"""Files of numbers that are known by their position, read a row at a time."""

import math
import re
import unicodedata
from itertools import takewhile
from pathlib import Path

import numpy as np

from stocks.data import Floats
from stocks.errors import InputError
from stocks.files.records import MAX_LABELS

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?")
ATTRIBUTE = re.compile(r"""[\s"]*#+'\s*@\s*([\w.-]{1,40})""")
_MISSING = ("na", "nan")
_YEARS = frozenset(range(1800, 2200))


class Lines:
    """Blank lines are skipped, and so is text after a row's numbers."""

    def __init__(
        self, path: Path, text: str, notes: list[str], *, titled: bool, weighted: bool = False
    ) -> None:
        """If it may be `weighted`, reading those weights is left to the caller."""
        self.path, self.line, self._notes = path, 1, notes
        self.all = unicodedata.normalize("NFKC", text).split("\n")
        self._refuse_attributes(weighted)
        numbered = [(i, line.strip(' \t,;"')) for i, line in enumerate(self.all, 1)][titled:]
        self._left = [(i, line) for i, line in numbered if line and line[0] != "#"][::-1]

    def _refuse_attributes(self, weighted: bool) -> None:
        """SAM keeps the weights of observations, and the like, as R code in comments."""
        for number, text in enumerate(self.all, 1):
            if (found := ATTRIBUTE.match(text)) and not (weighted and found[1] == "weight"):
                self.line = number
                step = "To fit the data without it"
                if found[1] == "weight":
                    step = "Put the weights in observation_weights.csv. Then"
                raise self.error(
                    f"has SAM's '{found[1]}' of its observations, which Rorqual does not read "
                    f"here. {step}, delete the lines that start with #'."
                )

    def __bool__(self) -> bool:
        return bool(self._left)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def note(self, remark: str) -> None:
        if (note := f"{self.path}: {remark}") not in self._notes:
            self._notes.append(note)

    def text(self, what: str) -> str:
        if not self._left:
            raise self.error(f"ends before {what}")
        self.line, text = self._left.pop()
        return text

    def peek(self, count: int) -> list[str]:
        """The next lines, of which there may be fewer."""
        return [text for _, text in self._left[: -count - 1 : -1]]

    def at_numbers(self) -> bool:
        """Whether the next line is nothing but numbers."""
        words = re.split(r"[\s,;]+", self._left[-1][1].split("#")[0].strip()) if self else [""]
        return all(_value(word) is not None for word in words)

    def row(self, count: int, what: str, *, of: str | None = None) -> Floats:
        """It may be wrapped over lines. Further values are ignored only in a row `of` something."""
        values = self.numbers(what, count)
        first, short = self.line, len(values)
        while len(values) < count and self.at_numbers():
            values += self.numbers(what, count)
        if len(values) < count or short < count < len(values) or (len(values) > count and not of):
            self.line = first
            raise self.error(f"has {short} values, but {what} needs {count}")
        if len(values) > count:
            self.note(f"values beyond the {count} declared for {of} are ignored")
        return np.array(values[:count])

    def starts_with_years(self, count: int) -> bool:
        """Whether the next `count` rows are labelled: most begin with the year after the last."""
        firsts = (next(iter(leading_numbers(text)), 0.0) for text in self.peek(4 * count))
        years = [first for first in firsts if first in _YEARS][:count]
        begins = next(iter(leading_numbers("".join(self.peek(1)))), 0.0) in _YEARS
        return begins and 2 * (np.diff(years) == 1).sum() >= count > 1

    def row_of(self, year: int, count: int, *, dated: bool, of: str) -> Floats:
        """A year's values, without the year if they are `dated`."""
        row = self.row(count + dated, f"the row for {year}{', with its year,' * dated}", of=of)
        if dated and row[0] != year:
            raise self.error(f"starts with {row[0]:g}, but by the years declared is that of {year}")
        return row[dated:]

    def whole(self, count: int, what: str) -> list[int]:
        values = self.row(count, what, of=what)
        if not all(value.is_integer() and abs(value) < 1e6 for value in values):
            raise self.error(f"{what} must be whole numbers")
        return [int(value) for value in values]

    def span(self, dim: str) -> range:
        return self.checked_span(dim, *self.whole(2, f"the first and last {dim}"))

    def checked_span(self, dim: str, first: int, last: int) -> range:
        if not 0 <= last - first < MAX_LABELS[dim]:
            raise self.error(f"{dim}s {first} to {last} must rise, by under {MAX_LABELS[dim]}")
        return range(first, last + 1)

    def numbers(self, what: str, count: int = 1) -> list[float]:
        """Those on the next line. Text may follow the first `count`."""
        text = self.text(what).split("#")[0].strip()
        words = [word.rstrip(",") for word in re.split(r"[\s;]+", text)]
        if count > 1 and re.match(r"[^\s;,]+,[^\s;,]+(,|$)", text):
            words = [word.strip() for word in text.split(",")]
        values: list[float] = []
        for word in filter(None, words) if "" not in words[:count] else words:
            if (value := _value(word)) is None:
                if len(values) >= count and not word[0].isdigit():
                    break
                hint = " Use decimal points, and no thousands separators." * ("," in word)
                raise self.error(f"'{word}' in {what} is not a number.{hint}")
            values.append(value)
        return values


def leading_numbers(line: str) -> list[float]:
    """Those before any other word."""
    values = map(_value, re.split(r"[\s,;]+", unicodedata.normalize("NFKC", line).strip()))
    return [value for value in takewhile(lambda v: v is not None, values) if value is not None]


def _value(word: str) -> float | None:
    word = word.lower().replace("\u2212", "-")
    if word in _MISSING:
        return math.nan
    value = float(word.replace("d", "e")) if _NUMBER.fullmatch(word) else math.inf
    return value if math.isfinite(value) else None
