"""The state of a population, true or estimated, and the processes that made it.

It is all that an estimator hands to an operating model, and all that a statistic is computed
from. Arrays may be NumPy's or JAX's, so that statistics can be differentiated.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from stocks.data import Flags, Floats, Ints

Array = Any


class Definition(NamedTuple):
    dims: tuple[str, ...]
    pooling: Literal["sum", "mean"]
    """How cells are pooled: counts add up and rates are averaged."""
    description: str


SERIES = {
    "numbers": Definition(("year", "age"), "sum", "Animals at the start of the step"),
    "recruits": Definition(("year",), "sum", "Animals in the first age class"),
    "abundance": Definition(("year",), "sum", "All animals, with any allowance for `untracked`"),
    "untracked": Definition(("year",), "mean", "Share of abundance in cohorts too old to follow"),
    "catch": Definition(("fleet", "year", "age"), "sum", "Animals removed"),
    "exploitation": Definition(("year", "age"), "mean", "Share of the animals caught in a step"),
    "mortality": Definition(("year", "age"), "mean", "Natural mortality, per year"),
    "selectivity": Definition(("fleet", "age"), "mean", "Selectivity at the ages that are fitted"),
    "apparent_selectivity": Definition(
        ("fleet", "year", "age"), "mean", "Exploitation over that of the fully selected ages"
    ),
    "sample_weight": Definition(("fleet",), "mean", "Effective over actual number aged, lambda"),
    "dispersion": Definition(("fleet",), "mean", "Dirichlet-multinomial dispersion, phi"),
    "ageing_cv": Definition((), "mean", "CV of an age reading"),
    "catchability": Definition(("survey",), "mean", "Expected estimate over abundance, q"),
    "survey_power": Definition(("survey",), "mean", "Power of abundance in the expected estimate"),
    "additional_cv": Definition((), "mean", "Survey error beyond the stated CV"),
    "area_share": Definition(("year", "area"), "sum", "Share of the stock in each area"),
    "mean_area_share": Definition(("area",), "sum", "Expected share of the stock in each area"),
    "area_concentration": Definition(("area",), "sum", "Dirichlet parameters of the shares, u"),
    "maturity": Definition(("year", "age"), "mean", "Share of females that breed"),
    "mature_females": Definition(("year",), "sum", "Females that breed"),
    "capacity": Definition(("year",), "sum", "Carrying capacity in mature females"),
    "capacity_walk_sd": Definition((), "mean", "SD of a step of log carrying capacity"),
    "birth_rate": Definition((), "mean", "Recruits per mature female at carrying capacity"),
    "resilience": Definition((), "mean", "Pella-Tomlinson A"),
    "compensation": Definition((), "mean", "Pella-Tomlinson z"),
    "recruitment_sd": Definition(("year",), "mean", "SD of log recruits about their expectation"),
    "msyr": Definition((), "mean", "Maximum sustainable yield rate, with all ages selected"),
}


class Series(NamedTuple):
    """`values` ends in the axes `dims`, after any replicate axis. NaN is not known.

    A series may leave out a declared axis along which it does not vary.
    """

    dims: tuple[str, ...]
    values: Array

    def axis(self, dim: str) -> int:
        return self.dims.index(dim) - len(self.dims)


@dataclass(frozen=True, eq=False)
class Population:
    axes: Mapping[str, np.ndarray]
    series: Mapping[str, Series]

    @property
    def years(self) -> Ints:
        return self.axes["year"]

    @property
    def ages(self) -> Ints:
        return self.axes["age"]

    @property
    def replicates(self) -> int:
        return len(self.series["numbers"].values)

    def __contains__(self, name: str) -> bool:
        return name in self.series or (name in _DERIVED and _DERIVED[name][0] in self.series)

    def __getitem__(self, name: str) -> Series:
        return self.series[name] if name in self.series else _DERIVED[name][1](self)

    def values(self, name: str) -> Floats:
        """A series as (replicate, *declared axes), spread along any axis that it leaves out."""
        with np.errstate(all="ignore"):
            series, dims = self[name], SERIES[name].dims
        missing = [1 + i for i, dim in enumerate(dims) if dim not in series.dims]
        shape = (len(series.values), *(len(self.axes[dim]) for dim in dims))
        return np.broadcast_to(np.expand_dims(series.values, missing), shape)

    def map(self, change: Callable[[Floats], Floats]) -> "Population":
        changed = {name: Series(s.dims, change(s.values)) for name, s in self.series.items()}
        return Population(self.axes, changed)

    def take(self, replicates: Ints | Flags) -> "Population":
        return self.map(lambda values: values[replicates])

    def put(self, replicates: Ints | Flags, other: "Population") -> None:
        """Overwrite some replicates in place."""
        for name, series in self.series.items():
            series.values[replicates] = other.series[name].values


def namespace(array: Array) -> Any:
    return array.__array_namespace__()


def _recruits(population: Population) -> Series:
    numbers = population["numbers"]
    return Series(numbers.dims[:-1], numbers.values[..., 0])


def _abundance(population: Population) -> Series:
    numbers = population["numbers"]
    xp = namespace(numbers.values)
    tracked = xp.nansum(numbers.values, axis=-1)
    return Series(numbers.dims[:-1], tracked / (1 - population["untracked"].values))


def _mature_females(population: Population) -> Series:
    numbers = population["numbers"]
    mature = numbers.values * population["maturity"].values
    return Series(numbers.dims[:-1], 0.5 * mature.sum(axis=-1))


def _exploitation(population: Population) -> Series:
    numbers = population["numbers"]
    return Series(numbers.dims, population["catch"].values.sum(axis=-3) / numbers.values)


def _apparent_selectivity(population: Population) -> Series:
    """Butterworth et al. (1999), eq. 19."""
    catch = population["catch"]
    xp = namespace(catch.values)
    rate = catch.values / population["numbers"].values[..., None, :, :]
    full = population["selectivity"].values[..., None, :] == 1
    reference = xp.where(full, rate, 0.0).sum(axis=-1) / full.sum(axis=-1)
    return Series(catch.dims, rate / reference[..., None])


def _mean_area_share(population: Population) -> Series:
    dims, concentration = population["area_concentration"]
    return Series(dims, concentration / concentration.sum(axis=-1, keepdims=True))


# Each derived series, with the series that a population must hold for it to exist.
_DERIVED: dict[str, tuple[str, Callable[[Population], Series]]] = {
    "recruits": ("numbers", _recruits),
    "abundance": ("untracked", _abundance),
    "mature_females": ("maturity", _mature_females),
    "exploitation": ("catch", _exploitation),
    "apparent_selectivity": ("selectivity", _apparent_selectivity),
    "mean_area_share": ("area_concentration", _mean_area_share),
}
