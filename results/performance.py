"""Performance measures with their Monte Carlo standard errors."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from stocks.data import Floats
from stocks.status import Status

KEYS = ["operating_model", "estimator", "statistic"]
MEASURES = [
    *("mean_true", "mean_estimate", "median", "q05", "q95"),
    *("bias", "bias_mcse", "rmse", "rmse_mcse", "coverage", "coverage_mcse"),
    *("nominal_coverage", "n_intervals", "relative_bias", "relative_bias_mcse"),
    *("median_relative_error", "median_relative_error_mcse"),
    *("mean_true_mcse", "mean_estimate_mcse", "median_mcse", "q05_mcse", "q95_mcse"),
]
_COUNTS = ["n_undefined", "n_on_bound", "n_cold_starts", "n_cold_disagree"]


def summarise(results: xr.DataTree) -> pd.DataFrame:
    """A row for each operating model, estimator and statistic, over the converged fits."""
    rows = []
    if "replicates" in results.children:
        replicates = results["replicates"].to_dataset()
        for model in replicates["operating_model"].values:
            for estimator in replicates["estimator"].values:
                cell = replicates.sel(operating_model=model, estimator=estimator)
                keys = {"operating_model": model, "estimator": estimator}
                rows += [keys | row for row in _summarise_cell(cell, results.attrs["interval"])]
    return pd.DataFrame(rows, columns=[*KEYS, "n", "n_failed", *MEASURES, *_COUNTS])


def _summarise_cell(cell: xr.Dataset, interval: float) -> list[dict[str, object]]:
    status, cold = cell["status"].values, cell["cold_start"].values
    converged = status == Status.CONVERGED
    counts = {
        "n_failed": int((status > Status.CONVERGED).sum()),
        "n_on_bound": int((cell["on_bound"].values.any(axis=-1) & converged).sum()),
        "n_cold_starts": int((cold >= 0).sum()),
        "n_cold_disagree": int((cold == 1).sum()),
    }
    estimates, truths, errors = (cell[name].values.T for name in ("estimate", "truth", "se"))
    rows = []
    for name, estimate, truth, se in zip(
        cell["statistic"].values, estimates, truths, errors, strict=True
    ):
        used = converged & np.isfinite(estimate)
        sizes = {"n": int(used.sum()), "n_undefined": int((converged & ~used).sum())}
        found = measure(estimate[used], truth[used], se[used], interval) if used.any() else {}
        rows.append({"statistic": name, **sizes, **counts, **found})
    return rows


def measure(estimate: Floats, truth: Floats, se: Floats, interval: float) -> dict[str, float]:
    """Intervals are the estimate plus and minus a normal quantile of standard errors."""
    error, mean_true = estimate - truth, truth.mean()
    known = np.isfinite(se) & np.isfinite(error)
    covered = np.abs(error[known]) <= NormalDist().inv_cdf((1 + interval) / 2) * se[known]
    with np.errstate(all="ignore"):
        rmse, coverage = np.sqrt(np.mean(error**2)), covered.sum() / known.sum()
        # A ratio of means, since a trend's truth can be near zero in some replicates.
        relative_bias = error.mean() / abs(mean_true)
        linearised = (error - relative_bias * np.sign(mean_true) * truth) / abs(mean_true)
        pairs = {
            "mean_true": (mean_true, mcse(truth)),
            "mean_estimate": (estimate.mean(), mcse(estimate)),
            "median": quantile(estimate, 0.5),
            "q05": quantile(estimate, 0.05),
            "q95": quantile(estimate, 0.95),
            "bias": (error.mean(), mcse(error)),
            "rmse": (rmse, mcse(error**2) / (2 * rmse) if rmse else 0.0),
            "coverage": (coverage, np.sqrt(coverage * (1 - coverage) / known.sum())),
            "relative_bias": (relative_bias, mcse(linearised)),
            "median_relative_error": quantile(error / np.abs(truth), 0.5),
        }
    measures = {"nominal_coverage": interval, "n_intervals": float(known.sum())}
    for name, (value, uncertainty) in pairs.items():
        measures |= {name: float(value), f"{name}_mcse": float(uncertainty)}
    return measures


def quantile(values: Floats, p: float) -> tuple[float, float]:
    """With its standard error: half the gap between the ranks one binomial SD to either side."""
    spread = math.sqrt(p * (1 - p) / len(values))
    low, value, high = np.quantile(values, np.clip([p - spread, p, p + spread], 0, 1))
    return value, (high - low) / 2 if spread < min(p, 1 - p) else np.nan


def mcse(values: Floats) -> float:
    return values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else np.nan
