"""A run's folder: who may write to it, and whether it holds this trial."""

import errno
import json
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from experiments.reading.trial import Trial
from results.outputs import Outputs, Publisher
from results.store import Store, open_results
from stocks.errors import Caution, InputError, MinorCaution, some

STORE = "results.zarr"
_LOCK = ".rorqual.lock"
_FREE = ("replicates", "precision", "interval_scale")
"""The keys that may change from one run of a trial to the next."""
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LIBRARIES = ("rorqual", "numpy", "scipy", "jax", "numba", "xarray", "zarr", "distributed")


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold `folder` for one run. The lock goes with the process, however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        content = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
        if content and STORE not in content:
            raise InputError(f"{folder}: holds other files and no run. Choose another with --out.")
        lock = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is writing to it") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot hold a run: {error.strerror}") from None
    with lock, _writing_in(folder):
        yield


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    """A write to a full disk raises an error that names no file."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM and not error.filename:
            error.filename = str(folder)
        raise


def open_run(path: Path) -> tuple[Path, xr.DataTree]:
    """The folder and its results, from either."""
    folder = path.parent if path.name == STORE else path
    if not (folder / STORE).is_dir():
        raise InputError(f"{folder}: holds no {STORE}")
    return folder, open_results(folder / STORE)


def redraw(path: Path) -> tuple[Path, Outputs]:
    """Write the tables and report again."""
    folder, results = open_whole(path)
    with _writing_in(folder):
        return folder, Publisher(folder).write(results)


def open_whole(path: Path) -> tuple[Path, xr.DataTree]:
    """As `open_run`, but a damaged store is refused."""
    folder, results = open_run(path)
    store = Store(folder / STORE, "r")
    if not store.intact or store.is_damaged:
        remedy = f"Run its trial again to mend it, with release {_release(store.attrs)}."
        raise InputError(f"{folder}: is damaged (a chunk is changed or lost). {remedy}")
    return folder, results


def provenance(trial: Trial, found: Iterable[Caution]) -> dict[str, Any]:
    """`found` is the warnings that came only with the fits."""
    about, managed, cautions = trial.stock.about, {}, [*trial.cautions, *found]
    if plan := trial.plan:
        unit = "weight" if plan.by_weight else "numbers"
        managed["management"] = {
            "years": [plan.first, plan.last],
            "unit": unit,
            "has_ssb": plan.has_ssb,
            "has_biomass": plan.size == "biomass",
            "first_at_risk": {n: one.first_at_risk(plan) for n, one in plan.procedures.items()},
        }
    return (
        managed
        | presentation(trial)
        | {
            "name": trial.settings.name,
            "interval": trial.settings.interval,
            "trial": {key: value for key, value in trial.resolved().items() if key not in _FREE},
            "identity": _identity(trial),
            "given": _given(trial),
            "data_digest": trial.data.digest(),
            "table_digests": trial.data.digests(),
            "data": {
                "title": about.title,
                "source": about.source,
                "synthetic": about.synthetic,
                "notes": list(trial.notes),
                "mean_f_ages": about.mean_f_ages,
            },
            "warnings": [list(caution) for caution in cautions],
            "asides": [
                i for i, caution in enumerate(cautions) if isinstance(caution, MinorCaution)
            ],
            "versions": dict(_versions()),
        }
    )


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def presentation(trial: Trial) -> dict[str, Any]:
    """The attributes that no stored number depends on. Each run sets them anew."""
    return {
        "units": trial.stock.about.units.model_dump(exclude_none=True),
        "interval_scale": trial.settings.interval_scale,
        "precision": trial.settings.precision,
    }


def _given(trial: Trial) -> dict[str, Any]:
    """The trial as it was written, from which a replicate can be replayed."""
    table = json.loads(json.dumps(trial.file.table, default=str))
    return {"path": str(trial.file.path.resolve()), "table": table}


def require_this_release(attrs: Mapping[Any, Any], folder: Path) -> None:
    if _release(attrs) != version("rorqual"):
        raise InputError(
            f"{folder}: was stored by release {_release(attrs)}, and this is {version('rorqual')}. "
            "Another release's run is neither topped up nor replayed, since results may differ. "
            "It is untouched, and `rorqual report` still draws it. Run the trial anew, with "
            "another --out."
        )


def require_same(trial: Trial, attrs: Mapping[Any, Any], folder: Path) -> None:
    """Refuse to mix the replicates of different releases, or of different trials."""
    require_this_release(attrs, folder)
    change = _changed_data(attrs["table_digests"], trial.data.digests())
    if change := change or _difference(attrs["identity"], _identity(trial), ()):
        raise InputError(
            f"{folder}: holds a different trial: {change}. "
            "Its results are untouched. Choose another folder with --out, or delete this one."
        )


def _release(attrs: Mapping[Any, Any]) -> str:
    return str(attrs["versions"]["rorqual"])


def _changed_data(old: Mapping[str, str], new: Mapping[str, str]) -> str | None:
    changed = [name for name in {**new, **old} if old.get(name) != new.get(name)]
    return f"the data have changed, in {some(changed, 6, ', ')}" if changed else None


def _identity(trial: Trial) -> dict[str, Any]:
    """What must not change. Defaults are left out, so that messages name only what was set."""
    resolved = trial.resolved(defaults=False)
    tables = ("estimators", "operating_models", "statistics", "procedures")
    order = {key: list(resolved[key]) for key in tables if key in resolved}
    kept = {
        key: value
        for key, value in resolved.items()
        if key not in ("name", "data", "cluster", *_FREE)
    }
    return kept | {"order": order}


def _difference(old: Any, new: Any, key: tuple[str, ...]) -> str | None:
    if isinstance(old, dict) and isinstance(new, dict):
        changes = (_difference(old.get(k), new.get(k), (*key, k)) for k in {**new, **old})
        return next(filter(None, changes), None)
    if old == new:
        return None
    before, after = ("not set" if value is None else repr(value) for value in (old, new))
    return f"{'.'.join(key)} was {before} and is now {after}"
