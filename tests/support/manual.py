"""The manual as a reader would follow it. `python -m tests.support.manual` redraws its figures."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.peer import r_has

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIALS = [
    ROOT / f"docs/{name}.md"
    for name in (
        "first-study",
        "bootstrap",
        "survey-design",
        "first-rule",
        "from-stock-synthesis",
        "r",
    )
]
PROGRAMS = Path(sys.executable).parent
BLOCK = re.compile(r'```(\w+)(?: title="(.+?)")?\n(.*?)```', re.S)


def blocks(page, folder):
    """Those with a title are saved as files, and the others yielded."""
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (folder / title).write_text(text)
        else:
            yield language, text


def follow(page, folder, programs=PROGRAMS, environment=os.environ):
    """All but make. Each line of a block of output must be in what was last printed."""
    environment = {**environment, "PATH": f"{programs}{os.pathsep}{environment['PATH']}"}

    def start(*command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "failed with the status" not in done.stdout
        return " ".join(done.stdout.split())

    printed = None
    for i, (language, text) in enumerate(blocks(page, folder)):
        if language == "sh":
            for line in re.findall(r"^rorqual .*", text, re.M):
                printed = start("sh", "-c", line)
        elif language == "python":
            (folder / "snippet.py").write_text(text)
            printed = start("python", "snippet.py")
        elif language == "r":
            (folder / "snippet.R").write_text(text)
            printed = (
                start("Rscript", "snippet.R") if page in TUTORIALS and r_has("ncdf4") else None
            )
        elif language == "output" and printed is not None:
            for line in text.splitlines():
                assert " ".join(line.split()) in printed, (page.name, line, printed)
        elif (
            language == "toml"
            and "source" in text
            and ("Rscript" not in text or shutil.which("Rscript"))
        ):
            (folder / f"trial{i}.toml").write_text(text)
            start("rorqual", "run", f"trial{i}.toml", "--replicates", "3", "--workers", "1")


def redraw():
    """docs/figures/RUN.NAME.svg is that figure of that run."""
    wanted = re.findall(
        r"figures/([\w-]+)\.(\w+)\.svg", "".join(p.read_text("utf-8") for p in PAGES)
    )
    with tempfile.TemporaryDirectory() as name:
        demo = [sys.executable, "-m", "experiments.run", ROOT / "trial.toml"]
        subprocess.run(demo, cwd=name, check=True)
        for page in TUTORIALS:
            follow(page, Path(name))
        for run, figure in wanted:
            drawn = Path(name, "runs", run, "figures", f"{figure}.svg")
            shutil.copy(drawn, ROOT / f"docs/figures/{run}.{figure}.svg")


if __name__ == "__main__":
    redraw()
