"""Putting a key's value in the part of an array that it names."""

from collections.abc import Mapping

import numpy as np

from operating_models.design.plan import Design
from stocks.data import Floats, Ints
from stocks.description import Description
from stocks.errors import OptionError, require_name
from stocks.grid import placed
from stocks.options import Schedule

Key = tuple[str, ...]


def where(description: Description, key: Key, **names: str) -> np.ndarray:
    """Flags on the grid for the stock, sex, fleet or area named. The sex "all" is every one."""
    flags = placed(True)
    for dim, name in names.items():
        labels = description.names(dim)
        if (dim, name) == ("sex", "all"):
            continue
        if dim == "sex" and labels == ["all"]:
            raise OptionError(key, f"there is no sex '{name}'. Give sexes = 2, or name it \"all\".")
        require_name(key, dim, name, labels)
        flags = flags & placed(np.equal(labels, name), dim)
    return flags


def since(cells: np.ndarray, first: int | None, years: Ints) -> np.ndarray:
    """Those from the year `first`, if there is one."""
    return cells & placed(years >= first, "year") if first else cells


def years_of(description: Description, design: Design) -> Ints:
    """A description runs a step past its truth, for a last survey. There keys stay as they were."""
    return description.years.clip(max=design.years[-1])


def yearly(schedule: Schedule, description: Description, design: Design) -> Floats:
    return on_years(schedule, years_of(description, design))


def on_years(schedule: Schedule, years: Ints) -> Floats:
    if len(schedule.years) == 1:
        return placed(float(schedule.values[0]))
    return placed(schedule(years), "year")


def by_area(weights: Mapping[str, float], description: Description, key: Key) -> Floats:
    """An area that is not named has none."""
    for name in weights:
        require_name(key, "area", name, description.names("area"))
    return placed(
        np.array([float(weights.get(name, 0)) for name in description.names("area")]), "area"
    )
