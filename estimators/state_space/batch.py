"""A batch of data as the kernels take it."""

from functools import cached_property

import numpy as np

from estimators.limits import Limit
from estimators.state_space import guesses, observations
from estimators.state_space.biology_rows import on_its_scale
from estimators.state_space.laplace.types import Sample
from estimators.state_space.layout import YEARS_PAST_THE_DATA
from estimators.state_space.model import Model
from stocks.data import Data, Flags, Floats, Ints


class Batch:
    """Arrays start with the replicate."""

    def __init__(self, model: Model, data: Data) -> None:
        self.model, self.data, self.count = model, data, data.replicates
        self.values, fished = observations.values(data, model.settings)
        self._cells = np.hstack([np.ones((self.count, 1), bool), fished.reshape(self.count, -1)])
        self.fished = fished[:, :, : len(model.years)] & (model.f_state >= 0)[:, None]
        self.places, self.year, self.source, self.age, self.is_single = model.columns
        given = self.values[:, self.places]
        self.present = (given > 0) & np.isfinite(given)
        self.observed = np.zeros((self.count, len(model.components)))
        self.observed[:, model.observed] = np.log(np.where(self.present, given, np.nan), order="C")
        self.observed[:, model.stand_ins] = np.where(self._unseen, 0.0, np.nan)
        self.known = np.arange(len(model.years)) <= self._last_year[:, None]
        """By year: false after a peel."""
        self.observed[:, model.vague_priors] = np.nan
        if model.settings.fits_tags:
            self.observed[:, model.tags] = data.tags.recaptured
        if model.linked.size:
            self.observed[:, model.log_sds] = self._log_sds()
        self.measured = {name: self._measure(name) for name in model.measured}
        """(replicate, year, age), on the scale of each process."""
        self.corner = np.zeros(self.count)
        """As in a `Sample`. A fit that needs one sets it."""

    def samples(self, whole: bool = True) -> Sample:
        """Unless `whole`, they end with the last year that has any observation."""
        model = self.model
        tagged = np.isfinite(self.observed[:, model.tags]) * model.row_year[model.tags]
        last = np.maximum(self._last_year, tagged.max(axis=1, initial=whole * len(model.years)))
        observed, live = model.until(self.observed, last)
        return Sample(live, observed, self._cells, self.size, self.corner)

    @cached_property
    def _last_year(self) -> Ints:
        """With any observation, which a closure is."""
        closed = np.isfinite(self.values[:, self.places]) & (self.source < len(self.data.fleets))
        return ((self.present | closed) * self.year).max(axis=1)

    def _log_sds(self) -> Floats:
        """0 beside an observation, 1 for one that is missing among others, and else NaN."""
        place, year, source, age = self.model.linked
        of_source = self.source[:, None] == np.arange(source.max() + 1)
        last = np.where(self.present[..., None] & of_source, self.year[:, None], -1).max(axis=1)
        last = np.where(self.known[:, -1:] & (last >= 0), len(self.model.years), last)
        is_among, caught = year <= last[:, source], source < len(self.data.fleets)
        is_among[:, caught] &= self.fished[:, source[caught], year[caught], age[caught]]
        return np.where(self.present[:, place] & (place >= 0), 0.0, np.where(is_among, 1.0, np.nan))

    def _measure(self, name: str) -> Floats:
        """It also ends the process ten years after them, which are the years of these data."""
        model, last = self.model, self._last_year
        values = self.data.measurements(name)[:, : len(model.years)]
        values = on_its_scale(name, values * (model.mortality_factor if name == "mortality" else 1))
        if name == "catch_weight":
            of_catches = np.isfinite(self.values[:, self.places]) & (
                self.source < len(self.fished[0])
            )
            whole = (
                len(self.data.years)
                - 1
                + np.isfinite(values[:, len(self.data.years) :]).any((1, 2))
            )
            is_whole = self.known[:, -1] & (self.data.last_year == self.data.years[-1])
            last = np.where(is_whole, whole, (of_catches * self.year).max(axis=1))
        values = np.where(
            np.arange(len(model.years))[:, None] > last[:, None, None], np.nan, values
        )
        self.observed[:, model.measured[name]] = values.reshape(self.count, -1)
        is_past = model.row_year[model.edges[name]] > last[:, None] + YEARS_PAST_THE_DATA
        self.observed[:, model.edges[name]] = np.where(is_past, np.nan, 0.0)
        return values

    @cached_property
    def _unseen(self) -> Flags:
        """The first states whose flat prior the data would leave flat."""
        model, single = self.model, self.present & self.is_single
        ages, cohort = np.arange(model.ages), self.age - self.year
        apart = (self.age < ages[-1]) | (self.year == 0) | (not model.settings.plus_group)
        cohorts = single @ ((cohort[:, None] == ages) & apart[:, None])
        cohorts[:, 0] |= model.settings.recruitment == "random_walk"
        fleets = len(model.f_state)
        state = np.where(
            self.source < fleets, model.f_state[self.source.clip(max=fleets - 1), self.age], -1
        )
        seen = [cohorts, single @ (state[:, None] == np.arange(model.layout.core - model.ages))]
        if components := model.settings.components:
            each = self.present @ (self.source[:, None] - fleets == components)
            seen.append(each[:, 1:] & each[:, :1])
        return ~np.hstack(seen)

    @cached_property
    def stand_ins(self) -> Flags:
        """Those that act on the population, as the F of an age that is never caught does not."""
        model, acts = self.model, np.ones(self._unseen.shape, bool)
        states = model.f_state[..., None] == np.arange(model.layout.core - model.ages)
        is_fished = (self.fished.sum(axis=2) > 0)[..., None] & states
        acts[:, model.ages : model.layout.core] = is_fished.any(axis=(1, 2))
        return self._unseen & acts

    @cached_property
    def spare(self) -> Flags:
        """The parameters of which these data have no observation."""
        model, parameters, rows = (
            self.model,
            self.model.parameters,
            np.r_[self.model.observed, self.model.tags],
        )
        used = np.isfinite(self.observed[:, rows]) @ model.uses[rows]
        every, fishes = np.arange(used.shape[1]), self.fished.sum(axis=2) > 0
        used |= (fishes[..., None] & (parameters.f_sd[..., None] == every)).any((1, 2))
        for fleet in np.flatnonzero(parameters.f_correlation >= 0):
            used[:, parameters.f_correlation[fleet]] = fishes[:, fleet].any(axis=1)
        seen = self.present @ np.isin(self.source - len(model.f_state), model.settings.components)
        used |= seen[:, None] & np.isin(
            every, [*parameters.component_sd, parameters.component_correlation]
        )
        always = [*parameters.process_sd, parameters.recruit_level]
        always += [parameters.crowding, parameters.breakpoint]
        for field in parameters.fields.values():
            always += [*field.mean, *field.error, field.variance, *field.links]
        return ~(used | np.isin(every, always))

    @property
    def limits(self) -> dict[Limit, Ints]:
        zero = (self.values[:, self.places] == 0) & self.is_single
        caught = self.source < len(self.data.fleets)
        cells = (self.source[caught], self.year[caught], self.age[caught])
        zero[:, caught] &= self.fished[:, *cells]
        zero[:, ~caught] = self.values[:, self.places[~caught]] == 0
        found = {
            Limit.DROPPED_ZERO: zero.sum(axis=1),
            Limit.FIRST_STATE: self.stand_ins.sum(axis=1),
        }
        if self.model.settings.recruitment == "segmented":
            found[Limit.ROUNDED_BREAK] = 1 * (self.corner > 0)
        return found

    @cached_property
    def states(self) -> Floats:
        """(replicate, state): the guess that a fit starts from."""
        return guesses.states(self.model, self.values, self.measured)

    @cached_property
    def size(self) -> Floats:
        """By parameter, the unit of one that depends on the data's units."""
        return guesses.sizes(self.model, self.states, self.measured)
