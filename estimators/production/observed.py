"""One replicate's observations as the kernels take them, and the guesses that follow from them."""

import numpy as np

from estimators.production.design import Design
from estimators.production.laplace import types as at
from estimators.production.laplace.types import Sample
from stocks.data import Floats
from stocks.production import STEPS

FIRST_SIZES = (4.0, 12.0, 2.0, 40.0)
"""K over the largest catch, in each cold start."""
_FIRST_SD = 0.2


class Observed:
    """The states run from its first year with an observation to its last observation."""

    def __init__(self, design: Design, catch: Floats, index: Floats) -> None:
        self.design, surveys = design, design.data.surveys
        self.is_used = index > 0
        steps = design.step[self.is_used]
        years = np.flatnonzero(np.isfinite(catch))
        self.first = STEPS * int(
            min(years.min(initial=len(catch)), steps.min(initial=10**9) // STEPS)
        )
        self.last = int(max(STEPS * (years.max(initial=0) + 1), steps.max(initial=0)))
        """These two are steps among those of all the data's years."""
        self.years = slice(self.first // STEPS, -(-self.last // STEPS))
        self.last_catch = int(years.max(initial=0))
        catch = np.append(catch, np.nan)
        self.is_open = catch != 0
        self.sample = Sample(
            catch=np.log(np.where(catch > 0, catch, np.nan))[self.years],
            catch_spread=design.catch_spread[self.years].copy(),
            is_open=self.is_open[self.years].copy(),
            estimate=np.log(np.where(self.is_used, index, np.nan)),
            index_spread=design.index_spread,
            step=design.step - self.first,
            survey=np.ascontiguousarray(surveys.survey),
        )
        unseen = ~np.isin(range(len(surveys.names)), surveys.survey[self.is_used])
        self.spare = np.concatenate([np.zeros(at.OF_SURVEYS, bool), unseen, unseen])

    def guess(self, size: float = FIRST_SIZES[0]) -> Floats:
        """The parameters, for a stock that is half fished down when its indices are highest."""
        design, sample = self.design, self.sample
        x = np.full(len(design.names), np.log(_FIRST_SD))
        x[at.MSY] = np.log(np.nanmean(np.exp(sample.catch)))
        x[at.CAPACITY], x[at.SHAPE] = np.nanmax(sample.catch) + np.log(size), np.log(2.0)
        highest = np.full(len(design.log_q), -np.inf)
        np.fmax.at(highest, sample.survey, sample.estimate)
        if np.isfinite(known := highest - design.given[design.log_q]).any():
            x[at.CAPACITY] = known[np.isfinite(known)].max() + np.log(size / FIRST_SIZES[0])
        x[design.log_q] = np.where(np.isfinite(highest), highest - x[at.CAPACITY], 0.0)
        return np.where(np.isnan(design.given), x, design.given)

    def states(self, x: Floats) -> Floats:
        """B runs through what the indices say of it, and F takes the catches from that."""
        sample, steps = self.sample, np.arange(self.last - self.first + 1)
        seen = (sample.estimate - x[self.design.log_q][sample.survey])[self.is_used]
        nearness = np.exp(
            -np.abs(steps[:, None] - sample.step[self.is_used]).clip(max=4000) / STEPS
        )
        log_b = nearness @ seen / nearness.sum(axis=1)
        known = np.flatnonzero(np.isfinite(sample.catch))
        log_f = np.interp(steps, STEPS * (known + 0.5), sample.catch[known]) - log_b
        return np.column_stack([log_b, log_f.clip(max=1.0)]).ravel()
