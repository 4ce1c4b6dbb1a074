"""The mean SSB that a stock settles about, when its recruits, M and survival vary lognormally."""

from typing import NamedTuple

import numpy as np

from management.autoregression import autoregressive
from management.per_recruit import PerRecruitInputs
from management.reference_points.equilibrium import Equilibrium
from stocks.data import Floats
from stocks.recruit_curves import Curve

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


def mean_ssb(conditions: PerRecruitInputs, curve: Curve, variation: Variation, f: Floats) -> Floats:
    """By replicate, at a mean F of `f`; NaN if the stock has no such size.

    The equilibrium with mean recruits and mean survival is exact where the curve is flat, as a
    segmented one is above its break. On a smooth curve the swings in SSB move the mean too, so
    there the stock is simulated. So it is with a random M, whose good years save more than its bad
    years kill.
    """
    conditions = conditions._replace(survival_factor=np.exp(variation.survival_sd**2 / 2))
    level = curve.level * np.exp(np.ascontiguousarray(variation.sd) ** 2 / 2)
    stock, rate = Equilibrium(conditions, curve._replace(level=level)), f[:, None]
    ssb = stock.ssb(rate)[:, 0]
    if variation.mortality_sd:
        ssb = _simulated(stock, variation, rate)
    elif curve.form in ("beverton_holt", "ricker") and variation.sd.any():
        ssb = np.where(variation.sd > 0, _simulated(stock, variation, rate), ssb)
    return np.where(ssb > 0, ssb, np.nan)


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
