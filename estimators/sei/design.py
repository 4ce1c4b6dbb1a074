"""The stocks, areas and productivity of a fit of the sei whale model."""

import numpy as np

from estimators.parts.usage import require_annual
from estimators.sei.options import Change, SeiOptions
from stocks.data import Data, Mixing
from stocks.errors import OptionError, require_name
from stocks.population import Array


class Design:
    """Raises OptionError where the options do not suit the data."""

    def __init__(self, options: SeiOptions, data: Data) -> None:
        self.options, self.data = options, data
        require_annual(data)
        if data.sexes not in (("female", "male"), ("all",)):
            raise OptionError((), "needs catches of both sexes or not split by sex")
        self.stocks, self.weights = _mixing(options.mixing, data)
        self._check_names()
        options.require_plain_surveys(data)
        self.ages = np.arange(options.plus_age + 1)
        self.maturity = 1.0 * (self.ages > options.age_at_maturity)
        self.concentration = np.array([options.catch_concentration.get(a, 1.0) for a in data.areas])
        winter = [options.marks.winter.get(area) for area in data.areas]
        self.winter_stock = np.array([self.stocks.index(name) if name else -1 for name in winter])
        if options.resilience and options.compensation:
            self.resilience = options.resilience.limits((0.01, 20.0))
            self.compensation = options.compensation
        else:
            resilience, self.compensation = productivity(options)
            self.resilience = (resilience, resilience)
        self.axes = data.axes | {
            "stock": np.array(self.stocks),
            "destination": np.array(self.stocks),
            "sex": np.array(data.sexes),
            "age": self.ages,
            "hits": np.arange(1, 4),
        }

    def by_age(self, rates: Array) -> Array:
        """From those of calves and of all others, along the last axis."""
        return rates[..., np.minimum(self.ages, 1)]

    def _check_names(self) -> None:
        options, data = self.options, self.data
        for area in options.catch_concentration:
            require_name("catch_concentration", "area", area, data.areas)
        for area, stock in options.marks.winter.items():
            require_name(("marks", "winter"), "area", area, data.areas)
            require_name(("marks", "winter"), "stock", stock, self.stocks)
        for stock in [stock for pair in options.dispersal for stock in pair.between]:
            require_name("dispersal", "stock", stock, self.stocks)
        if len({frozenset(pair.between) for pair in options.dispersal}) < len(options.dispersal):
            raise OptionError("dispersal", "lists a pair twice. One entry gives both directions.")
        changes: dict[tuple[str, ...], Change | None] = {
            ("capacity_change",): options.capacity_change,
            ("mortality_change",): options.mortality_change,
        }
        if distribution := options.distribution:
            require_name(("distribution", "area"), "area", distribution.area, data.areas)
            changes["distribution", "change"] = distribution.change
        for key, change in changes.items():
            if change and not data.years[0] < change.years[0] <= change.years[-1] <= data.years[-1]:
                cause = f"must be after {data.years[0]}, and not after {data.years[-1]}"
                raise OptionError((*key, "years"), cause)


def _mixing(name: str | None, data: Data) -> Mixing:
    """Without mixing.csv, each of the data's stocks spreads freely over its own areas."""
    if name is not None:
        require_name("mixing", "hypothesis in mixing.csv called", name, data.mixing)
        return data.mixing[name]
    if len(data.mixing) > 1:
        raise OptionError("mixing", f"is required. Choose from: {', '.join(data.mixing)}.")
    own = np.arange(len(data.stock_areas))[:, None] == data.stock_of_area
    weights = np.where(own & (own.cumsum(axis=1) > 1), np.nan, 1.0 * own)
    return next(iter(data.mixing.values()), Mixing(tuple(data.stock_areas), weights))


def productivity(options: SeiOptions) -> tuple[float, float]:
    """A and z, from MSYR and MSYL.

    Lasting removal of a share u needs g(u) times the births per female that there are at K. So
    1 - L^z = (g - 1) / A at the level L, and yield peaks where z L^z / (1 - L^z) = u g' / (g - 1).
    """
    rate, level, waiting = options.msyr or 0.0, options.msyl or 0.0, options.age_at_maturity
    survival = np.exp(-(options.mortality.value or 0.0))
    dying = 1 - survival * (1 - rate)
    needed = dying / (1 - survival) / (1 - rate) ** waiting
    target = rate * needed * (survival / dying + waiting / (1 - rate)) / (needed - 1)
    if level <= (lowest := np.exp(-1 / target)) + 1e-3:
        raise OptionError("msyl", f"must be above {lowest + 1e-3:.3f} with this MSYR")
    low, high = 1e-6, 1e6
    for _ in range(100):
        z = np.sqrt(low * high)
        low, high = (z, high) if z * level**z / (1 - level**z) > target else (low, z)
    return float((needed - 1) / (1 - level**low)), float(low)
