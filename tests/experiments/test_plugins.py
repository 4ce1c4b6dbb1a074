"""Users' own estimators, operating models, statistics and programs."""

import shutil
import sys
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import rorqual
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.populations import populations
from experiments.running.study import fit_real_data
from stocks.status import Status
from tests.support import loops
from tests.support.common import ROOT, quick_trial, run, stored

CURVE = f"{examples()['fish_plugin'].with_name('catch_curve.py')}:CatchCurve"
LAST = {"last": {"of": "abundance", "years": 2024}}
PROGRAM = """
import sys
row = open(sys.argv[1]).read().split()
if len(sys.argv) > 2:
    sys.exit(sys.argv[2])
total = row[-1].split(",")[-1]
open("estimates.csv", "w").write(f"series,year,value,se\\nabundance,2024,{total},2\\n")
"""


@pytest.mark.verify
def test_a_bad_replicate_costs_only_itself(tmp_path):
    statistic = 'statistics.lowest.function = "plugins.py:lowest"'
    trial = quick_trial(tmp_path, "time_limit = 2", "faults = true", statistic)
    done = run(trial, tmp_path / "run", "--replicates", 16, "--workers", 1)
    replicates = stored(tmp_path / "run").squeeze(["operating_model", "estimator"])
    messages = stored(tmp_path / "run", "replicates/failures")["message"].values.ravel()
    said = set(zip(replicates["status"].values, messages, strict=True))
    for status, words in (
        (Status.ERROR, "ValueError: <b>no fit</b>"),
        (Status.ERROR, "its process ended (-9): it was killed"),
        (Status.ERROR, "RuntimeError: no data"),
        (Status.TIMED_OUT, "time limit of 2 s"),
        (Status.NOT_FINITE, "no finite value"),
    ):
        assert any(code == status and words in message for code, message in said), said
    good = replicates.where(replicates["status"] == 0, drop=True)
    assert good.sizes["replicate"] >= 5
    for number in good["replicate"].values[:2].tolist():
        surveys = rorqual.simulate(trial, number).data["surveys"]
        index = surveys.groupby("year")["estimate"].sum()
        np.testing.assert_allclose(
            good["estimate"].sel(replicate=number), [index[2024], index.min()]
        )
    np.testing.assert_allclose(good["se"].sel(statistic="last"), 0.1 * good["estimate"][:, 0])
    assert pd.read_csv(tmp_path / "run/failures.csv")["n"].sum() == 16 - good.sizes["replicate"]
    assert "Read the messages in failures.csv" in done.stdout


def test_mistakes_are_found_before_any_work(tmp_path):
    with pytest.raises(rorqual.InputError, match=r"line 4: .*paws: unknown key.*'pause'"):
        read_trial(quick_trial(tmp_path, "paws = 1"))
    (tmp_path / "plugins.py").write_text("import no_such_package")
    with pytest.raises(rorqual.InputError, match=r"(?s)could not be loaded.*no_such_package"):
        read_trial(tmp_path / "trial.toml")


def test_an_entry_point_is_packed_with_its_package(tmp_path, monkeypatch):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(
        "[rorqual.estimators]\nown = mine:Scaled"
    )
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/__init__.py").write_text("from mine.plugins import Scaled")
    shutil.copy(ROOT / "tests/support/plugins.py", tmp_path / "mine")
    monkeypatch.syspath_prepend(tmp_path)
    fits = rorqual.fit("fish_synthetic", "own", statistics=LAST)
    assert fits["fits/status"].item() == Status.CONVERGED
    assert "mine" not in sys.modules


@pytest.mark.parametrize(("form", "file"), [("csv", "catch_at_age.csv"), ("lowestoft", "cn.dat")])
def test_a_program_is_given_its_files_and_no_shell(tmp_path, monkeypatch, form, file):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fit.py").write_text(PROGRAM)

    def fit(*more):
        command = [sys.executable, "fit.py", file, *more]
        return rorqual.fit(
            "fish_synthetic", "external", command=command, format=form, statistics=LAST
        )

    last = rorqual.load("fish_synthetic")["catch_at_age"]["catch"].iloc[-1]
    assert [fit()["fits"][name].item() for name in ("estimate", "se")] == [last, 2]
    crashed = fit("$(touch hit); failed")["fits"]
    assert crashed["status"].item() == Status.ERROR
    assert "$(touch hit); failed" in crashed["message"].item()


def test_the_contract_test_passes_the_example_and_catches_a_random_estimator():
    rorqual.check_estimator(CURVE)

    class Guess:
        def estimate(self, tables):
            return {"mortality": np.random.default_rng().random()}

    with pytest.raises(AssertionError, match="two answers"):
        rorqual.check_estimator(Guess)


@pytest.mark.filterwarnings("ignore")
def test_a_plug_ins_fit_is_stored_beside_built_in_ones_in_any_order():
    models = {"a": "state_space", "b": "state_space", "own": "plugins.py:Scaled"}
    table = {
        "data": {"source": "fish_synthetic"},
        "estimators": {name: {"model": model} for name, model in models.items()},
        "statistics": {"n": {"of": "abundance", "years": 2024}},
    }
    trial = loops.read(table)
    fits = {name: fit_real_data(trial, name) for name in models}
    for order in permutations(models):
        stored = populations({name: fits[name] for name in order})
        last = stored["abundance"].sel(year=2024)
        assert last.values == pytest.approx([fits[name].estimate.item() for name in order])
