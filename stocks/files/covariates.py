"""covariates.csv: a column for each covariate, or a row for each covariate and year."""

import math

import numpy as np

from stocks.data import Covariate
from stocks.errors import InputError
from stocks.files.records import check_spellings
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table

MAX_COVARIATES = 100


def read_covariates(path: Sheet, last_year: int, notes: list[str]) -> dict[str, Covariate]:
    """A value may be negative, or missing. Its years need not be the catches'."""
    whole = Table(path, [], ["year"], others=True)
    if is_long := "covariate" in whole.columns:
        table = Table(path, notes, ["covariate", "year", "value"])
    else:
        table = Table(path, notes, ["year"], [n for n in whole.columns if not whole.is_words(n)])
    columns = ["value"] if is_long else [name for name in table.columns if name != "year"]
    if not columns:
        raise InputError(f"{path}: needs a column for each covariate, beside 'year'")
    rows: dict[str, dict[int, Row]] = {}
    values: dict[str, dict[int, float]] = {}
    for row, column in ((row, column) for row in table for column in columns):
        name = row.text("covariate") if is_long else table.headings[column]
        first = rows.setdefault(name, {}).setdefault(year := row.label("year"), row)
        if len(rows) > MAX_COVARIATES:
            raise row.error(f"the limit is {MAX_COVARIATES} covariates")
        if first is not row:
            raise row.error(f"repeats line {first.line}, which gives {name} in {year}")
        if not math.isnan(value := row.number(column, missing=True, signed=True)):
            values.setdefault(name, {})[year] = value
    check_spellings("covariate", {name: next(iter(own.values())) for name, own in rows.items()})
    for name in (name for name in rows if name not in values):
        notes.append(f"{path}: {name} has no values, so is left out")
    return {
        name: Covariate(
            np.array(sorted(own)), np.array([own[year] for year in sorted(own)]), last_year
        )
        for name, own in sorted(values.items())
    }
