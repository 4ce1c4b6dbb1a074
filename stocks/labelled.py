"""Populations as the xarray and pandas objects that users see, and back again."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from stocks.choices import Births, Choices, Equation, Fishing
from stocks.data import Floats
from stocks.errors import suggest
from stocks.population import Population, Series
from stocks.recruit_curves import CurveForm
from stocks.series import SERIES


def dataset(population: Population, read: Callable[[str], Floats] | None = None) -> xr.Dataset:
    """Every series of its first replicate. `read` stands in for `population.values`."""
    read = read or population.values
    variables = {
        name: (population.dims(name), read(name)[0], {"description": one.description})
        for name, one in SERIES.items()
        if name in population
    }
    dims = {dim for own, _, _ in variables.values() for dim in own}
    labels = {dim: population.axes[dim] for dim in sorted(dims)}
    return xr.Dataset(variables, labels, population.choices.in_words())


def series_from(result: Any, axes: Mapping[str, np.ndarray]) -> dict[str, Series]:
    """What a user's model returned, on `axes` and with NaN in any cell that it leaves out.

    It is a mapping from names to numbers, Series by year or age, and DataFrames by year and age.
    A name may end in _se.
    """
    if not isinstance(result, Mapping):
        raise TypeError(f"must return a dict of series, not {type(result).__name__}")
    return {name: _series(name, value, axes) for name, value in result.items()}


def choices_from(result: Any) -> Choices:
    """Those that a user's model states beside its series. They are taken out of `result`."""
    choices = Choices(plus_group=None)
    if not isinstance(result, dict):
        return choices
    if "plus_group" in result:
        choices = choices._replace(plus_group=bool(result.pop("plus_group")))
    if "recruit_lag" in result:
        choices = choices._replace(recruit_lag=int(result.pop("recruit_lag")))
    if "catch_equation" in result:
        equation = _word(result, "catch_equation", get_args(Fishing))
        choices = choices._replace(equation=Equation.named(equation))
    if "recruit_curve" in result:
        curve = _word(result, "recruit_curve", [*get_args(CurveForm), "random_walk"])
        choices = choices._replace(births=Births.named(curve))
    return choices


def _word(result: dict[str, Any], name: str, known: Sequence[str]) -> str:
    if (word := result.pop(name)) not in known:
        raise ValueError(f"{name} is {word!r}, but must be one of: {', '.join(known)}")
    return word


def _series(name: str, value: Any, axes: Mapping[str, np.ndarray]) -> Series:
    if (base := name.removesuffix("_se")) not in SERIES:
        raise ValueError(f"there is no series '{base}'. {suggest(base, SERIES)}")
    dims = tuple(dim for dim in SERIES[base].dims if dim not in SERIES[base].splits)
    value = value.to_pandas() if isinstance(value, xr.DataArray) and value.ndim else value
    if np.ndim(value) and not isinstance(value, pd.Series | pd.DataFrame):
        raise TypeError(f"{name} must be a number, or a pandas object labelled by {dims}")
    given = dims[: np.ndim(value)]
    if np.ndim(value) == 1 and value.index.name in dims:
        given = (value.index.name,)
    if len(given) < np.ndim(value) or (given != dims and SERIES[base].pooling == "sum"):
        raise ValueError(f"{name} must be given by {' and '.join(dims)}")
    for i, dim in enumerate(given):
        if len(unknown := value.axes[i].difference(axes[dim])):
            raise ValueError(f"{name} is given for {dim} {unknown[0]!r}, which the data lack")
        value = value.reindex(axes[dim], axis=i)
    missing = [i for i, dim in enumerate(dims) if dim not in given]
    whole = np.expand_dims(np.asarray(value, float), missing)
    return Series(dims, np.broadcast_to(whole, (1, *(len(axes[dim]) for dim in dims))))
