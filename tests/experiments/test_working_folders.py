"""A working folder with the user's own modules, and Windows's rules for files, by imitation."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import rorqual
from experiments.plugins import isolation
from experiments.plugins.code import find
from results import files, outputs
from results.report import page
from results.store import open_results
from rorqual._shadows import PACKAGES
from tests.support.common import ROOT, quick_trial
from tests.support.stores import empty_store, released, trial, values, write


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_file_that_hides_a_package_is_named(tmp_path):
    for name in ("results", "stocks", "cluster"):
        (tmp_path / f"{name}.py").write_text("x = 1")
    (tmp_path / "management").mkdir()  # a plain folder hides nothing
    said = python(tmp_path, "-c", "import stocks, rorqual").stderr.splitlines()[-1]
    assert [name for name in PACKAGES if str(tmp_path / name) in said] == [
        "cluster",
        "results",
        "stocks",
    ]
    assert {*PACKAGES, "rorqual"} == {path.parent.name for path in ROOT.glob("*/__init__.py")} - {
        *("tests", "benchmarks", "scripts", "validation")
    }


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.verify)])
def test_the_command_runs_beside_such_files(tmp_path, whole):
    for name in set(PACKAGES) - {"experiments"}:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('mine')")
    arguments = (quick_trial(tmp_path), "--replicates", 3, "--workers", 1) if whole else ("--help",)
    done = python(tmp_path, "-m", "experiments.run", *arguments)
    assert done.returncode == 0, done.stderr
    assert not whole or pd.read_csv(tmp_path / "runs/trial/summary.csv")["n"].item() == 3


def test_a_plug_in_that_imports_such_a_file_is_told(tmp_path):
    (tmp_path / "stocks.py").write_text("X = 1")
    (tmp_path / "mine.py").write_text("from stocks import X")
    with pytest.raises(rorqual.InputError, match=r"stocks\.py cannot be imported"):
        find("mine.py:X", "estimators", tmp_path)


@pytest.fixture
def held(monkeypatch):
    """A set of paths that cannot be replaced, moved or removed, as on Windows while one is open."""
    paths = set()

    def guard(name):
        real = getattr(os, name)

        def guarded(*arguments, **options):
            if any(Path(one) in paths for one in arguments):
                raise PermissionError(
                    13, "The file is being used by another process", arguments[-1]
                )
            return real(*arguments, **options)

        monkeypatch.setattr(os, name, guarded)

    for name in ("replace", "rename", "unlink"):
        guard(name)
    monkeypatch.setattr(files, "_SECONDS", 0.01)
    return paths


def test_a_table_that_is_open_in_excel_costs_nothing(tmp_path, held, monkeypatch):
    monkeypatch.setattr(page, "pictures", lambda *_: [])  # they are slow
    results, publisher = rorqual.open_results(released(2, tmp_path)), outputs.Publisher(tmp_path)
    for name in ("summary.csv", "summary.new.csv"):
        (tmp_path / name).write_text("old")
        held.add(tmp_path / name)
    done = publisher.write(results)
    assert not done.trouble
    assert "The new ones are in summary.new2.csv" in done.warnings[0].finding
    assert "summary.new2.csv" in (tmp_path / "report.html").read_text()
    assert len(pd.read_csv(tmp_path / "summary.new2.csv")) == len(done.tables["summary"])
    held.clear()
    held.add(tmp_path / "fits.csv")  # it is up to date, so nothing need be said
    assert "Another program" not in publisher.write(results).warnings[0].finding
    assert [path.name for path in tmp_path.glob("*summary*")] == ["summary.csv"]
    assert len(pd.read_csv(tmp_path / "summary.csv")) == len(done.tables["summary"])


@pytest.mark.parametrize(
    "name", ["zarr.json", "replicates/status/zarr.json", "replicates/estimate/c/0/0/0/0"]
)
def test_a_write_to_the_store_waits_for_a_reader(tmp_path, held, name):
    own, errors = trial(), np.ones((1, 2, 4, 1))
    store = empty_store(own, tmp_path)
    store.reserve(4)
    write(store, np.arange(4), values(own, errors))
    held.add(store.path / name)
    threading.Timer(0.3, held.clear).start()
    store.reserve(8)
    write(store, np.arange(4, 8), values(own, 2 * errors))
    assert not held
    assert (
        open_results(store.path)["replicates/estimate"].values[0, 0, :, 0].tolist()
        == [101] * 4 + [102] * 4
    )


def in_use(folder):
    found = psutil.process_iter(["cwd"])
    psutil.process_iter.cache_clear()
    return [p for p in found if p.info["cwd"] and Path(p.info["cwd"]).is_relative_to(folder)]


def test_a_plug_ins_folder_is_removed_only_when_windows_would_allow_it(tmp_path, monkeypatch):
    """Not while a process is in it, and not while it has a read-only file."""
    (tmp_path / "messy.py").write_text(
        "import os, subprocess, sys\n"
        "open('kept', 'w').close(); os.chmod('kept', 0o400)\n"
        "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'])\n"
        "folder = os.getcwd()\n"
    )
    remove = shutil.rmtree

    def as_on_windows(folder, **options):
        if not in_use(folder) and all(path.stat().st_mode & 0o200 for path in folder.rglob("*")):
            remove(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", as_on_windows)
    folder = Path(isolation.call(find("messy.py:folder", "estimators", tmp_path), 60, str))
    assert len(in_use(folder)) == 2
    isolation.stop_children()
    assert not folder.exists()
