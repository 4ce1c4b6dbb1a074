"""Multinomial samples, and classes that are known only as a sum."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy

from estimators.contract import Fitted
from estimators.parts.vectorised import log
from stocks.data import Floats
from stocks.population import Array

NEVER_NONE = 1e-12


class Counts(NamedTuple):
    """Samples along the first axis and classes along the last."""

    counts: Array
    perfect: Array
    """Each sample's log-likelihood under its own proportions."""

    @classmethod
    def of(cls, counts: Array) -> "Counts":
        counts = jnp.nan_to_num(counts)
        shares = counts / jnp.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)
        return cls(counts, xlogy(counts, shares).reshape(len(counts), -1).sum(axis=1))

    def misfit(self, expected: Array) -> Array:
        """Each sample's multinomial -ln L, from a perfect fit. `expected` need not sum to 1."""
        fit = (self.counts * log(expected)).sum(-1) - self.counts.sum(-1) * jnp.log(
            expected.sum(-1)
        )
        return self.perfect - fit.reshape(len(fit), -1).sum(axis=1)

    def impossible(self, expected: Array) -> Array:
        """The animals in classes that only `NEVER_NONE` gives a chance."""
        ruled_out = expected < 100 * NEVER_NONE * expected.sum(axis=-1, keepdims=True)
        return (self.counts > 1e-3) & ruled_out

    def fitted(
        self, expected: Array, weight: float, labels: tuple[np.ndarray, ...], bins: Floats
    ) -> Fitted:
        size = self.counts.sum(axis=-1, keepdims=True)
        size = jnp.where(size > 0, size, jnp.nan)
        expected = size * expected / expected.sum(axis=-1, keepdims=True)
        residual = (self.counts - expected) * jnp.sqrt(weight / expected)
        sample, column = np.nonzero(np.isfinite(bins))
        source, area, year = (label[sample] for label in labels)
        cells = (array[sample, column] for array in (self.counts + 0 * size, expected, residual))
        return Fitted(source, area, year, bins[sample, column], *cells)


class Pooling(NamedTuple):
    """Classes, along the last axis, that are known only as a sum. The first stands for them all."""

    cells: Array
    first: Array

    @classmethod
    def of(cls, cells: Array) -> "Pooling":
        return cls(cells, cells & (cells.cumsum(axis=-1) == 1))

    def __call__(self, expected: Array) -> Array:
        together = (expected * self.cells).sum(axis=-1, keepdims=True)
        return jnp.where(self.cells, together * self.first, expected)
