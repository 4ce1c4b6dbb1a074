"""Tables as the console and the report both show them: text, with a number to sort each cell by."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from results import formatting, management
from results.formatting import number, percent, to_two_places, with_error
from results.performance import is_exact, relative_rmse
from results.quantities import Quantity
from stocks.errors import some

TITLES = {
    "acceptance": "ICES's checks of a production model",
    "retrospective": "Mohn's rho on the real data",
    "rho": "Mohn's rho in the replicates",
    "profiles": "Likelihood profile intervals",
    "jitter": "Jittered starts",
    "leave_one_out": "Leaving out one survey",
    "runs_test": "Runs tests of residuals (a small p value means too few runs)",
    "hindcast": "Hindcasts (a MASE below 1 beats carrying the last estimate forward)",
    "mcmc": "Posterior distributions",
}
"""Of the diagnostics, which are shown much as they are."""

Tables = Mapping[str, pd.DataFrame]


class Cell(NamedTuple):
    text: str
    value: float | None = None
    """None for words."""
    is_clear: bool | None = None
    """Whether it is over two Monte Carlo errors from zero, where that is judged."""


class Display(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""

    @classmethod
    def of(cls, title: str, rows: list[dict[str, Any]], note: str = "") -> "Display":
        """A column that is blank throughout is left out."""
        cells = [{name: _cell(value) for name, value in row.items()} for row in rows]
        names = list(dict.fromkeys(name for row in cells for name in row))
        names = [n for n in names if any(row.get(n, _BLANK).text not in ("", "-") for row in cells)]
        return cls(title, names, [[row.get(name, _BLANK) for name in names] for row in cells], note)

    def is_words(self, column: int) -> bool:
        return all(row[column].value is None for row in self.rows)


_BLANK = Cell("-", np.nan)


def _cell(value: Any) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return Cell(str(formatting.cell(float(value))), float(value))
    return Cell(str(value))


def _judged(text: str, value: float, error: float) -> Cell:
    return Cell(text, value, bool(abs(value) > 2 * error))


def plain(title: str, table: pd.DataFrame) -> Display:
    rows = table.rename(columns=lambda name: name.replace("_", " ")).to_dict("records")
    return Display.of(title, rows)


def errors(tables: Tables, kinds: Mapping[str, Quantity]) -> Iterator[Display]:
    """One for each statistic."""
    rows = tables["summary"].merge(tables["paired"].drop(columns="n"), how="left")
    rows = rows[(rows["n"] > 0) | (rows["n_undefined"] == 0) & (rows["n_failed"] > 0)]
    rows.loc[is_exact(rows), rows.filter(regex="^(relative_)?(bias|rmse)(_mcse)?$").columns] = 0.0
    for name, own in rows.assign(share=relative_rmse(rows)).groupby("statistic", sort=False):
        note = "A truth near zero gives no percentages." * bool(own["truth_near_zero"].any())
        title = f"{name} ({kinds[name].unit})"
        yield Display.of(
            title, [_errors(row, own["n_failed"].any()) for row in own.itertuples()], note
        )


def _errors(r: Any, has_failures: bool) -> dict[str, Any]:
    relative = np.nan if r.truth_near_zero else r.relative_bias
    gap = (r.rmse_difference, r.rmse_difference_mcse)
    paired = {f"RMSE less {r.reference}'s": _judged(with_error(*gap), *gap)}
    return {
        "operating model": r.operating_model,
        "estimator": r.estimator,
        "mean truth": Cell(
            number(r.mean_true) + f" (its own {r.unlike})" * bool(r.unlike), r.mean_true
        ),
        "bias": _judged(with_error(r.bias, r.bias_mcse), r.bias, r.bias_mcse),
        "relative bias": _judged(
            percent(relative, r.relative_bias_mcse), relative, r.relative_bias_mcse
        ),
        "RMSE": Cell(with_error(r.rmse, r.rmse_mcse), r.rmse),
        "relative RMSE": Cell(percent(r.share, np.nan, digits=2), r.share),
        "coverage": Cell(percent(r.coverage, r.coverage_mcse), r.coverage),
        "failed": r.n_failed if has_failures else _BLANK,
    } | (paired if isinstance(r.reference, str) else {})


def intervals(tables: Tables, kinds: Mapping[str, Quantity]) -> Iterator[Display]:
    """One for each bootstrap."""

    def span(row: Any, kind: str) -> Cell:
        ends = [getattr(row, f"{kind}_{end}") for end in ("lower", "upper")]
        text = " to ".join(number(end) if np.isfinite(end) else "?" for end in ends)
        return Cell(text if np.isfinite(ends).any() else "-", ends[0])

    table = tables.get("intervals", pd.DataFrame(columns=["operating_model", "estimator"]))
    for (model, estimator), own in table.groupby(["operating_model", "estimator"], sort=False):
        rows = [
            {
                "statistic": f"{r.statistic} ({kinds[r.statistic].unit})",
                "estimate": r.estimate,
                "SD": r.sd,
                "CV": Cell(percent(r.cv, np.nan, digits=2), r.cv),
                "percentile": span(r, "percentile"),
                "bias-corrected": span(r, "corrected"),
                "from the SE": span(r, "wald"),
            }
            for r in own.itertuples()
        ]
        lacks_ends = own.filter(regex="^(percentile|corrected)_(low|upp)er$").isna().any(axis=None)
        note = "An end that lies beyond the outermost replicate is not given." * bool(lacks_ends)
        title = f"{100 * own['level'].iloc[0]:g}% intervals of {estimator}, from {model}"
        yield Display.of(title, rows, note)


def estimates(tables: Tables, kinds: Mapping[str, Quantity], across: int) -> Iterator[Display]:
    """Of the real data, with so many statistics in each. A profile stands in for a missing SE."""
    profiles = tables.get("profiles", pd.DataFrame())
    ends = {
        (row.estimator, row.parameter): f" [{number(row.lower)}, {number(row.upper)}]"
        for row in profiles.itertuples()
    }
    likelihoods, cells = tables["likelihoods"], {}
    for r in tables["fits"].itertuples():
        profile = ends.get((r.estimator, r.statistic), "") if np.isnan(r.se) else ""
        cells[r.estimator, r.statistic] = Cell(
            with_error(r.estimate, r.se, "({})") + profile, r.estimate
        )
    names, has_failures = list(kinds), not tables["fits"]["converged"].all()
    for first in range(0, len(names), across):
        rows = [
            {"estimator": r.estimator, "status": r.status * has_failures}
            | {
                f"{n} ({kinds[n].unit})": cells[r.estimator, n]
                for n in names[first : first + across]
            }
            for r in likelihoods.itertuples()
        ]
        title = "Fits to the real data: estimate (SE)" + " or [profile interval]" * bool(ends)
        is_last = first + across >= len(names)
        title += ", continued" * (first > 0)
        yield Display.of(title, rows, " ".join(_provisos(likelihoods)) * is_last)


def _provisos(likelihoods: pd.DataFrame) -> list[str]:
    """What standard errors leave out, to be said beside them."""
    groups = likelihoods[likelihoods["se_proviso"] != ""].groupby("se_proviso", sort=False)
    return [f"The SEs of {some(rows['estimator'], 4, ', ')} {text}." for text, rows in groups]


def rankings(tables: Tables) -> Iterator[Display]:
    """One for each set of fits that AIC can compare. No other objectives stand side by side."""
    if "delta_aic" not in (likelihoods := tables["likelihoods"]):  # an older store
        return
    for _, own in likelihoods.dropna(subset="delta_aic").groupby("aic_group"):
        columns = {
            "-ln L": "objective",
            "AIC": "aic",
            "above the lowest": "delta_aic",
            "weight": "akaike_weight",
        }
        rows = [
            {"estimator": row["estimator"], "parameters": row["n_parameters"]}
            | {name: Cell(to_two_places(row[key]), row[key]) for name, key in columns.items()}
            for _, row in own.iterrows()
        ]
        yield Display.of("Fits that AIC can compare", rows)


def bounds(tables: Tables) -> Iterator[Display]:
    rows = [
        {"estimator": r.estimator, "on a bound": r.bounds_reached, "limits met": r.limits_reached}
        for r in tables["likelihoods"].itertuples()
        if r.bounds_reached or r.limits_reached
    ]
    if rows:
        yield Display.of("Bounds and limits in the fits to the real data", rows)


def objective(tables: Tables) -> Iterator[Display]:
    """By source and area, as the sei whale model's authors give it, for each fit to marks."""
    for name, own in tables["objective"].groupby("estimator", sort=False):
        if "marks" in own["component"].array:
            cells = own.drop(columns="estimator").map(
                lambda x: Cell(to_two_places(x), x) if isinstance(x, float) else x
            )
            yield plain(f"The objective of {name}, by source and area", cells)


def diagnostics(tables: Tables) -> Iterator[Display]:
    for name, title in TITLES.items():
        if name == "mcmc" and name in tables:
            own = tables[name].query("kind == 'statistic'")
            r_hat = [Cell(f"{value:.3f}", value) for value in own["r_hat"]]
            shown = own[["estimator", "name", "q05", "median", "q95"]]
            yield plain(title, shown.assign(**{"R-hat": r_hat, "ESS": own["ess_bulk"].round()}))
        elif name == "acceptance" and name in tables:
            passed = np.where(tables[name]["passed"], "yes", "no")
            yield plain(title, tables[name].assign(passed=passed))
        elif len(tables.get(name, ())):
            yield plain(title, tables[name])


def managed(tables: Tables, periods: Mapping[str, list[int]]) -> Iterator[Display]:
    """Of the whole closed loop, and then of each named period."""
    for suffix in management.suffixes(measures := tables["management"]):
        wanted = {name + suffix: name.replace("_", " ") for name in management.HEADLINES}
        rows = []
        for (model, procedure), own in measures.groupby(management.KEYS, sort=False):
            found = {
                r.measure: Cell(with_error(r.value, r.mcse), r.value) for r in own.itertuples()
            }
            cells = {heading: found.get(name, _BLANK) for name, heading in wanted.items()}
            rows.append({"operating model": model, "procedure": procedure} | cells)
        span = " to ".join(map(str, periods.get(suffix[1:-1], ())))
        yield Display.of(f"{suffix[1:-1]} ({span})" if suffix else "All the managed years", rows)
    if "tuning" in tables:
        yield plain("Tuning", tables["tuning"])
