"""Compiled programs on disk, shared by every process of one user.

An entry is unpickled and run, so it is used only if it is whole and nobody else could have written
it. Without the cache everything works, but starts slowly.
"""

import hashlib
import os
import pickle
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from stocks.errors import Caution, InputError, MinorCaution

_PROGRAMS = "programs"
_MEGABYTES = 1000
_DIGEST_BYTES = 32
_LONGEST_WAIT = 600
"""Seconds, for another process to compile a program. It may have been suspended."""


def folder() -> Path:
    return Path(os.environ.get("RORQUAL_CACHE") or user_cache_path("rorqual")).expanduser()


def cautions() -> Iterator[Caution]:
    """Why compiled models are not being kept, if they are not. A bad limit is an InputError."""
    _limit()
    if obstacle := _obstacle():
        yield MinorCaution(
            f"Compiled models are not kept, since {obstacle}.",
            "Runs start slowly until RORQUAL_CACHE names a folder that only you can write to.",
        )


def read(key: str) -> Any:
    """None if it is absent, damaged or not to be trusted."""
    if _obstacle():
        return None
    try:
        with _path(key).open("rb") as file:
            if _others_can_write(os.fstat(file.fileno())):
                return None
            digest, content = file.read(_DIGEST_BYTES), file.read()
        with suppress(OSError):
            os.utime(_path(key))
        return pickle.loads(content) if digest == _digest(key, content) else None
    except Exception:  # unpickling may raise anything
        return None


def lacks(key: str) -> bool:
    """Whether it is absent, and would be kept."""
    return _limit() > 0 and not _obstacle() and not _path(key).exists()


def write(key: str, entry: object) -> None:
    """Whole or not at all. The entries that were used longest ago make room for it."""
    if _obstacle():
        return
    content = pickle.dumps(entry)
    with suppress(OSError), tempfile.TemporaryDirectory(dir=folder() / _PROGRAMS) as drafts:
        draft = Path(drafts) / key
        draft.touch(0o600)
        draft.write_bytes(_digest(key, content) + content)
        draft.replace(_path(key))
    _trim()


@contextmanager
def turn(key: str, *, wait: bool) -> Iterator[bool]:
    """So that two processes do not make the same entry. False if another is making it."""
    with ExitStack() as stack:
        busy = False
        try:
            if not _obstacle():
                lock = FileLock(_path(key).with_suffix(".lock"), mode=0o600)
                stack.enter_context(lock.acquire(_LONGEST_WAIT if wait else 0))
        except Timeout:
            busy = True
        except (OSError, NotImplementedError):  # a file system without locks
            pass
        yield not busy


def _path(key: str) -> Path:
    return folder() / _PROGRAMS / key


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _obstacle() -> str:
    for path in (folder(), folder() / _PROGRAMS):
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _others_can_write(path.stat()):
                return f"another user can write to {path}"
        except OSError as error:
            return f"{path} cannot be made: {error.strerror}"
    return ""


def _others_can_write(status: os.stat_result) -> bool:
    """Windows has no such modes, and keeps a user's cache folder private itself."""
    if not hasattr(os, "geteuid"):
        return False
    return status.st_uid != os.geteuid() or bool(status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def _limit() -> int:
    """In bytes."""
    given = os.environ.get("RORQUAL_CACHE_MB", "").strip() or str(_MEGABYTES)
    if not given.isdecimal():
        raise InputError(f"RORQUAL_CACHE_MB: must be a whole number of megabytes, not '{given}'")
    return int(given) * 10**6


def _trim() -> None:
    files = []
    for path in filter(_is_entry, (folder() / _PROGRAMS).glob("*")):
        with suppress(OSError):  # another process is trimming too
            files.append((path.stat().st_mtime, path.stat().st_size, path))
    room = _limit()
    for _, size, path in sorted(files, reverse=True):
        if (room := room - size) < 0:
            with suppress(OSError):
                path.unlink()
                path.with_suffix(".lock").unlink()


def _is_entry(path: Path) -> bool:
    """The folder may be the user's choice, so only files that are named by a digest are ours."""
    return len(path.name) == 2 * _DIGEST_BYTES and set(path.name) <= set("0123456789abcdef")
