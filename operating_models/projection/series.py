"""A history as a population, which has the series that statistics are computed from."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from operating_models.projection.history import History
from stocks.arrays import dense, exp, ratio, total
from stocks.choices import Births, Driver, Measure
from stocks.data import BIOLOGY, HITS, Floats
from stocks.derived import biomass, spawning
from stocks.derived.projected import breakdown
from stocks.description import Array, Description
from stocks.grid import (
    AGE,
    AREA,
    GRID,
    SEASON,
    SEX,
    STOCK,
    YEAR,
    at,
    averaged,
    picked,
    spread,
    summed,
)
from stocks.population import Population, Series
from stocks.series import SERIES

_ALWAYS = (
    "catchability",
    "survey_power",
    "additional_cv",
    "catch_cv",
    "sample_weight",
    "dispersion",
)
"""A truth has these even at their usual values, since estimators estimate them."""
_NOT_AS_DESCRIBED = {*BIOLOGY, "untracked"} - {"mortality"}


def population(history: History, described: Population | None = None) -> Population:
    """`described` is what `as_described` gives, if that is at hand."""
    description = history.description
    whole = described or as_described(history)
    arrays = dict(_counts(history)) | dict(biomass.arrays(history))
    series = {
        name: _series(name, values, GRID, history, whole.axes) for name, values in arrays.items()
    }
    share = ratio(history.asked - history.taken, history.asked)
    series["shortfall"] = Series(("year",), np.where(np.abs(share) > 1e-11, share, 0.0))
    if (untracked := description.first_year.untracked) is not None:
        is_lost = np.isnan(history.numbers).any(axis=tuple(range(SEASON, AGE + 1)))
        shares = picked(at(untracked, YEAR, slice(is_lost.shape[1])), "replicate", "year")
        series["untracked"] = Series(("year",), shares * is_lost)
    return replace(whole.with_series(series), breakdown=breakdown(history))


def as_described(history: History) -> Population:
    """The series that projecting does not change: the description's, or else the source's own."""
    description = history.description
    design = history.design
    estimates = history.description.estimates
    axes = description.axes | {"year": design.years, "age": estimates.ages}
    axes["stock"] = np.array(description.stocks)
    axes |= {"destination": axes["stock"], "hits": HITS}
    series = {name: _continued(one, len(design.years)) for name, one in estimates.series.items()}
    for array in _reported(description):
        series[array.name] = _series(array.name, array.values, array.dims, history, axes)
    if "next_mortality" in series:
        ahead = averaged(description.biology.mortality[:, -1:], description.sex_shares, SEASON, SEX)
        series["next_mortality"] = _series("next_mortality", ahead, GRID, history, axes)
    if (usual := description.movement.mean_distribution) is not None and _has_area_shares(
        description
    ):
        mean = summed(spread(at(usual, YEAR, 0), {AREA: description.size("area")}), STOCK)
        if len(description.stocks) == 1:
            mean = mean / summed(mean, AREA)
        series["mean_area_share"] = _series("mean_area_share", mean, GRID, history, axes)
    lost = ["last_catch_year"] if design.options.future or not description.is_fit else []
    lost += ["area_share", "mean_area_share"] if description.choices.stocks_mix else []
    needed = {dim for name in series for dim in SERIES[name].dims if dim not in SERIES[name].splits}
    needed |= estimates.axes.keys() | {dim for dim in GRID[SEASON:] if description.size(dim) > 1}
    if _has_landings(description):
        needed.add("sex")
    axes = {dim: labels for dim, labels in axes.items() if dim in needed}
    return Population(axes, series, description.choices).without(*lost)


def _continued(series: Series, years: int) -> Series:
    if "year" not in series.dims or series.values.shape[axis := series.axis("year")] == years:
        return series
    index = np.arange(years).clip(max=series.values.shape[axis] - 1)
    return series._replace(values=series.values.take(index, axis))


def _reported(description: Description) -> Iterator[Array]:
    """The arrays that are series, and that the source has or that are not as usual."""
    has_capacity, births = description.choices.has_capacity, description.choices.births
    of_density = dict.fromkeys(("capacity", "resilience"), has_capacity)
    of_density["compensation"] = births is Births.PELLA_TOMLINSON
    for section in description.sections().values():
        for array in section.arrays():
            if array.name not in SERIES or array.name in _NOT_AS_DESCRIBED:
                continue
            is_usual = np.array_equal(array.values, np.full_like(array.values, array.usual), True)
            if array.name in of_density:
                is_wanted = of_density[array.name]
            else:
                is_wanted = array.name in (*description.estimates.series, *_ALWAYS) or not is_usual
            if is_wanted and array.name == "mortality":
                by_year = summed(array.values, SEASON) / array.values.shape[SEASON]
                yield array._replace(values=by_year)
            elif is_wanted:
                yield array


def _series(
    name: str,
    values: Floats,
    dims: tuple[str, ...],
    history: History,
    axes: Mapping[str, np.ndarray],
) -> Series:
    """With the axes that it is declared with, but for any split that the population lacks.

    A population with sexes of its own has that split, and that of stocks, in its counts.
    """
    description, declared = history.description, SERIES[name]
    fitted = description.estimates.series.get(name)
    if description.has_morphs and "stock" in dims:
        pool = np.sum if declared.pooling == "sum" else np.mean
        values = pool(values, axis=dims.index("stock"), keepdims=True)
    kept = {dim for dim, size in zip(dims, values.shape, strict=True) if size > 1}
    if fitted:
        kept |= set(fitted.dims)
    elif "sex" in description.estimates.axes:
        kept |= {"stock", "sex"} if name in ("numbers", "catch") else {"stock"}
    own = tuple(dim for dim in declared.dims if dim not in declared.splits or dim in kept)
    if "year" in own and "year" in dims:
        values = at(values, dims.index("year"), slice(len(axes["year"])))
    if "age" in dims and values.shape[dims.index("age")] > len(axes["age"]):
        values = _with_plus_group(values, len(axes["age"]), adds=declared.pooling == "sum")
    held = [dim for dim in own if dim in dims]
    values = picked(values, "replicate", *held, on=dims)
    values = np.expand_dims(values, [1 + i for i, dim in enumerate(own) if dim not in held])
    sizes = [len(description.axes[dim] if dim not in axes else axes[dim]) for dim in own]
    return Series(own, np.broadcast_to(dense(values), (description.replicates, *sizes)))


def _with_plus_group(by_age: Floats, ages: int, *, adds: bool) -> Floats:
    if not adds:
        return by_age[..., :ages]
    return np.concatenate([by_age[..., : ages - 1], total(by_age[..., ages - 1 :])[..., None]], -1)


def _has_landings(description: Description) -> bool:
    is_split = description.size("season") > 1 or description.size("area") > 1
    driver = description.choices.driver
    return (
        driver is Driver.CATCH or description.fleets.discards or (is_split and driver is Driver.F)
    )


def _has_area_shares(description: Description) -> bool:
    has_some = description.size("area") > 1 or description.choices.driver is Driver.CATCH
    return has_some and not description.choices.stocks_mix


def _counts(history: History) -> Iterator[tuple[str, Floats]]:
    description, caught = history.description, history.area_catch()
    stays = description.movement.moves is not None
    yield "numbers", history.numbers
    by_area = (stays or description.choices.driver is Driver.F) and len(description.stocks) == 1
    yield "catch", caught if by_area else history.stock_catch
    if _has_landings(description):
        yield "landings", summed(history.area_catch(Measure.LANDINGS), AGE)
    if description.fleets.discards:
        yield "discards", (caught - history.area_catch(Measure.LANDINGS)).clip(0)
    if not (description.choices.stocks_mix or _has_area_shares(description)):
        return
    counted = np.nan_to_num(at(history.numbers, SEASON, 0))[
        ..., description.choices.recruit_class :
    ]
    presence = history.presence
    if stays:
        by_place = summed(counted, SEX, AGE, *([STOCK] if description.has_morphs else []))
        presence = ratio(by_place, summed(by_place, AREA))
    if description.choices.stocks_mix:
        yield "area_abundance", summed(at_catch(history), STOCK)
        yield "mixing", presence
        yield "mixing_at_capacity", spawning.area_shares(description)
    else:
        yield "area_share", summed(presence, STOCK)


def at_catch(history: History) -> Floats:
    """By stock and area: all animals from the age of recruitment, as summer's fishing starts."""
    description, years = history.description, history.numbers.shape[YEAR]
    summer = description.size("season") // 2
    mortality = at(at(description.biology.mortality, YEAR, slice(years)), SEASON, summer)
    deaths = description.choices.equation.before_catch * description.season_length * mortality
    alive = np.nan_to_num(at(history.numbers, SEASON, summer)) * exp(-deaths)
    return summed(alive[..., description.choices.recruit_class :], SEX, AGE) * history.presence
