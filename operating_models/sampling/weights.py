"""Weights are measured, so estimators are told them where a truth's follow from length."""

from dataclasses import replace

import numpy as np

from operating_models.design.plan import Design
from operating_models.projection.lengths import with_biology_by_age
from operating_models.projection.selection import selection
from operating_models.scenarios import order
from operating_models.scenarios.continuing import continued
from stocks.arrays import exp, ratio
from stocks.data import Data, Floats
from stocks.description import Description
from stocks.grid import AGE, AREA, FLEET, SEASON, SEX, STOCK, at, averaged, picked


def as_measured(design: Design) -> Data:
    """The design's data, with those weights. They are the same in every replicate.

    The sexes count as in an unfished stock, and fleets and seasons by their effort.
    """
    data = design.data
    if not design.tells_weights:
        return data
    description = with_biology_by_age(order.applied(continued(design.outline, design), design))
    biology, fleets, chosen = description.biology, description.fleets, selection(description)
    assert biology.stock_weight is not None
    deaths = np.nan_to_num(biology.mortality) * np.ones(len(description.ages))
    alive = description.sex_shares * exp(deaths - deaths.cumsum(axis=AGE))
    caught = alive * chosen.killed * fleets.effort * np.where(fleets.f > 0, fleets.f, 1e-6)
    _, landed, weight, landed_weight = (
        averaged(one, caught, SEASON, FLEET, STOCK, SEX, AREA) for one in chosen.counts_as
    )
    season = biology.spawning_season
    told = {
        "stock_weight": averaged(at(biology.stock_weight, SEASON, season), alive, STOCK, SEX),
        "catch_weight": weight,
        "landings_weight": np.where(landed > 0, ratio(landed_weight, landed), weight),
        "discard_weight": np.where(
            landed < 1 - 1e-9, ratio(weight - landed_weight, 1 - landed), weight
        ),
    }
    if biology.maturity is not None and "maturity" not in design.real.biology:
        time = (season + biology.m_before_spawning) / description.size("season")
        mature = averaged(
            biology.maturity, alive * at(biology.stock_weight, SEASON, season), STOCK, SEX
        )
        told |= {"maturity": mature, "f_before_spawning": time, "m_before_spawning": time}
    own = {
        name: _as_table(told[name], description, design)
        for name in told.keys() & data.biology.keys()
    }
    following = {name: values for name, values in data.next_biology.items() if name not in own}
    return replace(data, biology={**data.biology, **own}, next_biology=following)


def _as_table(values: Floats, description: Description, design: Design) -> Floats:
    whole = np.broadcast_to(
        picked(values, "year", "age"), (len(description.years), len(description.ages))
    )
    return np.array(whole[design.of_data][:, np.isin(description.ages, design.data.ages)])
