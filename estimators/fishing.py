"""The catch equations. Under each, a share exp(-F - M) survives the year."""

import jax.numpy as jnp
from jax import lax

from stocks.population import Array

_HIGHEST_F = 3.0
"""Where numbers are given and the catch would need more."""


def share_caught(equation: str, f: Array, m: Array) -> Array:
    return f * exposure(equation, f, m)


def exposure(equation: str, f: Array, m: Array) -> Array:
    """The catch for each unit of F, as a share of the numbers at the start of the year."""
    if equation == "baranov":
        return mean_survival(f + m)
    return mean_survival(f + 1e-12) * (jnp.exp(-m / 2) if equation == "pope" else 1.0)


def mean_survival(z: Array) -> Array:
    return -jnp.expm1(-z) / z


def f_from_survivors(equation: str, survivors: Array, catch: Array, m: Array) -> Array:
    ratio = catch / survivors
    f = jnp.log1p(ratio * jnp.exp(-m if equation == "pulse" else -m / 2))
    if equation != "baranov":
        return f

    def newton(f: Array, ratio: Array, m: Array) -> Array:
        z = f + m
        rise = jnp.expm1(z)
        return f - (f * rise - ratio * z) / (rise * m / z + f * (rise + 1))

    # From so near the root, two steps carry the first and second derivatives.
    for _ in range(2):
        f = lax.stop_gradient(newton(f, ratio, m))
    return newton(newton(f, ratio, m), ratio, m)


def f_from_numbers(equation: str, numbers: Array, catch: Array, m: Array) -> Array:
    share = jnp.minimum(catch / numbers, share_caught(equation, _HIGHEST_F, m))
    if equation != "baranov":
        return -jnp.log1p(-share * jnp.exp(m / 2 * (equation == "pope")))
    f = -jnp.log1p(-share)
    for _ in range(5):
        z = f + m
        f -= (f * mean_survival(z) - share) / (mean_survival(z) * m + f * jnp.exp(-z)) * z
    return f
