"""Running a model written in TMB."""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

_SOURCES = Path(__file__).parent / "tmb"
_BUILD = Path(__file__).parent.parent / "build" / "tmb"


def r_has(package: str) -> bool:
    check = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def _require_tmb() -> None:
    if not r_has("TMB"):
        raise SystemExit(
            "The benchmarks need R with TMB. On Debian: apt-get install r-cran-tmb g++"
        )


def run_tmb(
    model: str, tables: Mapping[str, ArrayLike], *arguments: str
) -> tuple[float, np.ndarray]:
    """The seconds that the R script reports for its refits, and its row for each replicate."""
    _require_tmb()
    folder = _BUILD / model
    folder.mkdir(parents=True, exist_ok=True)
    for name in (f"{model}.cpp", "common.R"):
        shutil.copy2(_SOURCES / name, folder)
    for name, table in tables.items():
        np.savetxt(folder / f"{name}.csv", np.atleast_1d(table), delimiter=",")
    script = ["Rscript", str(_SOURCES / f"{model}.R"), *arguments]
    done = subprocess.run(script, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    estimates = np.loadtxt(folder / "estimates.csv", delimiter=",", ndmin=2)
    return float((folder / "seconds.csv").read_text()), estimates
