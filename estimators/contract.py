"""What every estimator offers. Runs and diagnostics are written against this alone."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from estimators.identifiability import differs, least_cell
from estimators.limits import Limit
from estimators.surrogate import Surrogate
from stocks.choices import Choices, Driver
from stocks.data import Axes, Data, Flags, Floats, Ints
from stocks.description import Description
from stocks.errors import Caution
from stocks.files.stock import Stock
from stocks.observed import observed_years
from stocks.options import Options, Unused
from stocks.pooling import Split, pooled
from stocks.population import Array, Population, Series
from stocks.statistics import Statistic, evaluate
from stocks.status import Status
from stocks.views import View

AIM = "aim"
"""The component of the objective that holds a statistic near a value."""
INTEGRAL = "integral"
"""The component that integrating over deviations adds to their penalties."""

Normals = Callable[[Sequence[object]], Floats]
"""Gives a standard normal draw for each replicate and label."""

_LEAST_TREND = 0.1
"""Stands for the size of a trend, which may be near zero and yet well known."""


@dataclass(frozen=True, eq=False)
class Start:
    values: Floats
    """(parameter,), or (replicate, parameter)."""
    weights: Floats
    inverse_hessian: Floats | None = None
    is_unidentifiable: bool = False
    """Whether the objective may be flat where only the Hessian shows it, so each fit needs one."""
    estimated: Sequence[str] = ()
    """The free parameters, if they are not those of the real-data fit."""
    surrogate: Surrogate | None = None
    errors: Floats | None = None
    """(replicate, error): values for the `KnownDataErrors`, which are otherwise 0."""
    progress: Floats | None = None
    """That of each replicate's fit to fewer years, as in `Fits`; NaN where there was none."""


class KnownDataErrors(NamedTuple):
    """The lognormal errors of data that one fit takes as known, as a VPA does its catches."""

    sd: Floats
    response: Floats
    """(parameter, error): how far each estimate moves for a unit of each error."""

    @property
    def parameter_se(self) -> Floats:
        return np.linalg.norm(self.response * self.sd, axis=1)

    def drawn(self, start: Start, normals: Normals) -> Start:
        """With errors that keep the data's mean, and with the values moved about the fit."""
        sd = np.nan_to_num(self.sd)
        errors = sd * normals(range(len(sd)))
        moves = np.array([self.response @ own for own in errors])  # alike in any batch
        return replace(start, values=start.values + moves, errors=errors - sd**2 / 2)


class Work(Enum):
    """The parts of an estimator that can be prepared apart, the slowest first."""

    CURVATURE = auto()
    FITS = auto()
    STATISTICS = auto()
    POPULATIONS = auto()


class Aim(NamedTuple):
    statistic: Statistic
    values: Floats
    """For each replicate."""
    sd: float


@dataclass(frozen=True, eq=False)
class Request:
    statistics: tuple[Statistic, ...] = ()
    start: Start | None = None
    """Without one, the fit starts cold, from a guess made from the data."""
    standard_errors: bool | Flags = False
    """For all replicates, for none, or for those flagged."""
    details: bool = False
    """Also return covariances, converged or not."""
    whole_hessian: bool | Flags = False
    """Those whose standard errors take no short cut, so that any saddle or ridge is seen."""
    held: Mapping[str, Floats] = field(default_factory=dict)
    """Parameters to hold, with a value for each replicate."""
    aim: Aim | None = None
    """A statistic to hold near values, by a normal penalty."""
    reweight: bool = True
    """If false, the start's weights stay, so that objectives can be compared."""
    optimise: bool = True
    """If false, the model is only evaluated at the start."""
    normals: Normals | None = None
    """With these, any random effects are drawn about their mode."""
    trajectories: tuple[Statistic, ...] = ()
    """With `details`, those whose standard error is wanted in every year."""
    predictions: bool = False
    """Also predict the observations after the last year that is fitted, as `details` does."""
    checks: bool = False
    """With `details`, also make any checks by which fits of its kind are accepted."""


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
    spare: Flags | bool = False
    """(replicate, parameter): those that the model keeps for other data, and has not used."""
    flat: Flags | bool = False
    """(replicate, parameter): those that can move without changing the objective."""
    integrated: Flags | bool = False
    """(replicate, parameter): the deviations that are integrated out."""
    surrogate: Surrogate | None = None
    """What that adds to the objective, about the first replicate's fit."""
    known_data: KnownDataErrors | None = None
    """Of the first replicate's fit. They are no part of `covariance`."""

    @property
    def used(self) -> Flags:
        return ~np.asarray(np.broadcast_to(self.spare, self.values.shape).all(axis=0))

    @property
    def free(self) -> Flags:
        return (self.lower < self.upper) & self.used

    @property
    def estimated(self) -> list[str]:
        return [name for name, free in zip(self.names, self.free, strict=True) if free]

    def survey_sds(self, survey: str) -> int:
        """How many SDs or variances are estimated for that survey alone."""
        own = (f"survey_sd[{survey},", f"additional_variance[{survey}]")
        return sum(name.startswith(own) for name in self.estimated)

    def standard_errors(self) -> Floats:
        if self.covariance is None:
            return np.full(self.values.shape, np.nan)
        se = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))
        se = np.hypot(se, self.known_data.parameter_se) if self.known_data else se
        return np.where(self.flat, np.nan, se)

    def drawn(self, values: Floats, normals: Normals) -> Start:
        """At these draws of the parameters, and with a draw of any errors in the known data."""
        start = Start(values, self.weights[0])
        return self.known_data.drawn(start, normals) if self.known_data else start

    @property
    def on_bound(self) -> Flags:
        reached = (self.values <= self.lower) | (self.values >= self.upper)
        return reached & (self.lower < self.upper) & ~np.asarray(self.spare)


def by_prefix(names: Sequence[str]) -> dict[str, list[int]]:
    """The positions of parameters, by a vector's name with none, some or all of its labels."""
    groups: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        vector, _, label = name.removesuffix("]").partition("[")
        parts = label.split(", ")
        for key in (vector, *(f"{vector}[{', '.join(parts[: n + 1])}]" for n in range(len(parts)))):
            groups.setdefault(key, []).append(i)
    return groups


class Uninformed(NamedTuple):
    """What one fit leaves undefined, and the flat parameters that are the cause."""

    parameters: tuple[str, ...]
    statistics: tuple[int, ...]
    """Positions among those asked for."""
    years: tuple[int, ...]
    """Those in which some numbers at age are undefined."""


class Check(NamedTuple):
    """One of those by which a fit is accepted."""

    name: str
    passed: bool
    finding: str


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
    one_step_ahead: bool = False
    """Whether each residual is instead of a prediction from the observations before it."""

    def columns(self) -> dict[str, np.ndarray]:
        """Of a fit to one replicate."""
        rows = self.year.shape
        return {name: np.broadcast_to(np.ravel(own), rows) for name, own in vars(self).items()}


@dataclass(frozen=True, eq=False)
class Fits:
    """One fit for each replicate of the data. Every array starts with the replicate axis."""

    population: Population
    """Whole, so that it can be a truth. `informed` and `measure` give what may be reported."""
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
    """By kind: "survey", "survey ages", "catch", "ages", "lengths", "recaptures" and others."""
    messages: Sequence[str] = ()
    """Why each failed, from an estimator that can say."""
    limits: Mapping[Limit, Ints] = field(default_factory=dict)
    """How often each decided something."""
    equal_fits: Sequence[Population] = ()
    """Populations that fit the data as well, a step away along whatever is flat."""
    uninformed: Mapping[int, Uninformed] = field(default_factory=dict)
    """By replicate."""
    is_unidentifiable: bool = False
    """Whether something is undefined by a flat direction that only the Hessian shows."""
    doubts: Mapping[int, str] = field(default_factory=dict)
    """By replicate, why a converged fit has no standard errors."""
    trajectory_se: Mapping[Statistic, Floats] = field(default_factory=dict)
    """(replicate, year), for each trajectory that was asked for and that the estimator can give."""
    known_data_se: Floats | float = 0.0
    """(replicate, statistic): the part of `se` that comes of `KnownDataErrors`."""
    checks: Sequence[Check] = ()
    """Of the first replicate, if they were asked for."""
    progress: Floats | None = None
    """(replicate, value): what a search has learnt beside the parameters, for the next to go on."""

    @classmethod
    def without_parameters(
        cls, population: Population, status: Ints, statistics: Iterable[Statistic]
    ) -> "Fits":
        """Of an estimator that shows no objective, and has no standard errors."""
        estimate, none = evaluate(statistics, population), np.zeros(0)
        nan, empty = np.full(len(status), np.nan), np.zeros((len(status), 0))
        return cls(
            population=population,
            status=status,
            estimate=estimate,
            se=estimate * np.nan,
            objective=nan,
            gradient=nan,
            terms={},
            parameters=Parameters((), empty, none, none, none, empty),
        )

    @classmethod
    def absent(cls, axes: Axes, statistics: int) -> "Fits":
        """What stands for the real-data fit of an estimator that has no real data."""
        population = Population(axes, {"last_catch_year": Series((), np.full(1, np.nan))})
        fits = cls.without_parameters(population, np.array([Status.NO_REAL_DATA], int), ())
        undefined = np.full((1, statistics), np.nan)
        return replace(fits, estimate=undefined, se=undefined)

    def informed(self, read: Callable[[Population], Floats], least: Floats | float = 0) -> Floats:
        """What `read` takes from the population, with NaN for all that no data inform."""
        values = read(self.population)
        for equal_fit in self.equal_fits:
            values = np.where(differs(values, read(equal_fit), least), np.nan, values)
        return values

    def measure(self, statistics: Iterable[Statistic]) -> Floats:
        """(replicate, statistic)."""
        statistics = list(statistics)
        return self.informed(lambda one: evaluate(statistics, one), least_sizes(statistics))

    def values(self, name: str, *dims: str) -> Floats:
        """As `Population.values`."""
        least = least_cell(self.population.values(name, *dims)) if self.equal_fits else 0
        return self.informed(lambda one: one.values(name, *dims), least)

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
        inverse = inverse if usable else None
        surrogate = parameters.surrogate if usable and self.converged[0] else None
        return Start(
            parameters.values[0],
            parameters.weights[0],
            inverse,
            self.is_unidentifiable,
            surrogate=surrogate,
        )


def least_sizes(statistics: Iterable[Statistic]) -> Floats:
    return np.array([_LEAST_TREND if one.trend else 0.0 for one in statistics])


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

    title: ClassVar[str]
    """What the manual calls the model."""
    operating_model: ClassVar[str]
    """The operating model that can simulate from its populations."""
    driver: ClassVar[Driver] = Driver.CATCH
    """What the history of its fishery is given as."""
    is_refitted: ClassVar[bool] = True
    """Whether other data would give it another population. If not, it is only a truth."""
    can_be_rescaled: ClassVar = False
    """Whether a fit that is not refitted can still be made to suit another M or other catches."""
    has_history: ClassVar[bool] = True
    """Whether its population has the data's years. If not, a peel has nothing to revise."""
    can_be_sampled: ClassVar[bool] = False
    """By MCMC."""
    screens_draws: ClassVar[bool] = False
    """Whether its likelihood is so skewed that a truth from its Hessian must be checked by it."""
    counts_catch_cvs: ClassVar[bool] = False
    """Whether it uses the CVs that a catch-at-age may state."""

    tells_apart: ClassVar[frozenset[Split]] = frozenset()
    """It pools the data over any other split."""

    summed: ClassVar[frozenset[str]] = frozenset()
    """The tables that `sees` makes others of, and then leaves out."""
    untraced: ClassVar[tuple[str, ...]] = ("data",)

    data: View = View()
    """Applied by `fit`, so callers pass the data as they are."""

    def sees(self, data: Data) -> Data:
        """The data in its view, and pooled over all that it does not tell apart."""
        viewed = self.data(data.as_measured(but=self.estimated_biology))
        return pooled(viewed, self.splits_kept(viewed))

    @property
    def estimated_biology(self) -> frozenset[str]:
        """The tables of biology that it fits as observations. It takes the others as known."""
        return frozenset()

    def batches(self, data: Data) -> list[Ints]:
        """The replicates that can be fitted together, since they have the same known biology."""
        rows, known = np.arange(data.replicates), set(data.measured.names) - self.estimated_biology
        return list(rows[:, None]) if any(map(data.measured.differs, known)) else [rows]

    def splits_kept(self, data: Data) -> frozenset[Split]:
        """Those that it tells apart in these data."""
        return self.tells_apart

    @property
    @abstractmethod
    def needs(self) -> frozenset[str]:
        """The kinds of data, as in `Data.holds`, without which it cannot fit."""

    @property
    def proviso(self) -> str:
        """What its standard errors leave out, as words to follow "they", if that is much."""
        return ""

    def choices(self, data: Data) -> Choices:
        """Those of its population, for `data` as it sees them. It must be quick."""
        return Choices(driver=self.driver, plus_group=None)

    def outline(self, data: Data) -> Description:
        """What is known of its truths before it is fitted to `data`, as it sees them."""
        return Description.outline(self.check(data), self.choices(data), data)

    def usual_keys(self, data: Data) -> dict[str, Any]:
        """Those that an operating model which starts from its fit has, unless it gives others."""
        return {}

    @property
    def why_not_drawn(self) -> str:
        """Why its truths cannot differ as its uncertainty says, as words to follow its name."""
        return "" if self.is_refitted else "is another program's fit, and is not refitted"

    def own_draws(self, normals: Normals) -> Description:
        """Such truths, of one that can give them and is not refitted."""
        raise NotImplementedError

    def rescaled(self, data: Data, mortality: Floats, catch_factor: Floats) -> Self:
        """Of one that `can_be_rescaled`: as if fitted with this M, and these factors on catches.

        Its descriptions keep their own M, so that a scenario changes that once.
        """
        raise NotImplementedError

    def describe(self, fitted: Population, data: Data) -> Description:
        """Its populations as the source of truths. `data` are the real ones, as it sees them."""
        return Description.of(fitted)

    @abstractmethod
    def reads(self, data: Data) -> frozenset[str]:
        """The tables, as in `Data.tables`, that its fit to `data`, as viewed, depends on."""

    def observed_years(self, data: Data) -> Ints:
        """Those with an observation that it fits, so that a peel of any would remove one.

        Catches count for a model of fishing mortality. Others only take them out of the stock.
        """
        seen = self.sees(data)
        tables = self.reads(seen)
        return observed_years(seen, tables if self.driver is Driver.F else tables - {"catch"})

    def cautions(self, data: Data) -> Iterator[Caution]:
        """What it assumes, or leaves out of the tables it reads. A finding follows its name."""
        yield from ()

    def of_view(self, data: Data) -> Iterator[Caution]:
        """The same, of what `sees` does to these data, which have only passed through its view."""
        yield from ()

    def notes(self, data: Data) -> Iterator[str]:
        """What a reader of its results should know. Each follows its name."""
        yield from ()

    def with_files(self, folder: Path, stock: Stock, notes: list[str]) -> Self:
        """With the content of any files that its options name, from the trial's `folder`."""
        return self

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        """The keys that would do nothing, with these data and its other options."""
        yield from ()

    def aic_basis(self, data: Data, fit: Fits) -> object:
        """What two fits must share, beside their observations, for AIC to compare them.

        That is whatever sets a constant that the objective leaves out, and which cohorts are drawn
        and not free: AIC favours free ones the more, the better the data. None for no likelihood.
        """
        return None

    @abstractmethod
    def check(self, data: Data) -> Axes:
        """Raise OptionError unless the options suit `data`, as viewed; give the population's axes.

        It runs before any work starts, so it must be quick.
        """

    def check_parameters(self, data: Data) -> None:
        """Raise OptionError if its options name a parameter that its model of `data` lacks."""

    @abstractmethod
    def fit(self, data: Data, request: Request) -> Fits: ...

    @abstractmethod
    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        """Carry a fit to the real data over to pseudo data like `typical`, which may be longer."""

    def prepare(
        self, data: Data, statistics: tuple[Statistic, ...], work: Work, aim: Statistic | None
    ) -> None:
        """Do the slow work that other processes can reuse, unless one of them is doing it."""

    def sample(
        self, data: Data, fit: Fits, statistics: tuple[Statistic, ...], options: Sampling, key: int
    ) -> Chain:
        """One chain of posterior draws, starting near `fit`, if it `can_be_sampled`."""
        raise NotImplementedError
