"""The work of a trial with management, in pieces that a worker can do alone."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from estimators.contract import Fits
from estimators.engine.effort import expecting
from experiments.reading.procedures import Plan
from experiments.reading.trial import Trial
from experiments.running import workload
from experiments.running.loop import pilot
from experiments.running.loop.assessors import FirstAssessment, Starts
from experiments.running.loop.projection import Projection, Watcher
from experiments.running.study import TYPICAL_OF, Study
from management import indicators
from operating_models.design.plan import Design
from operating_models.simulated import Simulated
from operating_models.streams import Streams
from results.layout import MANAGED, MESSAGE, Layout
from stocks.choices import Driver
from stocks.data import Floats, Ints, within
from stocks.statistics import evaluate
from stocks.status import Status

if TYPE_CHECKING:
    from operating_models.managed import Manageable, ManagedTruth

_LOST = "The truth ran out of the range of numbers."
_QUICK_CELLS, _LARGEST_FIRST_BATCH = 50_000_000, 512


class Done(NamedTuple):
    rows: Ints
    procedure: int
    """These two are positions."""
    projection: Projection
    levels: dict[str, Floats]
    """What the truths are judged against."""


@dataclass(frozen=True, eq=False)
class ManagedStudy(Study):
    layout: ClassVar[Layout] = MANAGED

    pilots: Mapping[tuple[str, str], Mapping[str | None, Starts]] = field(default_factory=dict)
    """For each operating model and estimator, and each area that has its own advice."""

    @property
    def plan(self) -> Plan:
        assert self.trial.plan
        return self.trial.plan

    @property
    def first_batch(self) -> int:
        """With no fits to make, the cost is that of the truths' cells."""
        trial, procedures, cells = self.trial, self.plan.procedures.values(), 0
        if any(one.estimator or one.rule.reads_history for one in procedures):
            return 1
        for model in trial.operating_models.values():
            if not isinstance(model, Simulated) or model.parameters == "bootstrap":
                return 1
            cells += Design(model, trial.data, trial.source_outline(model)).cells
        return int(np.clip(_QUICK_CELLS // (cells * len(procedures)), 1, _LARGEST_FIRST_BATCH))

    @cached_property
    def axes(self) -> dict[str, np.ndarray]:
        named = {"statistic": np.array(list(self.trial.statistics))} if self.statistics else {}
        return named | {
            "operating_model": np.array(list(self.trial.operating_models)),
            "procedure": np.array(list(self.plan.procedures)),
            "year": self.trial.years[self.trial.years <= self.plan.last + 1],
        }

    def with_values(self, tuned: Mapping[str, float]) -> "ManagedStudy":
        """With the tuned option of each of these procedures at its value."""
        procedures = dict(self.plan.procedures)
        for name, value in tuned.items():
            tune = procedures[name].options.tune
            assert tune
            procedures[name] = procedures[name].with_value(tune.option, value)
        return self._with(procedures=procedures)

    def only(self, model: str, procedure: str) -> "ManagedStudy":
        own = self._with(procedures={procedure: self.plan.procedures[procedure]})
        models = {model: self.trial.operating_models[model]}
        return replace(own, trial=replace(own.trial, operating_models=models))

    def _with(self, **changes: object) -> "ManagedStudy":
        plan = self.plan._replace(**changes)  # type: ignore[arg-type]
        return replace(self, trial=replace(self.trial, plan=plan))

    @cached_property
    def _manageable(self) -> dict[str, "Manageable"]:
        models = {name: self.model(name) for name in self.trial.operating_models}
        return {
            name: model.manage(self.central(name), self.trial.data)
            for name, model in models.items()
            if isinstance(model, Simulated) and not self.obstacle(name)
        }

    def pilot(self, model: str, estimator: str) -> dict[str | None, Starts]:
        procedures = [p for p in self.plan.procedures.values() if p.options.estimator == estimator]
        years = sorted({year for one in procedures for year in one.assessed_years(self.plan)})
        streams = Streams(self.trial.settings.seed, np.arange(TYPICAL_OF)).within("typical")
        truth = self._manageable[model].start(self.central(model).repeat(TYPICAL_OF), streams)
        own, fit = self.trial.estimators[estimator], self.fits[estimator]
        areas = {area for one in procedures for area in one.areas(truth.design.data)}
        with expecting(workload.of_replicate(self.trial)):
            return {area: pilot.starts(own, fit, truth.copy(), years, area) for area in areas}

    def _run(self, batch: range) -> dict[str, np.ndarray]:
        numbers = np.arange(batch.start, batch.stop)
        return self.stored(batch, {one: self.projections(one, numbers) for one in self._manageable})

    def stored(self, batch: range, done: Mapping[str, Iterable[Done]]) -> dict[str, np.ndarray]:
        """From the projections of each operating model."""
        out = self.failed(batch, Status.NO_TRUTH)
        for i, model in enumerate(self.trial.operating_models):
            out[MESSAGE][i] = self.obstacle(model)
            for rows, j, projection, levels in done.get(model, ()):
                for name, values in levels.items():
                    out[name][i, rows] = values
                for name, values in self._stored(projection).items():
                    out[name][i, j, rows] = values
        return out

    def projections(
        self, model: str, replicates: Ints, watch: Watcher | None = None
    ) -> Iterator[Done]:
        plan, manageable = self.plan, self._manageable[model]
        streams = Streams(self.trial.settings.seed, replicates)
        truths = self.truths(model, streams)
        found = np.flatnonzero(truths.found)
        for rows in (found[part] for part in manageable.parts(len(found)) if len(part)):
            drawn = truths.source.take(rows), streams.take(rows)
            truth = manageable.start(*drawn)
            first = truth.foreseen()
            truth.observe(plan.first - 1)  # once, for all procedures
            has_f = truth.design.driver is Driver.F
            before = manageable.unchanged(*drawn) if has_f else first
            keys = truth.design.options
            random_m = keys.mortality_sd, keys.mortality_autocorrelation
            levels = indicators.levels(before, plan.options, plan.first - 1, random_m)
            levels["unfished_spawners"] = self._left_unfished(truth.copy())
            firsts: dict[object, FirstAssessment] = {}
            for j, procedure in enumerate(plan.procedures.values()):
                starts = self.pilots.get((model, procedure.options.estimator or ""), {})
                projection = Projection(plan, procedure, truth.copy(), starts, first, firsts)
                projection.run(watch)
                yield Done(rows, j, projection, levels)

    def _left_unfished(self, truth: "ManagedTruth") -> Floats:
        while truth.year <= self.plan.last + 1:
            truth.project_at(0.0)
        whole = truth.population()
        return self._by_year("unfished_spawners", indicators.spawners(whole, whole), whole.years)

    def _stored(self, projection: Projection) -> dict[str, np.ndarray]:
        plan, truth = self.plan, projection.truth.population()
        true = indicators.true(truth, plan.options.ages, plan.first - 1, by_weight=plan.by_weight)
        for name in true.keys() & {"fishing", "catch", "landings", "shortfall"}:
            true[name] = np.where(truth.years > plan.last, np.nan, true[name])
        own = {f"estimated_{name}": values for name, values in projection.estimates.items()}
        is_managed = np.isin(projection.years, range(plan.first, plan.last + 1))
        own |= {"limit": np.where(is_managed, projection.tacs, np.nan), "advice": projection.status}
        stored = {name: self._by_year(name, v, truth.years) for name, v in true.items()}
        stored |= {
            name: self._by_year(name, v, np.array(projection.years)) for name, v in own.items()
        }
        stored |= {"truth": evaluate(self.statistics, truth)} if self.statistics else {}
        is_whole = np.isfinite(true["catch"][:, within(truth.years, (plan.first, plan.last))]).all(
            1
        )
        return stored | {
            MESSAGE: np.where(is_whole, projection.messages, _LOST),
            "status": np.where(is_whole, Status.CONVERGED, Status.NO_TRUTH),
        }

    def _by_year(self, name: str, values: np.ndarray, years: Ints) -> np.ndarray:
        variable, axis = MANAGED.variables[name], self.axes["year"]
        whole = np.full((len(values), len(axis)), variable.fill, variable.dtype)
        whole[:, np.searchsorted(axis, years)] = values
        return whole


def study_of(trial: Trial, fits: dict[str, Fits]) -> Study:
    return (ManagedStudy if trial.plan else Study)(trial, fits)


def pilot_starts(study: ManagedStudy, cell: tuple[str, str]) -> dict[str | None, Starts]:
    with study.trial.file.at("operating_models", cell[0]):
        return study.pilot(*cell)
