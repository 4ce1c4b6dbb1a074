"""Compiled programs in memory. One serves every model of the same structure."""

import gc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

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
    run: xla.Run
    outputs: Any
    labels: dict[str, Any]


Make = Callable[[], tuple[Entry, xla.Run]]

_LOADED = Recent[Program](always_kept=12)


def is_loaded(key: str) -> bool:
    return _LOADED.get(key) is not None


def get(key: str, make: Make) -> Program:
    """From memory, from disk, or made."""
    if program := _LOADED.get(key):
        return program
    _make_room()
    if not (program := _stored(key)):
        with cache.turn(key, wait=True):
            program = _stored(key) or _made(key, make)
    return _LOADED.put(key, program)


def prepare(key: str, make: Make) -> None:
    """Make it, unless it is on disk, or cannot be, or another process is seeing to that."""
    if cache.lacks(key):
        with cache.turn(key, wait=False) as ours:
            if ours and cache.lacks(key):
                _make_room()
                _LOADED.put(key, _made(key, make))


def _make_room() -> None:
    while _share_mapped() > _CROWDED and _LOADED.drop_oldest():
        gc.collect()


def _made(key: str, make: Make) -> Program:
    entry, run = make()
    cache.write(key, entry)
    return Program(run, entry.outputs, entry.labels)


def _stored(key: str) -> Program | None:
    with suppress(Exception):  # whatever does not load is made again
        entry: Entry = cache.read(key)
        return Program(xla.load(entry.code), entry.outputs, entry.labels)
    return None


def _share_mapped() -> float:
    """Of the memory mappings that Linux allows a process. Other systems state no limit."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0
