"""The history that a report prints, which a rebuilt one starts from and is compared with."""

from typing import NamedTuple

import numpy as np

from stocks.choices import Measure
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.report import Table
from stocks.grid import AREA, FLEET, YEAR, summed
from stocks.parts import Floats

_CATCHES = {
    Measure.CATCH: "dead(n)",
    Measure.LANDINGS: "retain(n)",
    Measure.CATCH_WEIGHT: "dead(b)",
    Measure.LANDINGS_WEIGHT: "retain(b)",
}
_ANIMALS = ("season", "stock", "sex", "area")


class Printed(NamedTuple):
    """On the grid, with only the fleets that fish."""

    numbers: Floats
    halfway: Floats
    """As each season starts, and in its middle; NaN where the latter are not printed."""
    first_recruits: Floats
    """Those that start the year of equilibrium before the first."""
    f: Floats
    """A yearly rate; or, if it `is_pulse`, the share taken in a season."""
    is_pulse: bool
    catch: dict[Measure, Floats]
    discards: bool
    spawning_output: Floats
    spawning_season: int


def read_printed(layout: Layout, numbers: Table, series: Table) -> Printed:
    era, when = numbers.text("era"), numbers.text("beg/mid")
    at_start, halfway = (
        layout.on_grid(numbers.where((era == "TIME") & (when == one)), "year", *_ANIMALS)
        for one in "BM"
    )
    for year in layout.years[np.isnan(at_start).any(axis=(0, *range(YEAR + 1, 8)))][:1]:
        raise numbers.error(f"lacks some of the rows of {year}")
    before = layout.on_grid(numbers.where((era == "INIT") & (when == "B")), *_ANIMALS)
    series = layout.in_years(series.where(series.text("era") == "TIME"))

    def by_area(*names: str, missing: bool = False) -> Floats:
        values = series.numbers(*names, missing=missing)[:, None]
        return layout.on_grid(series, "year", "season", "area", values=values)

    def by_fleet(*names: str) -> Floats:
        each = [by_area(*(f"{name}:_{i + 1}" for name in names)) for i in layout.fleets]
        return summed(np.concatenate(each, FLEET), AREA)

    f, catch = by_fleet("f", "hrate"), {one: by_fleet(name) for one, name in _CATCHES.items()}
    for year in layout.years[np.isnan(f).any(axis=(0, *range(YEAR + 1, 8)))][:1]:
        raise series.error(f"lacks some of the rows of {year}")
    output = by_area("spawnbio", missing=True)
    season = int(np.isfinite(summed(output, AREA)[0, 0]).argmax())
    return Printed(
        numbers=at_start,
        halfway=halfway,
        first_recruits=np.nan_to_num(before[:, :, :1, ..., :1]),
        f=f,
        is_pulse=f"hrate:_{layout.fleets[0] + 1}" in series,
        catch=catch,
        discards=not np.allclose(by_fleet("sel(n)"), catch[Measure.LANDINGS], 1e-4),
        spawning_output=output[:, :, [season]],
        spawning_season=season,
    )
