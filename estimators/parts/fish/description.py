"""A fit with fishing mortality as the source of truths. It keeps its F, and its catches follow."""

import numpy as np

from stocks.arrays import ratio
from stocks.data import Data
from stocks.description import Description, FirstYear
from stocks.grid import AGE, placed
from stocks.landings import landed_share
from stocks.population import Population


def describe(fitted: Population, data: Data) -> Description:
    """Any years after the last known numbers are as that one."""
    source = Description.of(fitted)
    numbers = fitted.values("numbers", "year", "age")
    known = int(np.isfinite(numbers[0, :, 0]).sum())
    by_fleet = fitted.values("fleet_mortality", "fleet", "year", "age")[:, :, :known]
    f_at_age = placed(by_fleet, "replicate", "fleet", "year", "age")
    f = f_at_age.max(axis=AGE, keepdims=True)
    first_class = placed(numbers[:, :known, 0], "replicate", "year")
    return source.but(
        first_year=FirstYear(placed(numbers[:, 0], "replicate", "age")),
        biology=source.biology.but(survival_error=np.nan_to_num(source.biology.survival_error)),
        recruitment=source.recruitment.but(first_class=first_class),
        fleets=source.fleets.but(
            f=f, selectivity_at_age=ratio(f_at_age, f), retention=landed_share(data)
        ),
    )
