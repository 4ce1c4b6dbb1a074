"""The fish catch-at-age model as an estimator: what it needs, and what it leaves unused."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimators.contract import Fits, Request
from estimators.engine.differentiable import Differentiable
from estimators.fish_scaa import view
from estimators.fish_scaa.description import describe
from estimators.fish_scaa.options import FishScaaOptions, has_ages
from estimators.parts import usage
from estimators.parts.fish import checks
from estimators.parts.fish.scale import without_run_offs
from stocks.catches import by_fleet
from stocks.choices import (
    Births,
    Choices,
    Driver,
    Equation,
)
from stocks.data import Axes, Data, Lengths
from stocks.description import Description
from stocks.errors import Caution, OptionError, spans
from stocks.options import Unused
from stocks.pooling import Split
from stocks.population import Population
from stocks.surveys import ANY_AGE

if TYPE_CHECKING:
    from estimators.engine.model import Model


class FishScaa(FishScaaOptions, Differentiable):
    title: ClassVar = "fish catch-at-age model"
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.F

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"surveys", *["catch_at_age"] * self.data.ages_from_lengths})

    def sees(self, data: Data) -> Data:
        viewed = self._with_its_lengths(self.data(data.as_measured()))
        return view.as_fitted(viewed, self.splits_kept(viewed))

    def _with_its_lengths(self, data: Data) -> Data:
        """An integrated assessment's are taken only with `growth`, since its ages are of them."""
        keys = self.weights.keys and "age_at_length" in data.tables
        if self.data.ages_from_lengths or not (self.weights.lengths or keys):
            return replace(data, lengths=Lengths())
        return view.with_fleets_lengths(data) if self.growth else data

    def splits_kept(self, data: Data) -> frozenset[Split]:
        """Seasons set only when fish are measured or marked."""
        is_timed = self._with_its_lengths(data).lengths or self.marks.fits(data)
        return frozenset({Split.UNIT, *[Split.SEASON] * bool(is_timed)})

    def choices(self, data: Data) -> Choices:
        return Choices(
            equation=Equation.named(self.fishing),
            plus_group=self.plus_group,
            births=Births.named(self.recruitment) if self.recruitment_sd else None,
            estimates_recruitment_sd=self.estimates_recruitment_sd,
            has_tags=bool(self.tags and data.tags),
            marked_ages=self.marks.ages,
        )

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        if not data.catch_at_age:
            raise OptionError((), "needs catches, which the data do not have")
        split = view.Fishing.of(data, self.discards).data
        checks.check(self, split)
        checks.check_catches(self, split)
        self.marks.check(data)
        for name, fleet in self.fleets.items():
            fleet.selectivity.check(data, "fleets", name, "selectivity")
            if curve := fleet.length_selectivity:
                curve.check(data, "fleets", name, "length_selectivity")
        self._check_samples(data)
        if not self.catch_cv:
            raise OptionError("catch_cv", "of 0 is for the whale catch-at-age model")
        if self.recruitment != "mean" and "m_before_spawning" not in data.biology:
            raise OptionError("recruitment", "needs weights and maturity in the data")
        if not np.isfinite(data.surveys.estimate).any():
            raise OptionError("surveys", "no estimate is left to fit")
        return self.axes(data)

    def _check_samples(self, data: Data) -> None:
        """Something must show how fish grow, and which of them are caught."""
        if data.lengths and len(data.lengths.classes) < 2:
            raise OptionError((), "needs two or more length classes, or weights.lengths = 0")
        if has_ages(data).any() or (data.surveys.by_age.any() and data.lengths):
            return
        if data.lengths and not (self.growth or "age_at_length" in data.tables):
            cause = (
                "is required, since no fish was aged. Give its asymptotic_length and rate. Any "
                'that is left out, or is "estimate", rests on the peaks in the lengths alone.'
            )
            raise OptionError("growth", cause)
        if not data.lengths and all(self.pattern(n, data).estimates_something for n in data.fleets):
            cause = (
                "has neither ages nor lengths to estimate selectivity from. Give one fleet's "
                'selectivity.values, or use model = "production". An operating model can simulate '
                "samples, with sampling.ages or sampling.lengths."
            )
            raise OptionError((), cause)

    def build(self, data: Data) -> "Model":
        from estimators.fish_scaa.model import FishScaaModel

        return FishScaaModel(self, data)

    def fit(self, data: Data, request: Request) -> Fits:
        fits = super().fit(data, request)
        seen = self.sees(data)
        has_scale = self.sets_scale(seen.surveys) or self.marks.sets_scale(seen)
        return fits if has_scale else without_run_offs(fits, request)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        if self.is_penalised(data):
            return None
        catches = (self.by_cell(data).tolist(), self.catch_total, self.weights, self.discards)
        samples = (self.marks.constants(data), self.tags and bool(data.tags))
        return (
            self.has_deviations(data),
            catches,
            samples,
            self.survey_constants(data),
            self.priors_in(fit),
        )

    def reads(self, data: Data) -> frozenset[str]:
        used = {"lengths": self.weights.lengths, "age_at_length": self.weights.keys}
        used |= {"tags": self.tags, "discards": bool(self.discards)}
        tables = usage.catch_fit_tables(self, data) | self.marks.tables()
        return tables | {name for name, is_used in used.items() if is_used}

    def of_view(self, data: Data) -> Iterator[Caution]:
        raised = (lengths := self._with_its_lengths(data).lengths).keep(lengths.is_raised)
        if data.catch_at_age and raised:
            rows = np.zeros(data.catch_at_age.aged.shape[1:], bool)
            rows[raised.fleet, raised.area, raised.year - data.years[0]] = True
            if where := by_fleet(data, rows & (data.catch_at_age.numbers[0] > 0).any(axis=-1)):
                yield Caution(
                    f"fits the lengths and keys of {where}, and not the catch-at-age, which is of "
                    "the same fish.",
                    "To fit that instead, set weights.lengths and weights.keys to 0.",
                )
        if lengths and not data.lengths and data.length_samples.of_survey.any():
            yield Caution("does not fit the lengths of surveys.", "")

    def notes(self, data: Data) -> Iterator[str]:
        if self.marks.fits(data) and not self.marks.ages and ANY_AGE in data.marks.age:
            yield "takes the fish in a release with no age to be as the stock's. See marks.ages"

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from usage.fish_cautions(self, data, self.plus_group)
        yield from usage.unsampled(data, ~self.by_cell(data)[:, None, None])
        yield from self.marks.cautions(data)
        years = np.setdiff1d(usage.unsurveyed(self, data), usage.caught_by_age(data))
        years = np.setdiff1d(years, data.lengths.year[:, None] - np.arange(len(data.ages)))
        if len(years) and self.recruitment_sd:
            yield Caution(
                f"has no catch or survey by age of the cohorts that recruit in {spans(years)}, so "
                "sizes them mainly by the penalty on recruits.",
                "Treat those cohorts as rough.",
            )
        for name in self._borrowers(data):
            yield Caution(
                f"gives {name}, with totals and no ages, the selectivity of the other fleets.",
                f"If it takes other ages, give fleets.{name}.selectivity values and groups = [].",
            )

    def _borrowers(self, data: Data) -> list[str]:
        """The fleets that have no samples to estimate their selectivity from."""
        names = np.array(data.fleets)[usage.never_aged(data) & ~self.of_lengths(data)].tolist()
        return [name for name in names if self.pattern(name, data).estimates_something]

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from checks.unused_survey_keys(self, data)
        yield from usage.unused_catch_keys(self, view.Fishing.of(data, self.discards).data)
        yield from self.unused_likelihood(data)
        yield from self.marks.unused_keys(data)
        for name in self._borrowers(data):
            yield Unused([("fleets", name, "selectivity")], "it has no ages to estimate that from")
        for name in np.array(data.fleets)[self.only_by_length(data)]:
            why = "it has no ages, and selects by length"
            yield Unused([("fleets", name, "selectivity", "groups")], why)
        curves = [("fleets", name, "length_selectivity") for name in self.fleets]
        cases: tuple[tuple[object, list, str], ...] = (
            (data.lengths, ["growth", *curves], "it fits no lengths"),
            (data.lengths or not self.weights.lengths, ["weights.lengths"], "there are no lengths"),
            (
                "age_at_length" in data.tables or not self.weights.keys,
                ["weights.keys"],
                "no fish was both measured and aged",
            ),
            (data.tags, ["tags"], "the data have none"),
            (data.discards, ["discards"], "the data have none"),
            (
                self.recruitment_sd or self.recruitment == "mean",
                ["recruitment"],
                "a recruitment_sd of 0 leaves recruits free of any curve",
            ),
        )
        yield from (Unused(keys, why) for works, keys, why in cases if not works)
