"""The VPA of fisheries: each cohort is rebuilt backward from its last F, by any catch equation.

The rules for the last year apply in the last with a catch. From there the stock is carried forward
through any closed years.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import ERROR_SDS, ERRORS, Block, Layout, Model, Term, Values
from estimators.fish_vpa import pooled, ruled_f
from estimators.fish_vpa.endings import Endings, Ends
from estimators.fish_vpa.options import FishVpaOptions
from estimators.fish_vpa.pooled import Sharing, ratio
from estimators.fish_vpa.rules import Rules
from estimators.limits import Limit
from estimators.parts import likelihoods
from estimators.parts.catch_equations import (
    exposure,
    f_from_numbers,
    f_from_survivors,
    is_capped,
    share_caught,
)
from estimators.parts.deviations import Spread, log_jacobian, normaliser
from estimators.parts.fish import catch_error
from estimators.parts.fish.catch_error import CatchError
from estimators.parts.fish.stock import FishInputs, FishStock
from estimators.parts.fish.surveys import Stock
from estimators.parts.surveys import SurveyState
from stocks.catches import removals
from stocks.data import Data, Flags, Floats
from stocks.population import Array, Series


class Year(NamedTuple):
    """Each is by age."""

    catch: Array
    m: Array
    ruled: Array
    multiple: Array
    """The parameter of an open cohort."""
    survivors: Array
    """What that makes its survivors; 0 if the cohort is empty."""


class Inputs(NamedTuple):
    fish: FishInputs
    sharing: Sharing
    catch: Array
    """(fleet, year, age), with any sums shared out roughly."""
    ends: Ends
    error: CatchError | None
    """None if the catches are exact."""


class Rebuilt(NamedTuple):
    stock: Stock
    capped: Array
    """By year, whether the plus group cannot supply its catch."""
    plus_gap: Array
    """The log of an open plus group over what the rule makes it, when the rule first can."""


class State(NamedTuple):
    values: Values
    inputs: Inputs
    catch: Array
    rebuilt: Rebuilt
    surveys: SurveyState | None


class FishVpaModel(Model):
    """A parameter is a cohort's survivors over its last catch, which a peel barely moves."""

    def __init__(self, options: FishVpaOptions, data: Data) -> None:
        self.options, self.rules = options, Rules(options, data)
        self.fish = FishStock(options, data, bool(options.plus_group))
        self.axes, self._years = self.fish.axes, np.arange(len(data.years))
        self.endings = Endings(self.rules, len(data.years), options.plus_group)
        self._has_sums = data.catch_at_age.without_own_catch.any()
        self._is_exact = options.catch_sd.value == 0
        ages = data.ages[self.rules.estimated].tolist()
        born = data.years[0] - data.ages[self.rules.oldest] + np.arange(self.endings.count - 1)
        self.marginal = options.integrates(data) and bool(ages)
        self._sd = Spread("shrinkage_sd", self.rules.terminal.shrinkage_sd if ages else 1.0, 0.3)
        self.parameters = Layout(
            [
                *self.fish.blocks,
                *self._sd.blocks,
                Block("log_survivors_per_catch", 1.0, (-7.0, 14.0), labels=ages),
                Block("log_open_cohort", 0.0, (-14.0, 14.0), labels=[*born, "plus group"]),
            ]
        )

    def observations(self, data: Data) -> dict[str, Floats]:
        observations, sd = self.fish.observations(data), self.options.catch_sd.value
        if self._is_exact:
            return observations
        plus_group = bool(self.options.plus_group)
        error = catch_error.given(data, sd) if sd else catch_error.estimated(data, plus_group)
        is_caught = data.catch_at_age.numbers[:, :, 0] > 0
        sds = np.where(is_caught, error.by_cell, 0.0).reshape(data.replicates, -1)
        return observations | error._asdict() | {ERRORS: np.zeros(sds.shape), ERROR_SDS: sds}

    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        """A last catch far below the usual more likely means less fishing than fewer fish."""
        catch, yearly = self.fish.typical_catch(data), np.nansum(removals(data).total, (1, 2))
        last = np.array([totals[totals > 0][-1:].sum() for totals in yearly])
        eased = np.maximum(1, ratio(catch.sum(axis=1), 3 * last))[:, None]
        multiple = np.where(catch > 0, ratio(self.fish.typical_numbers(data), catch) * eased, 1)
        guess = {"log_survivors_per_catch": np.log(multiple[:, self.rules.estimated]).clip(0, 12)}
        return [self.fish.guess(data) | guess]

    def inputs(self, observations: Values) -> Inputs:
        """Errors change the catches, but not where cohorts end or what their parameters mean."""
        inputs = self.fish.inputs(observations)
        sharing = Sharing.of(inputs)
        catch = sharing.first() if self._has_sums else sharing.known
        in_a_sum, surveyed = sharing.within.any(axis=0), self.fish.surveyed(inputs)
        ends = self.endings(catch.sum(axis=0), in_a_sum, inputs.observed, surveyed)
        if self._is_exact:
            return Inputs(inputs, sharing, catch, ends, None)
        factors = jnp.exp(observations[ERRORS]).reshape(catch.shape)
        error = CatchError(*(observations[name] for name in CatchError._fields))
        return Inputs(inputs, sharing.times(factors), catch * factors, ends, error)

    def spare(self, inputs: Inputs) -> Values:
        return {"log_open_cohort": ~inputs.ends.open}

    def undivided(self, data: Data) -> Flags | None:
        return self.fish.undivided(data)

    def state(self, values: Values, inputs: Inputs) -> State:
        def settle(catch: Array, _: None) -> tuple[Array, None]:
            return self._shared_again(inputs, catch, self._rebuild(values, inputs, catch)), None

        catch = inputs.catch
        if self._has_sums:
            catch, _ = lax.scan(settle, catch, length=pooled.ROUNDS)
        rebuilt = self._rebuild(values, inputs, catch)
        surveys = self.fish.surveys(values, inputs.fish, rebuilt.stock)
        return State(values, inputs, catch, rebuilt, surveys)

    def _shared_again(self, inputs: Inputs, catch: Array, rebuilt: Rebuilt) -> Array:
        numbers, f, m = rebuilt.stock
        per_unit_f = numbers * exposure(self.options.fishing, f, m)
        if self.options.plus_group == "forward":  # its own F takes up every error before it
            f = f.at[:, -1].set(f[:, -2])
        return inputs.sharing.again(f * ratio(catch, catch.sum(axis=0)), per_unit_f)

    def _rebuild(self, values: Values, inputs: Inputs, catch: Array) -> Rebuilt:
        ends, cohort = inputs.ends, self.endings.cohort
        multiple = values["log_open_cohort"][cohort]
        empty = ends.empty[:, None] & (np.arange(len(self.rules.ages)) == self.rules.oldest)
        years = Year(
            catch=catch.sum(axis=0),
            m=self.fish.mortality(values),
            ruled=ends.ruled,
            multiple=multiple,
            survivors=ends.typical[cohort] * jnp.exp(multiple) * ~empty,
        )
        return self._forward(inputs, years, self._backward(values, inputs, years))

    def _backward(self, values: Values, inputs: Inputs, years: Year) -> Stock:
        # The years are turned round so that the last with a catch comes last.
        fished = inputs.ends.last_fished + 1
        turned = Year(*(_starting_at(fished, array) for array in years))
        last = self._last_year(values, inputs, Year(*(array[-1] for array in turned)))

        def step(later: Array, year: Year) -> tuple[Array, tuple[Array, Array]]:
            numbers, f = self._earlier_year(later, year)
            return numbers, (numbers, f)

        _, earlier = lax.scan(step, last[0], Year(*(array[:-1] for array in turned)), reverse=True)
        numbers, f = (
            _starting_at(len(self._years) - fished, jnp.concatenate([before, end[None]]))
            for before, end in zip(earlier, last, strict=True)
        )
        return Stock(numbers, f, years.m)

    def _last_year(self, values: Values, inputs: Inputs, year: Year) -> tuple[Array, Array]:
        rules, terminal, ends = self.rules, self.rules.terminal, inputs.ends
        typical = ends.typical[jnp.asarray(self.endings.cohort)[ends.last_fished, rules.estimated]]
        estimated = typical * jnp.exp(values["log_survivors_per_catch"])
        numbers, f = self._back(year.survivors.at[rules.estimated].set(estimated), year)
        if terminal.recruits is not None:
            own = f_from_numbers(self.options.fishing, terminal.recruits, year.catch[0], year.m[0])
            fixed = (np.arange(len(f)) == 0) & self._ends_fished(inputs)
            numbers, f = jnp.where(fixed, terminal.recruits, numbers), jnp.where(fixed, own, f)
        stock = Stock(numbers, f, year.m)
        if rules.sets_last_year:
            stock = self._sized(stock, year, year.ruled, ruled_f.in_last_year(rules, stock))
        if rules.by_heinke and rules.as_in_other_years.any():
            ages = year.ruled & rules.as_in_other_years
            stock = self._sized(stock, year, ages, ruled_f.in_other_years(rules, stock))
        return stock.numbers, stock.f

    def _ends_fished(self, inputs: Inputs) -> Array:
        return inputs.ends.last_fished == inputs.fish.observed.sum() - 1

    def _earlier_year(self, later: Array, year: Year) -> tuple[Array, Array]:
        oldest = self.rules.oldest
        if self.options.plus_group == "pooled":
            by_catches = ratio(year.catch[-2], year.catch[-2:].sum())
            estimated = jax.nn.sigmoid(year.multiple[-2]) * (year.survivors[-2] > 0)
            share = jnp.where(year.ruled[-2], by_catches, estimated)
            ending = later[-1] * jnp.stack([share, 1 - share])
        else:
            ending = year.survivors[oldest:]
        survivors = jnp.concatenate([later[1 : oldest + 1], ending])
        stock = Stock(*self._back(survivors, year), year.m)
        if self.rules.sets_other_years:
            stock = self._sized(stock, year, year.ruled, ruled_f.in_other_years(self.rules, stock))
        return stock.numbers, stock.f

    def _back(self, survivors: Array, year: Year) -> tuple[Array, Array]:
        f = f_from_survivors(self.options.fishing, 1.0, ratio(year.catch, survivors), year.m)
        return survivors * jnp.exp(f + year.m), f

    def _sized(self, stock: Stock, year: Year, ages: Array, f: Array) -> Stock:
        """With this F at these ages, and the numbers from which it takes their catch."""
        equation = "baranov" if self.options.exact_ends else self.options.fishing
        sized = ratio(year.catch, share_caught(equation, f, year.m))
        return Stock(jnp.where(ages, sized, stock.numbers), jnp.where(ages, f, stock.f), stock.m)

    def _forward(self, inputs: Inputs, years: Year, back: Stock) -> Rebuilt:
        """Survival gives the closed years at the end, and a plus group that no rule sizes."""
        options, closed = self.options, self._years > inputs.ends.last_fished
        recruits, ruled = years.survivors[:, 0], years.ruled[:, -1]
        if (fixed := self.rules.terminal.recruits) is not None:
            recruits = jnp.where(self._years == inputs.fish.observed.sum() - 1, fixed, recruits)
        follows = options.plus_group in ("forward", "backward")
        carried = ~ruled | ((self._years > 0) & (options.plus_group == "forward"))

        def step(alive: Array, year: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
            numbers, f, m, catch, closed, recruits, carried = year
            numbers, f = jnp.where(closed, jnp.append(recruits, alive[1:]), numbers), f * ~closed
            if follows:
                plus = jnp.where(carried, alive[-1], numbers[-1])
                own = f_from_numbers(options.fishing, plus, catch, m[-1])
                own = jnp.where(carried | (options.plus_group == "forward"), own, f[-1])
                numbers, f = jnp.append(numbers[:-1], plus), jnp.append(f[:-1], own)
            return self.fish.survivors(Stock(numbers, f, m)), (numbers, f, alive[-1])

        yearly = (*back, years.catch[:, -1], closed, recruits, carried)
        _, (numbers, f, surviving) = lax.scan(step, years.survivors[0], yearly)
        first_ruled = follows & ruled & (jnp.cumsum(ruled) == 1) & (self._years > 0)
        gap = jnp.log(jnp.where(first_ruled, ratio(surviving, back.numbers[:, -1]), 1.0)).sum()
        capped = is_capped(options.fishing, numbers[:, -1], years.catch[:, -1], years.m[:, -1])
        return Rebuilt(Stock(numbers, f, back.m), follows & carried & capped, gap)

    def _shrunk(self, inputs: Inputs) -> tuple[Array, Array]:
        """The estimated ages that are shrunk, and by year those whose mean F they are drawn to."""
        last = inputs.ends.last_fished
        caught = inputs.catch.sum(axis=0)[:, self.rules.estimated] > 0
        before = caught & (self._years < last)[:, None]
        recent = before & (
            lax.cumsum(1 * before, reverse=True) <= self.rules.terminal.shrinkage_years
        )
        return caught[last] & recent.any(axis=0), recent

    def _shrinkage(self, state: State) -> Array:
        """Each estimated age's last log F, less that of its mean in the fished years before."""
        f, last = state.rebuilt.stock.f[:, self.rules.estimated], state.inputs.ends.last_fished
        shrunk, recent = self._shrunk(state.inputs)
        mean = ratio((f * recent).sum(axis=0), recent.sum(axis=0))
        return jnp.log(jnp.where(shrunk, ratio(f[last], mean), 1.0))

    def deviations(self, inputs: Inputs) -> Values:
        return {"log_survivors_per_catch": self._shrunk(inputs)[0]}

    def normaliser(self, state: State) -> Array:
        """The integral is over the gaps in log F, each of which several cohorts' survivors move."""
        values, inputs, name = state.values, state.inputs, "log_survivors_per_catch"

        def gaps(survivors: Array) -> Array:
            return self._shrinkage(self.state({**values, name: survivors}, inputs))

        shrunk = self._shrunk(inputs)[0]
        return normaliser(self._sd(values), shrunk) - log_jacobian(gaps, values[name], shrunk)

    def terms(self, state: State) -> list[Term]:
        inputs, (stock, _, plus_gap) = state.inputs, state.rebuilt
        terms = self.fish.terms(state.values, inputs.fish, state.surveys)
        if self.rules.shrinks:
            sd = self._sd(state.values)
            terms.append(Term("shrinkage", likelihoods.normal(self._shrinkage(state), sd)))
        gaps = self.endings.out_of_line(inputs.ends, stock.f, inputs.catch.sum(axis=0))
        if self._has_sums:
            gaps = jnp.append(gaps, self.endings.off_rule(inputs.ends, stock))
        misfit = likelihoods.normal(jnp.append(gaps, plus_gap), inputs.ends.sd)
        return [*terms, Term("open cohorts", misfit)]

    def limits(self, state: State) -> dict[Limit, Array]:
        inputs, terminal, catch = state.inputs, self.rules.terminal, state.catch
        limits = {
            Limit.PLUS_GROUP_F: state.rebuilt.capped,
            Limit.OPEN_COHORT: inputs.ends.open,
            Limit.EMPTY_COHORT: inputs.ends.empty,
        }
        if self.rules.shrinks:
            far = jnp.abs(self._shrinkage(state)) > 3 * self._sd(state.values)
            limits[Limit.FAR_SHRINKAGE] = far
        if terminal.recruits is not None:
            cell = (inputs.ends.last_fished, 0)
            given = (terminal.recruits, catch.sum(axis=0)[cell], state.rebuilt.stock.m[cell])
            capped = is_capped(self.options.fishing, *given)
            limits[Limit.RECRUIT_F] = capped & self._ends_fished(inputs)
        if self._has_sums:
            moved = jnp.abs(self._shared_again(inputs, catch, state.rebuilt) - catch).sum(axis=-1)
            limits[Limit.UNSETTLED_CATCH] = moved > 1e-3 * catch.sum(axis=-1)
        return limits | self.fish.limits(inputs.fish)

    def series(self, state: State) -> dict[str, Series]:
        stock, catch = state.rebuilt.stock, state.catch
        by_fleet = stock.f * ratio(catch, catch.sum(axis=0))
        series = self.fish.series(state.values, state.inputs.fish, stock, by_fleet, catch)
        if self.rules.shrinks and len(self.rules.estimated):
            series["shrinkage_sd"] = Series((), self._sd(state.values))
        if error := state.inputs.error:
            series |= error.series()
        if self.options.plus_group == "backward":
            series["survival_error"] = Series(("year", "age"), self._plus_group_error(state))
        return series

    def _plus_group_error(self, state: State) -> Array:
        """A backward plus group is sized by each year's own catch, and not by who survived to it.

        This is the log of next year's plus group over those survivors, and 0 at other ages.
        """
        stock, observed = state.rebuilt.stock, state.inputs.fish.observed
        sized, survived = stock.numbers[1:, -1], self.fish.survivors(stock)[:-1, -1]
        error = jnp.log(jnp.where(observed[1:] & (sized * survived > 0), ratio(sized, survived), 1))
        return jnp.zeros(stock.numbers.shape).at[:-1, -1].set(error)

    def fitted(self, state: State) -> dict[str, Fitted]:
        return self.fish.fitted(state.inputs.fish, state.surveys)


def _starting_at(first: Array, rows: Array) -> Array:
    """The rows from `first` on, and then those before it."""
    twice = jnp.concatenate([rows, rows])
    return lax.dynamic_slice_in_dim(twice, first, len(rows), allow_negative_indices=False)
