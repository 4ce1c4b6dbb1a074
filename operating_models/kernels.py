"""How numba is used."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

from stocks import choices

_HERE = Path(__file__).parent
_COMPILED = (
    *sorted(_HERE.glob("dynamics/*.py")),
    _HERE / "samplers.py",
    _HERE / "streams.py",
    Path(choices.__file__),
)
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _COMPILED)).hexdigest()[:12]

inner = register_jitable(error_model="numpy")
"""For a function that only kernels call."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled, and kept on disk under its name.

    numba would not notice a change in another file that it calls into, so the name has a digest.
    """
    function.__qualname__ += f"_{_DIGEST}"
    return njit(cache=True, nogil=True, error_model="numpy")(function)
