"""Selectivity in blocks of years: a value for each group of ages, or a curve by age or length."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from estimators.engine.model import Block, Values
from estimators.parts.options.selectivity import Pattern, Shape, Side
from stocks.data import Floats, Ints, within
from stocks.population import Array

_SIDES = {"free": (), "logistic": ("rise",), "double_logistic": ("rise", "fall")}


class Selectivities:
    def __init__(
        self, name: str, options: Mapping[str, Pattern], years: Ints, ages: np.ndarray
    ) -> None:
        """`options` is by fleet or survey. Logistic curves may have lengths for their `ages`."""
        self._name, self._ages, shapes = name, ages, dict[str, Shape]()
        self._curve = np.zeros((len(options), len(years)), int)
        for i, (owner, pattern) in enumerate(options.items()):
            for year, shape in pattern.shapes(int(years[0])):
                self._curve[i, years >= year] = len(shapes)
                shapes[f"{owner}, {year}" if pattern.blocks else owner] = shape
        self._owner = np.unique(self._curve, return_index=True)[1] // len(years)
        self.blocks = [self._free(shapes), *self._logistic(shapes)]

    def _free(self, shapes: Mapping[str, Shape]) -> Block:
        ages, labels, upper = self._ages, list[str](), list[float]()
        self._given = np.array([np.ones(len(ages)) * (s.values or 1.0) for s in shapes.values()])
        self._place = np.zeros(self._given.shape, int)  # 0 for a value that is not estimated
        for i, (label, shape) in enumerate(shapes.items()):
            for first, last in shape.groups or () if shape.form == "free" else ():
                labels.append(f"{label}, {first}" + f"-{last}" * (last > first))
                upper.append(np.log(shape.most))
                own = within(ages, (first, last))
                self._place[i, own], self._given[i, own] = len(labels), 1
        return Block(f"log_{self._name}", -0.3, (-14.0, upper), labels=labels)

    def _logistic(self, shapes: Mapping[str, Shape]) -> list[Block]:
        sides = [
            (i, side) for i, shape in enumerate(shapes.values()) for side in _SIDES[shape.form]
        ]
        labels = [f"{list(shapes)[i]}, {side}" for i, side in sides]
        self._belongs = np.eye(len(shapes))[:, [i for i, _ in sides]]
        self._sign = np.array([1.0 if side == "rise" else -1.0 for _, side in sides])
        first, last = self._ages[[0, -1]]
        self._owner = self._owner[[i for i, _ in sides]]
        unit = 1.0 if self._ages.dtype.kind == "i" else float(last - first) / 20
        start = (first + last) / 2 - self._sign * (last - first) / 4
        given = [getattr(list(shapes.values())[i], side) or Side() for i, side in sides]
        midpoints = np.reshape(
            [one.midpoint.limits((first - unit, last)) for one in given], (-1, 2)
        )
        widths = [one.width.limits((unit * np.exp(-3.0), last - first + unit)) for one in given]
        narrowest, widest = np.log(np.reshape(widths, (-1, 2))).T
        return [
            Block(
                f"{self._name}_midpoint", start, (midpoints[:, 0], midpoints[:, 1]), unit, labels
            ),
            Block(f"log_{self._name}_width", np.log(unit), (narrowest, widest), 0.5, labels),
        ]

    def peaking_at_one(self, selectivity: Array) -> Array:
        """With each curve of what this returns scaled to its highest. Free values set their own."""
        is_curve = self._belongs.sum(axis=1)[self._curve, None] > 0
        return selectivity / jnp.where(is_curve, selectivity.max(axis=-1, keepdims=True), 1.0)

    def guess(self, rises: Floats, falls: Floats) -> dict[str, ArrayLike]:
        """From where each owner's curves do so, as (replicate, owner)."""
        midpoints = np.where(self._sign > 0, rises[:, self._owner], falls[:, self._owner])
        return {f"{self._name}_midpoint": midpoints}

    def held(self, cells: Array) -> Values:
        """The free values that bear on none but these (owner, age)."""
        places = np.arange(1, self._place.max() + 1)[:, None, None]
        bears = (self._place[self._curve] == places[..., None]).any(axis=2)
        return {f"log_{self._name}": ~(bears & ~cells).any(axis=(1, 2))}

    def spare(self, falls: Array) -> Values:
        """The falling sides of the owners that are not flagged."""
        is_spare = (self._sign < 0) & ~falls[self._owner]
        return dict.fromkeys((f"{self._name}_midpoint", f"log_{self._name}_width"), is_spare)

    def __call__(self, values: Values, falls: Array = None) -> Array:
        """(fleet or survey, year, age). With `falls`, only the owners flagged have that side."""
        logs = jnp.append(0.0, values[f"log_{self._name}"])[self._place]
        if len(self._sign):
            slope = self._sign * jnp.exp(-values[f"log_{self._name}_width"])
            past = self._ages - values[f"{self._name}_midpoint"][:, None]
            counts = 1.0 if falls is None else (self._sign > 0) | falls[self._owner]
            logs += self._belongs * counts @ jax.nn.log_sigmoid(slope[:, None] * past)
        return np.eye(len(logs))[self._curve] @ (self._given * jnp.exp(logs))
