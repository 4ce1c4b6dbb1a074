"""The calls that the package `rorqual` offers. docs/python.md describes them."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr
from rich.console import Console

from estimators.engine import cache
from estimators.engine.effort import expecting
from experiments.plugins.code import captured
from experiments.plugins.conformance import check_contract
from experiments.reading.reader import check_trial, read_trial
from experiments.reading.trial import Trial
from experiments.running import workload
from experiments.running.folder import (
    STORE,
    open_run,
    open_whole,
    require_same,
    require_this_release,
)
from experiments.running.loop.replaying import course_of
from experiments.running.progress import Progress, waiting
from experiments.running.replaying import Replicate, fit_tree, replicate_of, warn
from experiments.running.study import fit_real_data
from results import tables as stored_tables
from results.cautions import of_real_data
from results.findings import opening
from stocks import tidy
from stocks.errors import InputError, require_name
from stocks.files import frames
from stocks.files.stock import Stock, locate, read_stock
from stocks.files.toml import TomlFile

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

Location = str | Path
TrialLike = Location | Mapping[str, Any]
"""A trial file, or a dict with the same keys."""


def load(source: Location) -> tidy.Tables:
    """A stock's tables, from a folder, a file or a bundled name, with stock.toml in `attrs`."""
    return frames.of_stock(read_stock(locate(str(source), Path())), blank_ends=True)


def fit(
    data: Location | tidy.Tables,
    model: str | type,
    *,
    statistics: Mapping[str, Mapping[str, Any]] | None = None,
    **options: Any,
) -> xr.DataTree:
    """Fit one estimator in this process. The result is laid out as a run's is."""
    trial = _one_estimator(data, model, options, statistics)
    warn(cache.cautions())
    with waiting("Compiling and fitting"):
        fits = {name: fit_real_data(trial, name) for name in trial.estimators}
    results = fit_tree(trial, fits, trial.data)
    warn(of_real_data(results, stored_tables.of_convergence(results)))
    return results


def simulate(
    trial: TrialLike,
    replicate: int = 0,
    *,
    operating_model: str | None = None,
    procedure: str | None = None,
) -> Replicate:
    """One replicate's truth and pseudo data, from the operating model named or else the first.

    In a closed loop it is managed by the `procedure` named, or else by the first.
    """
    checked = _trial(trial)
    warn(checked.cautions)
    return _replicate(checked, replicate, operating_model, procedure, None, None)


def run(
    trial: TrialLike,
    out: Location | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    precision: float | None = None,
) -> xr.DataTree:
    """As `rorqual run`. A Dask `client` is used in place of a local cluster, and left open."""
    from experiments.running.runner import own_cluster, run_trial

    checked = _trial(trial).overridden(replicates=replicates, seed=seed, precision=precision)
    folder = Path(out or Path("runs") / checked.settings.name)
    connect = (lambda: nullcontext(client)) if client else own_cluster(checked, folder, workers)
    with Progress(Console(stderr=True)) as progress:
        outputs = run_trial(checked, folder, connect, progress)
        for warning in filter(None, [*outputs.warnings, outputs.trouble]):
            progress.say(f"Warning: {warning}")
    return open_results(folder)


def open_results(folder: Location) -> xr.DataTree:
    """A run's results, finished or not, read lazily."""
    return open_run(Path(folder))[1]


def tables(results: xr.DataTree) -> dict[str, pd.DataFrame]:
    """What a run writes as CSV files, by their names."""
    return stored_tables.tables(results)


def findings(results: xr.DataTree) -> list[str]:
    """The paragraphs with which a run's report opens."""
    return opening.findings(results, stored_tables.tables(results))


def export(folder: Location, file: Location, *, by: str | None = None) -> None:
    """As `rorqual export`: a run's replicates as NetCDF or as a long CSV file."""
    from results.export import export

    warn(export(open_whole(Path(folder))[1], Path(file), by))


def replay(
    results: xr.DataTree,
    replicate: int,
    *,
    operating_model: str | None = None,
    trial: TrialLike | None = None,
    procedure: str | None = None,
    year: int | None = None,
) -> Replicate:
    """Make a stored replicate again, and refit it.

    Give `trial` if it has plug-ins, which are otherwise refused, or if its files have moved. In a
    closed loop, its data and fit are those of the assessment whose data end in `year`, or else of
    the last.
    """
    require_this_release(results.attrs, Path(STORE))
    given = results.attrs["given"]
    stored = TomlFile(Path(given["path"]), "", given["table"], is_stored=True)
    checked = _trial(trial) if trial else check_trial(stored)
    checked = checked.overridden(seed=results.attrs["trial"]["seed"])
    require_same(checked, results.attrs, Path(STORE))
    return _replicate(checked, replicate, operating_model, procedure, year, results)


def figure(results: xr.DataTree, name: str, *, estimator: str | None = None) -> "Figure":
    """Any figure of the report, by the name of its file; of one `estimator`, if that is given."""
    from results.report.canvas import theme
    from results.report.figures import FIGURES
    from results.report.source import Source

    require_name("name", "figure", name, FIGURES)
    with theme():
        if (drawn := FIGURES[name](Source(results, estimator=estimator))) is None:
            raise InputError(f"these results have nothing for the figure '{name}'")
        drawn.draw_without_rendering()  # ticks are made late, and must have the theme too
    return drawn


def check_estimator(model: str | type, data: Location = "fish_synthetic", **options: Any) -> None:
    """Raise AssertionError unless an estimator keeps the contract that trials rely on."""
    trial = _one_estimator(data, model, options, None)
    for estimator in trial.estimators.values():
        check_contract(estimator, trial.data)


def _replicate(
    trial: Trial,
    number: int,
    model: str | None,
    procedure: str | None,
    year: int | None,
    results: xr.DataTree | None,
) -> Replicate:
    with waiting(f"Making replicate {number}"), expecting(workload.of_replicate(trial, number)):
        if trial.plan or (procedure, year) != (None, None):
            return course_of(trial, number, model, procedure, year, results)
        return replicate_of(trial, number, model, results)


def _trial(trial: TrialLike, stock: Stock | None = None) -> Trial:
    if isinstance(trial, Mapping):
        given = TomlFile(Path("trial"), "", dict(trial))
        return check_trial(replace(given, table=captured(trial)), stock)
    return read_trial(Path(trial))


def _one_estimator(
    data: Location | tidy.Tables,
    model: str | type,
    options: dict[str, Any],
    statistics: Mapping[str, Any] | None,
) -> Trial:
    stock = frames.read_frames(data) if isinstance(data, Mapping) else None
    usual = "msy" if model == "production" else "mortality"
    table = {
        "data": {"source": "tables" if stock else str(data)},
        "estimators": {getattr(model, "__name__", str(model)): {"model": model, **options}},
        "statistics": statistics or {usual: {"of": usual}},
    }
    return _trial(table, stock)
