"""Runs with synthetic errors of known size, and the runs that earlier releases stored."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from experiments.running.folder import provenance
from results.chunks import in_pieces
from results.layout import MESSAGE, REPLICATES
from results.store import Store
from tests.support.loops import read

STATISTICS = {
    "ssb": {"of": "ssb", "years": 2024},
    "trend": {"of": "recruits", "trend": [2000, 2024]},
    "m": {"of": "mortality"},
}


@cache
def trial(estimators=("a", "b"), models=("o",), statistics=("ssb",), **top):
    table = {
        "data": {"source": "fish_synthetic"},
        "estimators": {name: {"model": "adapt"} for name in (*estimators, "source")},
        "operating_models": {name: {"condition_on": "source"} for name in models},
        "statistics": {name: STATISTICS[name] for name in statistics},
        "refit": list(estimators),
    }
    return read(table | top)


def axes(own):
    names = (own.operating_models, own.refitted, own.statistics)
    dims = ("operating_model", "estimator", "statistic")
    return {dim: np.array(list(labels)) for dim, labels in zip(dims, names, strict=True)}


def values(own, errors, truth=100.0, se=np.nan):
    """`errors` are (operating model, estimator, replicate, statistic). NaN is a failed fit."""
    sizes = {dim: len(labels) for dim, labels in axes(own).items()}
    made = REPLICATES.blank(sizes | {"replicate": errors.shape[2]})
    made["matched_truth"][:] = made["truth"][:] = truth
    made["estimate"][:], made["se"][:] = np.nan_to_num(errors, nan=1e9) + truth, se
    made["status"][:] = 2 * np.isnan(errors).any(axis=-1)
    return made


def results(own, errors, **given):
    made = {n: (REPLICATES.variables[n].dims, v) for n, v in values(own, errors, **given).items()}
    failures = xr.Dataset({"message": made.pop(MESSAGE)})
    groups = {"replicates": xr.Dataset(made, axes(own)), "replicates/failures": failures}
    root = xr.Dataset(attrs=provenance(own, []) | {"format_version": 3})
    return xr.DataTree.from_dict({"/": root, **groups})


def empty_store(own, folder):
    return Store.create(folder / "results.zarr", provenance(own, []), {}, axes(own))


def released(version, folder):
    archive = Path(__file__).parents[1] / f"format_{version}" / "results.zip"
    shutil.unpack_archive(archive, folder / "results.zarr")
    return folder


def write(store, replicates, own):
    """Each of these replicates, as a batch by itself."""
    layout = store.layout
    store.write(
        [
            in_pieces(
                layout,
                range(number, number + 1),
                {name: one[layout.variables[name].place([i])] for name, one in own.items()},
            )
            for i, number in enumerate(replicates)
        ]
    )
