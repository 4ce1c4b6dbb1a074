"""The stored results, as the figures draw on them."""

from collections.abc import Mapping
from functools import cached_property

import pandas as pd
import xarray as xr

from results.layout import MANAGED, true_values
from results.management import cells
from results.measures import Outcomes
from results.tables import tables
from stocks.errors import require_name
from stocks.series import SERIES, unit
from stocks.status import Status

DRAWN = 2000
"""Figures use the first so many replicates. Tables use all."""
_OF_REFERENCE_POINTS = {
    **dict.fromkeys(("f01", "fmax", "f_spr", "fmsy", "stochastic_fmsy", "fp05"), "per year"),
    **dict.fromkeys(("ssb_msy", "msy", "unfished_ssb"), unit("ssb")),
    **dict.fromkeys(("stochastic_ssb_msy", "stochastic_msy"), unit("ssb")),
}


class Source:
    def __init__(
        self,
        results: xr.DataTree,
        made: Mapping[str, pd.DataFrame] | None = None,
        estimator: str | None = None,
    ) -> None:
        """With `estimator`, the others are left out."""
        self.results, self._made = results, made
        names = results["fits"].coords["estimator"].values if "fits" in results else ()
        self.estimators = [str(name) for name in names]
        if estimator is not None:
            require_name("estimator", "estimator", estimator, self.estimators)
            self.estimators = [estimator]
        self.interval: float = results.attrs["interval"]

    def group(self, path: str) -> xr.Dataset:
        """Empty if the run has none."""
        try:
            group = self.results[path].to_dataset()
        except KeyError:
            return xr.Dataset()
        if "estimator" not in group.dims:
            return group
        own = [name for name in group["estimator"].values if name in self.estimators]
        return group.sel(estimator=own) if own else xr.Dataset()

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return self._made or tables(self.results)

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the run has none."""
        table = self.tables.get(name, pd.DataFrame(columns=["estimator"]))
        return table[table["estimator"].isin(self.estimators)]

    @cached_property
    def courses(self) -> list[tuple[str, str, Outcomes]]:
        """Of a closed loop, by operating model and procedure."""
        return list(cells(self.results, DRAWN)) if MANAGED.group in self.results else []

    @cached_property
    def replicates(self) -> xr.Dataset:
        """With each estimator's own truth, and NaN for failures; empty if all failed."""
        if not (group := self.group("replicates")):
            return group
        drawn = group.drop_vars("on_bound").isel(replicate=slice(DRAWN)).load()
        drawn["truth"] = true_values(drawn)
        if not (converged := drawn["status"] == Status.CONVERGED).any():
            return xr.Dataset()
        return drawn.assign(drawn[["estimate", "trajectory"]].where(converged))

    @cached_property
    def residuals(self) -> pd.DataFrame:
        if not (group := self.group("residuals")):
            return pd.DataFrame(columns=["estimator", "kind", "observed", "one_step_ahead"])
        rows = group.to_dataframe().dropna(subset="observed")
        rows["one_step_ahead"] = rows.get("one_step_ahead", False)
        return rows[rows["estimator"].isin(self.estimators)]

    def unit(self, statistic: str) -> str:
        options = self.results.attrs["trial"]["statistics"][statistic]
        if "code" in options:
            return "its own units"
        if options["of"] not in SERIES:
            return _OF_REFERENCE_POINTS.get(options["of"], "its own units")
        return (
            "per year" if options["trend"] else "ratio" if options["ratio"] else unit(options["of"])
        )

    def is_bootstrap(self, model: str) -> bool:
        return self.results.attrs["trial"]["operating_models"][model]["model"] == "bootstrap"
