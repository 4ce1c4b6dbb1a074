"""A trial whose file has been read and checked."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators import catalogue
from estimators.contract import Estimator, Fits
from experiments.catalogue import OPERATING_MODELS
from experiments.reading import keys
from experiments.reading.procedures import Plan
from experiments.reading.settings import (
    MAX_REFITS,
    MAX_REPLICATES,
    MAX_SEED,
    Settings,
)
from management.rules.catalogue import RULES
from operating_models.contract import OperatingModel
from stocks.data import Data
from stocks.description import Description
from stocks.errors import Caution, InputError
from stocks.files.stock import Stock
from stocks.files.toml import TomlFile
from stocks.options import Options
from stocks.statistics import Statistic


@dataclass(frozen=True)
class Trial:
    settings: Settings
    stock: Stock
    estimators: dict[str, Estimator]
    operating_models: dict[str, OperatingModel]
    statistics: dict[str, Statistic]
    refitted: tuple[str, ...]
    unfitted: dict[str, Data]
    """The estimators whose data exist only in the simulation, each with data of such a design."""
    diagnosed: tuple[str, ...]
    sampled: tuple[str, ...]
    standard_errors: dict[str, float]
    """The share of each estimator's refits that get them."""
    swept: dict[str, dict[str, dict[str, Any]]]
    """For estimators and for operating models, the swept options of each that has any."""
    years: np.ndarray
    stocks: np.ndarray
    """Every year and every stock that any population has."""
    designs: dict[str, Data]
    """Data of each design that the operating models make, by its digest."""
    given: dict[str, dict[str, dict[str, Any]]]
    """For estimators and for operating models, the keys that the file gives each."""
    unused_keys: dict[str, list[keys.Path]]
    """Those of each operating model that are not to be tried, most since they do nothing."""
    extended: dict[str, str]
    """For each operating model that extends another, the name of that one."""
    notes: tuple[str, ...]
    cautions: tuple[Caution, ...]
    """All that can be told before anything is fitted."""
    file: TomlFile
    plan: Plan | None = None
    """With one, estimators are refitted only within the closed loop."""

    @property
    def data(self) -> Data:
        return self.stock.data

    def source_outline(self, model: OperatingModel) -> Description:
        """What one of its operating models starts from, as far as that is known before any fit."""
        if model.condition_on is None:
            return model.specified(self.data)
        fitted_by = self.estimators[model.condition_on]
        return fitted_by.outline(fitted_by.sees(self.data))

    def overridden(self, **settings: float | None) -> "Trial":
        given = {key: value for key, value in settings.items() if value is not None}
        for key, limit in (("replicates", MAX_REPLICATES), ("seed", MAX_SEED)):
            if not 0 <= given.get(key, 0) <= limit:
                raise InputError(f"{key}: must be from 0 to the limit of {limit:,}")
        trial = replace(self, settings=self.settings.model_copy(update=given))
        if (precision := trial.settings.precision) is not None:
            if not 0 < precision < 1:
                raise InputError("precision: must be a share between 0 and 1, such as 0.02")
            if trial.plan or not trial.operating_models:
                lacks = "is a closed loop" if trial.plan else "has no operating models"
                cause = f"a precision is of RMSEs, and this trial {lacks}, so it has none"
                raise InputError(f"{self.file.path}: {cause}. Give a number of replicates instead.")
        sizes = {"refits": trial.refits}
        if plan := trial.plan:
            cells = len(plan.procedures) * len(trial.operating_models)
            sizes["managed years"] = (
                trial.settings.replicates * cells * (plan.last - plan.first + 1)
            )
        for things, count in sizes.items():
            if count > MAX_REFITS:
                cause = f"asks for {count:,} {things}, over the limit of {MAX_REFITS:,}"
                raise InputError(f"{self.file.path}: {cause}")
        return trial

    @property
    def refits(self) -> int:
        each = len(self.refitted)
        if plan := self.plan:
            fitted = [one for one in plan.procedures.values() if one.estimator]
            each = sum(len(one.assessed_years(plan)) for one in fitted)
        return self.settings.replicates * each * len(self.operating_models)

    def profiled_statistics(self, fits: Iterable[Fits]) -> list[str]:
        """A name that is a parameter's too means the parameter."""
        fits = list(fits)
        parameters = {name for fit in fits for name in fit.parameters.estimated}
        profiles = self.settings.diagnostics.profiles
        named = [name for name in profiles if name in self.statistics and name not in parameters]
        return [name for name in named if can_be_profiled(self.statistics[name], fits)]

    def resolved(self, *, defaults: bool = True) -> dict[str, Any]:
        """Every option that bears on the results, with nothing left to inherit."""

        def dump(options: Options) -> dict[str, Any]:
            return options.model_dump(mode="json", exclude_defaults=not defaults)

        def named(model: str | None, options: Options) -> dict[str, Any]:
            return {"model": model or "plugin", **dump(options)}

        estimators = {
            name: named(catalogue.family(catalogue.model_of(one) or ""), one)
            for name, one in self.estimators.items()
        }
        names = {kind: name for name, kind in OPERATING_MODELS.items()}
        operating_models = {
            name: named(names.get(type(one)), one) for name, one in self.operating_models.items()
        }
        rules = {kind: name for name, kind in RULES.items()}
        procedures = {
            name: {"rule": rules.get(type(one.rule), "plugin")} | dump(one.options) | dump(one.rule)
            for name, one in (self.plan.procedures if self.plan else {}).items()
        }
        tables = ("estimators", "operating_models", "statistics", "procedures")
        top = dump(self.settings.model_copy(update={key: {} for key in tables}))
        return (
            top
            | ({"procedures": procedures} if procedures else {})
            | {
                "estimators": estimators,
                "operating_models": operating_models,
                "statistics": {name: dump(one) for name, one in self.statistics.items()},
            }
        )


def can_be_profiled(statistic: Statistic, fits: Iterable[Fits]) -> bool:
    return statistic.of_one_series or any(statistic.is_series_of(one.population) for one in fits)
