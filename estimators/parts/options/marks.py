"""The options of a fit to recaptures, and which of the data's marks it can use."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, model_validator

from stocks.data import Data, Flags, Floats
from stocks.errors import Caution, OptionError, require_name
from stocks.options import ByName, NonNegative, Options, Parameter, Share, Span, Unused
from stocks.surveys import ANY_AGE

_NONE, _ALL = Parameter(value=0.0), Parameter(value=1.0)


class Marking(Options):
    """By default every mark lasts and is reported, and recaptures are Poisson."""

    untraced: ClassVar = ("reporting",)

    weight: NonNegative = 1.0
    """Multiplies their likelihood. 0 leaves them out."""
    hits: tuple[Share, Share, Share] = (1.0, 1.0, 1.0)
    """The share effectively marked, of animals hit once, twice, and more often."""
    effective: Parameter = _ALL
    """Multiplies those shares, for marks that are shed at once."""
    mortality: Parameter = _NONE
    """The share that dies of being marked."""
    loss: Parameter = _NONE
    """The yearly rate at which marks are lost."""
    reporting: ByName = _ALL
    """The share reported, of the marks that could have been: by each fleet, or by those named."""
    cv: Parameter = _NONE
    """Of a release's chance of recapture, in each year and area."""
    unmixed: Annotated[int, Field(ge=0, le=50)] = 0
    """The years after that of release whose recaptures are left out."""

    @model_validator(mode="after")
    def _in_range(self) -> "Marking":
        self.effective.require_within("effective", 1e-6, 1)
        self.mortality.require_within("mortality", 0, 0.999)
        self.loss.require_within("loss", 0, 10)
        self.cv.require_within("cv", 0, 10)
        given = self.reporting
        for one in given.values() if isinstance(given, Mapping) else [given]:
            one.require_within("reporting", 0, 1)
        if self.effective.value is None and self.mortality.value is None:
            cause = "cannot be estimated beside effective, since both lose marks at release"
            raise OptionError("mortality", cause)
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.weight:
            yield Unused(["unmixed"], "its weight is 0")

    def fits(self, data: Data) -> bool:
        return bool(self.weight and data.marks)

    def reported_by(self, fleet: str) -> Parameter:
        if isinstance(given := self.reporting, Mapping):
            return given.get(fleet, type(self).model_fields["reporting"].default)
        return given

    def mixed(self, data: Data) -> Flags:
        """(release, year): when its recaptures are fitted."""
        marks = data.marks
        is_late = data.years > (marks.release_year + self.unmixed)[:, None]
        return is_late if self.unmixed else marks.at_large(data.years)

    def check(self, data: Data) -> None:
        for name in self.reporting if isinstance(self.reporting, Mapping) else ():
            require_name(("marks", "reporting"), "fleet", name, data.fleets)

    def sets_scale(self, data: Data) -> bool:
        """Whether a known number of marks is sought alive, or at a known rate of report."""
        if not (self.fits(data) and self.effective.value and self.mortality.value is not None):
            return False
        is_known = any(self.reported_by(one).value for one in data.fleets)
        is_sought = (is_known and searched(data).any()) or data.marks.examined.any()
        return bool(is_sought and data.marks.released.any())

    def tables(self) -> frozenset[str]:
        return frozenset({"marks", "examined"} if self.weight else ())

    def constants(self, data: Data) -> object:
        """For `aic_basis`."""
        return (self.weight, self.unmixed) if self.fits(data) else None

    def cautions(self, data: Data) -> Iterator[Caution]:
        if not (marks := data.marks):
            return
        asked = [key for key in sorted(self.model_fields_set) if _is_estimated(getattr(self, key))]
        for key in asked if not self.weight else ():
            yield Caution(
                f"cannot estimate marks.{key} with a marks.weight of 0, so a truth made from it "
                "has marks that all last and are reported.",
                "Give it a number.",
            )
        early = np.nansum(marks.found[0] * ~marks.at_large(data.years)[..., None])
        if self.weight and early and not self.unmixed:
            finding = f"leaves out the {early:,.0f} recaptures in the year of their release."
            yield Caution(finding, "They had no time to mix.")

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        if not data.marks:
            yield Unused(["marks"], "there are no marks")
        elif not searched(data).any():
            yield Unused(["marks.reporting"], "no catch was searched for marks")


class MarkingByAge(Marking):
    """Of a model in which an animal's fate depends on its age."""

    ages: Span | None = None
    """Those of the animals in a release that has no age. By default they are of all."""

    def marked_ages(self, data: Data, ages: np.ndarray) -> Flags:
        """(release, age), among the `ages` that can be marked."""
        given, (youngest, oldest) = data.marks.age, self.ages or (0, ANY_AGE)
        is_plus = given >= (data.ages[-1] if len(data.ages) else ANY_AGE)
        first = np.where(given == ANY_AGE, youngest, given).clip(*ages[[0, -1]])
        last = np.where(given == ANY_AGE, oldest, np.where(is_plus, ANY_AGE, given))
        return (ages >= first[:, None]) & (ages <= last.clip(ages[0])[:, None])

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from super().cautions(data)
        if self.fits(data) and (count := np.nansum(data.marks.type_b[0])):
            yield Caution(
                f"leaves out the {count:,.0f} recaptures of type B, whose releases are not known.",
                "They tell only of mixing, which the multi-stock model estimates.",
            )

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        yield from super().unused_keys(data)
        if data.marks and ANY_AGE not in data.marks.age:
            yield Unused(["marks.ages"], "every release has an age")


def searched(data: Data) -> Floats:
    """(area, sex, year): the share of each catch that could have reported a mark."""
    return data.marks.reporting * data.has_total.any(axis=0)


def _is_estimated(value: Any) -> bool:
    each = value.values() if isinstance(value, Mapping) else [value]
    return any(isinstance(one, Parameter) and one.value is None for one in each)
