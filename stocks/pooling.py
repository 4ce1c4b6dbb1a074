"""Adding up the sexes, seasons and areas that an estimator does not tell apart."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocks.catch_in_weight import in_numbers
from stocks.data import AS_TAKEN, Data
from stocks.pooled_catches import over_areas, over_sexes
from stocks.pooled_samples import pooled_lengths, pooled_marks
from stocks.pooled_surveys import earlier_over_areas, surveys_by_area, surveys_over_areas
from stocks.splits import WHOLE, Split, splits_of

__all__ = ["EVERY_SPLIT", "Split", "as_raised", "pooled"]

EVERY_SPLIT = frozenset(Split)


def pooled(data: Data, tells_apart: frozenset[Split]) -> Data:
    """The data as a model sees them that has only these splits.

    Its catches are all in numbers, and each of its estimates is of one area. A model that tells
    everything apart gets the data as they are. Raises OptionError as `in_numbers` does.
    """
    if tells_apart == EVERY_SPLIT:
        return data
    over, data = splits_of(data) - tells_apart, in_numbers(as_raised(data))
    is_joint = not data.surveys.of_one_area.all()
    if is_joint and Split.AREA not in over and Split.JOINT not in tells_apart:
        data = replace(data, surveys=surveys_by_area(data))
    if not over:
        return data
    # Samples are weighted by their catches, so they go first.
    data = replace(data, lengths=pooled_lengths(data, over), marks=pooled_marks(data, over))
    if Split.SEASON in over:
        no_seasons = np.zeros((len(data.catch.total), 0, 0, 0, 0, 0))
        data = replace(data, seasons=1, catch=replace(data.catch, by_season=no_seasons))
    if Split.SEX in over:
        data = replace(data, sexes=(WHOLE,), catch=over_sexes(data.catch))
    return _in_one_area(data) if Split.AREA in over else data


def as_raised(data: Data) -> Data:
    """Without the tables that others were raised from, or the indices that no model here fits."""
    if data.holds.isdisjoint(AS_TAKEN):
        return data
    parts: dict[str, Any] = {name: type(getattr(data, name))() for name in AS_TAKEN}
    return replace(data, surveys=data.surveys.only(data.surveys.can_be_fitted), **parts)


def _in_one_area(data: Data) -> Data:
    """A stock that is the only one keeps its name."""
    catch, catch_at_age, discards = over_areas(data)
    return replace(
        data,
        areas=(WHOLE,),
        stocks=dict.fromkeys(data.stocks, (WHOLE,)) if len(data.stocks) == 1 else {},
        catch=catch,
        catch_at_age=catch_at_age,
        discards=discards,
        surveys=surveys_over_areas(data),
        earlier=earlier_over_areas(data),
        mixing={},
    )
