"""The table `management`, and the keys that every procedure has whatever its rule."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from management.autoregression import Autocorrelation
from management.levels import Rate, Size
from management.shares import Shares
from stocks.errors import OptionError
from stocks.options import Bounds, Every, NonNegative, Options, Positive, Span, Unused

MAX_YEARS = 199
_PERIODS = {"short": (1, 5), "medium": (6, 10), "long": (11, MAX_YEARS)}

_Lag = Annotated[int, Field(ge=0, le=10)]
_Name = Annotated[str, Field(pattern=r"^[\w -]{1,50}$")]
_Cv = Annotated[float, Field(ge=0, le=2)]


def _count_or_span(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, int) and not 1 <= value <= MAX_YEARS:
        raise ValueError(f"give how many, from 1 to {MAX_YEARS}, or the first and last in a list")
    return handler(value)


class Timing(NamedTuple):
    """An assessment in year y has data to y - `data_lag`, and sets limits from y + `advice_lag`."""

    data_lag: int
    advice_lag: int
    every: int | tuple[int, ...]

    @property
    def lag(self) -> int:
        """From the last year of data to the first year of the limit."""
        return self.data_lag + self.advice_lag

    def assessed_years(self, first: int, last: int) -> Sequence[int]:
        """The last year of data in each assessment that sets a limit from `first` to `last`."""
        possible = range(first - 1, last - self.lag + 1)
        if isinstance(self.every, int):
            return possible[:: self.every]
        years = [year - self.data_lag for year in self.every]
        if not set(years) <= set(possible):
            low, high = possible.start + self.data_lag, possible.stop - 1 + self.data_lag
            cause = f"lists the years of assessments, which must lie within {low} to {high}"
            raise OptionError("every", cause)
        return years


class Management(Options):
    years: Annotated[int | tuple[int, int], WrapValidator(_count_or_span)]
    """How many, or the first and last. They follow the data's last."""
    data_lag: _Lag = 1
    advice_lag: _Lag = 1
    every: Every | None = None
    """Years between assessments, or a list of their years; by default each rule's own."""

    unit: Literal["weight", "numbers"] | None = None
    """Of limits and catches; by default weight, if the truth has any."""
    applies_to: Literal["catch", "landings"] = "catch"
    """A TAC on the catch counts the discards that die too."""
    shares: Shares = ()
    """Of the TAC. Without them, one factor scales the F or the catch of every fleet and area."""
    first_limit: NonNegative | None = None
    """Until the first advice applies; by default the last reported catch."""
    implementation_cv: _Cv = 0.0
    implementation_bias: Positive = 1.0
    most_f: Annotated[float, Field(gt=0, le=10)] = 2.0
    ages: Span | None = None
    """Of mean F. Without them, F is the highest at any age."""

    blim: Size | None = None
    blim_depletion: Annotated[float, Field(gt=0, lt=1)] = 0.2
    """In place of `blim`, as a share of the unfished stock."""
    bmsy: Size | None = None
    fmsy: Rate | None = None
    """For Kobe status; by default those of a fish truth."""
    periods: Annotated[dict[_Name, Span], Field(max_length=50)] = Field(default_factory=dict)

    def superseded_keys(self) -> Iterator[Unused]:
        if self.blim is not None:
            yield Unused(["blim_depletion"], "blim takes its place")

    def span(self, last: int) -> tuple[int, int]:
        """The first and last year that are managed, after data that end in `last`."""
        first, end = (last + 1, last + self.years) if isinstance(self.years, int) else self.years
        if first != last + 1 or not first <= end <= last + MAX_YEARS:
            cause = f"must run from {last + 1}, just after the data, for at most {MAX_YEARS} years"
            raise OptionError("years", cause)
        for name, (start, stop) in self.periods.items():
            if start < first or stop > end:
                raise OptionError(("periods", name), f"must lie within {first} to {end}")
        return first, end

    def with_usual_periods(self, last: int) -> Self:
        """Those that the managed years reach, before any that it names."""
        first, end = self.span(last)
        usual = {
            name: (first + start - 1, min(first + stop - 1, end))
            for name, (start, stop) in _PERIODS.items()
            if first + start - 1 <= end
        }
        return self.model_copy(update={"periods": usual | self.periods})


class Shortcut(Options):
    """Error put on the truth in place of an assessment. Each CV is the SD of log innovations."""

    cv: _Cv = 0.0
    bias: Positive = 1.0
    """These two are of the stock's size."""
    f_cv: _Cv = 0.0
    """Of the F that a rule asks for, as in eqsim."""
    autocorrelation: Autocorrelation = 0.0

    def superseded_keys(self) -> Iterator[Unused]:
        if not (self.cv or self.f_cv):
            yield Unused(["autocorrelation"], "cv and f_cv are 0")


class Tuning(Options):
    """The search for the value of one option at which a measure meets a target."""

    option: str
    """A dotted key of the procedure, or one that starts with "estimator."."""
    between: Bounds
    measure: str
    target: float
    operating_model: str | None = None
    """By default the first."""
    replicates: Annotated[int, Field(ge=1, le=100_000)] = 400
    """The run's first so many, however many it has itself."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.between[0] == self.between[1]:
            raise OptionError("between", "give two different values")
        if self.measure.startswith(("risk_", "kobe_")) and not 0 <= self.target <= 1:
            raise OptionError("target", "is a share, such as 0.05 for 5%")
        return self


class ProcedureOptions(Options):
    estimator: str | None = None
    """One of the trial's, "perfect" or "shortcut"."""
    shortcut: Shortcut = Shortcut()
    data_lag: _Lag | None = None
    advice_lag: _Lag | None = None
    every: Every | None = None
    shares: Shares | None = None
    """These four take the place of the table management's."""
    by_area: bool = False
    """Whether each area has its own assessment and its own TAC."""
    fallback: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The share of the last limit that stands when there is no advice."""
    tune: Tuning | None = None

    @model_validator(mode="after")
    def _one_allocation(self) -> Self:
        if self.by_area:
            self.refuse(["shares"], "give either them or by_area, not both")
        return self

    def timing(self, management: Management, usual_every: int) -> Timing:
        timing = Timing(
            management.data_lag if self.data_lag is None else self.data_lag,
            management.advice_lag if self.advice_lag is None else self.advice_lag,
            self.every or management.every or usual_every,
        )
        if not timing.lag:
            cause = "and advice_lag cannot both be 0, since a year's data follow from its limit"
            raise OptionError((), f"data_lag {cause}")
        return timing
