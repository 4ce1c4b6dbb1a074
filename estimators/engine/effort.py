"""How hard to optimise a program, for the fits that it is to make.

The choice depends on the work alone, and never on a clock or on what is in the cache. Programs of
different efforts round differently, and a run must give the same numbers however it is resumed.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto

SOME_FITS = 256
"""What is expected unless a caller says otherwise."""
_MODEST_FROM, _FULL_FROM = 1e5, 5e7
"""The fits, times the cost of each, from which more effort repays itself."""

_FITS = ContextVar[float]("fits", default=SOME_FITS)


class Effort(Enum):
    QUICK = auto()
    """It compiles in a quarter of the time of `FULL`, and runs four times as long."""
    MODEST = auto()
    """It compiles in half the time, and runs a third longer."""
    FULL = auto()

    @classmethod
    def repaid(cls, cost: float) -> "Effort":
        """By the fits that are expected. The `cost` of one is its parameters squared, or more."""
        if "xla_backend_optimization_level" in os.environ.get("XLA_FLAGS", ""):
            return cls.FULL  # which overrides nothing
        work = _FITS.get() * cost
        return cls.QUICK if work < _MODEST_FROM else cls.MODEST if work < _FULL_FROM else cls.FULL


@contextmanager
def expecting(fits: float) -> Iterator[None]:
    token = _FITS.set(fits)
    try:
        yield
    finally:
        _FITS.reset(token)
