"""The simulated operating models. They share their keys, and differ in their life history.

Each joins the options to the simulator, and imports that only when it runs. numba is slow to load,
and checking a trial does not need it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from operating_models import checks, unused
from operating_models.conditioning import curves, stock_recruit
from operating_models.conditioning.blank import blank
from operating_models.conditioning.overrides import overridden
from operating_models.contract import Basis
from operating_models.design.plan import Design
from operating_models.options.baleen import BaleenOptions
from operating_models.options.simulation import Simulation
from operating_models.streams import Streams
from stocks.data import Data
from stocks.errors import Caution
from stocks.options import Unused
from stocks.population import Population
from stocks.views import View

if TYPE_CHECKING:
    from operating_models.managed import Manageable

_TRIED_WALKS = 50


class Simulated(Simulation):
    def specified(self, data: Data) -> Population:
        return blank(self, data)

    def basis(self, fitted: Population) -> Basis:
        is_fit = "numbers" in fitted
        by_rates = not self.calves and ("fleet_mortality" in fitted or not is_fit)
        return Basis(View(), dict(fitted.axes), by_rates, is_fit, "survival_sd" in fitted)

    def check(self, data: Data, basis: Basis) -> Data:
        checks.check_basis(self, data, basis)
        checks.check(design := Design(self, data, basis))
        if not basis.is_fit:
            overridden(design, blank(self, data), design.years, Streams(0, np.arange(1)))
        return design.data

    @property
    def adds_data(self) -> bool:
        return self.sampling.adds

    def unused_keys(self, data: Data, made: Data, basis: Basis) -> Iterator[Unused]:
        yield from super().unused_keys(data, made, basis)
        yield from unused.unused_keys(Design(self, data, basis))

    def notes(self, basis: Basis) -> Iterator[str]:
        seasons = self.future.seasons if self.future else ()
        if len(seasons) == 2 and seasons[1] - seasons[0] > 1:
            yield f"has seasons in {seasons[0]} and {seasons[1]}, and none between: they are a list"
        is_fixed = self.family == "sei" or self.condition_on is None
        if self.draws_births and not (basis.by_rates or (is_fixed and self.recruitment_sd is None)):
            own = "the estimated SD" if basis.estimates_recruitment_sd else "the fitted ones' SD"
            sd = own if self.recruitment_sd is None else "the SD given"
            what = "births" if self.calves else "recruits"
            yield f"draws {what} with {sd}, and keeps their {self.recruitment_keeps}"

    def cautions(self, fitted: Population, data: Data) -> Iterator[Caution]:
        yield from curves.cautions(self, fitted, data)
        yield from stock_recruit.cautions(self, fitted)
        basis = self.basis(fitted)
        if (self.sampling.adds or self.marks_factor > 1) and not basis.by_rates:
            exact = self.model_copy(update={"noise": 0.0})
            _, expected = exact.make(fitted, data, Streams(0, np.arange(1)))
            yield from checks.oversampling(Design(self, data, basis), expected)
        if "fishing" in self.redraw:
            streams = Streams(0, np.arange(_TRIED_WALKS))
            truths, _ = self.make(fitted.repeat(_TRIED_WALKS), data, streams)
            yield from checks.wandering(truths)

    def make(self, fitted: Population, data: Data, streams: Streams) -> tuple[Population, Data]:
        from operating_models.simulator import simulate

        return simulate(Design(self, data, self.basis(fitted)), fitted, streams)

    def manage(self, fitted: Population, data: Data) -> "Manageable":
        """For truths like `fitted`, whose future catches are to be set year by year."""
        from operating_models.managed import Manageable

        return Manageable(Design(self, data, self.basis(fitted)))


class Cohorts(Simulated):
    """One stock, run forward from its recruits: a whale VPA's, or a fish model's."""

    family: ClassVar = "cohorts"


class Scaa(Simulated):
    """Stocks that start unfished, with the births and the pulse of the catch-at-age model."""

    family: ClassVar = "scaa"
    calves: ClassVar = 1

    recruitment_keeps: Literal["median", "mean"] = "mean"


class Baleen(BaleenOptions, Simulated):
    """One stock that starts unfished, and recruits as it matures, as in the IWC's trials."""


class Sei(Simulated):
    """Stocks that start unfished, with the births and the summer's catch of the sei whale model."""

    family: ClassVar = "sei"
    calves: ClassVar = 1

    recruitment_keeps: Literal["median", "mean"] = "mean"
