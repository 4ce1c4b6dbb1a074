"""The stored results, as the figures draw on them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import pandas as pd
import xarray as xr

from results.finished import finished
from results.layout import MANAGED, true_values
from results.management import cells
from results.measures import Outcomes
from results.quantities import quantities, units_of
from results.tables import tables
from stocks.errors import require_name
from stocks.status import Status

DRAWN = 2000
"""Figures use the first so many replicates. Tables use all."""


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
        estimators = [str(name) for name in names]
        if estimator is not None:
            require_name("estimator", "estimator", estimator, estimators)
            estimators = [estimator]
        self.interval: float = results.attrs["interval"]
        self.units, self.quantities = units_of(results.attrs), quantities(results.attrs)
        self.labels = {"estimator": estimators, "statistic": list(self.quantities)}
        """Those that are drawn."""

    @property
    def estimators(self) -> list[str]:
        return self.labels["estimator"]

    def group(self, path: str) -> xr.Dataset:
        """Empty if the run has none."""
        try:
            group = self.results[path].to_dataset()
        except KeyError:
            return xr.Dataset()
        return self._narrowed(group)

    def _narrowed(self, group: xr.Dataset) -> xr.Dataset:
        for dim in self.labels.keys() & group.dims:
            own = [name for name in group[dim].values if name in self.labels[dim]]
            if not own and dim == "estimator":
                return xr.Dataset()
            group = group.sel({dim: own}) if len(own) < group.sizes[dim] else group
        return group

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return self._made or tables(self.results)

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the run has none."""
        table = self.tables.get(name, pd.DataFrame(columns=["estimator"]))
        for dim in self.labels.keys() & set(table):
            table = table[table[dim].isin(self.labels[dim])]
        return table

    @cached_property
    def courses(self) -> list[tuple[str, str, Outcomes]]:
        """Of a closed loop, by operating model and procedure."""
        return list(cells(self._drawn().compute())) if MANAGED.group in self.results else []

    def _drawn(self) -> xr.Dataset:
        return finished(self.results).drop_vars("message").isel(replicate=slice(DRAWN))

    @cached_property
    def replicates(self) -> xr.Dataset:
        """With each estimator's own truth, and NaN for failures; empty if all failed."""
        if not self.group("replicates"):
            return xr.Dataset()
        drawn = self._narrowed(self._drawn()).drop_vars("on_bound").compute()
        drawn["truth"] = true_values(drawn)
        if not (converged := drawn["status"] == Status.CONVERGED).any():
            return xr.Dataset()
        return drawn.assign(drawn[["estimate", "trajectory"]].where(converged))

    @cached_property
    def all_residuals(self) -> pd.DataFrame:
        if not (group := self.group("residuals")):
            return pd.DataFrame(columns=["estimator", "kind", "expected", "one_step_ahead"])
        rows = group.to_dataframe().dropna(subset="observed")
        return rows.assign(one_step_ahead=rows.get("one_step_ahead", False))

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return self.all_residuals[self.all_residuals["estimator"].isin(self.estimators)]

    def unit(self, statistic: str) -> str:
        return self.quantities[statistic].unit

    @property
    def lengths(self) -> str:
        """The label of an axis of them."""
        return f"Length ({self.units.of('length_midpoint')})"

    def among(self, dim: str, names: Sequence[str]) -> "Source":
        """The same results, with only these estimators or statistics. Nothing is read again."""
        own = Source(self.results, self.tables)
        own.labels = self.labels | {dim: list(names)}
        own.all_residuals, own.replicates = self.all_residuals, own._narrowed(self.replicates)
        return own
