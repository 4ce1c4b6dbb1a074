"""Length at age, and the means over lengths that make weights, maturity and selectivity by age."""

import numpy as np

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
    mean = limit * (1 - short.take(np.arange(len(description.ages)).clip(max=len(ages) - 1), AGE))
    if growth.length_departure is None:
        return mean
    return mean + _in_each_season(growth.length_departure, description, within_season)


def _in_each_season(by_moment: Floats, description: Description, within_season: float) -> Floats:
    """From an array whose last axis divides the year evenly."""
    seasons, moments = description.size("season"), by_moment.shape[-1]
    passed = (np.arange(seasons) + within_season) / seasons
    chosen = by_moment[..., (passed * moments + 1e-6).astype(int).clip(max=moments - 1)]
    return chosen.swapaxes(SEASON, -1)[..., 0]


def length_shares(description: Description, within_season: float) -> Floats:
    """The share of each age in each length class, on a last axis. The end classes are open."""
    from scipy.special import erfc

    growth, mean = description.growth, mean_lengths(description, within_season)
    sd, edges = growth.length_sd, growth.edges[1:]
    if growth.length_sd_factor is not None:
        sd = sd * _in_each_season(growth.length_sd_factor, description, within_season)
    if growth.is_lognormal:
        mean, edges = np.log(dense(mean.clip(1e-9))) - sd**2 / 2, np.log(edges)
    gaps = (edges - mean[..., None]) / (np.sqrt(2) * sd[..., None])
    return -np.diff(erfc(gaps) / 2, prepend=1.0, append=0.0)


def expected(shares: Floats, at_length: Floats) -> Floats:
    """The mean at each age of values by length. It never forms the whole product."""
    values = dense(at_length, (*at_length.shape[:-1], shares.shape[-1]))
    return np.vecdot(np.ascontiguousarray(shares), values)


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
        biology = biology.but(stock_weight=expected(shares, weights) * biology.condition)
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
