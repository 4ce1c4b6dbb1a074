"""The simulated operating models. They share their keys, and differ only if they have no fit.

Each imports the simulator only when it runs. numba is slow to load, and checking a trial does not
need it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from operating_models import specified, unused
from operating_models.chance import stock_recruit
from operating_models.contract import OperatingModel
from operating_models.design.plan import Design
from operating_models.options.baleen import BaleenOptions
from operating_models.options.production import ProductionOptions
from operating_models.options.simulation import Simulation
from operating_models.oversampling import oversampling
from operating_models.production import source as biomass
from operating_models.scenarios import ogives, order
from operating_models.scenarios.continuing import continued
from operating_models.streams import Streams
from stocks.choices import Driver
from stocks.data import Data
from stocks.description import Description
from stocks.errors import Caution, OptionError
from stocks.options import Unused
from stocks.population import Population
from stocks.views import View

if TYPE_CHECKING:
    from operating_models.managed import Manageable

_TRIED_WALKS = 50
_OF_MARKS = ("tag_loss", "tag_mortality", "reporting", "recapture_cv", "marks_factor")


class Simulated(Simulation):
    outright: ClassVar[specified.Source]
    """Its source, if it has no fit."""

    def specified(self, data: Data) -> Description:
        return type(self).outright(self, data)

    def check_view(self, view: View) -> None:
        changes = {
            "regroups the data": view.group,
            "rescales the surveys": view.scale_surveys or view.trend_surveys,
            "selects stocks, surveys or years": view.stocks or view.since or view.surveys,
            "ends before the data do": view.until,
        }
        for change in (change for change, made in changes.items() if made):
            raise _cannot_make_data(change)

    def check(self, data: Data, source: Description) -> Data:
        if source.is_fit:
            why = "comes from the fit, so cannot be given with condition_on"
            self.refuse(("first_year", "plus_age"), why)
            if source.choices.driver is Driver.CATCH_AT_AGE and not data.catch_at_age:
                raise _cannot_make_data("makes its ages from lengths")
        else:
            data.measured.require(data.biology)
        design = self._design(data, source)
        _outlined(design)
        if not source.is_fit:
            specified.require(self, source, data)
        return design.data

    def _design(self, data: Data, source: Description) -> Design:
        """Raises OptionError unless it has something to simulate, and can."""
        if not source.is_fit and self.history == "observed":
            raise OptionError(
                "history", "must be simulated, since no fit ties this truth to the data"
            )
        design = Design(self, data, source)
        if design.keeps_history and not (
            self.future or self.sampling.adds or self.marks_factor != 1
        ):
            raise OptionError(
                "history", "with observed history and no future, nothing is simulated"
            )
        if design.keeps_history and self.redraw:
            raise OptionError("redraw", 'changes the past, so needs history = "simulated"')
        for key in _OF_MARKS:
            if key in self.model_fields_set and not design.data.marks:
                raise OptionError(key, "the data have no marks. Release some with sampling.marks.")
        return design

    def outline(self, data: Data, source: Description) -> Description:
        return _outlined(Design(self, data, source))

    def prepare(self, data: Data, source: Description) -> None:
        """Compile its kernel from the outline of its source, for any process to load."""
        from operating_models.projection.history import History

        design = Design(self, data, source)
        History(_outlined(design), design, Streams(0, np.arange(1))).compile()

    @property
    def adds_data(self) -> bool:
        return self.sampling.adds or self.gives_weights

    def unused_keys(self, data: Data, made: Data, source: Description) -> Iterator[Unused]:
        yield from super().unused_keys(data, made, source)
        design = Design(self, data, source)
        yield from unused.unused_keys(_outlined(design), design)

    def notes(self, data: Data, source: Description) -> Iterator[str]:
        seasons = self.future.seasons if self.future else ()
        if len(seasons) == 2 and seasons[1] - seasons[0] > 1:
            yield f"has seasons in {seasons[0]} and {seasons[1]}, and none between: they are a list"
        if source.is_fit and source.size("area") < len(data.areas):
            yield "makes data for all areas together, since its fit pools them"
        is_constant = self.recruitment_sd is None and not unused.has_deviations(source)
        if self.draws_births and source.choices.driver is not Driver.F and not is_constant:
            is_estimated = source.choices.estimates_recruitment_sd
            own = "the estimated SD" if is_estimated else "the fitted ones' SD"
            sd = own if self.recruitment_sd is None else "the SD given"
            what = "births" if source.choices.recruit_class else "recruits"
            yield f"draws {what} with {sd}, and keeps their {self.recruitment_keeps}"

    def cautions(self, source: Description, data: Data) -> Iterator[Caution]:
        design = Design(self, data, source)
        yield from ogives.cautions(source, design)
        yield from stock_recruit.cautions(self, source.estimates)
        if (self.sampling.adds or self.marks_factor > 1) and design.driver is not Driver.F:
            exact = self.model_copy(update={"noise": 0.0})
            _, expected = exact.make(source, data, Streams(0, np.arange(1)))
            yield from oversampling(design, expected)
        if "fishing" in self.redraw:
            from operating_models.chance.fishing import wandering

            streams = Streams(0, np.arange(_TRIED_WALKS))
            yield from wandering(self.make(source.repeat(_TRIED_WALKS), data, streams)[0])

    def make(self, source: Description, data: Data, streams: Streams) -> tuple[Population, Data]:
        from operating_models.truth import simulate

        return simulate(source, Design(self, data, source), streams)

    def manage(self, source: Description, data: Data) -> "Manageable":
        """For truths like `source`, whose future catches are to be set year by year."""
        from operating_models.managed import Manageable

        return Manageable(Design(self, data, source))


def _outlined(design: Design) -> Description:
    return order.applied(continued(design.outline, design), design)


def _cannot_make_data(change: str) -> OptionError:
    cause = f"that estimator {change}, so its population cannot make the data again"
    return OptionError("condition_on", cause)


class Cohorts(Simulated):
    """One that runs forward from its recruits: a whale VPA's, or a fish model's."""

    outright: ClassVar = specified.cohorts


class Scaa(Simulated):
    outright: ClassVar = specified.scaa

    recruitment_keeps: Literal["median", "mean"] = "mean"


class Sei(Simulated):
    outright: ClassVar = specified.sei

    recruitment_keeps: Literal["median", "mean"] = "mean"


class Baleen(BaleenOptions, Simulated):
    outright: ClassVar = specified.baleen


class Production(ProductionOptions, Simulated):
    """One biomass. It has a projection of its own, and makes only catches and indices."""

    def specified(self, data: Data) -> Description:
        return biomass.specified(self, data)

    def check(self, data: Data, source: Description) -> Data:
        biomass.check_names(design := self._design(data, source))
        return design.data

    def outline(self, data: Data, source: Description) -> Description:
        return source

    def prepare(self, data: Data, source: Description) -> None:
        """Its small kernel is compiled as it runs."""

    def unused_keys(self, data: Data, made: Data, source: Description) -> Iterator[Unused]:
        yield from OperatingModel.unused_keys(self, data, made, source)
        yield Unused(
            ["sampling.totals", "sampling.surveys.unit", "future.blim"], "it is one biomass"
        )
        if source.is_fit and not (self.future or "production" in self.redraw):
            why = 'redraw lacks "production", and there is no future'
            yield Unused(["production_sd"], why, "to its biomass")

    def notes(self, data: Data, source: Description) -> Iterator[str]:
        if data.catch_at_age or len(data.fleets) * len(data.areas) > 1:
            yield "makes only one catch a year and indices of biomass, as its model sees the data"

    def cautions(self, source: Description, data: Data) -> Iterator[Caution]:
        yield from ()

    def make(self, source: Description, data: Data, streams: Streams) -> tuple[Population, Data]:
        from operating_models.production.history import BiomassHistory
        from operating_models.production.observing import Observing

        history = BiomassHistory(source, design := Design(self, data, source), streams)
        history.run(len(design.years))
        observing = Observing(history, streams)
        return observing.population(history), observing.data(history)

    def manage(self, source: Description, data: Data) -> "Manageable":
        from operating_models.production.managed import ManageableBiomass

        return ManageableBiomass(Design(self, data, source))
