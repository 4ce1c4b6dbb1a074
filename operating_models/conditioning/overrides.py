"""The options, laid over a fitted population or over a blank one."""

import numpy as np

from operating_models.conditioning import curves
from operating_models.conditioning.draft import Draft, with_latest_biology, with_surveys, without
from operating_models.conditioning.future import with_future_biology
from operating_models.design.biology import weight_factors
from operating_models.design.past import constant_bias
from operating_models.design.plan import Design
from operating_models.options.simulation import Simulation
from operating_models.streams import Streams
from stocks.ages import Ageing
from stocks.arrays import exp, shares, total
from stocks.data import Data, Ints
from stocks.errors import OptionError
from stocks.files.biology import WEIGHTS
from stocks.population import Population
from stocks.series import CATCH_EQUATIONS, NATAL_HOMING

GROWTH = {
    "asymptotic_length": "asymptotic_length",
    "growth_rate": "rate",
    "age_at_zero_length": "age_at_zero_length",
    "length_sd": "sd",
}
"""The key that gives each series."""


def overridden(design: Design, fitted: Population, years: Ints, streams: Streams) -> Population:
    """Over these `years`. In any after the design's last, what is given stays as in that one."""
    options, data = design.options, design.data
    population = with_surveys(with_latest_biology(fitted, design.real, years), data.surveys)
    population = with_future_biology(design, population, streams)
    draft, years = Draft(population), years.clip(max=design.years[-1])
    _future_capacity(draft, data, fitted.years[-1])
    _biology(options, draft, years)
    _maturity(design, draft, years)
    for name in WEIGHTS:
        if name in draft and options.weight_factor:
            draft[name] *= weight_factors(options, design.real, years)[:, None]
    _distribution(options, draft, data)
    _dispersal(options, draft)
    curves.override(design, draft, years)
    _observation(options, draft, data, years)
    if options.fishing:
        draft["catch_equation"] = CATCH_EQUATIONS.index(options.fishing)
    if options.availability:
        draft["availability"] = 1.0 * (population.ages > 0)
        draft["availability"][:, 1] = options.availability
    mixes = "mixing_at_capacity" in draft
    return without(draft.population(), *("area_share", "mean_area_share") * mixes)


def _future_capacity(draft: Draft, data: Data, last: int) -> None:
    """After the fit's `last` year it goes on with its covariates."""
    if "capacity_effect" in draft:
        years = draft.axes["year"].clip(min=last)
        anomalies = data.anomalies(np.append(last, years), draft["covariate_mean"][0])
        change = draft["capacity_effect"][:, :, None] * (anomalies[1:] - anomalies[0])
        draft["capacity"] *= exp(total(change))


def _biology(options: Simulation, draft: Draft, years: Ints) -> None:
    ages, sexes = draft.axes["age"], draft.axes["sex"].tolist()
    for name, stock in options.stocks.items():
        i = draft.axes["stock"].tolist().index(name)
        if stock.mortality:
            draft["mortality"][:, i] = stock.mortality(ages)
            if "next_mortality" in draft:
                draft["next_mortality"] = stock.mortality(ages)
        if stock.capacity:
            draft["capacity"][:, i] = stock.capacity(years)
        if stock.resilience is not None:
            draft["resilience"][:, i] = stock.resilience
        for sex, growth in stock.growth.items():
            for series, key in GROWTH.items():
                if (value := getattr(growth, key)) is not None:
                    draft[series][:, i, sexes.index(sex)] = (
                        value(years) if callable(value) else value
                    )
    if options.mortality_factor:
        draft["mortality"] *= options.mortality_factor(years)[:, None]
    if options.survival_sd is not None:
        draft["survival_sd"] = options.survival_sd
    if options.compensation:
        draft["compensation"] = options.compensation
    if options.natal_homing:
        draft["natal_homing"] = NATAL_HOMING.index(options.natal_homing)


def _maturity(design: Design, draft: Draft, years: Ints) -> None:
    options, last = design.options, design.real.years[-1]
    if not options.maturity:
        return
    is_given = np.ones(len(years), bool)
    if "maturity" in draft and options.changes_maturity_only_after(last):
        is_given = years >= max(last + 1, min(one.years[0] for one in options.maturity.schedules))
    draft["maturity"][:, is_given] = options.maturity(draft.axes["age"], years[is_given])


def _distribution(options: Simulation, draft: Draft, data: Data) -> None:
    """Stocks that keep to their own areas have `area_share`, and others `mixing_at_capacity`."""
    stocks = draft.axes["stock"].tolist()
    if len(data.areas) == 1 and not options.calves:
        return
    given = {
        stocks.index(name): shares(np.array([stock.mixing.get(area, 0.0) for area in data.areas]))
        for name, stock in options.stocks.items()
        if stock.mixing
    }
    are_drawn = options.calves and (options.future or "area_shares" in options.redraw)
    if options.area_share_sd is not None and are_drawn:
        draft["area_share_sd"] = options.area_share_sd
    if options.area_shares or (given and not options.calves):
        mean = given.get(0, np.array([options.area_shares.get(area, 0.0) for area in data.areas]))
        homes = data.stock_of_area * options.calves
        draft["area_share"] = mean = mean / np.bincount(homes, mean)[homes]
        if "area_concentration" in draft:
            draft["area_concentration"] = total(draft["area_concentration"])[:, None] * mean
        else:
            draft["mean_area_share"] = mean
    if options.calves and (given or options.family == "sei"):
        if "mixing_at_capacity" not in draft:
            homes = np.arange(len(stocks))[:, None, None] == data.stock_of_area
            draft["mixing_at_capacity"] = homes * draft["mean_area_share"][:, None, None]
        for i, weights in given.items():
            draft["mixing_at_capacity"][:, i] = weights
        for area in np.array(data.areas)[~draft["mixing_at_capacity"][0].any(axis=(0, 1))]:
            if given:
                raise OptionError("stocks", f"no stock's mixing puts it in the area {area}")


def _dispersal(options: Simulation, draft: Draft) -> None:
    """The flow back balances each flow at the first year's capacities."""
    if not options.dispersal:
        return
    stocks, capacity = draft.axes["stock"].tolist(), draft["capacity"][..., 0]
    moving = np.nan_to_num(draft["dispersal"]) * (1 - np.eye(len(stocks)))
    for pair in options.dispersal:
        i, j = map(stocks.index, pair.between)
        moving[:, i, j], moving[:, j, i] = pair.rate, pair.rate * capacity[:, i] / capacity[:, j]
    staying = 1 - total(moving)
    for name in np.array(stocks)[(staying < 0).any(axis=0)]:
        cause = f"with the flows back that balance them, these rates would more than empty {name}"
        raise OptionError("dispersal", cause)
    draft["dispersal"] = moving + staying[..., None] * np.eye(len(stocks))


def _observation(options: Simulation, draft: Draft, data: Data, years: Ints) -> None:
    if options.catch_cv is not None:
        draft["catch_cv"] = options.catch_cv
        if not options.calves:
            draft["total_cv"] = options.catch_cv
    if ageing := options.misreading:
        if "ageing_mean" in draft:
            draft["ageing_mean"], draft["ageing_sd"] = ageing.moments(draft.axes["age"])
        elif "ageing_cv" in draft:
            draft["ageing_cv"] = ageing.cv if ageing == Ageing(cv=ageing.cv) else np.nan
    for name in ("ageing_bias_factor", "ageing_sd_factor"):
        if factor := getattr(options, name):
            draft[name] = factor(years)
    for name, survey in options.surveys.items():
        i = data.surveys.names.index(name)
        if survey.catchability:
            draft["catchability"][:, i] = survey.catchability
        draft["catchability"][:, i] *= constant_bias(options, name)
        if survey.fleet:
            draft["survey_fleet"] = np.nan_to_num(draft["survey_fleet"], nan=-1)
            draft["survey_fleet"][:, i] = data.fleets.index(survey.fleet)
            for own in ("survey_selectivity", "linked_selectivity"):
                if own in draft:
                    draft[own][:, i] = 1.0
