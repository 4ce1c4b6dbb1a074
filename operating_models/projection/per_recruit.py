"""A population with sexes, seasons or areas, at equilibrium under multiples of its last year's F.

Rates that are pooled over those splits hold only for the animals that they were pooled over. At
another F there are other shares of each sex, and in each area.
"""

import numpy as np

from operating_models.allocation import Measure
from operating_models.projection import equilibrium, start
from operating_models.projection.history import History
from stocks.arrays import exp, ratio, total
from stocks.choices import Equation
from stocks.data import Floats
from stocks.grid import AGE, AREA, FLEET, SEASON, SEX, STOCK, YEAR, at, averaged, placed, summed
from stocks.recruit_curves import PerRecruit


def per_recruit(history: History, highest_f: Floats) -> PerRecruit:
    """`highest_f` is (replicate, point): that of a year, in any sex, area and age.

    The points lie along the grid's axis of years.
    """
    description, biology = history.description, history.description.biology

    def last(array: Floats) -> Floats:
        return at(array, YEAR, history.done - 1)

    def whole(array: Floats) -> Floats:
        return total(array, *range(SEASON, AGE + 1))

    pattern = last(history.effort) * last(history.selection.killed)
    highest = summed(pattern, SEASON, FLEET).max(axis=(STOCK, SEX, AREA, AGE), keepdims=True)
    by_fleet = ratio(pattern, highest) * placed(highest_f, "replicate", "year")
    by_fleet = by_fleet * last(history.presence)
    moves = description.movement.moves
    fishing = summed(by_fleet, FLEET) if moves is not None else summed(by_fleet, FLEET, AREA)
    natural = last(biology.mortality) * description.season_length
    settling = last(start.settling(description)) / description.size("stock")
    alive = equilibrium.by_season_and_area(
        natural + fishing, settling, None if moves is None else last(moves)
    )

    equation = description.choices.equation
    if equation is Equation.BARANOV:
        killed = fishing / (fishing + natural) * (1 - exp(-fishing - natural))
    else:
        killed = (1 - exp(-fishing)) * exp(-equation.before_catch * natural)
    weight = last(history.selection.counts_as[Measure.CATCH_WEIGHT])
    catch = alive * killed * ratio(by_fleet, fishing) * weight

    early = last(biology.f_before_spawning) * fishing + last(biology.m_before_spawning) * natural
    ssb = at(alive * exp(-early), SEASON, biology.spawning_season)
    ssb = ssb * last(start.fecundity(description))
    pooled_f = summed(averaged(fishing, alive, STOCK, SEX, AREA), SEASON)
    return PerRecruit(
        f_at_age=pooled_f.reshape(*pooled_f.shape[: YEAR + 1], -1),
        ssb=whole(ssb),
        parents=whole(ssb[..., 0 if description.lag else 1 :]),
        catch=whole(np.nan_to_num(catch)),
    )
