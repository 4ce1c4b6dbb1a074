"""JAX set up for many small fits: double precision, one thread, and caches on disk."""

import gc
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar
from weakref import WeakSet

import jax
import jax.numpy as jnp
import numpy as np
from jax import export, lax
from platformdirs import user_cache_path

import stocks

CACHE = Path(os.environ.get("RORQUAL_CACHE") or user_cache_path("rorqual"))

# A whole loop becomes one machine-code function, rather than one call for each array operation.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
# Calls into this library of kernels would break such a loop up again.
_NO_KERNEL_LIBRARY = {"xla_cpu_experimental_ynn_fusion_type": ""}
_CROWDED = 0.75
"""The share of a process's memory mappings past which compiled functions are unloaded."""
_LOADED: WeakSet["Batched[Any]"] = WeakSet()

Output = TypeVar("Output")
Labels = dict[str, Any]


def _configure() -> None:
    # XLA heeds this alone. Replicates are the parallel unit, and threads only slow small arrays.
    os.environ.setdefault("PJRT_NPROC", "1")
    if "xla_backend_extra_options" not in (flags := os.environ.get("XLA_FLAGS", "")):
        os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    with suppress(OSError):  # without a cache everything works, but starts slowly
        CACHE.mkdir(mode=0o700, parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(CACHE / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


_configure()


class Batched(Generic[Output]):
    """A function of one replicate, applied to NumPy batches in blocks so that it compiles once.

    It loops, since `vmap` would make every fit take as many steps as the slowest. The function
    returns its arrays and `labels`, which must not depend on their values. Tracing takes seconds,
    so the traced program is kept on disk, as JAX keeps the compiled one.
    """

    def __init__(
        self, function: Callable[..., tuple[Output, Labels]], block: int, key: str
    ) -> None:
        self._function, self._block = function, block
        identity = repr((_source_digest(), jax.__version__, function.__name__, key))
        self._path = CACHE / "traced" / hashlib.sha256(identity.encode()).hexdigest()
        self._compiled: Callable[..., list[jax.Array]] | None = None
        self.labels: Labels = {}

    def __call__(self, batch: Any, *shared: Any) -> Output:
        compiled = self.prepare(batch, *shared)
        leaves, constants = jax.tree.leaves(batch), jax.tree.leaves(shared)
        total, outputs = len(leaves[0]), list[np.ndarray]()
        for first in range(0, total, self._block):
            count = min(self._block, total - first)
            results = [np.asarray(r) for r in compiled(*self._rows(leaves, first), *constants)]
            outputs = outputs or [np.empty((total, *r.shape[1:]), r.dtype) for r in results]
            for output, result in zip(outputs, results, strict=True):
                output[first : first + count] = result[:count]
        return jax.tree.unflatten(self._structure, outputs)

    def prepare(self, batch: Any, *shared: Any) -> Callable[..., list[jax.Array]]:
        """Compile it for arguments like these, or load it, unless that is done."""
        if self._compiled is None:
            _make_room()
            arguments = [*self._rows(jax.tree.leaves(batch), 0), *jax.tree.leaves(shared)]
            self._compiled = self._compile(arguments, jax.tree.structure((0, batch, shared)))
            _LOADED.add(self)
        return self._compiled

    def unload(self) -> None:
        """Free its machine code, which the next call loads again."""
        self._compiled = None

    def _rows(self, leaves: list[np.ndarray], first: int) -> list[Any]:
        """How many of a block's rows count, and the block, filled up with the last."""
        total = len(leaves[0])
        rows = np.minimum(np.arange(first, first + self._block), total - 1)
        return [np.int64(min(self._block, total - first)), *(leaf[rows] for leaf in leaves)]

    def _compile(self, arguments: list[Any], structure: Any) -> Callable[..., list[jax.Array]]:
        try:
            program, self._structure, self.labels = pickle.loads(self._path.read_bytes())
            exported = export.deserialize(program)
        except Exception:  # absent or damaged
            program = self._trace(arguments, structure).serialize()
            _save(self._path, pickle.dumps((program, self._structure, self.labels)))
            exported = export.deserialize(program)
        return compile_function(exported.call).lower(*arguments).compile()

    def _trace(self, arguments: list[Any], structure: Any) -> export.Exported:
        @jax.jit
        def one(*inputs: Any) -> list[jax.Array]:
            output, self.labels = self._function(*inputs)
            leaves, self._structure = jax.tree.flatten(output)
            return leaves

        def loop(*leaves: Any) -> list[jax.Array]:
            count, batch, shared = jax.tree.unflatten(structure, leaves)

            def row(i: Any) -> list[jax.Array]:
                return one(jax.tree.map(lambda array: array[i], batch), *shared)

            def fill(i: jax.Array, outputs: list[jax.Array]) -> list[jax.Array]:
                return [whole.at[i].set(part) for whole, part in zip(outputs, row(i), strict=True)]

            empty = [jnp.zeros((self._block, *s.shape), s.dtype) for s in jax.eval_shape(row, 0)]
            return lax.fori_loop(0, count, fill, empty)

        return export.export(jax.jit(loop))(*arguments)


def _make_room() -> None:
    """A model's machine code takes thousands of mappings, and XLA aborts when none are left."""
    while _LOADED and _share_mapped() > _CROWDED:
        _LOADED.pop().unload()
        gc.collect()


def _share_mapped() -> float:
    """Of the memory mappings that Linux allows a process. Other systems state no limit."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0


def compile_function(function: Callable[..., Any]) -> jax.stages.Wrapped:
    return jax.jit(function, compiler_options=_compiler_options())


@cache
def _compiler_options() -> dict[str, str]:
    """The option is experimental, so a release of JAX that lacks it runs without."""
    try:
        # Lowering a factorisation also loads LAPACK, which a program read from disk would not.
        probe = jax.jit(jnp.linalg.cholesky, compiler_options=_NO_KERNEL_LIBRARY)
        probe.lower(np.eye(2)).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _NO_KERNEL_LIBRARY


@cache
def _source_digest() -> str:
    folders = (Path(__file__).parents[1], Path(stocks.__file__).parent)
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _save(path: Path, content: bytes) -> None:
    """Whole or not at all, since workers race to write the same file."""
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(content)
        Path(file.name).replace(path)
