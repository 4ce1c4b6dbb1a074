"""The part of a design that is sampled at one time: all its years, or one more of a closed loop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from operating_models.design.plan import Design
from operating_models.sampling.estimates import Estimates
from stocks.data import AS_TAKEN, Data, Flags, Floats, Ints

BY_YEAR = ("catch", "catch_in_weight", "catch_at_age", "discards")
"""The tables of the catch."""


class Window(NamedTuple):
    data: Data
    """The tables of the catch in these years, and the length samples of them that are simulated."""
    years: slice
    """Among the data's."""
    true_years: slice
    """The same, among the truth's."""
    is_new: Flags
    """By year: whether all is simulated."""
    resampled: Flags
    aged_share: Floats
    """These two are as in `Design`."""
    samples: Ints
    rows: Ints
    """The positions of the length samples, and of the estimates, that are simulated."""
    estimates: Estimates
    tags: Ints
    as_taken: dict[str, Ints]
    """These two have the rows that are simulated."""

    @classmethod
    def of(cls, design: Design, estimates: Estimates, first: int, stop: int) -> "Window":
        """From one position in the truth's years to before another."""
        whole, count = design.data, len(design.data.years)
        start, end = (min(max(one - design.lead, 0), count) for one in (first, stop))
        years, labels = slice(start, end), design.years[first:stop]
        samples = np.flatnonzero(design.new_lengths & np.isin(whole.lengths.year, labels))
        surveyed = np.isin(whole.surveys.year, labels)
        scanned = np.isin(whole.tags.year, labels)
        if stop == len(design.years):  # a survey may follow the last catch
            scanned |= whole.tags.year > design.years[-1]
            surveyed |= whole.surveys.year > design.years[-1]
        rows = np.flatnonzero(design.new_estimates & surveyed)
        tables = {
            name: getattr(whole, name).select("year", np.arange(start, end)) for name in BY_YEAR
        }
        is_made = np.isin(whole.years, labels) & design.new_years
        taken = {
            name: np.flatnonzero(np.isin(getattr(whole, name).year, whole.years[is_made]))
            for name in AS_TAKEN
        }
        tables |= {name: getattr(whole, name).select("row", own) for name, own in taken.items()}
        data = replace(
            whole.only(frozenset()),
            years=whole.years[years],
            lengths=whole.lengths.select("sample", samples),
            **tables,
        )
        return cls(
            data,
            years,
            slice(start + design.lead, end + design.lead),
            design.new_years[years],
            design.resampled[..., years],
            design.aged_share[..., years],
            samples,
            rows,
            estimates.take(rows),
            np.flatnonzero(design.new_tags & scanned),
            taken,
        )

    @property
    def new_ages(self) -> Flags:
        return self.resampled | self.is_new
