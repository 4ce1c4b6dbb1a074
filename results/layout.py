"""The variables stored for each replicate. docs/results.md describes the whole store."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stocks.status import Status

FORMAT_VERSION = 1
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
    "cold_start": Variable(
        _FIT, "i1", -1, "1 if a cold start disagreed, 0 if not, -1 if not tried"
    ),
    MESSAGE: Variable(_FIT, "T", "", "What a failed fit said, if anything"),
    "status": Variable(_FIT, "i1", int(Status.PENDING), "What became of the fit"),
}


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
