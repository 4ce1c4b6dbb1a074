"""What the future's fishery takes from the past's, where only the projection shows that."""

import numpy as np

from operating_models.projection.history import History
from operating_models.scenarios.fleets import recent_f
from stocks.arrays import ratio
from stocks.choices import Driver
from stocks.data import Floats
from stocks.description import Description
from stocks.grid import AGE, AREA, FLEET, SEASON, SEX, YEAR, at, averaged, placed, spread, summed


def settled(history: History) -> Description:
    """Its description, once the years of the real data have been projected."""
    description = history.description
    fleets, has_future = description.fleets, history.design.options.future is not None
    is_tied = any(fleet is not None for fleet in description.choices.survey_fleets)
    if np.isnan(fleets.selectivity_at_age).any() and (has_future or is_tied):
        return description.but(fleets=fleets.but(selectivity_at_age=_at_every_age(history)))
    if (
        has_future
        and description.choices.driver is Driver.F
        and np.isfinite(fleets.total_catch).any()
    ):
        return _driven_by_f(history)
    return description


def _at_every_age(history: History) -> Floats:
    """Selectivity is flat above a fleet's fitted ages, and below them as its past catch was."""
    fitted = spread(
        history.description.fleets.selectivity_at_age, {0: history.description.replicates}
    )
    numbers = summed(at(history.numbers[:, : history.done], SEASON, 0), SEX, AREA)
    catch = summed(history.stock_catch[:, : history.done], SEASON, SEX)
    counts = np.isfinite(numbers) & catch.any(axis=AGE, keepdims=True)
    caught, present = (summed(np.where(counts, one, 0.0), YEAR) for one in (catch, numbers))
    filled = ratio(caught, present)
    for fleet in range(filled.shape[FLEET]):
        own, seen, taken, whole = (
            one[:, :, :, [fleet]] for one in (fitted, present, caught, filled)
        )
        if len(ages := np.flatnonzero(np.isfinite(own[0]))):
            whole *= ratio(summed((own * seen)[..., ages], AGE), summed(taken[..., ages], AGE))
            whole[..., ages[0] :] = own[..., ages[-1:]]
            whole[..., ages] = own[..., ages]
            filled[:, :, :, [fleet]] = whole
    return filled


def _driven_by_f(history: History) -> Description:
    """A fleet that took the data's catches goes on with the F that those needed."""
    description, design = history.description, history.design
    fleets, years = description.fleets, len(description.years)
    is_future = placed(np.arange(years) >= design.first_future, "year")
    is_switched = is_future & np.isfinite(fleets.total_catch[:, :1]).any(SEX, keepdims=True)
    needed = averaged(history.effort, summed(history.area_catch(), AGE), SEX)
    f = recent_f(needed / description.season_length, design)
    last = at(fleets.effort, YEAR, design.first_future - 1)
    change = ratio(fleets.effort, last)  # a key may yet change the effort in some area
    return description.but(
        fleets=fleets.but(
            f=np.where(is_switched, f, fleets.f),
            effort=np.where(is_switched, np.where(last > 0, change, 1.0), fleets.effort),
            total_catch=np.where(is_switched, np.nan, fleets.total_catch),
        )
    )
