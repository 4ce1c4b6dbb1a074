"""The recruits or births that are drawn. They vary as those so far did, and no penalty counts."""

from collections.abc import Callable, Sequence

import numpy as np

from operating_models import samplers
from operating_models.chance import stock_recruit
from operating_models.chance.stock_recruit import DrawnRecruits
from operating_models.chance.variation import Variation, mean_of, sd_and_autocorrelation
from operating_models.design.plan import Design
from operating_models.scenarios.places import yearly
from operating_models.streams import Streams
from stocks.arrays import exp, total
from stocks.choices import Births, Start
from stocks.data import Floats, within
from stocks.description import Description
from stocks.errors import OptionError
from stocks.grid import REPLICATE, STOCK, YEAR, picked, placed, spread, summed
from stocks.population import Population, Series


def drawn(
    description: Description, design: Design, streams: Streams, past: Callable[[], Population]
) -> Description:
    """`past` gives the source's years, with the SSB that they have under this truth's keys."""
    options = design.options
    is_given = any(stock.recruits for stock in options.stocks.values())
    if description.choices.has_capacity:
        if not options.draws_births:
            return description
        description, deviations = _about_density(description, design, streams)
    elif options.draws_births or not (is_given or description.is_fit):
        description, deviations = _about_ssb(description, design, streams, past)
    elif is_given:
        return description.but(
            estimates=description.estimates.without("recruit_level", "recruit_ssb")
        )
    else:
        return description
    if not options.draws_births:
        return description
    if options.recruitment_factor:
        deviations = deviations + np.log(yearly(options.recruitment_factor, description, design))
    own = description.recruitment
    is_drawn = placed(np.arange(len(description.years)) >= _first_drawn(design), "year")
    return description.but(
        recruitment=own.but(
            first_class=np.where(is_drawn, np.nan, own.first_class),
            birth_deviation=np.where(is_drawn, deviations, own.birth_deviation),
        )
    )


def _first_drawn(design: Design) -> int:
    return 1 if design.options.redraws_births else design.past


def _normals(description: Description, streams: Streams) -> list[Floats]:
    """For each stock, as (replicate, year)."""
    years, stocks = description.years, description.stocks
    if len(stocks) == 1 and description.choices.start is not Start.UNFISHED:
        return [samplers.normals(streams.keys("recruitment", years))]
    return [samplers.normals(streams.keys("births", [(s, year) for year in years])) for s in stocks]


def _on_grid(by_stock: Sequence[Floats]) -> Floats:
    return placed(np.array(by_stock), "stock", "replicate", "year")


def _about_ssb(
    description: Description, design: Design, streams: Streams, past: Callable[[], Population]
) -> tuple[Description, Floats]:
    """Any recruits that the keys give vary about that level, as much as the fitted ones do."""
    options, own, first = design.options, description.recruitment, _first_drawn(design)
    if description.is_fit:
        found = stock_recruit.fitted(options, past(), first)
    else:
        found = stock_recruit.specified(options, description.replicates)
    curve, variation, walks, _ = found
    if options.recruitment_autocorrelation is None and own.autocorrelation is not None:
        usual = picked(spread(own.autocorrelation, {REPLICATE: len(variation.sd)}), "replicate")
        variation = variation._replace(autocorrelation=usual)
    if is_given := any(stock.recruits for stock in options.stocks.values()):
        variation = variation._replace(departure=np.zeros(len(variation.sd)))
        last = spread(own.level[:, -1:], {STOCK: description.size("stock")})
        level = stock_recruit.median_level(options, summed(last, STOCK).ravel(), variation.sd)
        curve = curve._replace(level=level / description.size("stock"))
    else:
        own = own.but(
            level=placed(curve.level, "replicate"),
            capacity=placed(curve.ssb, "replicate"),
            compensation=placed(1.0) if curve.power is None else placed(curve.power, "replicate"),
        )
        if options.recruit_curve.form:
            own = own.but(most_parents=placed(np.inf), regime=placed(0.0))
    deviations = _on_grid(
        [variation.deviations(one, first) for one in _normals(description, streams)]
    )
    if options.recruitment_keeps == "mean" and (walks or is_given):
        deviations[:, first:] -= placed(variation.sd**2 / 2, "replicate")
    if walks:
        deviations = deviations.cumsum(axis=YEAR)
    recruits = found._replace(curve=curve, variation=variation)
    return _with_curve(description.but(recruitment=own), recruits), deviations + own.regime * (
        not is_given
    )


def _with_curve(description: Description, recruits: DrawnRecruits) -> Description:
    """Its series are of all stocks together."""
    curve, variation, walks, is_told_as_mean = recruits
    level = curve.level * exp(variation.sd**2 / 2) if is_told_as_mean else curve.level
    values = {
        "recruit_level": level * len(description.stocks),
        "recruit_ssb": curve.ssb * len(description.stocks),
        "recruitment_sd": variation.sd,
        "recruitment_autocorrelation": variation.autocorrelation,
    }
    births = Births.RANDOM_WALK if walks else Births.named(curve.form)
    series = {name: Series((), one) for name, one in values.items()}
    if curve.power is None:
        description = description.but(estimates=description.estimates.without("recruit_power"))
    return description.reporting(**series).choosing(births=births, curve_is_mean=is_told_as_mean)


def _about_density(
    description: Description, design: Design, streams: Streams
) -> tuple[Description, Floats]:
    """They keep the curve's mean or median, or else those of `future.recruits_like`."""
    own = description.recruitment
    sizes = {REPLICATE: description.replicates, YEAR: len(description.years)}
    so_far = spread(own.birth_deviation, sizes | {STOCK: description.size("stock")})
    by_stock, sds = [], []
    for past, normals in zip(
        picked(so_far[:, : design.past], "stock", "replicate", "year"),
        _normals(description, streams),
        strict=True,
    ):
        centre, variation = _variation(past, description, design)
        by_stock.append(centre[:, None] + variation.deviations(normals, _first_drawn(design)))
        sds.append(variation.sd)
    sd, estimates = total(np.transpose(sds)) / len(sds), description.estimates
    by_year = picked(spread(own.relative_sd, sizes), "replicate", "year") * sd[:, None]
    series = {"recruitment_sd": Series(("year",), by_year[:, : len(design.years)])}
    if "sampled_recruitment_sd" in estimates:
        full = estimates.values("sampled_recruitment_sd") / estimates.values("recruitment_sd").max(
            1
        )
        series["sampled_recruitment_sd"] = Series((), full * sd)
    return description.reporting(**series), _on_grid(by_stock) * own.relative_sd


def _variation(past: Floats, description: Description, design: Design) -> tuple[Floats, Variation]:
    """The centre of one stock's drawn deviations, and their variation, from its `past` ones."""
    options, own, years = design.options, description.recruitment, design.years[: design.past]
    span = options.future and options.future.recruits_like
    telling = spread(own.telling, {YEAR: len(description.years)}).ravel()[: design.past] > 0
    like = (within(years, span) if span else telling & (years > years[0])) & np.isfinite(past)
    if "recruits_assumed" in description.estimates:
        like &= description.estimates.values("recruits_assumed") == 0
    if (like.sum(axis=1) < 2).any() and (span or own.sd is None):
        raise OptionError(("future", "recruits_like"), "needs two years that the data inform")
    centre = mean_of(past, like) if span else np.zeros(len(past))
    sd, rho = sd_and_autocorrelation(options, past - centre[:, None], like)
    if options.recruitment_sd is None and own.sd is not None and not span:
        sd = np.broadcast_to(own.sd.ravel(), sd.shape)
    if options.recruitment_autocorrelation is None:
        rho = np.zeros(len(past))
    departure = past[:, _first_drawn(design) - 1] - centre
    if options.recruitment_keeps == "mean":
        mean = 1.0 if description.choices.curve_is_mean and not span else mean_of(exp(past), like)
        centre = np.log(mean) - sd**2 / 2
    return centre, Variation(sd, rho, np.where(np.isfinite(departure), departure, 0.0))


def capacity_walk(description: Description, design: Design, streams: Streams) -> Description:
    """A random walk in carrying capacity goes on after the source's years."""
    own = description.recruitment
    if not own.capacity_walk_sd.any():
        return description
    steps = samplers.normals(streams.keys("capacity", description.years))
    steps[:, : design.past] = 0.0
    walk = placed(steps.cumsum(axis=1), "replicate", "year") * own.capacity_walk_sd
    return description.but(recruitment=own.but(capacity=own.capacity * exp(walk)))
