"""The mean SSB that a stock settles about, when its recruits, M and survival vary lognormally."""

from typing import NamedTuple

import numpy as np

from management.autoregression import autoregressive
from management.reference_points.equilibrium import Equilibrium
from stocks.data import Floats

_CHAINS, _YEARS, _SETTLING = 24, 100, 50


class Variation(NamedTuple):
    """By replicate."""

    sd: Floats
    autocorrelation: Floats
    """These two are of log recruits."""
    survival_sd: Floats
    """Of the log of each age's survivors, as (replicate, 1, age)."""
    lag: int
    """Years from spawning to recruitment."""
    mortality_sd: float = 0.0
    mortality_autocorrelation: float = 0.0
    """These two are of log M, which keeps its mean."""


def mean_ssb(stock: Equilibrium, variation: Variation, f: Floats) -> Floats:
    """By replicate, for a stock whose curve is of mean recruits; NaN if it has no such size.

    The equilibrium with mean recruits and mean survival is exact where the curve is flat, as a
    segmented one is above its break. On a smooth curve the swings in SSB move the mean too, so
    there the stock is simulated. So it is with a random M, whose good years save more than its bad
    years kill. Chance moves a stock with sexes, seasons or areas as it would the pooled stock.
    """
    curve, rate = stock.curve, stock.as_mean_f(f)[:, None]
    assert curve
    surviving = np.exp(variation.survival_sd**2 / 2)
    pooled = Equilibrium(stock.conditions._replace(survival_factor=surviving), curve)
    ssb = pooled.ssb(rate)[:, 0]
    if variation.mortality_sd:
        ssb = _simulated(pooled, variation, rate)
    elif curve.form in ("beverton_holt", "ricker") and variation.sd.any():
        ssb = np.where(variation.sd > 0, _simulated(pooled, variation, rate), ssb)
    whole, as_one = stock.ssb(f[:, None]), Equilibrium(stock.conditions, curve).ssb(rate)
    # At the break of a segmented curve, the pooled stock may have crashed where this has not.
    ssb = np.where(as_one > 0, ssb[:, None] * (whole / as_one), np.maximum(whole, ssb[:, None]))
    return np.where(ssb > 0, ssb, np.nan)[:, 0]


def _simulated(stock: Equilibrium, variation: Variation, f: Floats) -> Floats:
    """From equilibrium. All stocks have the same draws, balanced to have the right mean."""
    curve, own, rho = stock.curve, stock.conditions, variation.autocorrelation[:, None]
    assert curve
    draws = np.random.RandomState(0)
    normals = draws.normal(size=(_CHAINS, _YEARS))
    shocks = draws.normal(size=(_YEARS, _CHAINS // 2, variation.survival_sd.shape[-1]))
    shocks = np.concatenate([shocks, -shocks], axis=1)
    standard = autoregressive(normals * np.sqrt(1 - rho**2)[..., None], rho)
    luck = np.exp(variation.sd[:, None, None] * standard)
    luck /= luck.reshape(len(luck), -1).mean(axis=1)[:, None, None]
    surviving, excess = own.surviving(f), _mortality_factors(variation, draws) - 1
    numbers = (own.per_recruit(f) * stock.recruits(f)[..., None]).repeat(_CHAINS, axis=1)
    parents, total = [own.parents(numbers, f)] * variation.lag, np.zeros(numbers.shape[:2])
    for year in range(-_SETTLING, _YEARS):  # it settles on the draws that it ends with
        luck_in_m = -own.mortality * excess[:, year, None]
        left = numbers * surviving * np.exp(variation.survival_sd * shocks[year] + luck_in_m)
        numbers[..., 1:] = left[..., :-1]
        numbers[..., -1] += left[..., -1] * own.plus_group
        spawning = parents[-variation.lag] if variation.lag else own.parents(numbers, f)
        numbers[..., 0] = curve.recruits(spawning) * luck[..., year]
        ssb = own.ssb(numbers, f)
        parents = [*parents[1:], ssb]
        if year >= 0:
            total += ssb
    return total.mean(axis=1) / _YEARS


def _mortality_factors(variation: Variation, draws: np.random.RandomState) -> Floats:
    """(chain, year), in opposite pairs and with a mean of 1."""
    rho = variation.mortality_autocorrelation
    standard = autoregressive(draws.normal(size=(_CHAINS // 2, _YEARS)) * np.sqrt(1 - rho**2), rho)
    factors = np.exp(variation.mortality_sd * np.vstack([standard, -standard]) / standard.std())
    return factors / factors.mean()
