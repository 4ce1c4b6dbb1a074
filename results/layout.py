"""The variables stored for each replicate. docs/results.md describes the whole store."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocks.status import Status

FORMAT_VERSION = 2
READABLE_VERSIONS = (1, 2)
"""Version 1 lacks the variables that version 2 added, and is read as it is."""
MESSAGE = "failures/message"
"""In a group of its own, since text would stop `where` from working on all the rest."""


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    fill: float | str
    description: str

    def place(self, replicates: Any) -> tuple[Any, ...]:
        """The index of these replicates."""
        return tuple(replicates if dim == "replicate" else slice(None) for dim in self.dims)


_TRUTH = ("operating_model", "replicate")
_FIT = ("operating_model", "estimator", "replicate")

# `status` comes last. It is written last, so a replicate that has one has everything else.
REPLICATES = {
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


def true_values(replicates: Any) -> Any:
    """What each estimate of a Dataset of replicates is compared with."""
    if "matched_truth" in replicates:
        return replicates["matched_truth"]
    return replicates["truth"].broadcast_like(replicates["estimate"])


def blank(sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """Every variable whose axes are all in `sizes`, at its fill value."""
    return {
        name: np.full([sizes[dim] for dim in variable.dims], variable.fill, variable.dtype)
        for name, variable in REPLICATES.items()
        if set(variable.dims) <= set(sizes)
    }


def join(batches: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {
        name: np.concatenate(
            [one[name] for one in batches], REPLICATES[name].dims.index("replicate")
        )
        for name in batches[0]
    }
