"""Populations at equilibrium, and the harvest rate that gives the greatest lasting yield."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from stocks.population import Array

Given = TypeVar("Given")


def per_birth(mortality: Array) -> Array:
    """Numbers at age (the last axis), the last age being a plus group."""
    alive = jnp.exp(mortality - jnp.cumsum(mortality, axis=-1))
    return alive.at[..., -1].divide(-jnp.expm1(-mortality[..., -1]))


def log_depletion(replacement: Array, resilience: Array, compensation: Array) -> Array:
    """Where Pella-Tomlinson births just replace a stock; NaN if they cannot.

    `replacement` is the births that each birth leads to, at the birth rate of carrying capacity.
    """
    return jnp.log(1 - (1 / replacement - 1) / resilience) / compensation


def best_share(log_yield: Callable[[Array, Given], Array], given: Given) -> tuple[Array, Given]:
    """The share whose logarithm maximises `log_yield`, which is NaN where nothing lasts.

    It is 0 if below 0.0001, and NaN if above 0.9. `given` holds all that depends on parameters. It
    is returned cut off from them unless the share is between those, since the slopes of a result
    that does not exist would spoil every other result's gradient.
    """

    def newton(log_share: Array, inputs: Given) -> Array:
        slope, curvature = jax.jvp(
            lambda at: jax.grad(log_yield)(at, inputs), (log_share,), (jnp.ones(()),)
        )
        return log_share - slope / curvature

    grid, fixed = jnp.linspace(np.log(1e-4), np.log(0.9), 150), lax.stop_gradient(given)
    top = jnp.nan_to_num(jax.vmap(log_yield, (0, None))(grid, fixed), nan=-jnp.inf).argmax()
    near = lax.fori_loop(0, 3, lambda _, log_share: newton(log_share, fixed), grid[top])
    exists = (top > 0) & (top < len(grid) - 1) & jnp.isfinite(log_yield(near, fixed))
    given = jax.tree.map(lambda live, cut: jnp.where(exists, live, cut), given, fixed)
    # So near the maximum, the derivative of one more step is that of the maximum itself.
    share = jnp.where(exists, jnp.exp(newton(near, given)), jnp.nan)
    return jnp.where(top > 0, share, 0.0), given
