"""The catch as it is reported: totals, ages as they are read, and lengths."""

from dataclasses import replace
from functools import reduce

import numpy as np

from operating_models import samplers
from operating_models.conditioning.base import Truth
from operating_models.dynamics.history import History, all_years
from stocks.ages import Ageing, misreading, single_ages
from stocks.arrays import dense, exp, ratio, total
from stocks.catches import reported_like
from stocks.data import Data, Floats, Ints, Lengths
from stocks.population import Population


def expected_catches(truth: Truth, history: History, population: Population, data: Data) -> Data:
    """`data` with the truth's totals and catch-at-age, wherever they are simulated."""
    design = truth.design
    factor = truth.options.unreported
    true_over_reported = factor(data.years) if factor else np.ones(len(data.years))
    by_age = total(history.seasons.area_catch[:, design.of_data], 4).transpose(0, 2, 3, 1, 4)
    by_age /= true_over_reported[:, None]
    if data.catch_at_age:
        by_age = _as_read(truth, by_age, np.arange(len(data.years)), axis=3)
        by_age += _beyond_oldest_age(truth)
        by_age *= _to_kept_totals(truth, by_age)[..., None]
        cells = reported_like(design.data, by_age)
        if design.basis.by_rates:  # a closed year leaves no cell in doubt
            cells = np.where(total(by_age)[..., None] == 0, 0.0, cells)
        numbers = np.where(design.new_ages[..., None], cells, data.catch_at_age.numbers)
        by_share = design.aged_share * total(by_age)
        aged = np.where(np.isnan(by_share), data.catch_at_age.aged, by_share)
        data = replace(data, catch_at_age=replace(data.catch_at_age, numbers=numbers, aged=aged))
    if not data.catch:
        return data
    if population.calves:
        totals = population.values("landings")[..., design.of_data] / true_over_reported
    else:  # one that has no sexes is split as the real catch was
        real = design.data.catch.total
        real = real if design.real.catch else np.nan_to_num(real, nan=1.0)
        totals = total(by_age)[:, :, :, None] * real / real.sum(axis=3, keepdims=True).clip(1e-300)
    totals = np.where(design.new_years, totals, data.catch.total)
    return replace(data, catch=replace(data.catch, total=totals))


def _to_kept_totals(truth: Truth, by_age: Floats) -> Floats:
    """A new age sample of a real catch that is kept changes its ages, and not its size."""
    design, real = truth.design, truth.design.fishery.catch_at_age
    is_kept = design.resampled & ~design.new_years
    if not is_kept.any():
        return np.ones(1)
    if real and not design.fishery.catch:
        is_kept &= ~np.isnan(real.numbers[0]).all(axis=-1)
    return np.where(is_kept, ratio(design.caught, total(by_age)), 1.0)


def _beyond_oldest_age(truth: Truth) -> Floats | float:
    """Real catches that are older than any modelled age stay."""
    real = truth.design.fishery
    too_old = single_ages(truth.design.data.ages)[:, 0] > single_ages(truth.ages)[-1, -1]
    if not (real.catch_at_age and too_old.any()):
        return 0.0
    return np.nan_to_num(real.catch_at_age.numbers) * too_old


def expected_lengths(truth: Truth, history: History, lengths: Lengths) -> Lengths:
    """Each sample is of the animals vulnerable to its fishery, and as large as the design says."""
    design, seasons, fishing = truth.design, history.seasons, history.processes.fishing
    year, sex = np.searchsorted(truth.years, lengths.year), lengths.sex.clip(max=truth.sexes - 1)
    fishery, whales = (slice(None), year, lengths.fleet, lengths.area, sex), truth.population.calves

    def of_its_sex(by_sex: Floats) -> Floats:
        return by_sex.swapaxes(2, 3)[:, year, sex]

    # (replicate, sample, stock, age, length)
    selected = of_its_sex(seasons.lengths) * all_years(fishing.at_length)[fishery][:, :, None, None]
    if whales:
        deaths = truth.catch_time * of_its_sex(truth.mortality)
        there = seasons.mixing.swapaxes(2, 3)[:, year, lengths.area, :, None]
        at_age = all_years(fishing.at_age)[fishery][:, :, None]
        exposed: Floats = of_its_sex(seasons.numbers) * exp(-deaths) * there * at_age
    else:  # its catch at each age need not follow from selectivity
        exposed = ratio(seasons.area_catch[fishery][:, :, None], total(selected))
    joint = reduce(np.add, np.moveaxis(selected * exposed[..., None], 2, 0)).swapaxes(2, 3)
    joint = ratio(joint, total(joint, 2, 3)[..., None, None])
    key = lengths.key
    if len(design.data.ages):
        key = _as_read(truth, joint, year - design.lead, axis=1) * total(key, 2, 3)[..., None, None]
    return replace(lengths, measured=total(joint) * total(lengths.measured)[..., None], key=key)


def _as_read(truth: Truth, by_age: Floats, years: Ints, axis: int) -> Floats:
    """From true ages, on the last axis, to the data's classes. `years` is along `axis`."""
    data, (ages, bias, sd) = truth.design.data, _ageing(truth)
    by_year = [
        truth.series(f"ageing_{part}_factor", "year", usual=1.0)[0] for part in ("bias", "sd")
    ]
    factors = np.transpose(by_year)[truth.design.of_data][years]
    read = np.empty((*by_age.shape[:-1], len(data.ages)))
    for pair in np.unique(factors, axis=0):
        matrix = dense(misreading(ages + pair[0] * bias, pair[1] * sd, data.ages).mean(axis=1))
        rows = (*[slice(None)] * axis, (factors == pair).all(axis=1))
        read[rows] = samplers.transform(dense(by_age[rows]), matrix)
    return read


def _ageing(truth: Truth) -> tuple[Ints, Floats, Floats]:
    """Each true age, and the bias and SD of its reading, as (age class, age within it)."""
    ages, population = single_ages(truth.ages), truth.population
    if "ageing_mean" in population:  # older animals are misread as at the plus age
        mean, sd = (truth.series(name, "age")[0] for name in ("ageing_mean", "ageing_sd"))
        bias, sd = (  # within a class of several ages they follow their slopes
            one[:, None] + np.gradient(one, truth.ages)[:, None] * (ages - truth.ages[:, None])
            for one in (mean - truth.ages.clip(max=population.ages[-1]), sd)
        )
        return ages, bias, sd
    fitted_cv = float(truth.series("ageing_cv", usual=0.0)[0])
    mean, sd = (truth.options.misreading or Ageing(cv=fitted_cv)).moments(ages)
    return ages, mean - ages, sd
