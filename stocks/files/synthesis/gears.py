"""What each fleet and survey of a run selects, keeps and kills, and the F of the fleets."""

import numpy as np

from stocks.arrays import ratio
from stocks.derived.selection import selection
from stocks.description import Description, Fleets
from stocks.files.synthesis.biology import correction
from stocks.files.synthesis.layout import Layout, carried_forward, compact
from stocks.files.synthesis.printed import Printed
from stocks.files.synthesis.report import Report, Table
from stocks.grid import AGE, AREA, FLEET, at, placed, summed
from stocks.parts import Floats, Ints

_BY_MORPH = ("year", "season", "fleet", "stock", "sex")


def read_gears(
    description: Description, report: Report, layout: Layout, printed: Printed
) -> Fleets:
    """With every fleet and survey on the axis of fleets.

    The curves by age and by length are corrected wherever, with the lengths that were rebuilt, they
    do not give the selectivity and the weights that the report has for each year.
    """
    by_age = report.required("AGE_SELEX", "factor", "selectivity", by_class=True)
    by_size = report["LEN_SELEX"].table("factor", by_class=True)
    combined, weights = (
        carried_forward(layout.on_grid(_rows(by_age, name), *_BY_MORPH))
        for name in ("Asel2", "bodywt")
    )
    for fleet in layout.fleets:
        if np.isnan(combined[:, :, :, fleet] + weights[:, :, :, fleet]).any():
            raise report.lacks("AGE_SELEX", f"the selectivity of {layout.gears[fleet].name}")
    gears = Fleets(
        selectivity_at_age=_curves(by_age, layout, "Asel"),
        retention=_curves(by_age, layout, "Aret"),
        discard_mortality=_curves(by_age, layout, "Amort"),
    )
    growth = description.growth
    if growth.is_known and len(by_size):
        gears = _with_lengths(gears, by_size, layout)
    elif printed.discards and not (gears.retention < 1).any():
        raise report.lacks("AGE_LENGTH_KEY" if len(by_size) else "LEN_SELEX", "what is discarded")
    if growth.weight_at_length is None:
        assert description.biology.stock_weight is not None
        each = compact(np.where(np.isnan(weights), description.biology.stock_weight, weights))
        gears = gears.but(catch_weight=each, landings_weight=each if gears.discards else None)

    whole = gears.but(retention=placed(1.0), retention_at_length=None)
    rebuilt = selection(description.but(fleets=whole))
    matters = (combined > 1e-6 * np.fmax.reduce(combined, AGE, keepdims=True)) & ~layout.is_unborn
    at_age = gears.selectivity_at_age * correction(combined, rebuilt.brought_aboard, matters)
    if not growth.is_known:
        at_age = np.where(np.isnan(combined), at_age, combined)
    if growth.weight_at_length is not None:
        gears = gears.but(condition=correction(weights, rebuilt.counts_as[2], matters))
    return gears.but(selectivity_at_age=compact(at_age * ~layout.is_unborn))


def _rows(table: Table, factor: str) -> Table:
    return table.where(table.text("factor") == factor)


def _curves(table: Table, layout: Layout, factor: str, usual: float = 1.0) -> Floats:
    """They are printed only about the years in which they change."""
    if not len(rows := _rows(table, factor)):
        return placed(usual)
    curves = carried_forward(layout.on_grid(rows, "year", "fleet", "sex"))
    return compact(np.nan_to_num(curves, nan=usual))


def _with_lengths(gears: Fleets, table: Table, layout: Layout) -> Fleets:
    selectivity, kept, dying = (
        np.expand_dims(_curves(table, layout, factor, usual), AGE)
        for factor, usual in (("Lsel", 1.0), ("Ret", np.nan), ("Mort", np.nan))
    )
    gears = gears.but(selectivity_by_length=selectivity)
    is_by_length = (kept < 1).any(axis=(*range(FLEET), *range(FLEET + 1, kept.ndim)), keepdims=True)
    if not is_by_length.any():
        return gears
    gears = gears.but(
        retention_at_length=np.where(is_by_length, np.nan_to_num(kept, nan=1.0), np.nan)
    )
    dying = np.where(is_by_length, dying, np.nan)
    if (np.ptp(dying, axis=-1) > 0).any():
        return gears.but(discard_mortality_at_length=dying)
    dying = np.where(np.isnan(dying[..., 0]), gears.discard_mortality, dying[..., 0])
    return gears.but(discard_mortality=compact(dying))


def some_of(gears: Fleets, positions: Ints) -> Fleets:
    own = gears.but(
        **{one.name: compact(at(one.values, FLEET, positions)) for one in gears.arrays()}
    )
    unused = ("retention_at_length", "discard_mortality_at_length")
    return own.but(
        **{a.name: None for a in own.arrays() if a.name in unused and np.isnan(a.values).all()}
    )


def with_fishing(description: Description, layout: Layout, printed: Printed) -> Description:
    """Each fleet has the run's F, in its own area."""
    homes = np.array([layout.gears[fleet].area for fleet in layout.fleets])
    effort = placed(1.0 * (homes[:, None] == np.arange(layout.areas)), "fleet", "area")
    f = printed.f * (layout.seasons if printed.is_pulse else layout.stretch)
    description = description.but(fleets=description.fleets.but(f=f, effort=effort))
    if not printed.is_pulse:
        return description
    removed = summed(printed.f * effort * selection(description).killed, FLEET).clip(max=1 - 1e-9)
    factor = np.where(removed > 0, ratio(-np.log1p(-removed), removed), 1.0)
    return description.but(fleets=description.fleets.but(f_per_harvest_rate=factor))


def with_mortality_by_year(
    description: Description, layout: Layout, printed: Printed
) -> Description | None:
    """With the M that the numbers in each season's middle show; None if it has that already."""
    fleets, biology = description.fleets, description.biology
    fishing = summed(fleets.f * fleets.effort * selection(description).killed, FLEET)
    is_known = (printed.halfway > 1e-200) & (printed.numbers > 0)
    with np.errstate(all="ignore"):
        z = 2 * layout.seasons * np.log(printed.numbers / printed.halfway)
    gap = ratio(
        summed(np.where(is_known, z - fishing - biology.mortality, 0.0), AREA),
        summed(1.0 * is_known, AREA),
    )
    if printed.is_pulse or not (np.abs(gap) > 1e-3 * (1 + summed(fishing, AREA))).any():
        return None
    return description.but(biology=biology.but(mortality=(biology.mortality + gap).clip(0)))
