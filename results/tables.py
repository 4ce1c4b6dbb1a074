"""The CSV tables of a run, made from the stored results alone."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from results import management
from results.finished import finished
from results.intervals import bootstrap_table
from results.layout import MANAGED, PORTRAIT_COLUMNS
from results.monte_carlo import mcse
from results.performance import summarise
from results.posteriors import posterior_table
from results.trajectories import trajectory_table
from stocks.status import Status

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
    if "operating_models" in results:
        outcomes["operating_models"] = _portraits(results["operating_models"].to_dataset())
    if "fits" not in results:  # a closed loop need have no estimator
        return outcomes
    fits = results["fits"].to_dataset()
    verdicts = of_convergence(results)
    made = {"fits": _fits(fits), "likelihoods": verdicts.pop("likelihoods")} | outcomes
    made["objective"] = _objective(results["objectives"].to_dataset().to_dataframe())
    made["trajectories"] = trajectory_table(results)
    made |= verdicts
    if "replicates" in results:
        made["intervals"] = bootstrap_table(results, made["fits"])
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


def of_convergence(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    """Only those that tell whether the fits to the real data can be trusted."""
    made = {"likelihoods": _likelihoods(results["fits"].to_dataset())}
    if "acceptance" in results:
        checks = results["acceptance"].to_dataset().to_dataframe().reset_index(drop=True)
        made["acceptance"] = checks[["estimator", "check", "passed", "finding"]]
    return made


def _portraits(group: xr.Dataset) -> pd.DataFrame:
    table = group.to_dataframe()[list(PORTRAIT_COLUMNS)].reset_index(drop=True)
    return table.astype({"year": "Int64"})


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
    replicates, rows = finished(results), []
    peeled = "/diagnostics/retrospective" in results.groups
    real = results["diagnostics/retrospective/rho"].to_series() if peeled else {}
    keys = ("operating_model", "estimator", "rho_series")
    for model, estimator, series in product(*(replicates[key].values for key in keys)):
        cell = replicates.sel(operating_model=model, estimator=estimator, rho_series=series)
        rho = cell["rho"].values
        own = real.get((estimator, series), np.nan)
        if len(found := rho[np.isfinite(rho)]):
            failed = len(rho) - len(found)
            spread = [found.mean(), mcse(found), *np.quantile(found, [0.05, 0.5, 0.95])]
            below = np.mean(found < own) if np.isfinite(own) else np.nan
            rows.append([model, estimator, series, len(found), failed, *spread, own, below])
    counts, spread_columns = ["n", "n_failed"], ["mean", "mean_mcse", "q05", "median", "q95"]
    columns = [*keys[:2], "series", *counts, *spread_columns, "real", "share_below_real"]
    return pd.DataFrame(rows, columns=columns)


def _fits(fits: xr.Dataset) -> pd.DataFrame:
    columns = fits[["estimate", "se"]].assign(converged=fits["status"] == Status.CONVERGED)
    return columns.to_dataframe(["estimator", "statistic"]).reset_index()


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


def _objective(terms: pd.DataFrame) -> pd.DataFrame:
    """A row for each component and a column for each area, with their sums."""
    terms = pd.concat([terms, terms.assign(component="sum")], ignore_index=True)
    cells = pd.concat([terms[terms["area"] != ""], terms.assign(area="total")], ignore_index=True)
    table = cells.pivot_table("objective", ["estimator", "component"], "area", "sum", sort=False)
    rows = terms.set_index(["estimator", "component"]).index.unique()
    order = [row for name in terms["estimator"].unique() for row in rows if row[0] == name]
    return table.loc[order].rename_axis(columns=None).reset_index()
