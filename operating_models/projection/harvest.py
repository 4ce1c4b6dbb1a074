"""What is asked of a stock: its catches and quotas, as the targets that the kernel meets."""

from typing import NamedTuple

import numpy as np

from operating_models.allocation import MOST_F
from operating_models.dynamics.processes import Harvest
from operating_models.projection.processes import for_kernel
from stocks.arrays import dense, ratio
from stocks.choices import Measure
from stocks.data import Floats
from stocks.derived.selection import Selection
from stocks.description import Description, Fleets
from stocks.grid import AGE, AREA, FLEET, SEASON, SEX, STOCK, YEAR, placed, spread


class Quotas(NamedTuple):
    """For the fleets that are driven by F. Arrays are on the grid."""

    of_cell: np.ndarray
    """The quota that each fleet and area fishes toward."""
    amounts: list[Floats]
    most_scales: list[Floats]
    """These two have an array by replicate and year for each quota."""


def one_quota(fleets: Fleets, selection: Selection) -> Quotas:
    f = np.nan_to_num(fleets.f * fleets.effort * selection.killed)
    in_year = f.sum(axis=FLEET, keepdims=True).mean(axis=SEASON, keepdims=True)
    highest = in_year.max(axis=(STOCK, SEX, AREA, AGE), keepdims=True)
    return Quotas(placed(0), [fleets.quota], [MOST_F / highest.clip(1e-300)])


def harvest(
    description: Description,
    fleets: Fleets,
    selection: Selection,
    quotas: Quotas,
    measure: Measure | None = None,
) -> Harvest:
    """`fleets` may be of one year. Without a `measure`, each catch is in its own unit."""
    sizes = {SEASON: description.size("season"), FLEET: description.size("fleet")}
    totals = spread(fleets.total_catch, sizes)
    catches = [
        one for one in (spread(fleets.catch_at_age, sizes), totals) if np.isfinite(one).any()
    ]
    count = sum(one[0, 0].size for one in catches)
    target_of, first = quotas.of_cell + count, count
    for catch in reversed(catches):  # a catch at age comes before a total, and that before an F
        first -= catch[0, 0].size
        own = first + np.arange(catch[0, 0].size).reshape(1, 1, *catch.shape[YEAR + 1 :])
        target_of = np.where(np.isfinite(catch[:1]), own, target_of)

    usual = selection.position(Measure.CATCH if measure is None else measure)
    units = [np.full((1, 1, *one.shape[YEAR + 1 :]), usual) for one in catches]
    if catches and measure is None and fleets.in_weight.any():
        units[-1] = np.where(
            fleets.in_weight > 0, selection.position(Measure.CATCH_WEIGHT), units[-1]
        )
    ceilings = [np.full((1, 1, *one.shape[YEAR + 1 :]), MOST_F) for one in catches]

    is_by_catch = np.isfinite(totals[:1]).any(axis=SEX, keepdims=True)
    toward_catch = ratio(fleets.effort, fleets.effort.max(axis=AREA, keepdims=True))
    effort = np.where(
        is_by_catch, toward_catch, fleets.f * fleets.effort * description.season_length
    )
    cells = ("season", "fleet", "sex", "area", "age")
    return Harvest(
        effort=for_kernel(description, effort, "season", "fleet", "area"),
        target_of=for_kernel(description, target_of, *cells).astype(int),
        amount=_listed([*catches, *quotas.amounts]),
        measure=_listed([*units, *(placed(usual) for _ in quotas.amounts)]).astype(int),
        most_scale=_listed([*ceilings, *quotas.most_scales]),
        catches=count,
    )


def _listed(arrays: list[np.ndarray]) -> Floats:
    """(replicate, year, target), with the cells of each array one after another."""
    flat = [one.reshape(*one.shape[: YEAR + 1], -1) for one in arrays]
    lead = np.broadcast_shapes(*(one.shape[:-1] for one in flat))
    return dense(np.concatenate([np.broadcast_to(one, (*lead, one.shape[-1])) for one in flat], -1))
