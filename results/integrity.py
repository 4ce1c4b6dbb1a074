"""Finding the parts of a store that a disk or a copy has damaged."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import zarr

from results.layout import LAYOUTS, MESSAGE, Layout
from stocks.data import Flags

_GROWING = {
    (one.group, name.split("/")[0]) for one in LAYOUTS for name in (*one.variables, "replicate")
}


def fixed_chunks(store: Path) -> list[Path]:
    """The files that never change once the store is made, from its root."""
    folders = [group for group in store.iterdir() if group.is_dir()]
    arrays = [a for g in folders for a in g.iterdir() if (g.name, a.name) not in _GROWING]
    files = (path for array in arrays for path in array.rglob("*") if path.is_file())
    own = (path for path in files if path.name == "c" or path.name.isdigit())
    return sorted(path.relative_to(store) for path in own)


def checksum(store: Path) -> int:
    return sum(zlib.crc32((store / path).read_bytes()) for path in fixed_chunks(store))


def chunk_file(store: Path, layout: Layout, name: str, block: int) -> Path:
    """Of a variable's chunk at that position along the replicates."""
    index = (str(block if dim == "replicate" else 0) for dim in layout.variables[name].dims)
    return store.joinpath(layout.group, name, "c", *index)


def _chunks(
    store: Path, layout: Layout, name: str, array: zarr.Array, done: Flags
) -> Iterator[tuple[Path, slice, bool]]:
    """Each chunk's file, its replicates, and whether any that is `done` has been written to it."""
    axis = layout.axis(name)
    for block, first in enumerate(range(0, array.shape[axis], array.chunks[axis])):
        rows = slice(first, first + array.chunks[axis])
        written = bool(array.size and done[rows].any() and name != MESSAGE)
        yield chunk_file(store, layout, name, block), rows, written


def damaged_chunks(
    store: Path, layout: Layout, name: str, array: zarr.Array, done: Flags
) -> Iterator[tuple[Path, slice]]:
    """Each chunk that cannot be read, or is absent though its replicates are `done`."""
    for path, rows, written in _chunks(store, layout, name, array, done):
        place = layout.variables[name].place(rows)
        if not _readable(array, place) if path.exists() else written:
            yield path, rows


def _readable(array: zarr.Array, place: tuple[slice, ...]) -> bool:
    try:
        array[place]
    except (RuntimeError, ValueError, MemoryError):
        return False
    return True
