"""The CSV tables of a run, made from the stored results alone."""

from pathlib import Path

import pandas as pd
import xarray as xr

from results.performance import summarise
from stocks.status import Status


def tables(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    """By the name of the file that holds each."""
    fits = results["fits"].to_dataset()
    return {"fits": _fits(fits), "likelihoods": _likelihoods(fits), "summary": summarise(results)}


def _fits(fits: xr.Dataset) -> pd.DataFrame:
    columns = fits[["estimate", "se"]].assign(converged=fits["status"] == Status.CONVERGED)
    return columns.to_dataframe(["estimator", "statistic"]).reset_index()


def _likelihoods(fits: xr.Dataset) -> pd.DataFrame:
    names = ["objective", "n_parameters", "aic", "chi_square", "gradient", "bounds_reached"]
    table = fits[names].to_dataframe()
    table.insert(0, "status", [Status(code).words for code in fits["status"].values])
    return table.join(fits["component_objective"].to_pandas()).reset_index()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Replace `path` whole or not at all."""
    draft = path.with_name(f".{path.name}.draft")
    table.map(_as_text).rename(columns=_as_text).to_csv(draft, index=False, lineterminator="\n")
    draft.replace(path)


def _as_text(cell: object) -> object:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
