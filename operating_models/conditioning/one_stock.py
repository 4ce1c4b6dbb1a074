"""What the truths of one stock share, whose first numbers and past recruits are a fit's."""

from functools import cached_property

import numpy as np

from operating_models.conditioning.base import Truth
from operating_models.dynamics.processes import BirthForm, Births, Homing
from operating_models.options.population import Stock
from stocks.data import Floats


class OneStock(Truth):
    @cached_property
    def given(self) -> Stock:
        """What the options say of the stock."""
        return next(iter(self.options.stocks.values()), Stock())

    @property
    def first_drawn(self) -> int:
        return 1 if self.options.redraws_births else self.past

    def constant_births(self, level: Floats | float, fitted: Floats) -> Births:
        """Each curve is made from this. `fitted` is the recruits, as (replicate, year)."""
        ones, ages = np.ones((self.replicates, 1)), len(self.ages)
        return Births(
            form=int(BirthForm.LEVEL),
            first_year=0 if self.given.recruits else self.first_drawn,
            given=self.each(fitted[..., None], 1),
            level=self.each(np.asarray(level)[..., None], 1),
            capacity=self.each(1.0, 1),
            resilience=ones,
            compensation=np.ones(self.replicates),
            deviation=self.each(0.0, 1),
            homing=int(Homing.OWN_DENSITY),
            first_capacity=ones,
            fecundity=self.each(0.0, ages),
            f_before=self.each(0.0, ages),
            m_before=self.each(0.0, ages),
        )
