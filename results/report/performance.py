"""Figures of the replicates."""

import json
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from results.formatting import number
from results.intervals import is_resampling
from results.performance import has_scattered_truths, relative_rmse
from results.report import canvas
from results.report.canvas import MOST_LINES, Grid
from results.report.source import Source
from stocks.series import title

_POINTS = 1500
_SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}


def _names(replicates: xr.Dataset | xr.DataArray, dim: str) -> list[str]:
    return [str(name) for name in replicates[dim].values]


def _scattered(source: Source) -> set[str]:
    """The statistics whose truths are too far apart for a plain scale."""
    summary = source.table("summary")
    return set(
        summary.loc[has_scattered_truths(summary) & ~summary["truth_near_zero"], "statistic"]
    )


def errors(source: Source) -> Figure | None:
    """Errors: the median, with the middle half and 90% of the replicates."""
    if not (replicates := source.replicates):
        return None
    error, relative = replicates["estimate"] - replicates["truth"], _scattered(source)
    error = error.where(~error["statistic"].isin([*relative]), 100 * error / replicates["truth"])
    models, estimators = _names(replicates, "operating_model"), _names(replicates, "estimator")
    cells = list(product(models, enumerate(estimators)))
    rows = [f"{name} under {model}" for model, (_, name) in cells]
    colours, y = [canvas.colour(i) for _, (i, _) in cells], np.arange(len(cells))
    grid = Grid([s for s in _names(error, "statistic") if error.sel(statistic=s).count()], rows)
    for statistic, axes in grid:
        values = error.sel(statistic=statistic).values.reshape(len(cells), -1)
        low, lower, median, upper, high = np.nanquantile(
            values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1
        )
        canvas.zero(axes, vertical=True)
        axes.hlines(y, low, high, colours, linewidth=1.2)
        axes.hlines(y, lower, upper, colours, linewidth=5)
        axes.plot(median, y, "o", color="white", markeredgecolor="0.15", markersize=4.5)
        units = "% of truth" if statistic in relative else source.unit(statistic)
        grid.label(axes, statistic, f"Estimate less truth ({units})")
    return grid.figure


def truth(source: Source) -> Figure | None:
    """Estimates against truths, where those are drawn anew. On the line they are equal."""
    if not (replicates := source.replicates):
        return None
    truths = replicates["truth"]
    drawn = truths.max("replicate") - truths.min("replicate") > 1e-9 * abs(truths).max("replicate")
    replicates = replicates.assign(truth=truths.where(drawn))
    hue = "estimator" if replicates.sizes["estimator"] > 1 else "operating_model"
    names = _names(replicates, hue)
    count = max(
        10, _POINTS // (replicates.sizes["estimator"] * replicates.sizes["operating_model"])
    )
    pairs = replicates[["estimate", "truth"]].isel(
        {"replicate": slice(count), hue: slice(MOST_LINES)}
    )
    rows = pairs.to_dataframe().dropna().reset_index().sample(frac=1, random_state=0)
    if not (panels := list(rows.groupby("statistic"))):
        return None
    order, scattered = _names(replicates, "statistic"), _scattered(source)
    grid = Grid(sorted(panels, key=lambda panel: order.index(panel[0])))
    for (statistic, own), axes in grid:
        for i, name in enumerate(names[:MOST_LINES]):
            points = own[own[hue] == name]
            style = canvas.dots(i, markersize=3, markeredgewidth=0)
            axes.plot(points["truth"], points["estimate"], alpha=0.5, rasterized=True, **style)
        ends = [own["truth"].min(), own["truth"].max()]
        axes.plot(ends, ends, color="0.2", linewidth=0.8)
        if statistic in scattered:
            canvas.powers_of_ten(axes)
        units = source.unit(statistic)
        grid.label(axes, statistic, f"Truth ({units})", f"Estimate ({units})")
    entries = [(name, canvas.dots(i)) for i, name in enumerate(names[:MOST_LINES])]
    return grid.legend(entries, hue.replace("_", " ").capitalize())


def heat_map(source: Source) -> Figure | None:
    """RMSE, as a percentage of the truth unless that is near zero. Darker is worse."""
    if not (replicates := source.replicates) or replicates["status"][..., 0].size < 2:
        return None
    summary = source.table("summary").dropna(subset="rmse")
    is_plain = summary.groupby("statistic")["truth_near_zero"].transform("any")
    summary = summary.assign(share=(100 * relative_rmse(summary)).mask(is_plain, summary["rmse"]))
    models, estimators = _names(replicates, "operating_model"), _names(replicates, "estimator")
    down, across = sorted([models, estimators], key=len, reverse=True)
    dims = ["operating_model", "estimator"][:: 1 if down is models else -1]
    if not (panels := list(summary.groupby("statistic", sort=False))):
        return None
    grid = Grid(panels, down, columns=int(np.clip(12 // len(across), 1, 3)))
    slanted = len(across) > 2 or max(map(len, across)) > 10
    grid.figure.set_figheight(grid.figure.get_figheight() + 0.7 * slanted * grid.down)
    grid.figure.set_figwidth(max(grid.figure.get_figwidth(), 3 + 0.5 * len(across)))
    for (statistic, rows), axes in grid:
        table = rows.pivot(index=dims[0], columns=dims[1], values="share").reindex(
            index=down, columns=across
        )
        values = table.where(np.isfinite(table)).to_numpy()
        edges = (np.arange(size + 1) - 0.5 for size in values.shape[::-1])
        shades = LinearSegmentedColormap.from_list("shades", ["#eff1f3", canvas.colour(0)])
        axes.pcolormesh(
            *edges,
            values,
            vmin=0,
            vmax=1.6 * np.nanmax(values),
            cmap=shades,
            edgecolor="white",
            linewidth=0.5,
        )
        in_units = rows["truth_near_zero"].any()
        for (y, x), value in np.ndenumerate(values):
            text = f"{value:.{0 if value >= 10 else 1}f}" if value < 1e4 else ">9999"
            text = number(value, 2) if in_units else text
            axes.text(
                x,
                y,
                "" if np.isnan(value) else text,
                ha="center",
                va="center",
                color="black",
                size=8,
            )
        turned = _SLANTED if slanted else {}
        axes.set_xticks(range(len(across)), [canvas.shorten(name, 24) for name in across], **turned)
        heading = (statistic, f"({source.unit(statistic) if in_units else '% of truth'})")
        grid.label(axes, heading, dims[1].replace("_", " ").capitalize())
    return grid.figure


def _by_stock(replicates: xr.Dataset) -> xr.Dataset:
    """More than two stocks are summed, since the models may not agree on what they are."""
    series = replicates[["trajectory", "true_trajectory"]]
    if series.sizes["stock"] <= 2:
        return series
    # An estimator of some of the true stocks is set against those alone.
    own, true = series["trajectory"].notnull(), series["true_trajectory"]
    of_other_stocks = (own & true.isnull()).any("stock")
    series["true_trajectory"] = true.where(own | of_other_stocks)
    summed = series.sum("stock", min_count=1).expand_dims(stock=["all stocks"])
    return summed.transpose(..., "stock", "year")


def _bands(source: Source, *, bootstrap: bool) -> Figure | None:
    if not (replicates := source.replicates):
        return None
    series = _by_stock(replicates)
    values = series["trajectory"]
    if not bootstrap:
        values = 100 * (values / series["true_trajectory"] - 1)
    models = _names(series, "operating_model")
    models = [m for m in models if is_resampling(source.results.attrs, m) == bootstrap]
    keys = product(models, _names(series, "stock"), _names(series, "series"))
    panels = [(m, s, n, values.sel(operating_model=m, stock=s, series=n)) for m, s, n in keys]
    if not (panels := [panel for panel in panels if panel[-1].count()]):
        return None
    grid = Grid(panels, columns=series.sizes["series"])
    for (model, stock, name, own), axes in grid:
        for i, one in enumerate(
            own.transpose("estimator", "replicate", "year").values[:MOST_LINES]
        ):
            known = np.isfinite(one).any(axis=0)
            low, median, high = np.nanquantile(one[:, known], [0.05, 0.5, 0.95], axis=0).reshape(
                3, -1
            )
            years, faint = own["year"].values[known], 0.25 / len(own) ** 0.5
            axes.fill_between(years, low, high, color=canvas.colour(i), alpha=faint, linewidth=0)
            axes.plot(years, median, **canvas.line(i))
        canvas.zero(axes)
        y = (
            f"{title(name)} ({source.units.of(name)})"
            if bootstrap
            else f"{title(name)}: error (% of truth)"
        )
        grid.label(axes, model + f", {stock}" * (series.sizes["stock"] > 1), "Year", y)
    return grid.lines_legend(_names(series, "estimator"))


def error_bands(source: Source) -> Figure | None:
    """Errors through time: the median, with 90% of the replicates."""
    return _bands(source, bootstrap=False)


def bootstrap_bands(source: Source) -> Figure | None:
    """Bootstrap estimates through time: the median, with 90% of the replicates."""
    return _bands(source, bootstrap=True)


def _swept(source: Source) -> Iterator[tuple[str, str, str, pd.DataFrame]]:
    """Option, statistic, measure, and rows with a value, its error, and a name for their curve."""
    swept = source.group("sweeps").to_dataframe()
    for (kind, option), rows in swept.groupby(["kind", "option"], sort=False):
        others = swept[(swept["kind"] == kind) & (swept["option"] != option)]
        rest = (others["option"] + "=" + others["value"]).groupby(others["name"]).agg(", ".join)
        curve = (
            rows["name"].str.partition("(")[0]
            + " "
            + rows["name"].map(lambda name, rest=rest: rest.get(name, ""))
        )
        points = pd.DataFrame({kind: rows["name"], "x": rows["value"], "curve": curve.str.strip()})
        table, measure = source.table("summary").dropna(subset="bias"), "Bias"
        table = table.assign(y=table["bias"], error=table["bias_mcse"]).merge(points)
        table["curve"] += (
            ", " + table["estimator" if kind == "operating_model" else "operating_model"]
        )
        if table.empty and kind == "estimator":
            table, measure = source.table("fits").query("converged").merge(points), "Estimate"
            table = table.assign(y=table["estimate"], error=table["se"])
        for statistic, own in table.dropna(subset="y").groupby("statistic", sort=False):
            yield option, statistic, measure, own


def sweeps(source: Source) -> Figure | None:
    """Sweeps: the bias, or the real-data estimate, with two standard errors to either side."""
    if not source.group("sweeps") or not (panels := list(_swept(source))):
        return None
    order = list(source.results.attrs["trial"]["statistics"])
    grid = Grid(panels := sorted(panels, key=lambda panel: order.index(panel[1])))
    curves = list(
        dict.fromkeys(c for *_, rows in panels[: canvas.MOST_PANELS] for c in rows["curve"])
    )
    for (option, statistic, measure, rows), axes in grid:
        values = {text: json.loads(text) for text in rows["x"]}
        if not all(type(value) in (int, float) for value in values.values()):
            labels = [f"{v:.2g}" if type(v) is float else str(v) for v in values.values()]
            is_crowded = len(labels) * max(map(len, labels)) > 24
            turned = _SLANTED if is_crowded else {}
            axes.set_xticks(range(len(values)), [canvas.shorten(v, 12) for v in labels], **turned)
            values = {text: i for i, text in enumerate(values)}
        for curve, own in rows.assign(x=rows["x"].map(values)).sort_values("x").groupby("curve"):
            if (i := curves.index(curve)) < MOST_LINES:
                axes.errorbar(
                    own["x"], own["y"], 2 * own["error"], **canvas.marker(i) | canvas.line(i)
                )
        grid.label(axes, statistic, option, f"{measure} ({source.unit(statistic)})")
    return grid.lines_legend(curves, "")
