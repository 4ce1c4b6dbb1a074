"""Finding the parts of a store that a disk or a copy has damaged."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import zarr

from results.layout import MESSAGE, REPLICATES
from stocks.data import Flags

_GROWING = {("replicates", name.split("/")[0]) for name in (*REPLICATES, "replicate")}


def fixed_chunks(store: Path) -> list[Path]:
    """The files that never change once the store is made, from its root."""
    folders = [group for group in store.iterdir() if group.is_dir()]
    arrays = [a for g in folders for a in g.iterdir() if (g.name, a.name) not in _GROWING]
    files = (path for array in arrays for path in array.rglob("*") if path.is_file())
    own = (path for path in files if path.name == "c" or path.name.isdigit())
    return sorted(path.relative_to(store) for path in own)


def checksum(store: Path) -> int:
    return sum(zlib.crc32((store / path).read_bytes()) for path in fixed_chunks(store))


def damaged_chunks(
    store: Path, name: str, array: zarr.Array, done: Flags
) -> Iterator[tuple[Path, slice]]:
    """Each chunk that cannot be read, or is absent though its replicates are `done`."""
    folder, axis = store / "replicates" / name, REPLICATES[name].dims.index("replicate")
    for block, first in enumerate(range(0, array.shape[axis], array.chunks[axis])):
        index = [block if i == axis else 0 for i in range(array.ndim)]
        path, rows = (
            folder.joinpath("c", *map(str, index)),
            slice(first, first + array.chunks[axis]),
        )
        if not path.exists():
            if array.size and done[rows].any() and name != MESSAGE:
                yield path, rows
            continue
        try:
            array.blocks[tuple(index)]
        except (RuntimeError, ValueError, MemoryError):
            yield path, rows
