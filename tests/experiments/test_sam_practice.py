"""SAM's fits with working groups' settings, each saved from R and imported.

With -s these print their figures.
"""

import shutil
import tomllib

import numpy as np
import pytest

import rorqual
from estimators.contract import Request
from experiments.reading.reader import read_trial
from tests.estimators.test_sam import by_year
from tests.support import loops
from tests.support.common import shared_file
from tests.support.r_files import PRACTICE, imported, needs_r, practice, self_test
from tests.support.state_spaces import loaded

pytestmark = needs_r

QUICK = ("norwegian-herring-2024",)
FROM_FILES = (
    *("northeast-arctic-haddock/powers-only", "north-sea-saithe-2018/independent-errors"),
    *("north-sea-cod-biology", "north-sea-cod-biology/stock-weights-only"),
    "north-sea-cod-scaled/extra-sd",
)
SERIES = ["ssb", "fbar", "recruits"]


@pytest.fixture(
    scope="module",
    params=[pytest.param(f, marks=() if f in QUICK else pytest.mark.verify) for f in PRACTICE],
)
def fit(request):
    return request.param


@pytest.fixture(scope="module")
def trial(fit, tmp_path_factory):
    return imported(fit, tmp_path_factory.mktemp("imported"))


def mean_f_ages(trial):
    return tomllib.loads(trial.with_name("stock.toml").read_text())["mean_f_ages"]


def test_it_equals_sam(fit, trial):
    checked, theirs = read_trial(trial), practice(fit, "summary")
    fits, estimate, cv = by_year(
        checked.estimators["sam"], checked.data, tuple(mean_f_ages(trial)), theirs["year"].tolist()
    )
    gaps = (
        abs(fits.objective[0] - practice(fit, "objective")["objective"][0]),
        np.abs(estimate / theirs[SERIES].to_numpy() - 1).max(),
        np.abs(cv / theirs[[f"se_log_{name}" for name in SERIES]].to_numpy() - 1).max(),
    )
    print(f"\n{fit}", *(f"{gap:.0e}" for gap in gaps))
    assert np.less(gaps, (1e-4, 1e-3, 0.01)).all()


@pytest.mark.verify
@pytest.mark.parametrize("redraw", [[], ["births", "survival", "fishing"]], ids=["kept", "redrawn"])
def test_refits_converge(fit, trial, redraw):
    converged = self_test(trial, 200, redraw=redraw)().converged
    print(f"\n{fit} {redraw}: {converged.sum()}")
    assert converged.mean() >= 0.98


@pytest.mark.verify
def test_it_is_the_truth_and_the_assessment_of_a_closed_loop(trial):
    table = tomllib.loads(trial.read_text())
    del table["statistics"]
    table["management"] = {"years": 8, "ages": mean_f_ages(trial)}
    table["procedures"] = {"p": {"estimator": "sam", "rule": "constant_f", "f": 0.25}}
    run = loops.stored(loops.prepared(loops.read(table, trial.parent)), range(6))
    assert 0.8 < (run["estimated_spawners"] / run["spawners"]).median() < 1.25
    assert 0.18 < run["fishing"][..., -5:-1].median() < 0.35


@pytest.mark.parametrize(
    "name",
    [
        "northeast-arctic-haddock",
        *(pytest.param(name, marks=pytest.mark.verify) for name in FROM_FILES),
    ],
)
def test_a_groups_own_files_are_enough_where_its_script_adds_nothing(name, tmp_path):
    folder = shutil.copytree(
        shared_file(f"public/sam-practice/{name.split('/')[0]}"),
        tmp_path / "s",
        copy_function=shutil.copyfile,
    )
    options = {"sam_config": str(shared_file(f"public/sam-practice/{name}/model.cfg"))}
    model, data = loaded(folder, **options)
    theirs = practice(name, "objective")["objective"][0]
    assert model.fit(data, Request()).objective[0] == pytest.approx(theirs, abs=1e-4)
    loaded_again = rorqual.load(folder)["surveys"]
    assert len(loaded_again) == np.sum(np.isfinite(data.surveys.estimate) | data.surveys.blank_ends)
