"""The catch equations. Under each, a share exp(-F - M) survives the year."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from stocks.population import Array

_HIGHEST_F = 3.0
"""Where numbers are given and the catch would need more. Each use is counted as a `Limit`."""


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
    if equation == "baranov":
        return _baranov_backward(catch / survivors, m)
    return jnp.log1p(catch / survivors * jnp.exp(-m if equation == "pulse" else -m / 2))


def is_capped(equation: str, numbers: Array, catch: Array, m: Array) -> Array:
    return catch > numbers * share_caught(equation, _HIGHEST_F, m)


def f_from_numbers(equation: str, numbers: Array, catch: Array, m: Array) -> Array:
    share = jnp.minimum(catch / numbers, share_caught(equation, _HIGHEST_F, m))
    if equation == "baranov":
        return _baranov_forward(share, m)
    return -jnp.log1p(-share * jnp.exp(m / 2 * (equation == "pope")))


def _inverse(
    sign: int, guess: Callable[[Array, Array], Array], steps: int
) -> Callable[[Array, Array], Array]:
    """F from M and the catch over the numbers at the start (`sign` 1) or end (-1) of the year.

    Its derivatives are the root's. Those of Newton's steps took most of a VPA's time to compile.
    """

    def slopes(f: Array, m: Array) -> tuple[Array, Array, Array]:
        """The ratio at this F, and its derivatives in F and M."""
        z = f + m
        lost = -jnp.expm1(-sign * z)
        mean = sign * lost / z
        in_m = f * (1 - lost - mean) / z
        return f * mean, mean + in_m, in_m

    @jax.custom_jvp
    def solve(ratio: Array, m: Array) -> Array:
        def newton(_: int, f: Array) -> Array:
            value, in_f, _ = slopes(f, m)
            return f - (value - ratio) / in_f

        return lax.fori_loop(0, steps, newton, guess(ratio, m))

    @solve.defjvp
    def change(given: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        f = solve(*given)
        _, in_f, in_m = slopes(f, given[1])
        return f, tangents[0] / in_f - tangents[1] * (in_m / in_f)

    return solve


_baranov_backward = _inverse(-1, lambda ratio, m: jnp.log1p(ratio * jnp.exp(-m / 2)), steps=4)
_baranov_forward = _inverse(1, lambda share, _: -jnp.log1p(-share), steps=5)
