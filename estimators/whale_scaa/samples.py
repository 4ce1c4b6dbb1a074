"""The fit to length frequencies, ages at length and plain age compositions (App.24-29)."""

import jax
import jax.numpy as jnp
import numpy as np

from estimators.contract import Fitted
from estimators.engine.model import Term
from estimators.engine.structure import Verbatim
from estimators.parts.compositions import NEVER_NONE, Counts, Pooling
from estimators.whale_scaa.design import Design
from estimators.whale_scaa.options import Fleet
from estimators.whale_scaa.selection import Selection
from stocks.ages import misreading
from stocks.data import Ints
from stocks.population import Array


class Reading:
    """From true ages, and from the data's classes, to the classes that are fitted."""

    def __init__(self, design: Design) -> None:
        classes = design.classes
        self.of_true = misreading(*design.options.ageing.moments(design.ages), classes) + NEVER_NONE
        self.of_data = (design.data.ages.clip(classes[0], classes[-1])[:, None] == classes) * 1.0


class LengthFrequencies:
    def __init__(self, design: Design) -> None:
        data, lengths = design.data, design.data.lengths
        self.weight = design.options.weights.lengths
        self._cells = design.cell(lengths.fleet, lengths.area, lengths.sex, design.length_year)
        fleets, sexes = np.array(data.fleets)[lengths.fleet], np.array(data.sexes)[lengths.sex]
        self._components = [f"lengths {fleet}" for fleet in fleets]
        sources = np.array([f"{fleet}, {sex}" for fleet, sex in zip(fleets, sexes, strict=True)])
        self._labels = (sources, np.array(data.areas)[lengths.area], lengths.year)
        tails = [
            design.options.fleets.get(fleet, Fleet()).lengths.get(sex, (-np.inf, np.inf))
            for fleet, sex in zip(fleets, sexes, strict=True)
        ]
        positions = np.arange(len(lengths.classes))
        ends = (np.searchsorted(lengths.classes, tails, side="right") - 1).clip(0)
        self._pooling = (positions.clip(ends[:, :1], ends[:, 1:])[..., None] == positions) * 1.0
        self._bins = Verbatim(np.where(self._pooling.any(axis=1), lengths.classes, np.nan))

    def counts(self, measured: Array) -> Counts:
        return Counts.of(self._pool(measured))

    def expected(self, selection: Selection, numbers: Array) -> Array:
        return self._pool(selection.at_length(numbers)[self._cells]) + 1e-30

    def term(self, counts: Counts, expected: Array) -> Term:
        return Term(self._components, self.weight * counts.misfit(expected))

    def fitted(self, counts: Counts, expected: Array) -> Fitted:
        return counts.fitted(expected, self.weight, self._labels, self._bins.values)

    def _pool(self, array: Array) -> Array:
        return (array[..., None] * self._pooling).sum(axis=1)


class Keys:
    """Ages given length do not depend on vulnerability by length, so such fisheries are pooled."""

    def __init__(self, design: Design) -> None:
        lengths = design.data.lengths
        self.weight, self._reading = design.options.weights.keys, Reading(design)
        cells = np.array(design.cell(lengths.fleet, lengths.area, lengths.sex, design.length_year))
        pooled = cells.copy()
        pooled[3, design.by_length[lengths.fleet]] = -1
        _, first, self._group = np.unique(pooled, axis=1, return_index=True, return_inverse=True)
        self._cells = tuple(cells[:, first])
        self._components = [f"ages at length {design.stocks[stock]}" for stock in cells[1, first]]

    def counts(self, key: Array) -> Counts:
        each, groups = Counts.of(key @ self._reading.of_data), len(self._components)
        return Counts(*(jax.ops.segment_sum(array, self._group, groups) for array in each))

    def expected(self, selection: Selection, numbers: Array) -> Array:
        stock_and_sex = self._cells[:3]
        available = selection.before_length()[self._cells] * numbers[stock_and_sex]
        joint = selection.shares[stock_and_sex] * available[:, None, :]
        return joint @ self._reading.of_true

    def term(self, counts: Counts, expected: Array) -> Term:
        return Term(self._components, self.weight * counts.misfit(expected))


class AgeCompositions:
    """Of the sexes together."""

    def __init__(self, design: Design) -> None:
        data, self._samples = design.data, design.age_samples
        self.weight, self._reading = design.options.weights.ages, Reading(design)
        fleet, area, year = self._samples
        sexes: Ints = np.arange(len(data.sexes))[:, None]
        self._cells = design.cell(fleet, area, sexes, year)
        self._labels = (np.array(data.fleets)[fleet], np.array(data.areas)[area], data.years[year])
        self._bins = Verbatim(np.tile(1.0 * design.classes, (len(year), 1)))
        self._unsplit = data.catch_at_age.without_own_catch[self._samples]

    def counts(self, numbers: Array, aged: Array) -> tuple[Counts, Pooling]:
        """A sample with a younger plus group is pooled. One with ages missing is left out."""
        catch, reading = numbers[self._samples], self._reading.of_data
        pooled = jnp.cumsum(self._unsplit & (catch >= 0), axis=1) > 0
        catch, pooling = jnp.where(pooled, jnp.nan_to_num(catch), catch), pooled @ reading > 0
        share_aged = aged[self._samples] / catch.sum(axis=1)
        return Counts.of(catch * share_aged[:, None] @ reading), Pooling.of(pooling)

    def expected(
        self, pooling: Pooling, exploitation: Array, selection: Selection, numbers: Array
    ) -> Array:
        # Without the small addition, a year that is peeled off would expect no catch at any age.
        rate = (exploitation[self._cells][..., None] + 1e-100) * selection.at_age()[self._cells]
        expected = (rate * numbers[self._cells[:3]]).sum(axis=0) @ self._reading.of_true
        return pooling(expected) + 1e-200 if self._unsplit.any() else expected

    def term(self, counts: Counts, expected: Array) -> Term:
        return Term(
            [f"ages {fleet}" for fleet in self._labels[0]], self.weight * counts.misfit(expected)
        )

    def fitted(self, counts: Counts, expected: Array) -> Fitted:
        return counts.fitted(expected, self.weight, self._labels, self._bins.values)
