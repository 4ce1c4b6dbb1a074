"""Estimators, or operating models, in order of their RMSE over many cases.

A member's score is the mean of its log RMSE, so that statistics in any units count alike. Each
replicate's part in a score is kept, and the noise that members share cancels from their gap.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from results.findings.phrases import FEWEST, is_clear, pairs
from results.layout import true_values
from results.performance import has_scattered_truths, is_exact, measured
from stocks.data import Floats, Ints
from stocks.status import Status

_OTHER = {"estimator": "operating_model", "operating_model": "estimator"}
_ALIKE = 0.02
"""Mean truths that differ by less than this share."""


class Hindrance(Enum):
    """Why an RMSE is not set against the others."""

    ABSENT = auto()
    UNLIKE = auto()
    EXACT = auto()
    FEW = auto()


class Gap(NamedTuple):
    value: float
    """The logarithm of one RMSE over another."""
    error: float
    n: int
    """The fewest replicates behind either."""
    is_clear: bool


class Upset(NamedTuple):
    """A case in which the best member is beaten beyond noise."""

    gap: Gap
    winner: str
    within: str
    statistic: str


class Standings(NamedTuple):
    order: list[str]
    """From the lowest RMSE to the highest."""
    gaps: dict[str, Gap]
    """Of each from the first."""
    changes: dict[str, Gap]
    """Of each from the one that the trial lists first, in the trial's order."""
    cases: pd.MultiIndex
    """Each is an operating model or an estimator, and a statistic."""
    wins: int
    """The cases in which the first beats every other beyond noise."""
    upsets: list[Upset]
    exact: list[str]
    """The members that have no error to rank."""
    left_out: dict[str, Hindrance]
    """The other members that are not ranked."""
    uncounted: dict[tuple[str, str], Hindrance]
    """The cases that have errors, and are not among `cases`."""
    is_relative: bool
    """Whether RMSEs were divided by truths that differ between the members."""


def standings(results: xr.DataTree, summary: pd.DataFrame, across: str) -> Standings | None:
    """Over the cases that all members have. None unless two can be compared."""
    within = _OTHER[across]
    # RMSEs of few refits would leave every gap unclear, so they count only for lack of others.
    for fewest in (FEWEST, 2):
        rows = summary.assign(hindrance=_hindrances(summary, fewest))
        if (has := _shared(rows, across)).shape[1] > 1:
            break
    else:
        return None
    names, replicates = list(has), measured(results)
    is_ranked = rows[across].isin(names)
    cases = dict(iter(rows[is_ranked].groupby([within, "statistic"], sort=False)))
    # Operating models differ in their truths, and a larger stock has larger errors.
    scaled = {
        case: cases[case]["mean_true"].abs()
        for case in has.index
        if across == "operating_model" and not cases[case]["truth_near_zero"].any()
    }

    def logs(case: tuple[str, str]) -> tuple[Floats, Floats]:
        cell = replicates.sel({within: case[0], "statistic": case[1], across: names})
        by_each = has_scattered_truths(cases[case]).any()
        return _log_rmse(cell, by_each=by_each, by_mean=case in scaled)

    scores, parts = np.zeros(len(names)), np.zeros((len(names), replicates.sizes["replicate"]))
    for case in has.index:
        size, own = logs(case)
        scores += size / len(has)
        parts += own / len(has)
    order, counts = np.argsort(scores.round(9), kind="stable"), has.to_numpy(int)
    best, wins, upsets, looks = order[0], 0, [], len(has) * (len(names) - 1)
    for case, n in zip(has.index, counts, strict=True) if len(has) > 1 else ():
        rivals = _gaps(*logs(case), n, best, looks)
        wins += all(gap.is_clear and gap.value > 0 for i, gap in enumerate(rivals) if i != best)
        if beaten := [(gap, i) for i, gap in enumerate(rivals) if gap.is_clear and gap.value < 0]:
            gap, winner = min(beaten)
            upsets.append(Upset(gap._replace(value=-gap.value), names[winner], *case))
    gaps, changes = (
        _gaps(scores, parts, counts.min(axis=0), i, pairs(len(names))) for i in (best, 0)
    )
    measurable = summary[summary["n"] > 0]
    exact = is_exact(measurable).groupby(measurable[across], sort=False).all()
    return Standings(
        order=[names[i] for i in order],
        gaps={names[i]: gaps[i] for i in order},
        changes=dict(zip(names, changes, strict=True)),
        cases=has.index,
        wins=wins,
        upsets=sorted(upsets, reverse=True),
        exact=list(exact.index[exact]),
        left_out={
            str(name): _commonest(own["hindrance"])
            for name, own in rows[~is_ranked].groupby(across, sort=False)
            if not exact.get(name)
        },
        uncounted={
            case: _commonest(own["hindrance"])
            for case, own in cases.items()
            if case not in has.index and ((own["n"] > 0) & ~is_exact(own)).any()
        },
        is_relative=any(sizes.max() > (1 + _ALIKE) * sizes.min() for sizes in scaled.values()),
    )


def _hindrances(summary: pd.DataFrame, fewest: int) -> np.ndarray:
    """By row. None where there is none."""
    applies = {
        Hindrance.ABSENT: summary["n"] == 0,
        Hindrance.UNLIKE: summary["unlike"] != "",
        Hindrance.EXACT: is_exact(summary),
        Hindrance.FEW: summary["n"] < fewest,
    }
    return np.select(list(applies.values()), np.array(list(applies)), np.array(None))


def _commonest(hindrances: pd.Series) -> Hindrance:
    return next(iter(hindrances.value_counts().index), Hindrance.ABSENT)


def _shared(rows: pd.DataFrame, across: str) -> pd.DataFrame:
    """Refits by case and member, without the members that would leave no case to them all."""
    usable = rows[rows["hindrance"].isna()]
    has = usable.pivot(index=[_OTHER[across], "statistic"], columns=across, values="n")
    has = has[[name for name in rows[across].unique() if name in has]]
    while has.shape[1] > 1 and has.dropna().empty:
        has = has.drop(columns=has.count()[::-1].idxmin())
    return has.dropna()


def _log_rmse(cell: xr.Dataset, *, by_each: bool, by_mean: bool) -> tuple[Floats, Floats]:
    """By member, and each replicate's part in that. It may be relative to the truth."""
    truth = true_values(cell).transpose(..., "replicate").values
    with np.errstate(all="ignore"):
        squares = ((cell["estimate"].values - truth) / (truth if by_each else 1)) ** 2
    used = (cell["status"].values == Status.CONVERGED) & np.isfinite(squares)

    def log_mean(values: Floats) -> tuple[Floats, Floats]:
        mean = values.mean(axis=1, where=used, keepdims=True)
        parts = np.where(used, values / mean - 1, 0) / used.sum(axis=1, keepdims=True)
        return np.log(np.abs(mean[:, 0])), parts

    size, parts = (each / 2 for each in log_mean(squares))
    scale, of_scale = log_mean(truth) if by_mean and not by_each else (0, 0)
    return size - scale, parts - of_scale


def _gaps(sizes: Floats, parts: Floats, counts: Ints, base: int, looks: int) -> list[Gap]:
    """Of each member from that one, judged as the most striking of so many `looks`."""
    values, errors = sizes - sizes[base], np.linalg.norm(parts - parts[base], axis=1)
    same = np.abs(values) < 1e-6  # the same fits, but for rounding
    each = (
        np.where(same, 0.0, values),
        np.where(same, 0.0, errors),
        np.minimum(counts, counts[base]),
    )
    return [
        Gap(value, error, n, is_clear(value, error, n, looks))
        for value, error, n in zip(*(one.tolist() for one in each), strict=True)
    ]
