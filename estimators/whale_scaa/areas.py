"""Each stock's shares in its areas, and what a survey of an area sees (App.22, 23, 32)."""

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Term, Values, crossed
from estimators.parts import likelihoods
from estimators.parts.deviations import Spread, normaliser
from estimators.parts.options.surveys import SelectiveSurvey
from estimators.whale_scaa.design import Design
from stocks.options import Parameter
from stocks.population import Array, Series


class Distribution:
    """Shares deviate only in years when their stock is surveyed, since nothing else sees them."""

    def __init__(self, design: Design) -> None:
        self.design, data = design, design.data
        surveys, given = data.surveys, design.options.area_share_sd
        is_unused = isinstance(given, Parameter) and not design.deviating.any()
        self._sd = sd = Spread("area_share_sd", 0.0 if is_unused else given, 0.3)
        self._together = (design.stock_of[:, None] == design.stock_of) * 1.0
        self._others = np.flatnonzero(self._together.argmax(axis=1) != np.arange(len(data.areas)))
        self._year = np.searchsorted(data.years, surveys.year)
        self._deviating = np.nonzero(design.deviating)
        cells = [f"{data.years[y]}, {data.areas[a]}" for y, a in zip(*self._deviating, strict=True)]
        self.blocks = [
            Block(
                "log_share_ratio",
                0.0,
                (-10.0, 10.0),
                1.0,
                crossed(np.array(data.areas)[self._others]),
            ),
            Block("share_deviation", 0.0, (-20 * sd.reach, 20 * sd.reach), 3 * sd.size, cells),
            *sd.blocks,
        ]
        fleets = [
            design.options.surveys.get(name, SelectiveSurvey()).fleet for name in surveys.names
        ]
        self._fleet = np.array([data.fleets.index(fleet) if fleet else -1 for fleet in fleets])

    def shares(self, values: Values) -> tuple[Array, Array]:
        """The means by area, and the shares by data year and area."""
        shape = (self.design.shape[0], len(self._together))
        mean = jnp.exp(jnp.zeros(shape[1]).at[self._others].set(values["log_share_ratio"]))
        yearly = mean * jnp.exp(jnp.zeros(shape).at[self._deviating].set(values["share_deviation"]))
        return mean / (mean @ self._together), yearly / (yearly @ self._together)

    def log_surveyed(self, values: Values, vulnerable: Array, numbers: Array) -> Array:
        """For each estimate, from arrays over the data's years."""
        design, surveys = self.design, self.design.data.surveys
        fleet, sexes = self._fleet[surveys.survey], np.arange(design.shape[2])[:, None]
        cells = design.cell(fleet.clip(0), surveys.area, sexes, self._year)
        everything = numbers[..., 1:].sum(axis=-1)[cells[:3]]
        seen = jnp.where(fleet < 0, everything, vulnerable[cells]).sum(axis=0)
        return jnp.log(seen * self.shares(values)[1][self._year, surveys.area])

    def terms(self, values: Values) -> list[Term]:
        if not values["share_deviation"].size:
            return []
        return [
            Term("area shares", likelihoods.normal(values["share_deviation"], self._sd(values)))
        ]

    def deviations(self) -> Values:
        return {"share_deviation": True}

    def normaliser(self, values: Values) -> Array:
        count = values["share_deviation"].size
        return normaliser(self._sd(values), count) if count else 0.0

    def series(self, values: Values) -> dict[str, Series]:
        mean, yearly = self.shares(values)
        early = jnp.tile(mean, (self.design.lead, 1))
        return {
            "mean_area_share": Series(("area",), mean),
            "area_share": Series(("year", "area"), jnp.concatenate([early, yearly])),
            "area_share_sd": Series((), self._sd(values)),
        }
