"""What the first age class follows: density, a curve in SSB, or a level that is given."""

import numpy as np

from operating_models.design.plan import Design
from operating_models.scenarios.places import where, yearly
from stocks.choices import Births, Homing, Start
from stocks.data import within
from stocks.description import Description
from stocks.errors import OptionError
from stocks.grid import YEAR, at, placed


def density_dependence(description: Description, design: Design) -> Description:
    """A fit's past recruits follow any new curve, with their fitted deviations."""
    options, choices, own = design.options, description.choices, description.recruitment
    if not choices.has_capacity:
        why = "this population's recruits have no carrying capacity. Give stocks.NAME.recruits."
        options.refuse(["compensation", "natal_homing"], why)
        for name, stock in options.stocks.items():
            stock.refuse(["capacity", "resilience"], why, "stocks", name)
        return description
    if choices.births is Births.EXPONENTIAL:
        options.refuse(["compensation"], "is of Pella-Tomlinson births, and these are exponential")
    for name, stock in options.stocks.items():
        cells = where(description, ("stocks", name), stock=name)
        if stock.capacity:
            capacity = yearly(stock.capacity, description, design)
            own = own.but(capacity=np.where(cells, capacity, own.capacity))
        if stock.resilience is not None:
            own = own.but(resilience=np.where(cells, stock.resilience, own.resilience))
    if options.compensation:
        own = own.but(compensation=placed(float(options.compensation)))
    if options.natal_homing:
        description = description.choosing(homing=Homing.named(options.natal_homing))
    if choices.start is Start.GIVEN and changes_curve(design):
        scale = at(own.capacity, YEAR, 0) / at(description.recruitment.capacity, YEAR, 0)
        is_first = placed(np.arange(len(description.years)) == 0, "year")
        own = own.but(first_class=np.where(is_first, own.first_class * scale, np.nan))
        first = description.first_year
        description = description.but(
            first_year=first.but(first_numbers=first.first_numbers * scale)
        )
    return description.but(recruitment=own)


def changes_curve(design: Design) -> bool:
    options = design.options
    of_stocks = (one.capacity or one.resilience is not None for one in options.stocks.values())
    return bool(any(of_stocks) or options.compensation or options.maturity)


def given_recruits(description: Description, design: Design) -> Description:
    own = description.recruitment
    for name, stock in design.options.stocks.items():
        if not stock.recruits:
            continue
        if description.choices.has_capacity:
            why = "this population's calves are born of its females. Give capacity."
            raise OptionError(("stocks", name, "recruits"), why)
        cells = where(description, ("stocks", name), stock=name)
        level = np.where(cells, yearly(stock.recruits, description, design), own.level)
        own = own.but(level=level, first_class=placed(np.nan))
        description = description.choosing(births=None)
    return description.but(recruitment=own)


def curve_in_ssb(description: Description, design: Design) -> Description:
    """Only the keys are checked here. The curve is fitted when recruits are drawn."""
    options = design.options
    curve = design.options.recruit_curve
    years = design.years[: design.past]
    if options.future and (span := options.future.recruits_like) and within(years, span).sum() < 2:
        cause = f"must cover two of the years {years[0]} to {years[-1]}"
        raise OptionError(("future", "recruits_like"), cause)
    if not options.gives_curve:
        return description
    if description.choices.has_capacity:
        cause = "this population's births follow its density. Give capacity and resilience."
        raise OptionError("recruit_curve", cause)
    if (
        curve.ssb or curve.steepness or (curve.form and not curve.ignores_ssb)
    ) and not description.has_ssb:
        raise OptionError("recruit_curve", "needs a population with weights and maturity")
    if any(stock.recruits for stock in options.stocks.values()):
        raise OptionError("recruit_curve", "give either it or stocks.NAME.recruits, not both")
    if description.is_fit:
        if curve.years and not years[0] <= curve.years[0] <= curve.years[1] <= years[-1]:
            cause = f"must lie within {years[0]} to {years[-1]}"
            raise OptionError(("recruit_curve", "years"), cause)
        return description
    curve.refuse(["years"], "are those of a fit, and there is none", "recruit_curve")
    curve.refuse(["steepness"], "bends a fit's curve. Give level and ssb.", "recruit_curve")
    for key in ("level",) if curve.ignores_ssb else ("level", "ssb"):
        if not getattr(curve, key):
            raise OptionError(("recruit_curve", key), "is required, since there is no fit")
    return description
