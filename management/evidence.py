"""All that a harvest rule is given, for a batch of replicates."""

from dataclasses import dataclass, replace

import numpy as np

from stocks.data import Data, Flags, Floats, Ints
from stocks.population import Population


class Unsuited(ValueError):
    """A rule lacks what it needs, in every replicate."""


@dataclass(frozen=True, eq=False)
class Evidence:
    data: Data | None
    """It is NaN after `last`. None if the rule reads none."""
    population: Population | None
    """As assessed, with NaN for all that no data inform."""
    last: int
    """The data's last year."""
    year: int
    """The first year of the limit."""
    last_real: int
    """The last year before management. What a rule freezes, it takes from the years up to it."""
    limits: Floats
    """(replicate, year): those from `last` to the year before `year`."""
    last_open: Floats
    """The latest limit, or before any the latest catch, that was not 0."""
    by_weight: bool
    landed: bool = False
    """Whether limits are of landings, in place of the whole catch."""
    ages: tuple[int, int] | None = None
    """Of mean F."""
    most_f: float = 2.0
    foresees: bool = False
    """Whether the population reaches `year`, so that nothing is left to forecast."""
    f_error: Floats | float = 1.0
    """A factor on the F that a rule asks for."""
    known_before: Flags | None = None
    """The survey estimates that the last assessment had too."""

    @property
    def previous(self) -> Floats:
        return self.limits[:, -1]

    def of(self, rows: Ints, population: Population | None, f_error: Floats | float) -> "Evidence":
        """For some replicates, with their assessment."""
        own = self if len(rows) == len(self.limits) else self.take(rows)
        return replace(own, population=population, f_error=f_error)

    def take(self, rows: Ints) -> "Evidence":
        return replace(
            self,
            data=self.data and self.data.take(rows),
            population=self.population and self.population.take(rows),
            limits=self.limits[rows],
            last_open=self.last_open[rows],
            f_error=np.broadcast_to(self.f_error, len(self.limits))[rows],
        )


def latest(values: Floats, count: int) -> tuple[Floats, Ints]:
    """The last so many of each row that are known, and their positions. Any lacking are NaN."""
    padded = np.pad(values, ((0, 0), (count, 0)), constant_values=np.nan)
    order = np.argsort(np.isfinite(padded), axis=1, kind="stable")[:, -count:]
    return np.take_along_axis(padded, order, 1), order - count
