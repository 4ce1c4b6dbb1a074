"""What becomes of marked animals, which keep to their stock and are followed by sex and age."""

import jax.numpy as jnp
import numpy as np

from estimators.parts.marks import Fates, Found, MarkInputs, Rates, Recaptures, a_year_older
from estimators.whale_scaa.design import Design
from stocks.population import Array


class AgedMarks(Recaptures):
    """All marks are put out, and all animals examined, just before the year's catch."""

    def __init__(self, design: Design) -> None:
        reach = design.stock_of[:, None] == design.stock_of
        super().__init__(design.options.marks, design.data, reach=reach)
        self.design, options = design, design.options.marks
        self._homes = (design.stock_of[:, None] == np.arange(len(design.stocks)))[..., None, None]
        """(area, stock, 1, 1)."""
        ages = np.pad(options.marked_ages(design.data, design.ages[1:]), ((0, 0), (1, 0)))
        self._marked = self._homes[design.data.marks.origin] & ages[:, None, None]

    def followed(
        self, rates: Rates, inputs: MarkInputs, numbers: Array, caught: Array, mortality: Array
    ) -> Found:
        """Arrays begin (data year, stock, sex) and end in the ages.

        `caught` is the share that each slot takes.
        """
        by_fishery = caught[self.design.every_cell()] * self.searched[..., None]
        reported = jnp.tensordot(rates.reporting, by_fishery, 1).transpose(2, 0, 1, 3)
        present, examined = numbers[self.year] * self._marked, None
        if self.has_live:  # an area's share of its stock is also its share of the marks
            abundance = numbers[..., 1:].sum(axis=(2, 3))[:, self.design.stock_of]
            examined = (self.data.marks.examined / abundance)[..., None, None, None] * self._homes
        fates = Fates(
            entering=present / present.sum(axis=(1, 2, 3), keepdims=True),
            reported=reported[:, :, None] * self._homes,
            examined=examined,
            surviving=(1 - caught.sum(axis=3)) * jnp.exp(-mortality - rates.loss),
        )
        return self.expected(rates, inputs, fates, a_year_older)
