"""What stands for the fit where a truth is specified outright: axes, and defaults."""

import numpy as np

from operating_models.options.simulation import Simulation
from stocks.ages import Ageing, single_ages
from stocks.data import Axes, Data, Floats, Ints, spacing
from stocks.errors import OptionError
from stocks.population import Population, Series
from stocks.series import CATCH_EQUATIONS, SERIES

_MAX_LEAD = 500
_ALL = {
    **dict.fromkeys(("catch_cv", "additional_cv", "dispersion", "recruitment_sd"), 0.0),
    **dict.fromkeys(("sample_weight", "survey_power", "catchability", "plus_group"), 1.0),
}
_BY_FAMILY = {
    "cohorts": {"total_cv": 0.0, "catch_equation": CATCH_EQUATIONS.index("baranov")},
    "scaa": dict.fromkeys(("birth_deviation", "growth_walk_sd", "area_share_sd"), 0.0)
    | {"survey_fleet": -1.0},
    "sei": {"compensation": 2.39, "natal_homing": 0.0},
    "baleen": {},
}


def blank(options: Simulation, data: Data) -> Population:
    """It has no numbers, and none of the values that the options must give."""
    if data.step != 1:
        raise OptionError((), "needs annual catches, to be specified outright")
    defaults = _ALL | _BY_FAMILY[str(options.family)]
    series = {name: Series((), np.array([value], float)) for name, value in defaults.items()}
    axes, own = (_whales if options.calves else _fish)(options, data)
    for name, values in own.items():
        series[name] = Series(SERIES[name].dims[-values.ndim :], values[None])
    return Population(axes, series, options.calves)


def _oldest(options: Simulation, data: Data) -> int:
    if oldest := options.plus_age or (len(data.ages) and single_ages(data.ages)[-1, -1]):
        return int(oldest)
    raise OptionError("plus_age", "is required, since the data have no ages")


def _whales(options: Simulation, data: Data) -> tuple[Axes, dict[str, Floats]]:
    """Stocks that all mix may have names of their own."""
    first = data.years[0] if options.first_year is None else options.first_year
    if not 0 <= data.years[0] - first <= _MAX_LEAD:
        raise OptionError("first_year", f"must be {data.years[0]} or up to 500 years earlier")
    ages: Ints = np.arange(_oldest(options, data) + 1)
    axes = data.axes | {"year": np.arange(first, data.years[-1] + 1), "age": ages}
    axes["sex"] = np.array(data.sexes if data.catch else ["all"])
    all_mix = all(stock.mixing for stock in options.stocks.values())
    if all_mix and not options.stocks.keys() <= data.stock_areas.keys():
        axes["stock"] = np.array(list(options.stocks))
    even = 1 / np.bincount(data.stock_of_area)[data.stock_of_area]
    series = {"availability": 1.0 * (ages > 0), "area_share": even, "mean_area_share": even}
    if options.family == "scaa":
        series["ageing_mean"], series["ageing_sd"] = Ageing().moments(ages)
    return axes, series


def _fish(options: Simulation, data: Data) -> tuple[Axes, dict[str, Floats]]:
    if len(data.areas) > 1 or spacing(data.ages) > 1:
        cause = (
            'specifies fish in one area, by single ages. For others use model = "scaa" or "sei".'
        )
        raise OptionError("model", cause)
    options.refuse(["first_year"], "is for a population that starts unfished")
    if len(data.ages):
        options.refuse(
            ["plus_age"], "is the data's oldest age. Pool older ones with data.plus_age."
        )
    ages = data.ages if len(data.ages) else np.arange(1, _oldest(options, data) + 1)
    return data.axes | {"age": ages}, dict(data.biology)
