"""Marginal likelihood: the fish catch-at-age model against TMB, and its cost for the whales."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import cod, timing
from benchmarks.fish import self_test, tmb_tables
from benchmarks.peer import run_tmb
from benchmarks.timing import Row
from experiments.catalogue import examples
from experiments.reading.reader import check_trial
from experiments.running.study import Study, fit_real_data, refit_request
from stocks.files.toml import TomlFile

_REFITS = 10
_ROUNDS = 3
_REPEATS = 4
"""Of our refits in each round, so that both sides meet more alike of the machine's noise."""
_WHALE_REFITS = 8


def against_tmb() -> Iterator[Row]:
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    test = self_test(cod.FOLDER, "marginal", _REFITS)
    tables = tmb_tables(test.real, test.data)
    for refits, errors in ((test.plain, []), (test.with_errors, ["errors"])):
        for way in ("plain", "scaled"):
            ours, times = refits(), []
            for _ in range(_ROUNDS):
                with timing.one_core():
                    own = np.mean([timing.processor_seconds(refits) for _ in range(_REPEATS)])
                    spent, rows = run_tmb("fish_scaa", tables, "marginal", way, *errors)
                times.append((float(own), spent))
            objective = np.abs(rows[:, 1] - ours.objective).max()
            both = np.hstack([ours.estimate, ours.se])[:, : rows.shape[1] - 2]
            gaps = np.abs(rows[:, 2:] / both - 1).reshape(_REFITS, 2, -1).max((0, 2), initial=0)
            if not (ours.converged.all() and objective < 1e-5 and gaps.max() < 1e-3):
                raise RuntimeError(f"TMB differs by {objective} and {gaps}")
            own, theirs = 1e3 * np.median(times, axis=0) / _REFITS
            ratios = sorted(spent / own for own, spent in times)
            yield (
                f"Cod with random recruits in TMB: {way} nlminb{' and sdreport' * len(errors)}",
                f"{theirs:.0f} ms, {np.median(ratios):.1f} times ({ratios[0]:.1f} to "
                f"{ratios[-1]:.1f}) our {own:.0f} ms; a gap of {objective:.0e} in the objective"
                + f", {gaps[0]:.0e} in estimates and {gaps[1]:.0e} in standard errors"
                * len(errors),
            )


def whales() -> Iterator[Row]:
    """The penalised and marginal fits of the two examples, each in a self-test of the marginal."""
    for example, penalised in (
        ("minke_2007_marginal", "base"),
        ("minke_scaa_coverage", "penalised"),
    ):
        file = TomlFile.read(examples()[example])
        names = (penalised, "marginal")
        table = file.table | {
            "data": {"source": "minke_2007", "stocks": ["I"]},
            "estimators": {name: file.table["estimators"][name] | {"data": {}} for name in names},
            "operating_models": {"own": {"condition_on": "marginal"}},
        }
        trial = check_trial(TomlFile(file.path, "", table))
        study = Study(trial, {name: fit_real_data(trial, name) for name in names})
        replicates = np.arange(1, 1 + _WHALE_REFITS)
        ((_, (_, data, *_)),) = study.simulate(replicates)
        for name in names:
            start, fit = study.start("own", name), trial.estimators[name].fit
            requests = [refit_request(study.statistics, start, replicates, s) for s in (0, 1)]
            converged = fit(data, requests[1]).converged.sum()
            work = [partial(fit_real_data, trial, name), *(partial(fit, data, r) for r in requests)]
            cold, plain, errors = timing.in_turn(work, 1) / [1, _WHALE_REFITS, _WHALE_REFITS]
            yield (
                f"{example}, {name}: the real data, a refit, and one with standard errors",
                f"{cold:.2g}, {plain:.2g} and {errors:.2g} s; "
                f"{converged} of {_WHALE_REFITS} converged",
            )
