"""results.zarr: written a batch at a time, and safe to interrupt at any point."""

import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import ZstdCodec

from results.chunks import COMPRESSION, Piece, Pieces, chunk_shape
from results.integrity import checksum, chunk_file, damaged_chunks, fixed_chunks
from results.layout import (
    FORMAT_VERSION,
    LAYOUTS,
    MESSAGE,
    READABLE_VERSIONS,
    REPLICATES,
    Layout,
    Variable,
    is_waiting,
)
from results.patience import PatientStore, patiently
from stocks.data import Flags
from stocks.errors import InputError
from stocks.status import Status

_NOT_YET_SPECIFIED = "Consolidated metadata is currently not part"

warnings.filterwarnings("ignore", _NOT_YET_SPECIFIED)


class Store:
    def __init__(self, path: Path, mode: Literal["r", "r+"] = "r+") -> None:
        self.path, self._files = path, PatientStore(path, read_only=mode == "r")
        with _readable(path):
            self._root = zarr.open_group(
                self._files, mode=mode, zarr_format=3, use_consolidated=False
            )
            self.attrs: dict[str, Any] = dict(self._root.attrs)
            _require_version(path, self.attrs)
            self.layout = next((one for one in LAYOUTS if one.group in self._root), REPLICATES)
            group = self._root.get(self.layout.group)
            arrays = group.members(max_depth=1) if isinstance(group, zarr.Group) else ()
            # Every chunk is written, so that one that is absent is known to be lost.
            self._arrays = {
                name: array.with_config({"write_empty_chunks": name != MESSAGE})
                for name, array in arrays
                if isinstance(array, zarr.Array) and name in (*self.layout.variables, "replicate")
            }

    @classmethod
    def create(
        cls,
        path: Path,
        attrs: Mapping[str, Any],
        groups: Mapping[str, xr.Dataset],
        axes: Mapping[str, np.ndarray] | None,
        layout: Layout = REPLICATES,
    ) -> "Store":
        """A store with `groups`, and with room for replicates along `axes`, if there are any.

        If there is one already, its groups are replaced and its replicates are kept.
        """
        draft = path.with_name(f".{path.name}.draft")
        shutil.rmtree(draft, ignore_errors=True)
        datasets = {
            "/": xr.Dataset(attrs={"format_version": FORMAT_VERSION, **attrs}),
            **groups,
            **({layout.group: xr.Dataset(coords=axes)} if axes else {}),
        }
        tree = xr.DataTree.from_dict({name: _storable(one) for name, one in datasets.items()})
        tree.to_zarr(draft, zarr_format=3, consolidated=False)
        if axes:
            _add_arrays(zarr.open_group(draft, path=layout.group), layout, axes)
        if path.exists():
            for chunk in fixed_chunks(draft):
                (path / chunk).parent.mkdir(parents=True, exist_ok=True)
                patiently(partial((draft / chunk).replace, path / chunk))
            shutil.rmtree(draft)
        made = path if path.exists() else draft
        files = PatientStore(made)
        zarr.open_group(files, use_consolidated=False).attrs["checksum"] = checksum(made)
        _consolidate(files)
        if made == draft:
            patiently(partial(draft.rename, path))
        return cls(path)

    @property
    def intact(self) -> bool:
        """Whether all but the replicates is as it was written."""
        return self.attrs["checksum"] == checksum(self.path)

    @property
    def is_damaged(self) -> bool:
        """Whether a chunk of replicates is. Readers would take a lost one for missing values."""
        if not self._arrays:
            return False
        done = np.zeros(self.replicates, bool)
        if not any(self._damaged(["status"], done)):
            done = ~self._waiting()
        return any(self._damaged(self.layout.variables.keys() & self._arrays.keys(), done))

    def _damaged(self, names: Iterable[str], done: Flags) -> Iterator[tuple[Path, slice]]:
        for name in names:
            yield from damaged_chunks(self.path, self.layout, name, self._arrays[name], done)

    def discard_damage(self) -> int:
        """Mark as pending the replicates that have a damaged chunk, and count those chunks."""
        for leftover in self.path.rglob("*.partial"):  # of a write that was killed
            leftover.unlink()
        if not self._arrays:
            return 0
        status = self._arrays["status"]
        lost = list(self._damaged(["status"], np.zeros(self.replicates, bool)))
        for path, _ in lost:
            patiently(path.unlink)
        names = self.layout.variables.keys() & self._arrays.keys()
        for path, rows in self._damaged(names, ~self._waiting()):
            status[..., rows] = Status.PENDING
            patiently(partial(path.unlink, missing_ok=True))
            lost.append((path, rows))
        return len(lost)

    @property
    def replicates(self) -> int:
        return self._arrays["status"].shape[-1] if self._arrays else 0

    def reserve(self, replicates: int) -> None:
        """Make room for this many. It never shrinks, and it mends an interrupted call."""
        if self._arrays:
            self._resize(max(replicates, self._arrays["replicate"].shape[0]))

    def trim(self, replicates: int) -> None:
        """Give up the room beyond this many, as far as nothing is stored in it."""
        done = np.flatnonzero(~self._waiting()).tolist() if self._arrays else []
        if (size := max(replicates, *(last + 1 for last in done[-1:]), 0)) < self.replicates:
            self._resize(size)

    def _resize(self, size: int) -> None:
        numbers = self._arrays["replicate"]
        numbers.resize((size,))
        for first in range(0, size, numbers.chunks[0]):  # whole chunks, which mends any damage
            numbers[first : first + numbers.chunks[0]] = np.arange(
                first, min(size, first + numbers.chunks[0])
            )
        for name, variable in self.layout.variables.items():
            if name in self._arrays:
                lengths = zip(variable.dims, self._arrays[name].shape, strict=True)
                shape = tuple(size if dim == "replicate" else length for dim, length in lengths)
                if shape != self._arrays[name].shape:
                    self._arrays[name].resize(shape)
        _consolidate(self._files)

    def stamp(self, name: str, value: Any) -> None:
        """Set an attribute of the root."""
        self._root.attrs[name] = self.attrs[name] = value
        _consolidate(self._files)

    def pending(self) -> list[range]:
        if not self._arrays:
            return []
        edges = np.flatnonzero(np.diff(self._waiting(), prepend=False, append=False))
        return [range(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]

    def _waiting(self) -> np.ndarray:
        return is_waiting(np.asarray(self._arrays["status"][:]))

    def _has_messages(self, new: np.ndarray) -> bool:
        """Text is slow to write, and most runs have none."""
        return (
            bool(np.count_nonzero(new)) or (self.path / self.layout.group / MESSAGE / "c").exists()
        )

    def write(self, batches: Sequence[Pieces]) -> None:
        """A chunk is replaced whole or not at all, and `status` is last."""
        for name in (name for name in self.layout.variables if name in self._arrays):
            pieces = [piece for batch in batches for piece in batch.get(name, ())]
            for replicates, content in pieces:
                if isinstance(content, bytes):
                    self._put_chunk(name, replicates, content)
            if plain := [one for one in pieces if not isinstance(one.content, bytes)]:
                self._put_values(name, sorted(plain, key=lambda one: one.replicates.start))

    def _put_chunk(self, name: str, replicates: range, content: bytes) -> None:
        assert len(replicates) == self._arrays[name].chunks[self.layout.axis(name)]
        path = chunk_file(self.path, self.layout, name, replicates.start // len(replicates))
        path.parent.mkdir(parents=True, exist_ok=True)
        (draft := path.with_suffix(".partial")).write_bytes(content)
        patiently(partial(draft.replace, path))

    def _put_values(self, name: str, pieces: Sequence[Piece]) -> None:
        values = np.concatenate([one.content for one in pieces], self.layout.axis(name))
        if name != MESSAGE or self._has_messages(values):
            numbers = np.concatenate([np.arange(one.start, one.stop) for one, _ in pieces])
            first, last = numbers[[0, -1]].tolist()
            rows = slice(first, last + 1) if last - first < len(numbers) else numbers
            self._arrays[name].oindex[self.layout.variables[name].place(rows)] = values


def open_results(path: Path) -> xr.DataTree:
    """The stored results, read lazily."""
    with _readable(path):
        _require_no_pickles(zarr.open_group(path, mode="r", zarr_format=3))
        results = xr.open_datatree(path, engine="zarr", zarr_format=3, cache=False)
    _require_version(path, results.attrs)
    return results


def _require_no_pickles(root: zarr.Group) -> None:
    """An array in zarr's format 2 may be a pickle, which runs code when it is read."""
    for name, member in root.members(max_depth=None):
        if member.metadata.zarr_format != 3:
            raise ValueError(f"{name!r} is not in zarr's format 3, so Rorqual did not write it")


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be opened as results: {error}") from None


def _require_version(path: Path, attrs: Mapping[Any, Any]) -> None:
    if (found := attrs.get("format_version")) not in READABLE_VERSIONS:
        cause = f"has format version {found}; this release reads up to {FORMAT_VERSION}"
        raise InputError(f"{path}: {cause}")


def _add_arrays(group: zarr.Group, layout: Layout, axes: Mapping[str, np.ndarray]) -> None:
    group.create_array(
        "replicate", shape=(0,), chunks=(65_536,), dtype="i8", dimension_names=["replicate"]
    )
    for name, variable in layout.variables.items():
        if set(variable.dims) <= {*axes, "replicate"}:
            _add_array(group, name, variable, [len(axes.get(dim, ())) for dim in variable.dims])
    group["status"].attrs.update(
        flag_values=[int(status) for status in Status],
        flag_meanings=" ".join(status.name.lower() for status in Status),
    )


def _add_array(group: zarr.Group, name: str, variable: Variable, shape: list[int]) -> None:
    group.create_array(
        name,
        shape=shape,
        chunks=chunk_shape(variable, shape),
        dtype=np.dtype(variable.dtype),
        fill_value=variable.fill,
        compressors=ZstdCodec(**COMPRESSION),
        dimension_names=variable.dims,
        attributes={"description": variable.description},
    )


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Text as UTF-8 of any length, the one form of it that zarr's specification has."""
    texts = [name for name, variable in dataset.variables.items() if variable.dtype.kind == "U"]
    return dataset.assign({name: dataset.variables[name].astype(object) for name in texts})


def _consolidate(files: PatientStore) -> None:
    """The filter stays in place, since another thread could undo one that was only lent."""
    warnings.filterwarnings("ignore", _NOT_YET_SPECIFIED)
    zarr.consolidate_metadata(files)
