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
    Path(__file__),
)
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _COMPILED)).hexdigest()[:12]

inner = register_jitable(error_model="numpy", _nrt=False)
"""For a function that only kernels call, and that makes no arrays.

It counts no references to the arrays that it is given, which would take longer than its sums.
"""
allocating = register_jitable(error_model="numpy", _nrt=True)
"""For such a function that does make arrays."""
inlined = njit(inline="always")
"""For one that returns a view of an array."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled, and kept on disk under its name.

    numba would not notice a change in another file that it calls into, so the name has a digest.
    """
    function.__qualname__ += f"_{_DIGEST}"
    return njit(cache=True, nogil=True, error_model="numpy")(function)
