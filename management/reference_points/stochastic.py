"""Fmsy and Fp05 under chance in recruits, biology and the assessment, as ICES's eqsim has them."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.optimize import brentq, minimize_scalar

from management.autoregression import autoregressive
from stocks import recruit_curves
from stocks.choices import Equation
from stocks.data import Floats, Ints
from stocks.per_recruit import PerRecruitInputs
from stocks.recruit_curves import CurveForm, Pairs

YEARS, POOLED = 200, 50
_MOST_SDS = 3
_PRECISION = 0.002
"""Of a search for F, as a share of it."""
_PAST_THE_TOP = 0.8
"""The share of the highest yield below which no higher F is tried."""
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
    """At one F, over the pooled years of all simulations."""

    catch: float
    ssb: float
    """These two are medians."""
    risk: float


class Search:
    """For the values of F that matter. `tried` rises, and brackets them."""

    def __init__(self, outcome: Callable[[float], Outcome], tried: Floats) -> None:
        self.outcome, self._tried = cache(outcome), tried.tolist()

    def highest_yield(self) -> float:
        """Infinite if the yield still rises at the last F tried."""
        catches: list[float] = []
        for f in self._tried:
            catches.append(self.outcome(f).catch)
            if catches[-1] < _PAST_THE_TOP * max(catches):
                break
        best = int(np.nan_to_num(catches).argmax())
        if best == len(self._tried) - 1:
            return np.inf
        low, high = self._tried[best - 1] if best else 0.0, self._tried[best + 1]
        found = minimize_scalar(
            lambda f: -self.outcome(f).catch,
            bounds=(low, high),
            method="bounded",
            options={"xatol": _PRECISION * high},
        )
        return float(found.x if -found.fun >= catches[best] else self._tried[best])

    def at_risk(self, risk: float) -> float:
        """NaN if even no fishing is riskier, and infinite if none of the F tried is as risky."""
        if self.outcome(0.0).risk > risk:
            return np.nan
        for low, high in pairwise([0.0, *self._tried]):
            if self.outcome(high).risk > risk:
                return brentq(
                    lambda f: self.outcome(f).risk - risk, low, high, xtol=_PRECISION * high
                )
        return np.inf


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


def simulator(
    conditions: PerRecruitInputs,
    recruitment: Recruitment,
    error: Floats,
    blim: float,
    random: np.random.RandomState,
) -> Callable[[float], Outcome]:
    """Of one replicate. `error` is a factor on F, as (simulation, year). All F share the draws."""
    own = conditions
    fished = np.flatnonzero(np.isfinite(own.selectivity[0]).all(axis=-1))
    biology_year = random.randint(own.mortality.shape[1], size=error.shape)
    fishery_year = fished[random.randint(len(fished), size=error.shape)]
    spawning = own.maturity * own.stock_weight * np.exp(-own.m_before * own.mortality)
    biology = np.array([own.mortality[0], spawning[0], own.f_before[0]])
    fishery = np.array([own.selectivity[0], own.catch_weight[0]])
    alive = own.averaged().per_recruit(np.zeros((1, 1)))[0, 0]
    pulse = -1.0 if own.equation is Equation.BARANOV else own.equation.before_catch
    drawn = (biology, biology_year, fishery, fishery_year, recruitment)

    def outcome(f: float) -> Outcome:
        catch, ssb = _project(f * error, *drawn, alive, own.plus_group, pulse)
        return Outcome(float(np.median(catch)), float(np.median(ssb)), float((ssb < blim).mean()))

    return outcome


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
