"""The axes and samples of a statistical catch-at-age fit.

Arrays of fisheries are (year, stock, sex, slot). A slot is a fleet in one of a stock's areas, and
every stock has as many slots as the one with most areas, so that all can be computed together.
"""

from typing import Any, NamedTuple

import numpy as np

from estimators.parts.usage import require_annual
from estimators.whale_scaa.options import SEXES, Fleet, Shared, WhaleScaaOptions
from stocks.ages import single_ages
from stocks.data import HITS, Data, Ints, within
from stocks.errors import OptionError, require_name


class Curve(NamedTuple):
    """The fisheries that share one vulnerability curve. "" stands for all."""

    fleet: str
    place: str
    sex: str


class Design:
    """Raises OptionError where the options do not suit the data."""

    untraced = ("sampled", "curves")

    def __init__(self, options: WhaleScaaOptions, data: Data) -> None:
        self.options, self.data = options, data
        remedy = ', though model = "fish_scaa" can'
        options.require_plain_surveys(data, remedy)
        if options.mortality.form == "data":
            raise OptionError("mortality", f"cannot take it from the data{remedy}")
        if options.maturity is None:
            raise OptionError("maturity", "is required")
        self.maturity = options.maturity
        self.stocks = list(data.stock_areas)
        self._settle_axes(data)
        self._settle_fleets(data)
        self.stock_of = data.stock_of_area
        self._position = np.array(
            [(self.stock_of[:i] == s).sum() for i, s in enumerate(self.stock_of)]
        )
        self._width = self._position.max() + 1
        self.shape = (
            len(data.years),
            len(self.stocks),
            len(data.sexes),
            len(data.fleets) * self._width,
        )
        self._settle_samples(data)
        self._settle_deviations(data)
        self._check_covariates(data)
        options.mortality.check_trend(self.years)

    def owners(self, what: Shared) -> list[str]:
        """The stocks with a value of their own, or "" for one that is shared."""
        return [""] if what in self.options.share or not self.data.stocks else self.stocks

    def cell(self, fleet: Any, area: Any, sex: Any, year: Ints) -> tuple[Ints, ...]:
        """Where fisheries are in an array of `shape`, from their positions on the data's axes."""
        return year, self.stock_of[area], sex, fleet * self._width + self._position[area]

    def every_cell(self) -> tuple[Ints, ...]:
        """An index that takes such an array to (fleet, area, sex, year)."""
        data = self.data
        return self.cell(
            *np.indices([len(a) for a in (data.fleets, data.areas, data.sexes, data.years)])
        )

    def curve(self, fleet: int, area: int, sex: int) -> Curve:
        name = self.data.fleets[fleet]
        name = self.options.fleets.get(name, Fleet()).like or name
        options = self.fleets[name]
        place = self.data.areas[area] if options.by_area else self.stocks[self.stock_of[area]]
        return Curve(
            name,
            place if len(self.data.areas) > 1 else "",
            self.data.sexes[sex] if options.by_sex and len(self.data.sexes) > 1 else "",
        )

    def periods(self, curve: Curve) -> list[int]:
        """The years from which it has a new peak."""
        years = sorted(self.sampled[curve])
        return years if self.fleets[curve.fleet].drift_sd else years[:1]

    def _check_covariates(self, data: Data) -> None:
        for name, effects in self.options.covariates.items():
            if not data.covariates:
                raise OptionError("covariates", "the data have none. Give them in covariates.csv.")
            require_name(("covariates", name), "covariate", name, data.covariates)
            if effects.any and len(set(data.covariates[name].since(self.years[0]))) < 2:
                cause = f"does not vary in the model's years, {self.years[0]} to {self.years[-1]}"
                raise OptionError(("covariates", name), cause)

    def _settle_deviations(self, data: Data) -> None:
        growth, surveys = self.options.growth, data.surveys
        start = data.years[1] if growth.walk_from is None else growth.walk_from
        walks = bool(growth.walk_sd and data.lengths)
        self.walking = (self.years >= max(start, self.years[1])) & walks
        """The years into which the growth rate steps."""
        surveyed = np.zeros((len(data.years), len(data.areas)), bool)
        surveyed[np.searchsorted(data.years, surveys.year), surveys.area] = True
        together = self.stock_of[:, None] == self.stock_of
        varies = (together.sum(axis=0) > 1) & bool(self.options.area_share_sd)
        self.deviating = surveyed @ together & varies
        """(data year, area). Shares deviate only when their stock is surveyed."""
        self.curves = [c for c in sorted(self.sampled) if self.fleets[c.fleet].form != "uniform"]
        """Those that have parameters."""

    def _settle_axes(self, data: Data) -> None:
        options = self.options
        require_annual(data)
        if not len(data.ages):
            raise OptionError(
                (), "needs ages, in catch_at_age.csv or age_at_length.csv, or from sampling.ages"
            )
        if data.sexes not in (SEXES, ("all",)):
            raise OptionError((), "needs catches of both sexes, or not split by sex")
        if options.mortality.sexes == SEXES != data.sexes:
            raise OptionError("mortality", "can differ by sex only if catch.csv is split by sex")
        first = int(data.years[0]) if options.first_year is None else options.first_year
        if not 0 <= data.years[0] - first <= 500:
            raise OptionError("first_year", f"must be {data.years[0]} or up to 500 years earlier")
        self.years = np.arange(first, data.years[-1] + 1)
        self.lead = len(self.years) - len(data.years)
        self.ages = np.arange((options.plus_age or single_ages(data.ages)[-1, -1]) + 1)
        if self.maturity.first > self.ages[-1]:
            raise OptionError(("maturity", "first"), "is beyond the plus group")
        classes = data.ages[within(data.ages, options.ages)] if options.ages else data.ages
        self.classes = classes[
            single_ages(data.ages)[np.isin(data.ages, classes), 0] <= self.ages[-1]
        ]
        """Of ages as read, after pooling. None lies beyond the model's own plus group."""
        if len(self.classes) < 2:
            raise OptionError(
                "ages", f"must cover two of the ages {data.ages[0]} to {data.ages[-1]}"
            )
        self.axes = data.axes | {"sex": np.array(data.sexes), "year": self.years, "age": self.ages}
        self.axes["hits"] = HITS
        if data.lengths:
            self.axes["length"] = data.lengths.classes

    def _settle_fleets(self, data: Data) -> None:
        options = self.options
        for name, survey in options.surveys.items():
            if survey.fleet:
                require_name(("surveys", name, "fleet"), "fleet", survey.fleet, data.fleets)
        given = {name: options.fleets.get(name, Fleet()) for name in data.fleets}
        for name, fleet in options.fleets.items():
            require_name(("fleets", name), "fleet", name, data.fleets)
            if fleet.like:
                own = [other for other in given if not given[other].like]
                require_name(
                    ("fleets", name, "like"), "fleet with its own curves called", fleet.like, own
                )
            if fleet.over == "length" and not data.lengths:
                raise OptionError(("fleets", name, "over"), "the data have no lengths")
            for sex in fleet.lengths:
                require_name(("fleets", name, "lengths"), "sex", sex, data.sexes)
        self.fleets = {name: given[fleet.like or name] for name, fleet in given.items()}
        """The options that set each fleet's curves."""
        self.by_length = np.array(
            [bool(data.lengths) and f.over != "age" for f in self.fleets.values()]
        )

    def _settle_samples(self, data: Data) -> None:
        lengths = data.lengths
        if lengths and len(lengths.classes) < 2:
            raise OptionError((), "needs at least two length classes")
        self.length_year = np.searchsorted(data.years, lengths.year)
        aged = np.zeros((len(data.fleets), len(data.areas), len(data.years)), bool)
        if data.catch_at_age:
            aged[:] = (data.catch_at_age.aged > 0).any(axis=0)
        aged[lengths.fleet, lengths.area, self.length_year] = False
        self.age_samples = np.nonzero(aged)
        """Fleet, area and year of plain age compositions, used only where there are no lengths."""
        self.sampled: dict[Curve, set[int]] = {}
        """The years in which each curve has samples."""
        plain = [(f, a, s, y) for f, a, y in np.argwhere(aged) for s in range(len(data.sexes))]
        measured = zip(lengths.fleet, lengths.area, lengths.sex, self.length_year, strict=True)
        for fleet, area, sex, year in [*plain, *measured]:
            self.sampled.setdefault(self.curve(fleet, area, sex), set()).add(int(data.years[year]))
