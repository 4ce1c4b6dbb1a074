"""Selectivity as a free value for each group of ages."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from estimators.model import Block, Values
from estimators.options import Pattern
from stocks.data import Ints, within
from stocks.population import Array


class Patterns:
    def __init__(self, name: str, options: Mapping[str, Pattern], years: Ints, ages: Ints) -> None:
        """`options` is by fleet or survey."""
        self._name, labels, upper = name, list[str](), list[float]()
        self._given = np.array([np.ones(len(ages)) * (p.values or 1.0) for p in options.values()])
        # Position 0 stands for a value that is not estimated.
        self._place = np.zeros((len(options), len(years), len(ages)), int)
        for i, (owner, pattern) in enumerate(options.items()):
            for first_year in (years[0], *(pattern.blocks or ())):
                for first, last in pattern.groups or ():
                    parts = [owner, *[str(first_year)] * bool(pattern.blocks)]
                    labels.append(", ".join(parts) + f", {first}" + f"-{last}" * (last > first))
                    upper.append(np.log(pattern.most))
                    own = within(ages, (first, last))
                    self._place[i][np.ix_(years >= first_year, own)] = len(labels)
                    self._given[i, own] = 1
        self.block = Block(name, -0.3, (-14.0, upper), labels=labels)

    def __call__(self, values: Values) -> Array:
        """(fleet or survey, year, age)."""
        return self._given[:, None] * jnp.exp(jnp.append(0.0, values[self._name]))[self._place]
