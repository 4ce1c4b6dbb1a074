"""Performance measures with their Monte Carlo standard errors."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from results.finished import finished, first_with
from results.intervals import wald
from results.layout import true_values
from results.monte_carlo import mcse, quantile
from results.quantities import Quantity, quantities
from stocks.comparison import Unlike
from stocks.data import Floats
from stocks.status import Status

KEYS = ["operating_model", "estimator", "statistic"]
MEASURES = [
    *("mean_true", "mean_estimate", "median", "q05", "q95"),
    *("bias", "bias_mcse", "rmse", "rmse_mcse", "coverage", "coverage_mcse"),
    *("nominal_coverage", "n_intervals", "relative_bias", "relative_bias_mcse"),
    *("median_relative_error", "median_relative_error_mcse"),
    *("mean_true_mcse", "mean_estimate_mcse", "median_mcse", "q05_mcse", "q95_mcse"),
    *("median_true", "median_true_mcse", "relative_rmse", "relative_rmse_mcse"),
]
_COUNTS = ["n_undefined", "n_on_bound", "commonest_bound", "n_cold_starts", "n_cold_disagree"]
_COUNTS += ["n_on_limit", "commonest_limit", "unlike"]
_PAIRED = ["reference", "n", "rmse_difference", "rmse_difference_mcse"]
_PAIRED += ["bias_difference", "bias_difference_mcse"]
_READ = ("estimate", "truth", "matched_truth", "unlike", "se", "status")
_SMALL = 1_000_000
"""Values that may be read at once. Beyond that, a statistic is read at a time."""

_SKEWED = 3
"""The mean truth over the median, as when the middle 90% of lognormal truths differ 130-fold."""

_ROUNDING = 1e-9
_ANY = Quantity()

Row = dict[str, object]


def summarise(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    """Performance over the converged fits; each estimator against the first; and the failures."""
    rows: dict[str, list[Row]] = {"summary": [], "paired": [], "failures": []}
    replicates, kinds = measured(results), quantities(results.attrs)
    for model in replicates["operating_model"].values if replicates else ():
        own = replicates.sel(operating_model=model)
        for name, row in _summarise_model(own, results.attrs["interval"], kinds):
            rows[name].append({"operating_model": model} | row)
    columns = {
        "summary": [*KEYS, "n", "n_failed", *MEASURES, *_COUNTS, "truth_near_zero"],
        "paired": [*KEYS, *_PAIRED],
        "failures": [*KEYS[:2], "status", "n", "first_replicate", "message"],
    }
    made = {name: pd.DataFrame(rows[name], columns=columns[name]) for name in rows}
    made["summary"]["truth_near_zero"] = made["summary"]["truth_near_zero"] == 1
    return made


def measured(results: xr.DataTree) -> xr.Dataset:
    """The replicates that have run, with what the measures read loaded if that is little."""
    replicates = finished(results) if "replicates" in results else xr.Dataset()
    if replicates and replicates["estimate"].size < _SMALL:
        return replicates.assign(replicates[[n for n in _READ if n in replicates]].load())
    return replicates


def _summarise_model(
    model: xr.Dataset, interval: float, kinds: Mapping[str, Quantity]
) -> Iterator[tuple[str, Row]]:
    names, status = model["estimator"].values.tolist(), model["status"].values
    converged = status == Status.CONVERGED
    summaries: list[list[Row]] = [[] for _ in names]
    counts = [_counts(model.isel(estimator=i), status[i]) for i in range(len(names))]
    for statistic in model["statistic"].values:
        column = model.sel(statistic=statistic)
        estimate, se, truth = (
            column["estimate"].values,
            column["se"].values,
            true_values(column).values,
        )
        unlike = column["unlike"].values if "unlike" in column else np.zeros(status.shape, int)
        used = converged & np.isfinite(estimate) & np.isfinite(truth)
        for i, name in enumerate(names):
            keys, own = {"estimator": name, "statistic": statistic}, used[i]
            sizes = {"n": int(own.sum()), "n_undefined": int((converged[i] & ~own).sum())}
            values = (estimate[i, own], truth[i, own], se[i, own])
            found = measure(*values, interval, kinds[statistic]) if own.any() else {}
            how = Unlike(int(np.bitwise_or.reduce(unlike[i], where=converged[i], initial=0)))
            summaries[i].append(keys | sizes | counts[i] | found | {"unlike": how.words})
            both = own & used[0]
            # Errors in different quantities cannot be set against each other.
            if i and both.any() and np.allclose(truth[i, both], truth[0, both], 1e-9, 0):
                errors = (estimate - truth)[:, both]
                differences = compare(errors[i], errors[0])
                yield "paired", keys | {"reference": names[0], "n": int(both.sum())} | differences
    for i, name in enumerate(names):
        yield from (("summary", row) for row in summaries[i])
        for row in _failures(model.isel(estimator=i), status[i]):
            yield "failures", {"estimator": name} | row


def _counts(cell: xr.Dataset, status: np.ndarray) -> Row:
    cold = cell["cold_start"].values
    converged = status == Status.CONVERGED
    reached: Row = {"n_on_limit": 0, "commonest_limit": ""}
    for kind in (kind for kind in ("bound", "limit") if f"on_{kind}" in cell):
        flags = cell[f"on_{kind}"]
        values, labels = flags.values, cell[flags.dims[-1]].values
        each = values.sum(axis=0, where=converged[:, None])
        reached[f"n_on_{kind}"] = int((values.any(axis=-1) & converged).sum())
        reached[f"commonest_{kind}"] = labels[each.argmax()] if each.any() else ""
    return reached | {
        "n_failed": int((status > Status.CONVERGED).sum()),
        "n_cold_starts": int((cold >= 0).sum()),
        "n_cold_disagree": int((cold == 1).sum()),
    }


def _failures(cell: xr.Dataset, status: np.ndarray) -> Iterator[Row]:
    """A row for each status, with the message of its first replicate."""
    for code in np.unique(status[status > Status.CONVERGED]):
        first, message = first_with(cell, status == code)
        row = {"status": Status(code).words, "n": int((status == code).sum())}
        yield row | {"first_replicate": first, "message": message}


def compare(errors: Floats, reference: Floats) -> dict[str, float]:
    """Differences over the same replicates, whose shared noise so cancels."""
    rmse, other = np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(reference**2))
    if np.allclose(errors, reference, rtol=0, atol=1e-6 * other):
        return dict.fromkeys(_PAIRED[2:], 0.0)  # the same fits, but for rounding
    linearised = errors**2 / (2 * rmse or 1) - reference**2 / (2 * other or 1)
    return {
        "rmse_difference": rmse - other,
        "rmse_difference_mcse": mcse(linearised),
        "bias_difference": (errors - reference).mean(),
        "bias_difference_mcse": mcse(errors - reference),
    }


def measure(
    estimate: Floats, truth: Floats, se: Floats, interval: float, kind: Quantity = _ANY
) -> dict[str, float]:
    error, mean_true = estimate - truth, truth.mean()
    known = np.isfinite(se) & np.isfinite(error)
    lower, upper = wald(estimate[known], se[known], interval, log=kind.on_log_scale)
    covered = (lower <= truth[known]) & (truth[known] <= upper)
    covered |= (np.abs(error) <= _ROUNDING * np.abs(truth))[known]  # as when held at the truth
    with np.errstate(all="ignore"):
        coverage, relative = covered.sum() / known.sum(), error / np.abs(truth)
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
            "rmse": _root_mean_square(error),
            "coverage": (coverage, np.sqrt(coverage * (1 - coverage) / known.sum())),
            "relative_bias": (relative_bias, mcse(linearised)),
            "median_relative_error": quantile(relative, 0.5),
            "median_true": quantile(truth, 0.5),
            "relative_rmse": _root_mean_square(relative),
        }
    measures = {"nominal_coverage": interval, "n_intervals": float(known.sum())}
    for name, (value, uncertainty) in pairs.items():
        measures |= {name: float(value), f"{name}_mcse": float(uncertainty)}
    is_small = measures["rmse"] > abs(mean_true) and not kind.is_amount
    has_one_sign = (truth > 0).all() or (truth < 0).all() or (kind.is_amount and mean_true > 0)
    return measures | {"truth_near_zero": float(kind.is_signed or is_small or not has_one_sign)}


def _root_mean_square(errors: Floats) -> tuple[float, float]:
    size = np.sqrt(np.mean(errors**2))
    return size, mcse(errors**2) / (2 * size) if size else 0.0


def has_scattered_truths(summary: pd.DataFrame) -> pd.Series:
    """By row: whether a few huge truths decide the bias and the RMSE, as after a random walk."""
    positive = (summary["q05"] > 0) & (summary["median_true"] > 0)
    return positive & (summary["mean_true"] > _SKEWED * summary["median_true"])


def is_exact(summary: pd.DataFrame) -> pd.Series:
    """By row: whether the errors are only rounding, as for a parameter held at its truth."""
    return summary["rmse"] <= _ROUNDING * summary["mean_true"].abs()


def relative_rmse(summary: pd.DataFrame) -> pd.Series:
    """Over the mean truth, or over each if they differ vastly. NaN for a truth near zero."""
    share = summary["rmse"] / summary["mean_true"].abs()
    share = share.mask(has_scattered_truths(summary), summary["relative_rmse"])
    return share.mask(summary["truth_near_zero"]).astype(float)


def roughness(summary: pd.DataFrame) -> pd.Series:
    """Each RMSE's Monte Carlo error as a share of it, for the rows that have one. 1 if unknown."""
    rows = summary[summary["n"] > 0]
    return (rows["rmse_mcse"] / rows["rmse"]).fillna(1).mask(is_exact(rows), 0).astype(float)
