"""What a reader should be warned of, each with a next step."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from results import alike, management
from results.finished import finished, first_with
from results.formatting import number, percent
from results.layout import replicates_done
from results.performance import has_scattered_truths, roughness
from results.posteriors import verdicts
from stocks.errors import Caution, MinorCaution, some
from stocks.status import Status

_PRECISION = 0.05
"""The Monte Carlo error of an RMSE, as a share of it, that counts as enough replicates."""
_OFTEN = 0.05
_SELDOM = 0.01
"""The share of refits whose failure cannot change a conclusion."""
_FEWEST_INTERVALS = 5
_BIASED = 0.1
"""The median error of a self-test that is remarked on."""
_ROUNDING = 1e-6
_CORRECTED_IN = 2
"""Runs in an earlier format have results that are known to be wrong."""
_OPTIMISER = "Raise max_evaluations, or fix or put a prior on what the data cannot inform."
_REMEDIES = {
    Status.ITERATION_LIMIT.words: _OPTIMISER,
    Status.STALLED.words: f"{_OPTIMISER} A plug-in gives this status when it has not converged.",
    Status.NOT_FINITE.words: "Replay one with rorqual.replay, and look at its data.",
    Status.WEIGHTS_UNSETTLED.words: "Fix the weights instead of tuning them.",
    Status.RAN_OFF.words: "Give a survey's catchability a value or a prior, or try another set-up.",
    Status.NO_TRUTH.words: "Loosen the operating model's accept rule, or steady its estimator.",
    Status.ERROR.words: "Read the messages in failures.csv.",
    Status.TIMED_OUT.words: "Raise time_limit, or replay one with rorqual.replay.",
}


def cautions(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> Iterator[Caution]:
    if results.attrs["data"]["synthetic"]:
        yield Caution("The data are synthetic.", "Draw no conclusion about a real stock from them.")
    if results.attrs["format_version"] < _CORRECTED_IN:
        yield Caution(
            f"The earlier release {results.attrs['versions']['rorqual']} stored these results.",
            "Faults in its readers and models have been mended since, so run the trial anew.",
        )
    yield from of_real_data(results, tables)
    yield from alike.cautions(results)
    if "jitter" in tables:
        yield from _jitter(tables["jitter"])
    if "mcmc" in tables:
        yield from (Caution(*verdict) for verdict in verdicts(tables["mcmc"]))
    if "management" in tables:
        yield from management.cautions(results, tables)
    if "replicates" in results:
        summary, (done, total) = tables["summary"], replicates_done(results)
        if done < total:
            yield Caution(
                f"Only {done:,} of {total:,} replicates are done.", "Run the trial again."
            )
        yield from _failures(tables["failures"], done)
        yield from _self_tests(results, summary)
        yield from _undefined(results, summary)
        yield from _shortfalls(finished(results))
        yield from _scattered(summary[has_scattered_truths(summary)])
        yield from _precision(summary[summary["n"] > 0], results.attrs.get("precision"))
        yield from _coverage(summary[summary["n"] > 0])
        yield from _without_intervals(summary)
        yield from _fits(summary.drop_duplicates(["operating_model", "estimator"]))


def of_real_data(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> Iterator[Caution]:
    if "likelihoods" in tables:
        yield from _real_data(tables["likelihoods"])
    if "acceptance" in tables:
        yield from _unaccepted(tables["acceptance"])
    for i, stored in enumerate(results.attrs.get("warnings", ())):
        yield (MinorCaution if i in results.attrs.get("asides", ()) else Caution)(*stored)


def _kind(matters: object) -> type[Caution]:
    return Caution if matters else MinorCaution


def _cell(row: pd.Series) -> str:
    return f"{row['estimator']} under {row['operating_model']}"


def _real_data(fits: pd.DataFrame) -> Iterator[Caution]:
    failed = ~fits["status"].isin([Status.CONVERGED.words, Status.NO_REAL_DATA.words])
    for fit in fits[failed].itertuples():
        yield Caution(
            f"The fit of {fit.estimator} to the real data failed ({fit.status}), so do not use its "
            "estimates.",
            fit.message or _REMEDIES.get(fit.status, ""),
        )
    if len(bound := fits[fits["bounds_reached"] != ""]):
        names = (
            f"{r.estimator}: {some(r.bounds_reached.split('; '), 2, ', ')}"
            for r in bound.itertuples()
        )
        yield Caution(
            f"Fits to the real data have parameters on bounds ({some(names)}).",
            "A bound can decide the estimates, and leaves standard errors rough: profile those "
            "parameters, or fix them.",
        )


def _unaccepted(checks: pd.DataFrame) -> Iterator[Caution]:
    failed = checks[~checks["passed"] & (checks["check"] != "convergence")]
    for name, own in failed.groupby("estimator", sort=False):
        found = ". ".join(f"{row.check.capitalize()}: {row.finding}" for row in own.itertuples())
        yield Caution(
            f"The fit of {name} fails {len(own)} of ICES's checks. {found}.",
            "A fixed shape, or priors on log_r or log_first_depletion, may steady it.",
        )


def _jitter(jitter: pd.DataFrame) -> Iterator[Caution]:
    for row in jitter.itertuples():
        of = f"of {row.starts} jittered starts of {row.estimator}"
        if row.other_estimates:
            yield Caution(
                f"{row.other_estimates} {of} reach the same objective with other estimates of "
                f"{row.differing}.",
                "The data do not settle those: profile them, or fix what they depend on.",
            )
        if row.lower_minimum:
            yield Caution(
                f"{row.lower_minimum} {of} find a better fit, by up to {-row.lowest_rise:.3g}.",
                "The objective has several minima: see the estimates in diagnostics/jitter.",
            )


def _self_tests(results: xr.DataTree, summary: pd.DataFrame) -> Iterator[Caution]:
    rows = summary.set_index(["operating_model", "estimator", "statistic"])
    for model, estimator, exact in results.attrs.get("self_tests", ()):
        found = []
        for statistic, without_noise in exact.items():
            row = rows.loc[model, estimator, statistic]
            error, mcse = row["median_relative_error"], row["median_relative_error_mcse"]
            if abs(error) >= _BIASED and np.isfinite(mcse) and not row["truth_near_zero"]:
                cause = _cause_of_bias(error, mcse, without_noise)
                found.append(f"{error:+.0%} ±{100 * mcse:.0f} in {statistic} ({cause})")
        if found:
            yield Caution(
                f"The self-test of {estimator}, under {model}, has a median error of "
                f"{some(found, 4)}.",
                "Its own fit is the truth there, so such a bias is the estimator's own. Read its "
                "errors under other operating models against it.",
            )


def _cause_of_bias(error: float, mcse: float, without_noise: float | None) -> str:
    if without_noise is not None and without_noise / error > 0.5:
        return f"{without_noise:+.0%} even without sampling error, so from its penalties or rules"
    if abs(error) < 2 * mcse:
        return "which may be Monte Carlo noise"
    if without_noise is None:
        return "its refit to data without sampling error failed"
    return f"{without_noise:+z.0%} without sampling error, so from how it responds to that"


def _undefined(results: xr.DataTree, summary: pd.DataFrame) -> Iterator[Caution]:
    def cells(rows: pd.DataFrame, detail: str) -> str:
        each = (f"{r['statistic']} of {_cell(r)}" + detail.format(**r) for _, r in rows.iterrows())
        return some(each, 6)

    unlike = summary["unlike"] != ""
    if len(matched := summary[unlike & (summary["n"] > 0)]):
        yield Caution(
            "Some estimators have their own stocks, ages, years or definition, so the truth is "
            f"put in their terms: {cells(matched, ' ({unlike})')}.",
            "Do not set those errors beside the other estimators'.",
        )
    if len(apart := summary[unlike & (summary["n"] == 0)]):
        yield Caution(
            "Truth and estimate are different quantities, so the error is undefined, for "
            f"{cells(apart, ' ({unlike})')}.",
            "Ask for stocks, ages and years that both have.",
        )
    if len(rest := summary[(summary["n_undefined"] > 0) & ~(unlike & (summary["n"] == 0))]):
        yield Caution(
            "The estimate or the truth is undefined in some refits, which the measures leave out: "
            f"{cells(rest, ' ({n_undefined:,})')}.{_flat_parameters(results, rest)}",
            "The estimator or the truth lacks that number, or no data inform it.",
        )


def _flat_parameters(results: xr.DataTree, rows: pd.DataFrame) -> str:
    """What the first such refits say of the cause."""
    replicates, said = finished(results), dict[str, None]()
    for row in rows.head(6).itertuples():
        cell = replicates.sel(operating_model=row.operating_model, estimator=row.estimator)
        lost = np.isnan(cell["estimate"].sel(statistic=row.statistic).values)
        if (lost := lost & (cell["status"].values == Status.CONVERGED)).any():
            said[first_with(cell, lost)[1]] = None
    return "".join(f" {message}" for message in said if message)


def _shortfalls(replicates: xr.Dataset) -> Iterator[Caution]:
    if "shortfall" not in replicates:
        return
    shortfall = replicates["shortfall"].to_pandas().T
    short = [
        f"{(shares > _ROUNDING).sum():,} of {name}, by up to "
        f"{number(100 * shares.max(), 2)}% in a year"
        for name, shares in shortfall.items()
        if (shares > _ROUNDING).any()
    ]
    if short:
        yield _kind(shortfall.max(axis=None) > _OFTEN)(
            f"Some truths lack the animals for the catch asked of them ({some(short)}).",
            "Their pseudo data have the smaller catch. The statistic `shortfall` shows when.",
        )


def _failures(failures: pd.DataFrame, done: int) -> Iterator[Caution]:
    for status, rows in failures.groupby("status", sort=False):
        cells = rows.groupby(["operating_model", "estimator"], sort=False)["n"].sum().reset_index()
        where = some(f"{row['n']:,} of {_cell(row)}" for _, row in cells.iterrows())
        explained = status == Status.NO_TRUTH.words and rows["message"].all()
        yield _kind(cells["n"].max() > _SELDOM * done)(
            f"Refits failed with the status '{status}' ({where}), and the measures leave them out.",
            "See failures.csv." if explained else _REMEDIES.get(status, "See failures.csv."),
        )


def _scattered(rows: pd.DataFrame) -> Iterator[Caution]:
    if len(rows):
        where = (
            f"{r['statistic']} of {_cell(r)} has a median error of "
            f"{r['median_relative_error']:+z.0%} and a relative RMSE of {r['relative_rmse']:.0%}"
            for _, r in rows.iterrows()
        )
        yield Caution(
            "Some truths differ by orders of magnitude between replicates, so the few largest "
            f"decide the bias and RMSE. Relative to each truth, {some(where)}.",
            "Read median_relative_error and relative_rmse in summary.csv. For truths more like "
            "the stock, redraw less, or give recruits a mean or a curve.",
        )


def _precision(summary: pd.DataFrame, asked: float | None) -> Iterator[Caution]:
    """Unless a precision was `asked` for, scattered truths are left to their own warning."""
    aim, spread = asked or _PRECISION, roughness(summary)
    spread = spread if asked else spread.mask(has_scattered_truths(summary))
    if (spread >= aim).any():
        worst = summary.loc[spread.idxmax()]
        needed = (worst["n"] + worst["n_failed"]) * (spread.max() / aim) ** 2
        place = 10 ** max(0, math.floor(math.log10(needed)) - 1)
        missed = f" for a precision of {asked:g}" if asked else ""
        yield _kind(asked or spread.max() > 2 * aim)(
            f"There are too few replicates{missed}: the RMSE of {worst['statistic']} for "
            f"{_cell(worst)} is uncertain by {percent(spread.max(), np.nan, digits=2)}.",
            f"About {(needed // place + 1) * place:,.0f} would bring every RMSE to "
            f"{100 * aim:g}%: raise --replicates, and the run is topped up.",
        )


def _coverage(summary: pd.DataFrame) -> Iterator[Caution]:
    summary = summary[summary["n_intervals"] >= _FEWEST_INTERVALS]
    nominal = summary["nominal_coverage"]
    chance = (nominal * (1 - nominal) / summary["n_intervals"]) ** 0.5
    low = summary[summary["coverage"] < nominal - (3 * chance).clip(0.03)].sort_values("coverage")
    if len(low):
        where = (f"{r['coverage']:.0%} for {r['statistic']}, {_cell(r)}" for _, r in low.iterrows())
        yield Caution(
            f"{nominal.max():.0%} intervals hold the truth too seldom ({some(where)}).",
            "Their standard errors understate these errors: quote the RMSE.",
        )


def _without_intervals(summary: pd.DataFrame) -> Iterator[Caution]:
    """Where no refit has a standard error, there is no coverage to be misread."""
    rows = summary.assign(lacking=summary["n"] - summary["n_intervals"])
    if len(rows := rows[(rows["n_intervals"] > 0) & (rows["lacking"] > 0)]):
        where = (
            f"{r['lacking']:,.0f} of {r['n']:,} for {r['statistic']}, {_cell(r)}"
            for _, r in rows.sort_values("lacking", ascending=False, kind="stable").iterrows()
        )
        yield _kind((rows["lacking"] > _OFTEN * rows["n"]).any())(
            f"Some refits have no standard error, and coverage leaves them out ({some(where)}).",
            "That flatters the coverage if they are the worst fits: compare their errors.",
        )


def _fits(cells: pd.DataFrame) -> Iterator[Caution]:
    if len(bound := cells[cells["n_on_bound"] > _OFTEN * (cells["n"] + cells["n_undefined"])]):
        where = (
            f"{r['n_on_bound']:,} of {_cell(r)}, most on {r['commonest_bound']}"
            for _, r in bound.iterrows()
        )
        yield Caution(
            f"Refits often end with a parameter on a bound ({some(where)}).",
            "The bound then shapes the errors: widen it, or fix that parameter.",
        )
    if len(limited := cells[cells["n_on_limit"] > 0]):
        where = (
            f"{r['n_on_limit']:,} of {_cell(r)}, most on '{r['commonest_limit']}'"
            for _, r in limited.iterrows()
        )
        yield _kind((limited["n_on_limit"] > _OFTEN * limited["n"]).any())(
            f"Refits meet a floor, cap or stand-in ({some(where)}).",
            "It then shapes the errors. The manual's page on warnings explains each.",
        )
    if len(cold := cells[cells["n_cold_disagree"] > 0]):
        where = (
            f"{r['n_cold_disagree']:,} of {r['n_cold_starts']:,} for {_cell(r)}"
            for _, r in cold.iterrows()
        )
        yield Caution(
            f"Cold and warm starts disagree ({some(where)}).",
            "The objective may have several minima: add diagnostics.jitter, and raise cold_starts.",
        )
