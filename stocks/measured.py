"""Weights, maturity and M as observations, which may have gaps and differ between replicates."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from stocks.errors import OptionError
from stocks.parts import Flags, Floats, Part, variable_of

PROCESSES = ("stock_weight", "catch_weight", "maturity", "mortality")
"""The tables of biology that a model may estimate."""


@dataclass(frozen=True, eq=False)
class Measured(Part):
    """Real data have the tables with gaps, and pseudo data those that their truth draws."""

    names: tuple[str, ...] = ()
    values: Floats = variable_of("replicate", "table", "year", "age")
    """To the year after the last. NaN was not measured."""
    faults: dict[str, str] = field(default_factory=dict)
    """For a table whose gaps matter, what to tell the user of a model that takes it as known."""

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def with_table(self, name: str, values: Floats) -> "Measured":
        """`values` are (replicate, year, age)."""
        tables = {one: self[one] for one in self.names} | {name: values}
        stacked = np.stack(np.broadcast_arrays(*tables.values()), axis=1)
        return replace(self, names=tuple(tables), values=stacked)

    def without(self, names: Collection[str]) -> "Measured":
        own = self.select("table", np.array([name not in names for name in self.names], bool))
        faults = {name: fault for name, fault in self.faults.items() if name not in names}
        return replace(own, names=tuple(n for n in self.names if n not in names), faults=faults)

    def in_years(self, kept: Flags) -> "Measured":
        """The year after the last stays. A table that has no gaps left has no fault."""
        own = self.select("year", np.append(kept, True))
        gappy = [name for name in self.faults if np.isnan(own[name][:, :-1]).any()]
        return replace(own, faults={name: self.faults[name] for name in gappy})

    def require(self, names: Collection[str]) -> None:
        """Raise OptionError if one of these tables has gaps that matter."""
        for name in (name for name in self.faults if name in names):
            step = f"Only a state-space model with processes.{name} can estimate it."
            raise OptionError((), f"{self.faults[name]}. {step}")

    def differs(self, name: str) -> bool:
        """Between replicates."""
        values = self[name]
        return not np.array_equal(values, np.broadcast_to(values[0], values.shape), equal_nan=True)


def linked(name: str, values: Floats) -> Floats:
    """On the scale of its process: the logit of maturity, or else the logarithm."""
    with np.errstate(divide="ignore"):
        return np.log(values / (1 - values) if name == "maturity" else values, order="C")


def unlinked(name: str, values: Floats) -> Floats:
    raised = np.exp(np.ascontiguousarray(values))
    return raised / (1 + raised) if name == "maturity" else raised
