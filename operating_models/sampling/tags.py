"""Tags that are found by scanning the catch."""

from collections import Counter

import numpy as np

from operating_models import samplers
from operating_models.projection.history import History
from operating_models.streams import Streams
from stocks.arrays import dense, ratio
from stocks.data import Floats
from stocks.description import Observation
from stocks.grid import AREA, SEASON, SEX, STOCK, at, picked, summed
from stocks.tags import Tags


def expected(history: History, tags: Tags) -> Floats:
    """(replicate, row): a cohort's share of tags is as it was when they were released."""
    description, survival = history.description, history.description.observation.tag_survival
    assert survival is not None
    year, age = tags.cells(description.years, description.ages)
    numbers = summed(at(history.numbers, SEASON, 0), STOCK, SEX, AREA)
    cohort = picked(numbers, "replicate", "year", "age")[:, year, age]
    return survival[:, tags.type] * tags.released * tags.scanned / cohort


def drawn(tags: Tags, mean: Floats, own: Observation, streams: Streams, noise: float) -> Floats:
    """Negative binomial about `mean`. One that is missing stays so."""
    assert own.tag_overdispersion is not None
    seen, labels = Counter[tuple](), []
    for cell in zip(
        np.take(tags.types, tags.type), tags.release_year, tags.age, tags.year, strict=True
    ):
        labels.append((*cell, seen[cell]))
        seen[cell] += 1
    mean = dense(np.nan_to_num(mean))
    cv = dense(noise * np.sqrt(ratio(np.nan_to_num(own.tag_overdispersion[:, tags.type]), mean)))
    found = samplers.counts(streams.keys("tags", labels), mean, cv, noise)
    return np.where(np.isnan(tags.recaptured), np.nan, found)
