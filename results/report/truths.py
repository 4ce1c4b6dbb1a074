"""Figures of what each operating model is, from a small sample of its truths."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from results.report import canvas
from results.report.canvas import MOST_LINES, Grid
from results.report.source import Source
from stocks.series import title

_OF_THE_STOCK = ("ssb", "biomass", "abundance", "recruits")
_BIOLOGY = ("stock_weight", "catch_weight", "maturity", "mortality")
_MOST_BANDS = 3
_REAL: dict[str, Any] = {"color": "0.15", "marker": "o", "markersize": 2.5, "linestyle": ""}


def _rows(source: Source, quantities: Sequence[str]) -> pd.DataFrame:
    table = source.tables.get("operating_models", pd.DataFrame(columns=["quantity"]))
    return table[table["quantity"].isin(quantities)]


def _over_years(axes: Axes, rows: pd.DataFrame, models: Sequence[str]) -> None:
    for i, model in enumerate(models[:MOST_LINES]):
        own = rows[rows["operating_model"] == model].astype({"year": float})
        if i < _MOST_BANDS:
            band = {"color": canvas.colour(i), "alpha": 0.18, "linewidth": 0}
            axes.fill_between(own["year"], own["q05"], own["q95"], **band)
        axes.plot(own["year"], own["median"], marker="_" * (len(own) == 1), **canvas.line(i))
    real = rows.dropna(subset="real").drop_duplicates("year")
    axes.plot(real["year"].astype(float), real["real"], **_REAL)
    axes.set_ylim(0, 1.08 * axes.dataLim.ymax or 1)


def _legend(grid: Grid, models: Sequence[str], points: str) -> Figure:
    lines = [(name, canvas.line(i)) for i, name in enumerate(models[:MOST_LINES])]
    return grid.legend([*lines, (points, _REAL)], "Operating model")


def truth_data(source: Source) -> Figure | None:
    """Simulated catches and indices, summed over ages, with 90% bands over the real ones."""
    if (rows := _rows(source, ("catch", "index"))).empty:
        return None
    models = rows["operating_model"].unique().tolist()
    grid = Grid(list(rows.groupby(["quantity", "part"], sort=False)))
    for ((quantity, part), own), axes in grid:
        _over_years(axes, own, models)
        unit = source.units.of("biomass" if part == "weight" else "catch")
        heading, y = (
            ("Reported catch", unit) if quantity == "catch" else (f"Survey {part}", "Index")
        )
        grid.label(axes, heading, "Year", y)
    return _legend(grid, models, "real data")


def truth_stocks(source: Source) -> Figure | None:
    """Each model's median and 90% band, beside the real fit. Biology is the mean over ages."""
    if (rows := _rows(source, (*_OF_THE_STOCK, *_BIOLOGY))).empty:
        return None
    models = rows["operating_model"].unique().tolist()
    panels = [
        (str(name), own)
        for name, own in rows.groupby("quantity", sort=False)
        if name in _OF_THE_STOCK or own["median"].round(12).nunique() > 1
    ]
    grid = Grid(panels)
    for (name, own), axes in grid:
        _over_years(axes, own, models)
        grid.label(axes, title(name), "Year", source.units.of(name))
    return _legend(grid, models, "fit")


def truth_curves(source: Source) -> Figure | None:
    """The curve of drawn recruits, with a band for 90% of them, through the fitted recruits."""
    if (rows := _rows(source, ("curve", "stock_recruit"))).empty:
        return None
    grid = Grid(list(rows.groupby("operating_model", sort=False)))
    for (model, own), axes in grid:
        curve, past = (own[own["quantity"] == name] for name in ("curve", "stock_recruit"))
        band = {"color": canvas.colour(0), "alpha": 0.18, "linewidth": 0}
        axes.fill_between(curve["ssb"], curve["q05"], curve["q95"], **band)
        axes.plot(curve["ssb"], curve["median"], **canvas.line(0))
        shades = canvas.ordered_colours(len(past))[::-1]
        axes.scatter(past["ssb"], past["median"], 12, shades, linewidths=0)
        axes.set(xlim=(0, None), ylim=(0, None))
        x, y = f"SSB ({source.units.of('ssb')})", f"Recruits ({source.units.of('recruits')})"
        grid.label(axes, model, x, y)
    early, late = (
        {**_REAL, "color": one, "markersize": 4} for one in canvas.ordered_colours(20)[::-19]
    )
    return grid.legend([("median", canvas.line(0)), ("early years", early), ("late years", late)])
