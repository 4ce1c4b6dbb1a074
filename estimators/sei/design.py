"""The stocks, areas and productivity of a fit of the sei whale model."""

import numpy as np

from estimators.sei.options import Change, Sei
from stocks.data import Axes, Data, Mixing
from stocks.errors import OptionError, require_name
from stocks.population import Array


class Design:
    """Raises OptionError where the options do not suit the data."""

    def __init__(self, options: Sei, data: Data) -> None:
        self.options, self.data = options, data
        if data.step != 1 or data.sexes not in (("female", "male"), ("all",)):
            raise OptionError((), "needs annual catches, of both sexes or not split by sex")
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


def productivity(options: Sei) -> tuple[float, float]:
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


def check(options: Sei, data: Data) -> Axes:
    """The design, and what a fit to the real data needs of the observed values."""
    design, marks = Design(options, data), data.marks
    fitted = bool(marks) and options.marks.weight > 0
    scaled = fitted and options.marks.effective.value
    if not (scaled and np.nansum(marks.recaptured) + np.nansum(marks.undated)):
        options.require_scale(data.surveys)
    if fitted:
        _check_recaptures(design, data)
    return design.axes


def _check_recaptures(design: Design, data: Data) -> None:
    options, marks = design.options, data.marks
    reach = np.eye(len(design.stocks))
    for pair in options.dispersal:
        reach[np.ix_(*[[design.stocks.index(name) for name in pair.between]] * 2)] = 1
    present = design.weights != 0
    reach = np.linalg.matrix_power(reach, len(reach)) @ present
    winter = design.winter_stock[marks.origin]
    homes = np.where(
        (marks.in_winter & (winter >= 0))[:, None],
        np.eye(len(reach))[winter],
        present.T[marks.origin],
    )
    kinds = [
        (marks.recaptured, homes @ reach, marks.origin),
        (marks.undated, np.eye(len(data.areas))[:, marks.origin] @ homes @ reach, None),
        (marks.type_b, present.T * 1.0 @ present, None),
    ]
    for counts, possible, origins in kinds:
        for row, area in np.argwhere((np.nansum(counts[0], axis=1) > 0) & (possible == 0))[:1]:
            origin = data.areas[row if origins is None else origins[row]]
            cause = (
                f"a mark from {origin} was recaptured in {data.areas[area]}, which this mixing "
                "makes impossible. Change it, or leave the marks out with marks.weight = 0."
            )
            raise OptionError("mixing", cause)
