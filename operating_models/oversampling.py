"""Samples that are larger than the catch, or the stock, that they are of."""

from collections.abc import Iterator

import numpy as np

from operating_models.design.plan import Design
from stocks.data import Data
from stocks.errors import Caution, spans


def oversampling(design: Design, expected: Data) -> Iterator[Caution]:
    """Samples are drawn with replacement, so nothing else stops them from outnumbering a catch."""
    years, lengths, found = expected.years, expected.lengths, {}
    if design.resampled.any():
        by_age = expected.catch_at_age
        too_many = by_age.aged[0] * design.resampled > np.nansum(by_age.numbers[0], axis=-1) + 0.5
        finding = "ages more animals than some catches hold"
        found[finding, "give sampling.ages a share"] = years[too_many.any(axis=(0, 1))]
    if design.options.sampling.lengths:
        cells = (lengths.fleet, lengths.area, lengths.sex, np.searchsorted(years, lengths.year))
        sizes = design.data.lengths.measured[0].sum(axis=-1) * design.new_lengths
        finding = "measures more animals than some catches hold"
        found[finding, "measure fewer"] = lengths.year[sizes > expected.catch.total[0][cells] + 0.5]
    if expected.marks:
        caught = expected.catch.total[0].sum(axis=(0, 2)).T
        too_many = expected.marks.recaptured[0].sum(axis=0) > caught + 0.5
        finding = "marks more animals than there are, and so recaptures more than are caught"
        found[finding, "release fewer"] = years[too_many.any(axis=1)]
    for (finding, remedy), when in found.items():
        if len(when):
            yield Caution(
                f"{finding}, in {spans(when)}.", f"Unless catches are in thousands, {remedy}."
            )
