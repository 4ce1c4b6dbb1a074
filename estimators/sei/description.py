"""The sei whale model's fit as the source of truths. Its births do not vary by chance."""

import numpy as np

from stocks.data import Data
from stocks.description import Description, HarvestLimit
from stocks.grid import placed
from stocks.population import Population

_LIMIT = HarvestLimit(most=0.95, easing=0.01, of_areas=True)
"""No more than 95% of an area's or a stock's animals are taken, as in the fit."""


def describe(fitted: Population, data: Data) -> Description:
    source = Description.of(fitted)
    mixing = placed(fitted.values("mixing_at_capacity"), "replicate", "stock", "year", "area")
    catch = placed(np.nan_to_num(data.catch.total[0]), "fleet", "area", "sex", "year")
    return source.but(
        recruitment=source.recruitment.but(sd=placed(0.0), autocorrelation=placed(0.0)),
        movement=source.movement.but(distribution=mixing),
        fleets=source.fleets.but(total_catch=catch, limit=_LIMIT),
    )
