"""The populations that several estimators have fitted, side by side on shared axes."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import xarray as xr

from estimators.contract import Fits
from stocks.data import Floats
from stocks.series import SERIES

_WHOLE = "all"
"""The one label of a model without a split, so that it stacks with one that has."""
_THINNED = ("area", "sex", "survey", "fleet")
"""Along these, a label that has no value is left out."""


class _Labelled(NamedTuple):
    values: Floats
    axes: dict[str, np.ndarray]


def populations(fits: Mapping[str, Fits]) -> xr.Dataset:
    """What one estimator has and another lacks is NaN in the other."""
    each = [
        {name: _with_splits(fit, name) for name in SERIES if name in fit.population}
        for fit in fits.values()
    ]
    axes = _joined([one for own in each for one in own.values()])
    variables = {
        name: _without_unused_splits(
            name, _stacked(name, [own.get(name) for own in each], axes), axes
        )
        for name in dict.fromkeys(name for own in each for name in own)
    }
    used = {dim for one in variables.values() for dim in one.dims}
    labels = {dim: own for dim, own in axes.items() if dim in used} | {
        "estimator": np.array(list(fits), object)
    }
    kept = {
        dim: np.any([_is_filled(one, dim) for one in variables.values() if dim in one.dims], axis=0)
        for dim in _THINNED
        if dim in used
    }
    return xr.Dataset(variables, labels).isel(kept)


def _splits(name: str) -> list[str]:
    """Those that some estimator may have. Only truths count their animals by area or season."""
    declared = SERIES[name]
    of_truths = ("area", "season") if declared.pooling == "sum" else ()
    return [dim for dim in declared.splits if dim not in of_truths]


def _with_splits(fit: Fits, name: str) -> _Labelled:
    own, axes = fit.population.dims(name), fit.population.axes
    dims = [dim for dim in SERIES[name].dims if dim in own or dim in _splits(name)]
    values = xr.Variable(own, fit.values(name)[0]).set_dims(dims).values
    labels = {dim: axes[dim] if dim in (*own, "stock") else np.array([_WHOLE]) for dim in dims}
    return _Labelled(values, labels)


def _joined(series: list[_Labelled]) -> dict[str, np.ndarray]:
    """Labels keep their order unless they differ, and are then sorted."""

    def union(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return one if np.array_equal(one, other) else np.union1d(one, other)

    dims = dict.fromkeys(dim for one in series for dim in one.axes)
    return {
        dim: reduce(union, [one.axes[dim] for one in series if dim in one.axes]) for dim in dims
    }


def _stacked(
    name: str, each: list[_Labelled | None], axes: Mapping[str, np.ndarray]
) -> xr.Variable:
    dims = [dim for dim in SERIES[name].dims if any(one and dim in one.axes for one in each)]
    whole = np.full((len(each), *(len(axes[dim]) for dim in dims)), np.nan)
    for i, one in enumerate(each):
        if one:
            labels = [one.axes.get(dim, axes[dim]) for dim in dims]
            places = [
                (own[:, None] == axes[dim]).argmax(1) for dim, own in zip(dims, labels, strict=True)
            ]
            lacking = [k for k, dim in enumerate(dims) if dim not in one.axes]
            whole[(i, *np.ix_(*places))] = np.expand_dims(one.values, lacking)
    return xr.Variable(("estimator", *dims), whole, {"description": SERIES[name].description})


def _is_filled(variable: xr.Variable, dim: str) -> np.ndarray:
    others = tuple(i for i, other in enumerate(variable.dims) if other != dim)
    return np.asarray(~np.isnan(variable.values).all(axis=others))


def _without_unused_splits(
    name: str, variable: xr.Variable, axes: Mapping[str, np.ndarray]
) -> xr.Variable:
    for dim in _splits(name):
        is_whole = axes[dim] == _WHOLE
        if is_whole.any() and not _is_filled(variable, dim)[~is_whole].any():
            variable = variable.isel({dim: is_whole.argmax()})
    return variable
