"""Figures of the populations that were fitted to the real data."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from results.report import canvas
from results.report.canvas import MOST_LINES, Grid
from results.report.source import Source
from results.trajectories import MEAN_F, OF_AREAS, OF_PRODUCTION, OF_STOCKS
from stocks.series import title

_ACROSS = {"year": "Year", "age": "Age (years)", "length": "Length"}
_HEADINGS = {"calves_per_female": ("Calves", "Per mature female"), MEAN_F: ("Mean F", "Per year")}
_HIGHEST_BAND = 2
"""Over the highest estimate. One wild interval must not flatten every line."""


class _Panel(NamedTuple):
    heading: str
    y: str
    values: xr.DataArray
    """By estimator, and by year, age or length."""


def _split(heading: str, y: str, values: xr.DataArray) -> Iterator[_Panel]:
    """A panel for each stock, area, fleet, survey or sex that has any values."""
    dims = [dim for dim in values.dims if dim not in ("estimator", *_ACROSS)]
    for labels in product(*(values[dim].values for dim in dims)):
        own = values.sel(dict(zip(dims, labels, strict=True)))
        several = any(values.sizes[dim] > 1 for dim in dims)
        if own.count():
            names = [str(label) for label in labels if label != "all"] or ["all"] * several
            yield _Panel(", ".join([heading, *names]), y, own)


def _draw(source: Source, panels: Sequence[_Panel]) -> Figure | None:
    if not panels:
        return None
    grid = Grid(panels)
    for (heading, y, values), axes in grid:
        dim = next(dim for dim in _ACROSS if dim in values.dims)
        for i, one in enumerate(values.transpose("estimator", dim).values[:MOST_LINES]):
            known = np.isfinite(one)
            axes.plot(values[dim].values[known], one[known], **canvas.line(i))
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1)
        grid.label(axes, heading, source.lengths if dim == "length" else _ACROSS[dim], y)
    return grid.lines_legend([str(name) for name in panels[0].values["estimator"].values])


def _with_bands(source: Source, *series: str) -> Figure | None:
    rows = source.table("trajectories")
    if rows.empty or (rows := rows[rows["series"].isin(series)]).empty:
        return None
    names = [name for name in source.estimators if name in set(rows["estimator"])]
    parts = rows.groupby("series")["part"].nunique()
    grid = Grid(list(rows.groupby(["series", "part"], sort=False)))
    for ((name, part), own), axes in grid:
        faint = 0.22 / own["estimator"].nunique() ** 0.5
        for i, estimator in enumerate(names[:MOST_LINES]):
            one = own[own["estimator"] == estimator].sort_values("year")
            ends = (one[end].where(np.isfinite(one["upper"])) for end in ("lower", "upper"))
            axes.fill_between(one["year"], *ends, color=canvas.colour(i), alpha=faint, linewidth=0)
            axes.plot(one["year"], one["estimate"], **canvas.line(i))
        top = min(own[["estimate", "upper"]].max(axis=None), _HIGHEST_BAND * own["estimate"].max())
        axes.set_ylim(0, 1.05 * top if 0 < top < np.inf else 1)
        unit = source.units.of(name)
        heading, y = _HEADINGS.get(name, (title(name), unit[0].upper() + unit[1:]))
        is_split = parts[name] > 1 or name == MEAN_F
        grid.label(axes, f"{heading}, {part}" if is_split else heading, "Year", y)
    fits = rows.groupby("estimator").agg({"converged": "all", "se": "count"})
    remarks = np.select([~fits["converged"], fits["se"] == 0], [" (failed)", " (no SEs)"], "")
    labels = dict(zip(fits.index, fits.index + remarks, strict=True))
    heading = f"Estimator, with {100 * source.interval:g}% intervals"
    return grid.lines_legend([labels[name] for name in names], heading)


def population(source: Source) -> Figure | None:
    """Each stock through time. Bands are intervals for each year, made on the log scale."""
    return _with_bands(source, *OF_STOCKS, *OF_PRODUCTION, MEAN_F)


def areas(source: Source) -> Figure | None:
    """Distribution among areas, with intervals for each year."""
    has_several = source.group("populations").sizes.get("area", 0) > 1
    return _with_bands(source, *OF_AREAS) if has_several else None


def at_age(source: Source) -> Figure | None:
    """Natural mortality and selectivity, averaged over the years."""
    group, panels = source.group("populations"), list[_Panel]()
    if "mortality" in group:
        panels += _split("Natural mortality", "Per year", group["mortality"].mean("year"))
    if "selectivity" in group and "vulnerability_peak" not in group:
        panels += _split("Selectivity", "Relative to the oldest age", group["selectivity"].load())
    elif "catch" in group and "numbers" in group:
        numbers = group["numbers"].load()
        rate = group.get("fleet_mortality", group["catch"] / numbers.where(numbers > 0))
        rate = rate.mean({"year", "sex"} & set(rate.dims))
        panels += _split("Selectivity", "Relative to the peak", rate / rate.max("age"))
    if "survey_selectivity" in group:
        fitted = source.residuals.dropna(subset="bin").groupby("source")["bin"].agg(["min", "max"])
        for name, (first, last) in fitted[fitted.index.isin(group["survey"].values)].iterrows():
            own = group["survey_selectivity"].sel(survey=name, age=slice(first, last)).load()
            if last > first:
                panels.append(
                    _Panel(f"Selectivity, {name}", "Relative to the peak", own / own.max("age"))
                )
    return _draw(source, panels)


def growth(source: Source) -> Figure | None:
    """Length at age under the last year's growth rate, and that rate through time."""
    if "growth_rate" not in (group := source.group("populations")):
        return None
    rate = group["growth_rate"].dropna("year", how="all")
    elapsed = group["age"] - group["age_at_zero_length"]
    length = group["asymptotic_length"] * (1 - np.exp(-rate.isel(year=-1, drop=True) * elapsed))
    panels = [
        *_split("Length", source.lengths, length),
        *_split("Growth rate", "Per year", rate),
    ]
    return _draw(source, panels)


def at_length(source: Source) -> Figure | None:
    """Selectivity at length, averaged over each fleet's areas and the years of its catch."""
    if "selectivity_at_length" not in (group := source.group("populations")):
        return None
    curves = group["selectivity_at_length"]
    if "landings" in group:  # an estimator that has none counts all its years
        is_fished = (group["landings"] > 0) | group["landings"].isnull().all("year")
        curves = curves.where(is_fished)
    curves = curves.mean(["area", "year"])
    curves = curves.assign_coords(length=group["length_midpoint"].max("estimator"))
    return _draw(source, list(_split("Selectivity", "Share that is vulnerable", curves)))
