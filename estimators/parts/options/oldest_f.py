"""The rule for the F of a VPA's oldest age."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import model_validator

from stocks.errors import OptionError
from stocks.options import (
    Options,
    Positive,
    Span,
    Unused,
)


class OldestF(Options):
    """How exploitation of the oldest age is found in the first years (Butterworth, eqs 7, 8)."""

    rule: Literal["free", "equal", "ratio", "mean", "heinke"] = "equal"
    ages: Span | None = None
    """The younger ages of that mean, or those whose survival gives Heinke's F."""
    factor: Positive = 1.0
    until: int | None = None
    """The last year that the rule sets; by default the first of the data."""
    ratio_years: Span | None = None
    """The later years whose mean ratio of oldest to next-oldest exploitation is used."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"rule": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _complete(self) -> "OldestF":
        if (self.rule == "ratio") != (self.ratio_years is not None):
            raise OptionError("ratio_years", 'goes with rule = "ratio", which needs it')
        if self.rule == "mean" and self.ages is None:
            raise OptionError("ages", 'is required with rule = "mean"')
        if self.rule not in ("mean", "heinke"):
            self.refuse(("ages", "factor"), 'goes with rule = "mean" or "heinke"')
        return self

    def superseded_keys(self) -> Iterator[Unused]:
        if self.rule == "free":
            yield Unused(["until"], "no rule applies")
