"""What a user waits for, against release 1 checked out beside this one. The two take turns."""

import compileall
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import cod, timing
from benchmarks.timing import Row

_ROOT = Path(__file__).parent.parent
_RELEASE_1 = "9a8a478"
_COLD_ROUNDS, _WARM_ROUNDS = 3, 7
_STATE_SPACE = re.compile(rb"^\[\w+\.\w*state_space\]\n(.+\n)+", re.MULTILINE)
"""The tables of a first study that release 1 has no match for."""


class Side(NamedTuple):
    source: Path
    folder: Path
    """Its own to work in, with a cache of compiled models that starts empty."""

    def python(self, *arguments: object) -> bytes:
        own = {"PYTHONPATH": str(self.source), "RORQUAL_CACHE": str(self.folder / "cache")}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, env=os.environ | own, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode())
        return done.stdout

    def run(self, trial: Path) -> float:
        with tempfile.TemporaryDirectory() as out:
            arguments = ("-m", "experiments.run", trial, "--out", out, "--workers", 2)
            return timing.seconds(lambda: self.python(*arguments))


@cache
def _sources() -> tuple[Path, Path]:
    """Each with its bytecode, as an install has."""
    if not (old := _ROOT / "build" / "release-1").exists():
        archive = subprocess.check_output(["git", "archive", _RELEASE_1], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
    for package in (*_ROOT.glob("*/__init__.py"), *old.glob("*/__init__.py")):
        compileall.compile_dir(package.parent, quiet=2)
    return _ROOT, old


@contextmanager
def _sides() -> Iterator[list[Side]]:
    """This release and release 1."""
    with tempfile.TemporaryDirectory() as new, tempfile.TemporaryDirectory() as old:
        yield list(map(Side, _sources(), (Path(new), Path(old))))


def _row(what: str, rounds: list[list[float]]) -> Row:
    new, old = np.median(rounds, axis=0)
    ratios = np.divide(*np.transpose(rounds))
    spread = f"; {ratios.min():.2f} to {ratios.max():.2f} by round" * (len(rounds) > 1)
    return what, f"{new:.3g} s against {old:.3g} s, a ratio of {np.median(ratios):.2f}{spread}"


def edits() -> Iterator[Row]:
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    script = Path(__file__).with_name("edits.py")
    with _sides() as sides:
        new, old = (json.loads(side.python("-P", script, cod.FOLDER)) for side in sides)
    for name in new:
        yield _row(f"`rorqual.fit` of cod, {name}", [[new[name], old[name]]])


def cod_study() -> Iterator[Row]:
    """Each release runs the study that it writes. numba has compiled its kernels beforehand."""
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    cold = []
    with _sides() as first:
        trials = {side.source: side.folder / "cod.toml" for side in first}
        for side in first:
            written = side.python("-m", "rorqual", "init", cod.FOLDER)
            trials[side.source].write_bytes(_STATE_SPACE.sub(b"", written))
            side.run(trials[side.source])
        warm = [[side.run(trials[side.source]) for side in first] for _ in range(_WARM_ROUNDS)]
        for _ in range(_COLD_ROUNDS):
            with _sides() as sides:
                cold.append([side.run(trials[side.source]) for side in sides])
    yield _row("The cod study that `init` writes, no compiled models", cold)
    yield _row("The same, warm", warm)


def many_fits() -> Iterator[Row]:
    example = Path("experiments/examples/minke_2007_p.toml")
    with _sides() as sides:
        times = [side.run(side.source / example) for side in sides]
    yield _row("The 24 fits of `minke_2007_p`, no compiled models", [times])


def demo() -> Iterator[Row]:
    with _sides() as sides:
        times = [
            [side.run(side.source / "trial.toml") for side in sides]
            for _ in range(1 + _WARM_ROUNDS)
        ]
    yield _row("`trial.toml`, warm", times[1:])
