"""A level of SSB or F: a number, or a statistic of whichever population it is applied to."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, WrapValidator

from management.reference_points.equilibrium import MOST_F
from management.reference_points.statistic import POINTS, RATES, RECENT_YEARS, ReferencePoint
from stocks.data import Axes, Floats
from stocks.errors import OptionError, require_name
from stocks.options import NonNegative, Options, Positive, checked_as
from stocks.per_recruit import Ages, mean_f
from stocks.population import Population, Series
from stocks.series import SERIES
from stocks.statistics import Statistic, evaluate

_OF_MEAN_F = (*RATES, "fishing_mortality")
_RATES = (*_OF_MEAN_F, "mortality", "exploitation", "msyr")
_SIZES = (
    "ssb_msy",
    "stochastic_ssb_msy",
    "unfished_ssb",
    "curve_b",
    "recruit_ssb",
    "ssb",
    "mature_females",
    "abundance",
    "capacity",
    *("biomass", "bmsy", "stochastic_bmsy", "unfished_biomass"),
)


class ScaledPoint(ReferencePoint):
    times: Positive = 1.0


class ScaledStatistic(Statistic):
    times: Positive = 1.0


def _level(value: Any, *, is_rate: bool) -> Any:
    value = {"of": value} if isinstance(value, str) else value
    if isinstance(value, Statistic):
        return value
    if not isinstance(value, Mapping):
        if (number := checked_as(NonNegative, value)) > MOST_F and is_rate:
            raise ValueError(f"is an F, so must be at most {MOST_F:g}")
        return number
    if isinstance(name := value.get("of"), str):
        require_name((), "reference point or series", name, [*POINTS, *SERIES])
        if name not in (suited := _RATES if is_rate else _SIZES):
            kind = "an F" if is_rate else "a size of the spawning stock"
            raise ValueError(f"is {kind}, and '{name}' is not. Choose from: {', '.join(suited)}.")
    return (ScaledPoint if name in POINTS else ScaledStatistic).model_validate(value)


def _plain(level: Any) -> Any:
    is_table = isinstance(level, Options)
    return level.model_dump(mode="json", exclude_defaults=True) if is_table else level


Level = NonNegative | ScaledPoint | ScaledStatistic
Rate = Annotated[
    Level, WrapValidator(lambda v, _: _level(v, is_rate=True)), PlainSerializer(_plain)
]
Size = Annotated[
    Level, WrapValidator(lambda v, _: _level(v, is_rate=False)), PlainSerializer(_plain)
]


def value_of(
    level: Level,
    population: Population,
    last: int,
    ages: Ages,
    recent: int = RECENT_YEARS,
) -> Floats:
    """By replicate. Unless it says otherwise, it is as of the year `last`, with F over `ages`."""
    if not isinstance(level, Statistic):
        return np.full(population.replicates, float(level))
    own: Statistic = level
    if isinstance(level, ReferencePoint):
        own = level.as_of(last, int(population.years[0]), recent)
        own = own.model_copy(update={"ages": ages})
    elif "year" in SERIES[level.of].dims and not (level.years or level.trend or level.ratio):
        own = level.model_copy(update={"years": (int(population.years[0]), last)})
    if level.of == "fishing_mortality" and level.of in population and population.choices.has_ages:
        f = mean_f(population.values(level.of, "year", "age"), population.ages, ages)
        population = population.with_series({level.of: Series(("year",), f)})
    return level.times * evaluate([own], population)[:, 0]


def check_levels(table: Options, axes: Axes, ages: Ages, *, has_f: bool) -> None:
    """Of every key of the table that holds a statistic. `axes` end with the real data."""
    for key, level in table:
        if (
            isinstance(level, Statistic)
            and level.of in _OF_MEAN_F
            and level.ages not in (None, ages)
        ):
            raise OptionError((key, "ages"), "must be management.ages, over which every F is taken")
        if isinstance(level, ReferencePoint) and not has_f:
            raise OptionError(key, "is a reference point, which needs a population of fish")
        try:
            if isinstance(level, Statistic):
                level.check(axes)
        except OptionError as error:
            raise OptionError((key, *error.key), error.cause) from None
