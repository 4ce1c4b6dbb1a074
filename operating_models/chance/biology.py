"""Biology that differs by chance from year to year: in the future, or where it is redrawn."""

from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.chance.variation import Variation
from operating_models.design import biology
from operating_models.design.plan import Design
from operating_models.scenarios.continuing import is_later, known_biology, with_biology
from operating_models.scenarios.places import where
from operating_models.streams import Streams
from stocks.arrays import exp
from stocks.choices import Driver
from stocks.description import Description
from stocks.grid import AGE, AREA, REPLICATE, YEAR, at, placed, spread


def of_the_future(description: Description, design: Design, streams: Streams) -> Description:
    """All that is drawn for one year comes from the same past year, at every age.

    A truth that is driven by its catches keeps its last year's biology, unless it is told not to.
    """
    future, real, years = design.options.future, design.real, description.years
    is_asked = future and future.model_fields_set & {"biology", "biology_years"}
    if not future or not (is_asked or description.choices.driver is Driver.F):
        return description
    pool = np.flatnonzero(biology.recent(future, "biology_years", real.years))
    drawn = placed(
        pool[streams.keys("biology", years.tolist()) % np.uint64(len(pool))], "replicate", "year"
    )
    arrays = known_biology(description) | {"retention": description.fleets.retention}
    for name, values in arrays.items():
        if values.shape[YEAR] == 1:
            continue
        past = values[:, design.lead : design.lead + len(real.years)]
        later = years >= biology.first_unknown_year(real, name)
        if future.biology == "drawn":
            values = spread(values, {REPLICATE: len(drawn)})
            values[:, later] = np.take_along_axis(past, drawn[:, later], axis=YEAR)
        else:
            values = values.copy()
            by_year = biology.expected(
                future, name, np.moveaxis(past, YEAR, -2), real.years, years[later]
            )
            values[:, later] = np.moveaxis(by_year, -2, YEAR)
        description = with_biology(description, name, values)
    return description


def growth_walk(description: Description, design: Design, streams: Streams) -> Description:
    """When it is redrawn, a fitted rate's own walk goes, but a given rate's trend stays."""
    growth, years = description.growth, description.years
    if "growth" not in design.options.redraw or not growth.is_known:
        return description
    stocks, sexes = description.names("stock"), description.names("sex")
    cells = product([f"{stock} {sex}" for stock, sex in product(stocks, sexes)], years)
    normals = samplers.normals(streams.keys("growth", cells))
    steps = placed(
        normals.reshape(-1, len(stocks), len(sexes), len(years)),
        "replicate",
        "stock",
        "sex",
        "year",
    )
    rate = at(growth.growth_rate, YEAR, 0)
    for name, stock in design.options.stocks.items():
        for sex in (sex for sex, given in stock.growth.items() if given.rate):
            rate = np.where(where(description, (), stock=name, sex=sex), growth.growth_rate, rate)
    walk = np.cumsum(growth.growth_walk_sd * steps, axis=YEAR)
    return description.but(growth=growth.but(growth_rate=rate * exp(walk)))


def survival(description: Description, design: Design, streams: Streams) -> Description:
    """The error of a year is in the numbers of the next. Any beyond the source's are drawn."""
    own, years, ages = description.biology, design.years, description.ages
    first = 0 if "survival" in design.options.redraw else design.past - 1
    if own.survival_sd is None or first + 1 >= len(years):
        return description
    cells = product(years[first + 1 :].tolist(), ages[1:].tolist())
    normals = samplers.normals(streams.keys("survival", cells))
    normals = placed(normals.reshape(len(normals), -1, len(ages) - 1), "replicate", "year", "age")
    sizes = {REPLICATE: len(normals), YEAR: len(description.years), AGE: len(ages)}
    error = spread(own.survival_error, sizes)
    error[:, first : len(years) - 1, ..., 1:] = normals * at(own.survival_sd, AGE, slice(1, None))
    return description.but(biology=own.but(survival_error=error))


def mortality(description: Description, design: Design, streams: Streams) -> Description:
    """One factor for all animals in each simulated year, with a mean of 1.

    The first year has none, since a stock that starts at equilibrium does so with its usual M.
    """
    options, own = design.options, description.biology
    if not options.mortality_sd:
        return description
    normals = samplers.normals(streams.keys("mortality", description.years))
    first, each = max(design.first_simulated, 1), np.ones(len(normals))
    sd, rho = options.mortality_sd * each, options.mortality_autocorrelation * each
    deviations = Variation(sd, rho, sd * normals[:, first - 1]).deviations(normals, first)
    deviations[:, first:] -= options.mortality_sd**2 / 2
    factor = placed(exp(deviations), "replicate", "year")
    return description.but(biology=own.but(mortality=own.mortality * factor))


def distribution(description: Description, design: Design, streams: Streams) -> Description:
    """Over the areas. No Dirichlet share is quite 0, since the area's catch must still be taken."""
    own, years, areas = description.movement, description.years, description.names("area")
    if own.area_concentration is not None:
        first, sizes = design.first_simulated, {REPLICATE: len(streams.replicates)}
        concentration = spread(own.area_concentration, sizes).reshape(-1, len(areas))
        shares = samplers.dirichlets(streams.keys("area shares", years[first:]), concentration)
        weights = spread(own.distribution, sizes | {YEAR: len(years), AREA: len(areas)})
        weights[:, first:] = placed(shares, "replicate", "year", "area")
        return description.but(movement=own.but(distribution=weights.clip(1e-100)))
    is_drawn = is_later(description, design) | ("area_shares" in design.options.redraw)
    usual = own.distribution if own.mean_distribution is None else own.mean_distribution
    weights = (
        own.distribution
        if usual is own.distribution
        else np.where(is_drawn, usual, own.distribution)
    )
    if (sd := own.area_share_sd * is_drawn).any():
        normals = samplers.normals(streams.keys("area shares", product(areas, years)))
        normals = placed(normals.reshape(-1, len(areas), len(years)), "replicate", "area", "year")
        weights = weights * exp(sd * normals)
    return description.but(movement=own.but(distribution=weights, mean_distribution=usual))
