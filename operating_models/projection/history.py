"""A batch of populations, projected through their years. Its arrays are on the grid."""

import copy

import numpy as np

from operating_models.design.plan import Design
from operating_models.dynamics.processes import Harvest, Marked, Marking, Record
from operating_models.dynamics.step import project
from operating_models.projection import marking, start
from operating_models.projection.harvest import harvest, one_quota
from operating_models.projection.processes import fishery, processes
from operating_models.streams import Streams
from stocks.arrays import dense, ratio, total
from stocks.choices import Measure
from stocks.data import Floats
from stocks.derived import spawning
from stocks.derived.selection import selection
from stocks.description import Array, Description, Movement
from stocks.grid import AREA, FLEET, STOCK, YEAR, at, picked, placed, spread, summed


class History:
    """It is `Projected`. The years that are yet to be projected have no animals."""

    def __init__(self, description: Description, design: Design, streams: Streams | None) -> None:
        """Without `streams`, no marks are followed."""
        self.description = description = description.over("age", design.ages)
        self.design, self.done, self.selection = design, 0, selection(description)
        first = start.first_numbers(description, self.selection)
        self._processes = processes(description, design, self.selection, first)
        self._harvest = self._as_described()
        places = 1 if description.movement.moves is None else description.size("area")
        seasons, fleets, stocks, sexes, areas, ages = map(
            description.size, ("season", "fleet", "stock", "sex", "area", "age")
        )
        animals = (description.replicates, stocks, sexes, places, ages)
        self._survivors = dense(picked(first, "replicate", "stock", "sex", "area", "age"), animals)
        self._unfished = total(self._survivors, 3) if description.fleets.recruits_once else None
        self._marking: Marking | None = None
        self.marked: Marked | None = None
        if streams and design.data.marks:
            self._marking = marking.marking(description, design)
            self.marked = marking.none_marked(description, design, self.selection, streams)

        def zeros(*sizes: int) -> Floats:
            return np.zeros((description.replicates, len(design.years), *sizes))

        self._record = Record(
            numbers=zeros(seasons, *animals[1:]),
            spared=zeros(seasons, *animals[1:]) + 1,
            presence=zeros(stocks, areas) + 1,
            parents=zeros(stocks),
            born=zeros(stocks),
            abundance=zeros(stocks),
            effort=zeros(seasons, fleets, sexes, areas),
            area_catch=zeros(seasons, len(self.selection.counts_as), fleets, sexes, areas, ages),
            stock_catch=zeros(seasons, fleets, stocks, sexes, ages),
            taken=zeros(),
        )
        self.asked = zeros()
        """(replicate, year): the sum of the targets."""

    def _as_described(self) -> Harvest:
        fleets = self.description.fleets
        return harvest(self.description, fleets, self.selection, one_quota(fleets, self.selection))

    def with_fleets_of(self, description: Description) -> None:
        """Go on with the fishery of another description."""
        self.description, self.selection = description, selection(description)
        self._processes = self._processes._replace(fishery=fishery(description, self.selection))
        self._harvest = self._as_described()

    def run(self, until: int, other: Harvest | None = None) -> None:
        """Go on until so many years are done, with the description's harvest or an `other`."""
        if until <= self.done:
            return
        self._project(until, asked := other or self._harvest)
        years, self.done = slice(self.done, until), until
        self.asked[:, years] = total(np.nan_to_num(at(asked.amount, YEAR, years)))
        self._keep_given_catch(years)

    def compile(self) -> None:
        """The kernel for its kinds of process. No year is projected, so no value is read."""
        self._project(self.done, self._harvest)

    def _project(self, until: int, asked: Harvest) -> None:
        breeding, survival, mixing, fishing, moves = self._processes
        project(
            self.done,
            until,
            breeding,
            survival,
            mixing,
            fishing,
            asked,
            moves,
            self._unfished,
            self._marking,
            self.marked,
            self._survivors,
            self._record,
        )

    def _keep_given_catch(self, years: slice) -> None:
        """A catch at age stays as it is given if it was taken whole, or if its cohort is NaN."""
        description, areas = self.description, self.description.size("area")
        given = at(description.fleets.catch_at_age, YEAR, years)
        if np.isnan(given).all():
            return
        given = given * given.shape[AREA] / areas / description.size("sex")
        caught = self.area_catch()[:, years]
        np.copyto(caught, given, where=np.isclose(caught, given, 1e-12, 0))
        is_untracked = np.isnan(self.numbers[:, years]).any(axis=AREA, keepdims=True)
        kept = spread(np.nan_to_num(given) * is_untracked, {AREA: areas})
        for measure, counts_as in enumerate(self.selection.counts_as):
            self.area_catch(Measure(measure))[:, years] += kept * at(counts_as, YEAR, years)
        self.stock_catch[:, years] += summed(kept, AREA)
        self._record.taken[:, years] += total(kept, *range(YEAR + 1, kept.ndim))

    def in_area(self, area: int) -> "History":
        """To be read as if that area held a stock of its own, which has no known curve."""

        def own(array: Array, axis: int) -> Floats:
            return at(array.values, axis, area)

        whole, record, other = self.description, self._record, copy.copy(self)
        description = whole.along("area", own).but(
            axes=whole.axes | {"area": whole.axes["area"][[area]]}
        )
        other.description = description.but(
            movement=Movement(), estimates=whole.estimates.without("recruit_level", "recruit_ssb")
        )
        other.selection = selection(other.description)
        numbers = at(self.numbers * self.presence, AREA, area)
        share = ratio(at(self.area_catch(), AREA, area), summed(self.area_catch(), AREA))
        settled = at(spawning.area_shares(whole), AREA, area)
        other._record = record._replace(
            numbers=numbers.squeeze(FLEET),
            spared=at(self.spared, AREA, area).squeeze(FLEET),
            presence=np.ones_like(record.presence[..., :1]),
            born=picked(
                self.born * at(settled, YEAR, slice(len(self.design.years))),
                "replicate",
                "year",
                "stock",
            ),
            effort=record.effort[..., [area]],
            area_catch=record.area_catch[..., [area], :],
            stock_catch=(self.stock_catch * share).squeeze(AREA),
        )
        return other

    def with_next_year(self, years: slice, harvest: Harvest, outline: "History") -> "History":
        """To be read as if it had only these `years`, the last of which is the one to come.

        `outline` is what `during` gives for them. This history stays as it is.
        """
        ahead, whole = copy.copy(self), (*self._record, self.asked)
        ahead._survivors, ahead._unfished, ahead.marked = copy.deepcopy(
            (self._survivors, self._unfished, self.marked)
        )
        blank = [one[:, self.done].copy() for one in whole]
        ahead.run(self.done + 1, harvest)
        other, (*record, asked) = copy.copy(outline), (one[:, years].copy() for one in whole)
        other._record, other.asked = Record(*record), asked
        for array, own in zip(whole, blank, strict=True):
            array[:, self.done] = own
        return other

    def during(self, years: slice) -> "History":
        """With the description and the selection of only these years."""
        other, whole = copy.copy(self), self.description
        other.description = whole.along("year", lambda one, axis: at(one.values, axis, years)).but(
            axes=whole.axes | {"year": whole.years[years]}
        )
        other.selection = selection(other.description)
        return other

    def copy(self) -> "History":
        """One that goes its own way from here."""
        other = copy.copy(self)
        changing = (self._record, self._survivors, self._unfished, self.marked, self.asked)
        other._record, other._survivors, other._unfished, other.marked, other.asked = copy.deepcopy(
            changing
        )
        return other

    @property
    def numbers(self) -> Floats:
        return np.expand_dims(self._record.numbers, FLEET)

    @property
    def spared(self) -> Floats:
        return np.expand_dims(self._record.spared, FLEET)

    @property
    def presence(self) -> Floats:
        return placed(self._record.presence, "replicate", "year", "stock", "area")

    @property
    def abundance(self) -> Floats:
        return placed(self._record.abundance, "replicate", "year", "stock")

    @property
    def born(self) -> Floats:
        return placed(self._record.born, "replicate", "year", "stock")

    @property
    def survivors(self) -> Floats:
        """Those that start the next year, but for its first age class."""
        return placed(self._survivors, "replicate", "stock", "sex", "area", "age")

    @property
    def effort(self) -> Floats:
        return placed(self._record.effort, "replicate", "year", "season", "fleet", "sex", "area")

    def area_catch(self, measure: Measure = Measure.CATCH) -> Floats:
        return np.expand_dims(
            self._record.area_catch[:, :, :, self.selection.position(measure)], STOCK
        )

    @property
    def stock_catch(self) -> Floats:
        """Of all areas together."""
        return np.expand_dims(self._record.stock_catch, AREA)

    @property
    def taken(self) -> Floats:
        """(replicate, year): toward the targets."""
        return self._record.taken
