"""The fish catch-at-age model as an estimator: what it needs, and what it leaves unused."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimators.contract import Fits, Request
from estimators.engine.differentiable import Differentiable
from estimators.fish_scaa.options import FishScaaOptions
from estimators.parts import usage
from estimators.parts.fish import checks
from estimators.parts.fish.description import describe
from estimators.parts.fish.scale import without_run_offs
from stocks.choices import (
    Births,
    Choices,
    Driver,
    Equation,
)
from stocks.data import Axes, Data
from stocks.description import Description
from stocks.errors import Caution, OptionError, spans
from stocks.options import Unused
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model


class FishScaa(FishScaaOptions, Differentiable):
    title: ClassVar = "fish catch-at-age model"
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.F

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age", "surveys"})

    def choices(self, data: Data) -> Choices:
        return Choices(
            equation=Equation.named(self.fishing),
            plus_group=self.plus_group,
            births=Births.named(self.recruitment) if self.recruitment_sd else None,
            estimates_recruitment_sd=self.estimates_recruitment_sd,
        )

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        checks.check(self, data)
        checks.check_catches(self, data)
        for name, fleet in self.fleets.items():
            fleet.selectivity.check(data, "fleets", name, "selectivity")
        if not self.catch_cv:
            raise OptionError("catch_cv", "of 0 is for the whale catch-at-age model")
        if self.recruitment != "mean" and "m_before_spawning" not in data.biology:
            raise OptionError("recruitment", "needs weights and maturity in the data")
        if not np.isfinite(data.surveys.estimate).any():
            raise OptionError("surveys", "no estimate is left to fit")
        return data.axes

    def build(self, data: Data) -> "Model":
        from estimators.fish_scaa.model import FishScaaModel

        return FishScaaModel(self, data)

    def fit(self, data: Data, request: Request) -> Fits:
        fits = super().fit(data, request)
        return fits if self.sets_scale(self.sees(data).surveys) else without_run_offs(fits, request)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        if self.is_penalised(data):
            return None
        catches = (self.by_cell(data).tolist(), self.catch_total, self.weights)
        return self.has_deviations(data), catches, self.survey_constants(data), self.priors_in(fit)

    def reads(self, data: Data) -> frozenset[str]:
        return usage.catch_fit_tables(self, data)

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from usage.fish_cautions(self, data, self.plus_group)
        yield from usage.unsampled(data, ~self.by_cell(data)[:, None, None])
        years = np.setdiff1d(usage.unsurveyed(self, data), usage.caught_by_age(data))
        if len(years) and self.recruitment_sd:
            yield Caution(
                f"has no catch or survey by age of the cohorts that recruit in {spans(years)}, so "
                "sizes them mainly by the penalty on recruits.",
                "Treat those cohorts as rough.",
            )
        for name in np.array(data.fleets)[usage.never_aged(data)]:
            if self.pattern(name, data.ages).estimates_something:
                yield Caution(
                    f"gives {name}, with totals and no ages, the selectivity of the other fleets.",
                    f"If it takes other ages, give fleets.{name}.selectivity values and "
                    "groups = [].",
                )

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from checks.unused_survey_keys(self, data)
        yield from usage.unused_catch_keys(self, data)
        yield from self.unused_likelihood(data)
        for name in np.array(data.fleets)[usage.never_aged(data)]:
            if self.pattern(name, data.ages).estimates_something:
                yield Unused(
                    [("fleets", name, "selectivity")], "it has no ages to estimate that from"
                )
        if not self.recruitment_sd and self.recruitment != "mean":
            yield Unused(["recruitment"], "a recruitment_sd of 0 leaves recruits free of any curve")
