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
from stocks.data import Flags, Floats, Ints
from stocks.population import Array


class Reading:
    """From true ages, and from the data's classes, to the classes that are fitted."""

    def __init__(self, design: Design, year: Ints) -> None:
        """`year` is each sample's position in the data's."""
        classes, years = design.classes, design.data.years[year]
        self.of_true = design.options.reading_matrix(design.ages, classes, years) + NEVER_NONE
        """(age, class), for each sample if it changes."""
        self.of_data = (design.data.ages.clip(classes[0], classes[-1])[:, None] == classes) * 1.0


def _tails(design: Design, pooled: Flags) -> Floats:
    """(sample, length, class): into which class each length is put, in the samples `pooled`."""
    data, lengths, every = design.data, design.data.lengths, (-np.inf, np.inf)
    tails = [
        design.options.fleets.get(data.fleets[fleet], Fleet()).lengths.get(data.sexes[sex], every)
        if is_pooled
        else every
        for fleet, sex, is_pooled in zip(lengths.fleet, lengths.sex, pooled, strict=True)
    ]
    positions = np.arange(len(lengths.classes))
    ends = (np.searchsorted(lengths.classes, tails, side="right") - 1).clip(0)
    return (positions.clip(ends[:, :1], ends[:, 1:])[..., None] == positions) * 1.0


class LengthFrequencies:
    def __init__(self, design: Design) -> None:
        data, lengths = design.data, design.data.lengths
        self.weight = design.options.weights.lengths
        self._cells = design.cell(lengths.fleet, lengths.area, lengths.sex, design.length_year)
        fleets, sexes = np.array(data.fleets)[lengths.fleet], np.array(data.sexes)[lengths.sex]
        self._components = [f"lengths {fleet}" for fleet in fleets]
        sources = np.array([f"{fleet}, {sex}" for fleet, sex in zip(fleets, sexes, strict=True)])
        self._labels = (sources, np.array(data.areas)[lengths.area], lengths.year)
        self._pooling = _tails(design, np.ones(len(fleets), bool))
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
    """Ages given length do not depend on vulnerability by length, so such fisheries are joined.

    Within pooled tails they do depend on it, and each fishery stays apart.
    """

    def __init__(self, design: Design) -> None:
        lengths = design.data.lengths
        fleets = [design.options.fleets.get(name, Fleet()) for name in design.data.fleets]
        has_tails = np.array([bool(one.pool_keys and one.lengths) for one in fleets])[lengths.fleet]
        cells = np.array(design.cell(lengths.fleet, lengths.area, lengths.sex, design.length_year))
        joined, by_length = cells.copy(), design.by_length[lengths.fleet]
        joined[3, by_length & ~has_tails] = -1
        _, first, self._group = np.unique(joined, axis=1, return_index=True, return_inverse=True)
        self._cells, self._selects = tuple(cells[:, first]), (by_length & has_tails)[first]
        self.weight, self._reading = design.options.weights.keys, Reading(design, cells[0, first])
        self._pooling = _tails(design, has_tails)[first].mT if has_tails.any() else None
        """(sample, class, length)."""
        self._components = [f"ages at length {design.stocks[stock]}" for stock in cells[1, first]]

    def counts(self, key: Array) -> Counts:
        if self._pooling is not None:
            key = self._pooling[self._group] @ jnp.nan_to_num(key)
        each, groups = Counts.of(key @ self._reading.of_data), len(self._components)
        return Counts(*(jax.ops.segment_sum(array, self._group, groups) for array in each))

    def expected(self, selection: Selection, numbers: Array) -> Array:
        stock_and_sex = self._cells[:3]
        available = selection.before_length()[self._cells] * numbers[stock_and_sex]
        joint = selection.shares[stock_and_sex] * available[:, None, :]
        if self._selects.any():
            joint *= jnp.where(self._selects[:, None], selection.by_length[self._cells], 1.0)[
                ..., None
            ]
        if self._pooling is not None:  # a class that is pooled away has no animals to fit
            joint = self._pooling @ joint + (self._pooling.sum(axis=-1, keepdims=True) == 0)
        return joint @ self._reading.of_true

    def term(self, counts: Counts, expected: Array) -> Term:
        return Term(self._components, self.weight * counts.misfit(expected))


class AgeCompositions:
    """Of the sexes together."""

    def __init__(self, design: Design) -> None:
        data, self._samples = design.data, design.age_samples
        fleet, area, year = self._samples
        self.weight, self._reading = design.options.weights.ages, Reading(design, year)
        sexes: Ints = np.arange(len(data.sexes))[:, None]
        self._cells = design.cell(fleet, area, sexes, year)
        self._labels = (np.array(data.fleets)[fleet], np.array(data.areas)[area], data.years[year])
        self._bins = Verbatim(np.tile(1.0 * design.classes, (len(year), 1)))
        self._is_pooled = data.catch_at_age.without_own_catch[self._samples]

    def counts(self, numbers: Array, aged: Array) -> tuple[Counts, Pooling]:
        """A sample with a younger plus group is pooled. One with ages missing is left out."""
        catch, reading = numbers[self._samples], self._reading.of_data
        pooled = jnp.cumsum(self._is_pooled & (catch >= 0), axis=1) > 0
        catch, pooling = jnp.where(pooled, jnp.nan_to_num(catch), catch), pooled @ reading > 0
        share_aged = aged[self._samples] / catch.sum(axis=1)
        return Counts.of(catch * share_aged[:, None] @ reading), Pooling.of(pooling)

    def expected(
        self, pooling: Pooling, exploitation: Array, selection: Selection, numbers: Array
    ) -> Array:
        # Without the small addition, a year that is peeled off would expect no catch at any age.
        rate = (exploitation[self._cells][..., None] + 1e-100) * selection.at_age()[self._cells]
        caught, reading = (rate * numbers[self._cells[:3]]).sum(axis=0), self._reading.of_true
        expected = (
            caught @ reading if reading.ndim == 2 else (caught[..., None] * reading).sum(axis=1)
        )
        return pooling(expected) + 1e-200 if self._is_pooled.any() else expected

    def term(self, counts: Counts, expected: Array) -> Term:
        return Term(
            [f"ages {fleet}" for fleet in self._labels[0]], self.weight * counts.misfit(expected)
        )

    def fitted(self, counts: Counts, expected: Array) -> Fitted:
        return counts.fitted(expected, self.weight, self._labels, self._bins.values)
