"""Installed as a user would, outside the checkout."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.manual import TUTORIALS, follow
from tests.support import ROOT

pytestmark = pytest.mark.verify


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("version", "way"), [("3.11", "wheel"), ("3.13", "git")])
def test_a_read_only_install_runs_every_tutorial(tmp_path, version, way):
    """With that Python if it is on the path, and else with this one."""
    python = shutil.which(f"python{version}")
    if not python or subprocess.run([python, "-V"], capture_output=True).returncode:
        python = sys.executable
    venv, source = tmp_path / "venv", f"git+{ROOT.as_uri()}"
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    here = {"cwd": tmp_path, "env": environment | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    if way == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, "--wheel-dir", tmp_path)
        source = next(tmp_path.glob("*.whl"))
    call(python, "-m", "venv", venv)
    call(venv / "bin/pip", "install", source, env=environment)
    # Permissions do not bind root, so it gets a read-only mount.
    root = os.geteuid() == 0
    call(*(("mount", "--bind", "-o", "ro", venv, venv) if root else ("chmod", "-R", "a-w", venv)))
    try:
        assert not os.access(venv, os.W_OK)
        call(venv / "bin/rorqual", "example", "fish_plugin", **here)
        call(venv / "bin/rorqual", "run", "fish_plugin.toml", "--replicates", 5, **here)
        for page in TUTORIALS:
            (folder := tmp_path / page.stem).mkdir()
            follow(page, folder, venv / "bin", here["env"])
    finally:
        call(*(("umount", "--lazy", venv) if root else ("chmod", "-R", "u+w", venv)))
    assert (pd.read_csv(tmp_path / "runs/fish_plugin/summary.csv")["n"] == 5).all()
    assert "could not be drawn" not in (tmp_path / "runs/fish_plugin/report.html").read_text()
