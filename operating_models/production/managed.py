"""A biomass whose future catches are set from outside, a year at a time."""

import copy

import numpy as np

from operating_models.allocation import Ceiling, Share
from operating_models.design.plan import Design
from operating_models.managed import Manageable, ManagedTruth
from operating_models.production.history import BiomassHistory
from operating_models.production.observing import Observing
from operating_models.streams import Streams
from stocks.choices import Measure
from stocks.data import Data, Ints
from stocks.description import Description
from stocks.population import Population


class ManageableBiomass(Manageable):
    def parts(self, replicates: int) -> list[Ints]:
        return [np.arange(replicates)]

    def start(self, source: Description, streams: Streams) -> "ManagedBiomass":
        return ManagedBiomass(source, self.design, streams)

    def unchanged(self, source: Description, streams: Streams) -> Population:
        return self.start(source, streams).foreseen()


class ManagedBiomass(ManagedTruth):
    def __init__(self, source: Description, design: Design, streams: Streams) -> None:
        super().__init__(source, design, streams)
        self._history = BiomassHistory(source, design, streams)
        self._history.run(design.first_future)
        self._observing = Observing(self._history, streams)

    def copy(self) -> "ManagedBiomass":
        other = copy.copy(self)
        other._history = self._history.copy()
        return other

    @property
    def year(self) -> int:
        return int(self.design.years[0]) + self._history.done

    def _take(self, shares: list[Share], measure: Measure, ceiling: Ceiling) -> None:
        history = self._history
        history.targets[:, history.done] = sum(one.amount for one in shares)
        history.run(history.done + 1, ceiling.f)

    def population(self, area: str | None = None) -> Population:
        return self._observing.population(self._history)

    def foreseen(self, area: str | None = None, since: int | None = None) -> Population:
        history = self._history.copy()
        history.targets[:, history.done] = np.nan
        history.run(history.done + 1)
        return self._observing.population(history)

    def _so_far(self) -> Data:
        return self._observing.data(self._history)
