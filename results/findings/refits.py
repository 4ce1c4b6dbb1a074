"""Which estimator does best, how large its errors are, and what makes them larger."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from results.findings import phrases
from results.findings.phrases import MOST_LISTED, amount, changed, count, is_clear, listed, verdict
from results.findings.standings import Standings, standings
from results.formatting import number, percent, with_error
from results.intervals import is_resampling
from results.performance import has_scattered_truths, is_exact, relative_rmse, roughness
from results.quantities import Quantity, quantities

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
    rows, best = simulated[simulated["n"] > 0], None
    if ranked := standings(results, simulated, "estimator"):
        best = ranked.order[0]
        yield " ".join([*_estimators(ranked), *_home_advantage(ranked, attrs)])
    if not (resampled.all() and len(intervals)):
        yield " ".join([_sizes(rows, best, kinds), _bias(rows, kinds), *_coverage(rows)])
    if ranked := standings(results, simulated, "operating_model"):
        yield " ".join(_operating_models(ranked))
    if (aim := attrs.get("precision")) and roughness(summary).max() < aim:
        done = count(results["replicates"].sizes["replicate"], "replicate")
        yield f"With {done}, every RMSE has a Monte Carlo error under {100 * aim:g}% of it."


def _scope(ranked: Standings, within: str) -> str:
    """What the standings are of, as words to start a sentence."""
    others, statistics = (ranked.cases.get_level_values(i).unique() for i in (0, 1))
    what = statistics[0] if len(statistics) == 1 else count(len(statistics), "statistic")
    where = f"the {within} {others[0]}" if len(others) == 1 else count(len(others), within)
    return f"For {what} {'by' if within == 'estimator' else 'under'} {where}"


def _gap(ranked: Standings, name: str) -> tuple[str, bool]:
    gap = ranked.gaps[name]
    clear = is_clear(*gap, ranked.n, phrases.pairs(len(ranked.order)))
    average = " on average" * (len(ranked.cases) > 1)
    return f"{changed(*gap)}{average}, {verdict(clear, ranked.n)}", clear


def _estimators(ranked: Standings) -> Iterator[str]:
    scope, best, worst = _scope(ranked, "operating model"), ranked.order[0], ranked.order[-1]
    equal = [name for name, gap in ranked.gaps.items() if not gap.value]
    gap, clear = _gap(ranked, worst)
    if worst in equal:
        yield f"{scope}, the estimators {listed(equal)} have the same RMSE."
    elif clear:
        do = f"estimator {best} does" if len(equal) == 1 else f"estimators {listed(equal)} do"
        yield f"{scope}, the {do} best and {worst} does worst. Its RMSE is {gap}."
        if (second := ranked.order[len(equal)]) != worst:
            yield f"Next to the best comes {second}, whose RMSE is {_gap(ranked, second)[0]}."
    else:
        yield f"{scope}, no estimator is clearly best{' on the whole' * (len(ranked.cases) > 1)}."
        yield f"The lowest RMSE is that of {best}. The highest, of {worst}, is {gap}."
    yield from _case_by_case(ranked)
    if ranked.left_out:
        yield f"Not ranked, for lack of an RMSE to compare: {listed(ranked.left_out)}."


def _case_by_case(ranked: Standings) -> Iterator[str]:
    """A mean can hide that estimators take turns to win."""
    best, cases = ranked.order[0], f"of the {len(ranked.cases)} cases"
    wins = f"is clearly best in {ranked.wins} {cases}"
    if not ranked.upsets:
        yield from [f"Taken one at a time, {best} {wins}, and beaten in none."] * bool(ranked.wins)
        return
    upset, beaten = ranked.upsets[0], f"beaten in {len(ranked.upsets)}"
    record = f"{wins}, and {beaten}" if ranked.wins else f"is {beaten} {cases}"
    yield (
        f"Taken one at a time, {best} {record}. For {upset.statistic} under {upset.within}, its "
        f"RMSE is {changed(*upset.gap)} {'than' if upset.gap.value < np.log(2) else 'as'} that of "
        f"{upset.winner}."
    )


def _home_advantage(ranked: Standings, attrs: Mapping[Any, Any]) -> Iterator[str]:
    models = attrs["trial"]["operating_models"]
    sources = {models[name].get("condition_on") for name in ranked.cases.get_level_values(0)}
    if sources == {ranked.order[0]}:
        yield f"Every truth comes from the fit of {ranked.order[0]}, which favours it."


def _operating_models(ranked: Standings) -> Iterator[str]:
    scope, best, worst = _scope(ranked, "estimator"), ranked.order[0], ranked.order[-1]
    if not ranked.gaps[worst].value:
        yield f"{scope}, the operating models {listed(ranked.order)} give the same RMSE."
        return
    yield (
        f"{scope}, errors are smallest under the operating model {best} and largest under "
        f"{worst}, where the RMSE is {_gap(ranked, worst)[0]}."
    )
    (first, _), *others = ranked.changes.items()
    if len(others) > 1:
        each = (f"{changed(*gap)} under {name}" for name, gap in others)
        yield f"Compared with {first}, it is {listed(each, 'more in the tables')}."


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


def _bias(rows: pd.DataFrame, kinds: Kinds) -> str:
    """The largest share of its truth; or of its RMSE, if no truth can give a share."""
    if rows["n"].max() < phrases.FEWEST:
        return "There are too few replicates to tell a bias from noise."
    rows = rows[~is_exact(rows)]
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
        f"The largest {bias} is in {row['statistic']}, "
        f"which {row['estimator']} puts {size} too {'high' if is_high else 'low'} under the "
        f"operating model {row['operating_model']}."
    )


def _coverage(rows: pd.DataFrame) -> Iterator[str]:
    if len(rows := rows[(rows["n_intervals"] >= phrases.FEWEST) & ~is_exact(rows)]):
        ends = dict.fromkeys(f"{end:.0%}" for end in rows["coverage"].agg(["min", "max"]))
        nominal = f"{100 * rows['nominal_coverage'].iloc[0]:g}%"
        yield f"Nominal {nominal} intervals hold the truth in {' to '.join(ends)} of replicates."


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
    return (
        f"By {estimator}, with {100 * rows['level'].iloc[0]:g}% percentile intervals from "
        f"{model}: {'; '.join(each)}."
    )
