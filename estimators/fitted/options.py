"""The options of a fit that another program made."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, computed_field, model_validator

from estimators import annual_design
from estimators.contract import Fits, Request
from estimators.differentiable import Differentiable
from estimators.options import SelectiveSurvey, Tuning
from estimators.scaa.options import Scaa
from estimators.scaa.recruited_design import check_catches
from stocks.data import Axes, Data, Floats
from stocks.errors import OptionError
from stocks.files.assessment import Assessment, find_assessment, read_assessment
from stocks.files.stock import Stock
from stocks.options import Options, Parameter, Positive, Span
from stocks.series import Fishing

if TYPE_CHECKING:
    from estimators.model import Model

_CATCH_SD = Parameter(bounds=(0.01, 3.0))


class SampledFleet(Options):
    catch_cv: Positive | None = None
    ages: Span | None = None


class GivenFit(Tuning, Differentiable):
    source: str | None = None
    """A result file, or a folder or index with files of N and F; by default beside the data."""
    numbers: str | None = None
    fishing_mortality: str | None = None
    """A file for each, in place of `source`."""
    scale: Positive = 1.0
    """Multiplies its numbers, to bring them to the catch's unit."""
    mortality: Positive | Literal["data"] | None = None
    """By default that in its result file, or else the data's."""
    fishing: Fishing = "baranov"
    plus_group: bool | None = None
    """By default as its result file says, or else true."""

    surveys: Mapping[str, SelectiveSurvey] = Field(default_factory=dict)
    catch_at_age: Literal["multinomial", "lognormal"] = "multinomial"
    catch_total: Literal["numbers", "weight"] = "numbers"
    catch_cv: Positive = 0.05
    fleets: dict[str, SampledFleet] = Field(default_factory=dict)
    """These are as in the catch-at-age model."""

    _assessment: Assessment | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_source(self) -> "GivenFit":
        if (self.numbers is None) != (self.fishing_mortality is None):
            lacking = "numbers" if self.numbers is None else "fishing_mortality"
            raise OptionError(lacking, "is required: numbers and fishing_mortality go together")
        if self.source is not None and self.numbers is not None:
            raise OptionError("source", "give either it, or numbers and fishing_mortality")
        return self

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

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Of what was read, so that other numbers make another trial."""
        return self._assessment.digest if self._assessment else ""

    @property
    def assessment(self) -> Assessment:
        assert self._assessment, "with_files reads it"
        return self._assessment

    @property
    def has_plus_group(self) -> bool:
        return self.assessment.plus_group if self.plus_group is None else self.plus_group

    def given_mortality(self, data: Data) -> Floats | None:
        """(year, age); None if it is the data's."""
        own = self.assessment.mortality
        if isinstance(self.mortality, float | int):
            return np.full((len(data.years), len(data.ages)), float(self.mortality))
        if self.mortality or own is None:
            return None
        own = own[np.isin(self.assessment.years, data.years)]
        same = "mortality" in data.biology and np.allclose(own, data.biology["mortality"], 1e-3, 0)
        return None if same else own

    def with_own_mortality(self, data: Data) -> Data:
        if (own := self.given_mortality(data)) is None:
            return data
        following = {name: one for name, one in data.next_biology.items() if name != "mortality"}
        return replace(data, biology={**data.biology, "mortality": own}, next_biology=following)

    @property
    def sampling(self) -> Scaa:
        """The catch-at-age model that has the same account of the observations."""
        shared = {*Tuning.model_fields, "fishing", "catch_at_age", "catch_total", "catch_cv"}
        return Scaa.model_validate(
            {key: getattr(self, key) for key in shared}
            | {"fleets": {name: one.model_dump() for name, one in self.fleets.items()}}
            | {"recruitment": "mean", "mortality": "data", "catch_sd": _CATCH_SD}
        )

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age"})

    @property
    def by_rates(self) -> bool:
        return True

    @property
    def is_refitted(self) -> bool:
        return False

    @property
    def operating_model(self) -> str:
        return "cohorts"

    @property
    def usage(self) -> ModuleType:
        from estimators.fitted import usage

        return usage

    def notes(self, data: Data) -> Iterator[str]:
        return self.usage.notes(self, data)

    def check(self, data: Data) -> Axes:
        annual_design.check(self.sampling, self.with_own_mortality(data))
        check_catches(self.sampling, data)
        return data.axes

    def fit(self, data: Data, request: Request) -> Fits:
        """What is given has no standard error here, which is not to say that it is exact."""
        fits = super().fit(data, request)
        return replace(fits, se=np.where(fits.se == 0, np.nan, fits.se))

    def build(self, data: Data) -> "Model":
        from estimators.fitted.model import GivenModel

        return GivenModel(self, data)
