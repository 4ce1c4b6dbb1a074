"""Figures of a closed loop."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from results.management import KEYS, yield_of
from results.measures import Outcomes, assessment_errors
from results.quantities import catch_unit
from results.report import canvas
from results.report.canvas import MOST_LINES, Grid
from results.report.source import Source
from stocks.data import Floats, Ints

_PATHS = 3
_PAST = 20
"""Years shown before management."""
_KEY = [
    ("median", {"color": canvas.colour(0), "linewidth": 1.8}),
    ("middle half", {"color": canvas.colour(0), "linewidth": 7, "alpha": 0.45}),
    ("90%", {"color": canvas.colour(0), "linewidth": 7, "alpha": 0.2}),
    ("single replicates", {"color": "0.2", "linewidth": 0.6}),
]
_LEVEL = {"color": canvas.colour(1), "linestyle": "--", "linewidth": 1.0}


def _fan(axes: Axes, years: Ints, values: Floats) -> None:
    known = np.isfinite(values).any(axis=0)
    years, values = years[known], values[:, known]
    low, lower, median, upper, high = np.nanquantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    axes.fill_between(years, low, high, color=canvas.colour(0), alpha=0.2, linewidth=0)
    axes.fill_between(years, lower, upper, color=canvas.colour(0), alpha=0.3, linewidth=0)
    axes.plot(years, median, marker="_" * (len(years) == 1), **_KEY[0][1])
    for path in values[:_PATHS]:
        axes.plot(years, path, scaley=False, **_KEY[3][1])
    axes.dataLim.intervaly = (np.min(low), np.max(high))


def _fans(
    source: Source, label: str, read: Callable[[Outcomes], Floats], level: str = ""
) -> Figure | None:
    """The panels of one operating model share their scale."""
    cells = [(m, p, one) for m, p, one in source.courses if np.isfinite(read(one)).any()]
    if not cells:
        return None
    first = source.results.attrs["management"]["years"][0]
    across = len({procedure for _, procedure, _ in cells})
    grid, scales = Grid(cells, columns=across if 2 <= across <= 5 else 3), dict[str, list[Axes]]()
    has_level = False
    for (model, procedure, outcomes), axes in grid:
        shown = outcomes.years >= first - _PAST
        _fan(axes, outcomes.years[shown], read(outcomes)[:, shown])
        axes.axvline(first - 0.5, color="0.6", linewidth=0.8, zorder=0)
        if level and np.isfinite(levels := outcomes.values[level]).all():
            axes.axhline(np.median(levels), **_LEVEL)
            has_level = True
        grid.label(axes, (procedure, f"under {model}"), "Year", label)
        scales.setdefault(model, []).append(axes)
    for own in scales.values():
        low, high = min(one.dataLim.ymin for one in own), max(one.dataLim.ymax for one in own)
        for axes in own:
            axes.set_ylim(min(0, 1.08 * low), 1.08 * high if high > 0 else max(-0.1 * low, 1))
    return grid.legend(_KEY + [(level.capitalize(), _LEVEL)] * has_level)


def _unit(source: Source) -> str:
    return catch_unit(source.results.attrs) if source.courses else ""


def _is_fish(source: Source) -> bool:
    return bool(source.results.attrs.get("management", {}).get("has_ssb")) or _is_biomass(source)


def _is_biomass(source: Source) -> bool:
    return bool(source.results.attrs.get("management", {}).get("has_biomass"))


def managed_stock(source: Source) -> Figure | None:
    """The true spawning stock. Management starts at the grey line."""
    name, series = ("SSB", "ssb") if _is_fish(source) else ("Mature animals", "abundance")
    if _is_biomass(source):
        name, series = "Biomass", "biomass"
    label = f"{name} ({source.units.of(series)})"
    return _fans(source, label, lambda one: one.values["spawners"], "blim")


def managed_catch(source: Source) -> Figure | None:
    """The true catch, whether it was reported or not."""
    return _fans(source, f"Catch ({_unit(source)})", lambda one: one.values["catch"])


def managed_fishing(source: Source) -> Figure | None:
    """The true rate of fishing."""
    label = "F (per year)" if _is_fish(source) else "Share caught"
    return _fans(source, label, lambda one: one.values["fishing"], "fmsy")


def assessment_error(source: Source) -> Figure | None:
    """Each assessment's error in the stock of its last year: in spawners, if it estimates them."""

    def percent(outcomes: Outcomes) -> Floats:
        errors = 100 * assessment_errors(outcomes.values)[1]
        return errors if (np.abs(errors) > 0).any() else errors * np.nan

    if figure := _fans(source, "Error (% of truth)", percent):
        for axes in figure.axes:
            canvas.zero(axes)
    return figure


def trade_off(source: Source) -> Figure | None:
    """Risk against yield, with two Monte Carlo errors. Without risk, depletion takes its place."""
    if not source.courses:
        return None
    table = source.tables["management"].pivot(index=KEYS, columns="measure")
    values, errors = table["value"], 2 * table["mcse"].fillna(0)
    if "mean_catch" not in values:
        return None
    models = list(dict.fromkeys(model for model, _, _ in source.courses))
    procedures = list(dict.fromkeys(procedure for _, procedure, _ in source.courses))
    names = {"risk_3": "Highest yearly risk", "lowest_depletion_q05": "Lowest depletion (5%)"}
    known = [name for name in names if name in values]
    y = next(
        (name for name in known if values[name].nunique() > 1 and values[name].min() < 1), None
    )
    if not (y := y or next(iter(known), None)):
        return None
    grid = Grid(models)
    for model, axes in grid:
        taken = yield_of(values.loc[model])
        for i, procedure in enumerate(procedures[:MOST_LINES]):
            x, height = values.loc[(model, procedure), [f"mean_{taken}", y]]
            wide, high = errors.loc[(model, procedure), [f"mean_{taken}", y]]
            axes.errorbar(x, height, high, wide, **canvas.dots(i, markersize=6))
        if y == "risk_3":
            axes.axhline(0.05, **_LEVEL)
        top = min(1.0, axes.dataLim.ymax) or 1.0
        axes.set_ylim(-0.05 * top, 1.1 * top)
        axes.margins(x=0.15)
        grid.label(axes, model, f"Mean yearly {taken} ({_unit(source)})", names[y])
    entries = [(name, canvas.dots(i)) for i, name in enumerate(procedures[:MOST_LINES])]
    return grid.legend(entries + [("a risk of 5%", _LEVEL)] * (y == "risk_3"), "Procedure")
