"""Two seasons a year: births, half the deaths, the summer's catch, then the rest (eqs 1-3)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from estimators.parts.curves import positive
from estimators.parts.equilibrium import per_birth
from estimators.sei.biology import Biology
from estimators.sei.design import Design
from stocks.population import Array

_MOST_CAUGHT = 0.95
"""Of an area's or a stock's animals."""
_EASING = 0.01
"""So near to that, a catch starts to fall short. A corner would trap the optimiser."""
_NEVER_NONE = 1e-9


class Year(NamedTuple):
    """`run` stacks these along a first axis."""

    numbers: Array
    """At the start of winter, as (stock, sex, age)."""
    summer: Array
    """Animals but calves at the start of summer, as (stock, sex)."""
    mixing: Array
    """(stock, area). It is 1 on a breeding ground, beside its shares on the feeding grounds."""
    exploitation: Array
    """The share of a stock's summer animals that each area takes, as (stock, sex, area)."""


def run(design: Design, biology: Biology, catch: Array) -> Year:
    """From an unfished start. `catch` is (year, sex, area)."""
    sexes, mature = len(design.data.sexes), design.options.age_at_maturity
    structure = per_birth(design.by_age(biology.mortality[0, 0]))[1:]
    unfished = (
        biology.capacity[0][:, None, None]
        * structure
        / structure.sum()
        * jnp.ones((sexes, 1))
        / sexes
    )

    def births(older: Array, abundance: Array, capacity: Array) -> Array:
        """Equations 2.1, 2.3 and 5.5."""
        females = older[:, 0, mature:].sum(axis=-1) * sexes / 2
        homing = design.options.natal_homing
        depletion = abundance / capacity if homing == "A" else abundance.sum() / capacity.sum()
        if homing == "C":
            females = females.sum() * biology.capacity[0] / biology.capacity[0].sum()
        rise = biology.resilience * (1 - depletion**biology.compensation)
        return females * biology.birth_rate * jnp.maximum(1 + rise, 0.0)

    def step(older: Array, given: tuple[Array, ...]) -> tuple[Array, Year]:
        capacity, half_survival, mixing, catch = given
        by_sex = older.sum(axis=-1)
        abundance = by_sex.sum(axis=-1) + _NEVER_NONE
        calves = births(older, abundance, capacity)[:, None, None] * jnp.ones((sexes, 1)) / sexes
        if biology.response is not None:
            mixing *= jnp.exp(biology.response * (abundance / capacity - 1)[:, None])
            mixing /= mixing.sum(axis=-1, keepdims=True)
        mixing += design.breeds
        summer = by_sex * half_survival[:, 1:]
        exploitation = _exploitation(design, mixing, summer, catch)
        survival = half_survival[:, None] ** 2
        left = older * (survival[..., 1:] * (1 - exploitation.sum(axis=-1, keepdims=True)))
        plus = left[..., -2:].sum(axis=-1, keepdims=True)
        after = jnp.concatenate([calves * survival[..., :1], left[..., :-2], plus], axis=-1)
        numbers = jnp.concatenate([calves, older], axis=-1)
        return disperse(biology, after), Year(numbers, summer, mixing, exploitation)

    yearly = (biology.capacity, jnp.exp(-biology.mortality / 2), biology.mixing, catch)
    return lax.scan(step, unfished, yearly)[1]


def _exploitation(design: Design, mixing: Array, summer: Array, catch: Array) -> Array:
    """Equations 3.1 and 3.2: Omega X E, with neither E nor any stock's loss above 95%."""
    exposure = (design.concentration * mixing)[:, None]
    effort = catch / ((exposure * summer[..., None]).sum(axis=0) + _NEVER_NONE)
    wanted = exposure * _capped(effort)
    total = jnp.maximum(wanted.sum(axis=-1, keepdims=True), 0.5)
    return wanted * _capped(total) / total


def _capped(share: Array) -> Array:
    eased = _MOST_CAUGHT - positive(_MOST_CAUGHT - share, _EASING)
    return jnp.where(share < _MOST_CAUGHT - _EASING, share, eased)


def disperse(biology: Biology, animals: Array) -> Array:
    """Of an array with the stocks first, and two more axes."""
    if biology.dispersal is None:
        return animals
    return (biology.dispersal[..., None, None] * animals[:, None]).sum(axis=0)
