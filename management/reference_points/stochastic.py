"""Fmsy and Fp05 under chance in recruits, biology and the assessment, as ICES's eqsim has them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from management.autoregression import autoregressive
from management.conditions import Conditions
from stocks import recruit_curves
from stocks.data import Floats, Ints
from stocks.recruit_curves import CurveForm, Pairs

YEARS, POOLED = 200, 50
_MOST_SDS = 3
_FORMS: tuple[CurveForm, ...] = ("mean", "segmented", "beverton_holt", "ricker")
"""In the order of the kernel's branches."""


class Recruitment(NamedTuple):
    """By simulation."""

    form: Ints
    level: Floats
    ssb: Floats
    factor: Floats
    """(simulation, year): recruits over their median."""
    lag: int


class Outcome(NamedTuple):
    """By F, over the pooled years of all simulations."""

    f: Floats
    catch: Floats
    ssb: Floats
    """These two are medians."""
    risk: Floats

    @property
    def best(self) -> int | None:
        """The position of the highest catch, unless the values of F do not bracket it."""
        best = int(np.nan_to_num(self.catch).argmax())
        return best if 0 < best < len(self.f) - 1 else None

    def f_at_risk(self, risk: float) -> float:
        """NaN if even no fishing is riskier, and infinite if none of the F tried is as risky."""
        if not len(over := np.flatnonzero(self.risk > risk)):
            return np.inf
        ends = slice(over[0] - 1, over[0] + 1)
        return float(np.interp(risk, self.risk[ends], self.f[ends])) if over[0] else np.nan


def bootstrap(
    forms: Sequence[CurveForm], pairs: Pairs, lag: int, count: int, random: np.random.RandomState
) -> Recruitment:
    """Each resample of one replicate's `pairs` keeps its likeliest curve."""
    known, first = np.flatnonzero(pairs.known[0]), np.zeros((count, 1), int)
    resampled = pairs.take(first, known[random.randint(len(known), size=(count, len(known)))])
    fits = [recruit_curves.fit(form, resampled) for form in forms]
    best = np.nan_to_num([one.log_likelihood for one in fits], nan=-np.inf).argmax(axis=0)

    def chosen(each: Sequence[Floats]) -> Floats:
        return np.array(each)[best, np.arange(count)]

    original = pairs.take(first, known[None])
    deviations = chosen([original.deviations(one.curve) for one in fits])
    deviations -= deviations.mean(axis=1, keepdims=True)
    lagged = (deviations[:, 1:] * deviations[:, :-1]).sum(axis=1)
    rho = lagged / (deviations**2).sum(axis=1).clip(1e-300)
    standard = autoregressive(random.normal(size=(count, YEARS)), rho)
    standard = (standard * np.sqrt(1 - rho**2)[:, None]).clip(-_MOST_SDS, _MOST_SDS)
    return Recruitment(
        form=np.array([_FORMS.index(form) for form in forms])[best],
        level=chosen([one.curve.level for one in fits]),
        ssb=chosen([one.curve.ssb for one in fits]),
        factor=np.exp(standard * chosen([one.sd for one in fits])[:, None]),
        lag=lag,
    )


def simulate(
    conditions: Conditions,
    recruitment: Recruitment,
    f: Floats,
    error: Floats,
    blim: float,
    random: np.random.RandomState,
) -> Outcome:
    """Of one replicate. `error` is a factor on F, as (simulation, year). All F share the draws."""
    own = conditions
    fished = np.flatnonzero(np.isfinite(own.selectivity[0]).all(axis=-1))
    biology_year = random.randint(own.mortality.shape[1], size=error.shape)
    fishery_year = fished[random.randint(len(fished), size=error.shape)]
    spawning = own.maturity * own.stock_weight * np.exp(-own.m_before * own.mortality)
    biology = np.array([own.mortality[0], spawning[0], own.f_before[0]])
    fishery = np.array([own.selectivity[0], own.catch_weight[0]])
    alive = own.averaged().per_recruit(np.zeros((1, 1)))[0, 0]
    pulse = {"pulse": 0.0, "pope": 0.5}.get(own.equation, -1.0)
    drawn = (biology, biology_year, fishery, fishery_year, recruitment)
    found = []
    for rate in f:
        catch, ssb = _project(rate * error, *drawn, alive, own.plus_group, pulse)
        found.append((np.median(catch), np.median(ssb), (ssb < blim).mean()))
    return Outcome(f, *np.transpose(found))


@njit(cache=True, nogil=True, error_model="numpy")
def _project(
    f: Floats,
    biology: Floats,
    biology_year: Ints,
    fishery: Floats,
    fishery_year: Ints,
    recruitment: Recruitment,
    unfished: Floats,
    plus_group: bool,
    pulse: float,
) -> tuple[Floats, Floats]:
    """Catch and SSB in the pooled years. `pulse` is when it comes, or -1 for Baranov's equation."""
    catch, ssb, ages, lag = np.zeros(f.shape), np.zeros(f.shape), len(unfished), recruitment.lag
    for run in range(len(f)):
        form, level, scale = recruitment.form[run], recruitment.level[run], recruitment.ssb[run]
        numbers = unfished * level
        for year in range(YEARS):
            b, s, rate = biology_year[run, year], fishery_year[run, year], f[run, year]
            for age in range(ages - 1, -1, -1):
                if age == 0 and year >= lag:
                    p = ssb[run, year - lag] / scale
                    shape = min(p, 1.0) if form == 1 else p / (1 + p) if form == 2 else 1.0
                    shape = p * math.exp(1 - p) if form == 3 else shape
                    numbers[0] = level * shape * recruitment.factor[run, year]
                own, m, alive = rate * fishery[0, s, age], biology[0, b, age], numbers[age]
                before = biology[2, b, age] * own
                ssb[run, year] += alive * biology[1, b, age] * (math.exp(-before) if before else 1)
                left = alive * math.exp(-own - m)
                if pulse < 0:
                    catch[run, year] += (alive - left) * own / (own + m) * fishery[1, s, age]
                else:
                    taken = (1 - math.exp(-own)) * math.exp(-m * pulse)
                    catch[run, year] += alive * taken * fishery[1, s, age]
                if age == ages - 1:
                    numbers[age] = left * plus_group
                else:
                    numbers[age + 1] = left + (numbers[age + 1] if age == ages - 2 else 0.0)
    return catch[:, -POOLED:], ssb[:, -POOLED:]
