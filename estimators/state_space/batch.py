"""A batch of data as the kernels take it, and the guesses that fits start from."""

from functools import cached_property

import numpy as np

from estimators.limits import Limit
from estimators.state_space import observations
from estimators.state_space.laplace.types import Sample
from estimators.state_space.model import Model
from stocks.data import Data, Flags, Floats, Ints

_GUESSED_F = 0.4
"""In the last year, and at the oldest age if that is no plus group."""


class Batch:
    """Arrays start with the replicate."""

    def __init__(self, model: Model, data: Data) -> None:
        self.model, self.data, self.count = model, data, data.replicates
        self.values, self._fished = observations.values(data, model.settings.surveys)
        self.fished = self._fished[:, :, : len(model.years)] & (model.f_state >= 0)[:, None]
        self.places, self.year, self.source, self.age, self.is_single = model.columns
        given = self.values[:, self.places]
        self.present = (given > 0) & np.isfinite(given)
        self.observed = np.zeros((self.count, len(model.components)))
        logs = np.log(np.where(self.present, given, np.nan), order="C")
        self.observed[:, model.observed] = logs
        self.observed[:, model.stand_ins] = np.where(self._unseen, 0.0, np.nan)
        self.known = np.arange(len(model.years)) <= self._last_year[:, None]
        """By year: false after a peel."""

    def sample(self, row: int) -> Sample:
        return Sample(self.observed[row], self._fished[row].ravel(), self.size[row])

    @property
    def _last_year(self) -> Ints:
        """With any observation, which a closure is."""
        closed = np.isfinite(self.values[:, self.places]) & (self.source < len(self.data.fleets))
        return ((self.present | closed) * self.year).max(axis=1)

    @cached_property
    def _unseen(self) -> Flags:
        """The first year's states whose flat prior the data would leave flat."""
        model, single = self.model, self.present & self.is_single
        ages, cohort = np.arange(model.ages), self.age - self.year
        apart = (self.age < ages[-1]) | (self.year == 0) | (not model.settings.plus_group)
        cohorts = single @ ((cohort[:, None] == ages) & apart[:, None])
        cohorts[:, 0] |= model.settings.recruitment == "random_walk"
        fleets = len(model.f_state)
        state = np.where(
            self.source < fleets, model.f_state[self.source.clip(max=fleets - 1), self.age], -1
        )
        return ~np.hstack(
            [cohorts, single @ (state[:, None] == np.arange(model.width - model.ages))]
        )

    @cached_property
    def stand_ins(self) -> Flags:
        """Those that act on the population, as the F of an age that is never caught does not."""
        model = self.model
        states = model.f_state[..., None] == np.arange(model.width - model.ages)
        acts = ((self.fished.sum(axis=2) > 0)[..., None] & states).any(axis=(1, 2))
        return self._unseen & np.hstack([np.ones((self.count, model.ages), bool), acts])

    @cached_property
    def spare(self) -> Flags:
        """The parameters of which these data have no observation."""
        model, used = self.model, self.present @ self.model.observed_parameters
        fishes = self.fished.sum(axis=2) > 0
        used |= (fishes[..., None] & (model.f_sd[..., None] == np.arange(used.shape[1]))).any(
            (1, 2)
        )
        for fleet in np.flatnonzero(model.f_correlation >= 0):
            used[:, model.f_correlation[fleet]] = fishes[:, fleet].any(axis=1)
        always = [*model.process_sd, model.recruit_level, model.crowding]
        return ~(used | np.isin(np.arange(used.shape[1]), always))

    @property
    def limits(self) -> dict[Limit, Ints]:
        zero = (self.values[:, self.places] == 0) & self.is_single
        caught = self.source < len(self.data.fleets)
        cells = (self.source[caught], self.year[caught], self.age[caught])
        zero[:, caught] &= self.fished[:, *cells]
        zero[:, ~caught] = self.values[:, self.places[~caught]] == 0
        return {Limit.DROPPED_ZERO: zero.sum(axis=1), Limit.FIRST_STATE: self.stand_ins.sum(axis=1)}

    @cached_property
    def _log_catch(self) -> Floats:
        """(replicate, year, age), where a gap is filled from its age's mean and its year's."""
        shape = (self.count, len(self.data.fleets), len(self.data.years), self.model.ages)
        catch = np.nansum(self.values[:, : np.prod(shape[1:])].reshape(shape), axis=1)
        catch = np.pad(catch, ((0, 0), (0, len(self.model.years) - shape[2]), (0, 0)))
        known = catch > 0
        logs = np.log(np.where(known, catch, 1.0))
        usual = _mean(logs, known, (1, 2), 0.0)
        by_age = _mean(logs, known, (1,), usual - 3)
        by_year, has = _mean(logs - by_age, known, (2,), 0.0), known.any(axis=2, keepdims=True)
        latest = np.maximum.accumulate(has * np.arange(has.shape[1])[:, None], axis=1)
        return np.where(known, logs, by_age + np.take_along_axis(by_year, latest, axis=1))

    @cached_property
    def states(self) -> Floats:
        """(replicate, year, state), from Pope's cohort analysis."""
        model, m, log_catch = self.model, self.model.mortality, self._log_catch
        removed = log_catch + m / 2
        escaping = removed - np.log(np.expm1(_GUESSED_F))
        n = np.logaddexp(removed, escaping)
        for year in reversed(range(len(m) - 1)):
            escaping[:, year, :-1] = n[:, year + 1, 1:] + m[year, :-1]
            if model.settings.plus_group:
                oldest = log_catch[:, year, -2:]
                share = oldest - np.logaddexp(oldest[:, :1], oldest[:, 1:])
                escaping[:, year, -2:] = n[:, year + 1, -1:] + m[year, -2:] + share
            n[:, year] = np.logaddexp(removed[:, year], escaping[:, year])
        log_f = np.log(np.clip(n - escaping, 1e-12, 1e3) / len(model.f_state))
        states = range(model.width - model.ages)
        f = [log_f[..., np.nonzero(model.f_state == state)[1][0]] for state in states]
        return np.ascontiguousarray(np.dstack([n, *f]))

    @cached_property
    def _log_ssb(self) -> Floats:
        """A typical one, by replicate."""
        weight = self.model.biology["stock_weight"] * self.model.biology["maturity"]
        numbers = np.exp(np.ascontiguousarray(self.states[..., : self.model.ages]))
        return np.median(np.log((numbers * weight).sum(axis=-1) + 1e-300), axis=1)

    @cached_property
    def size(self) -> Floats:
        """By parameter, the unit of one that depends on the data's units."""
        size = np.ones((self.count, len(self.model.scales.names)))
        if self.model.crowding >= 0:
            size[:, self.model.crowding] = np.exp(-self._log_ssb)
        return size

    def guess(self, row: int) -> Floats:
        """The parameters' values, for a fit that starts cold."""
        model, system, scales = self.model, self.model.system, self.model.scales
        values, states = scales.start * self.size[row], self.states[row]
        seen = np.exp(states.ravel()[system.state[system.first]] + system.offset[system.first])
        sums = np.add.reduceat(seen, system.terms[model.observed])
        sums[-1] = seen[slice(*system.terms[model.observed.stop - 1 :][:2])].sum()
        ratios = self.observed[row, model.observed] - np.log(sums + 1e-300)
        for q in np.unique(model.log_q[model.log_q >= 0]):
            if (own := model.observed_parameters[:, q] & self.present[row]).any():
                values[q] = np.median(ratios[own])
        if model.recruit_level >= 0:
            values[model.recruit_level] = np.median(states[:, 0])
        if model.crowding >= 0:
            values[model.recruit_level] += 0.4 - self._log_ssb[row]
        return np.clip(values, scales.lower, scales.upper)


def _mean(values: Floats, known: Flags, axes: tuple[int, ...], otherwise: Floats | float) -> Floats:
    count = known.sum(axes, keepdims=True)
    total = np.where(known, values, 0.0).sum(axes, keepdims=True)
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)
