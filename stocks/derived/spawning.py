"""What each animal adds to the parents, and where and when the first age class arrives."""

import numpy as np

from stocks.data import Floats
from stocks.description import Description
from stocks.grid import AREA, SEASON, at, placed, shares_along, spread


def fecundity(description: Description) -> Floats:
    """Its share of a mature female; or its mature weight, or the eggs of that."""
    biology = description.biology
    if biology.maturity is None:
        return placed(0.0)
    maturity = at(biology.maturity, SEASON, biology.spawning_season)
    if description.choices.has_capacity:
        is_female = placed(np.array([1.0, 0.0]), "sex") if description.size("sex") > 1 else 0.5
        return maturity * is_female
    if biology.stock_weight is None:
        return placed(0.0)
    mature_weight = maturity * at(biology.stock_weight, SEASON, biology.spawning_season)
    return mature_weight if biology.fecundity is None else mature_weight * biology.fecundity


def area_shares(description: Description, *, usual: bool = False) -> Floats:
    """Of each stock; or of its first age class, if animals live in one area until they move.

    The `usual` ones are those that each year's vary about.
    """
    movement, weights = description.movement, description.movement.distribution
    if usual and movement.mean_distribution is not None:
        weights = movement.mean_distribution
    return shares_along(spread(weights * movement.shift, {AREA: description.size("area")}), AREA)


def settling(description: Description, *, usual: bool = False) -> Floats:
    """The share of a year's first age class that starts each season, sex and place."""
    stays, arrival = description.movement.moves is not None, description.recruitment.arrival
    if arrival is None:
        arrival = placed(1.0 * (np.arange(description.size("season")) == 0), "season")
    elif usual:
        arrival = arrival[:, -1:]
    in_place = area_shares(description, usual=usual) if stays else 1.0
    return description.sex_shares * in_place * arrival
