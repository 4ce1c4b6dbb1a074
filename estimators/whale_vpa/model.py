"""The whale VPA: cohorts rebuilt from their catches, and tuned to surveys and age compositions."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Layout, Model, Term, Values
from estimators.limits import Limit
from estimators.parts.deviations import log_jacobian
from estimators.parts.mortality import MortalityCurve
from estimators.parts.surveys import SurveyFit, SurveyInputs, SurveyState
from estimators.whale_vpa.areas import AreaShares
from estimators.whale_vpa.cohorts import FEWEST, Cohorts, OldCohorts
from estimators.whale_vpa.compositions import Compositions, Samples
from estimators.whale_vpa.design import Design
from estimators.whale_vpa.options import WhaleVpaOptions
from estimators.whale_vpa.recruitment import LEAST_FERTILITY, Births, PellaTomlinson
from estimators.whale_vpa.selectivity import Selectivities, Visibility
from estimators.whale_vpa.smoothing import Edge, Smoothness
from stocks.ages import split_classes
from stocks.data import Data, Floats
from stocks.population import Array, Series

_EXPECTED_CATCH_ROUNDS = 20
"""Each round shrinks the error by about the share of a cohort that is ever caught."""


class Inputs(NamedTuple):
    observed: Array
    """Whether each of the model's years is within the data; false after a peel."""
    catch: Array
    """(fleet, age, data year)."""
    cohort_catch: Array
    samples: Samples
    surveys: SurveyInputs
    regression: Array
    sightings: Array
    surveyed: Array
    edges: dict[str, Edge]


class State(NamedTuple):
    values: Values
    inputs: Inputs
    mortality: Array
    survival: Array
    births: Births
    selectivity: Array
    catch: Array
    numbers: Array
    """(age, year)."""
    untracked: Array
    held: Array
    """By year, whether that share is not the one extrapolated."""
    log_shares: Array
    compositions: Array
    surveys: SurveyState


class WhaleVpaModel(Model):
    def __init__(self, options: WhaleVpaOptions, data: Data) -> None:
        self.options = options
        self.design = design = Design(options, data)
        self.axes, self.marginal = design.axes, options.integrates(data)
        self.mortality = MortalityCurve(
            options.mortality, design.ages, design.oldest_age, design.years
        )
        self.cohorts = Cohorts(design)
        corrected = options.old_cohorts == "regression" and not self.cohorts.elders
        self.old_cohorts = OldCohorts(self.cohorts) if corrected else None
        self.selectivity, self.visibility = Selectivities(design), Visibility(design, data)
        self.compositions = Compositions(design, data)
        self.surveys = SurveyFit(options, data)
        self.areas = None
        if len(data.areas) > 1:
            self.areas = AreaShares(data, options.areas, design.years, self.marginal)
        self.smoothness = Smoothness(design, self.marginal)
        self.recruitment = PellaTomlinson(options.births, design) if options.births else None
        self._survey_year = (data.surveys.year[:, None] == data.years) * 1.0
        parts = (self.mortality, self.selectivity, self.compositions, self.surveys, self.smoothness)
        optional = [part for part in (self.areas, self.recruitment) if part]
        blocks = [block for part in (*parts, *optional) for block in part.blocks]
        self.parameters = Layout([*blocks, self.cohorts.block])
        self.weights = Layout(
            self.compositions.weights + (self.areas.weights if self.areas else [])
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        catch = data.catch_at_age
        arrays = {"catch": catch.numbers, "aged": catch.aged, **self.surveys.observations(data)}
        if self.design.split:
            pooled = sum(np.nan_to_num(area) for area in np.moveaxis(catch.numbers, 2, 0))
            arrays["split"] = split_classes(np.asarray(pooled), data.ages)
        return arrays

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        """Constant recruitment, at the level that the surveys or else the catches suggest."""
        ages = self.design.ages
        survival = np.exp(-self.mortality.start * (ages - ages[0]))
        in_area = self.surveys.log_abundance(data)
        yearly_catch = np.nansum(data.catch_at_age.numbers, axis=(1, 2, 4)).mean(axis=1)
        in_area = np.where(np.isnan(in_area), np.log(10 * yearly_catch), in_area)
        recruits = (in_area + np.log(len(data.areas) / survival.sum()))[:, None]
        guess = {"log_escapement": recruits, "log_catchability": self.surveys.guess(data, in_area)}
        others = self.recruitment.guesses(recruits, survival) if self.recruitment else [{}]
        return [{**guess, **other} for other in others]

    def inputs(self, observations: Values) -> Inputs:
        design = self.design
        observed = ~jnp.isnan(observations["catch"]).any(axis=(0, 1, 3))
        by_class = jnp.nan_to_num(observations["catch"]).sum(axis=1)
        catch = observations.get("split", by_class)[..., : len(design.ages)].mT
        samples = self.compositions.samples(by_class, observations["aged"].sum(axis=1))
        surveys = self.surveys.inputs(observations)
        surveys = surveys._replace(present=surveys.present & (self._survey_year @ observed > 0))
        return Inputs(
            observed=jnp.pad(observed, (design.lead, 0), constant_values=True),
            catch=catch,
            cohort_catch=self.cohorts.by_cohort(catch.sum(axis=0)),
            samples=samples,
            surveys=surveys,
            regression=self.old_cohorts and self.old_cohorts.regression(observed),
            sightings=self.recruitment and self._sightings(observed),
            surveyed=self.areas and self.areas.surveyed(surveys.present),
            edges=self.smoothness.edges(catch.sum(axis=0), observed),
        )

    def _sightings(self, observed: Array) -> Array:
        """How often each year's recruits appear in age samples that enter the likelihood."""
        fitted = self.design.fitted_cells & observed
        return self.cohorts.by_cohort(fitted).sum(axis=0)[self.cohorts.elders :]

    def state(self, values: Values, inputs: Inputs) -> State:
        mortality = self.mortality.by_age(values)[0]
        trend = self.mortality.factor(values) if self.mortality.has_trend else None
        survival = self.cohorts.survival(mortality, trend)
        selectivity = self.selectivity(values)
        births = Births(0.0, 0.0)
        if self.recruitment:
            births = self.recruitment.births(values, survival[:, 0])
        unfished = births.rate * jnp.ravel(births.capacity)[0]

        def rebuild(cohort_catch: Array) -> tuple[Array, Array]:
            numbers = self.cohorts.numbers(
                values["log_escapement"], survival, cohort_catch, inputs.cohort_catch, unfished
            )
            return numbers, self.compositions.available(numbers[:, self.design.lead :], selectivity)

        def expect(catch: Array, _: None) -> tuple[Array, None]:
            _, available = rebuild(self.cohorts.by_cohort(catch.sum(axis=0)))
            return self.compositions.expected_catch(inputs.catch, available), None

        catch, cohort_catch = inputs.catch, inputs.cohort_catch
        if self.options.expected_catches:
            catch, _ = lax.scan(expect, catch, length=_EXPECTED_CATCH_ROUNDS)
            cohort_catch = self.cohorts.by_cohort(catch.sum(axis=0))
        numbers, available = rebuild(cohort_catch)

        recent = numbers[:, self.design.lead :]
        abundance = recent.sum(axis=0)
        untracked, held = jnp.zeros_like(abundance), False
        if self.old_cohorts:
            untracked, held = self.old_cohorts.share(recent, abundance, inputs.regression)
        seen = whole = abundance / (1 - untracked)
        if not self.visibility.is_whole:
            present = recent
            if self.old_cohorts:
                present = self.old_cohorts.among(recent, whole * untracked)
            seen = (self.visibility(selectivity) @ present)[self.surveys.surveys.survey]
        log_surveyed = jnp.log((self._survey_year * seen).sum(axis=1))
        log_shares = None
        if self.areas:
            log_shares = self.areas.log_shares(values, inputs.surveyed)
            log_surveyed += self.areas.of_estimates(log_shares)
        return State(
            values=values,
            inputs=inputs,
            mortality=mortality,
            survival=survival,
            births=births,
            selectivity=selectivity,
            catch=catch,
            numbers=numbers,
            untracked=untracked,
            held=held,
            log_shares=log_shares,
            compositions=self.compositions.expected(available),
            surveys=self.surveys.state(values, inputs.surveys, log_surveyed),
        )

    def terms(self, state: State) -> list[Term]:
        values, inputs = state.values, state.inputs
        terms = self.surveys.terms(values, inputs.surveys, state.surveys)
        terms += self.compositions.terms(values, inputs.samples, state.compositions)
        if self.areas:
            terms.append(self.areas.term(values, inputs.surveyed, state.log_shares))
        if self.recruitment:
            terms += self.recruitment.terms(
                values, state.births, state.numbers, inputs.sightings, inputs.observed
            )
        if self.recruitment and self.marginal:
            terms.append(Term("recruitment", self._to_escapement(state)))
        lead = self.design.lead
        escaping = self.cohorts.escaping(values["log_escapement"], state.survival)[:, lead:]
        cells = (state.catch.sum(axis=0), state.numbers[:, lead:], escaping)
        return terms + self.smoothness.terms(values, inputs.edges, *cells)

    def _to_escapement(self, state: State) -> Array:
        """The Jacobian, since the density is of ln recruits and the parameter is ln escapement."""
        gap = jnp.log(state.numbers[0, 1:]) - state.values["log_escapement"]
        return state.inputs.observed[1:] * gap

    def deviations(self, inputs: Inputs) -> Values:
        flags = dict(self.areas.deviations(inputs.surveyed) if self.areas else {})
        if inputs.edges:
            cohorts = len(self.cohorts.block.names)
            flags["log_escapement"] = self.smoothness.deviations(inputs.edges, cohorts)
        return flags | dict(
            self.recruitment.deviations(inputs.observed) if self.recruitment else {}
        )

    def normaliser(self, state: State) -> Array:
        values, inputs = state.values, state.inputs
        total = self.smoothness.normaliser(values, inputs.edges)
        if self.areas:
            total += self.areas.normaliser(values, inputs.surveyed)
        if self.recruitment:
            total += self.recruitment.normaliser(values, inputs.sightings, inputs.observed)
        if self.recruitment and self.options.expected_catches:  # which tie the cohorts together

            def log_recruits(log_escapement: Array) -> Array:
                moved = self.state({**values, "log_escapement": log_escapement}, inputs)
                return jnp.log(moved.numbers[0, 1:])

            whole = log_jacobian(log_recruits, values["log_escapement"], inputs.observed[1:])
            total -= whole + self._to_escapement(state).sum()
        return total

    def reweigh(self, state: State) -> Values:
        weights = dict(self.compositions.reweigh(state.inputs.samples, state.compositions))
        if self.areas:
            sd = self.surveys.residual_sd(state.inputs.surveys, state.surveys)
            weights |= self.areas.reweigh(state.values, sd)
        return weights

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs, lead = state.inputs, self.design.lead
        exhausted = (state.numbers <= FEWEST) & self.cohorts.tracked & inputs.observed
        weights = jnp.hstack([state.values[name] for name in self.weights.places])
        lower, upper = self.weights.lower, self.weights.upper
        # Overdispersion's upper end, of none, is the paper's own rule.
        at_an_end = (weights <= lower) | (weights >= upper) & (upper != 0)
        limits = self.surveys.limits(inputs.surveys) | {
            Limit.EMPTY_COHORT: self.cohorts.count_cohorts(exhausted),
            Limit.OLD_SHARE: state.held,
            Limit.TUNED_WEIGHT: at_an_end & (lower < upper),
        }
        if self.recruitment:
            fertility = self.recruitment.fertility(state.values, state.births, state.numbers)
            limits[Limit.BIRTH_FLOOR] = (fertility < LEAST_FERTILITY) & inputs.observed[1:]
        if self.options.expected_catches:
            available = self.compositions.available(state.numbers[:, lead:], state.selectivity)
            again = self.compositions.expected_catch(inputs.catch, available)
            moved = jnp.abs(again - state.catch).sum(axis=1)
            limits[Limit.UNSETTLED_CATCH] = moved > 1e-3 * state.catch.sum(axis=1)
        return limits

    def series(self, state: State) -> dict[str, Series]:
        design, values, inputs = self.design, state.values, state.inputs
        known = (self.cohorts.tracked & inputs.observed).T
        numbers = jnp.where(state.numbers > FEWEST, state.numbers, 0.0)
        early = 0.0 if self.cohorts.elders else jnp.nan
        untracked = jnp.pad(state.untracked, (design.lead, 0), constant_values=early)
        catch = jnp.pad(state.catch, ((0, 0), (0, 0), (design.lead, 0))).mT
        series = {
            "numbers": Series(("year", "age"), jnp.where(known, numbers.T, jnp.nan)),
            "untracked": Series(("year",), jnp.where(inputs.observed, untracked, jnp.nan)),
            "catch": Series(
                ("fleet", "year", "age"), jnp.where(inputs.observed[:, None], catch, jnp.nan)
            ),
            "mortality": Series(("age",), state.mortality),
        }
        if self.mortality.has_trend:
            by_year = jnp.outer(self.mortality.factor(values), state.mortality)
            series["mortality"] = Series(("year", "age"), by_year)
        if not self.visibility.is_whole:
            seen = self.visibility(state.selectivity)
            series["survey_selectivity"] = Series(("survey", "age"), seen)
        series |= self.compositions.series(values, state.selectivity)
        series |= self.surveys.series(values, inputs.surveys) | self.smoothness.series(values)
        if self.areas:
            series |= self.areas.series(values, state.log_shares)
        if self.recruitment:
            survival = state.survival[:, 0]
            series |= self.recruitment.series(values, state.births, inputs.sightings)
            series |= self.recruitment.yields(values, state.births, survival, state.selectivity)
            capacity = jnp.where(inputs.observed, state.births.capacity, jnp.nan)
            series["capacity"] = Series(("year",), capacity)
        return series

    def fitted(self, state: State) -> dict[str, Fitted]:
        inputs = state.inputs
        return {
            **self.surveys.fitted(inputs.surveys, state.surveys),
            "ages": self.compositions.fitted(state.values, inputs.samples, state.compositions),
        }
