"""The catch as it is reported: totals, ages as they are read, and discards."""

from dataclasses import replace

import numpy as np

from operating_models.projection.history import History
from operating_models.sampling import as_taken
from operating_models.sampling.ageing import as_read
from operating_models.sampling.errors import Observer
from operating_models.sampling.window import Window
from stocks.ages import single_ages
from stocks.arrays import ratio, shares, total
from stocks.catches import reported_like
from stocks.choices import Driver, Measure
from stocks.data import Catch, Data, Discards, Floats
from stocks.grid import AGE, AREA, SEASON, SEX, YEAR, at, picked, placed, summed

_TOTALS = ("replicate", "fleet", "area", "sex", "year")


def sampled(history: History, window: Window, observer: Observer) -> Data:
    """The window's tables of the catch, with what is simulated in them."""
    data, is_new = window.data.repeat(history.description.replicates), window.is_new
    has_own_totals = history.description.choices.driver is Driver.CATCH
    by_age = _at_age(history, window, Measure.CATCH)
    if data.catch_at_age:
        by_age = by_age + _beyond_oldest_age(history, window)
        scale = _to_kept_totals(history, window, by_age)[..., None]
        seen = as_taken.raised_ages(data, by_age, window) if observer.raises_ages else by_age
        data = _with_ages(data, history, window, seen * scale)
    if data.catch:
        totals = _by_sex(history, window, data.catch, Measure.CATCH)
        if not has_own_totals:
            totals = total(by_age)[:, :, :, None] * _shares_of_sexes(totals, data.catch, history)
        data = replace(data, catch=_with_totals(data.catch, totals, history, window, Measure.CATCH))
    expected = data
    if data.catch_at_age and not has_own_totals:
        data = observer.catches(data, is_new, window.resampled)
    elif data.catch_at_age:
        data = replace(data, catch_at_age=observer.catch_at_age(data, is_new, window.resampled))
    if data.discards:
        data = _with_discards(data, expected, history, window, by_age, observer)
    if data.catch and (has_own_totals or not data.catch_at_age):
        data = replace(data, catch=observer.totals(data, data.catch, is_new))
    if data.catch_in_weight:
        data = replace(data, catch_in_weight=_in_weight(data, expected, history, window, observer))
    if window.data.catch_parts:
        data = as_taken.with_errors_of_parts(data, history, window, observer)
    return data


def _reported(history: History, window: Window, measure: Measure) -> Floats:
    """On the grid, in the data's areas."""
    caught = history.area_catch(measure)[:, window.true_years]
    if len(window.data.areas) == 1:
        caught = summed(caught, AREA)
    factor = history.design.options.unreported
    return caught / placed(factor(window.data.years), "year") if factor else caught


def _at_age(history: History, window: Window, measure: Measure) -> Floats:
    """(replicate, fleet, area, year, age), as read if the data have ages."""
    caught = summed(_reported(history, window, measure), SEASON, SEX)
    by_age = picked(caught, "replicate", "fleet", "area", "year", "age")
    years = np.arange(window.true_years.start, window.true_years.stop)
    return as_read(history, by_age, years, axis=3) if window.data.catch_at_age else by_age


def _beyond_oldest_age(history: History, window: Window) -> Floats | float:
    """Real catches that are older than any modelled age stay."""
    real = history.design.fishery.catch_at_age
    too_old = single_ages(window.data.ages)[:, 0] > single_ages(history.description.ages)[-1, -1]
    if not (real and too_old.any()):
        return 0.0
    return np.nan_to_num(real.numbers[:, :, :, window.years]) * too_old


def _to_kept_totals(history: History, window: Window, by_age: Floats) -> Floats:
    """A new age sample of a real catch that is kept changes its ages, and not its size."""
    design, real = history.design, history.design.fishery.catch_at_age
    is_kept = window.resampled & ~window.is_new
    if not is_kept.any():
        return np.ones(1)
    if real and not design.fishery.catch:
        is_kept &= ~np.isnan(real.numbers[0, :, :, window.years]).all(axis=-1)
    elif not real:
        is_kept &= (
            ~window.data.catch_in_weight.taken.any(axis=2) if window.data.catch_in_weight else True
        )
    return np.where(is_kept, ratio(design.caught[..., window.years], total(by_age)), 1.0)


def _with_ages(data: Data, history: History, window: Window, by_age: Floats) -> Data:
    cells = reported_like(window.data, by_age)
    if history.description.choices.driver is Driver.F:  # a closed year leaves no cell in doubt
        cells = np.where(total(by_age)[..., None] == 0, 0.0, cells)
    numbers = np.where(window.new_ages[..., None], cells, data.catch_at_age.numbers)
    by_share = window.aged_share * total(by_age)
    aged = np.where(np.isnan(by_share), data.catch_at_age.aged, by_share)
    return replace(data, catch_at_age=replace(data.catch_at_age, numbers=numbers, aged=aged))


def _in_data_sexes(history: History, window: Window, measure: Measure) -> Floats:
    caught = summed(_reported(history, window, measure), AGE)
    return summed(caught, SEX) if len(window.data.sexes) != caught.shape[SEX] else caught


def _by_sex(history: History, window: Window, table: Catch, measure: Measure) -> Floats:
    """Totals, laid out as the table's. A truth with no sexes has them split as the real catch."""
    caught = summed(_in_data_sexes(history, window, measure), SEASON)
    totals = picked(caught, *_TOTALS)
    if totals.shape[3] < table.total.shape[3]:
        totals = totals * _shares_of_sexes(totals, table, history)
    # A catch that is taken whole is given as it was asked for, and not as its ages add up.
    asked = summed(at(history.description.fleets.total_catch, YEAR, window.true_years), SEASON)
    asked = picked(asked, *_TOTALS)
    return np.where(np.isclose(totals, asked, 1e-12, 0), asked, totals)


def _shares_of_sexes(totals: Floats, table: Catch, history: History) -> Floats:
    """There are none where the table has no total, and they are missing where that is."""
    given = table.total[:1]
    given = (
        given
        if history.design.real.catch or history.design.real.catch_in_weight
        else np.nan_to_num(given, nan=1.0)
    )
    whole = given.sum(axis=3, keepdims=True)
    if history.description.size("sex") == given.shape[3] > 1:
        given = whole * ratio(totals, totals.sum(axis=3, keepdims=True))
    return given / whole.clip(1e-300)


def _with_totals(
    table: Catch, totals: Floats, history: History, window: Window, measure: Measure
) -> Catch:
    other = window.data.catch if measure is Measure.CATCH_WEIGHT else window.data.catch_in_weight
    is_own = ~other.taken.any(axis=2, keepdims=True) if other else True
    totals = np.where(window.is_new, totals * is_own, table.total)
    if history.description.size("season") == 1:
        return replace(table, total=totals)
    caught = _in_data_sexes(history, window, measure)
    by_season = shares(picked(caught, *_TOTALS, "season"))
    by_season = np.where(
        window.is_new[:, None], by_season * (totals > 0)[..., None], table.by_season
    )
    return replace(table, total=totals, by_season=by_season)


def _in_weight(
    drawn: Data, expected: Data, history: History, window: Window, observer: Observer
) -> Catch:
    """A catch with ages has the error of their sum, and any other has that of a total."""
    table, measure = drawn.catch_in_weight, Measure.CATCH_WEIGHT
    totals = np.where(np.isnan(table.total), np.nan, _by_sex(history, window, table, measure))
    table = _with_totals(
        table, totals * table.taken.any(axis=2, keepdims=True), history, window, measure
    )
    table = replace(table, mean_weight=_mean_weights(drawn, history, window))
    alone = observer.totals(drawn, table, window.is_new)
    if not drawn.catch_at_age or history.description.choices.driver is Driver.CATCH:
        return alone
    before, after = (
        total(np.nan_to_num(one.catch_at_age.numbers))[:, :, :, None] for one in (expected, drawn)
    )
    with_ages = (before > 0) & window.is_new
    return replace(
        table, total=np.where(with_ages, table.total * ratio(after, before), alone.total)
    )


def _mean_weights(drawn: Data, history: History, window: Window) -> Floats:
    """They are measured wherever the catch is aged, and are then the true ones."""
    table = drawn.catch_in_weight
    if not drawn.catch_at_age:
        return table.mean_weight
    weight, animals = (
        picked(summed(_in_data_sexes(history, window, one), SEASON), *_TOTALS)
        for one in (Measure.CATCH_WEIGHT, Measure.CATCH)
    )
    is_aged = np.expand_dims(np.isfinite(drawn.catch_at_age.numbers).any(axis=-1), 3)
    measured = np.where(is_aged & (weight > 0), ratio(weight, animals), np.nan)
    return np.where(window.is_new, measured, table.mean_weight)


def _with_discards(
    drawn: Data,
    expected: Data,
    history: History,
    window: Window,
    by_age: Floats,
    observer: Observer,
) -> Data:
    """They are the true share of each age's catch, with its error or else with their own."""
    landed = _at_age(history, window, Measure.LANDINGS)
    parts = (reported_like(window.data, one) for one in (landed, by_age))
    share = (1 - ratio(*(np.nan_to_num(one) for one in parts))).clip(0, 1).round(12)
    catch, is_new = drawn.catch_at_age, window.new_ages[..., None]
    numbers = catch.numbers * share
    if (factors := observer.discard_factors(drawn)) is not None:
        own = expected.catch_at_age.numbers * share * factors
        more = np.where(is_new & np.isfinite(own), own - numbers, 0.0)
        numbers, whole = numbers + more, catch.numbers + more
        if (totals := drawn.catch) and history.description.choices.driver is not Driver.CATCH:
            change = 1 + ratio(total(more), total(totals.total, 3))[:, :, :, None]
            totals = replace(totals, total=totals.total * np.nan_to_num(change, nan=1.0))
        drawn = replace(drawn, catch=totals, catch_at_age=replace(catch, numbers=whole))
    return replace(drawn, discards=Discards(np.where(is_new, numbers, drawn.discards.numbers)))
