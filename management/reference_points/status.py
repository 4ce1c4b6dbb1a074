"""A stock's size and fishing over their levels at MSY, as statistics of any fish population."""

from typing import ClassVar, Literal, get_args

import numpy as np

from management.reference_points.statistic import ReferencePoint
from stocks.population import Array, Population
from stocks.statistics import Statistic

Ratio = Literal["b_over_bmsy", "f_over_fmsy"]
RATIOS: tuple[str, ...] = get_args(Ratio)


class Status(Statistic):
    """A production model has these series. With ages, they are of SSB and of the highest F."""

    of_one_series: ClassVar[bool] = False

    of: Ratio

    def is_series_of(self, population: Population) -> bool:
        return self.of in population

    def along(self, population: Population) -> Array | None:
        if self.of in population:
            return super().along(population)
        if not (
            population.is_concrete and "ssb" in population and "fishing_mortality" in population
        ):
            return None
        if self.of == "b_over_bmsy":
            values, level = population.values("ssb", "year"), ReferencePoint(of="ssb_msy")
        else:
            values = population.values("fishing_mortality", "year", "age").max(axis=-1)
            level = ReferencePoint(of="fmsy")
        return values / np.reshape(level(population), (-1, 1))
