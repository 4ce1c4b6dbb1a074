"""The fit to tags that are found by scanning the catch, as the state-space model has it."""

import jax.numpy as jnp
import numpy as np

from estimators.contract import Fitted
from estimators.engine.model import Block, Term, Values
from estimators.parts import likelihoods
from stocks.data import Data
from stocks.population import Array, Series


class ScannedTags:
    """A cohort keeps the share of tags that it had at release. Counts are negative binomial."""

    def __init__(self, data: Data) -> None:
        self.tags, self._cells = data.tags, data.tags.cells(data.years, data.ages)
        self.blocks = [
            Block("log_tag_survival", -1.0, (-10.0, 0.0), labels=data.tags.types),
            Block("log_tag_overdispersion", 0.0, (-7.0, 7.0), labels=data.tags.types),
        ]

    def expected(self, values: Values, numbers: Array) -> Array:
        """`numbers` are (year, age)."""
        tags = self.tags
        survival = jnp.exp(values["log_tag_survival"])[tags.type]
        return survival * tags.released * tags.scanned / numbers[self._cells] + 1e-10

    def _excess(self, values: Values) -> Array:
        return jnp.exp(values["log_tag_overdispersion"])[self.tags.type]

    def term(self, values: Values, found: Array, expected: Array) -> Term:
        counts, variance = jnp.nan_to_num(found), self._excess(values) / expected
        misfit = likelihoods.negative_binomial(counts, expected, variance)
        misfit += likelihoods.negative_binomial_scale(counts, variance)
        names = [f"tags {self.tags.types[i]}" for i in self.tags.type]
        return Term(names, ~jnp.isnan(found) * misfit)

    def series(self, values: Values) -> dict[str, Series]:
        names = ("tag_survival", "tag_overdispersion")
        return {name: Series(("tag_type",), jnp.exp(values[f"log_{name}"])) for name in names}

    def fitted(self, values: Values, found: Array, expected: Array) -> Fitted:
        tags = self.tags
        residual = (found - expected) / jnp.sqrt(expected * (1 + self._excess(values)))
        labels = np.take(tags.types, tags.type), np.full(len(tags.year), ""), tags.year
        return Fitted(*labels, 1.0 * tags.age, found, expected, residual)
