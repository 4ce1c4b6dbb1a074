"""The state of a population, true or estimated, and the processes that made it.

It is all that a statistic is computed from. Arrays may be NumPy's or JAX's, so that statistics can
be differentiated.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stocks import production
from stocks.breakdown import Breakdown
from stocks.choices import Choices, Ogive, VulnerabilityForm
from stocks.data import Flags, Floats, Ints
from stocks.grid import REPLICATE
from stocks.series import SERIES, STANDING

Array = Any
_CELLS = ("year", "age")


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
    choices: Choices = field(default_factory=Choices)
    breakdown: Breakdown | None = None
    """Of a fish stock with sexes, seasons or areas, for what it would do at another F."""

    @property
    def years(self) -> Ints:
        return self.axes["year"]

    @property
    def ages(self) -> Ints:
        return self.axes["age"]

    @property
    def replicates(self) -> int:
        return len(next(iter(self.series.values())).values)

    @property
    def is_concrete(self) -> bool:
        """False while it is being differentiated."""
        return all(isinstance(one.values, np.ndarray) for one in self.series.values())

    def __contains__(self, name: str) -> bool:
        if name == "calves_per_female" and not self.choices.recruit_class:
            return False
        return name in self.series or (
            name in _DERIVED and all(map(self.__contains__, _DERIVED[name][0].split()))
        )

    def __getitem__(self, name: str) -> Series:
        return self.series[name] if name in self.series else _DERIVED[name][1](self)

    def dims(self, name: str) -> tuple[str, ...]:
        """A series' declared axes, less the splits that it does not have."""
        with np.errstate(all="ignore"):
            own, declared = self[name].dims, SERIES[name]
        lacking = declared.splits if self.choices.has_ages else (*declared.splits, "age")
        return tuple(dim for dim in declared.dims if dim in own or dim not in lacking)

    def values(self, name: str, *dims: str) -> Floats:
        """A series as (replicate, *dims): spread along any of those that it lacks, or pooled."""
        with np.errstate(all="ignore"):
            dims = dims or self.dims(name)
            series = self.pooled(name, *dims)
        missing = [1 + i for i, dim in enumerate(dims) if dim not in series.dims]
        shape = (len(series.values), *(len(self.axes[dim]) for dim in dims))
        return np.broadcast_to(np.expand_dims(series.values, missing), shape)

    def pooled(self, name: str, *kept: str) -> Series:
        """Over all its other axes. Counts add up, and M is the mean for the animals alive."""
        series = self[name]
        others = [dim for dim in series.dims if dim not in kept]
        if name == "mortality" and others and "numbers" in self:
            series = Series(self.dims(name), self.values(name))
            alive = np.nan_to_num(self.values("numbers", *series.dims)) + 1e-200
            deaths = _added(Series(series.dims, series.values * alive), others)
            return Series(
                deaths.dims, deaths.values / _added(Series(series.dims, alive), others)[1]
            )
        if name in STANDING and "season" in others:
            dims = tuple(dim for dim in series.dims if dim != "season")
            series = Series(dims, series.values.take(0, series.axis("season")))
        return _added(series, others)

    def during(self, years: slice) -> "Population":
        """Only the years at these positions."""
        positions = np.arange(len(self.years))[years]
        cut = {
            name: one._replace(values=one.values.take(positions, one.axis("year")))
            for name, one in self.series.items()
            if "year" in one.dims
        }
        return replace(self.with_series(cut), axes={**self.axes, "year": self.years[years]})

    def without(self, *names: str) -> "Population":
        return replace(self, series={n: s for n, s in self.series.items() if n not in names})

    def map(self, change: Callable[[Floats], Floats]) -> "Population":
        changed = {name: Series(s.dims, change(s.values)) for name, s in self.series.items()}
        breakdown = self.breakdown and self.breakdown.along(REPLICATE, change)
        return replace(self, series=changed, breakdown=breakdown)

    @staticmethod
    def stack(batches: Sequence["Population"]) -> "Population":
        """Batches with the same series, one after another."""
        series = {
            name: Series(one.dims, np.concatenate([batch.series[name].values for batch in batches]))
            for name, one in batches[0].series.items()
        }
        parts = [batch.breakdown for batch in batches if batch.breakdown]
        sizes = [batch.replicates for batch in batches]
        return replace(
            batches[0], series=series, breakdown=Breakdown.stack(parts, sizes) if parts else None
        )

    def with_series(self, changes: Mapping[str, Series]) -> "Population":
        return replace(self, series={**self.series, **changes})

    def repeat(self, replicates: int) -> "Population":
        """Copies of the first replicate."""
        return self.take(np.zeros(replicates, int))

    def take(self, replicates: Ints | Flags) -> "Population":
        return self.map(lambda values: values[replicates])

    def put(self, replicates: Ints | Flags, other: "Population") -> None:
        """Overwrite the series of some replicates in place."""
        for name, series in self.series.items():
            series.values[replicates] = other.series[name].values


def namespace(array: Array) -> Any:
    return array.__array_namespace__()


def _added(series: Series, dims: Sequence[str]) -> Series:
    for dim in (dim for dim in dims if dim in series.dims):
        others = tuple(other for other in series.dims if other != dim)
        series = Series(others, series.values.sum(axis=series.axis(dim)))
    return series


def _recruits(population: Population) -> Series:
    dims, numbers = population.pooled("numbers", "stock", *_CELLS)
    return Series(dims[:-1], numbers[..., population.choices.recruit_class])


def _abundance(population: Population) -> Series:
    dims, numbers = population.pooled("numbers", "stock", *_CELLS)
    counted = numbers[..., population.choices.recruit_class :]
    if "untracked" not in population:
        return Series(dims[:-1], counted.sum(axis=-1))
    tracked = namespace(counted).nansum(counted, axis=-1)
    return Series(dims[:-1], tracked / (1 - population["untracked"].values))


def _mature_females(population: Population) -> Series:
    numbers = population.pooled("numbers", "stock", "sex", *_CELLS)
    maturity = population["maturity"]
    dims = tuple(dim for dim in numbers.dims if dim != "sex")
    if "sex" in numbers.dims and "female" in list(population.axes["sex"]):
        females = numbers.values[..., list(population.axes["sex"]).index("female"), :, :]
    else:
        females = 0.5 * _added(numbers, ["sex"]).values
    spread = (..., *(slice(None) if dim in maturity.dims else None for dim in dims))
    return Series(dims[:-1], (females * maturity.values[spread]).sum(axis=-1))


def _calves_per_female(population: Population) -> Series:
    dims, females = population["mature_females"]
    return Series(dims, population.pooled("numbers", "stock", *_CELLS).values[..., 0] / females)


def _selectivity_at_length(population: Population) -> Series:
    """Punt and Polacheck's App.10. It is NaN for a fleet by age, and where one has no curve."""
    dims = SERIES["selectivity_at_length"].dims

    def of(name: str) -> Array:
        own = population[name]
        return own.values[(..., *(slice(None) if dim in own.dims else None for dim in dims))]

    peak, *widths = (of(f"vulnerability_{part}") for part in ("peak", "left", "right"))
    xp, past = namespace(peak), of("length_midpoint") - peak
    left, right = (xp.where(width > 1e-9, width, 1.0) for width in widths)  # if it is not used
    curves: dict[VulnerabilityForm, Array] = {
        "uniform": 1.0,
        "logistic": (1 + xp.tanh(np.log(19) * past / left / 2)) / 2,
        "dome": xp.exp(-(past**2) / xp.where(past < 0, left, right)),
    }
    selectivity = xp.full(past.shape, np.nan)
    for form, curve in curves.items():
        has_it = np.array([one == Ogive(form, True) for one in population.choices.ogives])
        selectivity = xp.where(has_it[:, None, None, None, None], curve, selectivity)
    return Series(dims, selectivity)


def _biomass(population: Population) -> Series:
    numbers = population.pooled("numbers", *_CELLS).values
    return Series(("year",), (numbers * population["stock_weight"].values).sum(axis=-1))


def _ssb(population: Population) -> Series:
    def of(name: str) -> Array:
        return population.pooled(name, *_CELLS).values

    deaths = of("f_before_spawning") * of("fishing_mortality")
    deaths += of("m_before_spawning") * of("mortality")
    spawners = of("numbers") * of("maturity") * namespace(deaths).exp(-deaths)
    return Series(("year",), (spawners * of("stock_weight")).sum(axis=-1))


def _fishing_mortality(population: Population) -> Series:
    return Series(("year", "age"), population["fleet_mortality"].values.sum(axis=-3))


def _exploitation(population: Population) -> Series:
    numbers, catch = (population.pooled(n, "stock", "sex", *_CELLS) for n in ("numbers", "catch"))
    return Series(numbers.dims, catch.values / numbers.values)


def _apparent_selectivity(population: Population) -> Series:
    """Butterworth et al. (1999), eq. 19."""
    catch = population.pooled("catch", "fleet", *_CELLS)
    xp = namespace(catch.values)
    rate = catch.values / population.pooled("numbers", *_CELLS).values[..., None, :, :]
    full = population["selectivity"].values[..., None, :] == 1
    count = full.sum(axis=-1, keepdims=True)
    total = xp.where(count > 0, xp.where(full, rate, 0.0).sum(axis=-1, keepdims=True), 1.0)
    return Series(catch.dims, xp.where(count > 0, rate * count / total, np.nan))


def _mean_area_share(population: Population) -> Series:
    dims, concentration = population["area_concentration"]
    return Series(dims, concentration / concentration.sum(axis=-1, keepdims=True))


def _curve(population: Population) -> list[Floats]:
    return [population[name].values for name in production.CURVE]


def _msy_level(name: str, population: Population) -> Series:
    msy, unfished, shape, _ = curve = _curve(population)
    bmsy, names = unfished * production.share_at_msy(shape), ("msy", "bmsy", "fmsy")
    stochastic = zip(names, production.stochastic_levels(*curve), strict=True)
    levels = {"bmsy": bmsy, "fmsy": msy / bmsy} | {f"stochastic_{n}": v for n, v in stochastic}
    return Series((), levels[name])


def judging_levels(population: Population) -> dict[str, Floats]:
    """Of one that has a production curve."""
    return dict(zip(("bmsy", "fmsy"), production.judging_levels(*_curve(population)), strict=True))


def _over_its_level(name: str, level: str, population: Population) -> Series:
    levels = judging_levels(population)[level][:, None]
    if level == "fmsy" and "production_factor" in population:
        levels = levels * population["production_factor"].values
    return Series(("year",), population[name].values / levels)


# Each derived series, with those that a population must hold for it to exist.
_DERIVED: dict[str, tuple[str, Callable[[Population], Series]]] = {
    "recruits": ("numbers", _recruits),
    "abundance": ("numbers", _abundance),
    "mature_females": ("maturity numbers", _mature_females),
    "calves_per_female": ("mature_females", _calves_per_female),
    "selectivity_at_length": ("length_midpoint vulnerability_peak", _selectivity_at_length),
    "biomass": ("stock_weight numbers", _biomass),
    "ssb": ("f_before_spawning fishing_mortality mortality numbers", _ssb),
    "fishing_mortality": ("fleet_mortality", _fishing_mortality),
    "exploitation": ("catch numbers", _exploitation),
    "apparent_selectivity": ("selectivity", _apparent_selectivity),
    "mean_area_share": ("area_concentration", _mean_area_share),
    **{
        name: ("unfished_biomass", partial(_msy_level, name))
        for name in ("bmsy", "fmsy", "stochastic_msy", "stochastic_bmsy", "stochastic_fmsy")
    },
    "b_over_bmsy": ("unfished_biomass", partial(_over_its_level, "biomass", "bmsy")),
    "f_over_fmsy": ("unfished_biomass", partial(_over_its_level, "fishing_mortality", "fmsy")),
    "starting_f_over_fmsy": ("starting_f", partial(_over_its_level, "starting_f", "fmsy")),
}
