"""A run's landings and discards as they were observed, and the catch that those killed."""

from dataclasses import replace

import numpy as np

from stocks.arrays import ratio, shares
from stocks.choices import Measure
from stocks.data import Catch, Data
from stocks.derived.catch_parts import amounts
from stocks.derived.rebuilt import Rebuilt
from stocks.errors import some
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.report import Report, Table
from stocks.grid import AGE, SEX, picked, summed
from stocks.parts import Flags, Floats
from stocks.samples import CatchPart, CatchParts

_LOGNORMAL, _AS_SHARE, _IN_NUMBERS = -2, 2, 3
"""The program's codes for the error of discards, and for their unit."""


def fitted_rows(table: Table, layout: Layout, what: str, notes: list[str]) -> Table:
    """Those that the run fitted, each as an observation of its own time."""
    table = layout.in_years(table)
    spans = ~np.isin(table.text("suprper"), ["_", ""]) if "suprper" in table else False
    is_passed = np.isin(table.text("use"), ["-1", "0", "skip"]) if "use" in table else False
    is_passed, spans = (np.broadcast_to(one, len(table)) for one in (is_passed, spans))
    for rows, why in (
        (is_passed & ~spans, "the run does not fit them"),
        (spans, "they are fitted together, as a super-period"),
    ):
        if rows.any():
            names = dict.fromkeys(
                layout.gears[i].name for i in layout.position(table, "fleet")[rows]
            )
            notes.append(
                f"{rows.sum()} rows of {what} of {some(names, 6, ', ')} are left out, since {why}"
            )
    return table.where(~(is_passed | spans))


def read_parts(report: Report, layout: Layout, notes: list[str]) -> CatchParts:
    landed = layout.in_years(report.required("CATCH", "obs", "the landings"))
    gear = layout.position(landed, "fleet")
    is_bycatch = np.array([one.is_bycatch for one in layout.gears])[gear]
    landed = landed.where(np.isin(gear, layout.fleets) & ~is_bycatch & (landed.numbers("obs") > 0))
    if "mult" in landed and (landed.numbers("mult") != 1).any():
        notes.append("catch multipliers are not carried over: pseudo landings are the true ones")
    discarded = fitted_rows(report["DISCARD_OUTPUT"].table("obs"), layout, "discards", notes)
    discarded = discarded.where(discarded.numbers("obs") > 0)
    kinds = report["DISCARD_SPECIFICATION"].table("errtype")
    unit, error = np.ones((2, len(layout.gears)))
    unit[layout.position(kinds, "fleet")] = kinds.numbers("units")
    error[layout.position(kinds, "fleet")] = kinds.numbers("errtype")

    def both(dim: str) -> np.ndarray:
        return np.concatenate([layout.position(one, dim) for one in (landed, discarded)])

    gear, is_discards = both("fleet"), np.arange(len(landed) + len(discarded)) >= len(landed)
    amount = np.append(landed.numbers("obs"), discarded.numbers("obs"))
    sd = np.append(landed.numbers("se").clip(0), discarded.numbers("std_use"))
    is_normal = is_discards & (error[gear] != _LOGNORMAL)
    in_weight = np.array([one.catch_in_weight for one in layout.gears])[gear]
    return CatchParts(
        year=layout.years[both("year")],
        area=np.array([one.area for one in layout.gears])[gear],
        season=layout.season_labels(both("season")),
        part=np.where(is_discards, CatchPart.DISCARDS, CatchPart.LANDINGS),
        fleet=np.searchsorted(layout.fleets, gear),
        in_weight=in_weight & ~(is_discards & (unit[gear] == _IN_NUMBERS)),
        is_share=is_discards & (unit[gear] == _AS_SHARE),
        sd=np.where(is_normal, np.sqrt(np.log1p((sd / amount) ** 2)), sd),
        amount=amount[None],
    )


def with_catches(data: Data, layout: Layout, rebuilt: Rebuilt, notes: list[str]) -> Data:
    """The catch is the landings and the discards that died. The fit fills in what was not seen."""
    dims = ("replicate", "fleet", "area", "sex", "year", "season")
    numbers, weight = (
        picked(summed(rebuilt.area_catch(one), SEX, AGE), *dims)
        for one in (Measure.CATCH, Measure.CATCH_WEIGHT)
    )
    in_weight = np.array([layout.gears[fleet].catch_in_weight for fleet in layout.fleets])
    killed = np.where(in_weight[:, None, None, None, None], weight, numbers)
    parts = data.catch_parts
    expected, *dead = amounts(rebuilt, parts)
    fitted = np.where(in_weight[parts.fleet], dead[1], dead[0])[0]
    is_landed = parts.part == CatchPart.LANDINGS
    seen = np.where(is_landed, parts.amount[0], fitted * ratio(parts.amount, expected)[0])
    cells = (parts.fleet, parts.area, parts.year - data.years[0], (parts.season - 1).clip(0))
    np.add.at(killed[0, :, :, 0], cells, seen - fitted)
    if rebuilt.description.fleets.discards:
        notes.append(
            "a catch is its landings and its dead discards. Where discards were not observed, the "
            "run's estimate stands in"
        )

    def table(fleets: Flags) -> Catch:
        own: Floats = killed.clip(0) * fleets[:, None, None, None, None]
        whole = own.sum(axis=-1)
        catch = Catch(whole, whole[0] > 0) if whole.any() else Catch()
        return replace(catch, by_season=shares(own)) if catch and layout.seasons > 1 else catch

    if weighed := table(in_weight):
        mean = ratio(weight.sum(axis=-1), numbers.sum(axis=-1))
        weighed = replace(weighed, mean_weight=np.where(weighed.taken & (mean > 0), mean, np.nan))
    return replace(data, catch=table(~in_weight), catch_in_weight=weighed)
