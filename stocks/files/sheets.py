"""Where each of a stock's tables is: a file, a sheet of a workbook, or some rows of either."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stocks.data import BIOLOGY
from stocks.errors import InputError, suggest
from stocks.files.text import MAX_FILE_BYTES, read_text

SUFFIXES = (".csv", ".tsv", ".xlsx")
CATCHES = ("catch_at_age", "catch")
BESIDE_ANY = ("observation_weights", "tags")
"""The tables that are also read beside Lowestoft and ASAP files, which cannot hold them."""
TABLES = (
    *CATCHES,
    *("aged", "discards", "surveys", "survey_covariance", "lengths", "age_at_length"),
    *("marks", "recaptures", "examined", "reporting", "mixing", "covariates"),
    *(*BIOLOGY, "next_biology", *BESIDE_ANY),
)
_MOST_CELLS = 2_000_000
_MOST_BLANK_CELLS = 50_000_000
"""A cell that has only a format makes a row as long as itself."""
_OF_CATCHES = re.compile(r"caa|canum|catch(?![\s_-]*w(eight|t))", re.I)
# What else people call the tables of an age-based assessment.
_ALIASES = {
    "catch_at_age": ("caa", "canum", "catch"),
    "stock_weight": ("waa", "west", "weight", "weights"),
    "catch_weight": ("waa.catch", "weca"),
    "maturity": ("maa", "matprop"),
    "mortality": ("m", "natmor"),
    "surveys": ("index", "indices", "abund", "survey"),
    "covariates": ("covariate",),
}


@dataclass(frozen=True)
class Sheet:
    path: Path
    name: str | None = None
    """In a workbook; by default its only sheet."""
    label: str | None = None
    """In a file that stacks several tables, what their column `label` says of this one's rows."""
    content: str | None = field(default=None, repr=False)
    """Of a table that a Python caller gave, which has a name and no file."""

    def __str__(self) -> str:
        if self.content is not None:
            return f"table {self.name}"
        return f"{self.path}, sheet {self.name}" if self.name else f"{self.path}"

    @property
    def short(self) -> str:
        """Without its folder."""
        return str(replace(self, path=Path(self.path.name)))

    def text(self) -> str:
        """As delimited text, with a line for each line or row of the source."""
        if self.content is not None:
            return self.content
        workbook = self.path.suffix.lower() == ".xlsx"
        text = _sheet_text(self) if workbook else read_text(self.path)
        return _unstack(text, self.label) if self.label else text


def find_tables(path: Path, notes: list[str]) -> dict[str, Sheet]:
    """The tables of a folder, of a workbook, or that go with one file of catches. May be none."""
    if path.is_dir():
        files = {p.name: Sheet(p) for p in sorted(path.iterdir()) if _is_table(p)}
        return among({name.rsplit(".", 1)[0]: sheet for name, sheet in files.items()}, files, notes)
    if path.suffix.lower() == ".xlsx" and len(names := _sheet_names(path)) > 1:
        sheets = {name: Sheet(path, name) for name in names}
        return among(sheets, sheets, notes)
    text = Sheet(path).text()
    if re.match(r'"?year"?,"?label"?,', text, re.I):
        labels = dict.fromkeys(row[1] for row in list(csv.reader(io.StringIO(text)))[1:] if row[1:])
        return _named({label: Sheet(path, label=label) for label in labels}, "caa", notes)
    beside = {p.stem: Sheet(p) for p in sorted(path.parent.iterdir()) if _is_table(p)}
    if _key(path.stem) in CATCHES:
        return find_tables(path.parent, notes) | {_catch_table(Sheet(path)): Sheet(path)}
    beside |= {path.stem: Sheet(path)}
    if [name for name in beside if _OF_CATCHES.search(name)] == [path.stem]:
        return among(beside, beside, notes)  # the others can be of no other stock
    return _named(beside, path.stem, notes)


def own_tables(folder: Path) -> dict[str, Sheet]:
    """Those of its files that have a table's own name."""
    files = (Sheet(path) for path in sorted(folder.iterdir()) if _is_table(path))
    named = ((_key(sheet.path.stem), sheet) for sheet in files)
    return {
        _catch_table(one) if key == "catch" else key: one for key, one in named if key in TABLES
    }


def other_tables(folder: Path, known: Iterable[Sheet]) -> list[str]:
    """The names of its files of tables that are not `known`."""
    paths = {sheet.path for sheet in known}
    return [path.name for path in sorted(folder.iterdir()) if _is_table(path) and path not in paths]


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$"))


def _key(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower()).replace("catches", "catch")


def among(sheets: dict[str, Sheet], every: dict[str, Sheet], notes: list[str]) -> dict[str, Sheet]:
    """By their own names, and if the catches have another, also by names that are like theirs."""
    if not any(_key(name) in CATCHES for name in sheets):
        catches = [name for name in sheets if _OF_CATCHES.search(name)]
        if len(catches) > 1:
            choices = ", ".join(str(sheets[name]) for name in catches)
            raise InputError(f"several tables may be the catches. Name one of: {choices}")
        if not catches:
            return {}
        found = _named(sheets, catches[0], notes)
    else:
        found = {}
    for name, sheet in every.items():
        if sheet in found.values():
            continue
        key = _key(name if sheet.name else sheet.path.stem)
        key = _catch_table(sheet) if key == "catch" else key
        key = key if key in TABLES else next((t for t, a in _ALIASES.items() if key in a), key)
        if key not in TABLES:
            notes.append(f"{sheet}: not one of the data files, so ignored. {suggest(key, TABLES)}")
        elif found.setdefault(key, sheet) != sheet:
            raise InputError(f"{sheet}: gives {key}, and so does {found[key]}")
    return found


def _named(sheets: dict[str, Sheet], catches: str, notes: list[str]) -> dict[str, Sheet]:
    """Beside cod_catch, cod_maturity is the maturity; beside caa_pma, waa_pma is the weights."""
    found = {_catch_table(sheets[catches]): sheets[catches]}
    word = re.search("catch_at_age|caa|canum|catch", own := _key(catches))
    before, after = (own[: word.start()], own[word.end() :]) if word else (None, None)
    for name, sheet in sheets.items():
        for table in TABLES[len(CATCHES) :] if word else ():
            if _key(name) in [f"{before}{a}{after}" for a in (table, *_ALIASES.get(table, ()))]:
                if found.setdefault(table, sheet) != sheet:
                    raise InputError(f"{sheet}: gives {table}, and so does {found[table]}")
                notes.append(f"{sheet}: {f'{name!r} ' * bool(sheet.label)}read as {table}")
        if sheet.label and sheet not in found.values():
            notes.append(f"{sheet}: '{name}' is not a known table, so ignored")
    return found


def _catch_table(sheet: Sheet) -> str:
    """Catches are by age if some early line has a column of ages, or numbered columns."""
    if _key(sheet.name or sheet.path.stem) == "catch_at_age":
        return "catch_at_age"
    for line in sheet.text().lstrip("\n").lower().split("\n", 50)[:50]:
        first, *others = (cell.strip('" ') for cell in re.split(r"[,;\t|]", line))
        if others and not line.startswith("#") and {first, *others} & {"year", "age"}:
            by_age = any(re.match(r"age$|(age[ _]?|a|x)?\d", cell) for cell in (first, *others))
            return "catch_at_age" if by_age else "catch"
    return "catch_at_age"


def _unstack(text: str, label: str) -> str:
    """The rows with this label, without the columns that they leave empty."""
    header, *rows = csv.reader(io.StringIO(text))
    header = [{"fishery": "survey"}.get(name, name) for name in header]
    own = [row + [""] * len(header) if row[1:2] == [label] else [] for row in rows]
    kept = [i for i in range(len(header)) if any(row and row[i] not in ("", "NA") for row in own)]
    return _join([[row[i] for i in kept if row and i != 1] for row in (header, *own)])


def _join(rows: list[list[str]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacks past the limit of {MAX_FILE_BYTES / 1e6:g} MB")
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"{path}: cannot be read as an xlsx workbook: {error}") from None


def _sheet_names(path: Path) -> list[str]:
    """Of those that have a value."""
    with _workbook(path) as book:
        return [one.title for one in book.worksheets if any(_rows(one, Sheet(path, one.title)))]


def _rows(worksheet: Any, sheet: Sheet) -> Iterator[list[str]]:
    """Each ends at its last value, whatever size the sheet claims to have."""
    worksheet.reset_dimensions()
    blanks = 0
    for row in worksheet.values:
        blanks += (empty := row.count(None))
        if blanks > _MOST_BLANK_CELLS:
            cause = f"the limit is {_MOST_BLANK_CELLS:,} empty cells within its rows"
            raise InputError(f"{sheet}: {cause}. Clear the formats beyond the data.")
        given = row if empty < len(row) else ()
        cells = ["" if cell is None else str(cell).replace("\n", " ") for cell in given]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _sheet_text(sheet: Sheet) -> str:
    names = [sheet.name] if sheet.name else _sheet_names(sheet.path)
    if len(names) != 1:
        raise InputError(f"{sheet}: must have one sheet with data, not {len(names)}")
    rows, width = dict[int, list[str]](), 0
    with _workbook(sheet.path) as book:
        for number, row in enumerate(_rows(book[names[0]], sheet)):
            if row:
                rows[number], width = row, max(width, len(row))
            if len(rows) * width > _MOST_CELLS:
                raise InputError(f"{sheet}: the limit is {_MOST_CELLS:,} cells")
    padded = {number: row + [""] * (width - len(row)) for number, row in rows.items()}
    return _join([padded.get(number, []) for number in range(max(rows, default=-1) + 1)])
