"""How these kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

inner = register_jitable(_nrt=False, **_OPTIONS)
"""For a function that only kernels call. It can make no array, and so counts no references."""


def kernel(function: Callable[..., Any]) -> Any:
    """Kept on disk, under a name that changes with any file that it may call into."""
    function.__qualname__ += f"_{DIGEST[:12]}"
    return njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
