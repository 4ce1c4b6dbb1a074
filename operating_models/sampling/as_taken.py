"""Landings, discards and samples as an integrated assessment has them, and the catch they make."""

from dataclasses import replace
from typing import Any

import numpy as np

from operating_models import samplers
from operating_models.projection.history import History
from operating_models.sampling.errors import Observer
from operating_models.sampling.window import Window
from stocks import raising
from stocks.arrays import dense, ratio, total
from stocks.choices import Measure
from stocks.data import Data, Floats
from stocks.derived import catch_parts, gears
from stocks.grid import AGE, AREA, SEASON, SEX, picked, summed
from stocks.samples import CatchPart, CatchParts, Samples


def drawn(history: History, window: Window, observer: Observer) -> Data:
    """The window's data, with these three tables drawn."""
    data, design = window.data, history.design.data
    tables: dict[str, Any] = {}
    if data.catch_parts:
        tables["catch_parts"] = _parts(history, data.catch_parts, observer)
    for name, expect in (
        ("length_samples", gears.length_counts),
        ("age_samples", gears.age_counts),
    ):
        if samples := getattr(data, name):
            counts = _counts(name, samples, expect(history, design, samples), observer)
            killed = catch_parts.killed_in_part(history, design, samples) + 1e-100
            tables[name] = replace(
                samples, counts=counts, stands_for=killed * (samples.stands_for > 0)
            )
    return replace(data, **tables)


def _errors(history: History, parts: CatchParts, observer: Observer) -> Floats:
    options, fleets = history.design.options, np.array(history.design.data.fleets)
    labels = replace(parts, fleet=fleets[parts.fleet]).labels("fleet", "year", "season", "part")
    keys, sd = observer.streams.keys("catch parts", labels), parts.sd
    if options.catch_cv is not None:
        sd = np.where(parts.part == CatchPart.LANDINGS, options.catch_cv, sd)
    return samplers.lognormals(keys, np.ones(keys.shape), dense(options.noise * sd, keys.shape))


def _parts(history: History, parts: CatchParts, observer: Observer) -> CatchParts:
    amount = catch_parts.amounts(history, parts)[0] * _errors(history, parts, observer)
    if unreported := history.design.options.unreported:
        amount = np.where(parts.is_share, amount, amount / unreported(parts.year))
    return replace(parts, amount=np.where(parts.is_share, amount.clip(max=1), amount))


def _counts(table: str, samples: Samples, expected: Floats, observer: Observer) -> Floats:
    """A sample of under one effective animal has one animal, with a chance of its size."""
    labels = samples.labels("source", "year", "season", "part", "sexes", "shortest")
    keys, options = observer.streams.keys(table, labels), observer.options
    weight = options.sample_weight or 1.0
    counts = observer.sample(keys, expected.reshape(*keys.shape, -1), weight)
    if options.noise and (is_small := (size := samples.size * weight / options.noise**2) < 1).any():
        chance = observer.streams.keys(f"small {table}", labels) / 2.0**64
        counts = counts * np.where(is_small, (chance < size) / size, 1.0)[..., None]
    return counts.reshape(expected.shape)


def with_errors_of_parts(data: Data, history: History, window: Window, observer: Observer) -> Data:
    """The tables of the catch, with the errors of the landings and discards that make them up."""
    parts, seasons = window.data.catch_parts, history.description.size("season")
    _, numbers, weight = catch_parts.amounts(history, parts)
    excess = _errors(history, parts, observer) - 1
    cells = (parts.fleet, parts.area, parts.year - data.years[0], (parts.season - 1).clip(0))
    tables: dict[str, Any] = {}
    true, factors = {}, {}
    for measure, killed in ((Measure.CATCH, numbers), (Measure.CATCH_WEIGHT, weight)):
        caught = summed(history.area_catch(measure)[:, window.true_years], SEX, AGE)
        caught = caught if len(data.areas) > 1 else summed(caught, AREA)
        caught = caught if seasons == history.design.real.seasons else summed(caught, SEASON)
        true[measure] = picked(caught, "replicate", "fleet", "area", "year", "season")
        more = np.zeros(true[measure].shape)
        np.add.at(np.moveaxis(more, 0, -1), cells, (killed * excess).T)
        factors[measure] = 1 + ratio(more, true[measure])
    in_year = {one: ratio(total(true[one] * factors[one]), total(true[one])) for one in true}
    for name, measure in (("catch", Measure.CATCH), ("catch_in_weight", Measure.CATCH_WEIGHT)):
        if table := getattr(data, name):
            factor = np.where(window.is_new, in_year[measure], 1.0)[:, :, :, None]
            table = replace(table, total=table.total * factor)
            if table.by_season.size:
                by_season = ratio(
                    table.by_season * factors[measure][:, :, :, None], factor[..., None]
                )
                table = replace(table, by_season=by_season)
            tables[name] = table
    if weighed := tables.get("catch_in_weight"):  # the mean weight is known for every catch
        each = (total(true[one] * factors[one]) for one in (Measure.CATCH_WEIGHT, Measure.CATCH))
        mean = np.where(weighed.total > 0, ratio(*each)[:, :, :, None], np.nan)
        tables["catch_in_weight"] = replace(
            weighed, mean_weight=np.where(window.is_new, mean, weighed.mean_weight)
        )
    factor = np.where(window.is_new, in_year[Measure.CATCH], 1.0)[..., None]
    for name in data.holds & {"catch_at_age", "discards"}:
        tables[name] = replace(getattr(data, name), numbers=getattr(data, name).numbers * factor)
    return replace(data, **tables)


def raised_ages(data: Data, by_age: Floats, window: Window) -> Floats:
    """The true catch `by_age`, shared among the ages as the samples are, wherever there are any."""
    shares = raising.raised(data, of_surveys=False).shares[:, :, None]
    is_raised = (total(shares) > 0) & ~window.resampled
    unseen = np.where((window.resampled | (total(by_age) == 0))[..., None], by_age, np.nan)
    return np.where(is_raised[..., None], total(by_age)[..., None] * shares, unseen)
