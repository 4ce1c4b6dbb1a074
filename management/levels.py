"""A level of SSB or F: a number, or a statistic of whichever population it is applied to."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from management.reference_points.statistic import POINTS, RECENT_YEARS, ReferencePoint
from stocks.data import Axes, Floats
from stocks.errors import OptionError, require_name
from stocks.options import NonNegative, Options, Positive, as_number
from stocks.population import Population
from stocks.series import SERIES
from stocks.statistics import Statistic, evaluate


class ScaledPoint(ReferencePoint):
    times: Positive = 1.0


class ScaledStatistic(Statistic):
    times: Positive = 1.0


def _level(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    value = {"of": value} if isinstance(value, str) else value
    if isinstance(value, Statistic):
        return value
    if not isinstance(value, Mapping):
        return as_number(NonNegative, value)
    if isinstance(name := value.get("of"), str):
        require_name((), "reference point or series", name, [*POINTS, *SERIES])
    return (ScaledPoint if name in POINTS else ScaledStatistic).model_validate(value)


def _plain(level: Any) -> Any:
    is_table = isinstance(level, Options)
    return level.model_dump(mode="json", exclude_defaults=True) if is_table else level


Level = Annotated[
    NonNegative | ScaledPoint | ScaledStatistic, WrapValidator(_level), PlainSerializer(_plain)
]


def value_of(
    level: Level,
    population: Population,
    last: int,
    ages: tuple[int, int] | None,
    recent: int = RECENT_YEARS,
) -> Floats:
    """By replicate. Unless it says otherwise, it is as of the year `last`, with F over `ages`."""
    if not isinstance(level, Statistic):
        return np.full(population.replicates, float(level))
    own: Statistic = level
    if isinstance(level, ReferencePoint):
        own = level.as_of(last, int(population.years[0]), recent)
        own = own.model_copy(update={"ages": level.ages or ages})
    elif "year" in SERIES[level.of].dims and not (level.years or level.trend or level.ratio):
        own = level.model_copy(update={"years": (int(population.years[0]), last)})
    return level.times * evaluate([own], population)[:, 0]


def check_levels(table: Options, axes: Axes, *, by_rates: bool) -> None:
    """Of every key of the table that holds a statistic."""
    for key, level in table:
        if isinstance(level, ReferencePoint) and not by_rates:
            raise OptionError(key, "is a reference point, which needs a population of fish")
        try:
            if isinstance(level, Statistic):
                level.check(axes)
        except OptionError as error:
            raise OptionError((key, *error.key), error.cause) from None
