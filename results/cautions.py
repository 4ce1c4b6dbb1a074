"""What a reader should be warned of, each with a next step."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from results.posteriors import verdicts
from stocks.status import Status

_PRECISION = 0.05
"""The Monte Carlo error of an RMSE, as a share of it, that counts as enough replicates."""
_OFTEN = 0.05
_LISTED = 3
_OPTIMISER = "Raise max_evaluations, or fix or put a prior on what the data cannot inform."
_REMEDIES = {
    Status.ITERATION_LIMIT.words: _OPTIMISER,
    Status.STALLED.words: _OPTIMISER,
    Status.NOT_FINITE.words: "Replay one with rorqual.replay, and look at its data.",
    Status.WEIGHTS_UNSETTLED.words: "Fix the weights instead of tuning them.",
    Status.NO_TRUTH.words: "Loosen the operating model's accept rule, or steady its estimator.",
    Status.ERROR.words: "Read the messages in failures.csv.",
    Status.TIMED_OUT.words: "Raise time_limit, or replay one with rorqual.replay.",
}


class Caution(NamedTuple):
    finding: str
    step: str

    def __str__(self) -> str:
        return f"{self.finding} {self.step}"


def cautions(results: xr.DataTree, tables: Mapping[str, pd.DataFrame]) -> Iterator[Caution]:
    if results.attrs["data"]["synthetic"]:
        yield Caution("The data are synthetic.", "Draw no conclusion about a real stock from them.")
    yield from _real_data(tables["likelihoods"])
    if "mcmc" in tables:
        yield from (Caution(*verdict) for verdict in verdicts(tables["mcmc"]))
    if "replicates" in results and (total := results["replicates"].sizes["replicate"]):
        summary = tables["summary"]
        done = (summary["n"] + summary["n_failed"] + summary["n_undefined"]).min()
        if done < total:
            yield Caution(
                f"Only {done:,} of {total:,} replicates are done.", "Run the trial again."
            )
        yield from _failures(tables["failures"])
        yield from _precision(summary[summary["n"] > 0])
        yield from _fits(summary.drop_duplicates(["operating_model", "estimator"]))


def _some(items: Iterable[str]) -> str:
    items = list(items)
    return "; ".join(items[:_LISTED]) + f"; and {len(items) - _LISTED} more" * (
        len(items) > _LISTED
    )


def _cell(row: pd.Series) -> str:
    return f"{row['estimator']} under {row['operating_model']}"


def _real_data(fits: pd.DataFrame) -> Iterator[Caution]:
    if len(failed := fits[fits["status"] != Status.CONVERGED.words]):
        causes = (f"{r.estimator} ({r.message or r.status})" for r in failed.itertuples())
        yield Caution(
            f"Fits to the real data failed: {_some(causes)}.", "Do not use their estimates."
        )
    if len(bound := fits[fits["bounds_reached"] != ""]):
        names = (f"{r.estimator}: {r.bounds_reached.split('; ')[0]}" for r in bound.itertuples())
        yield Caution(
            f"Fits to the real data have parameters on bounds ({_some(names)}).",
            "Their standard errors are rough: profile those parameters, or fix them.",
        )


def _failures(failures: pd.DataFrame) -> Iterator[Caution]:
    for status, rows in failures.groupby("status", sort=False):
        cells = rows.groupby(["operating_model", "estimator"], sort=False)["n"].sum().reset_index()
        where = _some(f"{row['n']:,} of {_cell(row)}" for _, row in cells.iterrows())
        yield Caution(
            f"Refits failed with the status '{status}' ({where}), and the measures leave them out.",
            _REMEDIES.get(status, "See failures.csv."),
        )


def _precision(summary: pd.DataFrame) -> Iterator[Caution]:
    spread = summary["rmse_mcse"].fillna(summary["rmse"]) / summary["rmse"]
    if (spread > _PRECISION).any():
        worst = summary.loc[spread.idxmax()]
        needed = (worst["n"] + worst["n_failed"]) * (spread.max() / _PRECISION) ** 2
        place = 10 ** max(0, math.floor(math.log10(needed)) - 1)
        yield Caution(
            f"There are too few replicates: the RMSE of {worst['statistic']} for {_cell(worst)} "
            f"is uncertain by {spread.max():.0%}.",
            f"About {math.ceil(needed / place) * place:,} would bring every RMSE to "
            f"{_PRECISION:.0%}: raise --replicates, and the run is topped up.",
        )
    nominal = summary["nominal_coverage"]
    chance = (nominal * (1 - nominal) / summary["n_intervals"]) ** 0.5
    low = summary[summary["coverage"] < nominal - (3 * chance).clip(0.03)].sort_values("coverage")
    if len(low):
        where = (f"{r['coverage']:.0%} for {r['statistic']}, {_cell(r)}" for _, r in low.iterrows())
        yield Caution(
            f"{nominal.max():.0%} intervals hold the truth too seldom ({_some(where)}).",
            "Quote the RMSE or a bootstrap for these, not their standard errors.",
        )


def _fits(cells: pd.DataFrame) -> Iterator[Caution]:
    if len(bound := cells[cells["n_on_bound"] > _OFTEN * (cells["n"] + cells["n_undefined"])]):
        where = (
            f"{r['n_on_bound']:,} of {_cell(r)}, most on {r['commonest_bound']}"
            for _, r in bound.iterrows()
        )
        yield Caution(
            f"Refits often end with a parameter on a bound ({_some(where)}).",
            "The bound then shapes the errors: widen it, or fix that parameter.",
        )
    if len(cold := cells[cells["n_cold_disagree"] > 0]):
        where = (
            f"{r['n_cold_disagree']:,} of {r['n_cold_starts']:,} for {_cell(r)}"
            for _, r in cold.iterrows()
        )
        yield Caution(
            f"Cold and warm starts disagree ({_some(where)}).",
            "The objective may have several minima: add diagnostics.jitter, and raise cold_starts.",
        )
