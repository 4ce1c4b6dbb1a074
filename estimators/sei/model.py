"""The sei whale model: deterministic stocks, fitted to abundance estimates and recaptures."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Block, Layout, Model, Term, Values
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.surveys import SurveyFit, SurveyInputs, SurveyState
from estimators.sei import dynamics
from estimators.sei.biology import Biology, Processes
from estimators.sei.design import Design
from estimators.sei.marks import Recaptures
from estimators.sei.options import SeiOptions
from stocks.data import Data, Floats
from stocks.population import Array, Series

_SHORTFALL_SD = 0.05
"""Of the logarithm of a catch over what could be taken, in the penalty on that gap."""


class Inputs(NamedTuple):
    observed: Array
    """Whether each year is within the data; false after a peel."""
    catch: Array
    """(fleet, area, sex, year)."""
    surveys: SurveyInputs
    marks: Any


class State(NamedTuple):
    values: Values
    inputs: Inputs
    biology: Biology
    years: dynamics.Year
    in_area: Array
    """(year, area)."""
    taken: Array
    """The share of each catch, as (year, sex, area)."""
    surveys: SurveyState
    recaptures: Any


class SeiModel(Model):
    def __init__(self, options: SeiOptions, data: Data) -> None:
        self.design = design = Design(options, data)
        self.axes = design.axes
        self.processes = Processes(design)
        self.surveys = SurveyFit(options, data)
        self.marks = Recaptures(design) if data.marks and options.marks.weight else None
        blocks = [*self.processes.blocks, *self.surveys.blocks]
        lower, upper = np.log(options.marks.effective.limits((1e-3, 1.0)))
        if data.marks and lower < upper:  # marks that are not fitted leave it where it starts
            blocks.append(
                Block("log_effective_marks", -1.0 if self.marks else upper, (lower, upper))
            )
        self.parameters = Layout(blocks)

        self._given_effective = options.marks.effective.limits((1.0, 1.0))[1]
        self._surveyed = (np.searchsorted(data.years, data.surveys.year), data.surveys.area)

    def observations(self, data: Data) -> dict[str, Floats]:
        arrays = {"catch": data.catch.total, **self.surveys.observations(data)}
        return arrays | (self.marks.observations(data) if self.marks else {})

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        """Each area began with all that was caught there, and what its surveys have seen since.

        The stocks that are fixed in an area hold its animals, or else all that may be there.
        """
        seen = np.nan_to_num(np.exp(self.surveys.log_levels(data)))
        by_area = seen[:, :, None] * np.eye(len(data.areas))[data.surveys.area]
        animals = 1 + np.nansum(data.catch.total, axis=(1, 3, 4)) + by_area.max(axis=1, initial=0)
        weights = self.design.weights
        claims = np.where(np.isnan(weights), 0.2, weights > 0)
        held = animals[:, None] * claims / claims.sum(axis=0)
        scale = (held * (weights > 0)).sum(axis=-1) / np.nansum(weights, axis=-1)
        stock, area = self.processes.estimated
        return [
            {
                "log_capacity": np.log(held.sum(axis=-1)),
                "log_mixing": np.log(held[:, stock, area] / scale[:, stock]),
                "log_catchability": self.surveys.guess(data, np.log(animals[:, data.surveys.area])),
            }
        ]

    def inputs(self, observations: Values) -> Inputs:
        catch = observations["catch"]
        return Inputs(
            observed=~jnp.isnan(catch).all(axis=(0, 1, 2)),
            catch=jnp.nan_to_num(catch),
            surveys=self.surveys.inputs(observations),
            marks=self.marks and self.marks.inputs(observations),
        )

    def state(self, values: Values, inputs: Inputs) -> State:
        biology, catch = self.processes(values), inputs.catch.sum(axis=0).T
        years = dynamics.run(self.design, biology, catch)
        in_area = (years.summer.sum(axis=-1)[..., None] * years.mixing).sum(axis=1)
        removed = (years.exploitation * years.summer[..., None]).sum(axis=1)
        effective = self._effective(values)
        log_surveyed = jnp.log(in_area[self._surveyed] + 1e-9)
        return State(
            values=values,
            inputs=inputs,
            biology=biology,
            years=years,
            in_area=in_area,
            taken=(removed + 1e-6) / (catch + 1e-6),
            surveys=self.surveys.state(values, inputs.surveys, log_surveyed),
            recaptures=self.marks and self.marks.expected(effective, inputs.marks, biology, years),
        )

    def _effective(self, values: Values) -> Array:
        given = self._given_effective
        return jnp.exp(values["log_effective_marks"]) if "log_effective_marks" in values else given

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs = state.inputs
        barren = (state.years.numbers[:, :, 0, 0] == 0) & inputs.observed[:, None]
        limits = self.surveys.limits(inputs.surveys) | {
            Limit.MOST_CAUGHT: state.taken < 1 - 1e-6,
            Limit.BIRTH_FLOOR: barren.any(axis=1),
            Limit.BACK_FLOW: self.processes.cut_flows(state.values),
        }
        if self.marks:
            limits[Limit.IMPOSSIBLE] = self.marks.impossible(inputs.marks, state.recaptures)
        return limits

    def terms(self, state: State) -> list[Term]:
        terms = self.surveys.terms(state.values, state.inputs.surveys, state.surveys)
        if self.marks:
            terms += self.marks.terms(state.inputs.marks, state.recaptures)
        areas = self.design.data.areas
        shortfall = likelihoods.normal(jnp.log(state.taken), _SHORTFALL_SD).sum(axis=(0, 1))
        terms.append(Term(["catch"] * len(areas), shortfall, areas))
        return terms + self.processes.terms(state.values)

    def series(self, state: State) -> dict[str, Series]:
        design, years = self.design, state.years
        effective = self._effective(state.values)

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
            "mark_effect": Series(("hits",), effective * jnp.array(design.options.marks.hits)),
            **self.processes.series(state.biology),
            **self.surveys.series(state.values, state.inputs.surveys),
        }

    def fitted(self, state: State) -> dict[str, Fitted]:
        fitted = self.surveys.fitted(state.inputs.surveys, state.surveys)
        if self.marks:
            fitted["recaptures"] = self.marks.fitted(state.inputs.marks, state.recaptures)
        return fitted
