"""One procedure's course through the managed years, on one batch of truths."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from experiments.reading.procedures import PERFECT, SHORTCUT, Plan, Procedure
from experiments.running.loop.assessors import Assessed, Errors, Failed, Refits, Starts, failure
from management import indicators
from management.evidence import Evidence, Unsuited, latest
from results.layout import heading
from stocks.arrays import exp
from stocks.data import Data, Flags, Floats, Ints
from stocks.population import Population
from stocks.status import Status

if TYPE_CHECKING:
    from operating_models.managed import ManagedTruth

Watcher = Callable[[int, Data, Refits | None], object]
"""It is shown the last year and the data of each assessment, before that is made."""

_NO_LIMIT = "the rule gave no limit, since something that it uses is undefined or has too few years"


class Course:
    """Arrays are (replicate, year), from the data's last year to the one after management."""

    def __init__(
        self, plan: Plan, procedure: Procedure, truth: "ManagedTruth", starts: Starts
    ) -> None:
        self.plan, self.procedure, self.truth = plan, procedure, truth
        self.years = years = range(plan.first - 1, plan.last + 2)
        shape, options = (truth.replicates, len(years)), plan.options
        self.limits = np.full(shape, np.nan)
        self.status = np.full(shape, Status.PENDING)
        self.estimates = {name: np.full(shape, np.nan) for name in indicators.ESTIMATED}
        self.messages = np.full(shape[0], "", "T")
        normals = truth.normals("implementation", years)
        self._implemented = options.implementation_bias * exp(options.implementation_cv * normals)
        self._refits = Refits(procedure.estimator, starts) if procedure.estimator else None
        self._known: Flags | None = None

    @cached_property
    def _errors(self) -> Errors:
        years = range(int(self.truth.design.years[0]), self.years.stop)
        return Errors(self.procedure.options.shortcut, self.truth.normals, years)

    def run(self, catches: Floats, like: Population, watch: Watcher | None = None) -> None:
        """`catches` are those reported so far, by year. Estimates are in the terms of `like`."""
        plan, options, lag = self.plan, self.plan.options, self.procedure.timing.lag
        self.limits[:] = catches[:, -1:] if options.first_limit is None else options.first_limit
        self._catches, self._like = catches, like
        assessed = self.procedure.assessed_years(plan)
        for now, year in enumerate(self.years[1:], 1):
            if year - lag in assessed:
                self._advise(year - lag, year, watch)
            if year > plan.last:
                self.limits[:, now] = self.limits[:, now - 1]
            catch = self.limits[:, now] * self._implemented[:, now]
            from operating_models.projection.allocation import Ceiling, Share
            from operating_models.projection.selection import Measure

            self.truth.project(
                [Share(catch)],
                Measure.of(in_weight=plan.by_weight, landed=False),
                Ceiling(options.most_f, options.ages),
            )

    def _advise(self, last: int, year: int, watch: Watcher | None) -> None:
        plan, procedure, then = self.plan, self.procedure, self.years.index(last)
        now, data = self.years.index(year), None
        if self._refits or procedure.rule.reads_data or watch:
            data = self.truth.observe(last, leading=procedure.timing.data_lag > 0)
        if watch and data:
            watch(last, data, self._refits)
        so_far = np.hstack([self._catches, self.limits[:, :now]])
        evidence = Evidence(
            data=data if procedure.rule.reads_data else None,
            population=None,
            last=last,
            year=year,
            last_real=plan.first - 1,
            limits=self.limits[:, then:now].copy(),
            last_open=np.nan_to_num(latest(np.where(so_far > 0, so_far, np.nan), 1)[0][:, 0]),
            by_weight=plan.by_weight,
            ages=plan.options.ages,
            most_f=plan.options.most_f,
            foresees=procedure.options.estimator in (PERFECT, SHORTCUT),
            known_before=self._known,
        )
        self._known = np.isfinite(data.surveys.estimate).sum(axis=0) > 0 if data else None
        self.limits[:, now:] = procedure.options.fallback * evidence.previous[:, None]
        for outcome in self._assessments(data, last, year):
            if isinstance(outcome, Failed):
                self._note(outcome, last)
                continue
            self._record(outcome, last)
            own = evidence.of(outcome.rows, outcome.population, outcome.f_error)
            self._set_limits(own, outcome.rows)

    def _assessments(self, data: Data | None, last: int, year: int) -> list[Assessed | Failed]:
        if self._refits and data:
            return self._refits(data, last)
        if self.procedure.options.estimator is None:
            return [Assessed(np.arange(len(self.limits)), None)]
        if self.procedure.options.estimator == SHORTCUT:
            return [self._errors(self.truth.foreseen(), year)]
        return [Assessed(np.arange(len(self.limits)), self.truth.foreseen())]

    def _record(self, assessed: Assessed, last: int) -> None:
        """Of the data's last year; or of the next, from a model that has no other."""
        if population := assessed.population:
            year = max(last, int(population.years[0]))
            found = indicators.estimated(population, self._like, self.plan.options.ages)
            for name, values in found.items():
                own = values[:, year - population.years[0]]
                self.estimates[name][assessed.rows, self.years.index(year)] = own

    def _set_limits(self, evidence: Evidence, rows: Ints) -> None:
        """A replicate that raises an error costs only itself."""
        rule, now = self.procedure.rule, self.years.index(evidence.year)
        try:
            with np.errstate(all="ignore"):
                limits = rule.in_force(rule.limit(evidence), evidence, np.array(self.years[now:]))
        except Unsuited as error:
            for row in rows.tolist():
                self._note(Failed(row, Status.NO_ADVICE, str(error)), evidence.last)
            return
        except Exception as error:
            if len(rows) == 1:
                self._note(failure(int(rows[0]), error), evidence.last)
            else:
                for i in np.arange(len(rows))[:, None]:
                    self._set_limits(evidence.take(i), rows[i])
            return
        given = np.isfinite(limits).all(axis=1)
        self.limits[rows[given], now:] = limits[given]
        self.status[rows[given], self.years.index(evidence.last)] = Status.CONVERGED
        for row in rows[~given].tolist():
            self._note(Failed(row, Status.NO_ADVICE, _NO_LIMIT), evidence.last)

    def _note(self, failed: Failed, last: int) -> None:
        """A replicate keeps its first message of each status."""
        row, status, message = failed
        if status not in self.status[row]:
            said = f"{heading(status)} with data to {last}: {message}".removesuffix(": ")
            self.messages[row] = f"{self.messages[row]}\n{said}".lstrip()
        self.status[row, self.years.index(last)] = status
