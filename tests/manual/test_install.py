"""Installed as a user would, outside the checkout."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from estimators.engine import cache
from tests.support.common import ROOT
from tests.support.manual import TUTORIALS, follow

pytestmark = pytest.mark.verify


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    assert not re.search(r"\w+Warning", done.stderr), done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("version", "way"),
    [("3.11", "wheel"), pytest.param("3.13", "git", marks=pytest.mark.optimised)],
)
def test_a_read_only_install_runs_a_plug_in_and_the_tutorials(tmp_path, version, way):
    """The oldest Python runs every tutorial, sharing our compiled models. The newest runs one."""
    python = shutil.which(f"python{version}")
    if not python or subprocess.run([python, "-V"], capture_output=True).returncode:
        pytest.skip(f"python{version} is not on the path")
    venv, source = tmp_path / "venv", f"git+{ROOT.as_uri()}"
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    here = {"cwd": tmp_path, "env": environment | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    if way == "wheel":
        here["env"]["RORQUAL_CACHE"] = str(cache.folder())
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, "--wheel-dir", tmp_path)
        source = next(tmp_path.glob("*.whl"))
    call(python, "-m", "venv", venv)
    assert call(venv / "bin/python", "-V").startswith(f"Python {version}.")
    call(venv / "bin/pip", "install", source, env=environment)
    # Permissions do not bind root, so it gets a read-only mount.
    root = os.geteuid() == 0
    call(*(("mount", "--bind", "-o", "ro", venv, venv) if root else ("chmod", "-R", "a-w", venv)))
    try:
        assert not os.access(venv, os.W_OK)
        call(venv / "bin/rorqual", "example", "fish_plugin", **here)
        call(venv / "bin/rorqual", "run", "fish_plugin.toml", "--replicates", 5, **here)
        for page in TUTORIALS if way == "wheel" else [ROOT / "docs/bootstrap.md"]:
            (folder := tmp_path / page.stem).mkdir()
            follow(page, folder, venv / "bin", here["env"])
    finally:
        call(*(("umount", "--lazy", venv) if root else ("chmod", "-R", "u+w", venv)))
    assert (pd.read_csv(tmp_path / "runs/fish_plugin/summary.csv")["n"] == 5).all()
    assert "could not be drawn" not in (tmp_path / "runs/fish_plugin/report.html").read_text()
