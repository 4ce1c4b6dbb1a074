"""The replicates that have run. A store may have room for millions more, which are never read."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from results.layout import LAYOUTS, MESSAGE, is_waiting

BLOCK_BYTES = 50_000_000
"""The most that a summary reads at once."""


def finished(results: xr.DataTree) -> xr.Dataset:
    """Their variables and each one's `message`, still unread. Empty if the run makes none."""
    for layout in (one for one in LAYOUTS if one.group in results):
        group = results[layout.group]
        whole = group.to_dataset().assign(message=group[MESSAGE].variable)
        done = np.flatnonzero(~is_waiting(whole["status"].values))
        has_gaps = len(done) and done[-1] >= len(done)
        return whole.isel(replicate=done if has_gaps else slice(len(done)))
    return xr.Dataset()


def in_blocks(replicates: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each is loaded. There is at least one, though it may be empty."""
    count = max(replicates.sizes["replicate"], 1)
    step = max(1, BLOCK_BYTES * count // max(replicates.nbytes, 1))
    for first in range(0, count, step):
        yield replicates.isel(replicate=slice(first, first + step)).compute()


def first_with(cell: xr.Dataset, flags: np.ndarray) -> tuple[int, str]:
    """The number and the message of the first replicate that is flagged."""
    position = int(flags.argmax())
    first = cell["message"].isel(replicate=slice(position, position + 1))
    return int(first["replicate"].values[0]), first.values[0]
