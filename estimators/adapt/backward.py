"""The VPA of fisheries: each cohort is rebuilt backward from its last F, by any catch equation."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from estimators import annual, likelihoods
from estimators.adapt.options import Adapt
from estimators.adapt.rules import Rules
from estimators.annual import Annual, Stock
from estimators.contract import Fitted
from estimators.fishing import f_from_numbers, f_from_survivors, share_caught
from estimators.model import Block, Layout, Model, Term, Values
from estimators.surveys import SurveyState
from stocks.data import Data, Floats
from stocks.population import Array, Series

_LEAST_F = 1e-3
"""In a rule or a penalty, so that ages without catch leave them finite."""


class Year(NamedTuple):
    catch: Array
    sized: Array
    """The catch that a cohort is sized from. In place of 0 it is half the smallest there is."""
    m: Array


class Inputs(NamedTuple):
    annual: annual.Inputs
    catch: Array
    sized: Array


class State(NamedTuple):
    values: Values
    inputs: Inputs
    stock: Stock
    shrinkage: Array
    surveys: SurveyState | None


class BackwardModel(Model):
    """A parameter is an age's survivors over its last catch, which a peel barely moves."""

    def __init__(self, options: Adapt, data: Data) -> None:
        self.options, self.rules = options, Rules(options, data)
        self.annual = Annual(options, data, bool(options.plus_group))
        self.axes = self.annual.axes
        ages = data.ages[self.rules.estimated].tolist()
        survivors = Block("log_survivors_per_catch", 1.0, (-7.0, 14.0), labels=ages)
        self.parameters = Layout([*self.annual.blocks, survivors])

    def observations(self, data: Data) -> dict[str, Floats]:
        return self.annual.observations(data)

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        catch = np.nanmean(data.catch_at_age.numbers.sum(axis=(1, 2)), axis=1)
        ratio = self.annual.typical_numbers(data) / np.maximum(catch, 1e-9)
        guess = {"log_survivors_per_catch": np.log(ratio[:, self.rules.estimated]).clip(0, 7)}
        return [self.annual.guess(data) | guess]

    def inputs(self, observations: Values) -> Inputs:
        inputs = self.annual.inputs(observations)
        catch = jnp.nan_to_num(inputs.catch).sum(axis=0)
        least = jnp.where(catch > 0, catch, jnp.inf).min() / 2
        return Inputs(inputs, catch, jnp.where(catch > 0, catch, least))

    def state(self, values: Values, inputs: Inputs) -> State:
        m, peeled = self.annual.mortality(values), (~inputs.annual.observed).sum()
        # The years are turned round so that the last with data comes last.
        years = Year(
            *(jnp.roll(array, peeled, axis=0) for array in (inputs.catch, inputs.sized, m))
        )
        last = self._last_year(values, Year(*(array[-1] for array in years)))

        def step(later: Array, year: Year) -> tuple[Array, tuple[Array, Array]]:
            numbers, f = self._earlier_year(later, year)
            return numbers, (numbers, f)

        _, earlier = lax.scan(step, last[0], Year(*(array[:-1] for array in years)), reverse=True)
        numbers, f = (
            jnp.roll(jnp.concatenate([before, end[None]]), -peeled, axis=0)
            for before, end in zip(earlier, last, strict=True)
        )
        stock = Stock(numbers, f, m)
        if self.options.plus_group == "forward":
            stock = self._plus_group_forward(stock, inputs.catch[:, -1])
        recent = earlier[1][-self.rules.terminal.shrinkage_years :].mean(axis=0)
        gap = jnp.log((last[1] + _LEAST_F) / (recent + _LEAST_F)) * (years.catch[-1] > 0)
        surveys = self.annual.surveys(values, inputs.annual, stock)
        return State(values, inputs, stock, gap[self.rules.estimated], surveys)

    def _last_year(self, values: Values, year: Year) -> tuple[Array, Array]:
        rules, terminal = self.rules, self.rules.terminal
        ratio = (
            jnp.zeros_like(year.catch).at[rules.estimated].set(values["log_survivors_per_catch"])
        )
        numbers, f = self._back(year.sized * jnp.exp(ratio), year)
        if terminal.recruits:
            own = f_from_numbers(self.options.fishing, terminal.recruits, year.catch[0], year.m[0])
            numbers, f = numbers.at[0].set(terminal.recruits), f.at[0].set(own)
        return self._apply(rules.in_last_year, numbers, f, year, terminal.f)

    def _earlier_year(self, later: Array, year: Year) -> tuple[Array, Array]:
        survivors = jnp.append(later[1:], later[-1])
        if self.options.plus_group == "pooled":
            survivors = survivors.at[-2:].multiply(year.sized[-2:] / year.sized[-2:].sum())
        return self._apply(self.rules.in_other_years, *self._back(survivors, year), year)

    def _back(self, survivors: Array, year: Year) -> tuple[Array, Array]:
        f = f_from_survivors(self.options.fishing, survivors, year.catch, year.m)
        return survivors * jnp.exp(f + year.m), f

    def _apply(
        self, rule: Floats, numbers: Array, f: Array, year: Year, fixed: float | None = None
    ) -> tuple[Array, Array]:
        """Each row of `rule` that is not empty gives an age's F from those of the others."""
        ruled = rule.any(axis=1)
        if not ruled.any():
            return numbers, f
        given = jnp.maximum(rule.sum(axis=1) * fixed if fixed else (rule * f).sum(axis=1), _LEAST_F)
        equation = "baranov" if self.options.exact_ends else self.options.fishing
        sized = year.sized / share_caught(equation, given, year.m)
        return jnp.where(ruled, sized, numbers), jnp.where(ruled, given * (year.catch > 0), f)

    def _plus_group_forward(self, stock: Stock, catch: Array) -> Stock:
        def step(numbers: Array, year: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
            catch, m, joining = year
            f = f_from_numbers(self.options.fishing, numbers, catch, m)
            return numbers * jnp.exp(-f - m) + joining, (numbers, f)

        joining = (stock.numbers * jnp.exp(-stock.f - stock.m))[:, -2]
        _, (numbers, f) = lax.scan(step, stock.numbers[0, -1], (catch, stock.m[:, -1], joining))
        return Stock(stock.numbers.at[:, -1].set(numbers), stock.f.at[:, -1].set(f), stock.m)

    def terms(self, state: State) -> list[Term]:
        terms = self.annual.terms(state.values, state.inputs.annual, state.surveys)
        if sd := self.rules.terminal.shrinkage_sd:
            terms.append(Term("shrinkage", likelihoods.normal(state.shrinkage, sd)))
        return terms or [Term("none", 0 * state.stock.f.sum())]

    def series(self, state: State) -> dict[str, Series]:
        inputs = state.inputs.annual
        by_fleet = state.stock.f * inputs.catch / state.inputs.sized
        return self.annual.series(state.values, inputs, state.stock, by_fleet, inputs.catch)

    def fitted(self, state: State) -> dict[str, Fitted]:
        return self.annual.fitted(state.inputs.annual, state.surveys)
