"""A user's function as a harvest rule."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from experiments.plugins.adapters import Plugin
from experiments.plugins.isolation import call
from experiments.plugins.tables import found, loading
from management.evidence import Evidence
from management.rules.contract import Rule
from stocks import labelled, tidy
from stocks.data import Floats
from stocks.errors import OptionError, suggest

GIVEN = ("data", "fit", "previous", "year")
"""The arguments that a function gets, of those that it names."""


class PluginRule(Plugin, Rule):
    takes: tuple[str, ...] = ()

    @property
    def reads_population(self) -> bool:
        return "fit" in self.takes

    @property
    def reads_data(self) -> bool:
        return "data" in self.takes

    def limit(self, evidence: Evidence) -> Floats:
        rows = np.arange(len(evidence.limits))[:, None]
        question = (self.code, self.time_limit, _advise, self.options, self.takes)
        return np.array([call(*question, evidence.take(row)) for row in rows])


def rule(name: object, table: Mapping[str, Any], beside: Path, known: list[str]) -> PluginRule:
    """Any key but `time_limit` is an argument of the function."""
    options = dict(table)
    own = {"time_limit": options.pop("time_limit")} if "time_limit" in options else {}
    code = found("rule", name, "rules", beside, known)
    made = PluginRule.model_validate(own | {"code": code, "options": options})
    with loading("rule"):
        named, required, takes_any = call(code, made.time_limit, _signature)
    free = [key for key in named if key not in GIVEN]
    for key in options:
        if key in GIVEN or not (key in free or takes_any):
            raise OptionError(key, f"unknown key. {suggest(key, [*free, 'time_limit'])}")
    for key in (key for key in free if key in required and key not in options):
        raise OptionError(key, f"is required by the function, which is given {', '.join(GIVEN)}")
    return made.model_copy(update={"takes": tuple(key for key in GIVEN if key in named)})


def _signature(function: Any) -> tuple[list[str], list[str], bool]:
    """In the plug-in's process: its arguments, those it requires, and whether it takes any."""
    every = inspect.signature(function).parameters.values()
    named = [one for one in every if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    required = [one.name for one in named if one.default is one.empty]
    return [one.name for one in named], required, any(o.kind is o.VAR_KEYWORD for o in every)


def _advise(
    function: Any, options: Mapping[str, Any], takes: tuple[str, ...], evidence: Evidence
) -> float:
    """In the plug-in's process."""
    given: dict[str, Any] = {"previous": float(evidence.previous[0]), "year": evidence.year}
    if evidence.data and "data" in takes:
        given["data"] = tidy.tables(evidence.data)
    if population := evidence.population:
        last = max(evidence.last, population.years[0])
        given["fit"] = labelled.dataset(population).sel(year=slice(last))
    if (limit := float(function(**{key: given[key] for key in takes}, **options))) < 0:
        raise ValueError(f"the rule returned a limit of {limit:g}, which is below 0")
    return limit
