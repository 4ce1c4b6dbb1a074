"""All that is written beside the store, from the store alone."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from results.cautions import cautions
from results.tables import tables, write_csv
from stocks.errors import Caution


class Outputs(NamedTuple):
    tables: dict[str, pd.DataFrame]
    warnings: list[Caution]
    trouble: str
    """Why there is no report, if there is none."""


def preload() -> None:
    """Loading the report's libraries takes seconds, which a run has to spare while workers fit."""
    with suppress(Exception):  # it is reported when the report is drawn
        for name in ("results.report.page", "dask.array"):
            import_module(name)


def write_outputs(folder: Path, results: xr.DataTree) -> Outputs:
    made, trouble = tables(results), ""
    for name, table in made.items():
        write_csv(table, folder / f"{name}.csv")
    warnings = list(cautions(results, made))
    try:
        from results.report.page import write_report

        write_report(folder, results, made, warnings)
    except Exception as error:  # whatever it is, it must not cost the results
        trouble = f"The report was not drawn ({error!r}). Try again with: rorqual report {folder}"
    return Outputs(made, warnings, trouble)
