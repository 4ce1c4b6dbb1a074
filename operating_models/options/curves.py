"""Values that rise with age or length, or that differ between the sexes."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, WrapValidator, model_validator

from stocks.data import Floats, Ints
from stocks.errors import OptionError
from stocks.options import MayChange, Options, Schedule, checked_as, in_years

SEXES = ("female", "male")


def first_year(schedules: list[Schedule], last: int) -> int | None:
    """The first in which they hold, if their years all follow the real data's `last`."""
    if not schedules or any(one.years[0] < last for one in schedules):
        return None
    return max(last + 1, min(one.years[0] for one in schedules))


class ShareByYear(Schedule):
    """The same for animals of every size."""

    values: tuple[Annotated[float, Field(ge=0, le=1)], ...]

    def first_year(self, last: int) -> int | None:
        return first_year([self], last)


class Logistic(Options):
    """A share that reaches a half and 95% at two ages, or at two lengths."""

    age_50: MayChange | None = None
    age_95: MayChange | None = None
    length_50: MayChange | None = None
    length_95: MayChange | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.by_length:
            self.refuse(["age_50", "age_95"], "give either ages or lengths, not both")
        keys = ("length_50", "length_95") if self.by_length else ("age_50", "age_95")
        for key in keys:
            if getattr(self, key) is None:
                raise OptionError(key, "is required")
        knots = np.array([0, *(year for one in self.schedules for year in one.years)])
        half, most = self._landmarks(knots)
        if (most <= half).any():
            when = ", in every year" if self.schedules else ""
            raise OptionError(keys[1], f"must be above {keys[0]}{when}")
        return self

    @property
    def by_length(self) -> bool:
        return self.length_50 is not None or self.length_95 is not None

    @property
    def schedules(self) -> list[Schedule]:
        return [value for _, value in self if isinstance(value, Schedule)]

    def first_year(self, last: int) -> int | None:
        return first_year(self.schedules, last)

    def _landmarks(self, years: Ints) -> tuple[Floats, Floats]:
        half, most = self.length_50 or self.age_50, self.length_95 or self.age_95
        assert half is not None and most is not None
        return in_years(half, years), in_years(most, years)

    def __call__(self, points: Ints | Floats, years: Ints) -> Floats:
        """(year, point), at these ages or lengths. If it never changes, there is one year."""
        half, most = (
            one[:, None] for one in self._landmarks(years if self.schedules else years[:1])
        )
        return 0.5 * (1 + np.tanh(np.log(19) * (points - half) / (most - half) / 2))


class Maturity(Logistic):
    first: Annotated[int, Field(ge=1)] = 1
    """The youngest age that can breed."""


def by_sex(kind: type[Options]) -> WrapValidator:
    """For a key that takes one such table, or a table of them with one for each sex."""

    def validate(value: Any, _: object) -> Any:
        if isinstance(value, Mapping) and value and value.keys() <= set(SEXES):
            return checked_as(dict[str, kind], value)  # type: ignore[valid-type]
        return kind.model_validate(value)

    return WrapValidator(validate)


def each_sex(value: Any) -> Iterator[tuple[str, Any]]:
    """The name and table of each sex that such a key gives. "all" stands for every sex."""
    if isinstance(value, Mapping):
        yield from value.items()
    elif value is not None:
        yield "all", value
