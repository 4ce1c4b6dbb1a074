"""Reading a stock from whatever form it is kept in."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from stocks.catches import BlankAges, mark_unsplit, settle_surveys
from stocks.data import Data, Unit
from stocks.errors import Caution, InputError, OptionError, suggest
from stocks.files.asap import CHECK_VALUE, read_asap
from stocks.files.lowestoft import find_files, read_lowestoft
from stocks.files.native import read_tables
from stocks.files.sheets import SUFFIXES, find_tables
from stocks.files.text import read_text
from stocks.files.toml import TomlFile, merge
from stocks.options import Options
from stocks.views import check_stocks

BUNDLED = Path(__file__).parent.parent / "bundled"


class About(Options):
    """The content of stock.toml."""

    title: str = ""
    source: str = ""
    synthetic: bool = False
    stocks: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """The areas of each stock."""
    blank_ages: BlankAges | None = None
    """What it means where the oldest ages of a catch or a survey are blank."""
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """For each model, the options that a trial's estimators start from."""


@dataclass(frozen=True)
class Stock:
    data: Data
    about: About
    description: TomlFile | None
    notes: tuple[str, ...]
    """Whatever was ignored or assumed in reading."""
    cautions: tuple[Caution, ...] = ()
    """Readings that may change a conclusion."""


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


def read_stock(path: Path) -> Stock:
    notes: list[str] = []
    try:
        data, found = _read(path, notes)
        beside = (path if path.is_dir() else path.parent).iterdir()
        own = next((p for p in beside if p.name.lower() == "stock.toml"), None)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    about, description = About.model_validate(found), None
    if own:
        description = TomlFile.read(own, notes)
        with description.at():
            about = About.model_validate(merge(found, description.table))
            check_stocks(about.stocks, data.areas)
            if about.stocks and (homeless := set(data.areas).difference(*about.stocks.values())):
                raise OptionError("stocks", f"no stock has the area {', '.join(sorted(homeless))}")
    data = replace(data, stocks=about.stocks, biology=_complete_biology(data, path, notes))
    cautions: list[Caution] = []
    data = settle_surveys(mark_unsplit(data, about.blank_ages), about.blank_ages, cautions)
    return Stock(data, about, description, tuple(dict.fromkeys(notes)), tuple(cautions))


def _read(path: Path, notes: list[str]) -> tuple[Data, dict[str, Any]]:
    """The data, and what their files say in the manner of stock.toml."""
    if path.is_dir() or path.suffix.lower() in SUFFIXES:
        tables = find_tables(path, of_tables := list[str]())
        if tables and not (path.is_dir() and _is_lowestoft(path, tables)):
            notes += of_tables
            return read_tables(tables, notes), {}
    files = [p for p in sorted(path.iterdir()) if _is_dat(p)] if path.is_dir() else [path]
    asap = [file for file in files if str(CHECK_VALUE) in read_text(file, [])]
    if not (asap and path.is_file()) and (found := find_files(path, notes)):
        data, title = read_lowestoft(found, notes)
        return data, {"title": title}
    if len(asap) > 1:
        raise InputError(f"{path}: name one ASAP file: {', '.join(file.name for file in asap)}")
    if not asap:
        raise InputError(
            f"{path}: found no catch_at_age.csv or catch.csv, no Lowestoft catch numbers, "
            f"and no ASAP file that ends in {CHECK_VALUE}"
        )
    data, options = read_asap(asap[0], notes)
    return data, {"title": asap[0].stem, "defaults": {"scaa": options}}


def _is_dat(path: Path) -> bool:
    return path.suffix.lower() == ".dat" and path.is_file() and not path.name.startswith(".")


def _is_lowestoft(folder: Path, tables: dict[str, Any]) -> bool:
    """Tables under their own names come first, and those merely named like them last."""
    exact = any(sheet.path.stem.lower() == name for name, sheet in tables.items())
    return not exact and bool(find_files(folder, []))


def _complete_biology(data: Data, path: Path, notes: list[str]) -> dict[str, np.ndarray]:
    biology = dict(data.biology)
    if "stock_weight" not in biology and "catch_weight" in biology:
        notes.append(f"{path}: has no weights in the stock, so those in the catch are used")
        biology["stock_weight"] = biology["catch_weight"]
    if {"stock_weight", "maturity"} <= biology.keys():
        for name in {"f_before_spawning", "m_before_spawning"} - biology.keys():
            notes.append(f"{path}: where its timing is not given, spawning starts the year")
            biology[name] = np.zeros_like(biology["maturity"])
    for unit, needed in ((Unit.BIOMASS, "stock_weight"), (Unit.SSB, "m_before_spawning")):
        if unit in data.surveys.unit and needed not in biology:
            raise InputError(f"{path}: an index of biomass needs weights, and one of SSB maturity")
    return biology
