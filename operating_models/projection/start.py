"""The numbers with which a population starts."""

import numpy as np

from stocks.arrays import exp, ratio
from stocks.breakdown import at_equilibrium
from stocks.choices import Start
from stocks.data import Floats
from stocks.derived.selection import Selection
from stocks.derived.spawning import area_shares, fecundity, settling
from stocks.description import Description
from stocks.errors import OptionError
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    REPLICATE,
    SEASON,
    SEX,
    YEAR,
    at,
    picked,
    placed,
    spread,
    summed,
)
from stocks.recruit_curves import Curve


def first_numbers(description: Description, selection: Selection) -> Floats:
    """By stock, sex, place and age. Any that are given are split as at equilibrium."""
    start, given = description.choices.start, description.first_year.first_numbers
    places = description.size("area") if description.movement.moves is not None else 1
    sizes = {SEX: description.size("sex"), AREA: places}
    unsplit = [axis for axis, size in sizes.items() if given.shape[axis] < size]
    if start is Start.GIVEN and not unsplit:
        return given
    natural, fishing = _first_deaths(description, selection)
    moves = description.movement.moves
    alive = at_equilibrium(
        at(settling(description), YEAR, 0),
        natural if start is Start.UNFISHED else natural + fishing,
        None if moves is None else at(moves, YEAR, 0),
    )
    at_start = spread(at(alive, SEASON, 0), sizes)
    if start is Start.GIVEN:
        return given * ratio(at_start, summed(at_start, *unsplit))
    if start is Start.UNFISHED:
        counted = summed(at_start[..., description.choices.recruit_class :], SEX, AREA, AGE)
        return at_start * at(description.recruitment.capacity, YEAR, 0) / counted
    return at_start * _recruits_at_equilibrium(description, alive, natural, fishing)


def _first_deaths(description: Description, selection: Selection) -> tuple[Floats, Floats]:
    """Natural and by fishing, in each season. A fleet that is driven by its catch has none."""
    fleets, length = description.fleets, description.season_length
    sizes = {SEASON: description.size("season"), AGE: len(description.ages)}
    natural = spread(at(description.biology.mortality, YEAR, 0) * length, sizes)
    f, effort, killed = (at(one, YEAR, 0) for one in (fleets.f, fleets.effort, selection.killed))
    f = np.where(np.isfinite(at(fleets.total_catch, YEAR, 0)).any(SEX, keepdims=True), 0.0, f)
    fishing = spread(
        np.nan_to_num(f * effort * killed) * length, {FLEET: description.size("fleet")}
    )
    if description.movement.moves is None:
        fishing = summed(fishing * at(area_shares(description), YEAR, 0), AREA)
    return natural, summed(fishing, FLEET)


def _recruits_at_equilibrium(
    description: Description, alive: Floats, natural: Floats, fishing: Floats
) -> Floats:
    biology, own, births = description.biology, description.recruitment, description.choices.births
    level = at(own.level, YEAR, 0)
    if births is None or births.key in ("mean", "random_walk"):
        return level
    alive, natural, fishing = (
        at(one, SEASON, biology.spawning_season) for one in (alive, natural, fishing)
    )
    deaths = (
        at(biology.f_before_spawning, YEAR, 0) * fishing
        + at(biology.m_before_spawning, YEAR, 0) * natural
    )
    spawning = alive * exp(-deaths) * at(fecundity(description), YEAR, 0)
    spawning = spread(spawning, {REPLICATE: len(level), SEX: description.size("sex")})
    per_recruit = summed(spawning[..., 0 if description.lag else 1 :], SEX, AREA, AGE)
    curve = Curve(births.key, level.ravel(), own.capacity.ravel())  # type: ignore[arg-type]
    recruits = curve.at_equilibrium(picked(per_recruit, "replicate", "stock"))
    if not recruits.all():
        raise OptionError("recruit_curve", "cannot sustain the first year's F")
    return placed(recruits, "replicate", "stock")
