"""Another program's fit as an estimator, which is a truth and is never refitted."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from estimators.contract import Fits, Request
from estimators.engine.differentiable import Differentiable
from estimators.fitted import agreement
from estimators.fitted.options import GivenFitOptions
from estimators.parts import usage
from estimators.parts.fish import checks
from estimators.parts.fish.description import describe
from stocks.choices import (
    Choices,
    Driver,
    Equation,
)
from stocks.data import Axes, Data
from stocks.description import Description
from stocks.errors import Caution, OptionError
from stocks.files.assessment import find_assessment, read_assessment
from stocks.files.stock import Stock
from stocks.options import Unused
from stocks.population import Population

if TYPE_CHECKING:
    from estimators.engine.model import Model


class GivenFit(GivenFitOptions, Differentiable):
    title: ClassVar = "fit of another program"
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.F
    is_refitted: ClassVar = False

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age"})

    def with_files(self, folder: Path, stock: Stock, notes: list[str]) -> Self:
        paths = {
            key: folder / name
            for key in ("source", "numbers", "fishing_mortality")
            if (name := getattr(self, key)) is not None
        }
        for key, path in paths.items():
            if not os.path.exists(path):  # noqa: PTH110 (it never raises)
                raise OptionError(key, f"there is no file {path}")
        where = paths.get("source", stock.path)
        files = tuple(paths.values()) if self.numbers is not None else find_assessment(where)
        if not files:
            cause = f"found no .RDAT file, and no pair of files of numbers and F, at {where}"
            raise OptionError("source", f"{cause}. Give source, or numbers and fishing_mortality.")
        loaded = self.model_copy()
        loaded._assessment = read_assessment(files, stock.data, notes)
        return loaded

    def choices(self, data: Data) -> Choices:
        return Choices(equation=Equation.named(self.fishing), plus_group=self.has_plus_group)

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        checks.check(self.sampling, self.with_own_mortality(data))
        checks.check_catches(self.sampling, data)
        return data.axes

    def build(self, data: Data) -> "Model":
        from estimators.fitted.model import GivenModel

        return GivenModel(self, data)

    def fit(self, data: Data, request: Request) -> Fits:
        """What is given has no standard error here, which is not to say that it is exact."""
        fits = super().fit(data, request)
        return replace(fits, se=np.where(fits.se == 0, np.nan, fits.se))

    def reads(self, data: Data) -> frozenset[str]:
        unread = {"mortality"} if self.given_mortality(data) is not None else set()
        return usage.catch_fit_tables(self.sampling, data) - unread

    def notes(self, data: Data) -> Iterator[str]:
        return agreement.notes(self, data)

    def cautions(self, data: Data) -> Iterator[Caution]:
        return agreement.cautions(self, data)

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from checks.unused_survey_keys(self.sampling, data)
        yield from usage.unused_catch_keys(self.sampling, data)
