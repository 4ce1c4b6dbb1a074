"""Where an operating model's truths come from: a fit, its Hessian, its posterior, or refits."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from estimators.contract import Estimator, Fits, Request
from estimators.parts.options.ages import Mortality
from operating_models import survey_floors
from operating_models.bootstrap import Bootstrap
from operating_models.chance.stock_recruit import without_a_curve_that_never_bends
from operating_models.contract import OperatingModel
from operating_models.design import past
from operating_models.options.simulation import Simulation
from operating_models.scenarios.biology import changed_mortality
from operating_models.streams import Streams
from stocks.choices import Driver
from stocks.data import Data, Flags, Floats, Ints
from stocks.description import Description
from stocks.errors import OptionError
from stocks.options import in_years
from stocks.pooling import pooled
from stocks.population import Population, Series
from stocks.statistics import Statistic, evaluate
from stocks.status import Status

MAX_DRAWS = 200
_MOST_EXCESS = 3.0
"""Of a screened draw's objective over what the Hessian foretold: it is 20 times less likely."""
_CLIPPED_FROM = 50
"""With many parameters near their bounds, hardly any normal draw is within them all."""

_ERRORS = (
    *("additional_cv", "catch_sd", "sample_weight", "dispersion", "catch_sd_at_age"),
    *("catch_error", "catch_correlation", "survey_sd", "survey_cv_factor", "survey_correlation"),
)


class Truths(NamedTuple):
    source: Description
    """That of the fit itself where none was found."""
    found: Flags
    draws: Ints

    @classmethod
    def alike(cls, source: Description, count: int) -> "Truths":
        return cls(source.repeat(count), np.ones(count, bool), np.ones(count, int))


class Conditioning(NamedTuple):
    estimator: Estimator
    fit: Fits
    data: Data
    statistics: tuple[Statistic, ...]
    """The trial's, so that refits share its compiled model."""
    posterior: Floats | None = None
    first: Population | None = None
    """If this is a refit under another M, the fit to the data as they are."""

    def under(self, model: Simulation, refit: Fits | None = None) -> "Conditioning":
        """Refitted to the real data under the model's changes to the past, unless that is done."""
        estimator, first = self.estimator, None
        if estimator.can_be_rescaled:
            usual = estimator.outline(self.data)
            mortality = changed_mortality(usual, model, usual.years)
            catch = in_years(model.unreported or 1.0, usual.years) * np.ones(len(usual.years))
            estimator = estimator.rescaled(self.data, mortality, catch)
            refit = refit or estimator.fit(self.data, Request(self.statistics))
            return self._replace(estimator=estimator, fit=refit)
        data = past.revised(model, self.data, self.fit.population)
        if past.Change.MORTALITY in past.changes(model, self.data).values():
            view = estimator.data.model_copy(update={"mortality_factor": None})
            of_the_data = {"mortality": Mortality.model_validate("data"), "data": view}
            estimator, first = estimator.model_copy(update=of_the_data), self.fit.population
        refit = refit or estimator.fit(data, Request(self.statistics, details=True))
        return Conditioning(estimator, refit, data, self.statistics, first=first)

    @property
    def has_covariance(self) -> bool:
        if not self.estimator.is_refitted:
            return not self.estimator.why_not_drawn
        return self.fit.start().inverse_hessian is not None

    def truths(self, model: OperatingModel, streams: Streams) -> Truths:
        """A truth that breaks the acceptance rule is drawn again. A refit that fails is not."""
        count = len(streams.replicates)
        if model.parameters == "estimate":
            return Truths.alike(self.described(self.fit.population, model), count)
        if not self.estimator.is_refitted:
            return self._own_draws(model, streams)
        population = self.fit.population.repeat(count)
        found, draws, rows = np.zeros(count, bool), np.zeros(count, int), np.arange(count)
        for attempt in range(MAX_DRAWS):
            own = streams.take(rows).within("conditioning", attempt)
            if model.parameters == "hessian":
                drawn, accepted, failed = self._normal(own, clipped=attempt >= _CLIPPED_FROM)
            else:
                draw = self._refit if model.parameters == "bootstrap" else self._sampled
                drawn, accepted, failed = draw(own)
            if model.accept:
                accepted &= model.accept.passes(evaluate([model.accept], drawn)[:, 0])
            population.put(rows[accepted], drawn.take(accepted))
            found[rows[accepted]], draws[rows] = True, attempt + 1
            rows = rows[~accepted & ~failed]
            if not len(rows):
                break
        return Truths(self.described(population, model), found, draws)

    def _own_draws(self, model: OperatingModel, streams: Streams) -> Truths:
        from operating_models.samplers import normals

        draws = np.ones(len(streams.replicates), int)

        def drawn(rows: Ints) -> Description:
            def standard(labels: Sequence[object]) -> Floats:
                found = np.empty((len(rows), len(labels)))
                for attempt in np.unique(draws[rows]).tolist():
                    own = streams.take(rows[draws[rows] == attempt]).within(
                        "conditioning", attempt - 1
                    )
                    found[draws[rows] == attempt] = normals(own.keys("parameters", labels))
                return found

            return self.estimator.own_draws(standard)

        every = rows = np.arange(len(draws))
        while model.accept and len(rows):
            rows = rows[~model.accept.passes(evaluate([model.accept], drawn(rows).estimates)[:, 0])]
            if draws[rows].max(initial=0) == MAX_DRAWS:
                break
            draws[rows] += 1
        return Truths(drawn(every), ~np.isin(every, rows) | (not model.accept), draws)

    @property
    def _fitted_data(self) -> Data:
        is_ageless = self.data.catch_in_weight and not self.data.catch_at_age
        if is_ageless or not self.fit.population.choices.has_ages:
            return self.estimator.sees(self.data)
        return pooled(self.data, self.estimator.tells_apart)

    def described(self, population: Population, model: OperatingModel) -> Description:
        return self.estimator.describe(self._completed(population, model), self._fitted_data)

    def _completed(self, population: Population, model: OperatingModel) -> Population:
        """The fit, or truths drawn from it, with a stand-in for what the data leave in doubt."""
        population = self._with_assumed_recruits(population)
        if self.first:
            population = past.with_first_mortality(population, self.first)
        is_fish = self.estimator.driver is Driver.F and population.choices.has_ages
        if not (isinstance(model, Simulation) and is_fish):
            return population
        if model.future and not model.recruit_curve.form:
            population = without_a_curve_that_never_bends(population, self.fit.population)
        return survey_floors.floored(population, self._fitted_data.surveys, self.survey_floors)

    @property
    def survey_floors(self) -> Floats:
        surveys = self._fitted_data.surveys
        estimated = {name: self.fit.parameters.survey_sds(name) for name in surveys.names}
        return survey_floors.floors(surveys, estimated)

    def _with_assumed_recruits(self, population: Population) -> Population:
        """Those that no data inform are flagged, so that no others are drawn like them.

        A fish VPA leaves them at its start, so they are set to the geometric mean of recent ones.
        """
        if not self.fit.equal_fits or "recruits" not in population:
            return population
        informed = np.isfinite(self.fit.values("recruits", "stock", "year")[0]).all(axis=0)
        assumed = ~informed & np.isfinite(population.values("recruits", "stock", "year")[0, 0])
        if not assumed.any() or informed.sum() < 2:
            return population
        flags = np.tile(1.0 * assumed, (population.replicates, 1))
        changes = {"recruits_assumed": Series(("year",), flags)}
        if self.estimator.driver is Driver.F and not population.choices.births:
            dims, numbers = population["numbers"]
            typical = np.array(
                [
                    geometric_mean(one[informed, 0][-population.choices.recent_steps :])
                    for one in numbers
                ]
            )
            factor = np.ones(numbers.shape)
            for year in np.flatnonzero(assumed):
                cohort = np.eye(len(assumed), numbers.shape[2], -int(year), bool)
                factor[:, cohort] = (typical / numbers[:, year, 0])[:, None]
            changes["numbers"] = Series(dims, numbers * factor)
        return population.with_series(changes)

    def obstacle(self, model: OperatingModel) -> str:
        """Why the fit, now that it is known, can give no truths; empty if it can."""
        if not self.fit.converged[0]:
            cause = "".join(self.fit.messages) or f"{Status(self.fit.status[0]).words}."
            return f"'{model.condition_on}' did not converge on the real data: {cause}"
        if model.parameters == "hessian" and not self.has_covariance:
            return f"the Hessian of '{model.condition_on}' is not positive definite."
        return ""

    def check(self, model: OperatingModel) -> None:
        """Raise OptionError if the fit cannot give what is asked."""
        if obstacle := self.obstacle(model):
            raise OptionError("condition_on", obstacle)
        if model.accept and np.isnan(evaluate([model.accept], self.fit.population)).any():
            raise OptionError("accept", f"'{model.condition_on}' does not estimate this statistic")

    def _refit(self, streams: Streams) -> tuple[Population, Flags, Flags]:
        fitted = self.fit.population.repeat(len(streams.replicates))
        _, data = Bootstrap().simulate(Description.of(fitted), self.data, streams)
        fits = self.estimator.fit(
            data, Request(self.statistics, replace(self.fit.start(), is_unidentifiable=False))
        )
        return _with_errors_of(fitted, fits.population), fits.converged, ~fits.converged

    def _normal(
        self, streams: Streams, *, clipped: bool = False
    ) -> tuple[Population, Flags, Flags]:
        """A draw outside the bounds is refused, so the normal is truncated, unless it is `clipped`.

        A parameter that the fit has on a bound stays there, and the others are drawn given that.
        """
        from operating_models.samplers import normals, transform
        from stocks.arrays import dense, total

        parameters, start = self.fit.parameters, self.fit.start()
        assert start.inverse_hessian is not None
        varies = np.diag(start.inverse_hessian) > 0
        held, free = (
            np.flatnonzero(varies & one)
            for one in (parameters.on_bound[0], ~parameters.on_bound[0])
        )
        order = np.append(held, free)
        lower = np.linalg.cholesky(start.inverse_hessian[np.ix_(order, order)])
        root = np.zeros_like(start.inverse_hessian)
        root[np.ix_(free, free)] = lower[len(held) :, len(held) :]
        standard = normals(streams.keys("parameters", parameters.names))
        values = start.values + transform(standard, dense(root.T))
        most_rise = np.full(len(values), np.inf)
        if self.estimator.screens_draws:
            most_rise = total(standard[:, free] ** 2) / 2 + _MOST_EXCESS
        values = values.clip(parameters.lower, parameters.upper) if clipped else values
        return self._at(values, streams, most_rise)

    def _sampled(self, streams: Streams) -> tuple[Population, Flags, Flags]:
        assert self.posterior is not None
        rows = streams.keys("posterior", [""])[:, 0] % len(self.posterior)
        return self._at(self.posterior[rows], streams)

    def _at(
        self, values: Floats, streams: Streams, most_rise: Floats | float = np.inf
    ) -> tuple[Population, Flags, Flags]:
        """With draws of any states, and of any errors in the data that the fit takes as known.

        One is refused if its objective is above the fit's by `most_rise`.
        """
        from operating_models.samplers import normals

        def standard(labels: Sequence[object]) -> Floats:
            return normals(streams.keys("states", labels))

        parameters = self.fit.parameters
        inside = ((values >= parameters.lower) & (values <= parameters.upper)).all(axis=1)
        start = parameters.drawn(values, standard)
        request = Request(self.statistics, start, optimise=False, normals=standard)
        fits = self.estimator.fit(self.data.repeat(len(values)), request)
        is_likely = np.isfinite(fits.objective) & (fits.objective - self.fit.objective < most_rise)
        return fits.population, inside & is_likely, np.zeros_like(inside)


def _with_errors_of(real: Population, refitted: Population) -> Population:
    """Resampled data hold the real noise and more, so their variances and weights are not kept."""
    kept = {name: real[name] for name in _ERRORS if name in real and name in refitted}
    if "area_concentration" in real:
        dims, own = refitted["area_concentration"]
        total = real["area_concentration"].values.sum(axis=-1, keepdims=True)
        kept["area_concentration"] = Series(dims, own * total / own.sum(axis=-1, keepdims=True))
    return refitted.with_series(kept)
