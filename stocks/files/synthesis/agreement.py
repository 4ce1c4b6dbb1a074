"""How closely a rebuilt history matches the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocks.arrays import ratio
from stocks.choices import Measure
from stocks.data import Data
from stocks.derived import gears
from stocks.derived.rebuilt import Rebuilt
from stocks.files.synthesis.indices import Indices
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.samples import Read
from stocks.grid import AGE, AREA, FLEET, SEX, YEAR, summed
from stocks.parts import Floats
from stocks.population import Population
from stocks.samples import Sexes

CLOSE = 1e-3


class Gap(NamedTuple):
    """The largest relative one."""

    what: str
    size: float
    where: str

    def __str__(self) -> str:
        return (
            f"{self.what} {self.size:.2g}"
            if self.size > 1
            else f"{self.what} {100 * self.size:.2g}%"
        )


def _largest(ours: Floats, theirs: Floats, least: float = 1e-30) -> tuple[float, tuple[int, ...]]:
    gaps = np.where(
        theirs > least, np.abs(ratio(ours, theirs) - 1), 1.0 * (ours > 2 * least) * (theirs == 0)
    )
    gaps = np.nan_to_num(gaps, nan=np.inf)
    return float(gaps.max()), tuple(map(int, np.unravel_index(gaps.argmax(), gaps.shape)))


def of_history(rebuilt: Rebuilt, fit: Population, printed: Printed) -> Iterator[Gap]:
    description = rebuilt.description
    years, fleets = description.years, description.names("fleet")
    size, cell = _largest(rebuilt.numbers, printed.numbers)
    yield Gap("numbers at age", size, f"age {cell[AGE]} in {years[cell[YEAR]]}")
    output = fit.values("ssb", "year")[0]
    size, cell = _largest(output, summed(printed.spawning_output, AREA).ravel())
    yield Gap("spawning output", size, str(years[cell[0]]))
    for what, landed in (("dead catch", False), ("landings", True)):
        measures = (Measure.of(in_weight=one, landed=landed) for one in (False, True))
        size, cell = max(
            _largest(summed(rebuilt.area_catch(one), SEX, AREA, AGE), printed.catch[one], 1e-6)
            for one in measures
        )
        yield Gap(what, size, f"{fleets[cell[FLEET]]} in {years[cell[YEAR]]}")


def expected_indices(rebuilt: Rebuilt, data: Data, indices: Indices) -> Floats:
    own, surveys = rebuilt.description.observation, indices.surveys
    if not surveys:
        return np.zeros(0)
    by_year = own.catchability_factor[0, surveys.survey, surveys.year - data.years[0]]
    seen = gears.indices(rebuilt, data, surveys)[0] ** own.survey_power[0, surveys.survey]
    return own.catchability[0, surveys.survey, 0] * by_year * seen


def of_indices(expected: Floats, indices: Indices) -> Iterator[Gap]:
    if surveys := indices.surveys:
        size, (row,) = _largest(expected, indices.expected)
        yield Gap("indices", size, f"{surveys.names[surveys.survey[row]]} in {surveys.year[row]}")


def as_compared(counts: Floats, read: Read) -> Floats:
    """As the run has its expected shares: with its pooled tails and sexes, and its constant."""
    is_printed, counts = np.isfinite(read.expected), counts.copy()
    if counts.shape[1] > 1:  # small males may be counted with the females
        with_females = ~np.logical_or.accumulate(is_printed[:, 1], axis=-1) & is_printed[:, 0]
        with_females &= read.samples.sexes[:, None] == Sexes.APART
        counts[:, 0] += counts[:, 1] * with_females
        counts[:, 1] *= ~with_females
    below = np.cumsum(counts, axis=-1)
    is_last = is_printed & (np.cumsum(is_printed[..., ::-1], axis=-1)[..., ::-1] == 1)
    edges = np.maximum.accumulate(np.where(is_last, below[..., -1:], below) * is_printed, axis=-1)
    shares = ratio(np.diff(edges, prepend=0.0), read.samples.size[:, None, None])
    shares = (shares + read.added[:, None, None]) * is_printed
    return ratio(shares, shares.sum(axis=(1, 2), keepdims=True))


def of_samples(rebuilt: Rebuilt, data: Data, lengths: Read, ages: Read) -> Iterator[Gap]:
    """A gap in any class is over the share of the sample's largest."""
    for what, read, expect in (
        ("lengths", lengths, gears.length_counts),
        ("ages", ages, gears.age_counts),
    ):
        if np.isfinite(read.expected).any():
            ours = as_compared(expect(rebuilt, data, read.samples)[0], read)
            gaps = np.nan_to_num(np.abs(ours - read.expected)).max(axis=(1, 2))
            gaps = ratio(gaps, np.nan_to_num(read.expected).max(axis=(1, 2)))
            row, size = gaps.argmax(), float(gaps.max())
            yield Gap(what, size, f"{read.samples.source[row]} in {read.samples.year[row]}")
