"""Figures of the diagnostics, and of MCMC."""

from collections.abc import Iterator
from itertools import product
from statistics import NormalDist

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from results.report import canvas
from results.report.canvas import MOST_LINES, Grid
from results.report.source import Source
from stocks.status import Status

_YEARS_SHOWN = 25
_DRAWS_SHOWN = 500
_RISE = "Rise in -ln L"


def _cells(group: xr.Dataset, variable: str, *dims: str) -> Iterator[tuple[list[str], xr.Dataset]]:
    """Those in which `variable` has any value."""
    if group:
        group = group.load()
        for labels in product(*(group[dim].values for dim in dims)):
            if (cell := group.sel(dict(zip(dims, labels, strict=True))))[variable].count():
                yield [str(label) for label in labels], cell


def retrospective(source: Source) -> Figure | None:
    """Retrospective peels of the real data. Each ends at a dot."""
    group = source.group("diagnostics/retrospective")
    if not (panels := list(_cells(group, "trajectory", "estimator", "series"))):
        return None
    grid, peels = (
        Grid(panels, columns=2 if group.sizes["series"] == 2 else 3),
        group.sizes["peel"] - 1,
    )
    colours = ["0.1", *canvas.ordered_colours(peels)]
    options = source.results.attrs["trial"]["diagnostics"]["retrospective"]["series"]
    for ((estimator, series), cell), axes in grid:
        whole = cell["trajectory"].dropna("year", how="all")
        lengths = whole.notnull().cumsum("year").argmax("year")
        shown = whole[
            :, max(0, int(lengths.where(lengths > 0).min().fillna(0)) + 1 - _YEARS_SHOWN) :
        ]
        for colour, peel in zip(colours, shown, strict=True):
            peel = peel.dropna("year")
            axes.plot(
                peel["year"], peel, "-o", color=colour, markevery=slice(-1, None), markersize=4
            )
        axes.set_ylim(0, None)
        heading = f"{estimator}: rho {float(cell['rho']):z.3f}"
        grid.label(axes, heading, "Year", f"{series} ({source.units.of(options[series]['of'])})")
    ends = sorted({0, 1, peels})
    return grid.legend([(str(i), {"color": colours[i]}) for i in ends], "Peels")


def rho(source: Source) -> Figure | None:
    """Mohn's rho in the replicates, and in the real data."""
    if "rho" not in (replicates := source.replicates):
        return None
    if not (panels := list(_cells(replicates[["rho"]], "rho", "estimator", "rho_series"))):
        return None
    real, grid = source.table("rho").groupby(["estimator", "series"])["real"].first(), Grid(panels)
    for ((estimator, series), cell), axes in grid:
        for i, values in enumerate(cell["rho"].values[:MOST_LINES]):
            if len(found := np.sort(values[np.isfinite(values)])):
                below = np.linspace(0, 100, len(found) + 1)
                axes.step(np.append(found[0], found), below, where="post", **canvas.line(i))
        axes.set_ylim(0, 100)
        axes.axvline(real[estimator, series], color="0.1")
        grid.label(axes, f"{estimator}, {series}", "Mohn's rho (ratio)", "Replicates below (%)")
    models = replicates["operating_model"].values[:MOST_LINES]
    entries = [(str(name), canvas.line(i)) for i, name in enumerate(models)]
    return grid.legend([("real data", {"color": "0.1"}), *entries])


def profiles(source: Source) -> Figure | None:
    """Likelihood profiles by component. The interval ends where the total meets the flat line."""
    group = source.group("diagnostics/profiles")
    if not (panels := list(_cells(group, "rise", "estimator", "parameter"))):
        return None
    sizes = abs(group["component_rise"]).max(["estimator", "parameter", "point"]).to_series()
    components, grid = list(sizes[sizes > 0].nlargest(MOST_LINES).index), Grid(panels)
    for ((estimator, parameter), cell), axes in grid:
        for i, component in enumerate(components):
            axes.plot(
                cell["value"], cell["component_rise"].sel(component=component), **canvas.line(i)
            )
        axes.plot(cell["value"], cell["rise"], color="0.1", linewidth=2)
        axes.axhline(NormalDist().inv_cdf((1 + source.interval) / 2) ** 2 / 2, color="0.6", lw=0.8)
        grid.label(axes, estimator, parameter, _RISE)
    entries = [(str(name), canvas.line(i)) for i, name in enumerate(components)]
    return grid.legend([("total", {"color": "0.1", "linewidth": 2}), *entries])


def jitter(source: Source) -> Figure | None:
    """Where jittered starts end. One below zero has found a better fit."""
    if not (panels := list(_cells(source.group("diagnostics/jitter"), "rise", "estimator"))):
        return None
    grid = Grid(panels)
    styles = [canvas.dots(0), canvas.dots(1, marker="X")]
    for ((estimator,), cell), axes in grid:
        canvas.zero(axes)
        for converged, style in zip((True, False), styles, strict=True):
            own = cell["rise"].where((cell["status"] == Status.CONVERGED) == converged)
            axes.plot(cell["start"] + 1, own, **style)
        axes.set_ylim(min(axes.get_ylim()[0], -0.1), max(axes.get_ylim()[1], 0.1))
        grid.label(axes, estimator, "Start (number)", _RISE)
    return grid.legend(list(zip(("converged", "failed"), styles, strict=True)))


def hindcast(source: Source) -> Figure | None:
    """Survey estimates against their predictions from earlier surveys."""
    group = source.group("diagnostics/hindcast")
    panels = [
        (estimator, name, rows, float(cell["mase"].sel(survey=name)))
        for (estimator,), cell in _cells(group, "predicted", "estimator")
        for name, rows in cell.drop_dims("survey").to_dataframe().dropna().groupby("source")
    ]
    if not panels:
        return None
    grid, styles = Grid(panels), [canvas.dots(0), canvas.dots(1)]
    for (estimator, name, rows, mase), axes in grid:
        for column, style in zip(("predicted", "naive"), styles, strict=True):
            axes.plot(rows["observed"], rows[column], **style)
        axes.axline((0, 0), slope=1, color="0.45", linewidth=0.8)
        heading = f"{estimator}, {name}: MASE {mase:.2f}"
        grid.label(axes, heading, "Observed (the survey's units)", "Predicted (the survey's units)")
    return grid.legend(
        list(zip(("hindcast", "last estimate carried forward"), styles, strict=True))
    )


def traces(source: Source) -> Figure | None:
    """MCMC traces, thinned. Chains that have mixed overlap throughout."""
    groups = source.results["mcmc"].children.values() if "mcmc" in source.results else ()
    panels = [
        (group.attrs["estimator"], statistic, cell["statistics"])
        for group in groups
        if group.attrs["estimator"] in source.estimators
        for (statistic,), cell in _cells(
            group["posterior"].to_dataset()[["statistics"]], "statistics", "statistic"
        )
    ]
    if not panels:
        return None
    grid = Grid(panels)
    for (estimator, statistic, draws), axes in grid:
        thinned = draws[:MOST_LINES, :: max(1, draws.sizes["draw"] // _DRAWS_SHOWN)]
        for i, chain in enumerate(thinned):
            axes.plot(chain["draw"], chain, lw=0.5, alpha=0.7, rasterized=True, **canvas.line(i))
        grid.label(axes, estimator, "Draw (number)", f"{statistic} ({source.unit(statistic)})")
    return grid.lines_legend([str(i + 1) for i in range(len(panels[0][2]))], "Chain")
