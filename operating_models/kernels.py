"""How numba is used."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.compiler_lock import global_compiler_lock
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

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

inner = register_jitable(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)
"""For a function that only kernels call, and that makes no arrays.

It counts no references to the arrays that it is given, which would take longer than its sums.
"""
allocating = register_jitable(_nrt=True, no_cpython_wrapper=True, **_OPTIONS)
"""For such a function that does make arrays."""
inlined = njit(inline="always")
"""For one that returns a view of an array."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled, and kept on disk under its name.

    numba would not notice a change in another file that it calls into, so the name has a digest.
    """
    function.__qualname__ += f"_{_DIGEST}"
    compiled = njit(cache=True, nogil=True, **_OPTIONS)(function)
    compiled.compile = _lightly_optimised()(compiled.compile)
    return compiled


@contextmanager
def _lightly_optimised() -> Iterator[None]:
    """The loops are too short for more to help, and it would take half as long again to compile."""
    with global_compiler_lock:
        usual = vars(config)["OPT"]
        vars(config)["OPT"] = type(usual)(min(usual, 1))
        try:
            yield
        finally:
            vars(config)["OPT"] = usual
