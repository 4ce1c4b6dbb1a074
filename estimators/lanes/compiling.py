"""How the kernels are compiled."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

from estimators.lanes.vectors import WIDTH

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

inner = register_jitable(no_cpython_wrapper=True, **_OPTIONS)
"""For a function that only kernels call."""


@cache
def _digest(folder: Path) -> str:
    """Of the sources that a kernel in that folder may call into, or take constants from."""
    root = Path(__file__).parents[2]
    folders = (folder, root / "estimators" / "lanes", root / "estimators" / "banded")
    sources = [path for one in folders for path in sorted(one.glob("*.py"))]
    sources += [root / "stocks" / "production.py", root / "stocks" / "status.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Kept on disk. numba would not notice a change in another file, so its name has a digest."""
    function.__qualname__ += f"_{WIDTH}_{_digest(Path(inspect.getfile(function)).parent)}"
    return njit(cache=True, **_OPTIONS)(function)
