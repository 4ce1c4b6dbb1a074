"""What a model gives the engine: parameters, an objective, and a population."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import ArrayLike

from estimators.contract import Fitted, by_prefix
from estimators.engine.priors import Normal
from estimators.limits import Limit
from stocks.choices import Choices
from stocks.data import Axes, Data, Flags, Floats
from stocks.errors import OptionError, require_name
from stocks.population import Array, Population, Series

MAX_PARAMETERS = 5000
ERRORS, ERROR_SDS = "errors", "error_sds"
"""Two vectors among the observations of a model that takes uncertain data as known.

The first is of the logarithms of factors on those data, and is 0 in a fit. Standard errors count
what each would do to the fit, by the SDs in the second.
"""

Values = Mapping[str, Array]


@dataclass(frozen=True)
class Block:
    """A parameter, or a vector of them. One with equal bounds is fixed."""

    name: str
    start: ArrayLike
    bounds: tuple[ArrayLike, ArrayLike]
    scale: float = 1.0
    """A change that matters; it sizes the first steps of a cold fit and caps all steps."""
    labels: Sequence[object] | None = None
    persistent: bool = False
    """Whether an element that an earlier fit lacks starts from the element before it."""
    spread: bool = False
    """Whether it sets the size of deviations, which only a marginal likelihood can estimate."""

    untraced: ClassVar = ("start", "bounds", "scale")

    @property
    def names(self) -> list[str]:
        return [self.name] if self.labels is None else [f"{self.name}[{x}]" for x in self.labels]


def crossed(*axes: Iterable[object]) -> list[str] | None:
    """Labels for a block with these axes, where "" names nothing. None if nothing is named."""
    labels = [", ".join(str(part) for part in parts if part != "") for parts in product(*axes)]
    return None if labels == [""] else labels


class Layout:
    """Blocks laid end to end in one vector."""

    untraced = ("blocks", "relative")

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = list(blocks)
        self.names = tuple(name for block in self.blocks for name in block.names)
        if len(self.names) > MAX_PARAMETERS:
            cause = f"has {len(self.names):,} parameters, over the limit of {MAX_PARAMETERS:,}"
            raise OptionError((), cause)
        self.lower = self._spread(block.bounds[0] for block in self.blocks)
        self.upper = self._spread(block.bounds[1] for block in self.blocks)
        self.scale = self._spread(block.scale for block in self.blocks)
        self.start = np.clip(self._spread(b.start for b in self.blocks), self.lower, self.upper)
        self.relative = (self.lower >= 0) & ~np.char.startswith(np.array(self.names, str), "log_")
        """The rates, SDs and variances, whose changes matter in proportion to their size."""
        self.spreads = self._spread(block.spread for block in self.blocks) > 0
        ends = np.cumsum([len(block.names) for block in self.blocks])
        self.places: dict[str, int | slice] = {
            block.name: end - 1 if block.labels is None else slice(end - len(block.names), end)
            for block, end in zip(self.blocks, ends.tolist(), strict=True)
        }

    def units(self, values: Floats) -> Floats:
        """A change that matters at these values. In a rate or a variance it grows with them."""
        return np.maximum(self.scale, np.abs(values) * self.relative)

    def unpack(self, vector: Array) -> dict[str, Array]:
        return {name: vector[place] for name, place in self.places.items()}

    def pack(self, values: Values, vector: Array) -> Array:
        """The JAX `vector`, with the blocks named in `values` replaced."""
        for name, value in values.items():
            place = self.places[name]
            part = jnp.broadcast_to(value, vector[place].shape).astype(vector.dtype)
            first = place.start if isinstance(place, slice) else place
            vector = lax.dynamic_update_slice(vector, jnp.atleast_1d(part), (first,))
        return vector

    def normal_priors(self, priors: Mapping[str, Normal]) -> tuple[Floats, Floats]:
        """Each parameter's mean and SD, which is infinite where there is no prior."""
        mean, sd = np.zeros(len(self.names)), np.full(len(self.names), np.inf)
        groups = {vector: list[int]() for vector in self.places} | by_prefix(self.names)
        for name in sorted(priors, key=len):  # the narrower prior wins
            require_name(("priors", name), "parameter", name, groups)
            mean[groups[name]], sd[groups[name]] = priors[name].mean, priors[name].sd
        return mean, np.where(self.lower < self.upper, sd, np.inf)

    def carry_over(self, known: Mapping[str, float], default: Floats) -> Floats:
        """Values by name from another layout's fit."""
        values = dict(zip(self.names, default, strict=True))
        for block in self.blocks:
            previous = None
            for name in block.names:
                previous = known.get(name, previous if block.persistent else None)
                if previous is not None:
                    values[name] = previous
        return np.clip(list(values.values()), self.lower, self.upper)

    def _spread(self, values: Iterable[ArrayLike]) -> Floats:
        pairs = zip(values, self.blocks, strict=True)
        return np.concatenate([[], *(np.broadcast_to(v, len(block.names)) for v, block in pairs)])


class Term(NamedTuple):
    """Part of the objective: `values` add up, and each row counts toward one component."""

    components: str | Sequence[str]
    values: Array
    areas: Sequence[str] | None = None
    """Of each row, if it has one."""


class Model(ABC):
    """Methods that take `inputs` or `state` are traced by JAX, and see a single replicate.

    There every float that the model holds is a tracer too, as `structure` explains.
    """

    parameters: Layout
    weights: Layout = Layout([])
    """Tuned between fits by `reweigh`, not estimated within one."""
    axes: Axes
    choices: Choices = Choices()
    """Its estimator's."""
    marginal: bool = False
    """Whether its `deviations` are to be integrated out."""

    @property
    def tunes(self) -> bool:
        return bool((self.weights.lower < self.weights.upper).any())

    @abstractmethod
    def observations(self, data: Data) -> dict[str, Floats]:
        """The arrays that differ between replicates, each with the replicate axis first."""

    @abstractmethod
    def guesses(self, data: Data) -> list[dict[str, ArrayLike]]:
        """Cold starts: values, by replicate or for all, that replace the blocks' own.

        A model with several minima gives several, and the one that ends lowest is kept.
        """

    @abstractmethod
    def inputs(self, observations: Values) -> Any:
        """Whatever can be worked out once for a fit, rather than once for each gradient."""

    @abstractmethod
    def state(self, values: Values, inputs: Any) -> Any:
        """Everything that follows from the parameters and weights in `values`."""

    @abstractmethod
    def terms(self, state: Any) -> list[Term]: ...

    @abstractmethod
    def series(self, state: Any) -> dict[str, Series]:
        """The population."""

    @abstractmethod
    def fitted(self, state: Any) -> dict[str, Fitted]: ...

    def reweigh(self, state: Any) -> Values:
        """Better values for the weights, given a fit."""
        return {}

    def deviations(self, inputs: Any) -> Values:
        """Flags, by block, for the parameters whose penalty is their distribution.

        In a marginal fit, `terms` must hold their density, with any Jacobian.
        """
        return {}

    def normaliser(self, state: Any) -> Array:
        """What `terms` leaves out of -ln of that density, with all constants."""
        return 0.0

    def spare(self, inputs: Any) -> Values:
        """Flags, by block, for the parameters that these data leave nothing to do."""
        return {}

    def unseen(self, inputs: Any) -> Values:
        """Flags, by block, for the parameters that enter a penalty, and no observation."""
        return {}

    def undivided(self, data: Data) -> Flags | None:
        """(replicate, year, age): numbers that the data tell only the sum of, within their year."""
        return None

    def limits(self, state: Any) -> dict[Limit, Array]:
        """Flags or counts, which are summed, for each time that a limit decides something."""
        return {}

    def population(self, state: Any) -> Population:
        """Every series as a JAX array, also one that no parameter changes."""
        series = self.series(state)
        arrays = {name: Series(s.dims, jnp.asarray(s.values, float)) for name, s in series.items()}
        return Population(self.axes, arrays, self.choices)
