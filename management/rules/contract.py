"""What every harvest rule offers."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator

from management.evidence import Evidence
from stocks.data import Axes, Data, Flags, Floats, Ints
from stocks.options import Bounds, Options


class Setting(NamedTuple):
    """What is known before any work starts."""

    data: Data
    """Of the whole design, with any values."""
    by_weight: bool
    axes: Axes | None
    """Of the assessed population, if there is one."""
    has_f: bool
    """Whether that has fishing mortality, or may have."""
    last_real: int
    ages: tuple[int, int] | None
    """Of mean F."""


class Rule(Options):
    every: ClassVar[int] = 1
    """The usual years between its limits."""
    asks_for_f: ClassVar[bool] = False
    reads_covariance: ClassVar[bool] = False
    """Whether it needs the uncertainty of an assessment."""

    @property
    def reads_population(self) -> bool:
        """Whether it needs an assessment."""
        return False

    @property
    def reads_history(self) -> bool:
        """Whether, of a truth that it foresees, it needs any year before the data's last."""
        return True

    @property
    def reads_data(self) -> bool:
        return False

    def check(self, setting: Setting) -> None:
        """Raise OptionError unless it can work."""

    @abstractmethod
    def limit(self, evidence: Evidence) -> Floats:
        """By replicate; NaN where it can give none."""

    def in_force(self, limit: Floats, evidence: Evidence, years: Ints) -> Floats:
        """(replicate, year): that limit in each of the years for which it is set."""
        return limit[:, None] * np.ones(len(years))


def _about_one(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= 1 <= bounds[1]:
        raise ValueError("give factors on either side of 1, such as [0.8, 1.25]")
    return bounds


Change = Annotated[Bounds, AfterValidator(_about_one)] | Literal[False]
"""The least and most that a limit may be, over the one before."""


def held(limit: Floats, previous: Floats, change: Change, where: Flags | bool = True) -> Floats:
    """Within the `change`. That lapses after a closure, which nothing could otherwise end."""
    if not change:
        return limit
    within = np.clip(limit, change[0] * previous, change[1] * previous)
    return np.where(where & (previous > 0), within, limit)
