"""The whale catch-at-age model as an estimator: what it needs, and what it leaves unused."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimators.contract import Fits
from estimators.engine.differentiable import Differentiable
from estimators.parts import usage
from estimators.parts.options.ageing import Misreading
from estimators.parts.options.surveys import SelectiveSurvey
from estimators.whale_scaa.description import describe
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.options import WhaleScaaOptions
from stocks.catches import by_fleet, plus_groups
from stocks.choices import (
    Births,
    Choices,
    Equation,
    Ogive,
    Start,
)
from stocks.data import Axes, Data, Ints
from stocks.description import Description
from stocks.errors import Caution, OptionError, some, spans
from stocks.options import Unused
from stocks.pooling import Split
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model


class WhaleScaa(WhaleScaaOptions, Differentiable):
    title: ClassVar = "whale catch-at-age model"
    tells_apart: ClassVar = frozenset({Split.SEX, Split.AREA})
    operating_model: ClassVar = "scaa"

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch", "surveys"})

    def choices(self, data: Data) -> Choices:
        design = Design(self, data)
        curves = zip(design.fleets.values(), design.by_length.tolist(), strict=True)
        tied = (self.surveys.get(name, SelectiveSurvey()).fleet for name in data.surveys.names)
        return Choices(
            driver=self.driver,
            equation=Equation.PULSE,
            start=Start.UNFISHED,
            recruit_class=1,
            births=Births.EXPONENTIAL,
            curve_is_mean=True,
            estimates_recruitment_sd=self.estimates_recruitment_sd,
            ogives=tuple(Ogive(fleet.form, by_length) for fleet, by_length in curves),
            marked_ages=self.marks.ages,
            survey_fleets=tuple(data.fleets.index(name) if name else None for name in tied),
        )

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        """The design, and what a fit to the real data needs of the observed values."""
        design = Design(self, data)
        self.marks.check(data)
        if not self.marks.sets_scale(data):
            self.require_scale(data.surveys)
        used = np.nan_to_num(data.catch.total[0]).any(axis=-1)
        for name, survey in self.surveys.items():
            if survey.fleet:
                areas = data.surveys.area[data.surveys.survey == data.surveys.names.index(name)]
                used[data.fleets.index(survey.fleet), areas] = True
        for fleet, area, sex in np.argwhere(used):
            curve = design.curve(fleet, area, sex)
            if design.fleets[curve.fleet].form != "uniform" and curve not in design.sampled:
                cause = (
                    f"has no age or length samples for its vulnerability in area "
                    f"{data.areas[area]}. Set `like` to another fleet, `by_area = false`, or "
                    '`form = "uniform"`.'
                )
                raise OptionError(("fleets", data.fleets[fleet]), cause)
        caught = data.catch.total[0].sum(axis=2)
        for fleet, area, year in zip(*design.age_samples, strict=True):
            if caught[fleet, area, year] == 0:
                place = f"{data.fleets[fleet]} in area {data.areas[area]} in {data.years[year]}"
                raise OptionError((), f"animals were aged for {place}, but catch.csv has no catch")
        return design.axes

    def has_deviations(self, data: Data) -> bool:
        design = Design(self, data)
        drifts = any(len(design.periods(curve)) > 1 for curve in design.curves)
        return bool(self.recruitment_sd or design.walking.any() or design.deviating.any() or drifts)

    def build(self, data: Data) -> "Model":
        from estimators.whale_scaa.model import WhaleScaaModel

        return WhaleScaaModel(self, data)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        if self.is_penalised(data):
            return None
        tails = {name: one.lengths for name, one in sorted(self.fleets.items()) if one.pool_keys}
        samples = (
            self.weights,
            Design(self, data).classes.tolist(),
            tails,
            self.marks.constants(data),
        )
        return samples, self.survey_constants(data), self.priors_in(fit)

    def reads(self, data: Data) -> frozenset[str]:
        weights = self.weights
        composed = len(Design(self, data).age_samples[0]) > 0 and weights.ages > 0
        used = {"catch_at_age": composed, "aged": composed}
        used |= {"lengths": weights.lengths > 0, "age_at_length": weights.keys > 0}
        used["covariates"] = any(effects.any for effects in self.covariates.values())
        return (
            frozenset({"catch", "surveys", *(name for name in used if used[name])})
            | self.marks.tables()
        )

    def cautions(self, data: Data) -> Iterator[Caution]:
        design = Design(self, data)
        if len(design.age_samples[0]):
            catch, lengths = data.catch_at_age, data.lengths
            measured = np.zeros(catch.aged.shape[1:], bool)
            measured[lengths.fleet, lengths.area, design.length_year] = True
            yield from usage.unsampled(data, ~measured)
            sampled = (catch.aged[0] > 0) & (data.years <= data.last_year)
            both = measured & sampled & (not self.data.ages_from_lengths)
            if where := by_fleet(data, both):
                yield Caution(f"fits the lengths of {where}, and not their catch-at-age.", "")
            gaps = (np.isnan(catch.numbers[0]) & ~plus_groups(data)).any(axis=-1)
            if where := by_fleet(data, gaps & sampled & ~measured):
                yield Caution(f"does not fit the ages of {where}, since some are missing.", "")
        yield from self.marks.cautions(data)
        if self.marks.fits(data) and (strays := _strays(data)):
            yield Caution(
                f"leaves out the {strays:,.0f} recaptures in the area of another stock, and so "
                "takes its stocks for larger than they are.",
                'If they mix, join them with data.stocks, or use model = "sei".',
            )
        yield from self._of_covariates(data, design.years[design.years <= data.last_year])
        mean, sd = self.ageing.moments(design.ages[-1:])
        if design.ages[-1] < data.ages[-1] and design.classes[-1] > (mean - 2 * sd)[0] + 0.5:
            yield Caution(
                f"reads all of its plus group, {design.ages[-1]}+, with the ageing error of that "
                "one age, though the data hold older animals.",
                "Raise plus_age, or end `ages` well below it.",
            )

    def _of_covariates(self, data: Data, years: Ints) -> Iterator[Caution]:
        used = [name for name, effects in self.covariates.items() if effects.any]
        if used and (unused := [name for name in data.covariates if name not in used]):
            finding = f"gives no effect to the covariate {some(unused, between=', ')}."
            yield Caution(finding, "Its results owe nothing to those values.")
        for name in used:
            if len(lacking := np.setdiff1d(years, data.covariates[name].years)):
                yield Caution(
                    f"has no value of {name} in {spans(lacking)}, and takes it to be at its mean.",
                    "If it was far from that, give values for those years.",
                )

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from self.unused_survey_keys(data)
        yield from self.unused_likelihood(data)
        yield from self.unused_ageing_keys()
        yield from self.marks.unused_keys(data)
        design = Design(self, data)
        composed, keyed = len(design.age_samples[0]) > 0, "age_at_length" in data.tables
        knots, areas = len(self.capacity_years or ()), np.bincount(design.stock_of).max()

        def of_fleets(key: str) -> list[tuple[str, ...]]:
            return [("fleets", name, key) for name in data.fleets]

        shared = {"growth": bool(data.lengths), "capacity": knots > 1}
        shared |= {"mortality": self.mortality.value is None}
        shared |= {"resilience": self.resilience.value is None}
        effects = [effect for one in self.covariates.values() for _, effect in one]
        shared |= {"covariates": any(effect.value is None for effect in effects)}
        sharing = len(design.stocks) > 1 and all(shared[what] for what in self.share)
        cases: tuple[tuple[object, list, str], ...] = (
            (
                data.lengths,
                ["growth", "weights.lengths", *of_fleets("lengths")],
                "there are no lengths",
            ),
            (data.lengths, of_fleets("over"), "there are no lengths, so vulnerability is by age"),
            (
                keyed,
                ["weights.keys", *of_fleets("pool_keys")],
                "no animal was both measured and aged",
            ),
            (composed, ["weights.ages"], "no plain age composition is fitted"),
            (composed or keyed, [*Misreading.model_fields, "ages"], "no ages are fitted"),
            (False, ["data.ages_from_lengths"], "this model fits the lengths themselves"),
            (knots > 1, ["capacity_ratio"], "capacity is estimated in one year"),
            (
                knots != 1,
                ["capacity_years"],
                "one year makes capacity constant, as it is without any",
            ),
            (sharing, ["share"], "not all that it lists is estimated for several stocks"),
            (areas > 1, ["area_share_sd", *of_fleets("by_area")], "no stock has several areas"),
            (len(data.sexes) > 1, of_fleets("by_sex"), "the catches are not split by sex"),
        )
        yield from (Unused(keys, why) for works, keys, why in cases if not works)


def _strays(data: Data) -> float:
    marks, apart = data.marks, data.stock_of_area[:, None, None] != data.stock_of_area
    dated = np.nansum(marks.found[0] * apart[marks.origin])
    return float(dated + np.nansum(marks.undated[0] * apart))
