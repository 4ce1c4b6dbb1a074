"""The state-space model: against TMB, beside SAM, and how its cost grows with the years."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks import cod, timing
from benchmarks.fish import SelfTest, self_test, write_stock
from benchmarks.peer import run_tmb
from benchmarks.timing import Row
from estimators.contract import Request, by_prefix
from estimators.state_space.batch import Batch
from estimators.state_space.estimator import StateSpace
from experiments.reading.reader import read_trial
from tests.support import r_files

_REFITS = 25
_REPEATS = 20
"""Of our refits in each round, so that both sides meet as much of the machine's noise."""
_ROUNDS = 3
_OF_SAM = 200
"""Refits, enough to include the few that are slow."""
_YEARS = (55, 110, 220, 440)


def against_tmb() -> Iterator[Row]:
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    test = self_test(cod.FOLDER, "state_space", _REFITS)
    tables = _tmb_tables(test)
    for way, refits in (("plain", test.plain), ("errors", test.with_errors)):
        ours, times = refits(), []
        for _ in range(_ROUNDS):
            with timing.one_core():
                own = np.mean([timing.processor_seconds(refits) for _ in range(_REPEATS)])
                spent, rows = run_tmb("state_space", tables, way)
            times.append((float(own), spent))
        objective = np.abs(rows[:, 1] - ours.objective).max()
        both = np.hstack([ours.estimate, ours.se])[:, : rows.shape[1] - 2]
        gap = np.abs(rows[:, 2:] / both - 1).max(initial=0)
        if not (ours.converged.all() and objective < 1e-4 and gap < 0.01):
            raise RuntimeError(f"TMB differs by {objective} and {gap}")
        own, theirs = 1e3 * np.median(times, axis=0) / _REFITS
        ratios = sorted(spent / own for own, spent in times)
        yield (
            f"Cod state-space model in TMB: taping and nlminb{', with sdreport' * bool(gap)}",
            f"{theirs:.0f} ms, {np.median(ratios):.0f} times ({ratios[0]:.0f} to {ratios[-1]:.0f}) "
            f"our {own:.1f} ms; a gap of {objective:.0e} in the objective"
            + f", and {gap:.0e} in estimates and standard errors"
            * bool(gap),
        )


def beside_sam() -> Iterator[Row]:
    """SAM's times were stored with its fits, so are of another run."""
    if not (cod.FOLDER.parent / "sam-practice").exists():
        yield "SAM's fits", "skipped: the reference data are not on this machine"
        return
    for fit in r_files.PRACTICE:
        with tempfile.TemporaryDirectory() as folder, timing.one_core():
            trial = r_files.imported(fit, Path(folder))
            refits, checked = r_files.self_test(trial, _OF_SAM), read_trial(trial)
            cold = partial(checked.estimators["sam"].fit, checked.data, Request(details=True))
            first, later = timing.in_turn([cold, refits], 1) / [1, _OF_SAM / 1e3]
        theirs = r_files.practice(fit, "objective")["cpu_seconds"][0]
        yield fit, f"SAM {theirs:.1f} s; our first fit {first:.2f} s; a refit {later:.0f} ms"


def growth() -> Iterator[Row]:
    tests = []
    for years in _YEARS:
        with tempfile.TemporaryDirectory() as folder:
            write_stock(Path(folder), years, 6, (years, years), (5, 4), survival_sd=0.15)
            tests.append(self_test(Path(folder), "state_space", _REFITS))
    seconds = timing.in_turn([f for test in tests for f in (test.plain, test.with_errors)], 5)
    ms = 1e3 * seconds.reshape(-1, 2) / _REFITS
    for years, own, ratios in zip(_YEARS, ms, ms / ms[0], strict=True):
        yield (
            f"A synthetic stock of {years} years: a refit, and one with standard errors",
            f"{own[0]:.1f} and {own[1]:.1f} ms, {ratios[0]:.1f} and {ratios[1]:.1f} times those",
        )


def _tmb_tables(test: SelfTest) -> dict[str, ArrayLike]:
    model = StateSpace().build(test.data)
    batch, parameters, fitted = Batch(model, test.data), test.real.parameters, test.real.population
    values = {name: parameters.values[0, own] for name, own in by_prefix(parameters.names).items()}
    survey, surveys = batch.source - 1, model.settings.surveys
    catchability = np.where(survey < 0, -1, model.parameters.log_q[survey, batch.age])
    return {
        "log_observed": batch.observed[:, model.observed],
        "cells": np.transpose([batch.year, batch.age, catchability, batch.source]),
        "timing": surveys.start[survey],
        "mortality": model.biology["mortality"],
        "spawning_weight": model.biology["stock_weight"] * model.biology["maturity"],
        "f_state": model.f_state[0],
        "fbar_ages": np.searchsorted(test.data.ages, [2, 3, 4]),
        "last": len(test.data.years) - 1,
        "log_catchability": values["log_catchability"],
        **{f"log_{one}": np.log(values[one]) for one in ("f_sd", "recruitment_sd", "survival_sd")},
        "atanh_correlation": np.arctanh(values["f_correlation"]),
        "log_sd": np.log([*values["catch_sd"], *values["survey_sd"]]),
        "n": np.log(fitted.values("numbers")[0]),
        "f": np.log(fitted.values("fishing_mortality")[0, :, :-1]),
    }
