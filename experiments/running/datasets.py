"""Fits to the real data, as the labelled groups of the results store."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from estimators.contract import Fits
from experiments.diagnostics.refits import Findings
from experiments.reading.trial import Trial
from experiments.running.diagnosing import Case
from experiments.running.populations import populations
from experiments.running.ranking import aic_groups
from results.trajectories import part
from stocks.data import Data


def real_data_groups(trial: Trial, fits: Mapping[str, Fits], data: Data) -> dict[str, xr.Dataset]:
    """`data` are those fitted, which in a replay are the replicate's."""
    if not fits:
        return {}
    groups = {
        "fits": _overviews(trial, fits, data),
        "parameters": by_estimator(fits, _parameters),
        "populations": populations(fits),
        "objectives": _objectives(fits),
    }
    if fitted := [_residuals(name, fit) for name, fit in fits.items() if fit.fitted]:
        groups["residuals"] = xr.concat(fitted, "row")
    if rows := [row for name, fit in fits.items() for row in _trajectory_errors(name, fit)]:
        groups["trajectory_se"] = _rows(("estimator", "series", "part", "year", "se"), rows)
    if checks := [(name, *check) for name, fit in fits.items() for check in fit.checks]:
        groups["acceptance"] = _rows(("estimator", "check", "passed", "finding"), checks)
    swept = [
        (kind, name, option, json.dumps(value))
        for kind, models in trial.swept.items()
        for name, options in models.items()
        for option, value in options.items()
    ]
    if swept:
        groups["sweeps"] = _rows(("kind", "name", "option", "value"), swept)
    return groups


def by_estimator(fits: Mapping[str, Fits], describe: Callable[[Fits], xr.Dataset]) -> xr.Dataset:
    """What one estimator has and another lacks is NaN in the other."""
    parts = [describe(fit).expand_dims(estimator=[name]) for name, fit in fits.items()]
    return xr.concat(parts, "estimator", join="outer", data_vars="all", coords="minimal")


def _overviews(trial: Trial, fits: Mapping[str, Fits], data: Data) -> xr.Dataset:
    """A statistic that is profiled has that interval in place of a standard error.

    A given fit has no AIC, since most of its parameters were estimated elsewhere.
    """
    overviews = by_estimator(fits, lambda fit: _overview(fit, list(trial.statistics)))
    profiled = overviews["statistic"].isin(trial.profiled_statistics(fits.values()))
    profiled = profiled & overviews["estimator"].isin(list(trial.diagnosed))
    provisos = np.array([trial.estimators[name].proviso for name in fits], object)
    is_own = xr.DataArray([trial.estimators[name].is_refitted for name in fits], dims="estimator")
    return overviews.assign(
        se=overviews["se"].where(~profiled),
        aic=overviews["aic"].where(is_own),
        aic_group=("estimator", aic_groups(trial.estimators, fits, data)),
        se_proviso=("estimator", provisos),
    )


def _overview(fit: Fits, statistics: list[str]) -> xr.Dataset:
    parameters = fit.parameters
    covariance = parameters.covariance
    estimated = parameters.free & (covariance is None or np.diag(covariance[0]) != 0)
    reached = [
        name for name, on in zip(parameters.names, parameters.on_bound[0], strict=True) if on
    ]
    count = int(((estimated | parameters.on_bound) & ~np.asarray(parameters.integrated)).sum())
    limits = [f"{limit.label} ({times[0]})" for limit, times in fit.limits.items() if times[0]]
    ages = fit.fitted.get("ages")
    return xr.Dataset(
        {
            "estimate": ("statistic", fit.estimate[0]),
            "se": ("statistic", fit.se[0]),
            "status": np.int8(fit.status[0]),
            "objective": fit.objective[0],
            "component_objective": ("component", [value[0] for value in fit.components.values()]),
            "gradient": fit.gradient[0],
            "n_parameters": count,
            "aic": 2 * fit.objective[0] + 2 * count,
            "chi_square": np.nansum(ages.residual[0] ** 2) if ages else np.nan,
            "bounds_reached": np.array("; ".join(reached), object),
            "limits_reached": np.array("; ".join(limits), object),
            "message": np.array("".join(fit.messages), object),
        },
        {"statistic": statistics, "component": np.array(list(fit.components), str)},
    )


def _objectives(fits: Mapping[str, Fits]) -> xr.Dataset:
    rows = [
        (name, *key, value[0]) for name, fit in fits.items() for key, value in fit.terms.items()
    ]
    blank = [(name, "none", "", np.nan) for name, fit in fits.items() if not fit.terms]
    return _rows(("estimator", "component", "area", "objective"), rows + blank)


def _trajectory_errors(name: str, fit: Fits) -> Iterator[tuple[str, str, str, int, float]]:
    for one, errors in fit.trajectory_se.items():
        for year, se in zip(fit.population.years.tolist(), errors[0].tolist(), strict=True):
            if np.isfinite(se):
                yield name, one.of, part(one), year, se


def _rows(columns: Sequence[str], rows: Sequence[tuple]) -> xr.Dataset:
    return xr.Dataset({name: ("row", [row[i] for row in rows]) for i, name in enumerate(columns)})


def _parameters(fit: Fits) -> xr.Dataset:
    parameters = fit.parameters
    columns = {
        "value": parameters.values[0],
        "se": parameters.standard_errors()[0],
        "lower": parameters.lower,
        "upper": parameters.upper,
    }
    variables = {name: ("parameter", column[parameters.used]) for name, column in columns.items()}
    return xr.Dataset(variables, {"parameter": np.array(parameters.names, str)[parameters.used]})


def _residuals(estimator: str, fit: Fits) -> xr.Dataset:
    parts = []
    for kind, fitted in fit.fitted.items():
        columns = fitted.columns()
        labels = {"estimator": [estimator] * len(fitted.year), "kind": [kind] * len(fitted.year)}
        parts.append(xr.Dataset({name: ("row", v) for name, v in (labels | columns).items()}))
    return xr.concat(parts, "row")


def diagnostic_groups(trial: Trial, done: Mapping[Case, Findings | None]) -> dict[str, xr.Dataset]:
    parts: dict[str, dict[str, list[xr.Dataset]]] = {}
    for (diagnostic, estimator, profiled), found in done.items():
        if found:
            part = xr.Dataset(*found).expand_dims({"parameter": [profiled]} if profiled else {})
            labels = {"statistic": list(trial.statistics)} if "statistic" in part.dims else {}
            own = parts.setdefault(diagnostic, {}).setdefault(estimator, [])
            own.append(part.assign_coords(labels))
    return {f"diagnostics/{name}": _by_estimator(each) for name, each in parts.items()}


def _by_estimator(parts: Mapping[str, list[xr.Dataset]]) -> xr.Dataset:
    joined = {
        name: xr.concat(own, "parameter", join="outer") if len(own) > 1 else own[0]
        for name, own in parts.items()
    }
    each = [one.expand_dims(estimator=[name]) for name, one in joined.items()]
    return xr.concat(each, "estimator", join="outer")
