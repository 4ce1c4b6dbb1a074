"""Which estimator does best, how large its errors are, and what makes them larger."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from results.findings import phrases, rankings
from results.findings.phrases import MOST_LISTED, amount, count, is_clear, listed
from results.findings.standings import standings
from results.formatting import number, percent, with_error
from results.intervals import is_resampling
from results.layout import replicates_done
from results.performance import has_scattered_truths, is_exact, relative_rmse, roughness
from results.quantities import Quantity, quantities

_OFTEN = 0.05

Kinds = Mapping[str, Quantity]


def findings(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    attrs, kinds, summary = results.attrs, quantities(results.attrs), tables["summary"]
    if not (summary["n"] > 0).any():
        if (summary["n_failed"] + summary["n_undefined"]).any():
            yield "No refit gave an estimate that can be compared with its truth."
        return
    resampled = summary["operating_model"].map(lambda model: is_resampling(attrs, model))
    # Resampled data have no known truth, so they rank estimators only for lack of anything else.
    simulated = summary[~resampled] if (summary.loc[~resampled, "n"] > 0).any() else summary
    intervals = tables.get("intervals", pd.DataFrame())
    if len(intervals) and (resampled.any() or len(summary) == len(kinds)):
        yield _intervals(intervals, kinds)
    rows, ranked = simulated[simulated["n"] > 0], standings(results, simulated, "estimator")
    if said := [*(rankings.of_estimators(ranked, attrs) if ranked else ()), *_failures(summary)]:
        yield " ".join(said)
    if not (resampled.all() and len(intervals)):
        sizes = _sizes(rows, ranked.order[0] if ranked else None, kinds)
        apart = ["These figures leave out the resampled data."] * (len(simulated) < len(summary))
        yield " ".join([sizes, *_bias(rows, kinds), *_coverage(rows), *apart])
    if ranked := standings(results, simulated, "operating_model"):
        yield " ".join(rankings.of_operating_models(ranked))
    if (aim := attrs.get("precision")) and roughness(summary).max() < aim:
        done = count(replicates_done(results)[0], "replicate")
        yield f"With {done}, every RMSE has a Monte Carlo error under {100 * aim:g}% of it."


def _failures(summary: pd.DataFrame) -> Iterator[str]:
    """An estimator that fails where the data mislead it looks the better for that."""
    # A statistic that it never gives is no failure.
    lost = summary["n_failed"] + summary["n_undefined"] * (summary["n"] > 0)
    rows = summary.assign(lost=lost, total=summary[["n", "n_failed", "n_undefined"]].sum(axis=1))
    cell = ["operating_model", "estimator"]
    rows = rows.assign(least=rows.groupby(cell)["lost"].transform("min"))
    rows = rows[rows["lost"] > _OFTEN * rows["total"]].sort_values(
        "lost", ascending=False, kind="stable"
    )
    rows = rows.drop_duplicates(cell)
    # Each estimator's worst comes first, since a long list is cut short.
    rows = rows.iloc[np.argsort(rows.groupby("estimator").cumcount(), kind="stable")]
    each = (
        f"{r.lost:,} of {r.total:,} refits of {r.estimator} under {r.operating_model}"
        + f" (for {r.statistic})" * (r.lost > r.least)
        for r in rows.itertuples()
    )
    if len(rows):
        flatters = ", which can flatter an estimator" * bool((rows["n"] > 0).any())
        yield f"There is no estimate from {listed(each)}. Those are left out{flatters}."


def _sizes(rows: pd.DataFrame, estimator: str | None, kinds: Kinds) -> str:
    """Under the first operating model."""
    rows = rows[rows["estimator"] == (estimator or rows["estimator"].iloc[0])]
    rows = rows[rows["operating_model"] == rows["operating_model"].iloc[0]]
    rows = rows.assign(rmse=rows["rmse"].mask(is_exact(rows), 0))
    each, of_truth = [], iter([" of the truth"])
    for row in rows.assign(share=relative_rmse(rows)).itertuples():
        if np.isnan(row.share):
            size = amount(number(row.rmse, 2), kinds[row.statistic].unit)
        else:
            size = percent(row.share, np.nan, digits=2) + next(of_truth, "")
        each.append(f"{size} for {row.statistic}")
    return (
        f"Under the operating model {row.operating_model}, the RMSE of {row.estimator} is "
        f"{listed(each, 'more in the tables')}."
    )


def _bias(rows: pd.DataFrame, kinds: Kinds) -> Iterator[str]:
    if (few := rows["n"] < phrases.FEWEST).all():
        yield "There are too few replicates to tell a bias from noise."
        return
    yield _largest_bias(rows[~few & ~is_exact(rows)], kinds)
    if few.any():
        unjudged = listed(rows.loc[few, "estimator"].unique())
        yield f"That does not cover {unjudged}, where there are too few refits to judge by."


def _largest_bias(rows: pd.DataFrame, kinds: Kinds) -> str:
    """As a share of its truth; or of its RMSE, if no truth can give a share."""
    clear = rows.loc[[is_clear(r.bias, r.bias_mcse, r.n, len(rows)) for r in rows.itertuples()]]
    if clear.empty:
        return "No bias is beyond Monte Carlo noise."
    if len(shares := clear[~clear["truth_near_zero"]]):
        by_median = has_scattered_truths(shares)
        sizes, errors = (
            shares[f"relative_bias{end}"].mask(by_median, shares[f"median_relative_error{end}"])
            for end in ("", "_mcse")
        )
        row = shares.loc[i := sizes.abs().idxmax()]
        size, is_high = percent(abs(sizes[i]), errors[i]), sizes[i] > 0
    else:
        row = clear.loc[(clear["bias"] / clear["rmse"]).abs().idxmax()]
        size = amount(with_error(abs(row["bias"]), row["bias_mcse"]), kinds[row["statistic"]].unit)
        is_high = row["bias"] > 0
    bias = "percentage bias" if 0 < len(shares) < len(clear) else "bias"
    return (
        f"The largest clear {bias} is in {row['statistic']}, "
        f"which {row['estimator']} puts {size} too {'high' if is_high else 'low'} under the "
        f"operating model {row['operating_model']}."
    )


def _coverage(rows: pd.DataFrame) -> Iterator[str]:
    if len(rows := rows[(rows["n_intervals"] >= phrases.FEWEST) & ~is_exact(rows)]):
        ends = dict.fromkeys(f"{end:.0%}" for end in rows["coverage"].agg(["min", "max"]))
        nominal = f"{100 * rows['nominal_coverage'].iloc[0]:g}%"
        lacking = (rows["n_intervals"] < (1 - _OFTEN) * rows["n"]).any()
        of = "the refits that have one" if lacking else "replicates"
        yield f"Nominal {nominal} intervals hold the truth in {' to '.join(ends)} of {of}."


def _intervals(intervals: pd.DataFrame, kinds: Kinds) -> str:
    """Of the first bootstrap."""
    (model, estimator), rows = next(
        iter(intervals.groupby(["operating_model", "estimator"], sort=False))
    )
    each = []
    for row in rows.head(MOST_LISTED).itertuples():
        ends = (row.percentile_lower, row.percentile_upper)
        spread = [" to ".join(map(number, ends))] * bool(np.isfinite(ends).all())
        spread += [f"CV {row.cv:.0%}"] * bool(np.isfinite(row.cv))
        value = amount(number(row.estimate), kinds[row.statistic].unit)
        each.append(f"{row.statistic} is {value}" + f" ({', '.join(spread)})" * bool(spread))
    if rows["percentile_lower"].isna().all():
        return f"By {estimator}, with too few refits from {model} for intervals: {'; '.join(each)}."
    return (
        f"By {estimator}, with {100 * rows['level'].iloc[0]:g}% percentile intervals from "
        f"{model}: {'; '.join(each)}."
    )
