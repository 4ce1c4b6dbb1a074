"""Abundance estimates, each with all that it takes from the others of its survey."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from stocks.choices import Choices
from stocks.data import Data, Flags, Floats, Ints
from stocks.surveys import Surveys


class Estimates(NamedTuple):
    """So any of them can be sampled alone. Each array is by estimate."""

    surveys: Surveys
    """With the units and plus groups that the truth's fit took them to have."""
    labels: list[tuple[object, ...]]
    stated_cvs: Floats
    beside_samples: Flags
    effort: Floats
    """A factor on the survey's effort. A stated CV already allows for it; a fitted SD does not."""
    trend: Floats
    """A factor on catchability."""

    @classmethod
    def of(cls, data: Data, choices: Choices) -> "Estimates":
        surveys, ones = data.surveys, np.ones(len(data.surveys.year))
        if choices.survey_readings:
            unit, plus_group = surveys.unit.copy(), np.zeros(len(surveys.names), bool)
            for i, reading in enumerate(choices.survey_readings):
                unit[i], plus_group[i] = reading
            surveys = surveys.read_as(unit, plus_group)
        return cls(surveys, _labels(data), surveys.stated_cvs, surveys.beside_samples, ones, ones)

    def take(self, rows: Ints) -> "Estimates":
        return Estimates(
            self.surveys.select("estimate", rows),
            [self.labels[row] for row in rows],
            self.stated_cvs[rows],
            self.beside_samples[rows],
            self.effort[rows],
            self.trend[rows],
        )


def _labels(data: Data) -> list[tuple[object, ...]]:
    """Those of their random streams."""
    surveys, labels = data.surveys, []
    seen: Counter[tuple[object, ...]] = Counter()
    places = [
        area or stock
        for area, stock in zip(surveys.area_names(data.areas), surveys.stock, strict=True)
    ]
    columns = (surveys.survey.tolist(), places, surveys.year.tolist(), surveys.youngest.tolist())
    for survey, place, year, age in zip(*columns, strict=True):
        cell: tuple[object, ...] = (surveys.names[survey], place, year)
        if age:
            cell += (f"age {age}",)
        labels.append((*cell, seen[cell]))
        seen[cell] += 1
    return labels


def picked_for(array: Floats, *places: Ints) -> Floats:
    """(replicate, row), from an array of an `Observation`. Any of its axes may have length 1."""
    index = [one.clip(max=size - 1) for one, size in zip(places, array.shape[1:], strict=True)]
    return np.moveaxis(np.moveaxis(array, 0, -1)[tuple(index)], -1, 0)
