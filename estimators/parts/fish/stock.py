"""What the annual models with fishing mortality share: biology, and surveys by age."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Term, Values
from estimators.limits import Limit
from estimators.parts.fish.surveys import FishSurveys, Stock
from estimators.parts.mortality import MortalityCurve
from estimators.parts.options.ages import AgeBased
from estimators.parts.options.surveys import Survey
from estimators.parts.surveys import SurveyState
from stocks.catch_in_weight import rough_ages
from stocks.catches import removals
from stocks.data import Data, Flags, Floats
from stocks.population import Array, Series, namespace

_EXACT = ("dispersion", "ageing_cv", "catch_cv", "total_cv", "catch_sd")
"""The errors that are 0 unless a model fits them."""


class FishInputs(NamedTuple):
    observed: Array
    """Whether each year is within the data; false after a peel."""
    catch: Array
    """(fleet, year, age), NaN where an age has no catch of its own."""
    unaged: Array
    """(fleet, year): the catch of those ages together; NaN if it is missing."""
    surveys: Any
    """None without surveys."""


class FishStock:
    def __init__(self, options: AgeBased, data: Data, plus_group: bool) -> None:
        self.data, self._plus_group = data, plus_group
        self.axes = data.axes
        self._curve = MortalityCurve(options.mortality, data.ages, data.ages[-1], data.years)
        self._factor: Floats = np.ones((len(data.years), 1))
        self._change_in_m = np.ones(len(data.ages))
        """From the last year to the next."""
        if options.mortality.form == "data":
            *_, last, following = data.biology_and_next("mortality")
            self._factor = data.biology["mortality"]
            self._change_in_m = following / last
        self._m_changes = bool((self._change_in_m != 1).any())
        self.blocks = list(self._curve.blocks)
        self._surveys = FishSurveys(options, data) if data.surveys else None
        ties = [options.surveys.get(name, Survey()).tied_to for name in data.surveys.names]
        self._ties = np.array([[tie == fleet for fleet in data.fleets] for tie in ties])
        if self._surveys:
            self.blocks += [*self._surveys.fit.blocks, *self._surveys.patterns.blocks]

    def observations(self, data: Data) -> dict[str, Floats]:
        catch = removals(data)
        arrays = {"catch": catch.at_age[:, :, 0], "unaged": catch.unaged[:, :, 0]}
        return arrays | (self._surveys.fit.observations(data) if self._surveys else {})

    def typical_catch(self, data: Data) -> Floats:
        """(replicate, age): the mean yearly total, shared out as any ages given are."""
        catch = removals(data)
        at_age, yearly = np.nansum(catch.at_age, (1, 2, 3)), np.nansum(catch.total, (1, 2))
        total = np.maximum(yearly.sum(axis=1), at_age.sum(axis=1))
        at_age = np.where(at_age.any(axis=1, keepdims=True), at_age, rough_ages(data))
        years = np.maximum((yearly > 0).sum(axis=1), 1)
        return at_age * (total / years / at_age.sum(axis=1).clip(1e-300))[:, None]

    def typical_numbers(self, data: Data) -> Floats:
        """(replicate, age): what the mean catches imply if F is about 0.3."""
        catch = self.typical_catch(data)
        m = (self._curve.typical[:, None] * self._factor).mean(axis=0) * np.ones(len(data.ages))
        numbers = (catch + 1e-6 * catch.max(axis=1, keepdims=True)) / 0.25
        for age in reversed(range(len(m) - 2)):
            kept = numbers[:, age + 1] * np.exp(m[age]) + catch[:, age] * np.exp(m[age] / 2)
            numbers[:, age] = kept
        return numbers

    def guess(self, data: Data, numbers: Floats | None = None) -> dict[str, ArrayLike]:
        """From `numbers` as (replicate, age), which are by default the typical ones."""
        numbers = self.typical_numbers(data) if numbers is None else numbers
        return self._surveys.guess(data, numbers) if self._surveys else {}

    def undivided(self, data: Data) -> Flags | None:
        """The first year's cohorts that join its plus group before any is seen at its own age."""
        catch, surveys = data.catch_at_age, data.surveys
        own = ((catch.numbers > 0) & ~catch.without_own_catch).sum(axis=(1, 2)) > 0
        if not self._plus_group or own[:, 0, -2:].all():
            return None
        year, age = np.indices(own.shape[1:])
        seen = np.array(np.broadcast_to(own, (data.replicates, *year.shape)))
        single = (surveys.youngest == surveys.oldest) & (surveys.year <= data.years[-1])
        for row in np.flatnonzero(single & np.isin(surveys.youngest, data.ages)):
            cell = (surveys.year[row] - data.years[0], surveys.youngest[row] - data.ages[0])
            seen[:, *cell] |= surveys.estimate[:, row] > 0
        last = len(data.ages) - 1
        cohorts = np.array([(age - year == first) & (age < last) for first in range(last)])
        unseen = ~(seen[:, None] & cohorts).any(axis=(2, 3))
        cells = (unseen[..., None, None] & cohorts).any(axis=1)
        cells[..., last] = cells.any(axis=-1) & ~seen[..., last]
        return cells & (cells.sum(axis=-1, keepdims=True) > 1)

    def inputs(self, observations: Values) -> FishInputs:
        catch, unaged = observations["catch"], observations["unaged"]
        given = ~jnp.isnan(catch).all(axis=(0, 2)) | jnp.isfinite(unaged).any(axis=0)
        observed = jnp.cumsum(given[::-1])[::-1] > 0
        surveys = self._surveys and self._surveys.inputs(observations, observed)
        return FishInputs(observed, catch, unaged, surveys)

    def surveyed(self, inputs: FishInputs) -> Array:
        """(year, age): whether a survey found animals of that age alone."""
        if not self._surveys:
            return np.zeros(inputs.catch.shape[1:], bool)
        return self._surveys.surveyed(inputs.surveys)

    def within_surveys(self, inputs: FishInputs) -> Array:
        """(year, age), to a year past the data: whether some estimate counts that age at all."""
        shape = (len(self.data.years) + 1, len(self.data.ages))
        return self._surveys.counted(inputs.surveys) if self._surveys else np.zeros(shape, bool)

    def limits(self, inputs: FishInputs) -> dict[Limit, Array]:
        return self._surveys.limits(inputs.surveys, inputs.observed) if self._surveys else {}

    def mortality(self, values: Values) -> Array:
        return self._curve.by_age(values) * (self._curve.factor(values)[:, None] * self._factor)

    def survivors(self, stock: Stock) -> Array:
        """Next year's numbers, with no recruits."""
        alive = stock.numbers * jnp.exp(-stock.f - stock.m)
        older = jnp.concatenate([jnp.zeros_like(alive[..., :1]), alive[..., :-1]], axis=-1)
        return older + alive * self._plus_group * (self.data.ages == self.data.ages[-1])

    def linked(self, selectivity: Array) -> Array | None:
        """(survey, year, age): the `selectivity` of its fleet for a tied survey, and else 1."""
        if not self._ties.any():
            return None
        return (
            namespace(selectivity).tensordot(1.0 * self._ties, selectivity, axes=1)
            + 1
            - self._ties.sum(axis=1)[:, None, None]
        )

    def surveys(
        self, values: Values, inputs: FishInputs, stock: Stock, linked: Array | None = None
    ) -> SurveyState | None:
        """In the year after the catches end, recruits and F are as in the last."""
        if not self._surveys:
            return None
        recruits = stock.numbers * (self.data.ages == self.data.ages[0])
        carried = (self.survivors(stock) + recruits, stock.f)
        within = jnp.append(inputs.observed, False)[:, None]
        numbers, f = (
            jnp.where(within, jnp.concatenate([now, now[-1:]]), jnp.concatenate([then[:1], then]))
            for now, then in zip((stock.numbers, stock.f), carried, strict=True)
        )
        m = jnp.concatenate([stock.m, stock.m[-1:] * self._change_in_m])
        seen = self._surveys.log_surveyed(values, Stock(numbers, f, m), linked)
        return self._surveys.fit.state(values, inputs.surveys, seen)

    def terms(self, values: Values, inputs: FishInputs, surveys: SurveyState | None) -> list[Term]:
        if not (self._surveys and surveys):
            return []
        return self._surveys.fit.terms(values, inputs.surveys, surveys)

    def fitted(self, inputs: FishInputs, surveys: SurveyState | None) -> dict[str, Fitted]:
        if not (self._surveys and surveys):
            return {}
        return self._surveys.fit.fitted(inputs.surveys, surveys)

    def series(
        self, values: Values, inputs: FishInputs, stock: Stock, by_fleet: Array, catch: Array
    ) -> dict[str, Series]:
        """`by_fleet` is F, and like `catch` is (fleet, year, age)."""
        cells = ("year", "age")

        def known(array: Array) -> Array:
            return jnp.where(inputs.observed[:, None], array, jnp.nan)

        ahead = {"next_mortality": Series(("age",), stock.m[-1] * self._change_in_m)}
        return {
            **(ahead if self._m_changes else {}),
            **{name: Series(cells, given) for name, given in self.data.biology.items()},
            "numbers": Series(cells, known(stock.numbers)),
            "mortality": Series(cells, stock.m),
            "fleet_mortality": Series(("fleet", *cells), known(by_fleet)),
            "catch": Series(("fleet", *cells), known(catch)),
            "sample_weight": Series((), 1.0),
            **dict.fromkeys(_EXACT, Series((), 0.0)),
            **(self._surveys.series(values, inputs.surveys) if self._surveys else {}),
        }
