"""XLA set up for many small fits: double precision, one thread of the CPU, and whole loops.

All of it is private. The caller's JAX keeps its own precision, devices, flags and cache, and
none of those reaches our programs. Some of the calls here are JAX's private ones, so
pyproject.toml admits only the releases of JAX that are tested.
"""

import gc
import os
import platform
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.interpreters import mlir
from jaxlib import xla_client
from llvmlite import binding

from estimators.engine.effort import Effort

Run = Callable[[Sequence[jax.Array]], list[np.ndarray]]
"""A function of arguments from `put`."""

_WHOLE_LOOPS = {b"xla_cpu_small_while_loop_byte_threshold": b"1000000"}
"""A loop that touches fewer bytes becomes one function, rather than a call for each operation."""
_COMPACT = {b"xla_cpu_optimize_for_size": b""}
"""It takes a quarter less time to compile, and up to a fifth more to run."""
_ROLLED = {b"xla_cpu_disable_loop_unrolling": b"", b"xla_cpu_disable_slp_vectorizer": b""}
_LEVELS = {Effort.QUICK: 0, Effort.MODEST: 1}
_EXPERIMENTAL: dict[str, str | int] = {
    # Calls into this library of kernels would break such a loop up again.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # The older emitters take a third less time, for code that is as fast.
    "xla_cpu_use_fusion_emitters": False,
}
_EXTRA_OPTIONS = (3, 3, 500)
"""Field numbers, from CompileOptionsProto down to DebugOptions.xla_backend_extra_options."""
_STARTING = threading.Lock()
_TRACING = threading.Lock()
"""Tracing holds the interpreter. If threads take turns, one compiles while the next traces."""


@contextmanager
def scope() -> Iterator[None]:
    """The settings under which models are traced and run. They hold for this thread alone."""
    with (
        jax.enable_x64(True),
        jax.default_device(_device()),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_matmul_precision(None),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.transfer_guard("allow"),
    ):
        yield


@cache
def identity() -> str:
    """All that machine code depends on, beside the function."""
    processor = (platform.machine(), binding.get_host_cpu_name())
    features = binding.get_host_cpu_features().flatten()
    flags = os.environ.get("XLA_FLAGS")
    return repr((jax.__version__, jaxlib.__version__, np.__version__, processor, features, flags))


def build(
    function: Callable[..., list[jax.Array]],
    arguments: Sequence[Any],
    effort: Effort,
    compact: bool,
) -> tuple[bytes, Run]:
    """Trace and compile a function of arrays like these. The bytes are for `load`."""
    overrides, extras = dict(_EXPERIMENTAL), _WHOLE_LOOPS | (_COMPACT if compact else {})
    if effort in _LEVELS:
        extras |= _ROLLED
        overrides |= {
            "xla_backend_optimization_level": _LEVELS[effort],
            "xla_llvm_disable_expensive_passes": True,
            "xla_cpu_parallel_codegen_split_count": 1,
        }
    with _TRACING, _uncollected():
        module = _lowered(function, arguments)
    executable = _compile(module, list(overrides.items()), extras)
    return _device().client.serialize_executable(executable), partial(_run, executable)


def load(code: bytes) -> Run:
    if b"lapack_" in code:  # lowering a factorisation is what loads the library
        _lowered(jax.lax.linalg.cholesky, [np.eye(2)])
    device = _device()
    executable = device.client.deserialize_executable(code, xla_client.DeviceList((device,)))
    return partial(_run, executable)


def _run(executable: Any, arguments: Sequence[jax.Array]) -> list[np.ndarray]:
    results = executable.execute_sharded(arguments).disassemble_into_single_device_arrays()
    return [np.asarray(result) for (result,) in results]


def put(array: np.ndarray) -> jax.Array:
    """Within `scope`."""
    return jax.device_put(array, _device())


def _device() -> Any:
    with _STARTING:
        return _client().local_devices()[0]


@cache
def _client() -> Any:
    """Replicates are the parallel unit, and threads only slow small arrays.

    XLA takes their number from the environment alone, at the moment that a client is made.
    """
    given = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"
    try:
        return xla_client.make_cpu_client(asynchronous=False, num_devices=1)
    finally:
        del os.environ["PJRT_NPROC"]
        os.environ.update({} if given is None else {"PJRT_NPROC": given})


@contextmanager
def _uncollected() -> Iterator[None]:
    """A trace is no garbage until it ends, and searching it takes a quarter of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _lowered(function: Callable[..., Any], arguments: Sequence[Any]) -> bytes:
    with scope():
        traced = jax.jit(function, keep_unused=True).trace(*arguments)
        whole = mlir.LoweringParameters(hoist_constants_as_args=False)
        return traced.lower(_private_parameters=whole).as_text("stablehlo").encode()


def _compile(
    module: bytes, overrides: Sequence[tuple[str, str | int]], extras: Mapping[bytes, bytes]
) -> Any:
    """Python has no setter for the extra options, so they are appended to the serialised ones."""
    serialised = xla_client.CompileOptions().SerializeAsString()
    for key, value in extras.items():
        entry = _field(1, key) + _field(2, value)
        for number in reversed(_EXTRA_OPTIONS):
            entry = _field(number, entry)
        serialised += entry
    options = xla_client.CompileOptions.ParseFromString(serialised)
    options.env_option_overrides = list(overrides)
    device = _device()
    return device.client.compile_and_load(module, xla_client.DeviceList((device,)), options)


def _field(number: int, content: bytes) -> bytes:
    """A length-delimited field of a protocol buffer."""
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(value: int) -> bytes:
    return bytes([value & 127 | 128]) + _varint(value >> 7) if value > 127 else bytes([value])
