"""Shares among ages the catches that a VPA is given only as sums.

A fleet that never has ages takes those of the other fleets in the same year. Any other sum is
shared out by the fleet's selectivity in nearby years times the numbers present. Those numbers
depend on the catch, so the two are found in turn.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from estimators.parts.fish.stock import FishInputs
from stocks.data import Floats
from stocks.population import Array, namespace

ROUNDS = 30
"""Each shrinks the error by about half the share of a cohort that is caught in such years."""
_NEARBY_YEARS = 3.0


def nearness(count: int, reach: float = _NEARBY_YEARS) -> Floats:
    """The weight of each other year or age (columns) in what is usual about one (rows)."""
    apart = np.abs(np.subtract.outer(range(count), range(count)))
    return np.exp(-apart / reach) * (apart > 0)


def ratio(numerator: Array, denominator: Array) -> Array:
    """Of amounts that are not negative, where nothing over nothing is 0."""
    return numerator / namespace(denominator).where(denominator > 0, denominator, 1.0)


class Sharing(NamedTuple):
    """Each begins (fleet, year)."""

    known: Array
    """The catch at age that does not depend on the fit."""
    unaged: Array
    within: Array
    """The ages that the unaged catch is to be shared among."""
    aged: Array
    """Whether the fleet has a catch with some ages."""
    telling: Array
    """Those that show its selectivity: the ones with all ages, if it has any."""

    @classmethod
    def of(cls, inputs: FishInputs) -> "Sharing":
        known, unaged = jnp.nan_to_num(inputs.catch), jnp.nan_to_num(inputs.unaged)
        blank = jnp.isnan(inputs.catch)
        aged, within = known.any(axis=-1), blank & (unaged > 0)[..., None]
        whole = aged & ~blank.any(axis=-1)
        others = known.sum(axis=0) * within
        borrows = ~aged.any(axis=1, keepdims=True) & (aged == whole).all(axis=0) & others.any(-1)
        borrowed = (unaged * borrows)[..., None] * ratio(others, others.sum(axis=-1, keepdims=True))
        telling = jnp.where(whole.any(axis=1, keepdims=True), whole, aged)
        return cls(known + borrowed, unaged * ~borrows, within & ~borrows[..., None], aged, telling)

    def times(self, factors: Array) -> "Sharing":
        """With a factor on each catch at age. That of a sum is at its first age."""
        is_first = self.within & (jnp.cumsum(self.within, axis=-1) == 1)
        unaged = self.unaged * (factors * is_first).sum(axis=-1)
        return self._replace(known=self.known * factors, unaged=unaged)

    def first(self) -> Array:
        """Catches shared as those of nearby years were, once any plus groups there are shared."""
        return self._shared(self._shared(self.known, 1.0), 1.0)

    def again(self, f: Array, per_unit_f: Array) -> Array:
        """From each fleet's F, and the catch that a unit of F takes in each year at each age."""
        return self._shared(f, per_unit_f)

    def _shared(self, pattern: Array, available: Array) -> Array:
        usual = nearness(pattern.shape[1]) @ (pattern * self.telling[..., None])
        same_year = (pattern * self.aged[..., None]).sum(axis=0)
        of_others = jnp.where(self.aged.any(axis=0)[:, None], same_year, usual.sum(axis=0))
        usual = jnp.where(self.aged.any(axis=1)[:, None, None], usual, of_others)
        usual = jnp.where((usual * self.within).any(axis=-1, keepdims=True), usual, 1.0)
        weights = usual * available * self.within
        return self.known + self.unaged[..., None] * ratio(weights, weights.sum(-1, keepdims=True))
