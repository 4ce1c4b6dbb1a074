"""The tables of a closed loop, and what their reader should be warned of."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from results.formatting import number
from results.layout import MANAGED, heading
from results.measures import Outcomes, Period, measure
from stocks.errors import Caution, some
from stocks.status import Status

KEYS = ["operating_model", "procedure"]
HEADLINES = (
    *(
        "risk_3",
        "catch",
        "mean_catch",
        "catch_variation",
        "aav",
        "final_depletion",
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
_BYTES = 200_000_000
"""Read at once. Every chunk of the store has all procedures, so each reading costs the whole."""
_SIZES, _FAR = ("blim", "bmsy", "b_trigger", "b_lim"), 30
_FEW_BELOW = 25
"""Replicates below Blim, under which the highest of many yearly risks is much too high."""


def cells(results: xr.DataTree, most: int | None = None) -> Iterator[tuple[str, str, Outcomes]]:
    """Each operating model and procedure, with the first so many replicates."""
    group = results[MANAGED.group].to_dataset().isel(replicate=slice(most))
    axes = {str(dim): group[dim].values for dim in group.coords}
    models, procedures = (axes[key].tolist() for key in KEYS)
    if group.nbytes < _BYTES:
        group = group.load()
    together = max(1, _BYTES * len(models) * len(procedures) // max(group.nbytes, 1))
    for model, first in product(models, range(0, len(procedures), together)):
        names = procedures[first : first + together]
        block = group.sel(operating_model=[model], procedure=names).load()
        for name in names:
            own = {str(key): one.values for key, one in block.sel(procedure=[name]).items()}
            yield model, name, Outcomes.of(own, axes)


def tables(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    named = results.attrs["trial"]["management"]["periods"]
    periods, rows, failures = Period.all(results.attrs["management"]["years"], named), [], []
    for model, procedure, outcomes in cells(results):
        rows += [(model, procedure, n, *v) for n, v in measure(outcomes, periods).items()]
        failures += [(model, procedure, *row) for row in _failures(results, model, procedure)]
    counts = ["failed", "status", "n", "first_replicate", "message"]
    made = {
        "management": pd.DataFrame(rows, columns=[*KEYS, "measure", "value", "mcse"]),
        "failures": pd.DataFrame(failures, columns=[*KEYS, *counts]),
    }
    return made | ({"tuning": pd.DataFrame(tuned)} if (tuned := results.attrs.get("tuned")) else {})


def _failures(results: xr.DataTree, model: str, procedure: str) -> Iterator[tuple]:
    """A row for each status, of whole courses and of yearly advice."""
    cell, group = {"operating_model": model, "procedure": procedure}, results[MANAGED.group]
    course, advice = (group.ds[name].sel(cell).values for name in ("status", "advice"))
    advice = np.where(course[:, None] == Status.PENDING, Status.PENDING, advice)
    for what, status in (("course", course[:, None]), ("advice", advice)):
        for code in map(Status, np.unique(status[status > Status.CONVERGED])):
            first = int((status == code).any(axis=1).argmax())
            message = group["failures"].ds["message"].sel(cell)[first : first + 1].values[0]
            if what == "advice":
                message = message.partition(heading(code))[2].partition("\n[")[0].strip()
            yield what, code.words, int((status == code).sum()), first, message


def _by_measure(rows: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """A row for each operating model and procedure of the `whole` table, in its order."""
    order = pd.MultiIndex.from_frame(whole[KEYS].drop_duplicates())
    return rows.pivot(index=KEYS, columns="measure", values="value").reindex(order)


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
    yield from _of_levels(results)
    lacking = {"risk_1": "risks", "final_depletion": "depletion"}
    lacking |= {"kobe_green": "Kobe status"} if results.attrs["management"]["has_ssb"] else {}
    for name, what in lacking.items():
        undefined = wide.index[wide.reindex(columns=[name])[name].isna()]
        if models := list(dict.fromkeys(model for model, _ in undefined)):
            yield Caution(
                f"There is no measure of {what} under {some(models, between=', ')}, since some "
                "truths lack the level that it needs.",
                "Give management.blim, bmsy and fmsy, or give the truth a recruit_curve.",
            )
    if "risk_3" in wide and (wide["risk_3"] > 0).any() and wide["n"].min() * 0.05 < _FEW_BELOW:
        yield Caution(
            f"With {wide['n'].min():,.0f} replicates, risk_3 tends to be too high, since it is the "
            "highest of many yearly shares.",
            f"To hold it against 5%, run {_FEW_BELOW / 0.05:,.0f} or more.",
        )


def _of_levels(results: xr.DataTree) -> Iterator[Caution]:
    """A number so far from any size that the stock has had is most likely in other units."""
    trial, first = results.attrs["trial"], results.attrs["management"]["years"][0]
    past = results[MANAGED.group].ds["spawners"].isel(procedure=0, replicate=slice(10))
    if not len(sizes := (sizes := past.sel(year=slice(first)).values)[sizes > 0]):
        return
    tables = {"management": trial["management"]}
    tables |= {f"procedures.{n}": own for n, own in trial["procedures"].items()}
    far = [
        f"{name}.{key} = {level:g}"
        for (name, table), key in product(tables.items(), _SIZES)
        if isinstance(level := table.get(key), float | int)
        and level
        and not sizes.min() / _FAR < level < sizes.max() * _FAR
    ]
    if far:
        yield Caution(
            f"Some levels are far from the stock's past sizes, {number(sizes.min())} to "
            f"{number(sizes.max())} ({some(far)}).",
            "They are in the stock's own units. For a share, give management.blim_depletion.",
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
