"""Reading a stock from whatever form it is kept in."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from stocks.catches import BlankAges, mark_pooled, refuse_blank_ages, settle_surveys
from stocks.data import Data
from stocks.errors import Caution, InputError, OptionError, require_name, some, suggest
from stocks.files.asap.layout import CHECK_VALUE, is_asap
from stocks.files.asap.reading import read_asap
from stocks.files.biology import mean_catch_weight
from stocks.files.lowestoft.finding import FILE_KEYS, find_files
from stocks.files.lowestoft.fleets import fleet_files, read_fleets
from stocks.files.lowestoft.folder import Folder, Named
from stocks.files.lowestoft.reading import read_lowestoft
from stocks.files.native import Stated, read_tables, with_additions
from stocks.files.notes import brief
from stocks.files.sam import USUAL_PLACES
from stocks.files.seasons import MAX_SEASONS
from stocks.files.sheets import BESIDE_ANY, SUFFIXES, Sheet, find_tables, other_tables, own_tables
from stocks.files.synthesis.folder import report_of
from stocks.files.synthesis.reading import read_run
from stocks.files.synthesis.run import Run
from stocks.files.toml import TomlFile, merge
from stocks.kind import Kind, usual_kind
from stocks.options import Options, Span
from stocks.surveys import Unit
from stocks.units import Units
from stocks.views import check_stocks

BUNDLED = Path(__file__).parent.parent / "bundled"


class About(Options):
    """The content of stock.toml."""

    title: str = ""
    source: str = ""
    synthetic: bool = False
    kind: Kind | None = None
    """In place of what the data suggest."""
    stocks: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """The areas of each stock."""
    seasons: Annotated[int, Field(ge=1, le=MAX_SEASONS)] | None = None
    """In a year. By default it is the highest that the tables have."""
    blank_ages: BlankAges | None = None
    """What it means where the oldest ages of a catch or a survey are blank."""
    files: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """The Lowestoft files to use, where the folder leaves that in doubt."""
    mean_f_ages: Span | None = None
    """Those over which F is averaged, where a trial does not say."""
    units: Units = Units()
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """For each model, the options that a trial's estimators start from."""


@dataclass(frozen=True)
class Stock:
    path: Path
    data: Data
    about: About
    description: TomlFile | None
    notes: tuple[str, ...]
    """Whatever was ignored or assumed in reading."""
    cautions: tuple[Caution, ...] = ()
    """Readings that may change a conclusion."""
    run: Run | None = None
    """The Stock Synthesis run whose data these are."""

    @property
    def kind(self) -> Kind:
        return self.about.kind or usual_kind(self.data)


def bundled_names() -> list[str]:
    return sorted(folder.parent.name for folder in BUNDLED.glob("*/stock.toml"))


def locate(source: str, beside: Path) -> Path:
    """What `source` names: a path from `beside`, or else a bundled stock."""
    path = beside / source
    try:
        if path.exists():
            return path
    except (OSError, ValueError) as error:
        raise InputError(f"{source!r} cannot be a path: {error}") from None
    if source in bundled_names():
        return BUNDLED / source
    hint = suggest(source, bundled_names())
    raise InputError(f"'{source}' is neither a path ({path}) nor a bundled stock. {hint}")


def read_stock(path: Path, *, for_sam: bool = False) -> Stock:
    """Blank ages are missing, as in SAM, if it is `for_sam` or SAM's configuration lies with it."""
    notes, cautions = list[str](), list[Caution]()
    folder = path if path.is_dir() else path.parent
    try:
        own = next((p for p in folder.iterdir() if p.name.lower() == "stock.toml"), None)
        description = TomlFile.read(own) if own else None
        named, stated = _named_files(description), stated_in(description)
        for_sam |= any(os.path.isfile(folder / name) for name in USUAL_PLACES)  # noqa: PTH113
        if (report := report_of(path)) and not named and not _has_tables_too(path, cautions):
            data, found, run = read_run(report, notes, cautions)
        else:
            (data, found), run = _read(path, named, stated, for_sam, notes, cautions), None
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    if for_sam:
        found["blank_ages"] = "missing"
    stock = described(path, data, found, description, notes, cautions)
    return replace(stock, notes=brief(stock.notes, folder), run=run)


def _has_tables_too(path: Path, cautions: list[Caution]) -> bool:
    """Whether a folder with a Stock Synthesis report has a table of catches, which comes first."""
    tables = own_tables(path) if path.is_dir() else {}
    if sheet := tables.get("catch_at_age") or tables.get("catch"):
        finding = f"The Stock Synthesis run beside {sheet.short} is not used."
        cautions.append(Caution(finding, "To use that instead, give its Report.sso as the source."))
    return bool(sheet)


def described(
    path: Path,
    data: Data,
    found: dict[str, Any],
    description: TomlFile | None,
    notes: list[str],
    cautions: list[Caution],
) -> Stock:
    """Data as they were read, with what their files say of them (`found`), and then stock.toml."""
    about = About.model_validate(found)
    if description:
        with description.at():
            about = About.model_validate(merge(found, description.table))
            check_stocks(about.stocks, data.areas)
            if about.stocks and (homeless := set(data.areas).difference(*about.stocks.values())):
                raise OptionError("stocks", f"no stock has the area {', '.join(sorted(homeless))}")
    if data.catch_in_weight and not len(data.ages) and about.units == Units():
        about = about.model_copy(update={"units": Units(biomass="in the catch's unit")})
    data = replace(data, stocks=about.stocks, seasons=about.seasons or data.seasons)
    data = _with_usual_biology(data, path, notes)
    if not about.blank_ages:
        refuse_blank_ages(data, path)
    data = settle_surveys(mark_pooled(data, about.blank_ages), about.blank_ages, cautions)
    return Stock(path, data, about, description, tuple(notes), tuple(cautions))


def stated_in(description: TomlFile | None) -> Stated:
    if not description:
        return Stated()
    with description.at():
        about = About.model_validate(description.table)
    return Stated(about.seasons, ssb_has_own_unit=bool(about.units.ssb))


def _named_files(description: TomlFile | None) -> Named:
    if not description:
        return {}
    named = {}
    with description.at():
        for key, names in About.model_validate(description.table).files.items():
            require_name(("files", key), "kind of file", key, [*FILE_KEYS, "surveys", "tags"])
            names = (names,) if isinstance(names, str) else names
            if key != "surveys" and len(names) != 1:
                raise OptionError(("files", key), "must name one file")
            named[key] = [description.path.parent / name for name in names]
            for name, path in zip(names, named[key], strict=True):
                if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
                    raise OptionError(("files", key), f"there is no file {name!r}")
    return named


def _read(
    path: Path,
    named: Named,
    stated: Stated,
    for_sam: bool,
    notes: list[str],
    cautions: list[Caution],
) -> tuple[Data, dict[str, Any]]:
    """The data, and what their files say in the manner of stock.toml.

    A table of catch-at-age under its own name comes before Lowestoft or ASAP files, and no other.
    """
    may_have_tables = other_tables(path, ()) if path.is_dir() else path.suffix.lower() in SUFFIXES
    if may_have_tables and not named:
        own = own_tables(path) if path.is_dir() else {}
        has_others, by_age = path.is_dir() and _has_other_catches(path), own.get("catch_at_age")
        if has_others and by_age:
            finding = f"The Lowestoft or ASAP files beside {by_age.short} are not used."
            cautions.append(Caution(finding, "To use those instead, give one as the source."))
        of_tables = list[str]()
        if (by_age or not has_others) and (tables := find_tables(path, of_tables)):
            notes += of_tables
            return read_tables(tables, notes, cautions, stated), {}
    data, found = _read_other(path, named, for_sam, notes, cautions)
    folder = path if path.is_dir() else path.parent
    beside = own_tables(folder) | ({"tags": Sheet(named["tags"][0])} if "tags" in named else {})
    if "tags" not in beside and (folder / "tag.dat").is_file():
        step = (
            'SAM\'s scripts often choose among its rows. To fit all, give files.tags = "tag.dat".'
        )
        cautions.append(Caution("tag.dat is not used.", step))
    if others := other_tables(folder, beside.values()):
        notes.append(f"not used, since no table has such a name: {some(others, 30, ', ')}")
    if unused := [sheet for name, sheet in beside.items() if name not in BESIDE_ANY]:
        names = some((sheet.short for sheet in unused), 9, ", ")
        finding = f"Tables are not used beside Lowestoft or ASAP files: {names}."
        step = "To use them, save the stock's other tables as CSV files too, from rorqual.load."
        cautions.append(Caution(finding, step))
    return with_additions(data, beside, notes, cautions), found


def _read_other(
    path: Path, named: Named, for_sam: bool, notes: list[str], cautions: list[Caution]
) -> tuple[Data, dict[str, Any]]:
    if len(fleets := fleet_files(path, named)) > 1:
        return read_fleets(fleets, named, notes, cautions)
    asap = _asap_files(path)
    if not (asap and path.is_file()):
        folder = Folder(path, named)
        if folder.has_catch or (folder.names_catch and not asap):
            return read_lowestoft(find_files(folder, notes, cautions), notes, cautions, for_sam)
    if len(asap) > 1:
        raise InputError(f"{path}: name one ASAP file: {', '.join(file.name for file in asap)}")
    if not asap:
        raise InputError(
            f"{path}: found no catch_at_age.csv or catch.csv, no Lowestoft catch numbers, "
            f"no Report.sso of Stock Synthesis, and no ASAP file that ends in {CHECK_VALUE}"
        )
    return read_asap(asap[0], notes, cautions)


def _has_other_catches(folder: Path) -> bool:
    """Whether it has Lowestoft or ASAP files of catches, and not only tables."""
    with suppress(InputError):
        return bool(_asap_files(folder)) or Folder(folder).has_catch
    return True


def _asap_files(path: Path) -> list[Path]:
    files = [p for p in sorted(path.iterdir()) if _is_dat(p)] if path.is_dir() else [path]
    return [file for file in files if is_asap(file)]


def _is_dat(path: Path) -> bool:
    return path.suffix.lower() == ".dat" and path.is_file() and not path.name.startswith(".")


def _with_usual_biology(data: Data, path: Path, notes: list[str]) -> Data:
    biology, following = dict(data.biology), dict(data.next_biology)
    if "catch_weight" not in biology and "landings_weight" in biology:
        notes.append("there are no weights of the whole catch, so those of its parts are used")
        biology["catch_weight"] = mean_catch_weight(data)
    if "stock_weight" not in biology and "catch_weight" in biology:
        notes.append("there are no weights in the stock, so those in the catch are used")
        biology["stock_weight"] = biology["catch_weight"]
        if "catch_weight" in following:
            following["stock_weight"] = following["catch_weight"]
        if fault := data.measured.faults.get("catch_weight"):
            raise InputError(fault)
    if {"stock_weight", "maturity"} <= biology.keys():
        for name in sorted({"f_before_spawning", "m_before_spawning"} - biology.keys()):
            notes.append("where its timing is not given, spawning starts the year")
            biology[name] = np.zeros_like(biology["maturity"])
    is_ageless = bool(data.catch_in_weight) and not data.catch_at_age  # as for a production model
    of_biomass = dict.fromkeys((Unit.BIOMASS, Unit.EXPLOITABLE), "stock_weight")
    for unit, needed in (of_biomass | {Unit.SSB: "m_before_spawning"}).items():
        if unit in data.surveys.unit and needed not in biology and not is_ageless:
            raise InputError(f"{path}: an index of biomass needs weights, and one of SSB maturity")
    return replace(data, biology=biology, next_biology=following)
