"""The assessments and TACs of a whole stock, or of one area, year after year."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from experiments.reading.procedures import PERFECT, SHORTCUT, Plan, Procedure
from experiments.running.loop.assessors import Assessed, Errors, Failed, Refits, failure
from management import indicators
from management.evidence import Evidence, Unsuited, latest
from results.layout import heading
from stocks.arrays import ratio
from stocks.data import Data, Flags, Floats, Ints
from stocks.landings import with_landed_share
from stocks.population import Population
from stocks.reported import reported_catch
from stocks.status import Status
from stocks.views import in_area

if TYPE_CHECKING:
    from operating_models.managed import ManagedTruth

_NO_TAC = "the rule gave no limit, since something that it uses is undefined or has too few years"


class Advice:
    """Arrays are (replicate, year), over the `years` of its projection."""

    def __init__(
        self,
        plan: Plan,
        procedure: Procedure,
        truth: "ManagedTruth",
        years: range,
        area: str | None,
        refits: Refits | None,
        like: Population,
    ) -> None:
        self.plan, self.procedure, self.truth = plan, procedure, truth
        self.years, self.area, self._like = years, area, like
        shape = (truth.replicates, len(years))
        self._catches = self._reported(area)
        self.tacs = np.broadcast_to(self._first_tac()[:, None], shape).copy()
        self.status = np.full(shape, Status.PENDING)
        self.estimates = {name: np.full(shape, np.nan) for name in indicators.ESTIMATED}
        self.messages = np.full(truth.replicates, "", "T")
        self.refits = refits
        self._known: Flags | None = None

    def _reported(self, area: str | None) -> Floats:
        """The catches before management. If any of the last is missing, that is the truth's."""
        plan, units = self.plan, {"by_weight": self.plan.by_weight, "landed": self.plan.of_landings}
        data = in_area(self.truth.observe(plan.first - 1), area)
        catches = reported_catch(data, **units)[:, data.years < plan.first]
        if plan.of_landings and not data.discards:  # without ages, data do not tell them apart
            catches[:, -1] = np.nan
        if np.isnan(catches[:, -1]).any():
            truth = self.truth.population(area)
            true = indicators.catch(truth, **units)[:, truth.years < plan.first]
            catches[:, -1] = np.where(np.isnan(catches[:, -1]), true[:, -1], catches[:, -1])
        return catches

    def _first_tac(self) -> Floats:
        """An area has its share of a given one, as it had of the last catch above 0."""
        given, last = self.plan.options.first_limit, self._catches[:, -1]
        if given is None:
            return last
        if self.area is None:
            return np.full(len(last), float(given))
        whole, areas = self._reported(None), len(self.truth.design.data.areas)
        share = latest(np.where(whole > 0, ratio(self._catches, whole), np.nan), 1)[0][:, 0]
        return given * np.nan_to_num(share, nan=1 / areas)

    def assess(self, data: Data | None, last: int, year: int) -> list[Assessed | Failed]:
        """With data to the year `last`, for a TAC in `year`."""
        every, name = np.arange(self.truth.replicates), self.procedure.options.estimator
        if self.refits and data:
            return self.refits(in_area(data, self.area), last)
        if name is None:
            return [Assessed(every, None)]
        foreseen = self.truth.foreseen(
            self.area, None if self.procedure.rule.reads_history else last
        )
        return [self._errors(foreseen, year) if name == SHORTCUT else Assessed(every, foreseen)]

    @cached_property
    def _errors(self) -> Errors:
        years = range(int(self.truth.design.years[0]), self.years.stop)
        return Errors(self.procedure.options.shortcut, self.truth.normals, years)

    def advise(
        self, assessments: list[Assessed | Failed], data: Data | None, last: int, year: int
    ) -> None:
        """Set the TACs from `year` on. Where there is no advice, the fallback does."""
        data = data and in_area(data, self.area)
        evidence = self._evidence(data, last, year)
        self._known = np.isfinite(data.surveys.estimate).sum(axis=0) > 0 if data else None
        fallback = self.procedure.options.fallback * evidence.previous
        self.tacs[:, self.years.index(year) :] = fallback[:, None]
        for outcome in assessments:
            if isinstance(outcome, Failed):
                self._note(outcome, last)
                continue
            rows, population, f_error = outcome
            if population:
                self._record(rows, population, last)
            if population and data and self.refits and self.plan.of_landings:
                population = with_landed_share(population, data.take(rows))
            self._apply_rule(evidence.of(rows, population, f_error), rows)

    def _evidence(self, data: Data | None, last: int, year: int) -> Evidence:
        plan, then, now = self.plan, self.years.index(last), self.years.index(year)
        so_far = np.hstack([self._catches, self.tacs[:, :now]])
        return Evidence(
            data=data if self.procedure.rule.reads_data else None,
            population=None,
            last=last,
            year=year,
            last_real=plan.first - 1,
            limits=self.tacs[:, then:now].copy(),
            last_open=np.nan_to_num(latest(np.where(so_far > 0, so_far, np.nan), 1)[0][:, 0]),
            by_weight=plan.by_weight,
            landed=plan.of_landings,
            ages=plan.options.ages,
            most_f=plan.options.most_f,
            foresees=self.procedure.options.estimator in (PERFECT, SHORTCUT),
            known_before=self._known,
        )

    def _record(self, rows: Ints, population: Population, last: int) -> None:
        """Of the data's last year; or of the next, from a model that has no other."""
        year = max(last, int(population.years[0]))
        found = indicators.estimated(population, self._like, self.plan.options.ages)
        for name, values in found.items():
            self.estimates[name][rows, self.years.index(year)] = values[
                :, year - population.years[0]
            ]

    def _apply_rule(self, evidence: Evidence, rows: Ints) -> None:
        """A replicate that raises an error costs only itself."""
        rule, now = self.procedure.rule, self.years.index(evidence.year)
        try:
            with np.errstate(all="ignore"):
                tacs = rule.in_force(rule.limit(evidence), evidence, np.array(self.years[now:]))
        except Unsuited as error:
            for row in rows.tolist():
                self._note(Failed(row, Status.NO_ADVICE, str(error)), evidence.last)
            return
        except Exception as error:
            if len(rows) == 1:
                self._note(failure(int(rows[0]), error), evidence.last)
            else:
                for i in np.arange(len(rows))[:, None]:
                    self._apply_rule(evidence.take(i), rows[i])
            return
        given = np.isfinite(tacs).all(axis=1)
        self.tacs[rows[given], now:] = tacs[given]
        self.status[rows[given], self.years.index(evidence.last)] = Status.CONVERGED
        for row in rows[~given].tolist():
            self._note(Failed(row, Status.NO_ADVICE, _NO_TAC), evidence.last)

    def _note(self, failed: Failed, last: int) -> None:
        """A replicate keeps its first message of each status."""
        row, status, message = failed
        if status not in self.status[row]:
            where = f" in area {self.area}" if self.area else ""
            said = f"{heading(status)} with data to {last}{where}: {message}".removesuffix(": ")
            self.messages[row] = f"{self.messages[row]}\n{said}".lstrip()
        self.status[row, self.years.index(last)] = status
