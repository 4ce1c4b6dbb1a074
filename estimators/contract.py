"""What every estimator offers. Runs and diagnostics are written against this alone."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from stocks.data import Axes, Data, Flags, Floats, Ints
from stocks.errors import OptionError
from stocks.options import Options
from stocks.population import Array, Population
from stocks.statistics import Statistic
from stocks.status import Status
from stocks.views import View


@dataclass(frozen=True, eq=False)
class Start:
    values: Floats
    """(parameter,), or (replicate, parameter)."""
    weights: Floats
    inverse_hessian: Floats | None = None


@dataclass(frozen=True, eq=False)
class Request:
    statistics: tuple[Statistic, ...] = ()
    start: Start | None = None
    """Without one, the fit starts cold, from a guess made from the data."""
    standard_errors: bool | Flags = False
    """For all replicates, for none, or for those flagged."""
    details: bool = False
    """Also return covariances, converged or not."""
    held: Mapping[str, Floats] = field(default_factory=dict)
    """Parameters to hold, with a value for each replicate."""
    reweight: bool = True
    """If false, the start's weights stay, so that objectives can be compared."""
    optimise: bool = True
    """If false, the model is only evaluated at the start."""


@dataclass(frozen=True, eq=False)
class Parameters:
    names: tuple[str, ...]
    values: Floats
    """(replicate, parameter), on the scale that each name states."""
    lower: Floats
    upper: Floats
    scale: Floats
    """A change in each that matters."""
    weights: Floats
    """(replicate, weight): quantities tuned between fits, not estimated within one."""
    covariance: Floats | None = None
    """(replicate, parameter, parameter); zero for what was held or had no data."""

    @property
    def estimated(self) -> list[str]:
        return [
            name for name, free in zip(self.names, self.lower < self.upper, strict=True) if free
        ]

    def standard_errors(self) -> Floats:
        if self.covariance is None:
            return np.full(self.values.shape, np.nan)
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    @property
    def on_bound(self) -> Flags:
        reached = (self.values <= self.lower) | (self.values >= self.upper)
        return reached & (self.lower < self.upper)


@dataclass(frozen=True, eq=False)
class Fitted:
    """Observations of one kind beside the fit, a row for each. Values are (replicate, row)."""

    source: np.ndarray
    """The survey or fleet."""
    area: np.ndarray
    year: Ints
    bin: np.ndarray
    """The age or length class; NaN for an estimate of several ages."""
    observed: Array
    expected: Array
    """Also given where the observation was left out, so that it can be predicted."""
    residual: Array
    """Standardised: near standard normal if the model is right."""


@dataclass(frozen=True, eq=False)
class Fits:
    """One fit for each replicate of the data. Every array starts with the replicate axis."""

    population: Population
    status: Ints
    estimate: Floats
    se: Floats
    objective: Floats
    """The negative log-likelihood with its penalties."""
    gradient: Floats
    """The largest element of the projected gradient."""
    terms: Mapping[tuple[str, str], Floats]
    """The objective by component and area, which is "" where a term has none."""
    parameters: Parameters
    fitted: Mapping[str, Fitted] = field(default_factory=dict)
    """By kind: "survey", "survey ages", "ages", "lengths" or "recaptures"."""
    messages: Sequence[str] = ()
    """Why each failed, from an estimator that can say."""

    @property
    def components(self) -> dict[str, Floats]:
        totals: dict[str, Floats] = {}
        for (name, _), values in self.terms.items():
            totals[name] = totals.get(name, 0.0) + values
        return totals

    @property
    def converged(self) -> Flags:
        return self.status == Status.CONVERGED

    def start(self) -> Start:
        """A start at the first fit, for data of the same shape."""
        parameters = self.parameters
        inverse = None if parameters.covariance is None else parameters.covariance[0]
        usable = inverse is not None and np.isfinite(inverse).all()
        return Start(parameters.values[0], parameters.weights[0], inverse if usable else None)


class Sampling(Options):
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    warmup: Annotated[int, Field(ge=20, le=10**5)] = 1000
    draws: Annotated[int, Field(ge=20, le=10**5)] = 1000
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.9
    max_depth: Annotated[int, Field(ge=1, le=15)] = 10


@dataclass(frozen=True, eq=False)
class Chain:
    values: Floats
    """(draw, parameter)."""
    statistics: Mapping[str, np.ndarray]
    """The sampler's own, for each draw."""


class Estimator(Options):
    """A frozen table of options that can fit a batch of data. It never sees the truth."""

    data: View = View()
    """Applied by `fit`, so callers pass the data as they are."""

    @property
    @abstractmethod
    def needs(self) -> frozenset[str]:
        """The kinds of data, as in `Data.holds`, without which it cannot fit."""

    @property
    @abstractmethod
    def operating_model(self) -> str:
        """The operating model that can simulate from its populations."""

    @abstractmethod
    def check(self, data: Data) -> Axes:
        """Raise OptionError unless the options suit `data`, as viewed; give the population's axes.

        It runs before any work starts, so it must be quick.
        """

    @abstractmethod
    def fit(self, data: Data, request: Request) -> Fits: ...

    @abstractmethod
    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        """Carry a fit to the real data over to pseudo data like `typical`, which may be longer."""

    def prepare(self, data: Data, statistics: tuple[Statistic, ...], standard_errors: bool) -> None:
        """Do the slow work that other processes can reuse: for fits, or for standard errors."""

    def sample(
        self, data: Data, fit: Fits, statistics: tuple[Statistic, ...], options: Sampling, key: int
    ) -> Chain:
        """One chain of posterior draws, starting near `fit`. An estimator need not offer it."""
        raise OptionError((), "this estimator cannot be sampled by MCMC")
