"""Adding up the sexes, seasons and areas that an estimator does not tell apart."""

from enum import Enum, auto

from stocks.data import Data


class Split(Enum):
    SEX = auto()
    SEASON = auto()
    AREA = auto()


def pooled(data: Data, tells_apart: frozenset[Split]) -> Data:
    """The data as a model sees them that has only these splits."""
    return data
