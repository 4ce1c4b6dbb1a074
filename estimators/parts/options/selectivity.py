"""The options of selectivity by age, in blocks of years."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from stocks.data import Data, within
from stocks.errors import OptionError
from stocks.options import (
    NonNegative,
    Options,
    Parameter,
    Positive,
    Span,
    Unused,
)


class Side(Options):
    """A logistic curve over age. It is at one half at its midpoint, and 0.73 a width from there."""

    midpoint: Parameter = Parameter()
    width: Parameter = Parameter()

    @model_validator(mode="after")
    def _positive(self) -> "Side":
        self.width.require_within("width", 1e-3, 1e3)
        return self


class Shape(Options):
    """Selectivity by age."""

    form: Literal["free", "logistic", "double_logistic"] = "free"
    groups: tuple[Span, ...] | None = None
    """Of the free form: spans of ages, each with one estimated value."""
    values: tuple[NonNegative, ...] | None = None
    """For each age, its value if it is in no group; by default 1."""
    most: Positive = 1e4
    rise: Side | None = None
    fall: Side | None = None
    """Of the logistic forms. By default they are estimated."""

    def superseded_keys(self) -> Iterator[Unused]:
        if self.form in ("free", "logistic"):
            yield Unused(["fall", *["rise"] * (self.form == "free")], f"the form is {self.form}")
        if self.form not in ("free", None):
            yield Unused(["groups", "most"], f"the form is {self.form}")
        elif self.groups == ():
            yield Unused(["most"], "no value is estimated")

    @property
    def is_estimated(self) -> bool:
        if self.form == "free":
            return bool(self.groups)
        sides = [self.rise, *[self.fall] * (self.form == "double_logistic")]
        return any(not one or None in (one.midpoint.value, one.width.value) for one in sides)

    def check(self, data: Data, *key: str) -> None:
        if self.values is not None and len(self.values) != len(data.ages):
            raise OptionError((*key, "values"), f"must have {len(data.ages)}, one for each age")
        grouped = sum((within(data.ages, span) for span in self.groups or ()), 0 * data.ages)
        known = all(age in data.ages for span in self.groups or () for age in span)
        if not known or grouped.max() > 1 or not np.dot(1 - grouped, self.values or 1.0).any():
            cause = f"must be among the ages {data.ages[0]} to {data.ages[-1]}, not overlap, and "
            raise OptionError((*key, "groups"), cause + "leave one out, to set the scale")


class Period(Shape):
    """The year in which selectivity changes, with whatever of its shape changes too."""

    year: int
    form: Literal["free", "logistic", "double_logistic"] | None = None  # type: ignore[assignment]

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"year": value} if isinstance(value, int) else value

    @property
    def changes(self) -> list[str]:
        return sorted(self.model_fields_set - {"year"})


class Pattern(Shape):
    blocks: tuple[Period, ...] = ()

    @model_serializer(mode="wrap")
    def _with_resets(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A block that sets `most` back to its default would else look like one that keeps it."""
        default = Shape.model_fields["most"].default
        resets = [one.year for one in self.blocks if "most" in one.changes and one.most == default]
        return dump(self) | ({"most_reset_in": resets} if resets and self.most != default else {})

    def superseded_keys(self) -> Iterator[Unused]:
        """A later block may take up what the first does not."""
        for unused in super().superseded_keys():
            forms = {"fall": ("logistic", "double_logistic")}.get(str(unused.keys[0]))
            if not any(
                b.form in forms if forms else b.form == "free" or b.groups for b in self.blocks
            ):
                yield unused

    @property
    def estimates_something(self) -> bool:
        return any(shape.is_estimated for _, shape in self.shapes(0))

    def shapes(self, first_year: int) -> list[tuple[int, Shape]]:
        changes = [
            (block.year, {key: getattr(block, key) for key in block.changes})
            for block in self.blocks
        ]
        return [(year, self.model_copy(update=new)) for year, new in [(first_year, {}), *changes]]

    def check(self, data: Data, *key: str) -> None:
        years = [block.year for block in self.blocks]
        if years != sorted(set(years) & set(data.years[1:].tolist())):
            raise OptionError(
                (*key, "blocks"), "must be years of the data after the first, in order"
            )
        for _, shape in self.shapes(0):
            Shape.check(shape, data, *key)
