"""Plug-ins behind the contracts that the built-in models keep."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, InstanceOf, PlainSerializer

from estimators.contract import Estimator, Fits, Request, Start
from experiments.plugins.code import Code
from experiments.plugins.isolation import PluginError, call
from operating_models.contract import OperatingModel
from operating_models.streams import Streams
from stocks.choices import Choices
from stocks.data import BIOLOGY, Axes, Data, Floats
from stocks.description import Description
from stocks.options import Options, Unused
from stocks.pooling import Split
from stocks.population import Array, Population, Series
from stocks.statistics import Statistic
from stocks.status import Status

EXTERNAL = "external"

_SIMULATED = frozenset({"discards", "catch", "catch_at_age", "surveys"})


class Plugin(Options):
    code: Annotated[InstanceOf[Code], PlainSerializer(lambda c: f"{c.label} {c.digest[:12]}")]
    options: dict[str, Any] = Field(default_factory=dict)
    time_limit: Annotated[float, Field(gt=0, le=1e6)] = 600.0
    """Seconds, for each replicate."""

    def ask(self, function: str, *arguments: Any) -> Any:
        # Imported here because it loads pandas and xarray.
        from experiments.plugins import calls

        return call(self.code, self.time_limit, getattr(calls, function), *arguments)


class PluginEstimator(Plugin, Estimator):
    title: ClassVar = "plug-in"
    tells_apart: ClassVar = frozenset(Split)
    operating_model: ClassVar = "bootstrap"

    kinds: tuple[str, ...] = ()

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(self.kinds)

    def reads(self, data: Data) -> frozenset[str]:
        """All that it is given. What its own code makes of them cannot be seen."""
        if self.code.label == EXTERNAL and self.options["format"] == "lowestoft":
            return frozenset({"catch_at_age", "surveys", *BIOLOGY})
        return data.tables - {"mixing"}

    def check(self, data: Data) -> Axes:
        return data.axes | {"stock": np.array(["+".join(data.stock_areas)])}

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        return fit.start()

    def fit(self, data: Data, request: Request) -> Fits:
        data = self.sees(data)
        count, labels = data.replicates, self.check(data)
        done = [self._fit_one(data.take(np.array([i])), labels) for i in range(count)]
        status, messages, choices, results = zip(*done, strict=True)
        series = _stacked(results)
        errors = {n.removesuffix("_se"): series.pop(n) for n in list(series) if n.endswith("_se")}
        given = {
            name: Series(("year", "age"), np.broadcast_to(values, (count, *values.shape)))
            for name, values in data.biology.items()
        }
        given["last_catch_year"] = Series((), np.full(count, float(data.last_year)))
        stated = next(filter(None, choices), Choices(plus_group=None))
        population = Population(labels, given | series, stated)
        fits = Fits.without_parameters(population, np.array(status, int), request.statistics)
        for column, one in enumerate(request.statistics):
            fits.se[:, column] = _se(one, labels, errors)
        yearly = {
            one: np.transpose([_se(one.in_year(year), labels, errors) for year in labels["year"]])
            for one in request.trajectories
            if one.of in errors and one.along(population) is not None
        }
        return replace(fits, messages=messages, trajectory_se=yearly)

    def _fit_one(
        self, data: Data, labels: Axes
    ) -> tuple[Status, str, Choices | None, dict[str, Series]]:
        try:
            converged, choices, series = self.ask("estimate", self.options, data, labels)
        except PluginError as error:
            return error.status, str(error), None, {}
        if not any(np.isfinite(one.values).any() for one in series.values()):
            return Status.NOT_FINITE, "it returned no finite value", choices, series
        return Status.CONVERGED if converged else Status.STALLED, "", choices, series


def _stacked(results: tuple[Mapping[str, Series], ...]) -> dict[str, Series]:
    """NaN for the replicates that lack a series."""
    stacked = {}
    for name, like in {name: one for result in results for name, one in result.items()}.items():
        blank = Series(like.dims, np.full_like(like.values, np.nan))
        values = np.concatenate([result.get(name, blank).values for result in results])
        stacked[name] = Series(like.dims, values)
    return stacked


def _se(statistic: Statistic, labels: Axes, errors: dict[str, Series]) -> Floats:
    """Known only where the statistic is one cell, so that pooling commutes with squaring."""
    is_summary = statistic.trend or statistic.ratio or not statistic.of_one_series
    if statistic.of not in errors or is_summary:
        return np.array(np.nan)
    own = Population(labels, {statistic.of: errors[statistic.of]})
    se, variance = statistic(own), statistic(own.map(np.square))
    return np.where(np.isclose(se**2, variance, rtol=1e-12, atol=0), se, np.nan)


class PluginOperatingModel(Plugin, OperatingModel):
    def check(self, data: Data, source: Description) -> Data:
        return data.only(_SIMULATED)

    def unused_keys(self, data: Data, made: Data, source: Description) -> Iterator[Unused]:
        """Its keys are its own code's."""
        yield from ()

    def make(self, source: Description, data: Data, streams: Streams) -> tuple[Population, Data]:
        data, fitted, truths, pseudo = data.only(_SIMULATED), source.estimates, [], []
        for i, key in enumerate(streams.keys("plugin", [""])[:, 0].tolist()):
            series, made = self.ask("simulate", self.options, fitted.take(np.array([i])), data, key)
            truths.append(series)
            pseudo.append(made)
        return fitted.with_series(_stacked(tuple(truths))), Data.stack(pseudo)


class PluginStatistic(Plugin, Statistic):
    of_one_series: ClassVar[bool] = False

    of: str = "abundance"

    def __repr__(self) -> str:
        """Compiled models are cached by their statistics, and no plug-in is compiled."""
        return "plugin"

    def __call__(self, population: Population) -> Array:
        if not population.is_concrete:
            return np.nan  # it is being differentiated, so it has no standard error
        rows = np.arange(population.replicates)[:, None]
        return np.array([self.ask("measure", population.take(row)) for row in rows])
