"""The manual against the schema, and its commands and snippets as a reader would run them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rorqual
from estimators.limits import Limit
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from management.reference_points.statistic import POINTS
from management.rules.catalogue import RULES
from results.layout import MANAGED, MESSAGE
from results.measures import names as measure_names
from results.report.figures import FIGURES
from stocks.series import SERIES
from tests.interface import trial_keys
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)
BLOCK = re.compile(r'```(\w+)(?: title="(.+?)")?\n(.*?)```', re.S)


def test_the_reference_has_every_key_and_no_other():
    keys = {path.rpartition(".")[2] for path, *_ in trial_keys()}
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", MANUAL))))
    measures = {re.sub(r"_q\d\d", "", name) for name in measure_names()}
    named = {*SERIES, *FIGURES, *POINTS, *RULES, *measures, *MANAGED.variables} - {MESSAGE}
    assert {*keys, *named, *rorqual.__all__} - quoted == set()
    rows = "".join(re.findall(r"^\| Key.*\n((?:\|.*\n)+)", MANUAL, re.M))
    listed = re.findall(r"`([^`]+)`", " ".join(row.split("|")[1] for row in rows.splitlines()))
    parts = {part for key in listed for part in key.split(".") if not part.isupper()}
    assert parts - keys == {"model", "function"}


def test_every_limit_is_listed():
    page = (ROOT / "docs/warnings.md").read_text()
    assert [limit.label for limit in Limit if f"| {limit.label} |" not in page] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            headings = re.findall(
                r"^#+ (.*)", (page.parent / file if file else page).read_text(), re.M
            )
            anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in ["", *anchors], (page.name, file, anchor)


def blocks(page, folder):
    """Those with a title are saved as files, and the others yielded."""
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            (folder / title).write_text(text)
        else:
            yield language, text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_trials_are_valid(page, tmp_path):
    for text in [text for language, text in blocks(page, tmp_path) if language == "toml"]:
        base = 'data.source = "minke_1999_iv"\nstatistics.m.of = "mortality"\n'
        base += 'estimators.base.model = "adapt"\n'
        (tmp_path / "trial.toml").write_text(text if "source" in text else base + text)
        assert read_trial(tmp_path / "trial.toml").estimators


@pytest.mark.verify
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_and_snippets_run(page, tmp_path):
    """All but make, which runs these tests. Trials run where their programs are installed."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }

    def start(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "failed with the status" not in done.stdout

    for i, (language, text) in enumerate(blocks(page, tmp_path)):
        if language == "sh":
            for line in re.findall(r"^rorqual .*", text, re.M):
                start("sh", "-c", line)
        elif language == "python":
            (tmp_path / "snippet.py").write_text(text)
            start("python", "snippet.py")
        elif (
            language == "toml"
            and "source" in text
            and ("Rscript" not in text or shutil.which("Rscript"))
        ):
            (tmp_path / f"trial{i}.toml").write_text(text)
            start("rorqual", "run", f"trial{i}.toml", "--replicates", "3", "--workers", "1")


def test_every_example_says_what_it_is_for():
    assert all(path.read_text().startswith("# ") for path in examples().values())
