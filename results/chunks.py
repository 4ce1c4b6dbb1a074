"""The chunks of the store's replicates. Workers encode those that they fill, for the client."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numcodecs import Zstd

from results.layout import MESSAGE, Layout, Variable

COMPRESSION: dict[str, Any] = {"level": 1, "checksum": True}
_MOST_BYTES = 1_000_000
_LONGEST = 16_384


class Piece(NamedTuple):
    """Of one variable."""

    replicates: range
    content: np.ndarray | bytes
    """Its values, or the file of a whole chunk."""


Pieces = dict[str, list[Piece]]
"""A batch's, by variable."""


def chunk_shape(variable: Variable, shape: Sequence[int]) -> tuple[int, ...]:
    """All of every other axis, and a power of two of replicates, as long runs have in a batch."""
    sizes = {dim: max(1, size) for dim, size in zip(variable.dims, shape, strict=True)}
    each = math.prod((sizes | {"replicate": 1}).values()) * np.dtype(variable.dtype).itemsize
    sizes["replicate"] = min(2 ** int(math.log2(max(1, _MOST_BYTES // each))), _LONGEST)
    return tuple(sizes.values())


def in_pieces(layout: Layout, batch: range, values: Mapping[str, np.ndarray]) -> Pieces:
    return {name: _pieces(layout, name, batch, array) for name, array in values.items()}


def _pieces(layout: Layout, name: str, batch: range, array: np.ndarray) -> list[Piece]:
    if name == MESSAGE or not array.size:
        return [Piece(batch, array)]
    variable, pieces = layout.variables[name], []
    rows = chunk_shape(variable, array.shape)[layout.axis(name)]
    for first in range(batch.start - batch.start % rows, batch.stop, rows):
        within = slice(max(first - batch.start, 0), first + rows - batch.start)
        own, values = batch[within], array[variable.place(within)]
        pieces.append(Piece(own, _encoded(values) if len(own) == rows else values))
    return pieces


def _encoded(values: np.ndarray) -> bytes:
    """As zarr's codecs `bytes` and `zstd` do."""
    plain = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return bytes(Zstd(**COMPRESSION).encode(plain))
