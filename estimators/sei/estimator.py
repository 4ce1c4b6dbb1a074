"""The sei whale model as an estimator: what it needs of the data, and what it leaves unused."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import model_validator

from estimators.contract import Fits
from estimators.engine.differentiable import Differentiable
from estimators.sei.description import describe
from estimators.sei.design import Design
from estimators.sei.options import SeiOptions
from stocks.choices import (
    Births,
    Choices,
    Equation,
    Homing,
    Start,
)
from stocks.data import Axes, Data
from stocks.description import Description
from stocks.errors import Caution, OptionError
from stocks.options import Unused
from stocks.pooling import Split
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model


class Sei(SeiOptions, Differentiable):
    title: ClassVar = "sei whale model"
    tells_apart: ClassVar = frozenset({Split.SEX, Split.AREA})
    operating_model: ClassVar = "sei"

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch", "surveys"})

    @model_validator(mode="after")
    def _sees_all(self) -> "Sei":
        for key in ("stocks", "since", "group"):
            if getattr(self.data, key):
                raise OptionError(
                    ("data", key), "does not suit a model of all catches in all areas"
                )
        return self

    def choices(self, data: Data) -> Choices:
        winter = Design(self, data).winter_stock.tolist()
        return Choices(
            driver=self.driver,
            equation=Equation.POPE,
            start=Start.UNFISHED,
            recruit_class=1,
            births=Births.PELLA_TOMLINSON,
            homing=Homing.named(self.natal_homing),
            curve_is_mean=True,
            stocks_mix=True,
            winter_stocks=tuple(stock if stock >= 0 else None for stock in winter),
        )

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        """The design, and what a fit to the real data needs of the observed values."""
        design, marks = Design(self, data), data.marks
        fitted = bool(marks) and self.marks.weight > 0
        scaled = fitted and self.marks.effective.value
        if not (scaled and np.nansum(marks.recaptured) + np.nansum(marks.undated)):
            self.require_scale(data.surveys)
        if fitted:
            _check_recaptures(design, data)
        return design.axes

    def build(self, data: Data) -> "Model":
        from estimators.sei.model import SeiModel

        return SeiModel(self, data)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        changes = (
            self.capacity_change,
            self.mortality_change,
            self.distribution and self.distribution.change,
        )
        if any(change and change.smoothing and not change.values for change in changes):
            return None
        return self.marks.weight, self.survey_constants(data), self.priors_in(fit)

    def reads(self, data: Data) -> frozenset[str]:
        return frozenset({"catch", "surveys", "mixing", *["marks"] * (self.marks.weight > 0)})

    def cautions(self, data: Data) -> Iterator[Caution]:
        if not (marks := data.marks):
            return
        if not self.marks.weight and self.marks.effective.value is None:
            yield Caution(
                "cannot estimate marks.effective with a marks.weight of 0, so a truth made from it "
                "has the upper bound.",
                "Give it a number.",
            )
        early = np.nansum(marks.recaptured[0] * ~marks.at_large(data.years)[..., None])
        if self.marks.weight and early:
            finding = f"leaves out the {early:,.0f} recaptures in the season of their release."
            yield Caution(finding, "They had no time to mix.")

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        design, marks = Design(self, data), data.marks
        yield from self.unused_survey_keys(data)
        yield Unused(["data.ages_from_lengths"], "this model fits no ages")
        if not marks:
            yield Unused(["marks"], "there are no marks")
        wintered = np.array(data.areas)[marks.origin[marks.in_winter]]
        for area in self.marks.winter.keys() - set(wintered):
            yield Unused([("marks", "winter", area)], "no marks were put out there in winter")
        if len(design.stocks) == 1:
            changes = ("capacity_change", "mortality_change", "distribution.change")
            keys = ["natal_homing", "marks.winter", *(f"{change}.by_stock" for change in changes)]
            yield Unused(keys, "there is one stock")
        if self.distribution:
            present = design.weights != 0
            there = present[:, data.areas.index(self.distribution.area)]
            if not (there & (present.sum(axis=1) > 1)).any():
                yield Unused(["distribution"], "no stock is both in that area and in another")


def _check_recaptures(design: Design, data: Data) -> None:
    options, marks = design.options, data.marks
    reach = np.eye(len(design.stocks))
    for pair in options.dispersal:
        reach[np.ix_(*[[design.stocks.index(name) for name in pair.between]] * 2)] = 1
    present = design.weights != 0
    reach = np.linalg.matrix_power(reach, len(reach)) @ present
    winter = design.winter_stock[marks.origin]
    homes = np.where(
        (marks.in_winter & (winter >= 0))[:, None],
        np.eye(len(reach))[winter],
        present.T[marks.origin],
    )
    kinds = [
        (marks.recaptured, homes @ reach, marks.origin),
        (marks.undated, np.eye(len(data.areas))[:, marks.origin] @ homes @ reach, None),
        (marks.type_b, present.T * 1.0 @ present, None),
    ]
    for counts, possible, origins in kinds:
        for row, area in np.argwhere((np.nansum(counts[0], axis=1) > 0) & (possible == 0))[:1]:
            origin = data.areas[row if origins is None else origins[row]]
            cause = (
                f"a mark from {origin} was recaptured in {data.areas[area]}, which this mixing "
                "makes impossible. Change it, or leave the marks out with marks.weight = 0."
            )
            raise OptionError("mixing", cause)
