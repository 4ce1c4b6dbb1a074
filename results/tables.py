"""The CSV tables of a run, made from the stored results alone."""

import os
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from results import management
from results.formatting import number, to_two_places, with_error
from results.layout import MANAGED
from results.monte_carlo import mcse
from results.performance import summarise
from results.posteriors import posterior_table
from stocks.errors import some
from stocks.status import Status

TITLES = {
    "failures": "Failed refits",
    "tuning": "Tuning",
    "retrospective": "Mohn's rho on the real data",
    "rho": "Mohn's rho in the replicates",
    "profiles": "Likelihood profile intervals",
    "jitter": "Jittered starts",
    "leave_one_out": "Leaving out one survey",
    "runs_test": "Runs tests of residuals (a small p value means too few runs)",
    "hindcast": "Hindcasts (a MASE below 1 beats carrying the last estimate forward)",
    "mcmc": "Posterior distributions",
}
"""Of the tables that are shown much as they are."""

_SAME_MINIMUM = 0.01
_SAME_ESTIMATE = 0.01
"""As a share of it. A tenth of its standard error passes too."""
_DIAGNOSTICS = {
    "retrospective": (["series"], ["rho"]),
    "profiles": (["parameter"], ["best", "lower", "upper"]),
    "leave_one_out": (["survey", "statistic"], ["estimate", "se", "status"]),
    "runs_test": (["source"], ["n", "runs", "p_value"]),
    "hindcast": (["survey"], ["n", "mase"]),
}


def tables(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    """By the name of the file that holds each."""
    is_managed = MANAGED.group in results
    outcomes = management.tables(results) if is_managed else summarise(results)
    if "fits" not in results:  # a closed loop need have no estimator
        return outcomes
    fits = results["fits"].to_dataset()
    made = {"fits": _fits(fits), "likelihoods": _likelihoods(fits)} | outcomes
    made["objective"] = _objective(results["objectives"].to_dataset().to_dataframe())
    for name, group in (
        results["diagnostics"].children if "diagnostics" in results else {}
    ).items():
        own = group.to_dataset()
        made[name] = _jitter(own, fits) if name == "jitter" else _diagnostic(name, own)
    if "replicates" in results and "rho" in results["replicates"]:
        made["rho"] = _rho(results)
    if "mcmc" in results:
        made["mcmc"] = posterior_table(results.children["mcmc"])
    return made


def _jitter(group: xr.Dataset, fits: xr.Dataset) -> pd.DataFrame:
    """A start ends at the same minimum only if its estimates agree too."""
    converged, fits = group["status"] == Status.CONVERGED, fits.sel(estimator=group["estimator"])
    rise, best = group["rise"].where(converged), group.get("best", fits["estimate"])
    slack = np.fmax(_SAME_ESTIMATE * abs(best), 0.1 * fits["se"])
    level = abs(rise) <= _SAME_MINIMUM
    moved = (abs(group["estimate"] - best) > slack + 1e-12) & level
    counts = {
        "starts": rise.sizes["start"],
        "converged": converged.sum("start"),
        "same_minimum": (level & ~moved.any("statistic")).sum("start"),
        "other_estimates": moved.any("statistic").sum("start"),
        "lower_minimum": (rise < -_SAME_MINIMUM).sum("start"),
        "lowest_rise": rise.fillna(np.inf).min("start"),
    }
    table = xr.Dataset(counts).to_dataframe()
    differing = moved.any("start").to_pandas()
    table["differing"] = [", ".join(differing.columns[row]) for row in differing.to_numpy()]
    return table.reset_index()


def _diagnostic(name: str, group: xr.Dataset) -> pd.DataFrame:
    dims, columns = _DIAGNOSTICS[name]
    table = group[columns].to_dataframe(["estimator", *dims]).dropna(how="all").reset_index()
    if "status" in table:
        table["status"] = [Status(code).words for code in table["status"]]
    return table


def _rho(results: xr.DataTree) -> pd.DataFrame:
    """The spread of Mohn's rho over the replicates, and where the real data's lies in it."""
    replicates, rows = results["replicates"].to_dataset(), []
    peeled = "/diagnostics/retrospective" in results.groups
    real = results["diagnostics/retrospective/rho"].to_series() if peeled else {}
    keys = ("operating_model", "estimator", "rho_series")
    for model, estimator, series in product(*(replicates[key].values for key in keys)):
        cell = replicates.sel(operating_model=model, estimator=estimator, rho_series=series)
        rho, own = cell["rho"].values, real.get((estimator, series), np.nan)
        if len(found := rho[np.isfinite(rho)]):
            failed = int((cell["status"].values != Status.PENDING).sum()) - len(found)
            spread = [found.mean(), mcse(found), *np.quantile(found, [0.05, 0.5, 0.95])]
            below = np.mean(found < own) if np.isfinite(own) else np.nan
            rows.append([model, estimator, series, len(found), failed, *spread, own, below])
    counts, spread_columns = ["n", "n_failed"], ["mean", "mean_mcse", "q05", "median", "q95"]
    columns = [*keys[:2], "series", *counts, *spread_columns, "real", "share_below_real"]
    return pd.DataFrame(rows, columns=columns)


def _fits(fits: xr.Dataset) -> pd.DataFrame:
    columns = fits[["estimate", "se"]].assign(converged=fits["status"] == Status.CONVERGED)
    return columns.to_dataframe(["estimator", "statistic"]).reset_index()


def shown_estimates(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The real-data fits, each with its standard error or else its profile's interval as `cell`."""
    profiles = tables.get("profiles", pd.DataFrame())
    intervals = {
        (row.estimator, row.parameter): f" [{number(row.lower)}, {number(row.upper)}]"
        for row in profiles.itertuples()
    }
    cells = [
        with_error(row.estimate, row.se, "({})")
        + intervals.get((row.estimator, row.statistic), "") * np.isnan(row.se).item()
        for row in tables["fits"].itertuples()
    ]
    return tables["fits"].assign(cell=cells)


def provisos(likelihoods: pd.DataFrame) -> list[str]:
    """What standard errors leave out, to be said beside them."""
    groups = likelihoods[likelihoods["se_proviso"] != ""].groupby("se_proviso", sort=False)
    return [f"The SEs of {some(rows['estimator'], 4, ', ')} {text}." for text, rows in groups]


def _likelihoods(fits: xr.Dataset) -> pd.DataFrame:
    names = [
        "objective",
        "n_parameters",
        "aic",
        "chi_square",
        "gradient",
        "bounds_reached",
        "message",
    ]
    table = fits[names].to_dataframe()
    for name in ("limits_reached", "se_proviso"):
        table[name] = fits[name].values if name in fits else ""
    if "aic_group" in fits:
        table = table.join(_ranked(table["aic"], fits["aic_group"].to_pandas()))
    table.insert(0, "status", [Status(code).words for code in fits["status"].values])
    return table.join(fits["component_objective"].to_pandas()).reset_index()


def _ranked(aic: pd.Series, group: pd.Series) -> pd.DataFrame:
    """Akaike weights sum to 1 in each group of two or more fits that can be compared."""
    group = group.where(group > 0).astype("Int64")
    rivals = aic.where(group.duplicated(keep=False) & group.notna()).groupby(group)
    delta = rivals.transform(lambda own: own - own.min()).astype(float)
    support = np.exp(-delta / 2)
    weight = support / support.groupby(group).transform("sum")
    return pd.DataFrame({"aic_group": group, "delta_aic": delta, "akaike_weight": weight})


def shown_ranking(likelihoods: pd.DataFrame) -> pd.DataFrame:
    """AIC and Akaike weights as text, for those fits alone that have a rival."""
    if "akaike_weight" not in likelihoods:  # an older store
        return pd.DataFrame({"AIC": likelihoods["aic"].map(to_two_places)})
    ranked = likelihoods[likelihoods["akaike_weight"].notna()]
    if ranked.empty:
        return pd.DataFrame(index=likelihoods.index)
    shown = {"AIC": ranked["aic"].map(to_two_places)}
    if ranked["aic_group"].nunique() > 1:
        shown["group"] = ranked["aic_group"].map("{:.0f}".format)
    shown["weight"] = ranked["akaike_weight"].map(to_two_places)
    return pd.DataFrame(shown).reindex(likelihoods.index).fillna("-")


def _objective(terms: pd.DataFrame) -> pd.DataFrame:
    """A row for each component and a column for each area, with their sums."""
    terms = pd.concat([terms, terms.assign(component="sum")], ignore_index=True)
    cells = pd.concat([terms[terms["area"] != ""], terms.assign(area="total")], ignore_index=True)
    table = cells.pivot_table("objective", ["estimator", "component"], "area", "sum", sort=False)
    rows = terms.set_index(["estimator", "component"]).index.unique()
    order = [row for name in terms["estimator"].unique() for row in rows if row[0] == name]
    return table.loc[order].rename_axis(columns=None).reset_index()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = table.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    replace_file(path, text.encode())


def replace_file(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _as_text(cell: object) -> object:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
