"""How the kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

from estimators.engine import cache

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

inner = register_jitable(_nrt=False, **_OPTIONS)
"""For a function that only kernels call. It can make no array, and so counts no references."""


def digest(*files: str) -> str:
    """Of the sources in this folder, and in those of a model's `files`."""
    folders = [Path(file).parent for file in (__file__, *files)]
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def kernel(function: Callable[..., Any], of_sources: str = digest()) -> Any:
    """Kept on disk, under a name that changes with any file that it may call into."""
    function.__qualname__ += f"_{of_sources[:12]}"
    return njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def in_turn(
    compiled: Any, of_sources: str, first_call: Callable[[], object], *, wait: bool
) -> None:
    """Compile a `kernel` in one process at a time, so that the others can load what it keeps."""
    if compiled.signatures:
        return
    with cache.turn(of_sources, wait=wait) as is_ours:
        if is_ours:
            first_call()
