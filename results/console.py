"""A run's tables, set for a terminal."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

_DIAGNOSTICS = {
    "retrospective": "Mohn's rho on the real data",
    "rho": "Mohn's rho in the replicates",
    "profiles": "Likelihood profile intervals",
    "jitter": "Jittered starts",
    "leave_one_out": "Leaving out one survey",
    "runs_test": "Runs tests of residuals (a small p_value means too few runs)",
    "hindcast": "Hindcasts (a MASE below 1 beats carrying the last estimate forward)",
}


def render(tables: Mapping[str, pd.DataFrame]) -> Iterator[RenderableType]:
    yield from _fits(tables["fits"], tables["likelihoods"])
    if "marks" in (objective := tables["objective"])["component"].array:
        cells = objective.map(lambda x: _to_two_places(x) if isinstance(x, float) else x)
        yield table("The objective by source and area", list(objective), cells.to_numpy().tolist())
    for (model, estimator), cell in tables["summary"].groupby(
        ["operating_model", "estimator"], sort=False
    ):
        if (cell["n"] + cell["n_failed"]).any():
            yield _performance(model, estimator, cell)
    for name, title in _DIAGNOSTICS.items():
        if name in tables and len(tables[name]):
            shown = tables[name].drop(columns=["mean", "mean_mcse", "n_failed"], errors="ignore")
            yield table(title, list(shown), shown.map(_cell).to_numpy().tolist())
    if (mcmc := tables.get("mcmc")) is not None:
        shown = mcmc.loc[
            mcmc["kind"] == "statistic", ["estimator", "name", "q05", "median", "q95"]
        ].map(_cell)
        shown["R-hat"], shown["ESS"] = (
            mcmc["r_hat"].map("{:.3f}".format),
            mcmc["ess_bulk"].map("{:.0f}".format),
        )
        yield table("Posterior distributions", list(shown), shown.to_numpy().tolist())


def _to_two_places(value: float) -> str:
    return f"{value:z.2f}" if math.isfinite(value) else ""


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:,.0f}" if value.is_integer() else number(value)
    return value


def _fits(fits: pd.DataFrame, likelihoods: pd.DataFrame) -> Iterator[RenderableType]:
    """Three statistics to a table, so that it fits a narrow terminal."""
    names = list(dict.fromkeys(fits["statistic"]))
    for first in range(0, len(names), 3):
        shown = fits[fits["statistic"].isin(names[first : first + 3])]
        rows = [
            [estimator, *(_with_error(r.estimate, r.se, "({})") for r in group.itertuples())]
            for estimator, group in shown.groupby("estimator", sort=False)
        ]
        title = "Fits to the real data: estimate (SE)" if first == 0 else ""
        yield table(title, ["estimator", *names[first : first + 3]], rows)
    rows = [
        [r.estimator, r.status, *map(_to_two_places, (r.objective, r.aic)), r.bounds_reached]
        for r in likelihoods.itertuples()
    ]
    yield table("", ["estimator", "status", "-ln L", "AIC", "on a bound"], rows)


def _performance(model: str, estimator: str, cell: pd.DataFrame) -> Table:
    cell = cell[cell["n"] > 0] if cell["n"].any() else cell
    first = cell.iloc[0]
    notes = [f"{first['n'] + first['n_undefined']:,} converged", f"{first['n_failed']:,} failed"]
    notes += [
        f"{r.statistic} undefined in {r.n_undefined:,}" for r in cell.itertuples() if r.n_undefined
    ]
    if first["n_on_bound"]:
        notes.append(f"{first['n_on_bound']:,} on a bound")
    if first["n_cold_starts"]:
        notes.append(
            f"{first['n_cold_disagree']:,} of {first['n_cold_starts']:,} cold starts disagree"
        )
    rows = [
        [
            r.statistic,
            number(r.mean_true),
            f"{number(r.q05)}, {number(r.q95)}",
            _with_error(r.bias, r.bias_mcse, "±{}"),
            _with_error(r.rmse, r.rmse_mcse, "±{}"),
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


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, without an exponent where a reader would not expect one."""
    if not math.isfinite(value):
        return "-"
    if value == 0 or not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def _with_error(value: float, error: float, form: str) -> str:
    """Both to the same place: the error's second digit, or its first for Monte Carlo error."""
    if not (math.isfinite(value) and 1e-7 < error < math.inf):
        return number(value)
    places = max(0, (0 if "±" in form else 1) - math.floor(math.log10(error)))
    return f"{value:z,.{places}f} {form.format(f'{error:,.{places}f}')}"
