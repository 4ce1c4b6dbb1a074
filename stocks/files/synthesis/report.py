"""Report.sso as sections of tables. Only the sections and rows that are used are kept."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stocks.errors import InputError
from stocks.files.synthesis.folder import is_number, lines
from stocks.parts import Flags, Floats, Ints

_KEPT = """
    DEFINITIONS LIKELIHOOD PARAMETERS DERIVED_QUANTITIES RECRUITMENT_DIST RECRUITMENT_DIST_Bmark
    RECRUITMENT_DIST_BENCHMARK_from_years MOVEMENT CATCH TIME_SERIES Kobe_Plot SPAWN_RECRUIT INDEX_2
    DISCARD_SPECIFICATION DISCARD_OUTPUT MEAN_BODY_WT_OUTPUT FIT_LEN_COMPS FIT_AGE_COMPS
    FIT_SIZE_COMPS OVERALL_COMPS LEN_SELEX AGE_SELEX TAG_Recapture NUMBERS_AT_AGE BIOMASS_AT_AGE
    BIOLOGY Natural_Mortality Natural_Mortality_endyr Growth_Parameters Biology_at_age_in_endyr
    MEAN_BODY_WT MEAN_SIZE_TIMESERIES AGE_LENGTH_KEY AGE_AGE_KEY
"""
_LAST = "SELEX_database SPR/YPR_Profile GLOBAL_MSY Dynamic_Bzero"
"""They follow all that is kept."""
_PASSED = """
    Input_Variance_Adjustment MGparm_By_Year_after_adjustments selparm RECRUITMENT_DIST_endyr
    RECRUITMENT_DIST_TIMESERIES RECRUITMENT_DIST_FORECAST_from_years MORPH_INDEXING EXPLOITATION
    SPR_SERIES SPR_series ANNUAL_TIME_SERIES SPAWN_RECR_CURVE INDEX_1 INDEX_3 ENVIRONMENTAL_DATA
    NUMBERS_AT_LENGTH BIOMASS_AT_LENGTH F_AT_AGE CATCH_AT_AGE DISCARD_AT_AGE AGE_SPECIFIC_K
    Natural_Mortality_Bmark Seas_Effects SIZEFREQ_TRANSLATION Length_Comp_Fit_Summary
    Age_Comp_Fit_Summary Size_Comp_Fit_Summary mean_size_Jan_1_for_sex mean_size_Jan_1_for_gender
"""
_HEADING = re.compile(
    r"\s*({})(?=[\s(:]|_with_|$)".format("|".join((_KEPT + _LAST + _PASSED).split()))
)
_LISTED = re.compile(r"([YN])\s+(\S+) report:")
_UNUSED_ROW = re.compile(r"(F|Fdead|Keep|Dead|sel\S+|dead\S+) |.* (FORE|VIRG|BENCH) ")
_ALIASES = {
    "gender": "sex",
    "sexes": "sex",
    "year": "yr",
    "mkt": "part",
    "gpattern": "gp",
    "g_pattern": "gp",
    "bio_pattern": "gp",
    "supr_per": "suprper",
    "super": "suprper",
    "period": "suprper",
}
"""Names of columns that differ between versions."""

TURN_ON = (
    "In starter.ss, set the value for detailed output (the report table selection) to 1, and run "
    "the model again. With `ss3 -nohess -stopph 0`, from its .par file, that takes seconds."
)


@dataclass(frozen=True, eq=False)
class Table:
    """Its named columns as words, and any that are headed by ages or lengths as numbers."""

    place: str
    line: Ints
    names: list[str]
    words: np.ndarray
    classes: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.line)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def error(self, cause: str, row: int | None = None) -> InputError:
        line = "" if row is None else f", line {self.line[row]}"
        return InputError(f"{self.place}{line}: {cause}")

    def text(self, *names: str) -> np.ndarray:
        """The first of these columns that it has."""
        for name in (name for name in names if name in self.names):
            return self.words[:, self.names.index(name)]
        if not len(self):
            return np.zeros(0, "T")
        raise self.error(f"has no column {names[0]}. Versions 3.24 and 3.30 can be read.")

    def numbers(self, *names: str, missing: bool = False) -> Floats:
        """With `missing`, any other word is NaN."""
        words = self.text(*names).tolist()
        numbers = np.array([_number(word) for word in words])
        for row in np.flatnonzero(~np.isfinite(numbers))[: 0 if missing else 1]:
            raise self.error(f"{names[0]} is {words[row]!r}, which is not a number", row)
        return numbers

    def whole(self, *names: str) -> Ints:
        return self.numbers(*names).astype(int)

    def where(self, rows: Flags) -> "Table":
        own = (self.line[rows], self.names, self.words[rows], self.classes, self.values[rows])
        return Table(self.place, *own)

    def finite(self) -> "Table":
        for row in np.flatnonzero(~np.isfinite(self.values).all(axis=1))[:1]:
            raise self.error("has a value that is not a number, so the run has failed", row)
        return self


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


@dataclass(frozen=True)
class Section:
    place: str
    lines: list[tuple[int, str]] = field(default_factory=list)
    """With their numbers. The first is its heading."""

    @property
    def text(self) -> str:
        return "".join(line for _, line in self.lines)

    def after(self, label: str) -> list[str]:
        """The words that follow, on the first line that starts so, in any case."""
        for _, line in self.lines:
            if line.lstrip().lower().startswith(label.lower()):
                return line.split()[1:]
        return []

    def since(self, label: str) -> "Section":
        """From the first line that starts so."""
        starts = (i for i, (_, line) in enumerate(self.lines) if line.startswith(label))
        return Section(self.place, self.lines[next(starts, len(self.lines)) :])

    def table(self, *columns: str, by_class: bool = False) -> Table:
        """The first that has these columns; empty if none has."""
        for i, (_, line) in enumerate(self.lines):
            if is_number(line.lstrip()) or not set(columns) <= set(names := _names(line)):
                continue
            named = len(names)
            if by_class:
                named = next((j for j, name in enumerate(names) if is_number(name)), named)
            return self._table(names, self._rows(i + 1, names[0] == "factor"), named)
        return self._table([], [], 0)

    def _rows(self, first: int, start_with_words: bool) -> list[tuple[int, str]]:
        rows: list[tuple[int, str]] = []
        for number, line in self.lines[first:]:
            start = line.lstrip()
            if (
                start
                and start[0] != "#"
                and (is_number(start) or (start_with_words and re.search(r"\s\d", start)))
            ):
                rows.append((number, line))
            elif rows and not start.startswith("#"):
                break
        return rows

    def _table(self, names: list[str], rows: list[tuple[int, str]], named: int) -> Table:
        classes = np.array([_number(name) for name in names[named:]])
        words, values = np.full((len(rows), named), "", "T"), np.empty((len(rows), len(classes)))
        for i, (number, line) in enumerate(rows):
            own = line.split()
            words[i, : min(len(own), named)] = own[:named]
            if len(classes) and len(own) != len(names):
                cause = f"has {len(own)} values, where its heading has {len(names)}"
                raise InputError(f"{self.place}, line {number}: {cause}")
            values[i] = [_number(word) for word in own[named : len(names)]]
        numbers = np.array([number for number, _ in rows], int)
        return Table(self.place, numbers, names[:named], words, classes, values)


def _names(line: str) -> list[str]:
    return [_ALIASES.get(word, word) for word in line.lower().removeprefix("#_").split()]


class Report:
    def __init__(self, path: Path) -> None:
        self.path, self.sections = path, dict[str, Section]()
        self.head = Section(str(path))
        """What comes before the sections."""
        kept: Section | None = self.head
        latest, seen, turned_off = "", set[str](), set[str]()
        for number, line in enumerate(lines(path), 1):
            if not line[0].isdigit() and (heading := _HEADING.match(line)):
                if heading[1] == "DEFINITIONS":
                    self.sections, seen = {}, set()
                if self.sections or heading[1] == "DEFINITIONS":
                    seen.add(latest := heading[1])
                    kept = self._start(latest)
            elif not self.sections and (listed := _LISTED.match(line)) and listed[1] == "N":
                turned_off.add(listed[2])
            if kept and (self.sections or number < 200) and not _UNUSED_ROW.match(line):
                kept.lines.append((number, line))
        if not self.sections:
            raise InputError(f"{path}: has no section DEFINITIONS, so it is empty, or no report")
        self._require_whole(latest, seen, turned_off)

    def _start(self, name: str) -> Section | None:
        if name not in _KEPT.split() or name in self.sections:
            return None
        return self.sections.setdefault(name, Section(f"{self.path}, section {name}"))

    def _require_whole(self, latest: str, seen: set[str], turned_off: set[str]) -> None:
        if not (seen & set(_LAST.split()) or turned_off >= set(_LAST.split())):
            lacking = [name for name in ("NUMBERS_AT_AGE", "AGE_SELEX") if name not in seen]
            raise InputError(
                f"{self.path}: ends in the section {latest}"
                + (f", and has no {lacking[0]}" if lacking else "")
                + f". It is cut short, or its tables by age are turned off. {TURN_ON}"
            )

    def __contains__(self, name: str) -> bool:
        return name in self.sections

    def __getitem__(self, name: str) -> Section:
        """Empty if there is none."""
        return self.sections.get(name, Section(f"{self.path}, section {name}"))

    def lacks(self, name: str, use: str) -> InputError:
        return InputError(f"{self.path}: has no table in a section {name}, for {use}. {TURN_ON}")

    def required(self, name: str, column: str, use: str, *, by_class: bool = False) -> Table:
        if not len(table := self[name].table(column, by_class=by_class)):
            raise self.lacks(name, use)
        return table

    @property
    def version(self) -> str:
        found = re.search(r"V(\d\.\d\d[\w.]*)", self.head.text)
        return found[1] if found else "unknown"

    def parameters(self) -> dict[str, float]:
        """By label, in their order."""
        rows = (line.split() for _, line in self["PARAMETERS"].lines)
        return {row[1]: _number(row[2]) for row in rows if len(row) > 2 and row[0].isdigit()}

    def derived(self, column: int = 1) -> dict[str, float]:
        """By label, in lower case and with SSB for SPB. Column 2 has their SDs."""
        rows = (line.split() for _, line in self["DERIVED_QUANTITIES"].lines)
        return {label_of(row[0]): _number(row[column]) for row in rows if len(row) > column}


def label_of(word: str) -> str:
    return word.lower().replace("spb_", "ssb_")
