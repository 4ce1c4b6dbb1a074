"""The manual against the schema, and its commands and snippets as a reader would run them."""

import re
import tomllib

import pytest
import yaml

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
from tests.support.common import ROOT
from tests.support.keys import trial_keys
from tests.support.manual import PAGES, TUTORIALS, blocks, follow

MANUAL = "\n".join(page.read_text() for page in PAGES)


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
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            headings = re.findall(
                r"^#+ (.*)", (page.parent / file if file else page).read_text(), re.M
            )
            anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in ["", *anchors], (page.name, file, anchor)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_trials_are_valid(page, tmp_path):
    for text in [text for language, text in blocks(page, tmp_path) if language == "toml"]:
        base = 'data.source = "minke_1999_iv"\nstatistics.m.of = "mortality"\n'
        base += 'estimators.base.model = "adapt"\n'
        (tmp_path / "trial.toml").write_text(text if "source" in text else base + text)
        assert read_trial(tmp_path / "trial.toml").estimators


@pytest.mark.verify
@pytest.mark.parametrize("page", sorted(set(PAGES) - set(TUTORIALS)), ids=lambda page: page.stem)
def test_commands_and_snippets_run(page, tmp_path):
    """The tutorials are run from fresh installs instead."""
    follow(page, tmp_path)


@pytest.mark.verify
def test_the_notebook_runs_and_draws(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", 4)
    nbclient.NotebookClient(
        notebook, timeout=900, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3
    assert any("the estimator right_M does best" in output.get("text", "") for output in outputs)


def test_the_citation_is_of_this_release():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])


def test_every_example_says_what_it_is_for():
    assert all(path.read_text().startswith("# ") for path in examples().values())
