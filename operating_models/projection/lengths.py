"""Length at age, and the means over lengths that make weights, maturity and selectivity by age."""

import numpy as np

from operating_models import samplers
from stocks.arrays import dense, exp, ratio
from stocks.data import Floats
from stocks.description import Description
from stocks.grid import AGE, SEASON, YEAR, at, placed


def mean_lengths(description: Description, within_season: float) -> Floats:
    """That far through each season. A plus group has one length, whatever ages the data have.

    Each cohort grows at each year's rate: L[a + 1] = L_inf - (L_inf - L[a]) exp(-k).
    """
    growth, ages = description.growth, description.estimates.ages
    limit, rate = growth.asymptotic_length, growth.growth_rate
    short = exp(-rate * (placed(ages, "age") - growth.age_at_zero_length))
    step = description.season_length * description.size("season")
    for year in range(1, rate.shape[YEAR]):
        short[:, year, ..., 1:] = short[:, year - 1, ..., :-1] * exp(-step * rate[:, year - 1])
    seasons = placed(np.arange(description.size("season")) + within_season, "season")
    short = short * exp(-rate * seasons * description.season_length)
    return limit * (1 - short.take(np.arange(len(description.ages)).clip(max=len(ages) - 1), AGE))


def length_shares(description: Description, within_season: float) -> Floats:
    """The share of each age in each length class, on a last axis. The end classes are open."""
    from scipy.special import erfc

    growth, mean = description.growth, mean_lengths(description, within_season)
    gaps = (growth.edges[1:] - mean[..., None]) / (np.sqrt(2) * growth.length_sd[..., None])
    return -np.diff(erfc(gaps) / 2, prepend=1.0, append=0.0)


def expected(shares: Floats, at_length: Floats) -> Floats:
    """The mean at each age of values by length. It never forms the whole product."""
    if at_length.shape[AGE] > 1:
        each = [
            expected(at(shares, AGE, i), at(at_length, AGE, i)) for i in range(shares.shape[AGE])
        ]
        return np.concatenate(each, axis=AGE)
    rows = [
        np.arange(np.prod(one.shape[:AGE])).reshape(one.shape[:AGE]) for one in (shares, at_length)
    ]
    of_shares, of_values = np.broadcast_arrays(*rows)
    values = dense(at_length, (*at_length.shape[:-1], shares.shape[-1]))
    sums = samplers.weighted_sums(
        dense(shares).reshape(-1, *shares.shape[AGE:]),
        of_shares.flatten(),
        values.reshape(-1, shares.shape[-1]),
        of_values.flatten(),
    )
    return sums.reshape(*of_shares.shape, -1)


def with_biology_by_age(description: Description) -> Description:
    """Weights and maturity by age, from any by length.

    Longer fish are heavier and likelier to be mature, so the maturity behind SSB is that of weight.
    """
    growth, biology = description.growth, description.biology
    weights, maturity = growth.weight_at_length, growth.maturity_at_length
    if weights is None and maturity is None:
        return description
    shares = length_shares(description, 0.0)
    if weights is not None:
        biology = biology.but(stock_weight=expected(shares, weights))
    if maturity is not None:
        shares = at(shares, SEASON, biology.spawning_season)
        counted = (
            weights if weights is not None and description.has_ssb else np.ones([1] * shares.ndim)
        )
        mature = ratio(
            expected(shares, np.nan_to_num(maturity) * counted), expected(shares, counted)
        )
        is_by_length = np.isfinite(maturity[..., 0])
        if biology.maturity is not None:
            mature = np.where(is_by_length, mature, biology.maturity)
        biology = biology.but(maturity=mature)
    return description.but(biology=biology)
