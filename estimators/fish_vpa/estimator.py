"""The fish VPA as an estimator: what it needs of the data, and what it leaves unused."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimators.contract import Fits, Request
from estimators.engine.differentiable import Differentiable
from estimators.fish_vpa.options import FishVpaOptions
from estimators.fish_vpa.rules import Rules
from estimators.parts import usage
from estimators.parts.fish import catch_error, checks
from estimators.parts.fish.description import describe
from estimators.parts.fish.scale import without_run_offs
from stocks.catches import by_fleet, removals
from stocks.choices import (
    Choices,
    Driver,
    Equation,
)
from stocks.data import Axes, Data, Ints
from stocks.description import Description
from stocks.errors import Caution, OptionError, some, spans
from stocks.options import Unused
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model


class FishVpa(FishVpaOptions, Differentiable):
    title: ClassVar = "fish VPA"
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.F
    counts_catch_cvs: ClassVar = True

    @property
    def proviso(self) -> str:
        return "take the catches as exact, since catch_sd is 0" if self.catch_sd.value == 0 else ""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age"})

    def choices(self, data: Data) -> Choices:
        return Choices(equation=Equation.named(self.fishing), plus_group=bool(self.plus_group))

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        checks.check(self, data)
        rules, last = Rules(self, data), data.last_year - data.years[0]
        missing = np.isnan(removals(data).unaged[0]).any(axis=(0, 1)) & (
            data.years <= data.last_year
        )
        for year in data.years[missing][:1]:
            cause = f"the catch in {year} is missing at some or all ages, and a VPA needs it whole"
            raise OptionError(
                (), f'{cause}. Fill it in, give its total in the table catch, or use "scaa".'
            )
        if last < rules.terminal.shrinkage_years * bool(rules.terminal.shrinkage_sd):
            raise OptionError(("terminal", "shrinkage_years"), "reaches back before the data")
        tuned = np.isfinite(data.surveys.estimate).any() or rules.terminal.shrinkage_sd
        if len(rules.estimated) and not tuned:
            raise OptionError("terminal", "without surveys, it needs f or shrinkage_sd")
        if self.integrates(data) and not np.isfinite(data.surveys.estimate).any():
            raise OptionError(
                "likelihood", 'of "marginal" is that of the surveys, and there are none'
            )
        return data.axes

    def build(self, data: Data) -> "Model":
        from estimators.fish_vpa.model import FishVpaModel

        return FishVpaModel(self, data)

    def fit(self, data: Data, request: Request) -> Fits:
        fits, terminal = super().fit(data, request), self.terminal
        if self.catch_sd.value is None:  # it is measured apart, and so has no standard error
            is_of_error = [one.of in ("catch_sd", "catch_error") for one in request.statistics]
            fits = replace(fits, se=np.where(is_of_error, np.nan, fits.se))
        if self.sets_scale(self.sees(data).surveys) or (terminal and terminal.f):
            return fits
        return without_run_offs(fits, request)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        if self.is_penalised(data) or fit.components["open cohorts"][0]:
            return None
        return self.has_deviations(data), self.survey_constants(data), self.priors_in(fit)

    def reads(self, data: Data) -> frozenset[str]:
        return usage.fish_tables(self.mortality)

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from usage.fish_cautions(self, data, bool(self.plus_group))
        surveys = data.surveys
        youngest_cohort = surveys.year - np.maximum(surveys.youngest, data.ages[0])
        in_last_year = youngest_cohort > data.last_year - data.ages[-1]
        if not (usage.tuning(self, data) & in_last_year).any():
            yield Caution(
                "is an untuned VPA: no survey tunes the cohorts of its last year, so its last "
                "years follow from terminal alone.",
                "If the stock has surveys, see whether `rorqual check` lists them.",
            )
        elif not len(Rules(self, data).estimated):
            yield Caution(
                "is an untuned VPA: its last F is fixed, so no survey tunes it.",
                "Leave out terminal.f to have it estimated.",
            )
        elif len(years := _by_shrinkage(self, data)):
            yield Caution(
                f"has no survey by age of the cohorts that recruit in {spans(years)}, so sizes "
                "them mainly by shrinking their last F to that of the years before.",
                "Treat those cohorts as rough.",
            )
        aged, caught = data.catch_at_age.aged[0], (data.catch_at_age.numbers[0] > 0).any(axis=-1)
        unaged = caught & (aged == 0) & aged.any(axis=-1, keepdims=True)
        if self.catch_sd.value is None:
            unaged &= np.isnan(data.catch_at_age.stated_cv[0]).all(axis=-1)
            yield from _without_scatter(self, data)
        if where := by_fleet(data, unaged):
            yield Caution(
                f"trusts the ages of {where} as any others, though no animals were aged then.",
                'Give them a cv, start after those years with data.since, or use model = "scaa".',
            )
        never = usage.never_aged(data)
        if never.any():
            yield Caution(
                f"gives {some(np.array(data.fleets)[never], between=', ')}, with totals and no "
                "ages, the ages of the other fleets' catch.",
                "If it takes other ages, give them in catch_at_age.csv.",
            )
        if where := by_fleet(data, usage.total_only(data) & ~never[:, None, None]):
            yield Caution(
                f"shares out the totals without ages ({where}) by the selectivity of nearby years.",
                "Treat its numbers at age in those years as rough.",
            )

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from checks.unused_survey_keys(self, data)
        yield from self.unused_likelihood(data)
        if self.plus_group == "pooled":
            yield Unused(["oldest_f"], "a pooled plus group needs no oldest F")
        if self.fishing == "baranov":
            yield Unused(["exact_ends"], "fishing is by Baranov's equation throughout")
        for key in ("like", "selectivity") if self.terminal else ():
            assert self.terminal
            terminal = self.terminal.model_copy(update={key: None})
            without = Rules(self.model_copy(update={"terminal": terminal}), data)
            if np.array_equal(without.in_last_year, Rules(self, data).in_last_year):
                yield Unused([("terminal", key)], "it sets the F of no age in the last year")


def _without_scatter(options: FishVpaOptions, data: Data) -> Iterator[Caution]:
    error = catch_error.estimated(data, bool(options.plus_group))
    if np.isnan(error.by_cell[data.catch_at_age.numbers[:, :, 0] > 0]).any():
        yield Caution(
            "has too few catches at age to show their own error, so has no standard errors.",
            "Give catch_sd a number.",
        )


def _by_shrinkage(options: FishVpaOptions, data: Data) -> Ints:
    rules, catch = Rules(options, data), removals(data)
    if not rules.terminal.shrinkage_sd:
        return data.years[:0]
    last = np.flatnonzero(np.nansum(catch.total[0], axis=(0, 1)) > 0)[-1]
    shrunk = rules.estimated[(catch.at_age[0, :, 0, last] != 0).any(axis=0)[rules.estimated]]
    return np.intersect1d(data.years[last] - shrunk, usage.unsurveyed(options, data))
