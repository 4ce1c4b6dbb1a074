"""The production model against TMB, on the three stocks of Polacheck et al. (1993)."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks import cod, timing
from benchmarks.peer import run_tmb
from benchmarks.timing import Row
from estimators.contract import Fits
from experiments.reading.reader import check_trial
from experiments.running.study import Study, fit_real_data, refit_request
from stocks.data import Data
from stocks.files.toml import TomlFile
from stocks.production import STEPS
from tests.support.production import STOCKS, write_polacheck

_REFITS, _ROUNDS = 20, 3


def against_tmb() -> Iterator[Row]:
    if not (cod.FOLDER.parent / "production").exists():
        yield "The production model", "skipped: the reference data are not on this machine"
        return
    for name in STOCKS:
        with tempfile.TemporaryDirectory() as folder:
            study = _self_test(write_polacheck(name, Path(folder)))
        replicates, start = np.arange(_REFITS), study.start("own", "production")
        ((_, (_, data, *_)),) = study.simulate(replicates)
        tables = tmb_tables(study.fits["production"], data)
        for share, way in enumerate(("plain", "errors")):
            request = refit_request(study.statistics, start, replicates, share)
            refits = partial(study.trial.estimators["production"].fit, data, request)
            ours, times = refits(), []
            for _ in range(_ROUNDS):
                with timing.one_core():
                    own = np.mean([timing.processor_seconds(refits) for _ in range(3)])
                    spent, rows = run_tmb("production", tables, way)
                times.append((float(own), spent))
            is_same = ours.converged & (np.abs(rows[:, 1] - ours.objective) < 1e-4)
            both = np.hstack([ours.estimate, ours.se])[:, : rows.shape[1] - 2]
            gap = np.abs(rows[:, 2:] / both - 1)[is_same].max(initial=0)
            own, theirs = 1e3 * np.median(times, axis=0) / _REFITS
            ratios = sorted(spent / own for own, spent in times)
            yield (
                f"{name.capitalize()} in TMB: taping and nlminb{', with sdreport' * share}",
                f"{theirs:.0f} ms, {np.median(ratios):.0f} times ({ratios[0]:.0f} to "
                f"{ratios[-1]:.0f}) our {own:.1f} ms; {is_same.sum()} of {_REFITS} at the same "
                "minimum" + f", with a gap of {gap:.0e} in estimates and standard errors" * share,
            )


def _self_test(folder: Path) -> Study:
    last = int((folder / "catch.csv").read_text().split()[-1].partition(",")[0])
    table = {
        "data": {"source": str(folder)},
        "estimators": {"production": {"model": "production"}},
        "operating_models": {"own": {}},
        "statistics": {"msy": {"of": "msy"}, "biomass": {"of": "biomass", "years": last + 1}},
    }
    trial = check_trial(TomlFile(Path("trial"), "", table))
    return Study(trial, {"production": fit_real_data(trial, "production")})


def tmb_tables(real: Fits, data: Data) -> dict[str, ArrayLike]:
    """TMB starts from the real fit's states too, which are joined here between whole years."""
    years = np.arange(len(real.population.years))
    steps = np.arange(STEPS * years[-1] + 1) / STEPS
    log_b, log_f = (
        np.interp(steps, years, np.log(real.values(name)[0])) for name in ("biomass", "starting_f")
    )
    observed = np.hstack([data.catch_in_weight.total[:, 0, 0, 0], data.surveys.estimate])
    return {
        "log_observed": np.log(observed),
        "x": real.parameters.values[0],
        "log_b": log_b,
        "log_f": log_f,
    }
