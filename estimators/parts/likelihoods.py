"""Negative log-likelihoods, without the constants that no parameter can change."""

import jax.numpy as jnp
from jax.scipy.special import gammaln, log_ndtr, xlogy

from stocks.population import Array


def normal(residual: Array, sd: Array) -> Array:
    """Of each residual, for a known `sd`."""
    return 0.5 * (residual / sd) ** 2


def below(residual: Array, sd: Array) -> Array:
    """Of a normal value that is known only to be below one with this residual."""
    return -log_ndtr(residual / sd)


def multinomial(counts: Array, observed: Array, expected: Array) -> Array:
    """Of each cell, measured from a perfect fit. Both sets of proportions must be positive."""
    return counts * jnp.log(observed / expected)


def poisson(counts: Array, expected: Array) -> Array:
    """Of each count, measured from a perfect fit."""
    return expected - counts + xlogy(counts, counts) - counts * jnp.log(expected)


def negative_binomial(counts: Array, expected: Array, variance: Array) -> Array:
    """Of each count, from a perfect fit, where its mean varies with this squared CV (sei, 6.4)."""
    spread = jnp.log1p((expected - counts) * variance / (1 + counts * variance))
    return xlogy(counts, counts) - counts * jnp.log(expected) + (1 / variance + counts) * spread


def negative_binomial_scale(counts: Array, variance: Array) -> Array:
    """What `negative_binomial` leaves out that depends on the variance."""
    size = 1 / variance
    return (size + counts) * jnp.log1p(counts / size) - _rising_excess(size, counts) - counts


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
