"""The whale VPA as an estimator: what it needs of the data, and what it leaves unused."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from estimators.contract import Fits
from estimators.engine.differentiable import Differentiable
from estimators.whale_vpa.description import describe
from estimators.whale_vpa.design import Design
from estimators.whale_vpa.options import Fleet, WhaleVpaOptions
from stocks.catches import by_fleet
from stocks.choices import (
    Births,
    Choices,
    Density,
    Driver,
    Equation,
)
from stocks.data import Axes, Data
from stocks.description import Description
from stocks.errors import Caution, MinorCaution, OptionError
from stocks.options import Unused
from stocks.pooling import Split
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model

_RECENT_STEPS = 7


class WhaleVpa(WhaleVpaOptions, Differentiable):
    title: ClassVar = "whale VPA"
    tells_apart: ClassVar = frozenset({Split.AREA})
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.CATCH_AT_AGE

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age", "surveys"})

    def choices(self, data: Data) -> Choices:
        births = self.births
        by_females = births and births.density_of != "abundance"
        return Choices(
            driver=self.driver,
            equation=Equation.PULSE,
            plus_group=False,
            births=Births.PELLA_TOMLINSON if births else None,
            density=Density.MATURE_FEMALES if by_females else Density.ABUNDANCE,
            recruit_lag=1,
            recent_steps=_RECENT_STEPS,
            estimates_recruitment_sd=self.estimates_recruitment_sd,
        )

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        """The design, and what a fit to the real data needs of the observed values."""
        design = Design(self, data)
        numbers = data.catch_at_age.numbers[0]
        gaps = np.isnan(numbers).any(axis=(0, 1, 3))
        ended = np.logical_and.accumulate(np.isnan(numbers).all(axis=(0, 1, 3))[::-1])[::-1]
        if (gaps & ~ended).any():
            year = data.years[gaps & ~ended][0]
            cause = f"the catch in {year} is missing, and a VPA subtracts every catch"
            raise OptionError((), f"{cause}. If its plus group is younger, set data.plus_age.")
        if design.ruled and ended[design.ruled]:
            raise OptionError(("oldest_f", "until"), "must be before the last year with catches")
        if design.oldest_f.ratio_years and ended[design.ratio_years].any():
            raise OptionError(
                ("oldest_f", "ratio_years"), "reaches past the last year with catches"
            )
        self.require_scale(data.until(data.years[~ended].max(initial=0)).surveys)
        return design.axes

    def build(self, data: Data) -> "Model":
        from estimators.whale_vpa.model import WhaleVpaModel

        return WhaleVpaModel(self, data)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        if self.is_penalised(data):
            return None
        drawn = [bool(one) for one in (self.births, *dict(self.smoothing).values())]
        is_tuned = len(data.areas) > 1 and self.areas.concentration is None
        tuned = fit.population.values("area_concentration").round(6).tolist() if is_tuned else ()
        return drawn, tuned, self.survey_constants(data), self.priors_in(fit)

    def reads(self, data: Data) -> frozenset[str]:
        return frozenset({"catch_at_age", "aged", "surveys"})

    def cautions(self, data: Data) -> Iterator[Caution]:
        design, numbers = Design(self, data), np.nan_to_num(data.catch_at_age.numbers[0])
        if beyond := numbers[..., design.members[:, 0] > design.ages[-1]].sum():
            yield (MinorCaution if beyond < 0.01 * numbers.sum() else Caution)(
                f"leaves out the {beyond:,.0f} animals caught above its final age of "
                f"{design.ages[-1]} ({beyond / numbers.sum():.1%} of the catch).",
                "Raise final_age to remove them.",
            )
        if self.ageing.mean and not self.expected_catches:
            yield Caution(
                "fits ages with a bias in ageing, but removes the catches at the ages as read.",
                "Unless few animals are caught, set expected_catches = true.",
            )
        if data.ends_in_plus and design.classes == len(data.ages):
            finding = f"fits the plus group {data.ages[-1]}+ as if it were one age class."
            yield Caution(finding, "Set oldest_age below it.")
        if data.catch:
            lacking = np.nan_to_num(data.catch.total[0]).sum(axis=2) - numbers.sum(axis=-1)
            if where := by_fleet(data, lacking > 0.05 * numbers.sum(axis=-1) + 1):
                yield Caution(
                    f"removes only the catch that has ages, which is less than the total for "
                    f"{where}.",
                    "Give those catches ages in catch_at_age.csv.",
                )

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from self.unused_survey_keys(data)
        yield from self.unused_likelihood(data)
        yield from self.unused_ageing_keys()
        design = Design(self, data)
        if self.births:
            yield Unused(["old_cohorts"], "with recruitment every cohort is followed")
            cells = np.pad(design.fitted_cells, ((0, 0), (design.lead, 0)))
            if min(map(cells.trace, range(1, len(design.years)))) >= self.births.sightings:
                yield Unused([("recruitment", "sd_unseen")], "every cohort has its full sightings")
        elif design.oldest_age == design.ages[-1]:
            yield Unused(["old_cohorts"], "no animal outlives oldest_age")
        if len(data.areas) == 1:
            yield Unused(["areas"], "there is one area")
        if all(design.fleets[name].overdispersion for name in design.fitted_fleets):
            yield Unused(["overdispersion"], "every fleet whose ages are fitted has its own")
        for name, fleet in design.fleets.items():
            if name not in design.fitted_fleets:
                left = ("removes_only", "years") if not fleet.removes_only else ("removes_only",)
                has_ages = data.catch_at_age.aged[:, data.fleets.index(name)].any()
                keys = Fleet.model_fields.keys() - set(left if has_ages else ())
                yield Unused(
                    [("fleets", name, key) for key in sorted(keys)], "none of its ages is fitted"
                )
            elif (fleet.overdispersion or self.overdispersion) == "reweight":
                yield Unused([("fleets", name, "weight")], "its ages are reweighted")
