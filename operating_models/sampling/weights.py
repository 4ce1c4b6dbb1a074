"""Weights are measured, so estimators are told those that a truth's keys change.

They are told which spawners make up SSB too. What they are told is the same in every replicate.
"""

from dataclasses import replace

import numpy as np

from operating_models.design.plan import Design
from operating_models.projection.history import History
from operating_models.scenarios import order
from operating_models.scenarios.continuing import continued
from stocks.arrays import exp, ratio
from stocks.choices import Driver
from stocks.data import PART_WEIGHTS, Data, Floats
from stocks.derived.lengths import with_biology_by_age
from stocks.derived.selection import Selection, selection
from stocks.description import Description
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    at,
    averaged,
    picked,
    placed,
    shares_along,
    summed,
)

_ANIMALS = (STOCK, SEX, AREA)
_TRACE = 1e-12
"""The weight of a guess, beside that of animals that are known to be there."""


def are_changed(design: Design) -> bool:
    options = design.options
    if design.source.gears and options.gives_growth:
        return True
    is_asked = design.tells_weights or options.gives_discards or options.spawners == "females"
    return is_asked and design.driver is Driver.F and "stock_weight" in design.data.biology


def as_measured(design: Design, usual: History | None) -> Data:
    """`usual` is the past of a truth with no fit, and with no chance in it."""
    data, options = design.data, design.options
    description = with_biology_by_age(order.applied(continued(design.outline, design), design))
    own = _tables(description, design, usual)
    told = {}
    if design.source.gears:  # the data's tables are its own means, so they move as those do
        plain = design.with_options(stocks={}, fleets={})
        before = with_biology_by_age(order.applied(continued(design.outline, plain), plain))
        for name, values in _tables(before, design, usual).items():
            if name in data.biology:
                told[name] = data.biology[name] * np.where(
                    values > 0, ratio(own[name], values), 1.0
                )
    elif design.tells_weights:
        given = design.real.biology.keys() - {"stock_weight", "catch_weight", *PART_WEIGHTS}
        told = {name: own[name] for name in own.keys() & data.biology.keys() - given}
    elif options.gives_discards and data.discards:
        told = _where_retention_differs(own, description, design)
    following = {name: values for name, values in data.next_biology.items() if name not in told}
    if options.spawners == "females" and "maturity" in design.real.biology:
        told["maturity"] = data.biology["maturity"] * own["female_share"]
        if "maturity" in following:
            following["maturity"] = following["maturity"] * own["female_share"][-1]
    measured = data.measured.without(told)
    return replace(
        data, biology={**data.biology, **told}, next_biology=following, measured=measured
    )


def _tables(description: Description, design: Design, usual: History | None) -> dict[str, Floats]:
    chosen = selection(description)
    alive, caught = _animals(description, chosen, design, usual)
    on_grid = _of_the_stock(description, alive) | _of_the_catch(chosen, caught)
    return {name: _as_table(values, description, design) for name, values in on_grid.items()}


def _animals(
    description: Description, chosen: Selection, design: Design, usual: History | None
) -> tuple[Floats, Floats]:
    """In proportion within each age: those alive at spawning, and those caught.

    A fit has its sexes as in an unfished stock, and its fleets as in the real catch. The future
    is as the last real year.
    """
    biology, fleets = description.biology, description.fleets
    mortality = summed(biology.mortality, SEASON) / biology.mortality.shape[SEASON]
    deaths = np.nan_to_num(mortality) * np.ones(len(description.ages))
    alive = description.sex_shares * exp(deaths - deaths.cumsum(axis=AGE))
    caught = alive * chosen.killed * fleets.effort
    years = np.arange(len(description.years))
    if usual:
        years = years.clip(max=usual.done - 1)
        present = at(usual.numbers * usual.presence, SEASON, biology.spawning_season)
        return (
            at(present, YEAR, years) + _TRACE * alive,
            at(usual.area_catch(), YEAR, years) + _TRACE * caught,
        )
    if (real := design.real.catch_at_age) and np.array_equal(design.real.ages, description.ages):
        by_fleet = placed(np.nansum(real.numbers[0], axis=1), "fleet", "year", "age")
        by_fleet = at(by_fleet, YEAR, (years - design.lead).clip(0, len(design.real.years) - 1))
        caught = ratio(caught, summed(caught, SEASON, *_ANIMALS)) * (by_fleet + _TRACE)
    return alive, caught


def _of_the_stock(description: Description, alive: Floats) -> dict[str, Floats]:
    biology, season = description.biology, description.biology.spawning_season
    assert biology.stock_weight is not None
    weight = at(biology.stock_weight, SEASON, season)
    by_sex = shares_along(summed(alive * weight, STOCK, AREA), SEX)
    found = {"stock_weight": averaged(weight, alive, *_ANIMALS), "female_share": at(by_sex, SEX, 0)}
    if biology.maturity is None:
        return found
    time = (season + biology.m_before_spawning) / description.size("season")
    mature = averaged(biology.maturity, alive * weight, *_ANIMALS)
    return found | {"maturity": mature, "f_before_spawning": time, "m_before_spawning": time}


def _of_the_catch(chosen: Selection, caught: Floats) -> dict[str, Floats]:
    _, landed, weight, landed_weight = (
        averaged(one, caught, SEASON, FLEET, *_ANIMALS) for one in chosen.counts_as
    )
    discarded = ratio(weight - landed_weight, 1 - landed)
    return {
        "catch_weight": weight,
        "landings_weight": np.where(landed > 0, ratio(landed_weight, landed), weight),
        "discard_weight": np.where(landed < 1 - 1e-9, discarded, weight),
    }


def _where_retention_differs(
    own: dict[str, Floats], description: Description, design: Design
) -> dict[str, Floats]:
    """The truth's weights of the catch, moved as the data's are expected to move in the future."""
    biology, fleets = design.data.biology, description.fleets
    expected = biology.get("catch_weight", biology["stock_weight"])
    unchanged = fleets.catch_weight
    if unchanged is None:
        assert description.biology.stock_weight is not None
        unchanged = description.biology.stock_weight
    scale = ratio(expected, _as_table(unchanged, description, design))
    differs = placed(True)
    if fleets.landings_weight is not None:
        differs = summed(1.0 * np.isnan(fleets.landings_weight), FLEET) > 0
    differs = _as_table(differs, description, design)
    return {
        name: np.where(differs, own[name] * scale, biology.get(name, expected))
        for name in ("catch_weight", *PART_WEIGHTS)
    }


def _as_table(values: np.ndarray, description: Description, design: Design) -> np.ndarray:
    shape = len(description.years), len(description.ages)
    whole = np.broadcast_to(picked(values, "year", "age"), shape)
    return np.array(whole[design.of_data][:, np.isin(description.ages, design.data.ages)])
