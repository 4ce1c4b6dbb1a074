"""The options of ages that are misread, in a way that may change over the years."""

from collections.abc import Iterator

import numpy as np

from stocks.ages import Ageing, misreading, single_ages
from stocks.data import Floats, Ints
from stocks.options import Factor, Options, Unused


class Misreading(Options):
    ageing: Ageing = Ageing()
    ageing_bias_factor: Factor | None = None
    """Multiplies the gap between an age and its mean reading."""
    ageing_sd_factor: Factor | None = None

    @property
    def reading(self) -> Ageing:
        return self.ageing

    def unused_ageing_keys(self) -> Iterator[Unused]:
        if not self.reading.mean:
            yield Unused(["ageing_bias_factor"], "there is no bias without ageing.mean")
        if not (self.reading.sd or self.reading.cv):
            yield Unused(["ageing_sd_factor"], "ages are read with no scatter")

    def ageing_factors(self, years: Ints) -> dict[str, Floats]:
        """Those that are given, by the name of their series."""
        given = {"bias": self.ageing_bias_factor, "sd": self.ageing_sd_factor}
        return {f"ageing_{part}_factor": one(years) for part, one in given.items() if one}

    def reading_matrix(self, true: Ints, read: Ints, years: Ints) -> Floats:
        """(true class, read class), after an axis of these `years` if it changes with them.

        The ages within a true class are equally common.
        """
        ages, factors = single_ages(true), self.ageing_factors(years)
        mean, sd = self.reading.moments(ages)
        if factors:
            bias, scatter = (
                factors.get(f"ageing_{part}_factor", np.ones(len(years)))[:, None, None]
                for part in ("bias", "sd")
            )
            mean, sd = mean + (bias - 1) * (mean - ages), scatter * sd
        return misreading(mean, sd, read).mean(axis=-2)
