"""The stocks, areas and productivity of a fit of the multi-stock model."""

import numpy as np

from estimators.parts.usage import require_annual
from estimators.sei.options import Change, SeiOptions
from estimators.sei.productivity import Productivity
from stocks.data import HITS, Data, Flags, Mixing
from stocks.errors import OptionError, require_name
from stocks.population import Array


class Design:
    """Raises OptionError where the options do not suit the data."""

    def __init__(self, options: SeiOptions, data: Data) -> None:
        self.options, self.data = options, data
        require_annual(data)
        if data.sexes not in (("female", "male"), ("all",)):
            raise OptionError((), "needs catches of both sexes or not split by sex")
        self.stocks, self.weights, self.breeds = mixing_of(options.mixing, data)
        self._check_names()
        options.require_plain_surveys(data)
        self.ages = np.arange(options.plus_age + 1)
        self.maturity = 1.0 * (self.ages > options.age_at_maturity)
        self.concentration = np.array([options.catch_concentration.get(a, 1.0) for a in data.areas])
        winter = [options.marks.winter.get(area) for area in data.areas]
        self.winter_stock = np.array([self.stocks.index(name) if name else -1 for name in winter])
        self.is_wintering = self.breeds.sum(axis=0) > 0
        self.winter_stock[self.is_wintering] = self.breeds.argmax(axis=0)[self.is_wintering]
        self._settle_productivity()
        floors = options.floor if isinstance(options.floor, dict) else {}
        least = options.floor if isinstance(options.floor, float | int) else 0.0
        self.floor = np.array([floors.get(name, least) for name in self.stocks], float)
        self.axes = data.axes | {
            "stock": np.array(self.stocks),
            "destination": np.array(self.stocks),
            "sex": np.array(data.sexes),
            "age": self.ages,
            "hits": HITS,
        }

    def by_age(self, rates: Array) -> Array:
        """From those of calves and of all others, along the last axis."""
        return rates[..., np.minimum(self.ages, 1)]

    def counted(self) -> Flags:
        """(estimate, stock, area): the animals that each counts."""
        surveys = self.data.surveys
        stock = surveys.stock[:, None]
        of_stocks = (stock == "") | (stock == np.array(self.stocks))
        areas = surveys.covers(len(self.data.areas)) & ~((stock != "") & self.is_wintering)
        return of_stocks[..., None] & areas[:, None]

    def _settle_productivity(self) -> None:
        """The limits of MSYR if it is estimated; or else those of A, beside a given z."""
        options, self.msyr, self.curve = self.options, None, None
        self.by_stock = isinstance(options.msyr, dict)
        if options.resilience:
            self.resilience = np.array(options.resilience.limits((0.01, 20.0)))
            self.compensation = options.compensation
            return
        assert options.msyr and options.msyl and options.mortality.value
        survival = float(np.exp(-options.mortality.value))
        curve = Productivity(options.msyl, survival, options.age_at_maturity)
        if isinstance(given := options.msyr, dict):
            for name in (name for name in self.stocks if name not in given):
                raise OptionError("msyr", f"is given by stock, and has no value for {name}")
            limits = np.transpose([given[one].limits(curve.usual_bounds()) for one in self.stocks])
        else:
            limits = np.array(given.limits(curve.usual_bounds()))
        if options.msyl <= (least := curve.least_level(limits[1]).max()):
            raise OptionError("msyl", f"must be above {least:.3f} with this MSYR")
        if (limits[0] < limits[1]).any():
            self.msyr, self.curve = limits, curve
        else:
            resilience, self.compensation = curve(limits[0])
            self.resilience = np.array([resilience, resilience])

    def _check_names(self) -> None:
        options, data = self.options, self.data
        options.marks.check(data)
        for name, given in (("msyr", options.msyr), ("floor", options.floor)):
            for stock in given if isinstance(given, dict) else ():
                require_name(name, "stock", stock, self.stocks)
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


def mixing_of(name: str | None, data: Data) -> Mixing:
    """Without mixing.csv, each of the data's stocks spreads freely over its own areas."""
    if name is not None:
        require_name("mixing", "hypothesis in mixing.csv called", name, data.mixing)
        return data.mixing[name]
    if len(data.mixing) > 1:
        raise OptionError("mixing", f"is required. Choose from: {', '.join(data.mixing)}.")
    own = np.arange(len(data.stock_areas))[:, None] == data.stock_of_area
    weights = np.where(own & (own.cumsum(axis=1) > 1), np.nan, 1.0 * own)
    return next(
        iter(data.mixing.values()), Mixing(tuple(data.stock_areas), weights, np.zeros_like(own))
    )
