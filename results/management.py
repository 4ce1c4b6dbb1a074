"""The tables of a closed loop, and what their reader should be warned of."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from results import plausibility
from results.finished import BLOCK_BYTES, finished, first_with, in_blocks
from results.layout import MANAGED, heading
from results.measures import Measure, Outcomes, Period, Tally
from stocks.errors import Caution, some
from stocks.status import Status

KEYS = ["operating_model", "procedure"]
HEADLINES = (
    *(
        "risk_3",
        "catch",
        "mean_catch",
        "mean_landings",
        "catch_variation",
        "aav",
        "landings_aav",
        "final_depletion",
        "final_dynamic_depletion",
        "lowest_depletion_q05",
    ),
    *(
        "weakest_lowest_depletion_q05",
        "closed_years",
        "kobe_green",
        "assessment_error",
        "failed_advice",
    ),
)
_TALLIED_BYTES = 1_000_000_000
"""Of the courses that are summarised together. Their tallies take about a tenth of that."""
_FEW_BELOW = 25
"""Replicates below Blim, under which the highest of many yearly risks is much too high."""


def cells(courses: xr.Dataset) -> Iterator[tuple[str, str, Outcomes]]:
    """Each operating model and procedure of these courses, which are loaded."""
    axes = {str(dim): courses[dim].values for dim in courses.coords}
    variables = {str(name): one.variable for name, one in courses.items()}
    for (i, model), (j, procedure) in product(*(enumerate(axes[key].tolist()) for key in KEYS)):
        place = {"operating_model": slice(i, i + 1), "procedure": slice(j, j + 1)}
        own = {
            name: one.values[tuple(place.get(str(dim), slice(None)) for dim in one.dims)]
            for name, one in variables.items()
        }
        yield model, procedure, Outcomes.of(own, axes)


def periods_of(results: xr.DataTree, procedure: str) -> list[Period]:
    """The whole run first. One that does not say when advice took effect counts all its risk."""
    managed, named = results.attrs["management"], results.attrs["trial"]["management"]["periods"]
    at_risk = managed.get("first_at_risk", {}).get(procedure, managed["years"][0])
    return Period.all(managed["years"], named, at_risk)


def tables(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    courses, rows, failures = finished(results), [], []
    periods = {name: periods_of(results, name) for name in courses["procedure"].values.tolist()}
    for model, procedure, measures in _measured(courses.drop_vars("message"), periods):
        rows += [(model, procedure, name, *pair) for name, pair in measures.items()]
        cell = courses.sel(operating_model=model, procedure=procedure)
        failures += [(model, procedure, *row) for row in _failures(cell)]
    counts = ["failed", "status", "n", "first_replicate", "message"]
    made = {
        "management": pd.DataFrame(rows, columns=[*KEYS, "measure", "value", "mcse"]),
        "failures": pd.DataFrame(failures, columns=[*KEYS, *counts]),
    }
    return made | ({"tuning": pd.DataFrame(tuned)} if (tuned := results.attrs.get("tuned")) else {})


def _measured(
    courses: xr.Dataset, periods: Mapping[str, Sequence[Period]]
) -> Iterator[tuple[str, str, dict[str, Measure]]]:
    """Every chunk of the store has all procedures, so as many as memory allows go together."""
    models, procedures = (courses[key].values.tolist() for key in KEYS)
    if courses.nbytes < BLOCK_BYTES:
        courses = courses.compute()
    together = max(1, _TALLIED_BYTES * len(models) * len(procedures) // max(courses.nbytes, 1))
    for model, first in product(models, range(0, len(procedures), together)):
        tallies = {name: Tally(periods[name]) for name in procedures[first : first + together]}
        for block in in_blocks(courses.sel(operating_model=[model], procedure=list(tallies))):
            for _, name, outcomes in cells(block):
                tallies[name].add(outcomes)
        yield from ((model, name, tally.measures()) for name, tally in tallies.items())


def _failures(cell: xr.Dataset) -> Iterator[tuple]:
    """A row for each status, of whole courses and of yearly advice."""
    course, advice = cell["status"].values, cell["advice"].values
    for what, status in (("course", course[:, None]), ("advice", advice)):
        for code in map(Status, np.unique(status[status > Status.CONVERGED])):
            first, message = first_with(cell, (status == code).any(axis=1))
            if what == "advice":
                message = message.partition(heading(code))[2].partition("\n[")[0].strip()
            yield what, code.words, int((status == code).sum()), first, message


def _by_measure(rows: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """A row for each operating model and procedure of the `whole` table, in its order."""
    order = pd.MultiIndex.from_frame(whole[KEYS].drop_duplicates())
    return rows.pivot(index=KEYS, columns="measure", values="value").reindex(order)


def yield_of(values: pd.DataFrame) -> str:
    """The series that one operating model's procedures are ranked by. Discards are no yield."""
    has_landings = "mean_landings" in values and values["mean_landings"].notna().any()
    return "landings" if has_landings else "catch"


def suffixes(management: pd.DataFrame) -> list[str]:
    """Of the periods, after the empty one of the whole run."""
    names = management.loc[management["measure"].str.fullmatch(r"mean_catch(\[.+\])?"), "measure"]
    return list(dict.fromkeys(names.str.removeprefix("mean_catch")))


def cautions(results: xr.DataTree, made: Mapping[str, pd.DataFrame]) -> Iterator[Caution]:
    wide = _by_measure(made["management"], made["management"])
    done, total = (wide["n"] + wide["n_failed"]).min(), results[MANAGED.group].sizes["replicate"]
    if done < total:
        yield Caution(f"Only {done:,.0f} of {total:,} replicates are done.", "Run the trial again.")
    yield from _of_failures(made["failures"])
    yield from _of_tuning(made.get("tuning", pd.DataFrame()))
    if (wide := wide[wide["n"] > 0]).empty:
        return
    if len(short := wide.loc[wide["short_years"] > 0, "short_years"]):
        where = (f"{share:.2%} of years for {p} under {m}" for (m, p), share in short.items())
        yield Caution(
            f"Some stocks could not give the catch asked of them ({some(where)}).",
            "There management.most_f, or a lack of animals, decides the catch.",
        )
    if "weakest_lowest_depletion" in wide:
        model, procedure = wide["weakest_lowest_depletion"].idxmin()
        yield Caution(
            "Risk and depletion are of all stocks together, which can hide the loss of one. The "
            f"weakest falls to a median of {wide['weakest_lowest_depletion'].min():.2g} of its "
            f"unfished size, for {procedure} under {model}.",
            "Read the measures that start with weakest, or add a statistic for each stock.",
        )
    yield from plausibility.cautions(results)
    wholes = {name: periods_of(results, name)[0] for _, name in wide.index}
    if too_late := [name for name, one in wholes.items() if one.first_at_risk > one.last]:
        yield Caution(
            f"There is no measure of risk for {some(too_late, between=', ')}, whose advice comes "
            "too late to affect the spawners of any managed year.",
            "Raise management.years.",
        )
    lacking = {"risk_1": "risks", "final_depletion": "depletion"}
    lacking |= {"kobe_green": "Kobe status"} if results.attrs["management"]["has_ssb"] else {}
    for name, what in lacking.items():
        undefined = wide.index[wide.reindex(columns=[name])[name].isna()]
        if name == "risk_1":
            undefined = [(model, one) for model, one in undefined if one not in too_late]
        if models := list(dict.fromkeys(model for model, _ in undefined)):
            yield Caution(
                f"There is no measure of {what} under {some(models, between=', ')}, since some "
                "truths lack the level that it needs.",
                "Such a truth has no equilibrium, or its yield never falls with F. Give "
                "management.blim, bmsy and fmsy.",
            )
    if "risk_3" in wide and (wide["risk_3"] > 0).any() and wide["n"].min() * 0.05 < _FEW_BELOW:
        yield Caution(
            f"With {wide['n'].min():,.0f} replicates, risk_3 tends to be too high, since it is the "
            "highest of many yearly shares.",
            f"To hold it against 5%, run {_FEW_BELOW / 0.05:,.0f} or more.",
        )


def _of_failures(failures: pd.DataFrame) -> Iterator[Caution]:
    words = {
        "course": ("Some replicates did not run", "The measures leave them out."),
        "advice": ("Some advice failed", "Its fallback set the limit, and the measures count it."),
    }
    for what, rows in failures.groupby("failed", sort=False):
        where = (
            f"{r.n:,} '{r.status}' of {r.procedure} under {r.operating_model}"
            for r in rows.sort_values("n", ascending=False, kind="stable").itertuples()
        )
        yield Caution(f"{words[what][0]} ({some(where)}).", f"{words[what][1]} See failures.csv.")


def _of_tuning(tuning: pd.DataFrame) -> Iterator[Caution]:
    for row in (row for row in tuning.itertuples() if not row.met):
        yield Caution(
            f"The tuning of {row.procedure} failed: {row.measure} is on one side of {row.target:g} "
            f"at both ends. The run has the nearer, {row.option} = {row.value:g}, where it is "
            f"{row.reached:.3g}.",
            "Widen tune.between, or choose a period that the procedure can affect.",
        )
