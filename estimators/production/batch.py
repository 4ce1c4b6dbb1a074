"""A batch of observations as the kernels take them, and the guesses that follow from them."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from estimators.banded.model import Banded
from estimators.production.design import Design
from estimators.production.laplace import positions as at
from estimators.production.laplace.kernels import KERNELS
from estimators.production.laplace.types import Sample, System, room
from stocks.arrays import exp
from stocks.data import Floats, Ints
from stocks.production import STEPS

FIRST_SIZES = (4.0, 12.0, 2.0, 40.0)
"""K over the largest catch, in each cold start."""
_FIRST_SD = 0.2


class Batch:
    """A replicate's states live from its first year with an observation to its last observation.

    Arrays start with the replicate.
    """

    def __init__(self, design: Design, catch: Floats, index: Floats) -> None:
        self.design, surveys, self.is_used = design, design.data.surveys, index > 0
        is_known, years = np.isfinite(catch), np.arange(catch.shape[1])
        first_catch = np.where(is_known, years, len(years)).min(axis=1)
        first_index = np.where(self.is_used, design.step // STEPS, len(years)).min(axis=1)
        self.last_catch = (is_known * years).max(axis=1)
        self.first = STEPS * np.minimum(first_catch, first_index)
        self.last = np.maximum(STEPS * (self.last_catch + 1), (self.is_used * design.step).max(1))
        """These two are steps."""
        self.last_states = 2 * self.last[:, None] + np.arange(2)
        unseen = ~(self.is_used @ (surveys.survey[:, None] == np.arange(len(surveys.names))))
        self.spare = np.hstack([np.zeros((len(catch), at.OF_SURVEYS), bool), unseen, unseen])

        priors, catch = (
            design.priors(self.spare),
            np.pad(catch, ((0, 0), (0, 1)), constant_values=np.nan),
        )
        steps = np.arange(STEPS * len(design.years) + 1).repeat(2)
        self.samples = Sample(
            live=(self.first[:, None] <= steps) & (steps <= self.last[:, None]),
            catch=np.log(np.where(catch > 0, catch, np.nan)),
            is_open=catch != 0,
            estimate=np.log(np.where(self.is_used, index, np.nan), order="C"),
            prior_precision=priors.sd**-2,
        )
        by_estimate = design.index_spread, design.step, np.array(surveys.survey)
        of_priors = priors.loadings, priors.mean, priors.first_mean, priors.first_sd
        whole = System(len(steps), np.array(design.catch_spread), *by_estimate, *of_priors)
        shortened = cache(lambda states: replace(whole, states=states))
        self.banded = Banded(KERNELS, shortened, partial(room, whole))

    def guess(self, row: int, size: float = FIRST_SIZES[0]) -> Floats:
        """The parameters, for a stock that is half fished down when its indices are highest."""
        design, catch = self.design, self.samples.catch[row]
        x = np.full(len(design.names), np.log(_FIRST_SD))
        x[at.MSY] = np.log(np.nanmean(np.exp(catch)))
        x[at.CAPACITY], x[at.SHAPE] = np.nanmax(catch) + np.log(size), np.log(2.0)
        highest = np.full(len(design.log_q), -np.inf)
        np.fmax.at(highest, design.data.surveys.survey, self.samples.estimate[row])
        if np.isfinite(known := highest - design.given[design.log_q]).any():
            x[at.CAPACITY] = known[np.isfinite(known)].max() + np.log(size / FIRST_SIZES[0])
        x[design.log_q] = np.where(np.isfinite(highest), highest - x[at.CAPACITY], 0.0)
        return np.where(np.isnan(design.given), x, design.given)

    def states(self, rows: Ints, x: Floats) -> Floats:
        """B runs through what the indices say of it, and F takes the catches from that."""
        design, is_used = self.design, self.is_used[rows]
        steps = np.arange(self.samples.live.shape[1] // 2)
        seen = self.samples.estimate[rows] - x[:, design.log_q[design.data.surveys.survey]]
        nearness = exp(-np.abs(steps[:, None] - design.step).clip(max=4000) / STEPS)
        sums = nearness @ np.stack([np.where(is_used, seen, 0.0), is_used], axis=-1)
        log_b, log_catch = sums[..., 0] / sums[..., 1], []
        for catch in self.samples.catch[rows]:
            known = np.flatnonzero(np.isfinite(catch))
            log_catch.append(np.interp(steps, STEPS * (known + 0.5), catch[known]))
        return np.stack([log_b, (log_catch - log_b).clip(max=1.0)], axis=-1).reshape(len(rows), -1)
