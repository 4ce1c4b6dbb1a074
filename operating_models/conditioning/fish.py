"""A truth that keeps a fit's fishing mortality, so that its catches follow from its numbers."""

from functools import cached_property

import numpy as np

from operating_models import samplers
from operating_models.conditioning import stock_recruit
from operating_models.conditioning.base import shortfall
from operating_models.conditioning.draft import over_years, without
from operating_models.conditioning.equilibrium import per_recruit
from operating_models.conditioning.future import future_f
from operating_models.conditioning.one_stock import OneStock
from operating_models.conditioning.stock_recruit import CURVE_SERIES, Recruitment
from operating_models.design import past
from operating_models.dynamics.history import History, yearly
from operating_models.dynamics.processes import BirthForm, Births, Equation, Fishing, Harvest
from stocks.arrays import dense, exp, ratio, total
from stocks.data import Floats
from stocks.errors import OptionError
from stocks.population import Population, Series
from stocks.recruit_curves import CurveForm, recruit_lag
from stocks.series import CATCH_EQUATIONS

_FORMS: dict[CurveForm, BirthForm] = {
    "mean": BirthForm.LEVEL,
    "beverton_holt": BirthForm.BEVERTON_HOLT,
    "ricker": BirthForm.RICKER,
    "segmented": BirthForm.SEGMENTED,
}


class Fish(OneStock):
    @property
    def lag(self) -> int:  # type: ignore[override]
        return recruit_lag(self.as_fitted)

    @cached_property
    def _as_last_known(self) -> np.ndarray:
        """An index of years, by which those after the last known catch are as that one."""
        known = np.isfinite(self.series("numbers", "year", "age", usual=1.0)[0, : self.past, 0])
        return np.arange(len(self.years)).clip(max=known.sum() - 1)

    def first_numbers(self) -> Floats:
        """With no fit, they are at equilibrium with the first year's recruits, M and F."""
        if self.design.basis.is_fit:
            return self.series("numbers", "year", "age")[:, 0, None, None]
        f = total(self._selectivity[0][:, 0, :, 0, 0], 1)
        alive = per_recruit(f + self.series("mortality", "year", "age")[:, 0])
        if self.given.recruits:
            return (self.given.recruits(self.years)[0] * alive)[:, None, None]
        return (self._recruits_at_equilibrium(alive, f) * alive)[:, None, None]

    def _recruits_at_equilibrium(self, alive: Floats, f: Floats) -> Floats:
        def first(name: str) -> Floats:
            return self.series(name, "year", "age")[:, 0]

        deaths = first("f_before_spawning") * f + first("m_before_spawning") * first("mortality")
        spawning = exp(-deaths) * first("maturity") * first("stock_weight")
        spawning[:, 0] *= self.lag > 0
        recruits = self.recruitment.curve.at_equilibrium(total(alive * spawning)[:, None])
        if not recruits.all():
            raise OptionError("recruit_curve", "cannot sustain the first year's F")
        return recruits

    @property
    def fitted_recruits(self) -> Floats:
        return self.series("numbers", "year", "age")[:, self._as_last_known, 0]

    def fitted_f(self) -> Floats:
        """(replicate, year, fleet, age)."""
        return self.series("fleet_mortality", "year", "fleet", "age")[:, self._as_last_known]

    @cached_property
    def recruitment(self) -> Recruitment:
        """Of the recruits that are drawn. Any that the options give have their last level."""
        if self.design.basis.is_fit:
            found = stock_recruit.fitted(self.options, self._past(), self.first_drawn)
        else:
            found = stock_recruit.specified(self.options, self.replicates)
        if not self.given.recruits:
            return found
        last = np.full(self.replicates, self.given.recruits(self.years)[-1])
        level = stock_recruit.median_level(self.options, last, found.sd)
        return found._replace(curve=found.curve._replace(level=level), departure=0 * level)

    def _past(self) -> Population:
        """The fit's years, with its recruits, and with the SSB that this truth then has."""
        if self.given.recruits or not past.changes(self.options, self.design.real):
            return self.as_fitted
        design = self.design.with_options(redraw=(), future=None)
        undrawn = type(self)(design, self.as_fitted, self.streams)
        history = undrawn.start()
        history.run(undrawn.harvests(), self.past)
        whole = over_years(undrawn.result(history.padded()), self.years[: self.past])
        is_known = np.isfinite(self.as_fitted.values("numbers")[..., :1])
        numbers = np.where(is_known, whole.values("numbers"), np.nan)
        return whole.with_series({"numbers": Series(("year", "age"), numbers)})

    def births(self) -> Births:
        options, fitted = self.options, self.fitted_recruits
        if self.given.recruits:
            births = self.constant_births(self.given.recruits(self.years), fitted)
        elif not self.design.basis.is_fit:
            births = self._by_curve(self.first_numbers()[:, 0, :, 0])._replace(first_year=1)
        else:
            births = (
                self._by_curve(fitted)
                if options.draws_births
                else self.constant_births(1.0, fitted)
            )
        if not options.draws_births:
            return births
        keeps_mean, first = options.recruitment_keeps == "mean", self.first_drawn
        normals = samplers.normals(self.streams.keys("recruitment", self.years))
        deviation = self.recruitment.deviations(normals, first, keeps_mean=keeps_mean)
        if self.given.recruits and keeps_mean:
            deviation[:, first:] -= self.recruitment.sd[:, None] ** 2 / 2
        deviation += self.log_recruitment_factor(first)
        return births._replace(deviation=self.each(deviation[..., None], 1))

    def _by_curve(self, fitted: Floats) -> Births:
        def by_age(name: str) -> Floats:
            return self.series(name, "year", "age", usual=0.0)

        curve = self.recruitment.curve
        return self.constant_births(curve.level[:, None], fitted)._replace(
            form=int(_FORMS[curve.form]),
            capacity=self.each(curve.ssb[:, None, None], 1),
            fecundity=yearly(by_age("maturity") * by_age("stock_weight")),
            f_before=yearly(by_age("f_before_spawning")),
            m_before=yearly(by_age("m_before_spawning")),
        )

    @cached_property
    def _selectivity(self) -> tuple[Floats, Floats]:
        """It is F itself. A redrawn F walks on into a future that has no catch to take."""
        future = self.options.future
        f: Floats = np.ones((self.replicates, len(self.years), self.fleets, len(self.ages)))
        if self.design.basis.is_fit:
            f = self.fitted_f()
            if future and (future.catch or "fishing" not in self.options.redraw):
                f[:, self.design.first_future :] = future_f(self.design, f)[:, None]
        level = f.max(axis=-1, keepdims=True)
        for name, fleet in self.options.fleets.items():
            if fleet.f:
                own = f[:, :, i := self.design.data.fleets.index(name)]
                fished = own[0].any(axis=-1)
                own[:, ~fished] = total(own, 1)[:, None]  # a closed year has the usual pattern
                level[:, :, i] = fleet.f(self.years)[:, None]
                own[:] = ratio(own, own.max(axis=-1, keepdims=True)) * level[:, :, i]
        return self.selectivity(f[:, :, :, None, None], level[:, :, :, None, None])

    def fishing(self) -> Fishing:
        equation = CATCH_EQUATIONS[int(self.population["catch_equation"].values[0])]
        return Fishing(
            equation=int(Equation[equation.upper()]),
            by_rates=True,
            at_age=yearly(self._selectivity[0]),
            at_length=yearly(self._selectivity[1]),
            concentration=np.ones((self.replicates, 1)),
            most=1.0,
            easing=0.0,
            limits_effort=False,
        )

    @cached_property
    def _quota(self) -> Floats:
        """By year. A future year that is not a season is closed."""
        quota = np.full(len(self.years), np.nan)
        if future := self.options.future:
            quota[self.design.first_future :] = 0
            in_season = np.nan if future.catch is None else future.catch
            quota[np.isin(self.years, future.seasons)] = in_season
        return quota

    def harvests(self) -> Harvest:
        return self.harvest(quota=self._quota)

    def area_weights(self) -> Floats:
        return np.ones(1)

    def result(self, history: History) -> Population:
        seasons, by_fleet = history.seasons, ("fleet", "year", "age")
        catch = dense(seasons.stock_catch[:, :, 0, :, 0].swapaxes(1, 2))
        taken = total(catch, 1, 3)
        made = {
            "numbers": Series(("year", "age"), dense(seasons.numbers[:, :, 0, 0])),
            "fleet_mortality": Series(by_fleet, dense(seasons.fleet_mortality.swapaxes(1, 2))),
            "catch": Series(by_fleet, catch),
            "shortfall": shortfall(np.nan_to_num(self._quota) + 0 * taken, taken),
        }
        truth = self.population.with_series(made | self.made)
        if self.options.future:
            truth = without(truth, "last_catch_year")
        if self.given.recruits and not self.options.draws_births:
            return without(truth, *CURVE_SERIES)
        if self.options.draws_births or not self.design.basis.is_fit:
            return without(truth, "recruitment_sd_estimated").with_series(self.recruitment.series())
        return truth
