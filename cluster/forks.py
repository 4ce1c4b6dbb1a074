"""Local workers as forks of one process, which loads their libraries once while the client loads.

This takes over the process's fork server, so it is for commands and not for a user's own program.
"""

import gc
import importlib
import json
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

_ORDERS = "RORQUAL_FORK_SERVER"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def start(module: str) -> bool:
    """Start to import `module`, and say whether workers can be forked. Only on Linux is it safe."""
    if sys.platform != "linux":
        return False
    from multiprocessing import forkserver

    # It must find the modules that we do, and not a user's files of the same names.
    finding = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    orders = {"parent": os.getpid(), "module": module}
    orders |= {"environment": {name: os.environ.get(name) for name in finding}}
    threads = {name: os.environ.get(name, one) for name, one in _ONE_THREAD.items()}
    multiprocessing.set_forkserver_preload([__name__])
    with suppress(OSError), environment_kept():
        os.environ.update(threads | finding | {_ORDERS: json.dumps(orders)})
        forkserver.ensure_running()
        return True
    return False


@contextmanager
def loading() -> Iterator[None]:
    """Modules are never garbage, and searching them for it takes a fifth of their time to load."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def environment_kept() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        _set(dict.fromkeys(os.environ) | before)


def _set(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        elif os.environ.get(name) != value:
            os.environ[name] = value


def _load(parent: int, module: str, environment: Mapping[str, str | None]) -> None:
    """In the server. It leaves at once if the command ends meanwhile, as after a mistake."""
    _set(environment)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    loaded = threading.Event()

    def leave_with_parent() -> None:
        while not loaded.wait(0.02):
            if os.getppid() != parent:
                os._exit(0)

    (watch := threading.Thread(target=leave_with_parent)).start()
    with loading(), suppress(Exception):  # a worker that meets the same fault will report it
        importlib.import_module(module)
    loaded.set()
    watch.join()


if _ORDERS in os.environ:
    _load(**json.loads(os.environ.pop(_ORDERS)))
