"""Keeping the lanes full: each takes the next point as soon as it has done with one.

The kernels work on all lanes at once, in rounds. A lane uses the rounds that suit its stage and
waits through the others, so what it computes does not depend on its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from estimators.banded import mode, search
from estimators.banded.model import Banded, Observed
from estimators.banded.points import Points
from estimators.banded.search import EXACT, ROUGH
from estimators.lanes.records import zeros
from estimators.lanes.vectors import WIDTH
from stocks.data import Floats, Ints

_STRAGGLERS = 0.3
"""The share of the busy lanes that may still seek their modes while the others go on."""

Reader = Callable[[Any], Sequence[np.ndarray]]
"""From a model's work, some arrays that end in the lane."""


class Bank:
    """The lanes for one model. A point's replicate is its row in the `samples`."""

    def __init__(self, model: Banded, samples: Observed, units: Floats) -> None:
        self.model, self.samples, self.work = model, samples, model.room()
        arrays = (getattr(samples, one.name) for one in fields(samples))
        self.sample = type(samples)(*(zeros(*one.shape[1:], dtype=one.dtype) for one in arrays))
        states = len(self.work.states)
        self._newton, self._search = mode.Newton.of(states), search.Search.of(units, states)
        self._sizes = np.zeros(WIDTH, int)

    def search(self, points: Points, most: int, tolerance: float = ROUGH) -> Points:
        """In place, with so many evaluations at most."""
        for _ in self._ends(points, most, tolerance):
            pass
        return points

    def evaluate(self, points: Points, tolerance: float = EXACT) -> Points:
        """In place: the mode of the states, and the objective and its gradient.

        With a `tolerance` of 0 the states stay, and those are of the joint density.
        """
        return self.search(points, 0, tolerance)

    def read_at_modes(self, points: Points, reader: Reader) -> list[Floats]:
        """Evaluate them roughly, and give what that leaves in the work, by point."""
        found = self._room_for(points, reader)
        for lanes, own in self._ends(points, 0, ROUGH):
            for whole, one in zip(found, reader(self.work), strict=True):
                whole[own] = np.moveaxis(one[..., lanes], -1, 0)
        return found

    def read(self, points: Points, reader: Reader) -> list[Floats]:
        """What taking the joint density at these leaves in the work, by point."""
        found = self._room_for(points, reader)
        for own in self._in_turn(points):
            self.model.kernels.density(*self._given)
            for whole, one in zip(found, reader(self.work), strict=True):
                whole[own] = np.moveaxis(one[..., : len(own)], -1, 0)
        return found

    def times_covariance(self, points: Points, vectors: Floats, by_root: bool = False) -> Floats:
        """That of the states, for (point, vector, state). Its root makes draws of normals.

        Away from a mode, the Hessian may lack the part that made it indefinite.
        """
        found, step = np.zeros(vectors.shape), self.work.step
        for own in self._in_turn(points):
            while not self._round(mode.SEEKING):
                pass
            size, count = self._given[0].states, len(own)
            for k in range(vectors.shape[1]):
                step[:size, :count] = vectors[own, k, :size].T
                mode.times_covariance(self.sample, self.work, size, by_root)
                found[own, k, :size] = step[:size, :count].T
            found[own[self._newton.stage[:count] == mode.LOST]] = np.nan
        return found

    def _room_for(self, points: Points, reader: Reader) -> list[Floats]:
        return [np.empty((len(points), *one.shape[:-1])) for one in reader(self.work)]

    def _in_turn(self, points: Points) -> Iterator[Ints]:
        """Put a laneful at a time in the first lanes, with its parameters set."""
        for first in range(0, len(points), WIDTH):
            own = np.arange(first, min(first + WIDTH, len(points)))
            self._empty(0.0)
            self._load(np.arange(len(own)), points, own)
            self.model.kernels.set_parameters(*self._given)
            yield own

    def _ends(self, points: Points, most: int, tolerance: float) -> Iterator[tuple[Ints, Ints]]:
        """The lanes whose searches have just ended, and their points, which are then filled in."""
        kernels, newton, state = self.model.kernels, self._newton, self._search
        stage, held, loaded = np.asarray(newton.stage), np.full(WIDTH, -1), 0
        self._empty(tolerance)
        while loaded < len(points) or held.max() >= 0:
            if len(lanes := np.flatnonzero(held < 0)[: len(points) - loaded]):
                held[lanes], loaded = loaded + np.arange(len(lanes)), loaded + len(lanes)
                self._load(lanes, points, held[lanes])
                if most:
                    state.inverse[..., lanes] = points.inverse[held[lanes]].transpose(1, 2, 0)
            stragglers, has_ended = _STRAGGLERS * (held >= 0).sum(), False
            while not has_ended:
                kernels.set_parameters(*self._given)
                if mode.STALE in stage.tolist():
                    self._round(mode.STALE)
                while not self._round(mode.SEEKING):
                    if stage.tolist().count(mode.SEEKING) <= stragglers:
                        break
                kernels.differentiate(*self._given, tolerance > 0)
                size = self._given[0].states
                has_ended = search.advance(state, newton, self.sample, self.work, size, most)
            lanes = np.flatnonzero((stage == mode.IDLE) & (held >= 0))
            own, held[lanes] = held[lanes], -1
            for name in ("x", "states", "gradient", "objective", "status"):
                getattr(points, name)[own] = getattr(state, name)[..., lanes].T
            if most:
                points.inverse[own] = state.inverse[..., lanes].transpose(2, 0, 1)
            yield lanes, own

    def _round(self, stage: int) -> bool:
        """One of Newton's method. It tells whether no lane needs another."""
        kernels, given = self.model.kernels, self._given
        kernels.density(*given)
        if stage == mode.SEEKING:
            kernels.assemble(*given)
        return mode.advance(self._newton, self.sample, self.work, given[0].states, stage)

    def _empty(self, tolerance: float) -> None:
        self._newton.stage[:], self._newton.tolerance[:], self._sizes[:] = mode.IDLE, tolerance, 0

    def _load(self, lanes: Ints, points: Points, own: Ints) -> None:
        """No work is done for the states after the last that lives in any lane."""
        newton, state, work, rows = self._newton, self._search, self.work, points.replicate[own]
        for one in fields(self.sample):
            getattr(self.sample, one.name)[..., lanes] = getattr(self.samples, one.name)[rows].T
        work.x[:, lanes] = state.x[:, lanes] = points.x[own].T
        for states in (work.states, newton.states, state.states):
            states[:, lanes] = points.states[own].T
        newton.step[:, lanes] = 0.0
        for number in (newton.share, newton.fall, newton.steps, newton.attempt, state.evaluations):
            number[lanes] = 0.0
        newton.height[lanes] = newton.before[lanes] = state.objective[lanes] = np.inf
        newton.stage[lanes], work.exact[lanes], state.gradient[:, lanes] = mode.SEEKING, 1.0, 0.0
        live = self.samples.live[rows]
        self._sizes[lanes] = live.shape[1] - live[:, ::-1].argmax(axis=1)
        self._given = self.model.system(int(self._sizes.max())), self.sample, work
