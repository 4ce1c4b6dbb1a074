"""What runs in a plug-in's process: its inputs are made tidy, and its answers are checked."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from stocks import labelled, tidy
from stocks.choices import Choices
from stocks.data import Axes, Data
from stocks.population import Population, Series


def describe(plugin: Any, method: str) -> tuple[list[str] | None, list[str]]:
    """The options that it takes, or None for any; and the kinds of data that it needs."""
    if not hasattr(plugin, method):
        raise TypeError(f"{plugin.__name__} has no method {method}")
    parameters = inspect.signature(plugin).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    return None if takes_any else list(parameters), list(getattr(plugin, "needs", ()))


def construct(plugin: Any, options: Mapping[str, Any]) -> None:
    plugin(**options)


def estimate(
    plugin: Any, options: Mapping[str, Any], data: Data, axes: Axes
) -> tuple[bool, Choices, dict[str, Series]]:
    result = plugin(**options).estimate(tidy.tables(data))
    converged = bool(result.pop("converged", True)) if isinstance(result, dict) else True
    return converged, labelled.choices_from(result), labelled.series_from(result, axes)


def simulate(
    plugin: Any, options: Mapping[str, Any], fitted: Population, data: Data, key: int
) -> tuple[dict[str, Series], Data]:
    random = np.random.default_rng(key)
    truth, tables = plugin(**options).simulate(labelled.dataset(fitted), tidy.tables(data), random)
    return labelled.series_from(truth, fitted.axes), tidy.with_values(data, tables)


def measure(function: Any, population: Population) -> float:
    """NaN for a population that lacks a series or a label that it asks for."""
    try:
        return float(function(labelled.dataset(population)))
    except KeyError:
        return np.nan
