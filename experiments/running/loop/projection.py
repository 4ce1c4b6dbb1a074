"""One procedure's projection through the managed years, on one batch of truths."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from experiments.reading.procedures import Plan, Procedure
from experiments.running.loop.advice import Advice
from experiments.running.loop.assessors import FirstAssessment, Refits, Starts
from operating_models.allocation import Ceiling, Share
from stocks.arrays import exp
from stocks.choices import Measure
from stocks.data import Data, Floats
from stocks.population import Population
from stocks.status import Status

if TYPE_CHECKING:
    from operating_models.managed import ManagedTruth

Watcher = Callable[[int, Data, Refits | None], object]
"""It is shown the last year and the data of each assessment, before that is made."""


class Projection:
    """Arrays are (replicate, year), from the data's last year to the one after management."""

    def __init__(
        self,
        plan: Plan,
        procedure: Procedure,
        truth: "ManagedTruth",
        starts: Mapping[str | None, Starts],
        like: Population,
        firsts: dict[object, FirstAssessment],
    ) -> None:
        """`starts` are by area, and `firsts` is as in `Refits`.

        Estimates are put in the terms of `like`.
        """
        self.plan, self.procedure, self.truth = plan, procedure, truth
        self.years = range(plan.first - 1, plan.last + 2)
        estimator, with_errors = procedure.estimator, procedure.rule.reads_covariance
        self._advice: list[Advice] = []
        for area in procedure.areas(truth.design.data):
            own = starts.get(area, {})
            refits = Refits(estimator, own, with_errors, firsts) if estimator else None
            self._advice.append(Advice(plan, procedure, truth, self.years, area, refits, like))
        options, normals = plan.options, truth.normals("implementation", self.years)
        self._error = options.implementation_bias * exp(options.implementation_cv * normals)

    def run(self, watch: Watcher | None = None) -> None:
        plan, options = self.plan, self.plan.options
        measure = Measure.of(in_weight=plan.by_weight, landed=plan.of_landings)
        assessed = self.procedure.assessed_years(plan)
        for year in self.years[1:]:
            if (last := year - self.procedure.timing.lag) in assessed:
                data = self._observe(last, watch)
                for advice in self._advice:
                    assessments = advice.assess(data, last, year)
                    advice.advise(assessments, data, last, year)
            catches = self._implement(year)
            self.truth.project(catches, measure, Ceiling(options.most_f, options.ages))

    def _observe(self, last: int, watch: Watcher | None) -> Data | None:
        """None if nothing reads them."""
        procedure = self.procedure
        if not (procedure.estimator or procedure.rule.reads_data or watch):
            return None
        data = self.truth.observe(last, leading=procedure.timing.data_lag > 0)
        if watch:
            watch(last, data, self._advice[0].refits if len(self._advice) == 1 else None)
        return data

    def _implement(self, year: int) -> list[Share]:
        """The catches that the TACs lead to. The year after management is as the last."""
        error = self._error[:, self.years.index(year)]
        now, catches = self.years.index(min(year, self.plan.last)), []
        for advice in self._advice:
            for fleet, area, share in self.procedure.shares(self.plan, advice.area):
                catches.append(Share(share * advice.tacs[:, now] * error, fleet, area))
        return catches

    @property
    def tacs(self) -> Floats:
        return np.sum([advice.tacs for advice in self._advice], axis=0)

    @property
    def status(self) -> np.ndarray:
        """Of each year's advice. It has failed if that of any area has."""
        return np.max([advice.status for advice in self._advice], axis=0, initial=Status.PENDING)

    @property
    def messages(self) -> np.ndarray:
        each = zip(*(advice.messages.tolist() for advice in self._advice), strict=True)
        return np.array(["\n".join(filter(None, own)) for own in each], "T")

    @property
    def estimates(self) -> dict[str, Floats]:
        """Those of several areas add up, but for F, which they then lack."""
        first, *others = (advice.estimates for advice in self._advice)
        if not others:
            return first
        added = {name: first[name] + sum(one[name] for one in others) for name in first}
        return added | {"fishing": np.full(self.tacs.shape, np.nan)}
