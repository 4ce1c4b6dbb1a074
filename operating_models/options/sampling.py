"""Tables that say what is sampled: further seasons, and samples added or changed."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, WrapValidator, model_validator

from stocks.errors import OptionError
from stocks.options import (
    Bounds,
    Every,
    Increasing,
    NonNegative,
    Options,
    Positive,
    Span,
    Unused,
    checked_as,
    require_within_a_year,
)

T = TypeVar("T")

_Share = Annotated[float, Field(ge=0, le=1)]
_Count = Annotated[float, Field(ge=0, le=1e6)]
_OneOrMore = Annotated[
    tuple[T, ...],
    Field(max_length=2000),
    BeforeValidator(lambda value: (value,) if isinstance(value, dict) else value),
]
_MOST_RECENT = 200


def _count_or_span(value: Any, _: object) -> int | tuple[int, int]:
    if isinstance(value, list | tuple):
        return checked_as(Span, value)
    if not 1 <= checked_as(int, value) <= _MOST_RECENT:
        raise ValueError(
            f"give how many, from 1 to {_MOST_RECENT}, or the first and last in a list"
        )
    return value


Recent = Annotated[int | tuple[int, int], WrapValidator(_count_or_span)]
"""The data's last so many years, or the first and last of a span."""


class Future(Options):
    """Further seasons of catching, ageing and surveying."""

    seasons: Increasing
    """The years in which each starts. With longer steps, a step may hold several."""
    catch: NonNegative | None = None
    """Animals in each season, shared among areas and sexes as the fleet's past catch was.

    Without it, F stays at the level of the last year.
    """
    aged: _Share = 1.0
    survey_cv: Positive | None = None
    """Of a survey of every area in each season. Without it there is none."""
    fleet: str | None = None
    """By default the one that aged, or else caught, the most animals in the last year with any."""
    survey: str | None = None
    """By default the one with the latest estimate."""
    survey_every: dict[str, Annotated[int, Field(ge=0, le=200)]] = Field(default_factory=dict)
    """Each survey of fish goes on at its own interval, or at the one given; 0 ends it."""
    recruits_like: Span | None = None
    """The years whose recruits, or deviations from the curve, set the future's level and SD."""
    blim: NonNegative | None = None
    """Where the default curve of a fish stock breaks. A closed loop gives it its own."""
    biology: Literal["drawn", "mean", "trend"] = "drawn"
    biology_years: Recent = 5
    """How a fish stock's weights, maturity and M go on, and from which years."""
    selectivity_years: Recent = 5
    """A count is of years with fishing."""

    @property
    def biology_of_processes(self) -> str:
        """A table that the fit has as a process goes on as that, unless `biology` is given."""
        return self.biology if "biology" in self.model_fields_set else "process"

    def superseded_keys(self) -> Iterator[Unused]:
        if not self.survey_cv:
            yield Unused(["survey"], "without survey_cv there is no survey")
        if self.catch == 0:
            yield Unused(["aged", "fleet"], "nothing is caught")


class Occasions(Options):
    """Where and when. A sample that the data already have there is replaced."""

    area: str | None = None
    """By default each. A survey may also have several together, as in "west+east"."""
    years: Span | None = None
    """By default all, with any future."""
    every: Every = 1
    """Takes the first of those years and each so many years after it, or else lists the years."""

    @model_validator(mode="after")
    def _one_way(self) -> "Occasions":
        if isinstance(self.every, tuple):
            self.refuse(["years"], "give either it or a list in every, not both")
        return self


class AgeSamples(Occasions):
    """Of each fleet's catch, in each area and year."""

    fleet: str | None = None
    aged: _Count | None = None
    share: _Share | None = None
    """Of the catch, in place of `aged`."""

    @model_validator(mode="after")
    def _one_size(self) -> "AgeSamples":
        if (self.aged is None) == (self.share is None):
            raise ValueError("give either aged, a number of animals, or share, of the catch")
        return self


class LengthSamples(Occasions):
    """Of each fleet's catch, in each area, sex and year."""

    fleet: str | None = None
    measured: _Count
    aged: _Count = 0.0
    """Those of them that make an age-length key."""
    seasons: Increasing | None = None
    """Each has a sample of its own. By default one is of the whole year's catch."""

    @model_validator(mode="after")
    def _among_measured(self) -> "LengthSamples":
        if self.aged > self.measured:
            raise OptionError("aged", "cannot be more than are measured")
        return self


class Estimates(Occasions):
    """Of a survey that the data have, or of a new one."""

    survey: Annotated[str, Field(min_length=1, max_length=200)]
    cv: Positive | None = None
    """By default that of the survey's latest estimate."""
    stock: str | None = None
    """The breeding stock that it counts, in place of the animals in an area."""
    add: bool = False
    """Whether the survey's estimates of the same area and year stay, beside the new ones."""
    ages: Span | None = None
    """Each has an estimate of its own. By default as its latest has them, or all together."""
    kind: Literal["absolute", "relative"] | None = None
    unit: Literal["numbers", "biomass", "ssb"] | None = None
    timing: Bounds | None = None
    """These three describe a new survey: by default absolute, of numbers, and before the catch."""

    @model_validator(mode="after")
    def _consistent(self) -> "Estimates":
        if self.stock:
            self.refuse(["area"], "give either it or stock, not both")
        require_within_a_year(self.timing)
        return self


def _name_or_number(value: Any, _: object) -> str | int:
    is_name = isinstance(value, str)
    return checked_as(
        Literal["summer", "winter"] if is_name else Annotated[int, Field(ge=1)], value
    )


class Releases(Occasions):
    released: Annotated[int, Field(ge=0, le=10**6)]
    """Animals hit by one mark, in each area and year, and at each of any `ages`."""
    season: Annotated[Literal["summer", "winter"] | int, WrapValidator(_name_or_number)] = "summer"
    ages: Span | None = None
    """Each has a release of its own. By default animals are marked as they come."""


class Resightings(Occasions):
    examined: Annotated[int, Field(ge=0, le=10**6)]
    """Live animals that are checked for marks, in each area and year."""


class Sampling(Options):
    """What is sampled beside, or in place of, the real data's design. Later entries win."""

    ages: _OneOrMore[AgeSamples] = ()
    lengths: _OneOrMore[LengthSamples] = ()
    surveys: _OneOrMore[Estimates] = ()
    marks: _OneOrMore[Releases] = ()
    resightings: _OneOrMore[Resightings] = ()
    plus_age: Annotated[int, Field(ge=3, le=200)] | None = None
    """The oldest age that is told apart, if the data have no ages; by default the truth's."""
    length_classes: Annotated[tuple[float, ...], Field(min_length=2, max_length=300)] | None = None
    """Their lower edges, if the data have no lengths."""
    totals: Literal[True, False, "weight"] = False
    """Also gives each catch's total, in numbers or in weight. Some estimators set it."""
    omit: tuple[Literal["catch_at_age", "lengths", "marks", "tags"], ...] = ()
    """Tables of the real data that are not made."""

    @model_validator(mode="after")
    def _rising(self) -> "Sampling":
        edges = self.length_classes or ()
        if list(edges) != sorted(set(edges)):
            raise OptionError("length_classes", "the lower edges must increase")
        return self

    @property
    def adds(self) -> bool:
        return bool(self.ages or self.lengths or self.surveys or self.marks or self.resightings)


def with_totals(table: dict[str, Any]) -> dict[str, Any]:
    """An operating model's table, for estimators that need each catch's total."""
    own = table.get("sampling", {})
    if not isinstance(own, dict) or own.get("totals"):
        return table
    return table | {"sampling": own | {"totals": True}}
