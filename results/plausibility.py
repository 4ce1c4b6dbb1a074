"""Levels and futures of a closed loop that lie far from all that its stock has shown."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from results.finished import finished
from results.formatting import number
from stocks.errors import Caution, some

_SIZES, _FAR = ("blim", "bmsy", "b_trigger", "b_lim"), 30
_FAR_ABOVE, _FAR_ABOVE_F = 5, 2
"""Times the past's highest."""
_ENOUGH = 100
"""Replicates, for a median."""


def cautions(results: xr.DataTree) -> Iterator[Caution]:
    yield from _of_levels(results)
    if results.attrs["management"]["has_ssb"]:
        yield from _of_a_blim_never_reached(results)
        yield from _of_far_futures(results)
        yield from _of_unseen_fmsy(results)


def _of_levels(results: xr.DataTree) -> Iterator[Caution]:
    """A number so far from any size that the stock has had is most likely in other units."""
    trial, first = results.attrs["trial"], results.attrs["management"]["years"][0]
    past = finished(results)["spawners"].isel(procedure=0, replicate=slice(10))
    if not len(sizes := (sizes := past.sel(year=slice(first)).values)[sizes > 0]):
        return
    tables = {"management": trial["management"]}
    procedures = trial["procedures"].items()  # the levels of that rule are shares of Bmsy
    tables |= {f"procedures.{n}": own for n, own in procedures if own["rule"] != "production"}
    far = [
        f"{name}.{key} = {level:g}"
        for (name, table), key in product(tables.items(), _SIZES)
        if isinstance(level := table.get(key), float | int)
        and level
        and not sizes.min() / _FAR < level < sizes.max() * _FAR
    ]
    if far:
        yield Caution(
            f"Some levels are far from the stock's past sizes, {number(sizes.min())} to "
            f"{number(sizes.max())} ({some(far)}).",
            "They are in the stock's own units. For a share, give management.blim_depletion.",
        )


def _of_a_blim_never_reached(results: xr.DataTree) -> Iterator[Caution]:
    if results.attrs["trial"]["management"]["blim"] is not None:
        return
    blim = _medians(results, "blim")
    if len(above := blim[blim > _highest_in_the_past(results, "spawners")].to_series()):
        where = some(f"{number(one)} under {model}" for model, one in above.items())
        yield Caution(
            f"The stock has never been as large as its Blim ({where}), which is a share of an "
            "unfished size far beyond the data.",
            "If the stock has a Blim of its own, give it as management.blim.",
        )


def _medians(results: xr.DataTree, name: str) -> xr.DataArray:
    """Under the first procedure, if it is by procedure."""
    some_replicates = finished(results).isel(procedure=0, replicate=slice(_ENOUGH))
    return some_replicates[name].load().median("replicate")


def _highest_in_the_past(results: xr.DataTree, name: str) -> xr.DataArray:
    """By operating model."""
    first = results.attrs["management"]["years"][0]
    return _medians(results, name).sel(year=slice(first - 1)).max("year")


def _of_far_futures(results: xr.DataTree) -> Iterator[Caution]:
    """A curve may rise far beyond the data once a procedure lets a fish stock grow."""
    some_replicates = finished(results).isel(replicate=slice(_ENOUGH))
    is_past = some_replicates["year"].values < results.attrs["management"]["years"][0]
    for name, what in (("recruits", "recruits"), ("catch", "catches")):
        far = []
        for model in some_replicates["operating_model"].values.tolist():
            medians = some_replicates[name].sel(operating_model=model).load().median("replicate")
            past, future = (medians[:, years].max("year") for years in (is_past, ~is_past))
            times = (future / past).to_series().dropna()
            if (times > _FAR_ABOVE).any():
                far.append(f"{times.max():,.0f} times for {times.idxmax()} under {model}")
        if far:
            yield Caution(
                f"Median {what} rise far above the highest that the stock has shown ({some(far)}).",
                "No data inform such a future. Look at the figure truth_curves.",
            )


def _of_unseen_fmsy(results: xr.DataTree) -> Iterator[Caution]:
    """Fish that spawn before they are caught have an Fmsy that no fishery has come near."""
    if results.attrs["trial"]["management"]["fmsy"] is not None:
        return
    fmsy, highest = _medians(results, "fmsy"), _highest_in_the_past(results, "fishing")
    far = fmsy.where(fmsy > np.maximum(_FAR_ABOVE_F * highest, 1), drop=True).to_series()
    if len(far):
        where = some(f"{number(f)} under {model}" for model, f in far.items())
        yield Caution(
            f"Fmsy is far above any F that the stock has had ({where}), so no data bear it out, "
            "and its Kobe status is lenient.",
            'Give the stock\'s own management.fmsy and bmsy, or a proxy such as fmsy = "f_spr".',
        )
