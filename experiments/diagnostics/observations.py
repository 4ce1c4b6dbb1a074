"""How a fit leans on its observations: leaving out a survey, hindcasts, and runs of residuals."""

import numpy as np
import pandas as pd
import xarray as xr

from estimators.contract import Fitted
from experiments.diagnostics.options import Hindcast
from experiments.diagnostics.refits import Refitter
from results.diagnostics import mase, runs_test
from stocks.status import Status


def leave_one_out(refitter: Refitter) -> xr.Dataset:
    surveys = refitter.data.surveys
    estimate = np.full((len(surveys.names), len(refitter.statistics)), np.nan)
    se, status = estimate.copy(), np.full(len(surveys.names), int(Status.REFUSED))
    for i in range(len(surveys.names)):
        data = refitter.without_surveys(surveys.survey == i)
        if not refitter.accepts(data):
            continue
        fits = refitter.fit(data, standard_errors=True)
        estimate[i], se[i], status[i] = fits.estimate[0], fits.se[0], fits.status[0]
    dims = ("survey", "statistic")
    return xr.Dataset(
        {"estimate": (dims, estimate), "se": (dims, se), "status": ("survey", status)},
        {"survey": list(surveys.names)},
    )


def hindcast(refitter: Refitter, options: Hindcast) -> xr.Dataset:
    """Predict a year's survey estimates from all the catches, but only the earlier surveys."""
    seen, surveys = refitter.fits.fitted["survey"], refitter.data.surveys
    observed, present = seen.observed[0], seen.observed[0] > 0
    predicted, naive = np.full(len(observed), np.nan), np.full(len(observed), np.nan)
    for year in np.unique(seen.year[present])[-options.peels :]:
        data = refitter.without_surveys(seen.year >= year)
        if not refitter.accepts(data):
            continue
        fits = refitter.fit(data)
        for row in np.flatnonzero(present & (seen.year == year) & fits.converged[0]):
            same = (seen.source == seen.source[row]) & (seen.area == seen.area[row])
            same &= (seen.bin == seen.bin[row]) | np.isnan(seen.bin)
            if len(earlier := np.flatnonzero(same & present & (seen.year < year))):
                naive[row] = observed[earlier[np.argsort(seen.year[earlier], kind="stable")[-1]]]
                predicted[row] = fits.fitted["survey"].expected[0, row]
    scored = [np.isfinite(predicted) & (seen.source == name) for name in surveys.names]
    return xr.Dataset(
        {
            "year": ("observation", seen.year),
            "observed": ("observation", observed),
            "predicted": ("observation", predicted),
            "naive": ("observation", naive),
            "mase": ("survey", [mase(observed[s], predicted[s], naive[s]) for s in scored]),
            "n": ("survey", [s.sum() for s in scored]),
        },
        {
            "survey": list(surveys.names),
            "source": ("observation", seen.source),
            "area": ("observation", seen.area),
        },
    )


def runs_tests(refitter: Refitter) -> xr.Dataset:
    """Of each survey's residuals by area, and of each fleet's in mean age or length."""
    tests = {}
    for kind, fitted in refitter.fits.fitted.items():
        for (source, area), rows in _in_time(kind, fitted).groupby(["source", "area"]):
            place = f", {area}" if area and len(refitter.data.areas) > 1 else ""
            tests[f"{kind} {source}{place}"] = runs_test(rows["residual"].to_numpy())
    columns = zip(("n", "runs", "p_value"), zip(*tests.values(), strict=True), strict=True)
    return xr.Dataset({key: ("source", list(v)) for key, v in columns}, {"source": list(tests)})


def _in_time(kind: str, fitted: Fitted) -> pd.DataFrame:
    """One residual for each estimate or sample, in order of year."""
    rows = pd.DataFrame({name: np.ravel(column) for name, column in vars(fitted).items()})
    rows = rows.dropna(subset="residual")
    if kind == "survey":
        rows["source"] += rows["bin"].map(", age {:g}".format).replace(", age nan", "")
    elif rows["bin"].notna().any():
        rows["residual"] = (rows["observed"] - rows["expected"]) * rows["bin"]
        rows = rows.groupby(["source", "area", "year"], as_index=False)["residual"].sum()
    return rows.sort_values("year", kind="stable")
