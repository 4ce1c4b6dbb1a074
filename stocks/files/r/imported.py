"""What is taken from R's objects, and the pieces that both kinds of them share."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stocks.data import Floats, Ints
from stocks.tidy import Tables


@dataclass
class Imported:
    about: dict[str, Any]
    """For stock.toml."""
    tables: Tables = field(default_factory=dict)
    estimates: Tables = field(default_factory=dict)
    """The stored numbers and fishing_mortality, if there are any."""
    processes: Tables = field(default_factory=dict)
    """The estimates of any tables of biology that were fitted too."""
    ssb: pd.Series | None = None
    """By year: as it was reported, or else as follows from those."""
    notes: list[str] = field(default_factory=list)


def by_age(values: Floats, years: Ints, ages: Ints, *, plus_group: bool = False) -> pd.DataFrame:
    """A wide table, from (year, age)."""
    labels = [*map(str, ages[:-1]), f"{ages[-1]}{'+' * plus_group}"]
    return pd.DataFrame(values, pd.Index(years, name="year"), labels).reset_index()


def by_fleet(each: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One fleet needs no name."""
    if len(each) == 1:
        return next(iter(each.values()))
    return pd.concat(each, names=["fleet"]).reset_index("fleet")


def continued(values: Floats) -> Floats:
    """(year, age), with each gap as the year before it, or else after it, or else 0."""
    return pd.DataFrame(values).ffill().bfill().fillna(0.0).to_numpy()


def spawning_biomass(numbers: Floats, f: Floats, biology: Mapping[str, Floats]) -> Floats:
    """By year. `f` is already times its share before spawning."""
    alive = numbers * np.exp(-f - biology["m_before_spawning"] * biology["mortality"])
    return (alive * biology["stock_weight"] * biology["maturity"]).sum(axis=1)


def distinct_names(names: Iterable[str], usual: str) -> list[str]:
    """Fit for a table's cell, where no spreadsheet takes one for a formula, and each its own."""
    found: dict[str, str] = {}
    for number, given in enumerate(names, 1):
        text = "".join(
            filter(str.isprintable, " ".join(unicodedata.normalize("NFKC", given).split()))
        )
        name = text.lstrip("=+-@# ")[:100].strip()
        name = name if name.lower() not in ("", "na", "nan", "null", "n/a") else f"{usual} {number}"
        while (spelling := re.sub(r"[\s._]", "", name.lower())) in found:
            name += f" ({number})"
        found[spelling] = name
    return list(found.values())
