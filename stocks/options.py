"""Building blocks for the tables of a trial file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from stocks.errors import OptionError, suggest

T = TypeVar("T", int, float)


def tuples(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(tuples(item) for item in value)
    if isinstance(value, Mapping):
        return {key: tuples(item) for key, item in value.items()}
    return value


class Unused(NamedTuple):
    """Keys that do nothing, and why. Each is a dotted path, or a tuple if a name is part of it."""

    keys: Sequence[str | tuple[str, ...]]
    why: str
    """Words to follow "since"."""
    when: str = ""
    """If it is not always."""

    @property
    def paths(self) -> list[tuple[str, ...]]:
        return [tuple(key.split(".")) if isinstance(key, str) else key for key in self.keys]


class Options(BaseModel):
    """A frozen table of options that refuses unknown keys and converts no types."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )
    untraced: ClassVar[tuple[str, ...]] = ()
    """Keys that only set a model up, so that changing them compiles nothing."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        """The table that a shorthand stands for."""
        return value

    def refuse(self, keys: Iterable[str], why: str, *table: str) -> None:
        """Raise OptionError if any of `keys` is not at its default."""
        for key in keys:
            default = type(self).model_fields[key].get_default(call_default_factory=True)
            if getattr(self, key) != default:
                raise OptionError((*table, key), why)

    def superseded_keys(self) -> Iterator[Unused]:
        """The keys of this table that its other keys leave with nothing to do."""
        yield from ()

    def all_superseded_keys(self) -> Iterator[Unused]:
        """Those of this table and of every table within it."""
        yield from self.superseded_keys()
        for key, value in self:
            named = value.items() if isinstance(value, Mapping) else ()
            listed = value if isinstance(value, tuple) else (value,)
            inner = [((key, name), one) for name, one in named] + [((key,), one) for one in listed]
            for above, table in inner:
                for unused in table.all_superseded_keys() if isinstance(table, Options) else ():
                    yield unused._replace(keys=[(*above, *path) for path in unused.paths])

    def flat_after(self, year: int) -> Self:
        """With every schedule within it flat after that year."""

        def flat(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {name: flat(one) for name, one in value.items()}
            return value.flat_after(year) if isinstance(value, Options) else value

        return self.model_copy(
            update={key: flat(getattr(self, key)) for key in self.model_fields_set}
        )

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, value: Any) -> Any:
        value = cls._expand(value)
        if isinstance(value, Mapping):
            for key in value:
                if key not in cls.model_fields:
                    raise OptionError(key, f"unknown key. {suggest(key, cls.model_fields)}")
        return tuples(value)


def _rising(pair: tuple[T, T]) -> tuple[T, T]:
    if pair[0] > pair[1]:
        raise ValueError(f"give the smaller value first, not {list(pair)}")
    return pair


def _increasing(values: tuple[int, ...]) -> tuple[int, ...]:
    if list(values) != sorted(set(values)):
        raise ValueError(f"the values must increase, but are {list(values)}")
    return values


def _span(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


Span = Annotated[tuple[int, int], BeforeValidator(_span), AfterValidator(_rising)]
"""First and last label, both included. One number stands for itself."""

Bounds = Annotated[tuple[float, float], AfterValidator(_rising)]
Range = Annotated[Bounds, BeforeValidator(_span)]
"""As a `Span`, of labels that need not be whole."""
Increasing = Annotated[tuple[int, ...], Field(min_length=1), AfterValidator(_increasing)]


def checked_as(kind: Any, value: Any) -> Any:
    """For a key that may take several forms, whose errors would else be of them all."""
    config = ConfigDict(strict=True, allow_inf_nan=False)
    return TypeAdapter(kind, config=config).validate_python(value)


def _number_or_years(value: Any, _: ValidatorFunctionWrapHandler) -> int | tuple[int, ...]:
    return checked_as(
        Increasing if isinstance(value, tuple) else Annotated[int, Field(ge=1)], value
    )


Every = Annotated[int | tuple[int, ...], WrapValidator(_number_or_years)]
"""The years between occasions, or a list of the years themselves."""
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(gt=0, le=1)]


class Parameter(Options):
    """A number (fixed), "estimate", or a table that gives the estimate's bounds."""

    untraced: ClassVar = ("value", "bounds")

    value: float | None = None
    bounds: Bounds | None = None

    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, str):
            if value != "estimate":
                raise ValueError(f"give a number or \"estimate\", not '{value}'")
            return {}
        return {"value": value} if isinstance(value, int | float) else value

    def superseded_keys(self) -> Iterator[Unused]:
        if self.value is not None:
            yield Unused(["bounds"], "its value is fixed")

    def limits(self, default: tuple[float, float]) -> tuple[float, float]:
        """Lower and upper limit, equal if the value is fixed."""
        return (self.value, self.value) if self.value is not None else self.bounds or default

    def require_within(self, key: str, low: float, high: float) -> None:
        if not all(low <= limit <= high for limit in self.limits((low, high))):
            raise OptionError(key, f"must lie between {low:g} and {high:g}")


def _one_or_named(value: Any, _: ValidatorFunctionWrapHandler) -> Parameter | dict[str, Parameter]:
    if isinstance(value, Mapping) and not value.keys() <= Parameter.model_fields.keys():
        return checked_as(dict[str, Parameter], value)
    return Parameter.model_validate(value)


ByName = Annotated[Parameter | dict[str, Parameter], WrapValidator(_one_or_named)]
"""One `Parameter`, or a table with one for each of some fleets or stocks."""


def require_within_a_year(timing: tuple[float, float] | None) -> None:
    """Of the key `timing`, which is a survey's start and end as fractions of the year."""
    if timing and not 0 <= timing[0] <= timing[1] <= 1:
        raise OptionError("timing", "must lie between 0 and 1")


class Schedule(Options):
    """A value that changes linearly between the given years, and is flat outside them."""

    untraced: ClassVar = ("years", "values")

    years: Increasing
    values: tuple[Positive, ...]

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"years": (0,), "values": (value,)} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _one_value_a_year(self) -> "Schedule":
        if len(self.years) != len(self.values):
            raise ValueError("give one value for each year")
        return self

    def __call__(self, years: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.interp(years, self.years, self.values)

    def flat_after(self, year: int) -> Self:
        """The same up to that year, and flat after it."""
        years = (*(one for one in self.years if one < year), year)
        values = tuple(self(np.array(years)).tolist())
        return self.model_copy(update={"years": years, "values": values})


class Factor(Schedule):
    """One that may fade to nothing."""

    values: tuple[NonNegative, ...]


def _number_or_schedule(value: Any, _: ValidatorFunctionWrapHandler) -> float | Schedule:
    is_table = isinstance(value, Mapping | Schedule)
    return Schedule.model_validate(value) if is_table else checked_as(Positive, value)


MayChange = Annotated[Positive | Schedule, WrapValidator(_number_or_schedule)]
"""As a `Schedule`, but that a number stays a number."""


def in_years(value: float | Schedule, years: NDArray[np.int64]) -> NDArray[np.float64]:
    return value(years) if isinstance(value, Schedule) else np.full(len(years), value)


class ByAge(Options):
    """A value that changes linearly between the given ages, or one for all."""

    untraced: ClassVar = ("ages", "values")

    ages: Increasing
    values: tuple[Positive, ...]

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"ages": (0,), "values": (value,)} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _one_value_an_age(self) -> "ByAge":
        if len(self.ages) != len(self.values):
            raise ValueError("give one value for each age")
        return self

    def __call__(self, ages: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.interp(ages, self.ages, self.values)
