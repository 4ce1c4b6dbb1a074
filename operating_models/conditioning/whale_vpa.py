"""A truth that keeps a whale VPA's catches, and shares them among ages by selectivity."""

from functools import cached_property

import numpy as np

from operating_models import samplers
from operating_models.conditioning import curves, recruits
from operating_models.conditioning.base import FEMALE, shortfall
from operating_models.conditioning.draft import without
from operating_models.conditioning.one_stock import OneStock
from operating_models.design.plan import Design
from operating_models.dynamics.history import History, yearly
from operating_models.dynamics.processes import BirthForm, Births, Equation, Fishing, Harvest
from operating_models.options.sampling import Sampling
from stocks.ages import single_ages
from stocks.arrays import dense, exp, last_of, ratio, shares, total
from stocks.data import Flags, Floats, within
from stocks.errors import OptionError
from stocks.population import Population, Series

_RECENT_STEPS = 7
_WELL_SEEN = 0.75
"""Of the widest penalty: a cohort whose own is narrower is seldom seen, and held to the curve."""


class WhaleVpa(OneStock):
    lag = 1

    @property
    def _has_curve(self) -> bool:
        return "birth_rate" in self.as_fitted

    @property
    def _changes_curve(self) -> bool:
        """If so, past recruits follow the new curve, with their fitted deviations."""
        options, given = self.options, self.given
        changes = (given.capacity, given.resilience, options.compensation, options.maturity)
        return any(change is not None for change in changes)

    def first_numbers(self) -> Floats:
        numbers = self.series("numbers", "year", "age")[:, 0]
        if self.given.capacity and self._has_curve:
            now, fitted = (
                one.values("capacity")[:, :1] for one in (self.population, self.as_fitted)
            )
            numbers = numbers * now / fitted
        return numbers[:, None, None]

    def births(self) -> Births:
        """Mori et al. (2007), eqs 6, 12; or, with no curve, Butterworth et al. (1999), eq. 22."""
        self._check()
        fitted = dense(self.series("numbers", "year", "age")[..., 0])
        fitted[:, 0] = self.first_numbers()[:, 0, 0, 0]
        level = self.given.recruits(self.years) if self.given.recruits else 1.0
        births = self._by_curve(fitted) if self._has_curve else self.constant_births(level, fitted)
        if not (self.options.draws_births or self._changes_curve):
            return births
        past = self._fitted_deviations()
        seen, well_seen = np.ones(len(self.years)), None
        if self._has_curve:
            penalty = self.as_fitted.values("recruitment_sd")[0]
            seen[: self.past], past[:, 0] = penalty / penalty.max(), 0
            well_seen = (seen[: self.past] >= _WELL_SEEN) & (np.arange(self.past) > 0)
        deviation: Floats = np.zeros(fitted.shape)
        if self.options.draws_births:
            deviation, sd = self._draw_recruits(past, well_seen)
            deviation = deviation * seen + self.log_recruitment_factor(self.first_drawn)
            self.made["recruitment_sd"] = Series(("year",), seen * sd[:, None])
            if self._has_curve:
                full = self.as_fitted.values("sampled_recruitment_sd")[0] / penalty.max()
                self.made["sampled_recruitment_sd"] = Series((), full * sd)
        if self._changes_curve:
            deviation[:, : self.first_drawn] = past[:, : self.first_drawn]
            births = births._replace(first_year=1)
        return births._replace(deviation=self.each(deviation[..., None], 1))

    def _fitted_deviations(self) -> Floats:
        """(replicate, past year): the log of the fit's recruits, over its curve's if it has one."""
        fitted = self.as_fitted
        expected: Floats = np.ones(1)
        if self._has_curve:
            nothing_else = Sampling(omit=("lengths", "marks"))
            unchanged = type(self.options)(history="observed", sampling=nothing_else)
            design = Design(unchanged, self.design.real, self.design.basis)
            expected = (
                type(self)(design, fitted, self.streams).run().seasons.expected_births[..., 0]
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(dense(fitted.values("numbers")[..., 0] / expected))

    def _draw_recruits(self, fitted: Floats, curve: Flags | None) -> tuple[Floats, Floats]:
        """Deviations of log recruits as (replicate, year), and their SD, from the `fitted` ones.

        `curve` flags the past years that tell how recruits vary about it. Without one, they
        deviate from 1. Recruits that the options give vary about that, as much as the fitted do.
        """
        options, past = self.options, self.years[: self.past]
        span = options.future.recruits_like if options.future else None
        informed = np.ones(self.past, bool)
        if "recruits_assumed" in self.as_fitted:
            informed = self.as_fitted.values("recruits_assumed")[0] == 0
        recent = last_of(informed, _RECENT_STEPS) | (self.first_drawn == 1)
        like = informed & (within(past, span) if span else recent if curve is None else curve)
        if like.sum() < 2:
            raise OptionError(("future", "recruits_like"), "needs two years that the data inform")
        keeps_mean = options.recruitment_keeps == "mean"
        variation = recruits.Variation(
            like, curve is not None and not span, keeps_mean, self.first_drawn
        )
        normals = samplers.normals(self.streams.keys("recruitment", self.years))
        estimated = self.estimated_sd if variation.about_curve else None
        drawn, sd = recruits.drawn(options, fitted, normals, variation, estimated)
        if self.given.recruits:
            about_given = variation._replace(about_curve=True)
            return recruits.drawn(options, np.zeros(fitted.shape), normals, about_given, sd)
        return drawn, sd

    def _check(self) -> None:
        """What only the fit can tell."""
        options, needs = self.options, "needs a fit with a recruitment model"
        if self._has_curve:
            cause = "is for a fit without a recruitment model. Give capacity."
            for name in options.stocks:
                self.given.refuse(["recruits"], cause, "stocks", name)
            return
        if options.redraws_births and not self.given.recruits:
            raise OptionError("redraw", f"{needs}, or a fit with fishing mortality")
        options.refuse(["compensation", "maturity"], needs)
        for name in options.stocks:
            self.given.refuse(
                ["capacity", "resilience"], f"{needs}. Give recruits.", "stocks", name
            )

    def _by_curve(self, fitted: Floats) -> Births:
        """Recruits follow the mature females and the capacity of the step before."""
        steps = samplers.normals(self.streams.keys("capacity", self.years))
        steps *= self.series("capacity_walk_sd")[:, None] * (self.years > self.as_fitted.years[-1])
        capacity = self.series("capacity", "year") * exp(np.cumsum(steps, axis=1))
        self.made["capacity"] = Series(("year",), capacity)
        before = (np.arange(len(self.years)) - 1).clip(0)
        form = BirthForm.PELLA_TOMLINSON_BY_PARENTS
        if "abundance_per_female" in self.population:
            form = BirthForm.PELLA_TOMLINSON_BY_CROWD
            capacity = capacity * self.series("abundance_per_female")[:, None]
        return self.constant_births(self.series("birth_rate")[:, None], fitted)._replace(
            form=int(form),
            capacity=yearly(capacity[:, before, None]),
            resilience=dense(self.series("resilience", "stock")),
            compensation=dense(self.series("compensation")),
            fecundity=yearly(FEMALE * self.series("maturity", "year", "age")),
        )

    @cached_property
    def _has_own_curve(self) -> Flags:
        """By fleet: whether the options give its selectivity, at every age."""
        return np.array([bool(curves.shape(self.population, i)[0]) for i in range(self.fleets)])

    def fishing(self) -> Fishing:
        return self._fishing(np.nan_to_num(self.series("selectivity", "fleet", "age")))

    def _fishing(self, fitted: Floats) -> Fishing:
        at_age, at_length = self.selectivity(fitted[:, None, :, None, None])
        return Fishing(
            equation=int(Equation.PULSE),
            by_rates=False,
            at_age=yearly(at_age),
            at_length=yearly(at_length),
            concentration=np.ones((self.replicates, self.areas)),
            most=1.0,
            easing=0.0,
            limits_effort=False,
        )

    def before_future(self, history: History) -> None:
        """Selectivity is flat above a fleet's fitted ages, and below them as its past catch was."""
        if not (self.options.future or "survey_fleet" in self.population):
            return
        seasons, selectivity = history.seasons, self.series("selectivity", "fleet", "age")
        numbers, catch = seasons.numbers[:, :, 0], seasons.stock_catch[:, :, 0, :, 0]
        counts = np.isfinite(numbers) & catch.any(axis=-1, keepdims=True)
        caught, present = (total(np.where(counts, one, 0.0), 1) for one in (catch, numbers))
        filled = ratio(caught, present)
        for fleet in range(self.fleets):
            if len(ages := np.flatnonzero(np.isfinite(selectivity[0, fleet]))):
                own = selectivity[:, fleet, ages]
                scale = ratio(total(own * present[:, fleet, ages]), total(caught[:, fleet, ages]))
                filled[:, fleet] *= scale[:, None]
                filled[:, fleet, ages[0] :] = own[:, -1:]
                filled[:, fleet, ages] = own
        history.processes = history.processes._replace(fishing=self._fishing(filled))

    @cached_property
    def _wanted(self) -> Floats:
        """(replicate, year, fleet, age). A future catch all stands at the first age."""
        catch = np.nan_to_num(self.series("catch", "year", "fleet", "age"))
        planned = self.design.fishery.catch_at_age.numbers[0, :, :, self.past - self.design.lead :]
        catch[:, self.past :] = 0
        catch[:, self.past :, :, 0] = planned.sum(axis=(1, 3)).T
        return catch

    def harvests(self) -> Harvest:
        """Where ages are simulated, a fleet's catch at its fitted ages is shared out anew.

        In the future the whole of it is. Cohorts that are too old to follow keep their catch.
        """
        design, catch, early = self.design, self._wanted, ((self.design.lead, 0), (0, 0))
        is_new = np.pad(design.new_ages.any(axis=1).T, early)[..., None]
        is_fitted = np.isfinite(self.series("selectivity", "fleet", "age"))[:, None]
        is_tracked = np.isfinite(self.series("numbers", "year", "age"))[:, :, None]
        shared = (is_new & is_fitted | self._has_own_curve[:, None]) & is_tracked
        shared[:, self.past :] = True
        real = design.fishery
        alive = single_ages(real.ages)[:, 0] <= single_ages(self.ages)[-1, -1]
        by_area = (np.nan_to_num(real.catch_at_age.numbers[0]) @ alive).transpose(2, 0, 1)
        by_area = np.pad(by_area, (*early, (0, 0)))
        by_area = shares(by_area + ~by_area.any(axis=-1, keepdims=True))[..., None]
        return self.harvest(
            catch=total(catch * shared)[..., None, None] * by_area,
            at_age=np.where(shared, np.nan, catch)[:, :, :, None] * by_area,
        )

    def area_weights(self) -> Floats:
        """Shares are Dirichlet. None is quite 0, since the area's catch must still be taken."""
        if "area_share" not in self.population:
            return np.ones(1)
        weights, first = (
            dense(self.series("area_share", "year", "area")),
            self.design.first_simulated,
        )
        keys = self.streams.keys("area shares", self.years[first:])
        weights[:, first:] = samplers.dirichlets(
            keys, dense(self.series("area_concentration", "area"))
        )
        return weights.clip(1e-100)[:, :, None]

    def result(self, history: History) -> Population:
        seasons, options = history.seasons, self.options
        numbers = dense(seasons.numbers[:, :, 0, 0])
        catch = dense(seasons.stock_catch[:, :, 0, :, 0].swapaxes(1, 2))
        untracked = self.series("untracked", "year") * np.isnan(numbers).any(axis=-1)
        made = {
            "numbers": Series(("year", "age"), numbers),
            "catch": Series(("fleet", "year", "age"), catch),
            "untracked": Series(("year",), untracked),
            "shortfall": shortfall(total(self._wanted, 2, 3), total(catch, 1, 3)),
        }
        if "area_share" in self.population:
            made["area_share"] = Series(("year", "area"), dense(seasons.mixing[:, :, 0]))
        if (changed := self._has_own_curve | bool(options.selectivity_tilt)).any():
            fitted = self.series("selectivity", "fleet", "age")
            made["selectivity"] = Series(
                ("fleet", "age"), np.where(changed[:, None], np.nan, fitted)
            )
            if "fleet_msyr" in self.population:
                msyr = np.where(changed, np.nan, self.series("fleet_msyr", "fleet"))
                made["fleet_msyr"] = Series(("fleet",), msyr)
        truth = self.population.with_series(made | self.made)
        is_changed = self._changes_curve or self.given.mortality
        return without(truth, "msyr", "fleet_msyr") if is_changed else truth
