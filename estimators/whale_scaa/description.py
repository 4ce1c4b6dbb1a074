"""The whale catch-at-age model's fit as the source of truths."""

import numpy as np

from stocks.data import Data, Floats
from stocks.description import Description, HarvestLimit
from stocks.grid import placed
from stocks.population import Population

_WELL_SEEN = 0.25
"""A cohort's share of the age samples, over that of the one seen most."""
_LIMIT = HarvestLimit(most=1.0, easing=0.05)
"""Past 95% of an age class, those left fall along a hyperbola, as in the fit."""


def describe(fitted: Population, data: Data) -> Description:
    """Its catches are the fit's, which has taken the error out of those reported."""
    source = Description.of(fitted)
    homes = placed(np.arange(source.size("stock"))[:, None] == data.stock_of_area, "stock", "area")
    landings = placed(fitted.values("landings"), "replicate", "fleet", "area", "sex", "year")
    return source.but(
        recruitment=source.recruitment.but(
            sd=placed(_birth_sd(fitted, data), "replicate"),
            autocorrelation=placed(0.0),
        ),
        movement=source.movement.but(
            distribution=homes * placed(fitted.values("area_share"), "replicate", "year", "area"),
            mean_distribution=homes * placed(fitted.values("mean_area_share"), "replicate", "area"),
        ),
        fleets=source.fleets.but(total_catch=landings, limit=_LIMIT),
    )


def _birth_sd(fitted: Population, data: Data) -> Floats:
    """As estimated, or else of the cohorts that are well seen. A penalty holds others near 0."""
    if fitted.choices.estimates_recruitment_sd:
        return fitted.values("recruitment_sd").max(axis=1)
    sampled = np.isin(fitted.years, data.lengths.year)
    if data.catch_at_age:
        sampled[-len(data.years) :] |= data.catch_at_age.aged[0].any(axis=(0, 1))
    deviations, sds = fitted.values("birth_deviation", "stock", "year"), []
    for catches, own in zip(fitted.values("catch"), deviations, strict=True):
        catch = catches.sum(axis=(0, 1, 2))
        shares = catch / catch.sum(axis=1, keepdims=True).clip(1e-300) * sampled[:, None]
        seen = np.array([shares[:, :-1].trace(-year) for year in range(1, len(sampled))])
        sds.append(own[:, 1:][:, seen >= _WELL_SEEN * seen.max()].std(ddof=1))
    return np.array(sds)
