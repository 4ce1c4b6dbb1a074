"""The areas and years that an entry of `sampling` names."""

import numpy as np

from operating_models.options.sampling import Occasions
from stocks.data import Data, Flags, within
from stocks.errors import OptionError, require_name


def occasions(entry: Occasions, data: Data, table: str) -> Flags:
    """(area, year)."""
    listed = entry.every if isinstance(entry.every, tuple) else ()
    first, last = (listed[0], listed[-1]) if listed else entry.years or data.years[[0, -1]]
    years = within(data.years, (first, last))
    if first <= data.years[0] - data.step or last > data.years[-1] or not years.any():
        cause = f"must be among the years {data.years[0]} to {data.years[-1]}"
        later = ". For later ones, give future.seasons, or more management.years." * bool(
            last > data.years[-1]
        )
        raise OptionError(("sampling", table, "every" if listed else "years"), cause + later)
    areas = among(entry.area, data.areas, table, "area")
    if isinstance(entry.every, tuple):
        return np.outer(areas, np.isin(range(len(years)), np.searchsorted(data.years, listed)))
    if entry.every > 1 and entry.every % data.step:
        cause = f"must be a multiple of the data's {data.step}-year step"
        raise OptionError(("sampling", table, "every"), cause)
    years &= (data.years - data.years[years][0]) % entry.every == 0
    return np.outer(areas, years)


def among(name: str | None, names: tuple[str, ...], table: str, kind: str) -> Flags:
    """The one named, or else all."""
    if name is None:
        return np.ones(len(names), bool)
    require_name(("sampling", table, kind), kind, name, names)
    return np.equal(names, name)


def require_at_most(count: int, limit: int, table: str, things: str) -> None:
    if count > limit:
        cause = f"makes {count:,} {things}, over the limit of {limit:,}"
        raise OptionError(("sampling", table), cause)
