"""Models are optimised for the work in hand, and never for how a run was cut up or resumed."""

import io
import time

import numpy as np
import pytest
from rich.console import Console

from estimators.engine import programs, recent, xla
from estimators.engine.effort import Effort, expecting
from experiments.running import preparation, progress, workload
from experiments.running.study import Study, fit_real_data
from tests.support import loops
from tests.support.common import BOOTSTRAP, assert_same, run

VPA = {"data": {"source": "minke_1999_iv"}, "estimators": {"e": {"model": "adapt"}}}
VPA |= {"statistics": {"m": {"of": "mortality"}}}


@pytest.fixture
def as_users_compile(monkeypatch):
    monkeypatch.delenv("XLA_FLAGS", raising=False)


@pytest.mark.parametrize(
    ("fits", "parameters", "effort"),
    [
        (1, 130, Effort.QUICK),
        (1, 700, Effort.MODEST),
        (256, 130, Effort.MODEST),
        (256, 700, Effort.FULL),
        (4096, 130, Effort.FULL),
        (4096, 30, Effort.MODEST),
    ],
)
def test_effort_follows_the_fits_and_their_size(as_users_compile, fits, parameters, effort):
    with expecting(fits):
        assert Effort.repaid(parameters**2) is effort


def test_a_real_fit_is_quick_unless_its_programs_go_on_to_refit():
    def fits(**more):
        return workload.of_real_fit(loops.read(VPA | more), "e")

    assert fits() == 1
    assert fits(operating_models={"o": {"model": "bootstrap"}}) > 1
    assert fits(diagnostics={"leave_one_out": True}) > 1


def test_a_replicates_stage_is_the_same_in_any_batch_and_any_run(monkeypatch):
    assert list(workload.by_stage(range(1000, 5000))) == [
        range(1000, 1024),
        range(1024, 4096),
        range(4096, 5000),
    ]
    trial = loops.read(VPA | {"operating_models": {"o": {"model": "bootstrap"}}, "replicates": 5})
    more = trial.overridden(replicates=10**6)
    for number in (0, 1023, 1024, 70_000):
        assert workload.of_replicate(trial, number) == workload.of_replicate(more, number)
    study = Study(trial, {"e": fit_real_data(trial, "e")})
    study.starts["o", "e"] = study.start("o", "e")
    across = study.run(range(1022, 1026))["estimate"]
    np.testing.assert_array_equal(across[:, :, 2:], study.run(range(1024, 1026))["estimate"])


def test_every_effort_gives_the_same_fit(as_users_compile, monkeypatch, tmp_path):
    monkeypatch.setenv("RORQUAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(programs, "_LOADED", recent.Recent(12))
    efforts, build = set(), xla.build
    monkeypatch.setattr(xla, "build", lambda *given: efforts.add(given[2]) or build(*given))
    trial, found = loops.read(VPA), []
    for fits in (1, 4096):
        monkeypatch.setattr(workload, "of_real_fit", lambda *_, fits=fits: fits)
        fit = fit_real_data(trial, "e")
        found.append([fit.estimate, fit.se])
    assert efforts == {Effort.QUICK, Effort.MODEST}
    np.testing.assert_allclose(*found, 1e-5)


@pytest.mark.verify
@pytest.mark.optimised
def test_a_run_that_is_extended_through_every_effort_is_the_run_made_at_once(tmp_path):
    for count in (10, 2000, 270_000):
        run(BOOTSTRAP, tmp_path / "extended", "--replicates", count)
    run(BOOTSTRAP, tmp_path / "whole", "--replicates", 270_000)
    assert_same(tmp_path / "extended", tmp_path / "whole")


def test_the_truths_kernel_is_compiled_before_any_fit_only_if_there_are_truths(monkeypatch):
    from operating_models.projection import history

    calls = []
    monkeypatch.setattr(history, "project", lambda first, last, *_: calls.append(last - first))
    for more, expected in (({}, []), ({"operating_models": {"o": {"redraw": ["births"]}}}, [0])):
        trial = loops.read(
            {
                "data": {"source": "fish_synthetic"},
                "estimators": {"e": {"model": "state_space"}},
                "statistics": {"s": {"of": "ssb"}},
            }
            | more
        )
        for work, item in preparation.tasks(trial):
            work(trial, item)
        assert calls == expected


def test_a_log_hears_of_a_long_stage_in_which_nothing_ends(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    log, deadline = io.StringIO(), time.monotonic() + 30
    with progress.Progress(Console(file=log)) as shown:
        shown.stage("Compiling", 3)
        while "0 of 3" not in log.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "Compiling: 0 of 3, 0:00:0" in log.getvalue()
