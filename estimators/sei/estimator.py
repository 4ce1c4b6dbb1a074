"""The multi-stock model as an estimator: what it needs of the data, and what it leaves unused."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import model_validator

from estimators.contract import Fits
from estimators.engine.differentiable import Differentiable
from estimators.sei.description import describe
from estimators.sei.design import Design, mixing_of
from estimators.sei.options import SeiOptions
from stocks.choices import (
    Births,
    Choices,
    Equation,
    Homing,
    Start,
)
from stocks.data import Axes, Data, Flags
from stocks.description import Description
from stocks.errors import Caution, OptionError, some
from stocks.options import Unused
from stocks.pooling import Split
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model


class Sei(SeiOptions, Differentiable):
    title: ClassVar = "multi-stock model"
    tells_apart: ClassVar = frozenset({Split.SEX, Split.AREA, Split.JOINT})
    operating_model: ClassVar = "sei"

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch"})

    @model_validator(mode="after")
    def _sees_all(self) -> "Sei":
        for key in ("stocks", "since", "group"):
            if getattr(self.data, key):
                raise OptionError(
                    ("data", key), "does not suit a model of all catches in all areas"
                )
        return self

    def sees(self, data: Data) -> Data:
        seen = super().sees(data)
        unknown = self._of_other_stocks(seen)
        return replace(seen, surveys=seen.surveys.keep(~unknown)) if unknown.any() else seen

    def _of_other_stocks(self, data: Data) -> Flags:
        """The estimates of breeding stocks that only another hypothesis has."""
        return ~np.isin(data.surveys.stock, ["", *mixing_of(self.mixing, data).stocks])

    def of_view(self, data: Data) -> Iterator[Caution]:
        if names := sorted(set(data.surveys.stock[self._of_other_stocks(data)].tolist())):
            yield Caution(
                f"leaves out the estimates of the stock {some(names, between=', ')}, which its "
                "mixing does not have.",
                "Its results owe nothing to them.",
            )

    def choices(self, data: Data) -> Choices:
        design = Design(self, data)
        winter = design.winter_stock.tolist()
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
            breeding_grounds=tuple(np.flatnonzero(design.is_wintering).tolist()),
        )

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        """The design, and what a fit to the real data needs of the observed values."""
        design = Design(self, data)
        if not self.marks.sets_scale(data):
            self.require_scale(data.surveys)
        if self.marks.fits(data):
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
        return self.marks.constants(data), self.survey_constants(data), self.priors_in(fit)

    def reads(self, data: Data) -> frozenset[str]:
        return frozenset({"catch", "surveys", "mixing"}) | self.marks.tables()

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from self.marks.cautions(data)

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        design, marks = Design(self, data), data.marks
        yield from self.unused_survey_keys(data)
        yield Unused(["data.ages_from_lengths"], "this model fits no ages")
        yield from self.marks.unused_keys(data)
        wintered = np.array(data.areas)[marks.origin[marks.in_winter]]
        for area in self.marks.winter.keys() - set(wintered):
            yield Unused([("marks", "winter", area)], "no marks were put out there in winter")
        for area in np.array(data.areas)[design.is_wintering]:
            yield Unused([("marks", "winter", area)], "it is a breeding ground in mixing.csv")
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
    present = (design.weights != 0) | design.breeds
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
    kinds += [(marks.resighted, homes @ reach, marks.origin)] * bool(marks.examined.size)
    for counts, possible, origins in kinds:
        for row, area in np.argwhere((np.nansum(counts[0], axis=1) > 0) & (possible == 0))[:1]:
            origin = data.areas[row if origins is None else origins[row]]
            cause = (
                f"a mark from {origin} was recaptured in {data.areas[area]}, which this mixing "
                "makes impossible. Change it, or leave the marks out with marks.weight = 0."
            )
            raise OptionError("mixing", cause)
