"""From a description to the arrays that the kernel takes."""

from typing import NamedTuple

import numpy as np

from operating_models.design.plan import Design
from operating_models.dynamics.processes import Breeding, Fishery, Mixing, Survival, Taking
from stocks.arrays import dense, exp, total
from stocks.choices import Births, Density, Driver, Equation, Measure, Start
from stocks.data import Floats
from stocks.derived import spawning
from stocks.derived.selection import Selection
from stocks.description import Description
from stocks.grid import AGE, AREA, GRID, SEX, YEAR, at, picked, placed, summed


class Processes(NamedTuple):
    breeding: Breeding
    survival: Survival
    mixing: Mixing
    fishery: Fishery
    moves: Floats | None


def for_kernel(
    description: Description, array: np.ndarray, *dims: str, places: bool = False
) -> Floats:
    """As (replicate, year, *dims), with each of `dims` at its full size.

    With `places`, the axis of areas is that of the places where animals live.
    """
    sizes = [description.size(dim) for dim in dims]
    if places and description.movement.moves is None:
        sizes[dims.index("area")] = 1
    return dense(picked(array, "replicate", "year", *dims), (*array.shape[: YEAR + 1], *sizes))


def processes(
    description: Description, design: Design, selection: Selection, first: Floats
) -> Processes:
    """`first` has the first year's numbers."""
    biology, movement, stocks = description.biology, description.movement, description.size("stock")
    deaths = biology.mortality * description.season_length
    dispersal = np.eye(stocks)[None] if movement.dispersal is None else movement.dispersal
    survival = Survival(
        natural_deaths=for_kernel(description, deaths, "season", "stock", "sex", "age"),
        plus_group=bool(description.choices.plus_group),
        error=for_kernel(description, exp(biology.survival_error), "age"),
        dispersal=dense(dispersal[:, None]),
    )
    breeding_grounds = np.zeros((description.size("stock"), description.size("area")))
    for area in description.choices.breeding_grounds:
        breeding_grounds[description.choices.winter_stocks[area], area] = 1.0
    mixing = Mixing(
        at_capacity=for_kernel(description, spawning.area_shares(description), "stock", "area"),
        response=for_kernel(description, movement.mixing_response, "area"),
        breeding=breeding_grounds,
    )
    moves = None
    if movement.moves is not None:
        dims = ("season", "stock", "sex", "area", "age")
        by_cell = picked(movement.moves, "replicate", "year", *dims, "to", on=(*GRID, "to"))
        sizes = map(description.size, (*dims, "area"))
        moves = dense(by_cell, (*by_cell.shape[:2], *sizes))
    breeding = _breeding(description, design, first)
    return Processes(breeding, survival, mixing, fishery(description, selection), moves)


def _breeding(description: Description, design: Design, first: Floats) -> Breeding:
    own, choices, biology = description.recruitment, description.choices, description.biology
    fecundity, given, capacity = spawning.fecundity(description), own.first_class, own.capacity
    if choices.start is Start.EQUILIBRIUM:
        is_first = placed(np.arange(len(description.years)) == 0, "year")
        given = np.where(is_first, summed(first[..., :1], SEX, AREA), given)
    if choices.density is Density.ABUNDANCE:
        capacity = capacity * own.abundance_per_female
    elif choices.start is Start.UNFISHED:  # its capacity is given for all animals
        females = summed(first * at(fecundity, YEAR, 0), SEX, AREA, AGE)
        capacity = capacity * females / at(capacity, YEAR, 0)

    def by_stock(array: Floats) -> Floats:
        return for_kernel(description, array, "stock")

    return Breeding(
        form=(choices.births or Births.MEAN).value,
        density=choices.density.value,
        homing=choices.homing.value,
        lag=description.lag,
        recruit_class=choices.recruit_class,
        given=by_stock(given),
        level=by_stock(own.level),
        capacity=by_stock(capacity),
        resilience=by_stock(own.resilience),
        compensation=by_stock(own.compensation),
        deviation=by_stock(own.birth_deviation + _covariates_effect(description, design)),
        most_parents=by_stock(own.most_parents),
        are_morphs=description.has_morphs,
        settling=for_kernel(
            description,
            spawning.settling(description),
            "season",
            "stock",
            "sex",
            "area",
            places=True,
        ),
        spawning_season=biology.spawning_season,
        fecundity=for_kernel(description, fecundity, "stock", "sex", "age"),
        f_before=for_kernel(description, biology.f_before_spawning, "age"),
        m_before=for_kernel(description, biology.m_before_spawning, "age"),
    )


def _covariates_effect(description: Description, design: Design) -> Floats:
    """On log births. The first year's are the unfished stock's."""
    own = description.recruitment
    if own.recruitment_effect is None or own.covariate_mean is None:
        return placed(0.0)
    anomalies = design.data.anomalies(description.years, own.covariate_mean[0])
    anomalies[0] = 0
    effect = total(own.recruitment_effect[:, None] * anomalies[:, None])
    return placed(effect, "replicate", "year", "stock")


def fishery(description: Description, selection: Selection) -> Fishery:
    """A catch that is given at one age is taken there, whatever the fleet's selectivity."""
    fleets, choices, cells = description.fleets, description.choices, GRID[YEAR + 1 :]
    selectivity = selection.killed
    if (is_given := np.isfinite(fleets.catch_at_age[:1])).any():
        selectivity = np.where(is_given, 1.0, selectivity)
    counts_as = np.broadcast_arrays(*selection.counts_as)
    taking = Taking(
        is_continuous=choices.equation is Equation.BARANOV,
        before_catch=choices.equation.before_catch,
        by_harvest_rate=choices.driver is not Driver.F and choices.equation is not Equation.BARANOV,
        most=float(fleets.limit.most),
        easing=float(fleets.limit.easing),
        limits_areas=fleets.limit.of_areas,
    )
    return Fishery(
        taking,
        selectivity=for_kernel(description, selectivity, *cells),
        concentration=for_kernel(description, fleets.catch_concentration, "area"),
        counts_as=np.stack([for_kernel(description, one, *cells) for one in counts_as], axis=3),
        landings_measure=selection.position(Measure.LANDINGS),
    )
