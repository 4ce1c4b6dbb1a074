"""Values of the parameters and states, each for some replicate of a batch."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from stocks.data import Flags, Floats, Ints
from stocks.status import Status


@dataclass(eq=False)
class Rows:
    """Arrays that all start with one axis."""

    def take(self, which: Ints | Flags | slice) -> Self:
        """A copy."""
        return type(self)(*(getattr(self, one.name)[which].copy() for one in fields(self)))

    def copy(self) -> Self:
        return self.take(slice(None))

    def put(self, which: Ints | Flags, other: Self) -> None:
        for one in fields(self):
            getattr(self, one.name)[which] = getattr(other, one.name)


@dataclass(eq=False)
class Points(Rows):
    replicate: Ints
    x: Floats
    states: Floats
    inverse: Floats
    """The inverse Hessian in x with which a search starts, or ended. Only a search needs it."""
    gradient: Floats
    objective: Floats
    status: Ints

    @classmethod
    def at(cls, replicate: Ints, x: Floats, states: Floats, inverse: Floats | None = None) -> Self:
        count = len(replicate)
        inverse = np.zeros((count, 0, 0)) if inverse is None else inverse
        unknown = np.full(count, np.inf), np.full(count, int(Status.NOT_FINITE))
        return cls(replicate, np.array(x), np.array(states), inverse, np.zeros(x.shape), *unknown)

    def __len__(self) -> int:
        return len(self.replicate)

    @property
    def converged(self) -> Flags:
        return self.status == Status.CONVERGED

    def improve(self, which: Ints, others: Self) -> Flags:
        """Take those of the `others` that have converged where these have not, or are lower."""
        had, has = self.converged[which], others.converged
        is_better = np.where(had == has, others.objective < self.objective[which], has)
        self.put(which[is_better], others.take(is_better))
        return is_better
