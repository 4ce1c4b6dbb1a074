"""The [diagnostics] table of a trial file."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, model_validator

from stocks.errors import OptionError
from stocks.options import Bounds, Options, Positive
from stocks.series import SERIES
from stocks.statistics import Statistic

_Peels = Annotated[int, Field(ge=1, le=100)]


class _Switch(Options):
    """A table for which `true` stands for the defaults."""

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {} if value is True else value


class Retrospective(_Switch):
    peels: _Peels = 5
    series: dict[str, Statistic] = Field(
        default_factory=lambda: {name: Statistic(of=name) for name in ("abundance", "recruits")},
        min_length=1,
    )
    """What Mohn's rho is computed for: statistics that leave the year open."""
    in_replicates: bool = True
    ahead: bool = False
    """Whether rho is of the year after each peel's last catch, which a survey may reach."""

    @model_validator(mode="after")
    def _by_year(self) -> "Retrospective":
        for name, one in self.series.items():
            if "year" not in SERIES[one.of].dims or one.years or one.trend or one.ratio:
                raise OptionError(
                    ("series", name), "must be a series by year, with no years chosen"
                )
        return self


class Profile(_Switch):
    range: Bounds | None = None
    """By default four standard errors to either side, within the parameter's bounds."""
    points: Annotated[int, Field(ge=3, le=1000)] = 25


class Jitter(_Switch):
    starts: Annotated[int, Field(ge=1, le=10_000)] = 20
    sd: Positive = 0.3
    """Of the change in each parameter: relative for rates, absolute for logarithms."""


class Hindcast(_Switch):
    peels: _Peels = 3
    """How many of the last years with a survey are predicted."""


class Diagnostics(Options):
    estimators: tuple[str, ...] | None = None
    """By default all."""
    retrospective: Retrospective | None = None
    profiles: dict[str, Profile] = Field(default_factory=dict)
    """By the name of a parameter or of a statistic."""
    jitter: Jitter | None = None
    leave_one_out: bool = False
    runs_test: bool = False
    hindcast: Hindcast | None = None

    @classmethod
    def _expand(cls, value: Any) -> Any:
        return (
            {k: v for k, v in value.items() if v is not False} if isinstance(value, dict) else value
        )

    def of_estimators(self, are_biomass: Sequence[bool]) -> "Diagnostics":
        """A model of biomass lacks the usual series of a retrospective, and has its status."""
        asked = self.retrospective
        if not (asked and any(are_biomass)) or "series" in asked.model_fields_set:
            return self
        series = {name: Statistic(of=name) for name in ("b_over_bmsy", "f_over_fmsy")}
        series |= {} if all(are_biomass) else asked.series
        return self.model_copy(
            update={"retrospective": asked.model_copy(update={"series": series})}
        )

    @property
    def wanted(self) -> list[str]:
        return [name for name, asked in self if asked and name != "estimators"]
