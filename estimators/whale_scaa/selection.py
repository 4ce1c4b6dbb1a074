"""Who is vulnerable to each fishery (App.9), in whichever form is cheapest for each use."""

from typing import NamedTuple

import jax.numpy as jnp

from stocks.population import Array


class Selection(NamedTuple):
    """Arrays begin (year, stock, sex), or (stock, sex) within a year, and go on as stated.

    Each slot is either by age or by length, and is zero in the other's curves. Curves that no slot
    uses are None, as `shares` is without lengths.
    """

    availability: Array
    """(1, age)."""
    by_age: Array
    """(slot, age)."""
    by_length: Array
    """(slot, length)."""
    shares: Array
    """(length, age)."""

    def vulnerable(self, numbers: Array) -> Array:
        """Numbers, by slot."""
        available, total = self.availability * numbers[..., None, :], 0.0
        if self.by_age is not None:
            total += (self.by_age * available).sum(axis=-1)
        if self.by_length is not None:
            at_length = (self.shares * available).sum(axis=-1)
            total += (self.by_length * at_length[..., None, :]).sum(axis=-1)
        return total

    def caught(self, exploitation: Array) -> Array:
        """The share of each age that all slots take together."""
        rate, total = exploitation[..., None], 0.0
        if self.by_age is not None:
            total += (rate * self.by_age).sum(axis=-2)
        if self.by_length is not None:
            total += ((rate * self.by_length).sum(axis=-2)[..., None] * self.shares).sum(axis=-2)
        return self.availability[..., 0, :] * total

    def at_age(self) -> Array:
        """Vulnerability, as (slot, age)."""
        by_age = 0.0 if self.by_age is None else self.by_age
        return self.availability * (
            by_age if self.by_length is None else by_age + self.by_length @ self.shares
        )

    def before_length(self) -> Array:
        """Vulnerability as (slot, age), leaving out whatever depends on length."""
        if self.by_age is None:
            return self.availability * jnp.ones_like(self.by_length[..., :1])
        return self.availability * jnp.where(self.by_age > 0, self.by_age, 1.0)

    def at_length(self, numbers: Array) -> Array:
        """Vulnerable numbers, as (slot, length)."""
        available, total = self.availability * numbers[..., None, :], 0.0
        if self.by_age is not None:
            total += (self.by_age * available) @ self.shares.mT
        if self.by_length is not None:
            total += self.by_length * (self.shares * available).sum(axis=-1)[..., None, :]
        return total
