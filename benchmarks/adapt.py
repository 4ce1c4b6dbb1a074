"""ADAPT-VPA: refits against TMB, the whole command, and the annual model."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import timing
from benchmarks.peer import run_tmb
from benchmarks.timing import Row
from estimators.contract import Fits
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.reading.trial import Trial
from experiments.running.study import fit_real_data, refit_request
from operating_models.bootstrap import Bootstrap
from operating_models.streams import Streams
from stocks.data import Data
from stocks.description import Description

_ROUNDS = 3
_REFITS = 500
_MANY = 100_000
_TRIAL = Path(__file__).parent.parent / "trial.toml"


def bootstrap(trial: Trial, count: int) -> tuple[Data, Callable[..., Fits]]:
    """Resampled data, and a function that refits them from the real-data fit."""
    real = fit_real_data(trial, "base")
    fitted, streams = Description.of(real.population).repeat(count), Streams(1, np.arange(count))
    _, data = Bootstrap(condition_on="base").simulate(fitted, trial.data, streams)

    def refit(standard_errors: bool = False) -> Fits:
        statistics = tuple(trial.statistics.values())
        request = refit_request(statistics, real.start(), streams.replicates, standard_errors)
        return trial.estimators["base"].fit(data, request)

    refit(standard_errors=True)
    return data, refit


def against_tmb() -> Iterator[Row]:
    path = examples()["minke_1999_bootstrap"]
    trial = read_trial(path)
    data, refit = bootstrap(trial, _REFITS)
    tables, ours = _tmb_tables(trial.data, data), refit()
    timing.command(path, "--replicates", 10)
    times: dict[str, list[float]] = {"ours": [], "errors": [], "plain": [], "scaled": []}
    for _ in range(_ROUNDS):  # in turn, so that a busy moment on the machine slows both sides
        with timing.one_core():
            for way in ("plain", "scaled"):
                times["ours"].append(timing.seconds(refit))
                times["errors"].append(timing.seconds(partial(refit, standard_errors=True)))
                spent, theirs = run_tmb("adapt", tables, way)
                times[way].append(spent)
                both = ours.converged & (theirs[:, 1] == 0)
                gap = np.abs(ours.estimate[both, 0] - theirs[both, 0]).max()
                if both.mean() < 0.95 or gap > 1e-3:
                    raise RuntimeError(
                        f"TMB differs by {gap} in M; {both.sum()} fits converged in both"
                    )
    ms = {name: 1e3 * median(spent) / _REFITS for name, spent in times.items()}
    yield "1999 refit, one core", f"{ms['ours']:.3f} ms; {ms['errors']:.3f} ms with standard errors"
    yield "TMB with nlminb", f"{ms['plain']:.2f} ms, {ms['plain'] / ms['ours']:.0f} times ours"
    yield (
        "TMB, nlminb scaled by the Hessian",
        f"{ms['scaled']:.2f} ms, {ms['scaled'] / ms['ours']:.0f} times ours",
    )
    yield "Largest gap in M from scaled TMB", f"{gap:.1e}"
    for workers in (1, 2):
        with timing.one_core() if workers == 1 else nullcontext():
            cost = timing.command(path, "--replicates", _MANY, "--workers", workers)
        ratio = ms["plain"] / (1e3 * cost.seconds * workers / _MANY)
        yield (
            f"Whole command, {_MANY:,} replicates, {workers} core(s)",
            f"{cost.seconds:.1f} s, {ratio:.1f} times TMB's refits alone per core; "
            f"largest process {cost.largest_process_mb:.0f} MB",
        )


def waiting() -> Iterator[Row]:
    yield "--help", f"{timing.command('--help').seconds:.2f} s"
    yield (
        "A mistake in the file",
        f"{timing.command(_TRIAL.with_name('pyproject.toml'), status=2).seconds:.2f} s",
    )


def annual_model() -> Iterator[Row]:
    for stock in ("i", "p"):
        _, refit = bootstrap(read_trial(examples()[f"minke_2007_{stock}"]), 50)
        with timing.one_core():
            spent = median(timing.processor_seconds(refit) for _ in range(_ROUNDS))
        converged = f"{refit().converged.sum()} of 50 converged"
        yield (
            f"2007 {stock.upper()}-stock refit with reweighting, one core",
            f"{20 * spent:.1f} ms; {converged}",
        )


def _tmb_tables(real: Data, pseudo: Data) -> dict[str, np.ndarray]:
    """The real data first. Ages run to the final age, 44; the oldest, 29, has index 9."""
    catch = np.concatenate([data.catch_at_age.numbers for data in (real, pseudo)]).sum(axis=(1, 2))
    aged = real.catch_at_age.aged[0, :, 0]
    counts = catch * aged.sum(axis=0)[:, None] / catch.sum(axis=-1, keepdims=True)
    surveys = real.surveys
    return {
        "catches": catch[..., :15].reshape(len(catch), -1),
        "counts": counts[..., :15].reshape(len(catch), -1),
        "log_estimate": np.log(np.concatenate([surveys.estimate, pseudo.surveys.estimate])),
        "cv": surveys.cv,
        "survey_year": np.searchsorted(real.years, surveys.year),
        "relative": ~surveys.absolute[surveys.survey],
        "fleet": aged.argmax(axis=0),
        "first_age": np.searchsorted(real.ages, [17, 2]),
        "oldest": np.searchsorted(real.ages, [29]),
        "step": np.array([real.step]),
    }
