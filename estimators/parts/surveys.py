"""The fit to abundance estimates (Butterworth et al. 1999, eqs 9-12; the sei model, 6.1-6.5)."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from estimators.contract import Fitted
from estimators.engine.model import Block, Term, Values
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.options.surveys import Survey, Tuning
from stocks.data import Data, Floats
from stocks.options import Parameter
from stocks.population import Array, Series
from stocks.surveys import Form

_WIDE = (1e-20, 1e20)
_LEAST_SD = 0.05
"""Of a survey that states no CV, whose variance is estimated."""
_JOIN = 30
"""The slope, per animal, of the logistic that joins the halves of a minimum's likelihood."""


class SurveyInputs(NamedTuple):
    present: Array
    estimate: Array
    log_estimate: Array
    prior_error: Array
    whitening: Array
    """Of the correlated estimates, if there are any and their variance is not estimated."""


class SurveyState(NamedTuple):
    log_expected: Array
    residual: Array
    """Of the logarithm; zero where the estimate is missing."""
    sd: Array


class Misfit(NamedTuple):
    """The negative log-likelihood of each estimate, in two parts."""

    fit: Array
    spread: Array
    """What a variance beyond the stated CV adds. It counts only where that is estimated."""


class SurveyFit:
    untraced = ("options", "fixed")

    def __init__(self, options: Tuning, data: Data) -> None:
        self.surveys = surveys = data.surveys
        self.areas = np.where(surveys.stock == "", surveys.area_names(data.areas), surveys.stock)
        by_survey = [options.surveys.get(name, Survey()) for name in surveys.names]
        self._by_area = np.array([survey.by_area for survey in by_survey])
        # An index is a survey, or one area of it, that has a catchability of its own.
        cells = np.arange(len(by_survey))[:, None] * len(data.areas)
        cells = cells + np.outer(self._by_area, range(len(data.areas)))
        indices, self._index_of = np.unique(cells, return_inverse=True)
        owner, area = np.divmod(indices, len(data.areas))
        self.index = self._index_of[surveys.survey, surveys.area]
        self.options = [by_survey[i] for i in owner]
        self.belongs = np.eye(len(indices))[self.index]
        self._owner = owner
        labels = [
            f"{surveys.names[i]}, {data.areas[a]}" if self._by_area[i] else surveys.names[i]
            for i, a in zip(owner, area, strict=True)
        ]
        limits = [
            survey.scale(absolute).limits(_WIDE)
            for survey, absolute in zip(self.options, surveys.absolute[owner], strict=True)
        ]
        lower, upper = np.log(limits).T
        self.fixed = lower == upper
        self._bounds = (
            lower + self.fixed * np.log(options.detection),
            upper + self.fixed * np.log(options.detection),
        )
        self._priors = {
            i: one.prior for i, one in enumerate(self.options) if one.prior and not self.fixed[i]
        }
        self._given = 1.0 * (self.fixed | [one.prior is not None for one in self.options])
        self._limited, self._joint = surveys.limit > 0, surveys.correlated
        self._log_coverage = np.log(surveys.coverage)
        powers = {name: survey.power for name, survey in zip(surveys.names, by_survey, strict=True)}
        self._power = _BySurvey("survey_power", powers, (0.1, 5.0), start=1.0)
        extras = {
            name: survey.additional_cv
            for name, survey in zip(surveys.names, by_survey, strict=True)
        }
        self._aged = surveys.form == Form.AGED
        self._cv = np.where(self._aged, 1.0, surveys.cv)
        unstated = [surveys.names[i] for i in np.unique(surveys.survey[self._cv == 0])]
        for name in unstated:
            if (extras[name] or options.additional_cv).value == 0:
                extras[name] = Parameter(bounds=(_LEAST_SD, 3.0))
        least, start = (_LEAST_SD, 0.25) if unstated else (0.0, 0.01)
        self._variance = _BySurvey(
            "additional_variance", extras, (least, 3.0), start, options.additional_cv, exponent=2
        )
        self.blocks = [
            Block("log_catchability", 0.0, self._bounds, labels=labels),
            *self._power.blocks,
            *self._variance.blocks,
        ]

    def observations(self, data: Data) -> dict[str, Floats]:
        return {"estimate": data.surveys.estimate, "prior_error": data.surveys.prior_error}

    def log_levels(self, data: Data) -> Floats:
        """The abundance that each estimate suggests; NaN if its catchability is unknown."""
        priors = [np.log(one.prior.median) if one.prior else np.nan for one in self.options]
        log_q = np.where(self.fixed, self._bounds[0], priors)[self.index]
        return (self._log_estimates(data) - log_q) / self._power.start[self.surveys.survey]

    def log_abundance(self, data: Data) -> Floats:
        return _mean(self.log_levels(data), self.fixed[self.index] | ~self.fixed.any())

    def guess(self, data: Data, log_abundance: Floats) -> Floats:
        """Log catchabilities, from abundance by replicate, or by replicate and estimate."""
        expected = (
            log_abundance.reshape(len(log_abundance), -1) * self._power.start[self.surveys.survey]
        )
        scaled = self._log_estimates(data) - expected
        return np.nan_to_num(np.stack([_mean(scaled, own > 0) for own in self.belongs.T], axis=1))

    def _log_estimates(self, data: Data) -> Floats:
        counted = self.surveys.form == Form.SIGHTINGS
        estimates = (data.surveys.estimate + 0.5 * counted) / self.surveys.coverage
        return np.log(np.where(self._aged, np.nan, np.maximum(estimates, self.surveys.limit)))

    def inputs(self, observations: Values) -> SurveyInputs:
        present = ~jnp.isnan(observations["estimate"])
        estimate = jnp.where(present, observations["estimate"], 1.0)
        whitening = None
        if len(self._joint) and not self._variance.blocks:
            whitening = self._whitening(present, self._sd({}))
        log_estimate = jnp.log(jnp.where(estimate > 0, estimate, _or_one(self.surveys.limit)))
        return SurveyInputs(present, estimate, log_estimate, observations["prior_error"], whitening)

    def state(self, values: Values, inputs: SurveyInputs, log_surveyed: Array) -> SurveyState:
        log_q = (self.belongs * values["log_catchability"]).sum(axis=1)
        power = self._power(values)[self.surveys.survey]
        log_expected = log_q + power * log_surveyed + self._log_coverage
        if self._aged.any():
            rows, sample = np.flatnonzero(self._aged), self.surveys.samples
            pairs = jnp.stack([inputs.estimate[rows], jnp.exp(log_surveyed[rows])], axis=1)
            size, total = jax.ops.segment_sum(pairs, sample, sample.max() + 1).T
            log_expected = log_expected.at[rows].set(
                log_surveyed[rows] + jnp.log(_or_one(size) / total)[sample]
            )
        residual = jnp.where(inputs.present, inputs.log_estimate - log_expected, 0.0)
        return SurveyState(log_expected, residual, self._sd(values))

    def _sd(self, values: Values) -> Array:
        share = self.surveys.additional_share
        return jnp.sqrt(self._cv**2 + self._variance(values)[self.surveys.survey] * share)

    def terms(self, values: Values, inputs: SurveyInputs, state: SurveyState) -> list[Term]:
        names = [
            f"survey {'ages ' * aged}{self.surveys.names[i]}"
            for i, aged in zip(self.surveys.survey, self._aged.tolist(), strict=True)
        ]
        terms = [Term(names, self.misfit(inputs, state), self.areas.tolist())]
        for i, prior in self._priors.items():
            centre = jnp.log(prior.median) + prior.cv * inputs.prior_error[self._owner[i]]
            misfit = likelihoods.normal(values["log_catchability"][i] - centre, prior.cv)
            terms.append(Term("catchability prior", misfit))
        return terms

    def misfit(self, inputs: SurveyInputs, state: SurveyState) -> Array:
        """Of each estimate, by the likelihood of its kind."""
        surveys = self.surveys
        kinds = (
            (self._limited, self._censored),
            (self._aged, self._age_sample),
            (surveys.form == Form.MINIMUM, self._minimum),
            (surveys.form == Form.SIGHTINGS, self._sightings),
            (np.isin(np.arange(len(surveys.year)), self._joint), self._correlated),
        )
        fit, spread = self._lognormal(inputs, state)
        for rows, likelihood in kinds:
            if rows.any():
                own = likelihood(inputs, state)
                fit, spread = jnp.where(rows, own.fit, fit), jnp.where(rows, own.spread, spread)
        estimated = self._variance.estimated[surveys.survey]
        return inputs.present * (fit + estimated * spread if estimated.any() else fit)

    def _lognormal(self, inputs: SurveyInputs, state: SurveyState) -> Misfit:
        spread = jnp.log(state.sd / _or_one(self._cv))
        return Misfit(likelihoods.normal(state.residual, state.sd), spread)

    def _censored(self, inputs: SurveyInputs, state: SurveyState) -> Misfit:
        """A zero stands for any value below the survey's limit."""
        (fit, spread), rows = self._lognormal(inputs, state), np.flatnonzero(self._limited)
        zero = inputs.estimate[rows] == 0
        below = likelihoods.below(state.residual[rows], state.sd[rows])
        fit = fit.at[rows].set(jnp.where(zero, below, fit[rows]))
        return Misfit(fit, jnp.asarray(spread).at[rows].multiply(~zero))

    def _age_sample(self, inputs: SurveyInputs, state: SurveyState) -> Misfit:
        """Poisson counts whose expected total is their own are multinomial."""
        return Misfit(likelihoods.poisson(inputs.estimate, jnp.exp(state.log_expected)), 0.0)

    def _minimum(self, inputs: SurveyInputs, state: SurveyState) -> Misfit:
        """Lognormal while abundance is below the estimate, and flat above."""
        fit, spread = self._lognormal(inputs, state)
        is_below = jax.nn.sigmoid(_JOIN * (inputs.estimate - jnp.exp(state.log_expected)))
        return Misfit(fit * is_below, spread)

    def _sightings(self, inputs: SurveyInputs, state: SurveyState) -> Misfit:
        """Negative binomial, with the CV as overdispersion."""
        seen = (self.surveys.form == Form.SIGHTINGS) * inputs.estimate
        fit = likelihoods.negative_binomial(seen, jnp.exp(state.log_expected), state.sd**2)
        scale = likelihoods.negative_binomial_scale
        return Misfit(fit, scale(seen, state.sd**2) - scale(seen, self.surveys.cv**2))

    def _correlated(self, inputs: SurveyInputs, state: SurveyState) -> Misfit:
        """Multivariate lognormal. Each estimate has its own row of the quadratic form."""
        rows, whitening = self._joint, inputs.whitening
        if whitening is None:
            whitening = self._whitening(inputs.present, state.sd)
        residual, none = state.residual[rows], jnp.zeros_like(state.residual)
        fit = 0.5 * residual * ((whitening @ residual) @ whitening)
        spread = -jnp.log(jnp.diag(whitening) * self.surveys.cv[rows])
        return Misfit(none.at[rows].set(fit), none.at[rows].set(spread))

    def _whitening(self, present: Array, sd: Array) -> Array:
        """The inverse Cholesky factor of the covariance, with missing estimates set apart."""
        rows = self._joint
        between = self.surveys.covariance[np.ix_(rows, rows)] * jnp.outer(
            present[rows], present[rows]
        )
        root = jnp.linalg.cholesky(between + jnp.diag(sd[rows] ** 2))
        return solve_triangular(root, jnp.eye(len(rows)), lower=True)

    def limits(self, inputs: SurveyInputs) -> dict[Limit, Array]:
        zeros = inputs.present & (inputs.estimate == 0) & self._limited
        return {Limit.ZERO_INDEX: zeros}

    def residual_sd(self, inputs: SurveyInputs, state: SurveyState) -> Array:
        return jnp.std(self._standardised(inputs, state), where=inputs.present)

    def _standardised(self, inputs: SurveyInputs, state: SurveyState) -> Array:
        form, standard = self.surveys.form, state.residual / state.sd
        if not form.any():
            return standard
        expected = jnp.exp(state.log_expected)
        variance = expected + ~self._aged * (expected * state.sd) ** 2
        pearson = (inputs.estimate - expected) / jnp.sqrt(variance)
        standard = jnp.where(form == Form.MINIMUM, jnp.maximum(standard, 0.0), standard)
        return jnp.where(self._aged | (form == Form.SIGHTINGS), pearson, standard)

    def series(self, values: Values, inputs: SurveyInputs) -> dict[str, Series]:
        variance = self._variance(values)
        extra = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1.0)), 0.0)
        q = jnp.where(self._known(inputs), jnp.exp(values["log_catchability"]), jnp.nan)
        return {
            "catchability": Series(("survey", "area"), q[self._index_of])
            if self._by_area.any()
            else Series(("survey",), q[self._index_of[:, 0]]),
            "survey_power": Series(("survey",), self._power(values)),
            "additional_cv": Series(("survey",), extra),
        }

    def fitted(self, inputs: SurveyInputs, state: SurveyState) -> dict[str, Fitted]:
        """The kind "survey" has a row for every estimate, which is NaN for a sample of ages."""
        surveys, known = self.surveys, self._known(inputs)[self.index]
        labels: tuple[Array, ...] = (
            np.array(surveys.names)[surveys.survey],
            self.areas,
            surveys.year,
            np.where(surveys.by_age, surveys.youngest, np.nan),
        )
        columns: tuple[Array, ...] = (
            jnp.where(inputs.present, inputs.estimate, jnp.nan),
            jnp.where(known, jnp.exp(state.log_expected), jnp.nan),
            jnp.where(inputs.present, self._standardised(inputs, state), jnp.nan),
        )
        if not self._aged.any():
            return {"survey": Fitted(*labels, *columns)}
        estimates: list[Array] = [jnp.where(self._aged, jnp.nan, column) for column in columns]
        return {
            "survey": Fitted(*labels, *estimates),
            "survey ages": Fitted(*(column[self._aged] for column in (*labels, *columns))),
        }

    def _known(self, inputs: SurveyInputs) -> Array:
        """Whether anything sets each index's catchability."""
        return self._given + inputs.present @ self.belongs > 0


class _BySurvey:
    """A value for each survey: its own or else a `common` one, either fixed or estimated."""

    def __init__(
        self,
        name: str,
        own: Mapping[str, Parameter | None],
        bounds: tuple[float, float],
        start: float,
        common: Parameter | None = None,
        exponent: int = 1,
    ) -> None:
        """The parameter is each value to the power `exponent`."""
        self._blocks: dict[str, np.ndarray] = {}
        self._fixed, self.blocks = np.zeros(len(own)), []
        for i, (survey, given) in enumerate(own.items()):
            low, high = np.power((given or common or Parameter()).limits(bounds), exponent)
            label = f"{name}[{survey}]" if given else name
            if low == high:
                self._fixed[i] = low
                continue
            if label not in self._blocks:
                self.blocks.append(Block(label, start, (low, high), scale=0.1))
            self._blocks.setdefault(label, np.zeros(len(own)))[i] = 1
        self.estimated = sum(self._blocks.values(), np.zeros(len(own))) > 0
        self.start = self._fixed + start * self.estimated

    def __call__(self, values: Values) -> Array:
        return sum((values[name] * own for name, own in self._blocks.items()), self._fixed)


def _or_one(values: Array) -> Array:
    return values + (values == 0)


def _mean(values: Floats, columns: np.ndarray) -> Floats:
    used = columns & np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(used, values, 0.0).sum(axis=1) / used.sum(axis=1)
