"""A run's tables, set for a terminal."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from results import formatting, management
from results.formatting import number, to_two_places, with_error
from results.tables import TITLES, provisos, shown_estimates, shown_ranking
from stocks.status import Status


def render(tables: Mapping[str, pd.DataFrame]) -> Iterator[RenderableType]:
    if "fits" in tables and (tables["likelihoods"]["status"] != Status.NO_REAL_DATA.words).any():
        yield from _fits(shown_estimates(tables), tables["likelihoods"])
    if "objective" in tables and "marks" in (objective := tables["objective"])["component"].array:
        cells = objective.map(lambda x: to_two_places(x) if isinstance(x, float) else x)
        yield table("The objective by source and area", list(objective), cells.to_numpy().tolist())
    if "management" in tables:
        yield from _management(tables["management"])
    else:
        by_cell = tables["summary"].groupby(["operating_model", "estimator"], sort=False)
        for (model, estimator), cell in by_cell:
            if (cell["n"] + cell["n_failed"] + cell["n_undefined"]).any():
                yield _performance(model, estimator, cell)
    for name, title in TITLES.items():
        if name not in ("mcmc", "failures") and len(tables.get(name, ())):
            shown = tables[name].drop(columns=["mean", "mean_mcse", "n_failed"], errors="ignore")
            yield table(title, list(shown), shown.map(formatting.cell).to_numpy().tolist())
    if (mcmc := tables.get("mcmc")) is not None:
        shown = mcmc.loc[
            mcmc["kind"] == "statistic", ["estimator", "name", "q05", "median", "q95"]
        ].map(formatting.cell)
        shown["R-hat"], shown["ESS"] = (
            mcmc["r_hat"].map("{:.3f}".format),
            mcmc["ess_bulk"].map("{:.0f}".format),
        )
        yield table(TITLES["mcmc"], list(shown), shown.to_numpy().tolist())


def _fits(fits: pd.DataFrame, likelihoods: pd.DataFrame) -> Iterator[RenderableType]:
    """Three statistics to a table, so that it fits a narrow terminal."""
    names = list(dict.fromkeys(fits["statistic"]))
    for first in range(0, len(names), 3):
        shown = fits[fits["statistic"].isin(names[first : first + 3])]
        rows = [
            [estimator, *group["cell"]]
            for estimator, group in shown.groupby("estimator", sort=False)
        ]
        title = "Fits to the real data: estimate (SE)" if first == 0 else ""
        yield table(title, ["estimator", *names[first : first + 3]], rows)
    yield from (Text(f"{proviso}\n") for proviso in provisos(likelihoods))
    ranking = shown_ranking(likelihoods)
    rows = [
        [r.estimator, r.status, to_two_places(r.objective), *ranking.loc[r.Index], _reached(r)]
        for r in likelihoods.itertuples()
    ]
    yield table("", ["estimator", "status", "-ln L", *ranking, "on a bound or limit"], rows)


def _management(measures: pd.DataFrame) -> Iterator[Table]:
    """Four procedures to a table, so that it fits a narrow terminal."""
    if not management.suffixes(measures):
        return
    for model, rows in management.headlines(measures).groupby("operating_model", sort=False):
        wide = rows.drop(columns="operating_model").set_index("procedure").T
        for first in range(0, wide.shape[1], 4):
            shown = wide.iloc[:, first : first + 4].reset_index()
            title = f"Management under {model}" * (first == 0)
            yield table(title, list(shown), shown.to_numpy().tolist())


def _reached(fit: Any) -> str:
    return "; ".join(filter(None, (fit.bounds_reached, fit.limits_reached)))


def _performance(model: str, estimator: str, cell: pd.DataFrame) -> Table:
    first = cell.iloc[0]
    notes = [f"{first['n'] + first['n_undefined']:,} converged", f"{first['n_failed']:,} failed"]
    cell = cell[cell["n"] > 0] if cell["n"].any() else cell
    notes += [
        f"{r.statistic} undefined in {r.n_undefined:,}" for r in cell.itertuples() if r.n_undefined
    ]
    if first["n_on_bound"]:
        notes.append(f"{first['n_on_bound']:,} on a bound")
    if first["n_on_limit"]:
        notes.append(f"{first['n_on_limit']:,} on a limit")
    if first["n_cold_starts"]:
        notes.append(
            f"{first['n_cold_disagree']:,} of {first['n_cold_starts']:,} cold starts disagree"
        )
    rows = [
        [
            r.statistic,
            number(r.mean_true),
            f"{number(r.q05)}, {number(r.q95)}",
            with_error(r.bias, r.bias_mcse),
            with_error(r.rmse, r.rmse_mcse),
            "-" if math.isnan(r.coverage) else f"{r.coverage:.0%} ±{100 * r.coverage_mcse:.0f}",
        ]
        for r in cell.itertuples()
    ]
    nominal = cell["nominal_coverage"].max()
    cover = "cover" if math.isnan(nominal) else f"{nominal:.0%} cover"
    title = f"Operating model {model}, estimator {estimator}\n{', '.join(notes)}"
    return table(title, ["statistic", "truth", "5%, 95%", "bias", "RMSE", cover], rows)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """Every cell is plain text, so that a user's names are never read as markup."""
    result = Table(
        title=Text(title, "bold", no_wrap=True, overflow="ignore") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for position, heading in enumerate(headings):
        result.add_column(Text(heading), justify="right" if position else "left", overflow="fold")
    for row in rows:
        result.add_row(*(Text(str(cell)) for cell in row))
    return result
