"""A run's replicates in one file, for programs that do not read zarr."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from results.files import as_csv, drafted
from results.finished import finished
from results.layout import LAYOUTS, MANAGED, MESSAGE, Layout, is_waiting, true_values
from results.quantities import quantities
from stocks.data import Flags, within
from stocks.errors import InputError
from stocks.status import Status

_NETCDF = (".nc", ".nc4", ".netcdf")
_CELLS_AT_ONCE = 200_000
_SOURCE = "Rorqual"
_WORDS = {int(status): status.words for status in Status}


def export(results: xr.DataTree, path: Path, by: str | None = None) -> list[str]:
    """Returns what its reader should be told. `by` is what a CSV file has a row for."""
    layout = next((one for one in LAYOUTS if one.group in results), None)
    is_netcdf = path.suffix.lower() in _NETCDF
    if not is_netcdf and path.suffix.lower() != ".csv":
        raise InputError(f"{path}: must end in .nc, for NetCDF, or in .csv")
    if by not in (None, "statistic", "year") or (by and is_netcdf):
        raise InputError(f"{path}: only a CSV file has rows, which are by 'statistic' or by 'year'")
    status = np.asarray(results[layout.group]["status"]) if layout else np.zeros(0)
    if layout is None or not (status != Status.PENDING).any():
        raise InputError("this run has no replicates to export. Its fits are in fits.csv.")
    if path.exists() and not _is_an_export(path, is_netcdf):
        raise InputError(f"{path}: exists and is not an export, so it was left alone")
    try:
        with drafted(path) as draft:
            draft.touch()  # the NetCDF library would misname a missing folder
            if is_netcdf:
                _netcdf(results, layout, draft)
            else:
                group = _with_managed_years(finished(results), results)
                _csv(group, layout, by or ("year" if layout is MANAGED else "statistic"), draft)
    except OSError as error:
        held = ". If another program has it open, close that" * isinstance(error, PermissionError)
        raise InputError(f"{path}: was not written: {error.strerror}{held}") from None
    return list(_remarks(results, status))


def _with_managed_years(group: xr.Dataset, results: xr.DataTree) -> xr.Dataset:
    """A closed loop's years include its history, so those that were managed are marked."""
    if MANAGED.group not in results:
        return group
    managed = within(group["year"].values, results.attrs["management"]["years"]).astype("i1")
    return group.assign(managed=("year", managed, {"description": "1 in a year that was managed"}))


def _remarks(results: xr.DataTree, status: np.ndarray) -> Iterator[str]:
    if results.attrs["data"]["synthetic"]:
        yield "The data are synthetic."
    if waiting := is_waiting(status).sum():
        yield f"{waiting:,} of {status.shape[-1]:,} replicates are not yet run, and have no values."
    if failed := (status > Status.CONVERGED).sum():
        done = (status != Status.PENDING).sum()
        yield f"{failed:,} of the {done:,} results are failures: select on status."


def _is_an_export(path: Path, is_netcdf: bool) -> bool:
    """One of ours may be replaced, and so may an empty file, such as R's tempfile gives."""
    with suppress(OSError, ValueError):
        if not path.stat().st_size:
            return True
        if is_netcdf:
            with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as dataset:
                return str(dataset.attrs.get("source")).startswith(_SOURCE)
        with path.open("rb") as file:
            return file.readline(200).split(b",")[:3:2] == [b"operating_model", b"replicate"]
    return False


def _netcdf(results: xr.DataTree, layout: Layout, path: Path) -> None:
    """A block of replicates at a time, so that any run fits in memory."""
    attrs = results.attrs
    group = _with_managed_years(results[layout.group].to_dataset(), results)
    group = group.assign(message=results[layout.group][MESSAGE])
    group = group.drop_dims([dim for dim, size in group.sizes.items() if not size])
    if "statistic" in group.coords:
        kinds = quantities(attrs)
        units = [kinds[name].unit for name in group["statistic"].values.tolist()]
        group["statistic_unit"] = ("statistic", units)
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(
            {
                "title": attrs["name"],
                "source": f"{_SOURCE} {attrs['versions']['rorqual']}",
                "data": attrs["data"]["title"] + " (synthetic)" * attrs["data"]["synthetic"],
                "interval": attrs["interval"],
                "trial": json.dumps(attrs["trial"]),
            }
        )
        for dim, size in group.sizes.items():
            file.createDimension(str(dim), size)
        waiting = is_waiting(group["status"].values)
        fills = {name.split("/")[-1]: one.fill for name, one in layout.variables.items()}
        for name, variable in group.variables.items():
            _add(file, str(name), variable, waiting, fills.get(str(name)))


def _add(
    file: netCDF4.Dataset, name: str, variable: xr.Variable, waiting: Flags, fill: object
) -> None:
    """The replicates that are `waiting` get the `fill`, if the variable has one."""
    # R has no 64-bit integers, and reads a byte of -1 as 255.
    kind, dims = variable.dtype.kind, [str(dim) for dim in variable.dims]
    is_text = kind not in "fiu"
    dtype = str if is_text else variable.dtype.name if kind in "fu" else "i4"
    own = file.createVariable(
        name,
        dtype,
        dims,
        compression=None if is_text else "zlib",
        complevel=1,
        fill_value=np.nan if kind == "f" else None,
    )
    own.setncatts({key.replace("description", "long_name"): v for key, v in variable.attrs.items()})
    for rows in _blocks(variable.sizes.get("replicate", 1), variable.size):
        place = tuple(rows if dim == "replicate" else slice(None) for dim in dims)
        if kind == "f" and "replicate" in dims and waiting[rows].all():
            continue  # what is never written is read as the fill, which is NaN
        values = variable[place].values.copy()
        if fill is not None:
            values.swapaxes(0, dims.index("replicate"))[waiting[rows]] = fill
        own[place] = values.astype(object) if is_text else values


def _blocks(replicates: int, cells: int) -> Iterator[slice]:
    step = math.ceil(replicates * _CELLS_AT_ONCE / max(cells, 1))
    return (slice(first, min(first + step, replicates)) for first in range(0, replicates, step))


def _csv(group: xr.Dataset, layout: Layout, by: str, path: Path) -> None:
    if by not in group.dims or not group.sizes[by]:
        raise InputError(f"this run has no {by}s to give rows for")
    rows_of = _courses if layout is MANAGED else _refits if by == "statistic" else _trajectories
    axes = [dim for dim in (by, *("series", "stock") * (by == "year")) if dim in group.dims]
    cells = group["status"].size * math.prod(group.sizes[dim] for dim in axes)
    with path.open("wb") as file:
        for block in _blocks(group.sizes["replicate"], cells):
            own = group.isel(replicate=block)
            dims = [*own["status"].dims, *reversed(axes)]
            rows = xr.Dataset(rows_of(own, by)).assign(status=own["status"]).to_dataframe(dims)
            file.write(as_csv(_in_words(rows), header=not block.start))


def _in_words(rows: pd.DataFrame) -> pd.DataFrame:
    """Without what is of years or stocks that neither side has."""
    if "series" in rows.index.names:
        rows = rows.dropna(subset=["estimate", "truth"], how="all")
    words = {name: rows[name].map(_WORDS) for name in ("advice", "status") if name in rows}
    if "advice" in words:
        words["advice"] = words["advice"].mask(rows["advice"] == Status.PENDING)
    return rows.assign(**words).reset_index()


def _refits(group: xr.Dataset, _: str) -> dict[str, xr.DataArray]:
    """A failed fit keeps its last estimate, but has no error."""
    error = (group["estimate"] - true_values(group)).where(group["status"] == Status.CONVERGED)
    stored = {name: group[name] for name in ("estimate", "se", "truth")}
    return stored | {"matched_truth": true_values(group), "error": error}


def _trajectories(group: xr.Dataset, _: str) -> dict[str, xr.DataArray]:
    return {"estimate": group["trajectory"], "truth": group["true_trajectory"]}


def _courses(group: xr.Dataset, by: str) -> dict[str, xr.DataArray]:
    """All that is by that axis, and each truth's levels."""
    names = [name for name in ("managed", *MANAGED.variables) if name in group]
    levels = [name for name in names if group[name].dims == ("operating_model", "replicate")]
    return {name: group[name] for name in [n for n in names if by in group[n].dims] + levels}
