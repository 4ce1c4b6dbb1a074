"""Negative log-likelihoods, without the constants that no parameter can change."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

from stocks.population import Array


def normal(residual: Array, sd: Array) -> Array:
    """Of each residual, for a known `sd`."""
    return 0.5 * (residual / sd) ** 2


def multinomial(counts: Array, observed: Array, expected: Array) -> Array:
    """Of each cell, measured from a perfect fit. Both sets of proportions must be positive."""
    return counts * jnp.log(observed / expected)


def dirichlet_multinomial(counts: Array, expected: Array, dispersion: Array) -> Array:
    """What overdispersion adds to `multinomial`, for samples along the first axis.

    The variance is the multinomial's times 1 + (n - 1) `dispersion` (Kitakado et al., eq. 8).
    """
    concentration = 1 / dispersion - 1
    cells = _rising_excess(concentration * expected, counts).sum(axis=0)
    return _rising_excess(concentration, counts.sum(axis=0)) - cells


def dirichlet(log_shares: Array, concentration: Array) -> Array:
    """Of each set of shares, along the last axis."""
    constant = gammaln(concentration).sum() - gammaln(concentration.sum())
    return constant - ((concentration - 1) * log_shares).sum(axis=-1)


def _rising_excess(a: Array, n: Array) -> Array:
    """ln Gamma(a + n) - ln Gamma(a) - n ln a, which plain `gammaln` loses for large `a`."""
    return (a + n - 0.5) * jnp.log1p(n / a) - n + _stirling_error(a + n) - _stirling_error(a)


def _stirling_error(z: Array) -> Array:
    small, large = jnp.where(z < 20, z, 1.0), jnp.where(z < 20, 20.0, z)
    exact = gammaln(small) - (small - 0.5) * jnp.log(small) + small - 0.5 * jnp.log(2 * jnp.pi)
    w = 1 / large**2
    return jnp.where(z < 20, exact, (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / large)
