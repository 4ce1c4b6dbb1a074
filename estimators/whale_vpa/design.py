"""The years, ages and samples of a whale VPA, settled from its options and the data's design."""

from collections.abc import Sequence

import numpy as np

from estimators.parts.options.oldest_f import OldestF
from estimators.whale_vpa.options import Fleet, WhaleVpaOptions
from stocks.ages import single_ages
from stocks.data import Data, Ints, spacing, within
from stocks.errors import OptionError, require_name


class Design:
    """Raises OptionError where the options do not suit the data."""

    def __init__(self, options: WhaleVpaOptions, data: Data) -> None:
        self.options, self.step = options, data.step
        remedy = ', though model = "fish_vpa" can'
        for name, survey in options.surveys.items():
            why = "does not suit the whale VPA. Give availability or fleet."
            survey.refuse(["selectivity"], why, "surveys", name)
        options.require_plain_surveys(data, remedy)
        rule = options.oldest_f.rule if options.oldest_f else None
        if options.mortality.form == "data" or rule in ("mean", "heinke"):
            raise OptionError(
                (),
                f"cannot take mortality from the data, or an oldest_f by mean or Heinke,{remedy}",
            )
        for name in options.fleets:
            require_name(("fleets", name), "fleet", name, data.fleets)
        if options.areas.reference:
            require_name(("areas", "reference"), "area", options.areas.reference, data.areas)
        self.fleets = {name: options.fleets.get(name, Fleet()) for name in data.fleets}
        self._settle_ages(data)
        self._settle_years(data)
        self._settle_samples(data)
        self._check_surveys()
        options.mortality.check_trend(self.years)
        stock = np.array(["+".join(data.stock_areas)])
        self.axes = data.axes | {"stock": stock, "year": self.years, "age": self.ages}

    def _settle_ages(self, data: Data) -> None:
        width = spacing(data.ages)
        if self.step not in (1, width):
            cause = f"the data have {self.step}-year steps but {width}-age classes; make them equal"
            raise OptionError(("data", "group"), cause)
        self.split = width > self.step
        """Whether the dynamics follow single ages, though the data are in classes."""
        self.members = single_ages(data.ages) if self.split else data.ages[:, None]
        """The model's ages in each of the data's classes."""
        final = _age("final_age", self.options.final_age, self.members[1:, -1], default=-1)
        self.ages = self.members.ravel()[self.members.ravel() <= final]
        ends = self.members[1:, -1]
        self.oldest_age = _age(
            "oldest_age", self.options.oldest_age, ends[ends <= final], default=-1
        )
        self.oldest = int(np.searchsorted(self.ages, self.oldest_age))
        self.classes = int((self.members[:, -1] <= self.oldest_age).sum())
        """How many of the data's classes can enter the likelihood."""

    def _settle_years(self, data: Data) -> None:
        first, births = int(data.years[0]), self.options.births
        start = births.first_year if births else first - self.oldest * self.step
        if births and (start > first or (first - start) % self.step):
            cause = f"must be {first}, or a whole number of {self.step}-year steps before it"
            raise OptionError(("recruitment", "first_year"), cause)
        if first - start > 500 * self.step:
            raise OptionError(("recruitment", "first_year"), "is over 500 steps before the data")
        if births and max(births.age_at_maturity.values) > self.ages[-1]:
            raise OptionError(("recruitment", "age_at_maturity"), "is beyond the final age")
        self.years = np.arange(start, data.years[-1] + 1, self.step)
        self.lead = len(self.years) - len(data.years)
        """Steps before the data begin, in which nothing is caught."""
        self.oldest_f = self.options.oldest_f or OldestF(rule="free" if births else "equal")
        until = first if self.oldest_f.until is None else self.oldest_f.until
        self.ruled = 0 if self.oldest_f.rule == "free" else int((data.years <= until).sum())
        """Years in which a rule sets the oldest age's exploitation."""
        if births and self.ruled:
            raise OptionError("oldest_f", 'must be "free" with a recruitment model')
        if until not in data.years[:-1]:
            raise OptionError(
                ("oldest_f", "until"), f"must be a year of the data before {data.years[-1]}"
            )
        if span := self.oldest_f.ratio_years:
            self.ratio_years = np.flatnonzero(within(data.years, span))
            if span[0] <= until or not len(self.ratio_years):
                raise OptionError(("oldest_f", "ratio_years"), f"must be data years after {until}")

    def _settle_samples(self, data: Data) -> None:
        sampled = (data.catch_at_age.aged > 0).any(axis=(0, 2))
        self.first_ages = {}
        starts = self.members[: self.classes - 1, 0]
        allowed = np.zeros_like(sampled)
        for i, (name, fleet) in enumerate(self.fleets.items()):
            key = ("fleets", name, "first_age")
            self.first_ages[name] = _age(key, fleet.first_age, starts, default=0)
            if not fleet.removes_only:
                allowed[i] = within(data.years, fleet.years) if fleet.years else True
        sampled &= allowed
        self.sample_year, self.sample_fleet = np.nonzero(sampled.T)
        if not sampled.any():
            raise OptionError(
                (), "no age sample enters the likelihood. Give numbers aged in aged.csv."
            )
        self.sampled = sampled
        """(fleet, year): the catches whose ages enter the likelihood."""
        ages, first = self.ages[:, None], np.array(list(self.first_ages.values()))
        self.fitted_ages = (ages >= first) & (ages <= self.oldest_age) & sampled.any(axis=1)
        """(age, fleet)."""
        self.fitted_cells = self.fitted_ages @ sampled
        """(age, year of the data)."""
        self.fitted_fleets = [name for i, name in enumerate(self.fleets) if sampled[i].any()]
        for name in self.fitted_fleets:
            self._check_selectivity(name)

    def _check_surveys(self) -> None:
        for name, survey in self.options.surveys.items():
            if survey.fleet:
                key, kind = ("surveys", name, "fleet"), "fleet with fitted ages called"
                require_name(key, kind, survey.fleet, self.fitted_fleets)
            if survey.availability and not survey.availability(self.ages[: self.oldest + 1]).any():
                cause = f"must be above 0 at some age up to {self.oldest_age}"
                raise OptionError(("surveys", name, "availability"), cause)

    def _check_selectivity(self, name: str) -> None:
        selectivity, key = self.fleets[name].selectivity, ("fleets", name, "selectivity")
        fitted = self.ages[within(self.ages, (self.first_ages[name], self.oldest_age - 1))]
        for span in selectivity.groups:
            if not within(fitted, span).any() or span[1] >= self.oldest_age:
                cause = f"{list(span)} must lie within the fitted ages {fitted[0]} to {fitted[-1]}"
                raise OptionError((*key, "groups"), cause)
        if selectivity.slope_from is not None:
            _age((*key, "slope_from"), selectivity.slope_from, fitted, default=0)
        if selectivity.slope_as:
            own = [other for other in self.fitted_fleets if self.has_own_slope(other)]
            require_name((*key, "slope_as"), "fleet with a slope called", selectivity.slope_as, own)
        if selectivity.slope and selectivity.slope.limits((0, 0))[1] >= self.steepest(name):
            cause = f"must be below {self.steepest(name):.4g}, or selectivity is not positive"
            raise OptionError((*key, "slope"), cause)

    def has_own_slope(self, name: str) -> bool:
        selectivity = self.fleets[name].selectivity
        return selectivity.slope_from is not None and not selectivity.slope_as

    def steepest(self, name: str) -> float:
        """The slope at which a fleet, or one that shares its slope, would select nothing."""
        sharing = [
            f.selectivity for n, f in self.fleets.items() if name in (n, f.selectivity.slope_as)
        ]
        return 1 / (self.oldest_age - min(s.slope_from or 0 for s in sharing))


def _age(
    key: str | tuple[str, ...], age: int | None, allowed: Ints | Sequence[int], default: int
) -> int:
    if not len(allowed):
        raise OptionError(key, "the data have too few ages")
    if age is not None and age not in allowed:
        raise OptionError(key, f"is {age}, but must be one of {', '.join(map(str, allowed))}")
    return int(allowed[default]) if age is None else age
