"""The fitted series by year, with their standard errors and intervals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from results.intervals import wald
from stocks.data import Axes
from stocks.statistics import Statistic
from stocks.status import Status

OF_STOCKS = ("ssb", "abundance", "recruits", "capacity", "calves_per_female")
_ADDING_UP = OF_STOCKS[:-1]
OF_AREAS = ("area_abundance", "area_share")
OF_PRODUCTION = ("biomass", "b_over_bmsy", "f_over_fmsy")
MEAN_F = "fishing_mortality"
TOTAL = "total"
"""The part that is all of several stocks."""
KEYS = ["estimator", "series", "part", "year"]

AgeSpan = tuple[int, int] | None
"""None is all of an estimator's ages."""


def mean_f_ages(trial: Mapping[str, Any], of_stock: Sequence[int] | None) -> list[AgeSpan]:
    """Every span over which a resolved trial averages F; or else the stock's own."""
    peeled = (trial.get("diagnostics") or {}).get("retrospective") or {}
    statistics = [*trial["statistics"].values(), *peeled.get("series", {}).values()]
    managed = (trial.get("management") or {}).get("ages")
    spans = [one.get("ages") for one in statistics if one.get("of") == MEAN_F]
    asked = [*([managed] if managed else []), *spans] or [of_stock]
    return list(dict.fromkeys((span[0], span[1]) if span else None for span in asked))


def trajectories(axes: Axes, spans: Sequence[AgeSpan]) -> tuple[Statistic, ...]:
    """Of a population on these axes. It need not have them all."""
    stocks, areas = (np.asarray(axes.get(dim, ())).tolist() for dim in ("stock", "area"))
    return (
        *(Statistic(of=name, stock=stock) for name in OF_STOCKS for stock in stocks),
        *(Statistic(of=name) for name in _ADDING_UP if len(stocks) > 1),
        *(Statistic(of=name, area=area) for name in OF_AREAS for area in areas),
        *(Statistic(of=name) for name in OF_PRODUCTION if "step" in axes),
        *(
            Statistic(of=MEAN_F, ages=span)
            for span in dict.fromkeys([*spans, None] if "step" in axes else spans)
        ),
    )


def part(trajectory: Statistic) -> str:
    """The stock, the area or the ages that it is of."""
    if trajectory.of == MEAN_F:
        return _ages(trajectory.ages)
    return (
        trajectory.stock or trajectory.area or ("all" if trajectory.of in OF_PRODUCTION else TOTAL)
    )


def _ages(span: AgeSpan) -> str:
    if span is None:
        return "all ages"
    return f"age {span[0]}" if span[0] == span[1] else f"ages {span[0]} to {span[1]}"


def trajectory_table(results: xr.DataTree) -> pd.DataFrame:
    """Every series here is positive, so its intervals are always on the log scale."""
    parts = [
        values.rename("estimate").to_dataframe()[["estimate"]].assign(series=name, part=label)
        for name, label, values in _series(results)
    ]
    rows = (
        pd.concat(parts).dropna().reset_index()
        if parts
        else pd.DataFrame(columns=[*KEYS, "estimate"])
    )
    rows = rows[[*KEYS, "estimate"]]
    if "trajectory_se" in results:
        rows = rows.merge(results["trajectory_se"].to_dataset().to_dataframe(), "left", KEYS)
    else:
        rows = rows.assign(se=np.nan)
    estimate, se = (rows[name].to_numpy(float) for name in ("estimate", "se"))
    lower, upper = wald(estimate, se, results.attrs["interval"], log=True)
    upper = np.where(rows["series"] == "area_share", np.minimum(upper, 1), upper)
    converged = results["fits"]["status"].to_series() == Status.CONVERGED
    return rows.assign(lower=lower, upper=upper, converged=rows["estimator"].map(converged))


def _total(values: xr.DataArray) -> xr.DataArray:
    """Over the stocks of each estimator that has several."""
    has_stock = values.notnull().any("year")
    return values.where(has_stock, 0).sum("stock", skipna=False).where(has_stock.sum("stock") > 1)


def _series(results: xr.DataTree) -> Iterator[tuple[str, str, xr.DataArray]]:
    """Each by estimator and year."""
    group = results["populations"].to_dataset()
    for names, dim in ((OF_STOCKS, "stock"), (OF_AREAS, "area")):
        for name in (name for name in names if name in group):
            values = group[name].load()
            if splits := [one for one in values.dims if one not in ("estimator", "year", dim)]:
                values = values.sum(splits, min_count=1)
            for label in values[dim].values.tolist() if dim in values.dims else ["all"]:
                yield (
                    name,
                    label,
                    values.sel({dim: label}, drop=True) if dim in values.dims else values,
                )
            if name in _ADDING_UP and values.sizes.get(dim, 1) > 1:
                yield name, TOTAL, _total(values)
    for name in OF_PRODUCTION if "b_over_bmsy" in group else ():
        own = group[name].load().where(group["b_over_bmsy"].notnull().any("year"))
        yield (
            name,
            "all",
            own.sum([d for d in own.dims if d not in ("estimator", "year")], min_count=1),
        )
    if MEAN_F not in group:
        return
    f = group[MEAN_F].load()
    if "age" not in f.dims:
        yield MEAN_F, _ages(None), f
        return
    has_age = f.notnull().any("year")
    for span in mean_f_ages(results.attrs["trial"], results.attrs["data"].get("mean_f_ages")):
        # An estimator that lacks one of the ages has no mean over them.
        own = f.reindex(age=range(span[0], span[1] + 1)) if span else f.where(has_age, 0)
        count = own.sizes["age"] if span else has_age.sum("age").where(has_age.any("age"))
        yield MEAN_F, _ages(span), own.sum("age", skipna=False) / count
