"""The statistical catch-at-age model.

The paper estimates an exploitation rate for each catch. Here the parameter is the catch's log
error, and the rate is solved from it. The objective is the same, and is far better conditioned.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Block, Layout, Model, Term, Values
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.marks import MarkRates
from estimators.parts.surveys import SurveyFit, SurveyInputs, SurveyState
from estimators.whale_scaa.areas import Distribution
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.dynamics import Biology, Dynamics, Trajectory
from estimators.whale_scaa.growth import VonBertalanffy
from estimators.whale_scaa.marks import AgedMarks
from estimators.whale_scaa.options import WhaleScaaOptions
from estimators.whale_scaa.samples import AgeCompositions, Keys, LengthFrequencies
from estimators.whale_scaa.selection import Selection
from estimators.whale_scaa.vulnerability import Vulnerability
from stocks.data import Data, Floats
from stocks.population import Array, Series


class Inputs(NamedTuple):
    observed: Array
    """Whether each of the model's years is within the data; false after a peel."""
    catch: Array
    surveys: SurveyInputs
    lengths: Any
    keys: Any
    ages: Any
    pooling: Any
    marks: Any


class State(NamedTuple):
    values: Values
    inputs: Inputs
    biology: Biology
    availability: Array
    selection: Selection
    catch: Array
    trajectory: Trajectory
    surveys: SurveyState
    lengths: Array
    keys: Array
    ages: Array
    recaptures: Any


class WhaleScaaModel(Model):
    def __init__(self, options: WhaleScaaOptions, data: Data) -> None:
        self.options = options
        self.design = design = Design(options, data)
        self.axes, self.marginal = design.axes, options.integrates(data)
        self.marks = AgedMarks(design) if options.marks.fits(data) else None
        self.rates = self.marks.rates if self.marks else MarkRates.if_any(options.marks, data)
        self.dynamics = Dynamics(design)
        self.vulnerability = Vulnerability(design)
        self.distribution = Distribution(design)
        self.surveys = SurveyFit(options, data)
        self.growth = VonBertalanffy(design) if data.lengths else None
        self.lengths = LengthFrequencies(design) if data.lengths else None
        self.keys = Keys(design) if data.lengths else None
        self.ages = AgeCompositions(design) if len(design.age_samples[0]) else None

        self._ageing, self._fits_catch = options.ageing.moments(design.ages), options.catch_cv > 0
        self._weights = options.weights.of_truth
        self._ageing_factors = options.ageing_factors(design.years)

        caught = np.nonzero(data.catch.taken & (options.catch_cv > 0))
        self._caught, cv = design.cell(*caught), options.catch_cv
        axes = (data.fleets, data.areas, data.sexes, data.years.tolist())
        catches = [
            ", ".join(str(axis[i]) for axis, i in zip(axes, cell, strict=True))
            for cell in zip(*caught, strict=True)
        ]
        limits = np.log(options.availability.limits((1e-3, 10.0)))
        parts = (self.dynamics, self.growth, self.vulnerability, self.distribution)
        self._deviating = [part for part in parts if part]
        self.parameters = Layout(
            [
                *(block for part in self._deviating for block in part.blocks),
                *self.surveys.blocks,
                *(self.rates.blocks if self.rates else ()),
                Block("log_availability", -0.5, (limits[0], limits[1]), 0.5),
                Block("catch_error", 0.0, (-20 * cv, 20 * cv), 10 * cv, catches),
            ]
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        arrays = {"catch": data.catch.total, **self.surveys.observations(data)}
        if self.lengths:
            arrays |= {"measured": data.lengths.measured, "key": data.lengths.key}
        if self.ages:
            arrays |= {"catch_at_age": data.catch_at_age.numbers, "aged": data.catch_at_age.aged}
        return arrays | (self.marks.observations(data) if self.marks else {})

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        """A constant capacity, somewhat above what the surveys or else the catches suggest.

        It is at least all that was ever caught, since surveys may have seen only what was left.
        """
        in_area = self.surveys.log_abundance(data)
        largest_catch = np.nansum(data.catch.total, axis=(1, 3)).max(axis=(1, 2))
        in_area = np.where(np.isnan(in_area), np.log(10 * largest_catch), in_area)
        log_capacity = in_area[:, None] + np.log(1.5 * np.bincount(self.design.stock_of))
        homes = np.eye(len(self.design.stocks))[self.design.stock_of]
        all_caught = np.nansum(data.catch.total, axis=(1, 3, 4)) @ homes
        guess: dict[str, ArrayLike] = {
            "log_capacity": np.maximum(log_capacity, np.log(all_caught.clip(1))),
            "log_catchability": self.surveys.guess(data, in_area),
        }
        return [
            guess
            | self.vulnerability.guess(data)
            | (self.growth.guess(data) if self.growth else {})
        ]

    def inputs(self, observations: Values) -> Inputs:
        design, catch = self.design, observations["catch"]
        observed = ~jnp.isnan(catch).all(axis=(0, 1, 2))
        ages = pooling = None
        if self.ages:
            ages, pooling = self.ages.counts(observations["catch_at_age"], observations["aged"])
        return Inputs(
            observed=jnp.pad(observed, (design.lead, 0), constant_values=True),
            catch=jnp.zeros(design.shape).at[design.every_cell()].set(jnp.nan_to_num(catch)),
            surveys=self.surveys.inputs(observations),
            lengths=self.lengths and self.lengths.counts(observations["measured"]),
            keys=self.keys and self.keys.counts(observations["key"]),
            ages=ages,
            pooling=pooling,
            marks=self.marks and self.marks.inputs(observations),
        )

    def state(self, values: Values, inputs: Inputs) -> State:
        ages = self.design.ages
        availability = jnp.where(ages == 1, jnp.exp(values["log_availability"]), ages > 0)
        selection = Selection(
            availability=jnp.broadcast_to(availability, (self.design.shape[0], 1, 1, 1, len(ages))),
            by_age=self.vulnerability.by_age(values),
            by_length=self.vulnerability.by_length(values),
            shares=self.growth and self.growth.shares(values),
        )
        biology = self.dynamics.biology(values)
        catch = inputs.catch * jnp.exp(
            jnp.zeros(self.design.shape).at[self._caught].set(values["catch_error"])
        )
        trajectory = self.dynamics.run(biology, selection, catch)
        numbers = trajectory.numbers[self.design.lead :]
        log_surveyed = self.distribution.log_surveyed(values, trajectory.vulnerable, numbers)
        recaptures = None
        if self.marks:
            caught = _share_caught(catch, trajectory, selection)
            mortality, rates = biology.mortality[self.design.lead :], self.marks.rates(values)
            recaptures = self.marks.followed(rates, inputs.marks, numbers, caught, mortality)
        return State(
            values=values,
            inputs=inputs,
            biology=biology,
            availability=availability,
            selection=selection,
            catch=catch,
            trajectory=trajectory,
            surveys=self.surveys.state(values, inputs.surveys, log_surveyed),
            lengths=self.lengths and self.lengths.expected(selection, numbers),
            keys=self.keys and self.keys.expected(selection, numbers),
            ages=self.ages
            and self.ages.expected(
                inputs.pooling, catch / trajectory.vulnerable, selection, numbers
            ),
            recaptures=recaptures,
        )

    def terms(self, state: State) -> list[Term]:
        values, inputs = state.values, state.inputs
        terms = self.surveys.terms(values, inputs.surveys, state.surveys)
        if self.lengths and self.growth and self.keys:
            terms.append(self.lengths.term(inputs.lengths, state.lengths))
            terms.append(self.keys.term(inputs.keys, state.keys))
            terms += self.growth.terms(values)
        if self.ages:
            terms.append(self.ages.term(inputs.ages, state.ages))
        if self.marks:
            terms += self.marks.terms(values, inputs.marks, state.recaptures)
        if self._fits_catch:
            terms.append(
                Term("catch", likelihoods.normal(values["catch_error"], self.options.catch_cv))
            )
        terms += self.dynamics.terms(values, state.trajectory)
        return terms + self.vulnerability.terms(values) + self.distribution.terms(values)

    def deviations(self, inputs: Inputs) -> Values:
        """The catches' errors stand for exploitation rates, which are fixed effects."""
        return {name: own for part in self._deviating for name, own in part.deviations().items()}

    def normaliser(self, state: State) -> Array:
        return sum(part.normaliser(state.values) for part in self._deviating)

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs = state.inputs
        counts = (inputs.lengths, inputs.keys, inputs.ages)
        samples = zip(counts, (state.lengths, state.keys, state.ages), strict=True)
        return self.surveys.limits(inputs.surveys) | {
            Limit.MOST_CAUGHT: (state.trajectory.removed < 1).any(axis=-1),
            Limit.IMPOSSIBLE: sum(one.impossible(mean).sum() for one, mean in samples if one)
            + (self.marks.impossible(inputs.marks, state.recaptures) if self.marks else 0),
        }

    def series(self, state: State) -> dict[str, Series]:
        design, values, trajectory = self.design, state.values, state.trajectory
        fleets, early = len(design.data.fleets), (design.lead, 0)
        known = state.inputs.observed[:, None, None, None]
        rate = _share_caught(state.catch, trajectory, state.selection)
        rate = rate.reshape(*design.shape[:3], fleets, -1, len(design.ages)).sum(axis=4)
        catch = jnp.pad(rate, (early, *[(0, 0)] * 4)) * trajectory.numbers[:, :, :, None]
        catch = jnp.where(known[..., None], catch, jnp.nan)
        numbers = jnp.where(known, trajectory.numbers, jnp.nan)
        landings = jnp.pad(state.catch[design.every_cell()], (*[(0, 0)] * 3, early))
        (mean, sd), weights = self._ageing, self._weights
        return {
            "numbers": Series(("stock", "sex", "year", "age"), jnp.moveaxis(numbers, 0, 2)),
            "catch": Series(
                ("stock", "fleet", "sex", "year", "age"), catch.transpose(1, 3, 2, 0, 4)
            ),
            "landings": Series(("fleet", "area", "sex", "year"), landings),
            "catch_cv": Series((), self.options.catch_cv),
            "availability": Series(("age",), state.availability),
            "ageing_mean": Series(("age",), mean),
            "ageing_sd": Series(("age",), sd),
            **{name: Series(("year",), factor) for name, factor in self._ageing_factors.items()},
            "sample_weight": Series((), weights["ages"]),
            "length_weight": Series((), weights["lengths"]),
            "key_weight": Series((), weights["keys"]),
            "dispersion": Series((), 0.0),
            **(self.rates.series(values) if self.rates else {}),
            **self.dynamics.series(values, state.biology),
            **self.vulnerability.series(values),
            **self.distribution.series(values),
            **self.surveys.series(values, state.inputs.surveys),
            **(self.growth.series(values) if self.growth else {}),
        }

    def fitted(self, state: State) -> dict[str, Fitted]:
        inputs = state.inputs
        fitted = self.surveys.fitted(inputs.surveys, state.surveys)
        if self.lengths:
            fitted["lengths"] = self.lengths.fitted(inputs.lengths, state.lengths)
        if self.ages:
            fitted["ages"] = self.ages.fitted(inputs.ages, state.ages)
        if self.marks:
            fitted |= self.marks.fitted(state.values, inputs.marks, state.recaptures)
        return fitted


def _share_caught(catch: Array, trajectory: Trajectory, selection: Selection) -> Array:
    """(data year, stock, sex, slot, age)."""
    rate = (catch / trajectory.vulnerable)[..., None] * selection.at_age()
    return rate * trajectory.removed[..., None, :]
