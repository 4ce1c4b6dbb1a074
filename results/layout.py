"""The variables stored for each replicate. docs/results.md describes the whole store."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocks.status import Status

FORMAT_VERSION = 3
READABLE_VERSIONS = (1, 2, 3)
"""Each is read as it is. Version 2 added variables, and version 3 the group `management`."""
MESSAGE = "failures/message"
"""In a group of its own, since text would stop `where` from working on all the rest."""
PORTRAIT_COLUMNS = (
    *("operating_model", "quantity", "part", "year", "ssb"),
    *("real", "q05", "median", "q95", "text"),
)
"""Of the group and the table `operating_models`, which show what each truth is."""


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    fill: float | str
    description: str

    def place(self, replicates: Any) -> tuple[Any, ...]:
        """The index of these replicates."""
        return tuple(replicates if dim == "replicate" else slice(None) for dim in self.dims)


class Layout(NamedTuple):
    """A group that grows with the replicates. A store has at most one.

    Its `status` comes last. That is written last, so a replicate that has one has everything else.
    """

    group: str
    variables: dict[str, Variable]

    def blank(self, sizes: dict[str, int]) -> dict[str, np.ndarray]:
        """Every variable whose axes are all in `sizes`, at its fill value."""
        return {
            name: np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
            for name, variable in self.variables.items()
            if set(variable.dims) <= set(sizes)
        }

    def axis(self, name: str) -> int:
        """Of a variable's replicates."""
        return self.variables[name].dims.index("replicate")

    def join(self, batches: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
        return {n: np.concatenate([one[n] for one in batches], self.axis(n)) for n in batches[0]}


_TRUTH = ("operating_model", "replicate")
_FIT = ("operating_model", "estimator", "replicate")

_REFITS = {
    "truth": Variable((*_TRUTH, "statistic"), "f8", np.nan, "True value"),
    "true_trajectory": Variable((*_TRUTH, "series", "stock", "year"), "f4", np.nan, "True series"),
    "truth_draws": Variable(_TRUTH, "i2", 0, "Truths drawn until one was accepted"),
    "data_checksum": Variable(_TRUTH, "u4", 0, "CRC-32 of the pseudo data"),
    "estimate": Variable((*_FIT, "statistic"), "f8", np.nan, "Estimate, converged or not"),
    "se": Variable((*_FIT, "statistic"), "f8", np.nan, "Standard error by the delta method"),
    "trajectory": Variable((*_FIT, "series", "stock", "year"), "f4", np.nan, "Estimated series"),
    "rho": Variable((*_FIT, "rho_series"), "f8", np.nan, "Mohn's rho; NaN if a peel failed"),
    "gradient": Variable(_FIT, "f4", np.nan, "Largest element of the projected gradient"),
    "on_bound": Variable((*_FIT, "parameter"), "i1", 0, "1 if the parameter ended on a bound"),
    # Added in version 2
    "matched_truth": Variable((*_FIT, "statistic"), "f8", np.nan, "Truth in the estimator's terms"),
    "unlike": Variable((*_FIT, "statistic"), "i1", 0, "Why that is not the truth as it is"),
    "on_limit": Variable((*_FIT, "limit"), "i1", 0, "1 if a floor, cap or stand-in was used"),
    "shortfall": Variable(_TRUTH, "f4", 0, "Largest share of a year's catch that was not there"),
    # In every version
    "cold_start": Variable(
        _FIT, "i1", -1, "1 if a cold start disagreed, 0 if not, -1 if not tried"
    ),
    MESSAGE: Variable(_FIT, "T", "", "Why a fit failed, or what it left undefined"),
    "status": Variable(_FIT, "i1", int(Status.PENDING), "What became of the fit"),
}

_COURSE = ("operating_model", "procedure", "replicate")


def _yearly(description: str) -> Variable:
    return Variable((*_COURSE, "year"), "f8", np.nan, description)


_COURSES = {
    "unfished": Variable(_TRUTH, "f8", np.nan, "Mean spawners at equilibrium with no fishing"),
    "unfished_spawners": Variable(
        (*_TRUTH, "year"), "f8", np.nan, "Of the same truth, left unfished once it is managed"
    ),
    "blim": Variable(_TRUTH, "f8", np.nan, "The spawners that risk is of falling below"),
    "bmsy": Variable(_TRUTH, "f8", np.nan, "Spawners at MSY, for Kobe status"),
    "fmsy": Variable(_TRUTH, "f8", np.nan, "Fishing at MSY, for Kobe status"),
    "spawners": _yearly("True SSB, or mature whales"),
    "weakest": _yearly("Of several stocks, the lowest depletion"),
    "fishing": _yearly("True mean F, or the share of whales caught"),
    "abundance": _yearly("True animals, without calves"),
    "recruits": _yearly("True recruits"),
    "catch": _yearly("True catch, reported or not, in the unit of the limit"),
    "landings": _yearly("The part of that which is landed, if the truth has discards"),
    "limit": _yearly("The catch limit in force"),
    "shortfall": _yearly("Share of the catch asked of the truth that it could not give"),
    "estimated_spawners": _yearly("By the assessment whose data end in that year"),
    "estimated_fishing": _yearly("By the assessment whose data end in that year"),
    "estimated_abundance": _yearly("The same; the catch limit algorithm's is of the next year"),
    "advice": Variable(
        (*_COURSE, "year"), "i1", -1, "Status of the advice whose data end then; -1 if none was due"
    ),
    "truth": Variable((*_COURSE, "statistic"), "f8", np.nan, "Of the truth as it was managed"),
    MESSAGE: Variable(_COURSE, "T", "", "Why the course failed, or advice first did in each way"),
    "status": Variable(_COURSE, "i1", int(Status.PENDING), "0 if the course ran to its end"),
}

REPLICATES, MANAGED = Layout("replicates", _REFITS), Layout("management", _COURSES)
LAYOUTS = (REPLICATES, MANAGED)


def true_values(replicates: Any) -> Any:
    """What each estimate of a Dataset of replicates is compared with."""
    if "matched_truth" in replicates:
        return replicates["matched_truth"]
    return replicates["truth"].broadcast_like(replicates["estimate"])


def is_waiting(status: np.ndarray) -> np.ndarray:
    """By replicate. One that waits may hold values, of a write that was interrupted."""
    return np.asarray((status == Status.PENDING).any(axis=(0, 1)))


def replicates_done(results: Any) -> tuple[int, int]:
    """Of a run's DataTree: those that are stored, and those that it has room for."""
    for layout in (one for one in LAYOUTS if one.group in results):
        waiting = is_waiting(results[layout.group]["status"].values)
        return int((~waiting).sum()), len(waiting)
    return 0, 0


def heading(status: Status) -> str:
    """It starts the line on which a closed loop's message tells of that status."""
    return f"[{status.words}]"
