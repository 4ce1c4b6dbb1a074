"""Figures of the real data beside their fits."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from results.intervals import with_wald
from results.report import canvas
from results.report.canvas import MOST_LINES, Grid
from results.report.source import Source

_OBSERVED = ("observed", canvas.dots(0, color="0.15", markersize=3.5))
_FOUND = ("recaptures", "live recaptures", "tags")
_BY_CLASS = ("ages", "survey ages", "lengths")
_RESIDUAL = "Residual (SDs)"


def estimates(source: Source) -> Figure | None:
    """Estimates from the real data, with their intervals. A fit that failed is left out."""
    if len(source.estimators) < 2:
        return None
    if (fits := source.table("fits").query("converged").dropna(subset="estimate")).empty:
        return None
    fits = with_wald(fits, source.results.attrs)
    grid = Grid(list(fits.groupby("statistic", sort=False)), source.estimators)
    for (statistic, rows), axes in grid:
        below, reach = rows["estimate"] - rows["wald_lower"], rows["wald_upper"] - rows["estimate"]
        y = rows["estimator"].map(source.estimators.index)
        axes.errorbar(rows["estimate"], y, xerr=[below, reach.clip(upper=1e300)], **canvas.dots(0))
        margin = np.ptp(rows["estimate"]) + 1.5 * np.nan_to_num(reach.median())
        if reach.max() > 2 * margin > 0:  # one wild interval must not squeeze the others
            axes.set_xlim(rows["estimate"].min() - margin, rows["estimate"].max() + margin)
        grid.label(axes, statistic, f"Estimate ({source.unit(statistic)})")
    return grid.figure


def _of_kind(source: Source, *kinds: str) -> pd.DataFrame:
    return source.residuals[source.residuals["kind"].isin(kinds)]


def _panels(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    names = rows["source"]
    if rows.loc[rows["area"] != "", "area"].nunique() > 1:
        names = (names + ", " + rows["area"]).str.removesuffix(", ")
    return list(rows.groupby(names, sort=False))


def _classes(source: Source, kind: str) -> str:
    return source.lengths if kind == "lengths" else "Age (years)"


def _over_time(rows: pd.DataFrame, y: str) -> Figure:
    grid, names = Grid(_panels(rows)), list(dict.fromkeys(rows["estimator"]))[:MOST_LINES]
    for (name, own), axes in grid:
        for estimator, one in own[own["estimator"].isin(names)].groupby("estimator", sort=False):
            i, one = names.index(estimator), one.sort_values("year")
            dot = "_" if one["year"].nunique() == 1 else ""
            axes.plot(one["year"], one["expected"], marker=dot, **canvas.line(i))
        # An estimator's view may leave out some of the data, or rescale them.
        seen = own[own["estimator"].isin(names)].drop_duplicates(["year", "area", "observed"])
        first = seen.groupby(["year", "area"])["estimator"].transform("first")
        usual = seen[seen["estimator"] == first]
        axes.plot(usual["year"], usual["observed"], **_OBSERVED[1])
        for estimator, one in seen[seen["estimator"] != first].groupby("estimator"):
            style = canvas.dots(names.index(estimator), markerfacecolor="none")
            axes.plot(one["year"], one["observed"], **style)
        axes.set(
            ylim=(0, 1.1 * axes.dataLim.ymax), xlim=(rows["year"].min() - 1, rows["year"].max() + 1)
        )
        grid.label(axes, name, "Year", y)
    return grid.legend([_OBSERVED, *((name, canvas.line(i)) for i, name in enumerate(names))])


def surveys(source: Source) -> Figure | None:
    """Surveys and their fits. Open points are the data of an estimator that rescales them."""
    rows = _of_kind(source, "survey")
    if rows.empty or (rows := rows[rows["bin"].isna()]).empty:
        return None
    return _over_time(rows, "Estimate (the survey's units)")


def catches(source: Source) -> Figure | None:
    """Total catches and their fits, where a model fits them with error and without ages."""
    rows = _of_kind(source, "catch")
    return None if rows.empty else _over_time(rows, "Catch (the data's units)")


def indices(source: Source) -> Figure | None:
    """Indices by age (points) and each estimator's fit (lines). Zeros are not shown."""
    return _by_age(_of_kind(source, "survey"), "Index (the survey's units)")


def biology(source: Source) -> Figure | None:
    """Weights, maturity and M as measured (points), and their fitted processes (lines)."""
    return _by_age(_of_kind(source, "biology"), "Value (the table's units)", gaps=True)


def _by_age(rows: pd.DataFrame, y: str, *, gaps: bool = False) -> Figure | None:
    """The fit is also drawn through any `gaps` in the observations."""
    if rows.empty or (rows := rows.dropna(subset="bin")).empty:
        return None
    ages = sorted(set(rows["bin"]))
    colours = dict(zip(ages, canvas.ordered_colours(len(ages)), strict=True))
    panels = [one for name, own in _panels(rows) for one in _by_estimator(name, own)]
    grid = Grid(panels, columns=_columns(rows))
    for (name, own), axes in grid:
        for age, one in own[(own["observed"] > 0) | gaps].sort_values("year").groupby("bin"):
            axes.plot(one["year"], one["expected"], color=colours[age], linewidth=1)
            axes.plot(one["year"], one["observed"], "o", color=colours[age], markersize=2.2)
        if name[0] != "maturity" or not gaps:
            canvas.logarithmic(axes)
        grid.label(axes, name, "Year", y)
    entries = [(f"{age:g}", {"color": colours[age]}) for age in ages]
    return grid.legend(entries, "Age")


def _by_estimator(name: str, rows: pd.DataFrame) -> list[tuple[tuple[str, str], pd.DataFrame]]:
    return [((name, f"by {one}"), own) for one, own in rows.groupby("estimator", sort=False)]


def _columns(rows: pd.DataFrame) -> int:
    """So that the estimators of one source stand side by side."""
    return 3 if rows["estimator"].nunique() % 3 == 0 else 2


def recaptures(source: Source) -> Figure | None:
    """Recaptures in all areas, by the area of release, and their fits."""
    if (rows := _of_kind(source, *_FOUND)).empty:
        return None
    rows = rows.assign(source=rows["source"] + np.where(rows["kind"] == _FOUND[1], ", alive", ""))
    totals = rows.groupby(["estimator", "source", "year"], sort=False)[
        ["observed", "expected"]
    ].sum()
    return _over_time(totals.reset_index().assign(area=""), "Recaptures (animals)")


def residuals(source: Source) -> Figure | None:
    """Standardised residuals of what has no ages; one step ahead in a state-space model."""
    rows = _of_kind(source, "survey", "catch", *_FOUND)
    if rows.empty or (rows := rows[rows["bin"].isna()]).empty:
        return None
    words = {"survey": "", "catch": "catch of ", "recaptures": "marks from "}
    kinds = rows["kind"].map(words | {"live recaptures": "live marks from "})
    rows = rows.assign(source=kinds + rows["source"], area="")
    grid, names = Grid(_panels(rows)), list(dict.fromkeys(rows["estimator"]))[:MOST_LINES]
    for (name, own), axes in grid:
        canvas.zero(axes)
        for i, estimator in enumerate(names):
            one = own[own["estimator"] == estimator]
            axes.plot(one["year"], one["residual"], alpha=0.7, **canvas.dots(i))
        axes.set_xlim(own["year"].min() - 2, own["year"].max() + 2)
        grid.label(axes, name, "Year", _RESIDUAL)
    return grid.legend([(n, canvas.dots(i)) for i, n in enumerate(names)], "Estimator")


def compositions(source: Source) -> Figure | None:
    """Age and length compositions over all years and areas: observed (points) and fitted."""
    if (rows := _of_kind(source, *_BY_CLASS).dropna(subset="expected")).empty:
        return None
    names, panels = list(dict.fromkeys(rows["estimator"]))[:MOST_LINES], dict[tuple, list]()
    rows = rows[rows["estimator"].isin(names)]
    for (kind, name, estimator), own in rows.groupby(["kind", "source", "estimator"], sort=False):
        totals = own.groupby("bin")[["observed", "expected"]].sum()
        shares = 100 * totals / totals.sum()
        # Estimators share a panel where they see the same data in the same classes.
        seen = tuple(shares["observed"].round(3).items())
        panels.setdefault((kind, name, seen), []).append((names.index(estimator), shares))
    grid = Grid(list(panels.items()))
    for ((kind, name, _), fitted), axes in grid:
        for i, shares in fitted:
            axes.plot(shares.index, shares["expected"], **canvas.line(i))
        axes.plot(shares.index, shares["observed"], **_OBSERVED[1])
        axes.set_ylim(0, None)
        grid.label(axes, name, _classes(source, kind), "Share (%)")
    return grid.legend([_OBSERVED, *((name, canvas.line(i)) for i, name in enumerate(names))])


def _of_classes(source: Source, *, one_step_ahead: bool) -> pd.DataFrame:
    rows = _of_kind(source, "survey", *_BY_CLASS)
    if rows.empty:
        return rows
    return rows[rows["one_step_ahead"] == one_step_ahead].dropna(subset=["bin", "residual"])


def residuals_by_class(source: Source) -> Figure | None:
    """Standardised residuals by year and by age or length, averaged over areas."""
    rows = _of_classes(source, one_step_ahead=False)
    return None if rows.empty else _bubbles(source, rows, "fit")


def one_step_ahead(source: Source) -> Figure | None:
    """One-step-ahead residuals by year and age. If the model is right, they show no pattern."""
    rows = _of_classes(source, one_step_ahead=True)
    return None if rows.empty else _bubbles(source, rows, "prediction")


def normality(source: Source) -> Figure | None:
    """One-step-ahead residuals against normal quantiles. They should follow the line."""
    if (rows := source.residuals).empty:
        return None
    if (rows := rows[rows["one_step_ahead"]].dropna(subset="residual")).empty:
        return None
    grid, names = (
        Grid(list(rows.groupby("source", sort=False))),
        list(dict.fromkeys(rows["estimator"]))[:MOST_LINES],
    )
    for (name, own), axes in grid:
        axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
        for i, estimator in enumerate(names):
            found = np.sort(own.loc[own["estimator"] == estimator, "residual"])
            normal = [NormalDist().inv_cdf((k + 0.5) / len(found)) for k in range(len(found))]
            axes.plot(normal, found, rasterized=True, **canvas.dots(i, markersize=2.5))
        grid.label(axes, name, "Normal quantile (SDs)", _RESIDUAL)
    return grid.legend([(n, canvas.dots(i)) for i, n in enumerate(names)], "Estimator")


def _bubbles(source: Source, rows: pd.DataFrame, about: str) -> Figure:
    groups = rows.groupby(["kind", "source"], sort=False)
    panels = [one for (kind, name), own in groups for one in _by_estimator(f"{name} ({kind})", own)]
    grid = Grid(panels, columns=_columns(rows))
    for (heading, own), axes in grid:
        cells = own.groupby(["year", "bin"], as_index=False)["residual"].mean()
        above, size = cells["residual"] > 0, 14 * cells["residual"].abs().clip(upper=4)
        edges = np.where(above.to_numpy()[:, None], canvas.colour(0), canvas.colour(1))
        faces = np.c_[edges, 0.7 * above]
        axes.scatter(
            cells["year"], cells["bin"], size, faces, edgecolors=edges, lw=0.6, rasterized=True
        )
        axes.locator_params("y", integer=True)
        grid.label(axes, heading, "Year", _classes(source, own["kind"].iloc[0]))
    dot = {"marker": "o", "ls": "", "markersize": 28**0.5}
    below = dot | {"color": canvas.colour(1), "markerfacecolor": "none", "markeredgewidth": 0.8}
    return grid.legend(
        [(f"2 SDs above the {about}", dot | {"color": canvas.colour(0)}), ("2 SDs below", below)]
    )
