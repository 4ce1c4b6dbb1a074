"""Compiled programs in memory. One serves every model of the same structure."""

import gc
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from estimators.engine import cache, xla
from estimators.engine.recent import Recent

_CROWDED = 0.75
"""The share of a process's memory mappings past which programs are unloaded, or XLA aborts."""


class Entry(NamedTuple):
    """What the cache holds."""

    code: bytes
    outputs: Any
    """The tree that the results make."""
    labels: dict[str, Any]


class Program(NamedTuple):
    run: Callable[[Sequence[jax.Array]], list[np.ndarray]]
    outputs: Any
    labels: dict[str, Any]


_LOADED = Recent[Program](always_kept=12)


def get(key: str, make: Callable[[], Entry]) -> Program:
    """From memory, from disk, or made."""
    if program := _LOADED.get(key):
        return program
    while _share_mapped() > _CROWDED and _LOADED.drop_oldest():
        gc.collect()
    if not (program := _stored(key)):
        with cache.turn(key, wait=True):
            if not (program := _stored(key)):
                cache.write(key, entry := make())
                program = _load(entry)
    return _LOADED.put(key, program)


def prepare(key: str, make: Callable[[], Entry]) -> None:
    """Put it on disk, unless it is there, or cannot be, or another process is seeing to that."""
    if cache.lacks(key):
        with cache.turn(key, wait=False) as ours:
            if ours and cache.lacks(key):
                cache.write(key, make())


def _stored(key: str) -> Program | None:
    with suppress(Exception):  # whatever does not load is made again
        return _load(cache.read(key))
    return None


def _load(entry: Entry) -> Program:
    return Program(xla.load(entry.code), entry.outputs, entry.labels)


def _share_mapped() -> float:
    """Of the memory mappings that Linux allows a process. Other systems state no limit."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0
