"""How a catch is asked of a truth: what it is counted in, whose it is, and its highest F."""

from typing import NamedTuple

from stocks.data import Floats

MOST_F = 10.0
"""At any age, in taking a catch. What it leaves is the truth's `shortfall`."""


class Share(NamedTuple):
    """A part of the TAC. Within it, the catch is spread as the fishery's is."""

    amount: Floats
    """By replicate."""
    fleet: str | None = None
    area: str | None = None
    """These two are by default all."""


class Ceiling(NamedTuple):
    """On the F with which each share is taken.

    It is mean F over the `ages`, or else the highest. For a fleet that is driven by its catch, it
    is of all ages from recruitment.
    """

    f: float = MOST_F
    ages: tuple[int, int] | None = None
