"""The options of the fish VPA."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import Field, field_validator

from estimators.parts.options.ages import AgeBased
from estimators.parts.options.deviations import Deviating, SdOrNone
from estimators.parts.options.oldest_f import OldestF
from stocks.data import Data
from stocks.options import (
    Options,
    Parameter,
    Positive,
    Span,
    Unused,
)


class Terminal(Options):
    """F in the last year of a backward VPA."""

    f: Positive | None = None
    """Fixes it, so that nothing is estimated."""
    ages: Span | None = None
    """Those whose survivors are estimated; by default all that `oldest_f` does not set."""
    like: Span | None = None
    """The other ages have the mean F of these; by default of all that are estimated."""
    selectivity: tuple[Positive, ...] | None = None
    """For each age, a factor on `f` or on that mean."""
    recruits: Positive | None = None
    """Fixes the numbers of the first age."""
    shrinkage_sd: SdOrNone = 0.0
    """Of a penalty on each estimated log F, about that age's mean in the years before."""
    shrinkage_years: Annotated[int, Field(ge=1, le=50)] = 3

    def superseded_keys(self) -> Iterator[Unused]:
        if self.f:
            yield Unused(["ages", "like", "shrinkage_sd", "shrinkage_years"], "terminal.f is fixed")
        elif not self.shrinkage_sd:
            yield Unused(["shrinkage_years"], "shrinkage_sd is 0")


class FishVpaOptions(AgeBased, Deviating):
    plus_group: Literal[False, "backward", "forward", "pooled"] = False
    terminal: Terminal | None = None
    exact_ends: bool = False
    """Whether cohorts that a rule starts are sized by Baranov's equation, whatever `fishing` is."""
    oldest_f: OldestF | None = None
    """By default "equal"."""
    catch_sd: Parameter = Parameter()
    """Of the error in each log catch-at-age. It moves no estimate, but only standard errors."""

    @field_validator("catch_sd")
    @classmethod
    def _a_number_or_estimated(cls, sd: Parameter) -> Parameter:
        if sd.bounds or not 0 <= (sd.value or 0) <= 5:
            raise ValueError('give "estimate", or a number from 0 to 5')
        return sd

    def spreads(self) -> Mapping[tuple[str, ...], object]:
        return {("terminal", "shrinkage_sd"): self.terminal and self.terminal.shrinkage_sd}

    def has_deviations(self, data: Data) -> bool:
        return bool(self.terminal and self.terminal.shrinkage_sd and not self.terminal.f)
