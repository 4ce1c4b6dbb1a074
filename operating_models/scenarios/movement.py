"""Where animals are: mixing on feeding grounds, moves between areas, and dispersal among stocks."""

import numpy as np

from operating_models.design.plan import Design
from operating_models.scenarios.places import by_area, where, yearly
from stocks.arrays import total
from stocks.data import Floats
from stocks.description import Description
from stocks.errors import OptionError, require_name
from stocks.grid import AREA, GRID, STOCK, YEAR, at, picked, placed, shares_along, spread, summed


def mixing(description: Description, design: Design) -> Description:
    """Of stocks that spread over the areas anew each year."""
    options, own = design.options, description.movement
    sizes = {STOCK: description.size("stock"), AREA: description.size("area")}
    for area, factor in options.shift.items():
        cells = where(description, ("shift",), area=area)
        own = own.but(shift=np.where(cells, yearly(factor, description, design), own.shift))
    if options.area_share_sd is not None and (options.future or "area_shares" in options.redraw):
        own = own.but(area_share_sd=placed(float(options.area_share_sd)))
    if not (options.area_shares or options.gives_mixing):
        return description.but(movement=own)

    usual = own.distribution if own.mean_distribution is None else own.mean_distribution
    weights = spread(usual, sizes)
    if options.area_shares:
        weights = _area_shares(description, design) * (weights > 0)
    for name, stock in options.stocks.items():
        if stock.mixing:
            key = ("stocks", name, "mixing")
            if options.area_shares:
                raise OptionError(key, "give either it or area_shares, not both")
            given = by_area(stock.mixing, description, key)
            weights = np.where(where(description, key, stock=name), given, weights)
    is_empty = summed(weights[:1], YEAR, STOCK).ravel() == 0
    for area in np.array(description.names("area"))[is_empty]:
        raise OptionError("stocks", f"no stock's mixing puts it in the area {area}")
    weights = shares_along(weights, AREA)
    if own.area_concentration is not None:
        own = own.but(
            area_concentration=summed(own.area_concentration, AREA) * at(weights, YEAR, 0)
        )
    elif options.gives_mixing:
        description = description.choosing(stocks_mix=True)
    return description.but(movement=own.but(distribution=weights, mean_distribution=None))


def _area_shares(description: Description, design: Design) -> Floats:
    options, areas = design.options, description.names("area")
    if description.choices.stocks_mix and description.is_fit:
        raise OptionError("area_shares", "these stocks mix. Give stocks.NAME.mixing, or shift.")
    given = by_area(options.area_shares, description, ("area_shares",))
    if len(options.area_shares) < len(areas):
        raise OptionError("area_shares", f"must give every area: {', '.join(areas)}")
    return given


def residents(description: Description, design: Design) -> Description:
    """Of animals that settle in an area, and stay until they move."""
    options, own, areas = design.options, description.movement, description.names("area")
    if not options.has_residents:
        return description
    key = "movement" if options.movement else "recruit_shares"
    if len(areas) == 1:
        raise OptionError(key, "needs two or more areas. Name some with areas.")
    if options.recruit_shares:
        if options.area_shares or options.gives_mixing:
            cause = "give only one of it, area_shares and stocks.NAME.mixing"
            raise OptionError("recruit_shares", cause)
        given = by_area(options.recruit_shares, description, ("recruit_shares",))
        weights = given * (at(own.distribution, YEAR, 0)[:1] > 0)
        if not summed(weights, AREA).all():
            raise OptionError("recruit_shares", "must put each stock in one of its own areas")
        own = own.but(distribution=weights, mean_distribution=None, area_concentration=None)

    moving = np.zeros((description.size("season"), len(areas), len(description.ages), len(areas)))
    for move in options.movement:
        for name in (move.origin, move.destination):
            require_name("movement", "area", name, areas)
        seasons = np.array(move.seasons or [len(moving)]) - 1
        if seasons[0] < 0 or seasons[-1] >= len(moving):
            raise OptionError(("movement", "seasons"), f"must be among 1 to {len(moving)}")
        origin, destination = areas.index(move.origin), areas.index(move.destination)
        if moving[seasons, origin, :, destination].any():
            raise OptionError("movement", f"gives {move.origin} to {move.destination} twice")
        moving[seasons, origin, :, destination] = move.share(description.ages)
    staying = 1 - moving.sum(axis=-1, keepdims=True)
    for area in np.array(areas)[(staying < -1e-12).any(axis=(0, 2, 3))]:
        raise OptionError("movement", f"its shares would more than empty {area}")
    moving += staying.clip(0) * np.eye(len(areas))[:, None]
    moves = placed(moving, "season", "area", "age", "to", on=(*GRID, "to"))
    return description.but(movement=own.but(moves=moves))


def dispersal(description: Description, design: Design) -> Description:
    """The flow back balances each flow at the first year's capacities, or else its recruits."""
    pairs, recruitment = design.options.dispersal, description.recruitment
    stocks = description.names("stock")
    if not pairs:
        return description
    size = recruitment.capacity if description.choices.has_capacity else recruitment.level
    size = picked(spread(at(size, YEAR, 0), {STOCK: len(stocks)}), "replicate", "stock")
    size = np.nan_to_num(size, nan=1.0)  # stocks on one curve in SSB are alike
    fitted = description.movement.dispersal
    moving = np.zeros((len(size), len(stocks), len(stocks))) + (0.0 if fitted is None else fitted)
    moving *= 1 - np.eye(len(stocks))
    for pair in pairs:
        for name in pair.between:
            require_name("dispersal", "stock", name, stocks)
        i, j = map(stocks.index, pair.between)
        moving[:, i, j], moving[:, j, i] = pair.rate, pair.rate * size[:, i] / size[:, j]
    staying = 1 - total(moving)
    for name in np.array(stocks)[(staying < 0).any(axis=0)]:
        cause = f"with the flows back that balance them, these rates would more than empty {name}"
        raise OptionError("dispersal", cause)
    rates = moving + staying[..., None] * np.eye(len(stocks))
    return description.but(movement=description.movement.but(dispersal=rates))
