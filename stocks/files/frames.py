"""A stock as the pandas tables that Python callers get, and the same stock from those tables.

What no table holds travels in the `attrs` of each, which pandas keeps through copies and filters.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from stocks import tidy
from stocks.catches import blank_oldest_ages
from stocks.data import AS_TAKEN
from stocks.errors import Caution, InputError, suggest
from stocks.files.native import read_tables
from stocks.files.sheets import CATCHES, TABLES, Sheet, among
from stocks.files.stock import Stock, described, stated_in
from stocks.files.toml import TomlFile

_STRATUM = ["fleet", "area", "year"]


def of_stock(stock: Stock, *, blank_ends: bool = False) -> tidy.Tables:
    tables, data = tidy.tables(stock.data, blank_ends=blank_ends), stock.data
    about = stock.about.model_copy(update={"kind": stock.kind, "stocks": dict(data.stocks)})
    if data.seasons > 1:
        about = about.model_copy(update={"seasons": data.seasons})
    if data.catch_at_age and blank_oldest_ages(data).any():
        about = about.model_copy(update={"blank_ages": "missing"})  # the others are marked
    if "aged" in tables:  # a design may plan a sample of a catch that was then not taken
        caught = tables["catch_at_age"].groupby(_STRATUM)["catch"].sum(skipna=False)
        is_unfished = tables["aged"].join(caught, on=_STRATUM)["catch"] == 0
        tables["aged"] = tables["aged"].assign(aged=tables["aged"]["aged"].mask(is_unfished, 0))
    if "catch" in tables:  # a total that is not known has no row
        amounts = tables["catch"].columns.intersection(["catch", "weight"])
        tables["catch"] = tables["catch"].dropna(subset=amounts, how="all").reset_index(drop=True)
    for table in tables.values():
        table.attrs = {
            "notes": stock.notes,
            "path": str(stock.path.resolve()),
            "stock": about.model_dump(exclude_defaults=True, exclude={"files"}),
        }
    return tables


def read_frames(tables: Mapping[str, pd.DataFrame]) -> Stock:
    notes, cautions, sheets = list[str](), list[Caution](), dict[str, Sheet]()
    for name, table in tables.items():
        if name in AS_TAKEN:  # the others are raised from them
            continue
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"table {name}: must be a DataFrame, not {type(table).__name__}")
        text = table.to_csv(index=False, na_rep="NA", lineterminator="\n")
        sheets[name] = Sheet(Path(), name, content=text)
    if left := [name for name in AS_TAKEN if name in tables]:
        finding = (
            f"The tables {', '.join(left)} are not used, but only those that were raised from them."
        )
        cautions.append(Caution(finding, "To change the samples, change catch_at_age and surveys."))
    if not (found := among(sheets, sheets, [])):
        raise InputError(f"the tables need one named {' or '.join(CATCHES)}")
    for name in (name for name, sheet in sheets.items() if sheet not in found.values()):
        cautions.append(Caution(f"The table {name} is not used.", suggest(name, TABLES)))
    attrs = _attrs(tables)
    description = TomlFile(Path('attrs["stock"]'), "", attrs.get("stock", {}))
    data = read_tables(found, notes, cautions, stated_in(description))
    stock = described(Path("the tables"), data, {}, description, notes, cautions)
    return replace(stock, path=Path(attrs.get("path", "")))


def _attrs(tables: Mapping[str, pd.DataFrame]) -> Mapping[Any, Any]:
    """Those of the catches, unless they were made anew."""
    names = sorted(tables, key=lambda name: CATCHES.index(name) if name in CATCHES else 2)
    return next((tables[name].attrs for name in names if "stock" in tables[name].attrs), {})
