"""Growth, selectivity by length, and the fit to the catch's lengths and to its ages at length."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.contract import Fitted
from estimators.engine.model import Block, Term, Values
from estimators.engine.structure import Verbatim
from estimators.fish_scaa.options import FishScaaOptions, Fleet, Growth
from estimators.parts.compositions import Counts
from estimators.parts.fish.surveys import Stock
from estimators.parts.growth import length_shares
from estimators.parts.options.selectivity import Pattern
from estimators.parts.selectivity import Selectivities
from stocks.ages import length_midpoints
from stocks.data import WHOLE_YEAR, Data, Floats
from stocks.options import Parameter
from stocks.population import Array, Series


class LengthInputs(NamedTuple):
    lengths: Counts
    keys: Any
    """None if no fish was both measured and aged."""
    falls: Array
    """By fleet: whether its curve falls again, where it has that side."""


class Sizes(NamedTuple):
    shares: Array
    """(season, length, age)."""
    curves: Array
    """(fleet, year, length)."""
    at_age: Array
    """(fleet, year, age): their means over the lengths, and over the seasons of its catch."""


class Expected(NamedTuple):
    lengths: Array
    keys: Any


class VonBertalanffy:
    def __init__(self, given: Growth, data: Data) -> None:
        self._ages, longest = 1.0 * data.ages, float(data.lengths.classes[-1])
        self._has_young_sd = given.young_sd is not None or given.sd.value is None
        width = np.diff(data.lengths.classes).min()

        def logs(one: Parameter | None, low: float, high: float) -> tuple[float, float]:
            return tuple(np.log((one or Parameter()).limits((low, high))))

        self.blocks = [
            Block(
                "log_asymptotic_length",
                0.0,
                logs(given.asymptotic_length, longest / 5, longest * 5),
                0.05,
            ),
            Block("log_growth_rate", np.log(3 / len(data.ages)), logs(given.rate, 0.005, 5.0), 0.2),
            Block(
                "age_at_zero_length",
                -0.3,
                given.age_at_zero_length.limits((-10.0, data.ages[0] + 0.5)),
                0.3,
            ),
            Block("log_length_sd", np.log(longest / 12), logs(given.sd, width / 4, longest), 0.2),
        ]
        if self._has_young_sd:
            bounds = logs(given.young_sd, width / 4, longest)
            self.blocks.append(Block("log_young_length_sd", np.log(longest / 16), bounds, 0.2))

    def means(self, values: Values, times: Array) -> Array:
        """(time of year, age)."""
        grown = self._ages + times[:, None] - values["age_at_zero_length"]
        rate, limit = jnp.exp(values["log_growth_rate"]), jnp.exp(values["log_asymptotic_length"])
        return -limit * jnp.expm1(-rate * grown)

    def sds(self, values: Values) -> Array:
        """By age."""
        old = jnp.exp(values["log_length_sd"])
        young = jnp.exp(values["log_young_length_sd"]) if self._has_young_sd else old
        grown = jnp.expm1(-jnp.exp(values["log_growth_rate"]) * (self._ages - self._ages[0]))
        return young + (old - young) * grown / grown[-1]

    def series(self, values: Values) -> dict[str, Series]:
        logged = ("asymptotic_length", "growth_rate", "length_sd")
        return {name: Series((), jnp.exp(values[f"log_{name}"])) for name in logged} | {
            "age_at_zero_length": Series((), values["age_at_zero_length"]),
            "length_sd_at_age": Series(("age",), self.sds(values)),
        }


class LengthFit:
    """Samples are multinomial. A key is of the ages at each length, whatever lengths it has."""

    def __init__(self, options: FishScaaOptions, data: Data) -> None:
        self.data, lengths, self._weights = data, data.lengths, options.weights
        self._of_truth = options.weights.of_truth
        self.growth = VonBertalanffy(options.growth or Growth(), data)
        self._is_keyed = "age_at_length" in data.tables and options.weights.keys > 0
        within = 0.0 if options.fishing == "pulse" and data.seasons == 1 else 0.5
        self._times = (np.arange(data.seasons) + within) / data.seasons
        given = [options.fleets.get(name, Fleet()).length_selectivity for name in data.fleets]
        by_length = options.by_length(data)
        self._is_usual = by_length & np.array([one is None for one in given])
        usual = Pattern(form="double_logistic" if by_length.sum() > 1 else "logistic")
        patterns = {
            name: (one or usual) if has_curve else Pattern()
            for name, one, has_curve in zip(data.fleets, given, by_length, strict=True)
        }
        self._midpoints = length_midpoints(lengths.classes)
        self.curves = Selectivities("length_selectivity", patterns, data.years, self._midpoints)
        self.blocks = [*self.growth.blocks, *self.curves.blocks]
        self._cells = lengths.fleet, lengths.year - data.years[0]
        self._covers = np.equal.outer(lengths.season, np.arange(data.seasons) + 1)
        self._covers |= (lengths.season == WHOLE_YEAR)[:, None]
        self._of_fleet = np.arange(len(data.fleets))[:, None] == lengths.fleet
        self._bins = Verbatim(np.tile(lengths.classes, (len(lengths.year), 1)))

    def observations(self, data: Data) -> dict[str, Floats]:
        keys = {"key": data.lengths.key} if self._is_keyed else {}
        return {"measured": data.lengths.measured} | keys

    def guess(self, data: Data) -> dict[str, ArrayLike]:
        """From the lengths that nearly all fish, and each fleet's smaller and larger, are below."""
        counts = self._of_fleet @ np.nan_to_num(data.lengths.measured)
        counts = counts + 1e-9 * counts.sum(axis=1, keepdims=True)

        def quantile(share: float) -> Floats:
            below = counts.cumsum(axis=-1)
            return self._midpoints[(below >= share * below[..., -1:]).argmax(axis=-1)]

        longest = quantile(0.995).max(axis=1)
        return {"log_asymptotic_length": np.log(longest)} | self.curves.guess(
            quantile(0.25), quantile(0.95)
        )

    def inputs(self, observations: Values) -> LengthInputs:
        """Unless its form is given, the fleet with the largest fish takes all that are larger."""
        lengths = Counts.of(observations["measured"])
        counts = self._of_fleet @ lengths.counts
        size = counts @ self._midpoints**4 / (counts.sum(axis=1) + 1e-100)
        keys = Counts.of(observations["key"]) if self._is_keyed else None
        return LengthInputs(lengths, keys, ~self._is_usual | (size < size.max()))

    def sampled(self, inputs: LengthInputs) -> Array:
        """By year, whether any fish was measured."""
        in_year = np.arange(len(self.data.years))[:, None] == self._cells[1]
        return in_year @ inputs.lengths.counts.sum(axis=1) > 0

    def sizes(self, values: Values, inputs: LengthInputs, seasons: Array) -> Sizes:
        """`seasons` are the shares of each fleet's F, as (fleet, year, season)."""
        means, edges = self.growth.means(values, self._times), self.data.lengths.classes[1:]
        shares = length_shares(edges, means, self.growth.sds(values))
        curves = self.curves(values, inputs.falls)
        at_age = jnp.einsum("fys,fyl,sla->fya", seasons, curves, shares)
        return Sizes(shares, curves, at_age)

    def expected(self, sizes: Sizes, seasons: Array, stock: Stock, exposed: Array) -> Expected:
        """`exposed` is the catch, as (fleet, year, age), if every length were selected."""
        year = self._cells[1]
        alive = jnp.exp(-(stock.f + stock.m)[year, None] * self._times[:, None])
        by_season = (self._covers * (seasons[self._cells] + 1e-9))[..., None] * (
            alive / alive.mean(axis=1, keepdims=True)
        )
        by_age = by_season * (exposed[self._cells] + 1e-100)[:, None]
        by_age /= by_age.sum(axis=(1, 2), keepdims=True)
        lengths = jnp.einsum("nsa,sla->nl", by_age, sizes.shares) * sizes.curves[self._cells]
        keys = (by_age[:, :, None] * sizes.shares).sum(axis=1) + 1e-200 if self._is_keyed else None
        return Expected(lengths + 1e-12 * lengths.sum(axis=1, keepdims=True), keys)

    def terms(self, inputs: LengthInputs, expected: Expected) -> list[Term]:
        fleets = np.take(self.data.fleets, self.data.lengths.fleet)
        misfits = {"lengths": self._weights.lengths * inputs.lengths.misfit(expected.lengths)}
        if self._is_keyed:
            misfits["ages at length"] = self._weights.keys * inputs.keys.misfit(expected.keys)
        return [Term([f"{kind} {name}" for name in fleets], one) for kind, one in misfits.items()]

    def impossible(self, inputs: LengthInputs, expected: Expected) -> Array:
        pairs = ((inputs.lengths, expected.lengths), (inputs.keys, expected.keys))
        return sum(counts.impossible(mean).sum() for counts, mean in pairs if counts)

    def series(self, values: Values, sizes: Sizes) -> dict[str, Series]:
        return self.growth.series(values) | {
            "length_midpoint": Series(("length",), self._midpoints),
            "selectivity_at_length": Series(
                ("fleet", "year", "length"), sizes.curves / sizes.curves.max(axis=-1, keepdims=True)
            ),
            "length_weight": Series((), self._of_truth["lengths"]),
            "key_weight": Series((), self._of_truth["keys"]),
        }

    def fitted(self, inputs: LengthInputs, expected: Expected) -> Fitted:
        lengths = self.data.lengths
        sources = np.take(self.data.fleets, lengths.fleet)
        if self.data.seasons > 1:
            seasons = np.where(
                lengths.season == WHOLE_YEAR, "", [f", season {s}" for s in lengths.season]
            )
            sources = np.char.add(sources, seasons)
        labels = (sources, np.full(len(sources), ""), lengths.year)
        return inputs.lengths.fitted(
            expected.lengths, self._weights.lengths, labels, self._bins.values
        )
