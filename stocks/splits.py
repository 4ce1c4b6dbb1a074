"""The ways in which data may be split, other than by fleet, year and age."""

from enum import Enum, auto

from stocks.data import Data

WHOLE = "all"
"""The one area or sex of data that are not split that way."""


class Split(Enum):
    SEX = auto()
    SEASON = auto()
    AREA = auto()
    UNIT = auto()
    """Catches in weight, which a model without this split takes as numbers."""
    JOINT = auto()
    """Estimates of a stock or of several areas, beside those of one area."""


def splits_of(data: Data) -> frozenset[Split]:
    counts = {Split.SEX: len(data.sexes), Split.SEASON: data.seasons, Split.AREA: len(data.areas)}
    return frozenset(split for split, count in counts.items() if count > 1)
