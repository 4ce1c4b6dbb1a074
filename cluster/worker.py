"""What a worker does with a task."""

import ctypes
import hashlib
import pickle
import platform
import signal
import time
from functools import cache, lru_cache
from importlib.metadata import version as release
from pathlib import Path
from typing import Any

PACKAGES = (
    *("cluster", "estimators", "experiments", "management"),
    *("operating_models", "results", "rorqual", "stocks"),
)
_MALLOC_LIMITS = {-1: 2**27, -3: 2**25}
"""Bytes, for M_TRIM_THRESHOLD and M_MMAP_THRESHOLD."""
_MOST_STRETCH = 4
"""Work may also wait, as for a plug-in's process, and then its time on the clock must count."""


@cache
def version() -> str:
    """The release and a digest of its source, since two checkouts of a release may differ."""
    root = Path(__file__).parent.parent
    sources = [path for package in PACKAGES for path in sorted((root / package).rglob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in sources))
    return f"{release('rorqual')}+{digest.hexdigest()[:8]}"


def perform(parcel: bytes, item: bytes) -> tuple[float, Any]:
    """With the seconds that it took of the processor, which a busy machine does not stretch."""
    work, shared = _opened(parcel)
    started, used = time.perf_counter(), time.process_time()
    result = work(shared, pickle.loads(item))
    elapsed, used = time.perf_counter() - started, time.process_time() - used
    return max(min(used, elapsed), elapsed / _MOST_STRETCH, 1e-6), result


@lru_cache(maxsize=2)
def _opened(parcel: bytes) -> Any:
    _keep_freed_memory()
    return pickle.loads(parcel)


def _keep_freed_memory() -> None:
    """Dask has glibc hand each array back to the system, which costs a tenth of a fast batch."""
    if platform.libc_ver()[0] == "glibc":
        for option, size in _MALLOC_LIMITS.items():
            ctypes.CDLL(None).mallopt(option, size)


def dask_setup(_: object) -> None:
    """Dask calls it in each local worker. Ctrl-C reaches them too, but the client ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
