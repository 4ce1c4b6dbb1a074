"""Smooth terminal exploitation: its second differences are normal (Kitakado et al., eq. 12).

That equation draws each cohort's rate given the two after it, in the last year from the two older
ages and at the oldest age from the two later years. So each bend is the deviation of one cohort.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Term, Values
from estimators.parts import likelihoods
from estimators.parts.deviations import Spread, normaliser
from estimators.whale_vpa.design import Design
from stocks.population import Array, Series

_USUAL_SD = 0.003


class Edge(NamedTuple):
    """The cells along one edge of the table, and the bend that starts at each but the last two."""

    age: Array
    year: Array
    """Positions among the data's years."""
    counted: Array


class Smoothness:
    def __init__(self, design: Design, marginal: bool) -> None:
        self.design, self._marginal = design, marginal
        self._sds = {
            edge: Spread(f"smoothing_sd[{edge}]", given, _USUAL_SD)
            for edge, given in design.options.smoothing
            if given is not None
        }
        self.blocks = [block for sd in self._sds.values() for block in sd.blocks]

    def edges(self, catch: Array, observed: Array) -> dict[str, Edge]:
        """From the `catch` by age and data year, and the years that are `observed`.

        A cohort with no catch there, or that a rule sizes, has no rate of its own to be drawn. So a
        marginal likelihood leaves its bend out.
        """
        design, ages, years = self.design, np.arange(self.design.oldest + 1), len(observed)
        edges = {
            "last_year": Edge(ages, 0 * ages + observed.sum() - 1, np.ones(len(ages[2:]), bool)),
            "oldest_age": Edge(np.full(years, ages[-1]), np.arange(years), observed[2:]),
        }
        for name, edge in edges.items() if self._marginal else ():
            is_own = (catch[edge.age, edge.year] > 0) & (self._cohort(edge) >= design.ruled)
            edges[name] = edge._replace(counted=edge.counted & is_own[:-2])
        return {name: edges[name] for name in self._sds}

    def _cohort(self, edge: Edge) -> Array:
        return edge.year + self.design.oldest - edge.age

    def deviations(self, edges: dict[str, Edge], cohorts: int) -> Array:
        """Flags for the cohorts that no rule sizes."""
        own = np.arange(cohorts)[:, None] + self.design.ruled
        each = [((own == self._cohort(e)[:-2]) & e.counted).any(axis=1) for e in edges.values()]
        return jnp.any(jnp.array(each), axis=0)

    def terms(
        self, values: Values, edges: dict[str, Edge], catch: Array, numbers: Array, escaping: Array
    ) -> list[Term]:
        """The arrays are (age, data year). `escaping` is those that no catch accounts for."""
        terms = []
        for name, (age, year, counted) in edges.items():
            rate = catch[age, year] / numbers[age, year]
            misfit = likelihoods.normal(jnp.diff(rate, 2) * counted, self._sds[name](values))
            if self._marginal:  # the density is of the rate, and the parameter is ln escapement
                slope = rate * escaping[age, year] / numbers[age, year]
                misfit -= jnp.log(jnp.where(counted, slope[:-2], 1.0))
            terms.append(Term("smoothing", misfit))
        return terms

    def normaliser(self, values: Values, edges: dict[str, Edge]) -> Array:
        return sum(normaliser(self._sds[name](values), one.counted) for name, one in edges.items())

    def series(self, values: Values) -> dict[str, Series]:
        return {f"{edge}_sd": Series((), sd(values)) for edge, sd in self._sds.items()}
