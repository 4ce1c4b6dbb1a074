"""Natural mortality, growth, maturity and weights."""

import numpy as np

from operating_models.design.biology import weight_factors
from operating_models.design.plan import Design
from operating_models.options.curves import Logistic, Maturity, each_sex
from operating_models.options.simulation import Simulation
from operating_models.scenarios.continuing import SURVEY_WEIGHT, known_biology, with_biology
from operating_models.scenarios.places import on_years, where, yearly, years_of
from stocks.ages import length_midpoints
from stocks.data import Floats, Ints
from stocks.description import Description, Growth
from stocks.errors import OptionError
from stocks.files.biology import WEIGHTS
from stocks.grid import SEX, STOCK, by_length, of_lengths, placed, spread
from stocks.options import Schedule

GROWTH = {
    "asymptotic_length": "asymptotic_length",
    "growth_rate": "rate",
    "age_at_zero_length": "age_at_zero_length",
    "length_sd": "sd",
}
"""The key that gives each array."""
_FINE_CLASSES = 100


def changed_mortality(description: Description, options: Simulation, years: Ints) -> Floats:
    rates = description.biology.mortality
    for name, stock in options.stocks.items():
        of_stock = where(description, ("stocks", name), stock=name)
        for sex, by_age in each_sex(stock.mortality):
            cells = of_stock & where(description, ("stocks", name, "mortality"), sex=sex)
            rates = np.where(cells, placed(by_age(description.ages), "age"), rates)
    return rates * on_years(options.mortality_factor, years) if options.mortality_factor else rates


def mortality(description: Description, design: Design) -> Description:
    options, biology = design.options, description.biology
    rates = changed_mortality(description, options, years_of(description, design))
    if options.survival_sd is not None:
        biology = biology.but(survival_sd=placed(float(options.survival_sd)))
    if "survival" in options.redraw and not _has_survival_sd(description, design):
        raise OptionError("redraw", 'has "survival", which needs a survival_sd')
    return description.but(biology=biology.but(mortality=rates))


def _has_survival_sd(description: Description, design: Design) -> bool:
    """A fit whose F walks at random has process error in its survival too."""
    return design.options.survival_sd is not None or bool(description.choices.f_walks)


def growth(description: Description, design: Design) -> Description:
    own = description.growth
    for name, stock in design.options.stocks.items():
        for sex, given in stock.growth.items():
            cells = where(description, ("stocks", name, "growth"), stock=name, sex=sex)
            for array, key in GROWTH.items():
                if isinstance(value := getattr(given, key), Schedule):
                    value = yearly(value, description, design)
                if value is not None:
                    own = own.but(**{array: np.where(cells, value, getattr(own, array))})
            if given.sd and own.length_sd_factor is not None:
                own = own.but(
                    length_sd_factor=np.where(by_length(cells), 1.0, own.length_sd_factor)
                )
    if not design.has_growth:
        return description
    for array, key in GROWTH.items():
        _require_for_all(getattr(own, array), key, description)
    if not len(own.edges):  # a fit that has any has its curves by them
        own = own.but(edges=_length_classes(own, design))
    is_gradual = not (description.choices.has_capacity or _equation(description, design) == "pulse")
    if description.size("season") > 1 or design.options.gives_weights or is_gradual:
        own = own.but(caught_at=0.5)
    return description.but(growth=_with_weights(own, description, design))


def _equation(description: Description, design: Design) -> str:
    return design.options.fishing or description.choices.equation.key


def _require_for_all(values: Floats, key: str, description: Description) -> None:
    sizes = {STOCK: description.size("stock"), SEX: description.size("sex")}
    for cell in np.argwhere(np.isnan(spread(values, sizes)))[:1]:
        stock, sex = description.names("stock")[cell[STOCK]], description.names("sex")[cell[SEX]]
        path = f"stocks.{stock}.growth.{sex}.{key}"
        if description.is_fit:
            raise OptionError((), f"{path} is required since the fit has none")
        raise OptionError((), f"with no condition_on, {path} is required for each that there is")


def _length_classes(growth: Growth, design: Design) -> Floats:
    """The data's; or finer ones, so that no coarse sample sets weight, maturity or retention."""
    options = design.options
    sampled = design.data.lengths.classes if design.data.lengths else design.real.lengths.classes
    curves = [one for _, one in each_sex(options.maturity)]
    curves += [fleet.retention for fleet in options.fleets.values()]
    has_curve = any(isinstance(one, Logistic) and one.by_length for one in curves)
    if len(sampled) and not (options.gives_weights or has_curve):
        return sampled
    given = [one for stock in options.stocks.values() for one in stock.growth.values()]
    longest = max([(one.asymptotic_length or 0) + 5 * (one.sd or 0) for one in given] + [0.0])
    fine = np.linspace(
        0, max(longest, 1.25 * sampled.max(initial=0)), _FINE_CLASSES, endpoint=False
    )
    return np.union1d(fine, sampled)


def _with_weights(growth: Growth, description: Description, design: Design) -> Growth:
    if not design.options.gives_weights:
        return growth
    weights = growth.weight_at_length
    weights = of_lengths(np.full(1, np.nan)) if weights is None else weights
    for name, stock in design.options.stocks.items():
        for sex, given in stock.growth.items():
            if weight := given.weight:
                cells = by_length(where(description, (), stock=name, sex=sex))
                own = weight.coefficient * length_midpoints(growth.edges) ** weight.power
                weights = np.where(cells, of_lengths(own), weights)
    _require_for_all(weights[..., 0], "weight", description)
    return growth.but(weight_at_length=weights)


def maturity(description: Description, design: Design) -> Description:
    """An ogive whose years all follow the real data leaves earlier years as they were."""
    options, ages = design.options, description.ages
    if not options.maturity:
        return description
    at_age, at_length = description.biology.maturity, description.growth.maturity_at_length
    at_age = placed(np.nan) if at_age is None else at_age
    years = years_of(description, design)
    for sex, ogive in each_sex(options.maturity):
        cells = where(description, ("maturity",), sex=sex) & _years_given(
            ogive, description, design
        )
        breeds = placed(1.0 * (ages >= ogive.first), "age")
        if ogive.by_length:
            require_growth(("maturity",), description)
            curve = of_lengths(ogive(length_midpoints(description.growth.edges), years), "year")
            others = np.nan if at_length is None else at_length
            at_length = np.where(by_length(cells), curve * by_length(breeds), others)
            at_age = np.where(cells, 0.0, at_age)
        else:
            curve = placed(ogive(ages, years), "year", "age") * breeds
            if curve.max(axis=-1).min() < 1e-3:
                raise OptionError("maturity", f"leaves no age mature, up to the oldest, {ages[-1]}")
            at_age = np.where(cells, curve, at_age)
            if at_length is not None:
                at_length = np.where(by_length(cells), np.nan, at_length)
    males_count = not (description.choices.has_capacity or options.spawners == "females")
    if at_age.shape[SEX] > 1 and not males_count:
        at_age = np.where(where(description, (), sex="male"), 0.0, at_age)
    if np.isnan(at_age).any() and not _is_fitted(description):
        raise OptionError("maturity", "must be given for both sexes, since the source has none")
    return description.but(
        biology=description.biology.but(maturity=at_age),
        growth=description.growth.but(maturity_at_length=at_length),
    )


def _is_fitted(description: Description) -> bool:
    """Whether its source has maturity, which the outline of a whale fit does not yet show."""
    has_own = description.biology.maturity is not None
    return has_own or (description.is_fit and description.choices.has_capacity)


def _years_given(ogive: Maturity, description: Description, design: Design) -> np.ndarray:
    first = ogive.first_year(int(design.real.years[-1])) if design.options.future else None
    if first is None or not _is_fitted(description):
        return placed(True)
    return placed(years_of(description, design) >= first, "year")


def require_growth(key: tuple[str, ...], description: Description) -> None:
    if not description.growth.is_known:
        cause = "is by length, and this population has no growth. Give stocks.NAME.growth.SEX."
        raise OptionError(key, cause)


def spawning(description: Description, design: Design) -> Description:
    options, biology, growth = design.options, description.biology, description.growth
    if description.choices.has_capacity:
        why = "this population's calves are born of its mature females, as each year starts"
        options.refuse(["spawners", "spawning_season"], why)
    if season := options.spawning_season:
        if season > description.size("season"):
            raise OptionError("spawning_season", f"must be at most {description.size('season')}")
        biology = biology.but(
            spawning_season=season - 1, f_before_spawning=placed(0.0), m_before_spawning=placed(0.0)
        )
    if description.gears and design.source.size("sex") > 1:
        options.refuse(["spawners"], "is set by the fit, whose spawning output is of females")
    if options.spawners == "females":
        if not description.has_ssb:
            raise OptionError("spawners", "needs a population with weights and maturity")
        is_female = where(description, (), sex="female")
        biology = biology.but(maturity=biology.maturity * is_female)
        if growth.maturity_at_length is not None:
            growth = growth.but(maturity_at_length=growth.maturity_at_length * by_length(is_female))
        if "recruit_ssb" in description.estimates:  # the fit's curve is in the SSB of both
            own = description.estimates["recruit_ssb"]
            scaled = own._replace(values=own.values * options.female_share)
            description = description.reporting(recruit_ssb=scaled)
    return description.but(biology=biology, growth=growth)


def weights(description: Description, design: Design) -> Description:
    if not design.options.weight_factor:
        return description
    factor = placed(
        weight_factors(design.options, design.real, years_of(description, design)), "year"
    )
    for name, values in known_biology(description).items():
        if name in (*WEIGHTS, SURVEY_WEIGHT):
            description = with_biology(description, name, values * factor)
    if (at_length := description.growth.weight_at_length) is not None:
        growth = description.growth.but(weight_at_length=at_length * by_length(factor))
        description = description.but(growth=growth)
    return description
