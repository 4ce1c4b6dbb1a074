"""The fit to abundance estimates (Butterworth et al. 1999, eqs 9-12; Mori et al. 2007, 26-31)."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimators import likelihoods
from estimators.contract import Fitted
from estimators.model import Block, Term, Values
from estimators.options import Areas, Survey
from stocks.data import Data, Floats, Ints
from stocks.options import Parameter
from stocks.population import Array, Series

_WIDE = (1e-20, 1e20)


class SurveyInputs(NamedTuple):
    present: Array
    log_estimate: Array
    prior_error: Array


class SurveyState(NamedTuple):
    log_expected: Array
    residual: Array
    """Of the logarithm; zero where the estimate is missing."""
    sd: Array


class SurveyFit:
    def __init__(
        self, data: Data, options: Mapping[str, Survey], additional_cv: Parameter, detection: float
    ) -> None:
        self.surveys = surveys = data.surveys
        self.areas = np.array(data.areas)[surveys.area]
        by_survey = [options.get(name, Survey()) for name in surveys.names]
        self._by_area = np.array([survey.by_area for survey in by_survey])
        # An index is a survey, or one area of it, that has a catchability of its own.
        cells = np.arange(len(by_survey))[:, None] * len(data.areas)
        cells = cells + np.outer(self._by_area, range(len(data.areas)))
        indices, self._index_of = np.unique(cells, return_inverse=True)
        owner, area = np.divmod(indices, len(data.areas))
        self.index = self._index_of[surveys.survey, surveys.area]
        self.options = [by_survey[i] for i in owner]
        self.power = np.array([survey.power for survey in self.options])
        self.belongs = np.eye(len(indices))[self.index]
        self._owner = owner
        labels = [
            f"{surveys.names[i]}, {data.areas[a]}" if self._by_area[i] else surveys.names[i]
            for i, a in zip(owner, area, strict=True)
        ]
        limits = [
            (survey.catchability or Parameter(value=1.0 if absolute else None)).limits(_WIDE)
            for survey, absolute in zip(self.options, surveys.absolute[owner], strict=True)
        ]
        lower, upper = np.log(limits).T
        self.fixed = lower == upper
        self.limits = (
            lower + self.fixed * np.log(detection),
            upper + self.fixed * np.log(detection),
        )
        self.blocks = [Block("log_catchability", 0.0, self.limits, labels=labels)]
        if additional_cv.value != 0:
            low, high = additional_cv.limits((0.0, 3.0))
            self.blocks.append(Block("additional_variance", 0.01, (low**2, high**2), scale=0.1))

    def observations(self, data: Data) -> dict[str, Floats]:
        return {"estimate": data.surveys.estimate, "prior_error": data.surveys.prior_error}

    def log_abundance(self, data: Data) -> Floats:
        """What the surveys of known catchability say of its level; NaN if there are none."""
        known = self.index
        levels = (np.log(data.surveys.estimate) - self.limits[0][known]) / self.power[known]
        return _mean(levels, self.fixed[known])

    def guess(self, data: Data, log_abundance: Floats) -> Floats:
        scaled = np.log(data.surveys.estimate) - np.outer(log_abundance, self.belongs @ self.power)
        return np.nan_to_num(np.stack([_mean(scaled, own > 0) for own in self.belongs.T], axis=1))

    def inputs(self, observations: Values) -> SurveyInputs:
        present = ~jnp.isnan(observations["estimate"])
        log_estimate = jnp.log(jnp.where(present, observations["estimate"], 1.0))
        return SurveyInputs(present, log_estimate, observations["prior_error"])

    def state(self, values: Values, inputs: SurveyInputs, log_surveyed: Array) -> SurveyState:
        log_q = (self.belongs * values["log_catchability"]).sum(axis=1)
        log_expected = log_q + self.power[self.index] * log_surveyed
        residual = jnp.where(inputs.present, inputs.log_estimate - log_expected, 0.0)
        sd = jnp.sqrt(self.surveys.cv**2 + values.get("additional_variance", 0.0))
        return SurveyState(log_expected, residual, sd)

    def terms(self, values: Values, inputs: SurveyInputs, state: SurveyState) -> list[Term]:
        fit = likelihoods.normal(state.residual, state.sd)
        if "additional_variance" in values:
            fit += inputs.present * jnp.log(state.sd / self.surveys.cv)
        terms = [Term([f"survey {self.surveys.names[i]}" for i in self.surveys.survey], fit)]
        for i, survey in enumerate(self.options):
            if prior := survey.prior:
                centre = np.log(prior.median) + prior.cv * inputs.prior_error[self._owner[i]]
                misfit = likelihoods.normal(values["log_catchability"][i] - centre, prior.cv)
                terms.append(Term("catchability prior", misfit))
        return terms

    def residual_sd(self, inputs: SurveyInputs, state: SurveyState) -> Array:
        return jnp.std(state.residual / state.sd, where=inputs.present)

    def series(self, values: Values, inputs: SurveyInputs) -> dict[str, Series]:
        variance = values.get("additional_variance", 0.0)
        positive = jnp.where(variance > 0, variance, 1.0)
        q = jnp.where(self._known(inputs), jnp.exp(values["log_catchability"]), jnp.nan)[
            self._index_of
        ]
        return {
            "catchability": Series(("survey", "area"), q)
            if self._by_area.any()
            else Series(("survey",), q[:, 0]),
            "survey_power": Series(("survey",), self.power[self._index_of[:, 0]]),
            "additional_cv": Series((), jnp.where(variance > 0, jnp.sqrt(positive), 0.0)),
        }

    def fitted(self, inputs: SurveyInputs, state: SurveyState) -> Fitted:
        surveys = self.surveys
        known = self._known(inputs)[self.index]
        return Fitted(
            source=np.array(surveys.names)[surveys.survey],
            area=self.areas,
            year=surveys.year,
            bin=np.full(len(surveys.year), np.nan),
            observed=jnp.where(inputs.present, jnp.exp(inputs.log_estimate), jnp.nan),
            expected=jnp.where(known, jnp.exp(state.log_expected), jnp.nan),
            residual=jnp.where(inputs.present, state.residual / state.sd, jnp.nan),
        )

    def _known(self, inputs: SurveyInputs) -> Array:
        """Whether anything sets each index's catchability."""
        given = self.fixed | [survey.prior is not None for survey in self.options]
        return given | (inputs.present @ self.belongs > 0)


class AreaShares:
    """A share for each area in each year with a survey, penalised as a draw from a Dirichlet."""

    def __init__(self, data: Data, options: Areas, years: Ints) -> None:
        reference = options.reference or data.areas[0]
        others = [area for area in data.areas if area != reference]
        self.order = np.array([[reference, *others].index(area) for area in data.areas])
        surveyed, self.row = np.unique(data.surveys.year, return_inverse=True)
        self.area = data.surveys.area
        self.placing = (years[:, None] == surveyed) * 1.0
        cells = [f"{year}, {area}" for year in surveyed for area in others]
        # Below a concentration of 1 the penalty falls without limit as a share goes to zero.
        limits = (np.log(1.01), np.log(1e4))
        self.blocks = [
            Block("log_concentration", np.log(5), limits, labels=others),
            Block("share_deviation", 0.0, (-10.0, 10.0), labels=cells),
        ]
        given = (np.log(options.concentration),) * 2 if options.concentration else None
        self.weights = [Block("log_reference", np.log(5), given or (limits[0], np.log(1e3)))]

    def surveyed(self, present: Array) -> Array:
        return present @ np.eye(self.placing.shape[1])[self.row] > 0

    def log_shares(self, values: Values, surveyed: Array) -> Array:
        """(year with a survey, area). A year whose surveys are missing has the mean shares."""
        deviations = values["share_deviation"].reshape(len(surveyed), -1) * surveyed[:, None]
        deviations = jnp.pad(deviations, ((0, 0), (1, 0)))[:, self.order]
        return jax.nn.log_softmax(self._log_concentration(values) + deviations, axis=1)

    def of_estimates(self, log_shares: Array) -> Array:
        cell = self.row * len(self.order) + self.area
        return np.eye(log_shares.size)[cell] @ log_shares.ravel()

    def term(self, values: Values, surveyed: Array, log_shares: Array) -> Term:
        concentration = jnp.exp(self._log_concentration(values))
        return Term("area shares", surveyed * likelihoods.dirichlet(log_shares, concentration))

    def reweigh(self, values: Values, residual_sd: Array) -> Values:
        """The residual SD grows about as the square root of the concentration."""
        return {"log_reference": values["log_reference"] - 2 * jnp.log(residual_sd)}

    def series(self, values: Values, log_shares: Array) -> dict[str, Series]:
        concentration = jnp.exp(self._log_concentration(values))
        mean = concentration / concentration.sum()
        return {
            "area_concentration": Series(("area",), concentration),
            "area_share": Series(
                ("year", "area"), mean + self.placing @ (jnp.exp(log_shares) - mean)
            ),
        }

    def _log_concentration(self, values: Values) -> Array:
        return jnp.append(values["log_reference"], values["log_concentration"])[self.order]


def _mean(values: Floats, columns: np.ndarray) -> Floats:
    used = columns & np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(used, values, 0.0).sum(axis=1) / used.sum(axis=1)
