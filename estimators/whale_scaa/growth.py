"""Length at age, changing over time (App.13-15)."""

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.engine.model import Block, Term, Values, crossed
from estimators.parts import likelihoods
from estimators.parts.deviations import Spread, normaliser
from estimators.parts.growth import length_shares
from estimators.whale_scaa.design import Design
from stocks.data import Data
from stocks.population import Array, Series


class VonBertalanffy:
    """The rate in each year is a parameter; the penalty is on its steps."""

    def __init__(self, design: Design) -> None:
        self.design, self._walking = design, design.walking
        data, owners = design.data, design.owners("growth")
        self._edges = data.lengths.classes[1:]
        self._shape = (len(owners), len(data.sexes))
        given = design.options.growth.walk_sd if self._walking.any() else 0.0
        self._sd = Spread("growth_walk_sd", given, 0.05)
        self._level = np.cumsum(self._walking)
        periods = [design.years[0], *design.years[self._walking]]
        longest, labels = data.lengths.classes[-1], crossed(owners, data.sexes)
        self.blocks = [
            Block(
                "log_asymptotic_length",
                0.0,
                (np.log(longest / 5), np.log(longest * 5)),
                0.03,
                labels,
            ),
            Block("age_at_zero_length", -2.0, (-30.0, 5.0), 0.5, labels),
            Block(
                "log_length_sd",
                np.log(longest / 20),
                (np.log(longest / 500), np.log(longest)),
                0.1,
                labels,
            ),
            Block(
                "log_growth_rate",
                np.log(0.2),
                (-6.0, 1.5),
                0.2,
                crossed(owners, data.sexes, periods),
            ),
            *self._sd.blocks,
        ]

    def guess(self, data: Data) -> dict[str, ArrayLike]:
        """The length that a fifth of the animals measured exceed."""
        counts = np.cumsum(np.nansum(data.lengths.measured, axis=1), axis=-1)
        length = data.lengths.classes[(counts >= 0.8 * counts[:, -1:]).argmax(axis=-1)]
        return {"log_asymptotic_length": np.log(length)[:, None]}

    def shares(self, values: Values) -> Array:
        """Of each age in each length class, as (data year, stock, sex, length, age)."""
        design = self.design
        ages, before = design.ages, len(design.ages)
        rate = jnp.moveaxis(self._rate(values), -1, 0)
        rate = jnp.concatenate([jnp.repeat(rate[:1], before, axis=0), rate])
        elapsed = jnp.cumsum(rate, axis=0) - rate
        now = before + np.arange(design.lead, len(design.years))
        at_birth = rate * self._each(values["age_at_zero_length"]) + elapsed
        shortfall = jnp.exp(
            jnp.moveaxis(at_birth[now[:, None] - ages], 1, -1) - elapsed[now, ..., None]
        )
        mean = jnp.exp(self._each(values["log_asymptotic_length"]))[..., None] * (1 - shortfall)
        sd = jnp.exp(self._each(values["log_length_sd"]))[..., None]
        shares = length_shares(self._edges, mean, sd)
        return jnp.broadcast_to(shares, (*design.shape[:3], *shares.shape[-2:]))

    def terms(self, values: Values) -> list[Term]:
        if not self._walking.any():
            return []
        steps = jnp.diff(values["log_growth_rate"].reshape(*self._shape, -1))
        return [Term("growth walk", likelihoods.normal(steps, self._sd(values)))]

    def deviations(self) -> Values:
        """Each walk's first rate is a fixed effect."""
        later = np.arange(1 + self._walking.sum()) > 0
        return {"log_growth_rate": np.tile(later, np.prod(self._shape))}

    def normaliser(self, values: Values) -> Array:
        count = np.prod(self._shape) * self._walking.sum()
        return normaliser(self._sd(values), count) if count else 0.0

    def series(self, values: Values) -> dict[str, Series]:
        def by_stock(array: Array) -> Array:
            return jnp.broadcast_to(array, (len(self.design.stocks), *array.shape[1:]))

        constants = {
            "asymptotic_length": jnp.exp(values["log_asymptotic_length"]),
            "age_at_zero_length": values["age_at_zero_length"],
            "length_sd": jnp.exp(values["log_length_sd"]),
        }
        return {
            **{
                name: Series(("stock", "sex"), by_stock(self._each(v)))
                for name, v in constants.items()
            },
            "growth_rate": Series(("stock", "sex", "year"), by_stock(self._rate(values))),
            "growth_walk_sd": Series(("year",), self._walking * self._sd(values)),
        }

    def _each(self, vector: Array) -> Array:
        return vector.reshape(self._shape)

    def _rate(self, values: Values) -> Array:
        return jnp.exp(values["log_growth_rate"]).reshape(*self._shape, -1)[..., self._level]
