"""Compiled programs in memory. One serves every model of the same structure."""

import gc
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from estimators.engine import cache, xla

_ALWAYS_KEPT = 12
_IDLE_SECONDS = 120
"""Beyond the latest so many programs, one that has not run for this long is unloaded."""
_CROWDED = 0.75
"""The share of a process's memory mappings past which any is. XLA aborts when none are left."""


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


_LOADED: dict[str, tuple[float, Program]] = {}
"""With the time of its last use, in that order."""
_LOCK = threading.Lock()


def get(key: str, make: Callable[[], Entry], *, wait: bool = True) -> Program | None:
    """From memory, from disk, or made. None if another process is making it and we do not wait."""
    with _LOCK:
        _, program = _LOADED.pop(key, (0, None))
        _unload_unused(making_room=program is None)
        if program:
            _LOADED[key] = time.monotonic(), program
            return program
    if not (program := _stored(key)):
        with cache.turn(key, wait=wait) as ours:
            if not (ours or wait):
                return None
            if not (program := _stored(key)):
                cache.write(key, entry := make())
                program = _load(entry)
    with _LOCK:
        _LOADED[key] = time.monotonic(), program
    return program


def _stored(key: str) -> Program | None:
    with suppress(Exception):  # whatever does not load is made again
        return _load(cache.read(key))
    return None


def _load(entry: Entry) -> Program:
    return Program(xla.load(entry.code), entry.outputs, entry.labels)


def _unload_unused(making_room: bool) -> None:
    for key in list(_LOADED)[:-_ALWAYS_KEPT]:
        if time.monotonic() - _LOADED[key][0] > _IDLE_SECONDS:
            del _LOADED[key]
    while making_room and _LOADED and _share_mapped() > _CROWDED:
        del _LOADED[next(iter(_LOADED))]
        gc.collect()


def _share_mapped() -> float:
    """Of the memory mappings that Linux allows a process. Other systems state no limit."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0
