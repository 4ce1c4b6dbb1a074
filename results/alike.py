"""Operating models that give the same results, so that what sets them apart has done nothing."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from results.finished import finished
from results.layout import MANAGED
from stocks.data import Floats
from stocks.errors import Caution, some
from stocks.status import Status

_ENOUGH = 20
"""Replicates."""
_OF_SIZE, _OF_SPREAD = 1e-4, 2e-3
"""A gap within these shares of a value, and of its SD, may be the optimiser's alone."""


def cautions(results: xr.DataTree) -> Iterator[Caution]:
    replicates = finished(results)
    if not replicates.sizes.get("replicate") or replicates.sizes["operating_model"] < 2:
        return
    names = ["truth", "estimate", "se"]
    if MANAGED.group in results:
        names = ["spawners", "catch", "limit", "estimated_spawners", "unfished", "blim"]
    replicates = replicates[[*names, "status"]].isel(replicate=slice(_ENOUGH)).load()
    distinct: dict[str, tuple[Floats, list[str]]] = {}
    for model in replicates["operating_model"].values.tolist():
        own = replicates.sel(operating_model=model).transpose("replicate", ...)
        if not (own["status"] == Status.CONVERGED).any():
            continue
        values = np.hstack([own[n].values.reshape(own.sizes["replicate"], -1) for n in names])
        first = next((name for name, (other, _) in distinct.items() if _alike(values, other)), None)
        if first is None:
            distinct[model] = values, []
        else:
            distinct[first][1].append(model)
    for first, (_, same) in distinct.items():
        if same:
            which = "operating model {} gives" if len(same) == 1 else "operating models {} give"
            yield Caution(
                f"The {which.format(some(same, 6, ', '))} the same results as {first}.",
                "What sets them apart changes nothing that this trial measures.",
            )


def _alike(one: Floats, other: Floats) -> bool:
    """Both are (replicate, result)."""
    spread = np.nan_to_num(other).std(axis=0)
    return bool(np.isclose(one, other, _OF_SIZE, _OF_SPREAD * spread, equal_nan=True).all())
