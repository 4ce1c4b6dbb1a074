"""The production model as an estimator: what it needs, and what it makes of other data."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from estimators.contract import Estimator, Fits, Request, Start, by_prefix
from estimators.parts.usage import require_annual
from estimators.production.design import Design
from estimators.production.options import USUAL_PRIORS, ProductionOptions
from stocks import in_biomass
from stocks.choices import Choices, Driver
from stocks.data import Axes, Data
from stocks.errors import Caution, MinorCaution, OptionError, some, spans
from stocks.options import Unused
from stocks.production import CHOICES
from stocks.splits import Split
from stocks.statistics import Statistic

_FEWEST_CATCHES, _FEWEST_ESTIMATES = 5, 3


class Production(ProductionOptions, Estimator):
    title: ClassVar = "production model"
    operating_model: ClassVar = "production"
    driver: ClassVar = Driver.F
    screens_draws: ClassVar = True
    tells_apart: ClassVar = frozenset({Split.UNIT})
    summed: ClassVar = frozenset({"catch", "catch_at_age", "catch_weight", "stock_weight"})

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"surveys"})

    def sees(self, data: Data) -> Data:
        return in_biomass.in_biomass(self.data(data.as_measured()))

    def choices(self, data: Data) -> Choices:
        return CHOICES

    def check(self, data: Data) -> Axes:
        require_annual(data)
        if not ((data.catch_in_weight or data.catch).total[0] > 0).sum() >= _FEWEST_CATCHES:
            cause = f"needs the whole catch of {_FEWEST_CATCHES} or more years, all in one unit"
            raise OptionError((), cause)
        surveys = data.surveys
        if np.bincount(surveys.survey[surveys.estimate[0] > 0]).max(initial=0) < _FEWEST_ESTIMATES:
            cause = f"needs an index of biomass with {_FEWEST_ESTIMATES} or more estimates"
            raise OptionError((), f"{cause}. A survey of one age is none.")
        return Design(self, data).axes

    def reads(self, data: Data) -> frozenset[str]:
        return self.summed | {"surveys"}

    def of_view(self, data: Data) -> Iterator[Caution]:
        lost = in_biomass.left_out(data)
        of_recruits = in_biomass.of_one_age(in_biomass.in_one_area(data))[lost.survey]
        for rows, why in (
            (of_recruits, "are of one age, and so no index of the biomass that is fished"),
            (
                ~of_recruits,
                "are not lognormal, or do not fit the ages that are summed in other years",
            ),
        ):
            if where := lost.in_words(rows):
                yield MinorCaution(f"leaves out estimates of {where}, which {why}.", "")
        if names := in_biomass.unweighed(data):
            yield Caution(
                f"takes {some(names, between=', ')} to follow biomass, though it is of numbers.",
                "If it is of biomass, say so in the column unit of surveys.csv.",
            )

    def cautions(self, data: Data) -> Iterator[Caution]:
        catch = (data.catch_in_weight or data.catch).total[0, 0, 0, 0]
        if len(years := data.years[np.isnan(catch) & (data.years <= data.last_year)]):
            yield MinorCaution(f"lacks some of the catch of {spans(years)}, and estimates it.", "")

    def notes(self, data: Data) -> Iterator[str]:
        if not data.catch_in_weight:
            yield "has its biomass in numbers, since the data have no weights"

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        design = Design(self, data)
        bears = design.bearing(np.zeros(len(design.names), bool))
        for name, rows in by_prefix(design.prior_names[: len(bears)]).items():
            if not bears[rows].any():
                yield Unused([("priors", name)], "all that it bears on is fixed")
        for name, prior in self.priors.items():
            if not prior and name.partition("[")[0] not in USUAL_PRIORS:
                yield Unused([("priors", name)], "there is no such prior to take away")
        yield Unused(["data.ages_from_lengths"], "this model fits no ages")

    def aic_basis(self, data: Data, fit: Fits) -> object:
        """Its objective leaves out no constant, but holds its priors."""
        design = Design(self, data)
        return [one.tolist() for one in design.priors(np.zeros(len(design.names), bool))[1:]]

    def fit(self, data: Data, request: Request) -> Fits:
        # These are imported here because numba is slow to load, and checking a trial needs none.
        from estimators.production.fitting import Fitting

        design = Design(self, data := self.sees(data))

        def refit(changed: Data, own: Request) -> Fits:
            return Fitting(design, changed, own, self.max_evaluations).run()

        if not request.checks:
            return refit(data, request)
        from estimators.production import acceptance

        yearly = tuple(dict.fromkeys((*request.trajectories, *acceptance.RATIOS.values())))
        fits = refit(data, replace(request, trajectories=yearly))
        with np.errstate(all="ignore"):
            return replace(fits, checks=acceptance.checks(refit, data, fits))

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        """Each refit guesses its states from its own data."""
        if not fit.converged[0] or fit.parameters.names != Design(self, self.sees(typical)).names:
            fit = self.fit(typical, Request(statistics, details=True))
        return fit.start()
