"""Confidence intervals, from standard errors and from the replicates of a bootstrap."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from results.finished import finished
from results.monte_carlo import mcse, quantile
from results.quantities import Quantity, quantities
from stocks.data import Floats
from stocks.status import Status

_NORMAL = NormalDist()
_ENDS = [
    f"{kind}_{end}{error}"
    for kind in ("percentile", "corrected")
    for end in ("lower", "upper")
    for error in ("", "_mcse")
]
_COLUMNS = ["operating_model", "estimator", "statistic", "n", "n_left_out", "estimate", "se"]
_COLUMNS += ["wald_lower", "wald_upper", "sd", "sd_mcse", "cv", "share_below", *_ENDS, "level"]
_SAME = 1e-4
"""The relative gap within which a truth is the estimate that it was made from."""


def wald(estimate: Floats, se: Floats, level: float, *, log: Any) -> tuple[Floats, Floats]:
    """Where `log` holds and the estimate is positive, it is symmetric on the log scale."""
    reach = _NORMAL.inv_cdf((1 + level) / 2) * se
    with np.errstate(all="ignore"):
        factor, log = np.exp(reach / estimate), log & (estimate > 0)
        lower = np.where(log, estimate / factor, estimate - reach)
        return lower, np.where(log, estimate * factor, estimate + reach)


def with_wald(fits: pd.DataFrame, attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """The table of real-data fits, with the ends of each estimate's interval."""
    kinds = quantities(attrs)
    log = np.array([kinds[name].on_log_scale for name in fits["statistic"]], bool)
    se = fits["se"].where(fits["se"] > 0).values  # a value that is held has no interval
    lower, upper = wald(fits["estimate"].values, se, attrs["interval"], log=log)
    return fits.assign(wald_lower=lower, wald_upper=upper)


def bootstrap_table(results: xr.DataTree, fits: pd.DataFrame) -> pd.DataFrame:
    """A row for each statistic of each bootstrap. `fits` is the table of the real-data fits."""
    attrs, replicates, rows = results.attrs, finished(results), []
    kinds, fits = quantities(attrs), with_wald(fits[fits["converged"]], attrs)
    for model, estimator in _bootstraps(attrs, replicates):
        cell = replicates.sel(operating_model=model, estimator=estimator)
        status = cell["status"].values
        for fit in (
            fits[fits["estimator"] == estimator].dropna(subset="estimate").to_dict("records")
        ):
            own, estimate = cell.sel(statistic=fit["statistic"]), fit["estimate"]
            used = (status == Status.CONVERGED) & np.isfinite(values := own["estimate"].values)
            # Where the truth is not the fit, errors about it say nothing of that fit's precision.
            is_about_fit = np.allclose(own["truth"].values[used], estimate, _SAME, 0)
            if used.any() and (is_about_fit or is_resampling(attrs, model)):
                counts = {"n": used.sum(), "n_left_out": (~used).sum()}
                found = bootstrap(
                    values[used], estimate, attrs["interval"], kinds[fit["statistic"]]
                )
                rows.append({"operating_model": model} | fit | counts | found)
    return pd.DataFrame(rows, columns=_COLUMNS)


def is_resampling(attrs: Mapping[Any, Any], model: str) -> bool:
    return attrs["trial"]["operating_models"][model]["model"] == "bootstrap"


def has_resampling(attrs: Mapping[Any, Any]) -> bool:
    """If so, intervals are what the trial asks for first."""
    return any(is_resampling(attrs, model) for model in attrs["trial"]["operating_models"])


def _bootstraps(attrs: Mapping[Any, Any], replicates: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Resampled data serve any estimator. Simulated data serve the fit that made them."""
    self_tests = {(model, estimator) for model, estimator, _ in attrs.get("self_tests", ())}
    for model in replicates["operating_model"].values.tolist():
        options = attrs["trial"]["operating_models"][model]
        if options.get("noise", 1) != 1 or options.get("ageing_cv"):
            continue  # it asks what other data would give
        for estimator in replicates["estimator"].values.tolist():
            if is_resampling(attrs, model) or (model, estimator) in self_tests:
                yield model, estimator


def bootstrap(values: Floats, estimate: float, level: float, kind: Quantity) -> dict[str, float]:
    """Efron's percentile and bias-corrected intervals, with the spread of the replicates.

    An end that would lie beyond the outermost replicate is undefined.
    """
    sd = values.std(ddof=1) if len(values) > 1 else np.nan
    ties = np.isclose(values, estimate, 1e-12, 0)
    below = ((values < estimate) & ~ties).mean() + ties.mean() / 2
    has_cv = not kind.is_signed and estimate > 0 and values.min() >= 0
    found = {
        "sd": sd,
        "sd_mcse": mcse((values - values.mean()) ** 2) / (2 * sd) if sd else 0.0,
        "cv": sd / estimate if has_cv else np.nan,
        "share_below": below,
        "level": level,
    }
    z, z0 = _NORMAL.inv_cdf((1 + level) / 2), _NORMAL.inv_cdf(below) if 0 < below < 1 else np.nan
    for name, shift in (("percentile", 0.0), ("corrected", 2 * z0)):
        for end, side in (("lower", -z), ("upper", z)):
            share = _NORMAL.cdf(shift + side)
            is_reached = min(share, 1 - share) * (len(values) + 1) >= 1 - 1e-9
            value, error = quantile(values, share) if is_reached else (np.nan, np.nan)
            if name == "corrected" and is_reached:
                error *= _widening(below, share, shift + side)
            found |= {f"{name}_{end}": value, f"{name}_{end}_mcse": error}
    return found


def _widening(below: float, share: float, z: float) -> float:
    """Of a corrected end's Monte Carlo error, since the share that sets it is estimated too."""
    slope = 2 * _NORMAL.pdf(z) / _NORMAL.pdf(_NORMAL.inv_cdf(below))
    own, shared = share * (1 - share), min(share, below) - share * below
    return np.sqrt((own + slope**2 * below * (1 - below) - 2 * slope * shared) / own)
