"""What a user waits for, with no compiled models and then with those of the first time."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import cod, timing
from benchmarks.timing import Row

_ROOT = Path(__file__).parent.parent
_WARM_ROUNDS = 3


def _python(cache: str, *arguments: object) -> bytes:
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"RORQUAL_CACHE": cache}
    done = subprocess.run(command, cwd=_ROOT, env=environment, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return done.stdout


def _run(cache: str, trial: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        arguments = ("-m", "experiments.run", trial, "--out", out, "--workers", 2)
        return timing.seconds(lambda: _python(cache, *arguments))


def _cold_and_warm(what: str, trial: Path) -> Row:
    with tempfile.TemporaryDirectory() as cache:
        cold, *later = (_run(cache, trial) for _ in range(1 + _WARM_ROUNDS))
    warm = np.median(later)
    return what, f"{cold:.3g} s, and then {warm:.3g} s: {warm / cold:.2f} of the first time"


def edits() -> Iterator[Row]:
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    with tempfile.TemporaryDirectory() as cache:
        seconds = json.loads(_python(cache, "-m", "benchmarks.edits", cod.FOLDER))
    first = next(iter(seconds.values()))
    for name, own in seconds.items():
        yield f"`rorqual.fit` of cod, {name}", f"{own:.2g} s, {own / first:.2f} of the first fit"


def cod_study() -> Iterator[Row]:
    """numba compiles its kernels beforehand, while `init` tries the estimators."""
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, "cod.toml")
        trial.write_bytes(_python(folder, "-m", "rorqual", "init", cod.FOLDER))
        yield _cold_and_warm("The cod study that `init` writes", trial)


def demo() -> Iterator[Row]:
    yield _cold_and_warm("`trial.toml`", _ROOT / "trial.toml")
