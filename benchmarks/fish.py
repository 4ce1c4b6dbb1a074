"""The fish models: the cost of standard errors, its growth with the stock, and TMB's."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchmarks import cod, timing
from benchmarks.peer import run_tmb
from benchmarks.timing import Row
from estimators.contract import Fits, Request, by_prefix
from experiments.reading.reader import check_trial
from experiments.running.study import Study, fit_real_data, refit_request
from stocks.data import Data
from stocks.files.toml import TomlFile

_ROUNDS = 5
_REFITS = 100
_TMB_REFITS = 50
_REPEATS = 20
"""Of our refits in each round, so that both sides meet as much of the machine's noise."""
_COMMON = {"fishing": "baranov", "mortality": "data"}
_SCAA: dict[str, Any] = {
    "model": "scaa",
    "recruitment": "mean",
    "recruitment_sd": 1.0,
    "fleets": {"all": {"selectivity": {"groups": [1, 2]}}},
}
_ESTIMATORS: dict[str, dict[str, Any]] = {
    "scaa": _SCAA,
    "marginal": _SCAA | {"likelihood": "marginal", "recruitment_sd": "estimate"},
    "vpa": {
        "model": "adapt",
        "plus_group": "forward",
        "oldest_f": {"rule": "mean", "ages": [3, 4]},
        "terminal": {"shrinkage_sd": 0.5},
    },
}
_BLOCKS = (
    *("log_catchability", "additional_variance", "log_survey_selectivity", "log_selectivity"),
    *("log_catch_sd", "log_initial", "log_recruits", "log_f", "log_recruit_level"),
    "recruitment_sd",
)


class SelfTest(NamedTuple):
    real: Fits
    data: Data
    plain: Callable[[], Fits]
    with_errors: Callable[[], Fits]
    """As in a run, where a share of the replicates gets the whole Hessian."""
    exact: Callable[[], Fits]


def self_test(folder: Path, name: str, count: int) -> SelfTest:
    """Of a stock with the years of North Sea cod, or more before them."""
    table = {
        "data": {"source": str(folder)},
        "estimators": {
            name: _COMMON | _ESTIMATORS[name] if name in _ESTIMATORS else {"model": name}
        },
        "operating_models": {
            "own": {"condition_on": name, "catch_sd": 0.1}
            if name == "vpa"
            else {"condition_on": name}
        },
        "statistics": {
            "ssb": {"of": "ssb", "years": 2016},
            "ssb_ratio": {"of": "ssb", "ratio": [2016, 1963]},
            "recruits": {"of": "recruits", "years": 2016},
            "mean_F": {"of": "fishing_mortality", "ages": [2, 4], "years": 2016},
        },
    }
    trial, replicates = check_trial(TomlFile(Path("trial"), "", table)), np.arange(count)
    study = Study(trial, {name: fit_real_data(trial, name)})
    ((_, (_, data, *_)),), start = study.simulate(replicates), study.start("own", name)
    requests = [refit_request(study.statistics, start, replicates, share) for share in (0, 1)]
    requests.append(Request(study.statistics, start, True, whole_hessian=True))
    refits = (partial(trial.estimators[name].fit, data, request) for request in requests)
    return SelfTest(study.fits[name], data, *refits)


def standard_errors() -> Iterator[Row]:
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    with tempfile.TemporaryDirectory() as large:
        write_stock(Path(large), 108, 30, (70, 50), (25, 20))
        for name in ("scaa", "vpa"):
            tests = [self_test(folder, name, _REFITS) for folder in (cod.FOLDER, Path(large))]
            gap = max(np.nanmax(np.abs(t.with_errors().se / t.exact().se - 1)) for t in tests)
            ms = timing.in_turn([f for t in tests for f in (t.plain, t.with_errors)], _ROUNDS)
            plain, errors, _, larger = 1e3 * ms / _REFITS
            yield (
                f"Cod, {name}: a refit with standard errors",
                f"{errors:.1f} ms, {errors / plain:.2f} times one without",
            )
            yield (
                f"The same for a synthetic stock with ten times the cells, {name}",
                f"{larger:.0f} ms, {larger / errors:.1f} times cod's; "
                f"{tests[1].plain().converged.sum()} of {_REFITS} converged",
            )
            yield f"Largest gap from the whole Hessian's standard errors, {name}", f"{gap:.4%}"


def against_tmb() -> Iterator[Row]:
    if not cod.FOLDER.exists():
        yield cod.ABSENT
        return
    test = self_test(cod.FOLDER, "scaa", _TMB_REFITS)
    ours, tables = test.with_errors(), tmb_tables(test.real, test.data)
    for way in ("plain", "scaled"):
        times = []
        for _ in range(3):
            with timing.one_core():
                own = np.mean([timing.processor_seconds(test.with_errors) for _ in range(_REPEATS)])
                spent, rows = run_tmb("fish_scaa", tables, way, "errors")
            times.append((float(own), spent))
        objective = np.abs(rows[:, 1] - ours.objective).max()
        estimate, se = (
            np.abs(rows[:, 2:] / np.hstack([ours.estimate, ours.se]) - 1)
            .reshape(-1, 2, 4)
            .max(axis=(0, 2))
        )
        if not (ours.converged.all() and objective < 1e-4 and max(estimate, se) < 1e-3):
            raise RuntimeError(f"TMB differs by {objective}, {estimate} and {se}")
        own, theirs = 1e3 * np.median(times, axis=0) / _TMB_REFITS
        yield (
            f"Cod catch-at-age in TMB, {way} nlminb and sdreport",
            f"{theirs:.0f} ms, {theirs / own:.1f} times our {own:.1f} ms; gaps of {objective:.0e} "
            f"in the objective, {estimate:.0e} in estimates and {se:.0e} in standard errors",
        )


def tmb_tables(real: Fits, data: Data) -> dict[str, ArrayLike]:
    """Of either catch-at-age model here. TMB holds a recruitment SD that we do not estimate."""
    parameters, surveys = real.parameters, data.surveys
    groups = by_prefix(parameters.names)
    order = [i for block in _BLOCKS for i in groups.get(block, ())]
    held = [] if "recruitment_sd" in groups else [_SCAA["recruitment_sd"]]
    outer = np.compress(
        ~np.broadcast_to(parameters.integrated, parameters.values.shape)[0, order], order
    )
    selected = [parameters.names[i] for i in groups["log_survey_selectivity"]]
    labels = [
        f"log_survey_selectivity[{surveys.names[survey]}, {age}]"
        for survey, age in zip(surveys.survey, surveys.youngest, strict=True)
    ]
    places = [selected.index(label) if label in selected else -1 for label in labels]
    cells = (surveys.survey, surveys.year - data.years[0], surveys.youngest - data.ages[0])
    assert parameters.covariance is not None
    hessian = np.linalg.inv(parameters.covariance[0][np.ix_(outer, outer)])
    return {
        "log_catch": np.log(data.catch_at_age.numbers).reshape(data.replicates, -1),
        "log_index": np.log(surveys.estimate),
        "mortality": data.biology_and_next("mortality"),
        "estimates": np.transpose([*cells, places]),
        "timing": np.transpose([surveys.start, surveys.end]),
        "spawning_weight": data.biology["stock_weight"] * data.biology["maturity"],
        "fbar_ages": np.searchsorted(data.ages, [2, 3, 4]),
        "block_sizes": [len(groups.get(block, held)) for block in _BLOCKS],
        "start": np.append(parameters.values[0, order], held),
        "lower": np.append(parameters.lower[order], held),
        "upper": np.append(parameters.upper[order], held),
        "curvature": np.sqrt(np.diag(hessian)),
    }


def write_stock(
    folder: Path,
    length: int,
    plus_age: int,
    survey_lengths: tuple[int, int],
    survey_ages: tuple[int, int],
    survival_sd: float = 0.0,
) -> None:
    """Synthetic. It ends when cod does, and has two surveys by age."""
    years, ages = np.arange(2017 - length, 2017), np.arange(1, plus_age + 1)
    random, deaths = np.random.default_rng(1), np.random.default_rng(2)
    f = random.lognormal(np.log(0.15), 0.2, (len(years), 1)) * np.minimum(ages / 3, 1)
    z = f + 0.1
    numbers = 1e5 * random.lognormal(0, 0.5, f.shape) * np.exp(-0.25 * (ages - 1))
    for year in range(1, len(years)):
        alive = (
            numbers[year - 1] * np.exp(-z[year - 1]) * deaths.lognormal(0, survival_sd, plus_age)
        )
        numbers[year, 1:] = [*alive[:-2], alive[-2:].sum()]

    def observed(expected: np.ndarray, sd: float) -> pd.DataFrame:
        values = expected * random.lognormal(0, sd, f.shape)
        return pd.DataFrame(values, pd.Index(years, name="year"), [*ages[:-1], f"{ages[-1]}+"])

    surveys = [
        observed(0.01 * numbers * np.exp(-z * start), 0.3)
        .iloc[-span:, :oldest]
        .assign(survey=name, start=start)
        for name, start, span, oldest in zip(
            ("spring", "autumn"), (0.2, 0.7), survey_lengths, survey_ages, strict=True
        )
    ]
    by_age = pd.Index(ages, name="age")
    biology = {"mortality": 0.1, "stock_weight": ages / 5, "maturity": np.minimum(ages / 8, 1)}
    tables = {
        "catch_at_age": observed(numbers * f / z * -np.expm1(-z), 0.2),
        "surveys": pd.concat(surveys),
        **{name: pd.DataFrame({name: values}, by_age) for name, values in biology.items()},
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    (folder / "stock.toml").write_text("synthetic = true\n")
