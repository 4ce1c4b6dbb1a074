"""From a TAC, and its shares among fleets and areas, to one year's harvest."""

import numpy as np

from operating_models.allocation import Ceiling, Share
from operating_models.dynamics.processes import Harvest
from operating_models.projection.harvest import Quotas, harvest
from operating_models.projection.history import History
from operating_models.scenarios.places import where
from stocks.arrays import ratio
from stocks.choices import Measure
from stocks.data import within
from stocks.description import Fleets
from stocks.grid import (
    AGE,
    AREA,
    FLEET,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    at,
    averaged,
    placed,
    spread,
    summed,
)

_OF_A_YEAR = (SEASON, FLEET, STOCK, SEX, AREA, AGE)


def harvest_for(
    history: History, shares: list[Share], measure: Measure, ceiling: Ceiling
) -> Harvest:
    """Of the next year. It has only these shares; or, if there are none, goes on as it is."""
    description, year = history.description, history.done
    fleets = description.fleets
    fleets = fleets.but(**{one.name: at(one.values, YEAR, year) for one in fleets.arrays()})
    quotas = Quotas(placed(0), [placed(np.nan)], [placed(1.0)])
    if shares and np.nan_to_num(fleets.total_catch).any():
        fleets = _as_catches(history, fleets, shares, measure, ceiling)
    elif shares:
        fleets, quotas = _as_quotas(history, fleets, shares, ceiling)
    return harvest(description, fleets, history.selection, quotas, measure if shares else None)


def _cells(history: History, share: Share) -> np.ndarray:
    named = {dim: name for dim, name in (("fleet", share.fleet), ("area", share.area)) if name}
    return where(history.description, (), **named)


def _as_quotas(
    history: History, fleets: Fleets, shares: list[Share], ceiling: Ceiling
) -> tuple[Fleets, Quotas]:
    description = history.description
    f = fleets.f * fleets.effort * at(history.selection.killed, YEAR, history.done)
    f = spread(np.nan_to_num(f), {FLEET: description.size("fleet"), AREA: description.size("area")})
    f = summed(f, SEASON) / f.shape[SEASON]
    alive = np.nan_to_num(history.survivors) * at(history.presence, YEAR, history.done - 1)
    of_cell, most_scales = placed(len(shares)), []
    for i, share in enumerate(shares):
        cells = _cells(history, share)
        of_cell = np.where(cells, i, of_cell)
        at_age = averaged(
            summed(f * cells, FLEET), alive * cells.any(FLEET, keepdims=True), STOCK, SEX, AREA
        )
        if ceiling.ages is None:
            level = at_age.max(axis=AGE, keepdims=True)
        else:
            chosen = within(description.ages, ceiling.ages)
            level = summed(at_age[..., chosen], AGE) / chosen.sum()
        most_scales.append(ceiling.f / level.clip(1e-300))
    amounts = [placed(share.amount, "replicate") for share in shares]
    # The last quota is of the cells that have no share.
    return fleets, Quotas(of_cell, [*amounts, placed(0.0)], [*most_scales, placed(0.0)])


def _as_catches(
    history: History, fleets: Fleets, shares: list[Share], measure: Measure, ceiling: Ceiling
) -> Fleets:
    """A share that the planned catch has no part in is spread as the past catch was, or evenly."""
    description, planned = history.description, fleets.total_catch
    is_by_catch = np.isfinite(planned)
    if any(share.area for share in shares) and planned.shape[AREA] < description.size("area"):
        planned = planned * ratio(
            fleets.effort, summed(spread(fleets.effort, {AREA: description.size("area")}), AREA)
        )
    past = summed(
        np.nan_to_num(description.fleets.total_catch[:, : history.design.first_future]), YEAR
    )
    pattern = np.nan_to_num(planned) + (1e-100 * past + 1e-200) * is_by_catch
    counted = np.nan_to_num(history.survivors)
    if measure in (Measure.CATCH_WEIGHT, Measure.LANDINGS_WEIGHT):
        weight = at(history.selection.counts_as[Measure.CATCH_WEIGHT], YEAR, history.done)
        counted = counted * weight.max(axis=(SEASON, FLEET, AREA), keepdims=True)
    most = -np.expm1(-ceiling.f) * summed(counted[..., 1:], STOCK, SEX, AREA, AGE)
    catch = placed(0.0)
    for share in shares:
        own = pattern * _cells(history, share)
        amount = np.minimum(placed(share.amount, "replicate"), most)
        catch = catch + ratio(own, summed(own, *_OF_A_YEAR)) * amount
    return fleets.but(
        total_catch=np.where(is_by_catch, np.where(catch > 1e-50, catch, 0.0), np.nan)
    )
