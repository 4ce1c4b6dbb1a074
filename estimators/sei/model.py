"""The multi-stock model: deterministic stocks, fitted to abundance estimates and recaptures."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Layout, Model, Term, Values
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.marks import MarkRates, impossible
from estimators.parts.surveys import SurveyFit
from estimators.sei import dynamics
from estimators.sei.biology import Biology, Processes
from estimators.sei.design import Design
from estimators.sei.marks import StockMarks
from estimators.sei.options import SeiOptions
from stocks.arrays import ratio, shares
from stocks.data import Data, Floats
from stocks.population import Array, Series

_SHORTFALL_SD = 0.05
"""Of the logarithm of a catch over what could be taken, in the penalty on that gap."""
_FLOOR_SD = 0.01
"""Of the logarithm of abundance, in the penalty on each year below its floor."""


class Inputs(NamedTuple):
    observed: Array
    """Whether each year is within the data; false after a peel."""
    catch: Array
    """(fleet, area, sex, year)."""
    surveys: Any
    marks: Any
    """These two are None where they are not fitted."""


class State(NamedTuple):
    values: Values
    inputs: Inputs
    biology: Biology
    years: dynamics.Year
    in_area: Array
    """(year, area)."""
    taken: Array
    """The share of each catch, as (year, sex, area)."""
    surveys: Any
    recaptures: Any


class SeiModel(Model):
    def __init__(self, options: SeiOptions, data: Data) -> None:
        self.design = design = Design(options, data)
        self.axes = design.axes
        self.processes = Processes(design)
        self.surveys = SurveyFit(options, data) if data.surveys else None
        self.marks = StockMarks(design) if options.marks.fits(data) else None
        self.rates = self.marks.rates if self.marks else MarkRates(options.marks, data)
        of_surveys = self.surveys.blocks if self.surveys else []
        self.parameters = Layout([*self.processes.blocks, *of_surveys, *self.rates.blocks])
        self._surveyed = np.searchsorted(data.years, data.surveys.year)
        self._counted, self._has_floor = design.counted(), bool(design.floor.any())

    def observations(self, data: Data) -> dict[str, Floats]:
        arrays = self.surveys.observations(data) if self.surveys else {}
        arrays |= self.marks.observations(data) if self.marks else {}
        return arrays | {"catch": data.catch.total}

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        """Each area began with all that was caught there, and what its surveys have seen since.

        The stocks that are fixed in an area hold its animals, or else all that may be there.
        """
        weights = self.design.weights
        claims = np.where(np.isnan(weights), 0.2, (weights > 0) | self.design.breeds)
        counted = (self._counted * claims).sum(axis=1)
        seen = np.exp(self.surveys.log_levels(data)) if self.surveys else np.zeros((1, 0))
        by_area = np.nan_to_num(seen)[:, :, None] * shares(counted)
        animals = 1 + np.nansum(data.catch.total, axis=(1, 3, 4)) + by_area.max(axis=1, initial=0)
        held = animals[:, None] * ratio(claims, claims.sum(axis=0))
        if self.marks and self.marks.has_live:  # there were at least as many as are ever examined
            held += shares(claims) * 10 * data.marks.examined.max()
        scale = (held * (weights > 0)).sum(axis=-1) / np.nansum(weights, axis=-1)
        stock, area = self.processes.estimated
        guess: dict[str, ArrayLike] = {
            "log_capacity": (logs := np.log(held.sum(axis=-1) + self.design.floor)),
            "log_mixing": np.log(held[:, stock, area] / scale[:, stock]),
        }
        if self.surveys:
            surveyed = np.log(1e-9 + animals @ (counted > 0).T)
            guess["log_catchability"] = self.surveys.guess(data, surveyed)
        if self.design.msyr is None:
            return [guess]
        # A large stock that was hardly depleted may fit as well as a small one that has recovered.
        lowest, highest = self.design.msyr
        return [
            guess | {"msyr": lowest + share * (highest - lowest), "log_capacity": logs + larger}
            for share, larger in ((0.2, 0.0), (0.03, 0.7), (0.5, 0.0))
        ]

    def inputs(self, observations: Values) -> Inputs:
        catch = observations["catch"]
        return Inputs(
            observed=~jnp.isnan(catch).all(axis=(0, 1, 2)),
            catch=jnp.nan_to_num(catch),
            surveys=self.surveys and self.surveys.inputs(observations),
            marks=self.marks
            and (self.marks.inputs(observations), self.marks.type_b_counts(observations)),
        )

    def state(self, values: Values, inputs: Inputs) -> State:
        biology, catch = self.processes(values), inputs.catch.sum(axis=0).T
        years = dynamics.run(self.design, biology, catch)
        present = years.summer.sum(axis=-1)[..., None] * years.mixing
        removed = (years.exploitation * years.summer[..., None]).sum(axis=1)
        log_surveyed = jnp.log((present[self._surveyed] * self._counted).sum(axis=(1, 2)) + 1e-9)
        return State(
            values=values,
            inputs=inputs,
            biology=biology,
            years=years,
            in_area=present.sum(axis=1),
            taken=(removed + 1e-6) / (catch + 1e-6),
            surveys=self.surveys and self.surveys.state(values, inputs.surveys, log_surveyed),
            recaptures=self.marks
            and self.marks.followed(values, inputs.marks, inputs.catch, biology, years),
        )

    def _below_floor(self, state: State) -> Array:
        """(year, stock), in the logarithm."""
        abundance = state.years.numbers[..., 1:].sum(axis=(2, 3)) + 1e-9
        gap = jnp.log(jnp.maximum(self.design.floor / abundance, 1.0))
        return gap * state.inputs.observed[:, None]

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs = state.inputs
        barren = (state.years.numbers[:, :, 0, 0] == 0) & inputs.observed[:, None]
        limits = (self.surveys.limits(inputs.surveys) if self.surveys else {}) | {
            Limit.MOST_CAUGHT: state.taken < 1 - 1e-6,
            Limit.BIRTH_FLOOR: barren.any(axis=1),
            Limit.BACK_FLOW: self.processes.cut_flows(state.values),
        }
        if self.marks:
            (own, type_b), expected = inputs.marks, state.recaptures
            limits[Limit.IMPOSSIBLE] = self.marks.impossible(own, expected.found)
            limits[Limit.IMPOSSIBLE] += impossible(type_b, expected.type_b)
        if self._has_floor:
            limits[Limit.ABUNDANCE_FLOOR] = (self._below_floor(state) > 0).any(axis=0)
        return limits

    def terms(self, state: State) -> list[Term]:
        terms = list[Term]()
        if self.surveys:
            terms += self.surveys.terms(state.values, state.inputs.surveys, state.surveys)
        if self.marks:
            (own, type_b), (found, of_type_b) = state.inputs.marks, state.recaptures
            terms += self.marks.terms(state.values, own, found)
            terms.append(self.marks.type_b_term(type_b, of_type_b))
        if self._has_floor:
            terms.append(Term("floor", likelihoods.normal(self._below_floor(state), _FLOOR_SD)))
        areas = self.design.data.areas
        shortfall = likelihoods.normal(jnp.log(state.taken), _SHORTFALL_SD).sum(axis=(0, 1))
        terms.append(Term(["catch"] * len(areas), shortfall, areas))
        return terms + self.processes.terms(state.values)

    def series(self, state: State) -> dict[str, Series]:
        design, years = self.design, state.years

        def known(by_year: Array) -> Array:
            return jnp.where(state.inputs.observed[:, None], by_year, jnp.nan)

        return {
            "numbers": Series(
                ("stock", "sex", "year", "age"), known(jnp.moveaxis(years.numbers, 0, 2))
            ),
            "area_abundance": Series(("year", "area"), known(state.in_area)),
            "mixing": Series(("stock", "year", "area"), years.mixing.swapaxes(0, 1)),
            "landings": Series(
                ("fleet", "area", "sex", "year"), state.inputs.catch * state.taken.T
            ),
            "catch_concentration": Series(("area",), design.concentration),
            **self.rates.series(state.values),
            **self.processes.series(state.biology),
            **(self.surveys.series(state.values, state.inputs.surveys) if self.surveys else {}),
        }

    def fitted(self, state: State) -> dict[str, Fitted]:
        fitted = self.surveys.fitted(state.inputs.surveys, state.surveys) if self.surveys else {}
        if self.marks:
            fitted |= self.marks.fitted(state.values, state.inputs.marks[0], state.recaptures.found)
        return fitted
