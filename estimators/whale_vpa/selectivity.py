"""Selectivity at age: tied or ordered groups, and a slope (Butterworth et al. 1999, eq. 6)."""

import jax.numpy as jnp
import numpy as np

from estimators.engine.model import Block, Values
from estimators.whale_vpa.design import Design
from estimators.whale_vpa.options import Survey
from stocks.data import Data, within
from stocks.options import Parameter
from stocks.population import Array


class Selectivities:
    """An ordered group's parameter is its ratio to the next, so that order is a plain bound."""

    def __init__(self, design: Design) -> None:
        self._shape = (len(design.ages), len(design.fleets))
        sloped = [name for name in design.fitted_fleets if design.has_own_slope(name)]
        self._distance = np.zeros((len(sloped), *self._shape))
        masks, labels, upper = [], [], []
        for column, name in enumerate(design.fleets):
            if name not in design.fitted_fleets:
                continue
            options = design.fleets[name].selectivity
            ages = np.clip(design.ages, design.first_ages[name], design.oldest_age)
            grouped = np.zeros(len(ages), bool)
            for first, last in options.groups:
                grouped |= within(ages, (first, last))
                mask = np.zeros(self._shape)
                mask[:, column] = grouped if options.ordered else within(ages, (first, last))
                masks.append(mask)
                labels.append(f"{name}, {first}" + (f"-{last}" if last > first else ""))
                upper.append(0.0 if options.ordered else 5.0)
            if options.slope_from is not None:
                distance = design.oldest_age - np.maximum(ages, options.slope_from)
                follows = options.ordered | ~grouped
                self._distance[sloped.index(options.slope_as or name), :, column] = (
                    distance * follows
                )
        self._groups = np.reshape(masks, (len(masks), *self._shape))
        self.blocks = [Block("log_selectivity", -0.1, (-10.0, upper), labels=labels)]
        if sloped:
            limits = [
                (design.fleets[name].selectivity.slope or Parameter()).limits(
                    (-1.0, 0.99 * design.steepest(name))
                )
                for name in sloped
            ]
            lower, higher = np.transpose(limits)
            self.blocks.append(Block("selectivity_slope", 0.0, (lower, higher), 0.03, sloped))

    def __call__(self, values: Values) -> Array:
        """(age, fleet). An age outside a fleet's fitted ages has the value of the nearest."""
        selectivity = jnp.exp((values["log_selectivity"][:, None, None] * self._groups).sum(axis=0))
        if "selectivity_slope" in values:
            selectivity *= 1 - (values["selectivity_slope"][:, None, None] * self._distance).sum(0)
        return selectivity


class Visibility:
    """What each survey sees of each age: a known share, times any fleet's selectivity."""

    def __init__(self, design: Design, data: Data) -> None:
        surveys = [design.options.surveys.get(name, Survey()) for name in data.surveys.names]
        self.is_whole = not any(one.availability or one.fleet for one in surveys)
        every = np.ones(len(design.ages))
        self._known = np.array(
            [s.availability(design.ages) if s.availability else every for s in surveys]
        )
        self._ties = np.array([[one.fleet == name for name in design.fleets] for one in surveys])

    def __call__(self, selectivity: Array) -> Array:
        """(survey, age), from the fleets'."""
        return self._known * (1 + self._ties * 1.0 @ (selectivity.T - 1))
