"""What follows from the first year's biology, for a stock whose births depend on its density."""

import numpy as np

from operating_models.design.plan import Design
from operating_models.options.baleen import BaleenOptions
from operating_models.projection import equilibrium
from operating_models.scenarios.recruitment import changes_curve
from stocks.arrays import dense, total
from stocks.choices import Births, Start
from stocks.data import Floats
from stocks.description import Description
from stocks.errors import OptionError
from stocks.grid import AGE, REPLICATE, SEASON, SEX, STOCK, YEAR, at, picked, placed, spread, summed
from stocks.population import Series
from stocks.search import lowest

_STEP = 1e-6


def with_productivity(description: Description, design: Design) -> Description:
    """A fit's MSYR stands, unless the keys change what it follows from."""
    options = design.options
    if not description.choices.has_capacity:
        return description
    if isinstance(options, BaleenOptions):
        description = _with_msyr(description, options)
    is_changed = changes_curve(design) or any(one.mortality for one in options.stocks.values())
    if description.choices.start is not Start.UNFISHED:
        lost = ("msyr", "fleet_msyr") if is_changed else ()
        return description.but(estimates=description.estimates.without(*lost))
    rate = equilibrium.birth_rate(*_females(description)) / description.recruitment.female_share
    description = description.but(
        recruitment=description.recruitment.but(level=placed(rate, "replicate", "stock"))
    )
    is_changed = is_changed or bool(options.mortality_factor) or options.female_share != 0.5
    if description.is_fit and not is_changed:
        return description
    series = {"birth_rate": rate}
    if not isinstance(options, BaleenOptions):
        series |= _sustainable(description)
    each = np.ones(description.replicates)
    return description.reporting(
        **{
            name: Series(("stock",), values * each[:, None])
            if values.ndim > 1
            else Series((), values * each)
            for name, values in series.items()
        }
    )


def _females(description: Description) -> tuple[Floats, Floats]:
    """Their mortality and maturity in the first year, each as (replicate, stock, age)."""
    biology = description.biology
    sizes = {STOCK: description.size("stock"), AGE: len(description.ages)}
    assert biology.maturity is not None
    mortality = summed(biology.mortality, SEASON) / biology.mortality.shape[SEASON]
    first = (spread(at(at(one, YEAR, 0), SEX, 0), sizes) for one in (mortality, biology.maturity))
    mortality, maturity = np.broadcast_arrays(
        *(picked(one, "replicate", "stock", "age") for one in first)
    )
    return dense(mortality), dense(maturity)


def _sustainable(description: Description) -> dict[str, Floats]:
    own, biology = description.recruitment, _females(description)
    sizes = {REPLICATE: max(len(own.resilience), len(own.compensation), len(biology[0]))}
    resilience, compensation = (
        picked(spread(one, sizes), "replicate", "stock")[..., None]
        for one in (own.resilience, own.compensation)
    )
    mortality, maturity = (dense(one, (sizes[REPLICATE], *one.shape[1:])) for one in biology)
    if description.choices.births is Births.EXPONENTIAL:
        # Yield is taken as the share times A N / K, which also holds where A is 0.
        msyr, _ = equilibrium.sustainable(
            mortality, maturity, lambda rise: resilience - np.log(rise)
        )
        return {"msyr": msyr}
    msyr, msyl = equilibrium.sustainable(
        mortality, maturity, lambda rise: (1 - (rise - 1) / resilience) ** (1 / compensation)
    )
    return {"msyr": msyr, "msyl": total(msyl) / description.size("stock")}


def _with_msyr(description: Description, options: BaleenOptions) -> Description:
    """A and z, for a harvest h in proportion to maturity, which is 1 from before the plus group.

    At equilibrium the rise in births, B(h), is A (1 - d^z) at the depletion d. The yield h d is
    highest where h B' / B is z d^z / (1 - d^z).
    """
    assert description.biology.maturity is not None
    ogive = spread(description.biology.maturity, {AGE: len(description.ages)})
    ogive[..., -2:] = 1
    description = description.but(biology=description.biology.but(maturity=ogive))
    (mortality, maturity), level = (one[0, 0] for one in _females(description)), options.msyl
    rates = options.msyr * np.array([0, 1 - _STEP, 1, 1 + _STEP])
    needed = equilibrium.birth_rate(mortality - np.log1p(-rates[:, None] * maturity), maturity)
    below, rise, above = needed[1:] / needed[0] - 1
    elasticity = (above - below) / (2 * _STEP * rise)
    grid = np.geomspace(0.01, 100, 41)[None]
    (z,) = lowest(lambda z: np.abs(z / (level**-z - 1) - elasticity), grid)
    if z < 0.011:
        raise OptionError("msyl", "is too low for this msyr and mortality")
    each = np.ones(description.replicates)
    return description.but(
        recruitment=description.recruitment.but(
            resilience=placed(rise / (1 - level**z)), compensation=placed(z)
        ),
        fleets=description.fleets.but(selectivity_at_age=at(ogive, SEX, 0)),
    ).reporting(msyr=Series((), options.msyr * each), msyl=Series((), level * each))
