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
from stocks.series import title, unit

_ACROSS = {"year": "Year", "age": "Age (years)", "length": "Length (the data's units)"}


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


def _draw(panels: Sequence[_Panel]) -> Figure | None:
    if not panels:
        return None
    grid = Grid(panels)
    for (heading, y, values), axes in grid:
        dim = next(dim for dim in _ACROSS if dim in values.dims)
        for i, one in enumerate(values.transpose("estimator", dim).values[:MOST_LINES]):
            known = np.isfinite(one)
            axes.plot(values[dim].values[known], one[known], **canvas.line(i))
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1)
        grid.label(axes, heading, _ACROSS[dim], y)
    return grid.lines_legend([str(name) for name in panels[0].values["estimator"].values])


def _series(source: Source, *names: str) -> list[_Panel]:
    group = source.group("populations")
    found = [(name, group[name].load()) for name in names if name in group]
    return [panel for name, v in found for panel in _split(title(name), unit(name).capitalize(), v)]


def population(source: Source) -> Figure | None:
    """The size of each stock, its recruits, its carrying capacity and its birth rate."""
    panels = _series(source, "ssb", "abundance", "recruits", "capacity")
    if "calves_per_female" in (group := source.group("populations")):
        panels += _split("Calves", "Per mature female", group["calves_per_female"].load())
    if "fishing_mortality" in group:
        panels += _split(
            "F, mean over all ages", "Per year", group["fishing_mortality"].mean("age")
        )
    return _draw(panels)


def areas(source: Source) -> Figure | None:
    """Distribution among areas."""
    panels = _series(source, "area_abundance", "area_share")
    return _draw(panels) if len(panels) > 1 else None


def at_age(source: Source) -> Figure | None:
    """Natural mortality and selectivity, averaged over the years."""
    group, panels = source.group("populations"), list[_Panel]()
    if "mortality" in group:
        panels += _split("Natural mortality", "Per year", group["mortality"].mean("year"))
    if "selectivity" in group and "vulnerability_form" not in group:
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
    return _draw(panels)


def growth(source: Source) -> Figure | None:
    """Length at age under the last year's growth rate, and that rate through time."""
    if "growth_rate" not in (group := source.group("populations")):
        return None
    rate = group["growth_rate"].dropna("year", how="all")
    elapsed = group["age"] - group["age_at_zero_length"]
    length = group["asymptotic_length"] * (1 - np.exp(-rate.isel(year=-1, drop=True) * elapsed))
    panels = [
        *_split("Length", "Length (the data's units)", length),
        *_split("Growth rate", "Per year", rate),
    ]
    return _draw(panels)


def at_length(source: Source) -> Figure | None:
    """Selectivity at length, averaged over each fleet's areas and the years of its catch."""
    if "selectivity_at_length" not in (group := source.group("populations")):
        return None
    curves = group["selectivity_at_length"].where(group["landings"] > 0).mean(["area", "year"])
    curves = curves.assign_coords(length=group["length_midpoint"].max("estimator"))
    return _draw(list(_split("Selectivity", "Share that is vulnerable", curves)))
