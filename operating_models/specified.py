"""The sources of truths that have no fit. Each gives the axes and the kind of life history.

The keys then fill in the rest, as scenarios, and `require` says which of them are needed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from operating_models.options.curves import SEXES, each_sex
from operating_models.options.population import Fleet, Stock
from operating_models.options.simulation import Simulation
from stocks.ages import Ageing, single_ages
from stocks.catches import removals, require_totals
from stocks.choices import Births, Choices, Density, Driver, Equation, Ogive, Start
from stocks.data import Axes, Data, Floats, Ints, spacing
from stocks.description import Description, Growth, HarvestLimit
from stocks.errors import OptionError, spans
from stocks.grid import SEX, placed, summed
from stocks.population import Series

Source = Callable[[Simulation, Data], Description]

_MAX_LEAD = 500
_UNFISHED = Choices(
    driver=Driver.CATCH,
    equation=Equation.PULSE,
    start=Start.UNFISHED,
    recruit_class=1,
    births=Births.PELLA_TOMLINSON,
    curve_is_mean=True,
)
_NONE = Series((), np.zeros(1))
_AT_MOST_95_PERCENT = HarvestLimit(most=0.95, easing=0.01, of_areas=True)


def cohorts(options: Simulation, data: Data) -> Description:
    """Fish, at equilibrium with the first year's F. A fleet with no `f` takes the data's catch."""
    if spacing(data.ages) > 1:
        raise OptionError("model", 'has single ages. For classes use model = "scaa" or "sei".')
    if len(data.ages):
        why = "is the data's oldest age. Pool older ones with data.plus_age."
        options.refuse(["plus_age"], why)
    ages = data.ages if len(data.ages) else np.arange(1, _oldest(options, data) + 1)
    source = _outline(options, data, data.axes | {"age": ages}, Choices(start=Start.EQUILIBRIUM))
    lead = len(source.years) - len(data.years)
    source = source.along("year", lambda array, axis: _led_in(array.values, axis, lead, data))
    for name, caught in zip(data.fleets, _in_numbers(data), strict=True):
        missing = np.isnan(caught.sum(axis=(0, 1)))
        if missing.any() and not options.fleets.get(name, Fleet()).f:
            cause = f"is required, since its catch is missing in {spans(data.years[missing])}"
            raise OptionError(("fleets", name, "f"), cause)
    return _with_catches(source, data).but(
        observation=source.observation.but(total_cv=np.zeros((1, 1))),
    )


def scaa(options: Simulation, data: Data) -> Description:
    """As the whale catch-at-age model has it. Its curves are by length if the data have any."""
    ogives = (Ogive("uniform", bool(data.lengths)),) * len(data.fleets)
    choices = _UNFISHED._replace(births=Births.EXPONENTIAL, ogives=ogives)
    source = _unfished(options, data, choices, HarvestLimit(most=1.0, easing=0.05))
    source = source.reporting(birth_deviation=_NONE, growth_walk_sd=_NONE, area_share_sd=_NONE)
    mean, sd = Ageing().moments(source.ages)
    return source.but(
        observation=source.observation.but(ageing_mean=mean[None], ageing_sd=sd[None])
    )


def sei(options: Simulation, data: Data) -> Description:
    """As the sei whale model has it."""
    choices = _UNFISHED._replace(equation=Equation.POPE, stocks_mix=True)
    source = _unfished(options, data, choices, _AT_MOST_95_PERCENT)
    return source.but(recruitment=source.recruitment.but(compensation=placed(2.39)))


def baleen(options: Simulation, data: Data) -> Description:
    """As in the IWC's trials: whales join the fishery once, as they mature."""
    choices = _UNFISHED._replace(density=Density.MATURE_FEMALES)
    source = _unfished(options, data, choices, _AT_MOST_95_PERCENT)
    if source.size("stock") > 1:
        raise OptionError("model", "has one stock. Choose it with data.stocks.")
    return source.but(fleets=source.fleets.but(recruits_once=True))


def _unfished(
    options: Simulation, data: Data, choices: Choices, limit: HarvestLimit
) -> Description:
    axes = data.axes | {"age": np.arange(_oldest(options, data) + 1), "sex": np.array(["all"])}
    source = _with_catches(_outline(options, data, axes, choices), data)
    return source.but(
        recruitment=source.recruitment.but(sd=placed(0.0), autocorrelation=placed(0.0)),
        fleets=source.fleets.but(limit=limit, availability=placed(1.0 * (source.ages > 0), "age")),
    )


def _outline(options: Simulation, data: Data, axes: Axes, choices: Choices) -> Description:
    """With the data's sexes and seasons. Stocks that all mix may have names of their own."""
    if data.step != 1:
        raise OptionError((), "needs annual catches, to be specified outright")
    first = data.years[0] if options.first_year is None else options.first_year
    if not 0 <= data.years[0] - first <= _MAX_LEAD:
        cause = f"must be {data.years[0]} or up to {_MAX_LEAD} years earlier"
        raise OptionError("first_year", cause)
    axes = axes | {"year": np.arange(first, data.years[-1] + 1)}
    if data.sexes == SEXES and options.sexes != 1:
        axes["sex"] = np.array(SEXES)
    if data.seasons > 1 and options.seasons != 1:
        axes["season"] = np.arange(1, data.seasons + 1)
    homes = np.arange(len(data.stock_areas))[:, None] == data.stock_of_area
    all_mix = all(stock.mixing for stock in options.stocks.values())
    if all_mix and not options.stocks.keys() <= data.stock_areas.keys():
        axes["stock"] = np.array(list(options.stocks))
        homes = np.ones((len(options.stocks), len(data.areas)), bool)
    source = Description.outline(axes, choices, data)
    evenly = placed(homes / homes.sum(axis=1, keepdims=True), "stock", "area")
    return source.but(
        growth=Growth(),
        movement=source.movement.but(distribution=evenly),
        estimates=source.estimates.without(*data.biology).with_series({"recruitment_sd": _NONE}),
        is_fit=False,
    )


def _oldest(options: Simulation, data: Data) -> int:
    if oldest := options.plus_age or (len(data.ages) and single_ages(data.ages)[-1, -1]):
        return int(oldest)
    raise OptionError("plus_age", "is required, since the data have no ages")


def _led_in(values: Floats, axis: int, lead: int, data: Data) -> Floats:
    """From the data's years to the truth's. Those before the data are as its first."""
    if values.shape[axis] != len(data.years):
        return values
    positions: Ints = np.arange(-lead, len(data.years)).clip(min=0)
    return values.take(positions, axis)


def _in_numbers(data: Data) -> Floats:
    """(fleet, area, sex, year). A catch with no total is the sum of its ages."""
    shape = (len(data.fleets), len(data.areas), max(len(data.sexes), 1), len(data.years))
    totals = data.catch.total[0] if data.catch else np.zeros(shape)
    if data.catch_at_age:
        of_ages = removals(data).total[0][:, :, None] / shape[2]
        totals = np.where(totals.any(axis=2, keepdims=True), totals, of_ages)
    if data.catch_in_weight:
        totals = np.where(data.catch_in_weight.taken.any(axis=2, keepdims=True), 0.0, totals)
    return totals


def _with_catches(source: Description, data: Data) -> Description:
    """Those of the data, each in its own unit. There are none before the data."""
    require_totals(data)
    totals = _in_numbers(data)
    in_weight = np.zeros(totals.shape, bool)
    if weighed := data.catch_in_weight:
        in_weight[:] = weighed.taken.any(axis=2, keepdims=True)
        totals = np.where(in_weight, weighed.total[0], totals)

    def on_grid(values: np.ndarray) -> Floats:
        earlier = ((0, 0), (0, 0), (0, 0), (len(source.years) - len(data.years), 0))
        return placed(np.pad(1.0 * values, earlier), "fleet", "area", "sex", "year")

    catch, units = on_grid(np.nan_to_num(totals)), on_grid(in_weight[:, :, :1])
    if catch.shape[SEX] != source.size("sex"):
        catch = summed(catch, SEX)
    return source.but(fleets=source.fleets.but(total_catch=catch, in_weight=units))


def require(options: Simulation, source: Description, data: Data) -> None:
    """Raise OptionError for the first key that is lacking, since no fit gives its value."""
    for key in _lacking(options, source, data):
        raise OptionError((), f"with no condition_on, {key} is required for each that there is")


def _lacking(options: Simulation, source: Description, data: Data) -> Iterator[str]:
    has_capacity = source.choices.has_capacity
    if has_capacity and not options.maturity:
        yield "maturity"
    for name in source.names("stock"):
        stock = options.stocks.get(name, Stock())
        sexes = {sex for sex, _ in each_sex(stock.mortality)}
        if np.isnan(source.biology.mortality).all() and sexes not in ({"all"}, set(SEXES)):
            yield f"stocks.{name}.mortality" + "".join(
                f".{sex}" for sex in set(SEXES) - sexes if sexes
            )
        if not has_capacity:
            if not (stock.recruits or options.gives_curve):
                yield f"stocks.{name}.recruits"
        elif source.fleets.recruits_once:
            if not (stock.capacity or getattr(options, "depletion", None)):
                yield f"stocks.{name}.capacity, or else depletion,"
        else:
            for key in ("capacity", "resilience"):
                if getattr(stock, key) is None:
                    yield f"stocks.{name}.{key}"
    if source.choices.births is not Births.PELLA_TOMLINSON:  # else fleets take all ages alike
        for name in data.fleets:
            if not options.fleets.get(name, Fleet()).form:
                yield f"fleets.{name}.form"
