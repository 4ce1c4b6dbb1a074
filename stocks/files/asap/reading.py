"""A stock from an ASAP file, which is read as ASAP 3 reads it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stocks.arrays import ratio
from stocks.data import PART_WEIGHTS, CatchAtAge, Data, Discards, Flags, Floats
from stocks.errors import Caution, InputError, spans
from stocks.files.asap.layout import AsapFile, Index, log_sd
from stocks.files.asap.settings import settings
from stocks.files.biology import Given, with_biology
from stocks.files.records import Axes
from stocks.surveys import Form, Surveys, Unit

_SUM_OF_PRODUCTS = 0.05
"""How far numbers times weights may be from the total weight, before they are scaled to it."""
_MOST_RELEASED = 0.99
_UNSEEN_SHARE_SD = 1.0
"""Of the log share of an age that was never sampled. It counts as one year beside any others."""
_OTHER_WEIGHTS = 0.05
"""How far an index's own weights may be from those that are used, without a warning."""


def read_asap(path: Path, notes: list[str], cautions: list[Caution]) -> tuple[Data, dict[str, Any]]:
    """The data, and what the file says in the manner of stock.toml."""
    file = AsapFile(path, notes)
    fleets = [_fleet(file, i, cautions) for i in range(len(file.fleets))]
    numbers, discards, aged, filled = (
        np.array(own)[None, :, None] for own in zip(*fleets, strict=True)
    )
    catch = CatchAtAge(numbers, aged)
    if filled.any():
        catch = replace(catch, cv=np.where(filled[..., None], _error_of_mean_ages(file), np.nan))
    spawning = np.full(file.maturity.shape, file.spawning)
    biology = {
        "mortality": file.mortality,
        "maturity": file.maturity,
        "stock_weight": file.spawning_weight ** (not file.spawners_in_numbers),
        "catch_weight": file.catch_weight,
        "f_before_spawning": spawning,
        "m_before_spawning": spawning,
    }
    if file.spawners_in_numbers:
        file.note("SSB is numbers times maturity, by its fecundity option, so every weight is 1")
    if (file.maturity > 1).any():  # with that option, it may be eggs for each fish
        biology["stock_weight"] = biology["stock_weight"] * np.maximum(file.maturity, 1)
        biology["maturity"] = np.minimum(file.maturity, 1)
        file.note("maturity above 1 is taken as fecundity, and multiplies the stock weights")
    data = Data(
        years=file.years,
        ages=file.ages,
        fleets=file.fleets,
        areas=(Axes.WHOLE,),
        catch_at_age=catch,
        discards=Discards(discards) if (discards > 0).any() else Discards(),
        surveys=_surveys(file),
    )

    def error(_year: int, _age: int, cause: str) -> InputError:
        return InputError(f"{path}: {cause}")

    given = {name: Given(path, values, error) for name, values in biology.items()}
    data = with_biology(data, given, notes, cautions)
    if data.discards:
        data = replace(data, biology={**data.biology, **_weights_of_parts(file, data)})
    _check_index_weights(file, data.biology["stock_weight"], cautions)
    return data, {"title": path.stem, "blank_ages": "missing", **settings(file, data, cautions)}


def _weights_of_parts(file: AsapFile, data: Data) -> dict[str, Floats]:
    """The mean of the fleets' own, by their numbers. It is plain where none has any."""
    discarded = np.nan_to_num(data.discards.numbers[0, :, 0])
    landed = np.nan_to_num(data.catch_at_age.numbers[0, :, 0]) - discarded
    found = {}
    for i, (name, numbers) in enumerate(zip(PART_WEIGHTS, (landed, discarded), strict=True)):
        own = file.fleet_weights[:, i]
        own = np.where(own > 0, own, data.biology["catch_weight"])
        mean = ratio((numbers * own).sum(axis=0), numbers.sum(axis=0))
        found[name] = np.where(numbers.any(axis=0), mean, own.mean(axis=0))
    return found


def _fleet(file: AsapFile, i: int, cautions: list[Caution]) -> tuple[Floats, Floats, Floats, Flags]:
    """The catch at age, its dead discards, the effective numbers aged, and the years filled in.

    Those are the years in which most of the catch has only a weight, and is given the mean ages.
    ASAP's release mortality shapes only its predictions: the file's discards are those that died.
    """
    name, counted = file.fleets[i], file.within(file.fleet_ages[i])
    landed, discarded = file.landed[i].copy(), file.discarded[i].copy()
    file.note(f"{name} landed a weight of {landed[-1, -1]:,g} in {file.years[-1]}")
    if not counted.all():
        file.note(f"{name}: its weight and its age samples are of ages {spans(file.ages[counted])}")
    has_ages = (discarded[:, :-1] > 0).any(axis=1)
    unknown = np.isnan(discarded[:, -1]) & ~has_ages
    in_part = np.isnan(discarded[:, :-1]) & has_ages[:, None]
    if (discarded > 0).any():
        file.note(f"{name}: its discards are dead ones, and are added to its catch")
        if (gaps := unknown | (in_part & counted).any(axis=1)).any():
            finding = f"Discards of {name} are missing in {spans(file.years[gaps])}."
            cautions.append(Caution(finding, "Those that are missing are taken as none."))
        if not (file.release_mortality[i] * file.released[i] > 0).any():
            finding = f"{name} has discards, though by its release settings ASAP expects none."
            cautions.append(Caution(finding, "They are removed here: write 0 if they survive."))
    discarded[unknown], discarded[:, :-1][in_part] = 0, 0
    usual = _usual_ages(file, i, cautions)
    parts = zip(
        ("landings", "discards"), (landed, discarded), file.fleet_weights[i], usual, strict=True
    )
    numbers = np.array([_numbers(file, i, *part) for part in parts])
    total, sizes = numbers.sum(axis=0), np.nansum(numbers, axis=-1)
    unaged = [~(table[:, :-1][:, counted] > 0).any(axis=1) for table in (landed, discarded)]
    filled = (sizes * unaged).sum(axis=0) > sizes.sum(axis=0) / 2
    aged = sum(
        np.nan_to_num(size) * (table[:, :-1][:, counted] > 0).any(axis=1) * (table[:, -1] != 0)
        for table, size in ((landed, file.aged[i]), (discarded, file.discards_aged[i]))
    )
    if (gaps := np.isnan(total).any(axis=1)).any():
        file.note(f"{name}: negative catches, in {spans(file.years[gaps])}, are missing")
    discards = np.where(np.isnan(total), np.nan, numbers[1])
    return total, discards, aged * ~np.isnan(total).all(axis=1), filled


def _error_of_mean_ages(file: AsapFile) -> Floats:
    """By age: the SD of its log share of a fleet's landings, over the years that have ages."""
    squares, freedom = np.zeros((2, len(file.ages)))
    for landed in file.landed:
        numbers = np.nan_to_num(landed[:, :-1])
        for age, own in enumerate(numbers.T):
            if (caught := own > 0).any():
                logs = np.log(own[caught] / numbers[caught].sum(axis=1))
                squares[age] += ((logs - logs.mean()) ** 2).sum()
                freedom[age] += len(logs) - 1
    return np.sqrt((squares + _UNSEEN_SHARE_SD**2) / (freedom + 1))


def _usual_ages(file: AsapFile, i: int, cautions: list[Caution]) -> tuple[Floats, Floats]:
    """Of a fleet's landings and of its discards, for the years that have only a weight."""
    counted, discarded = file.within(file.fleet_ages[i]), file.discarded[i]
    of_landings, of_discards, of_all = (
        np.nansum(table[..., :-1].reshape(-1, len(file.ages)), axis=0) * counted
        for table in (file.landed[i], discarded, file.landed)
    )
    of_landings = next((one for one in (of_landings, of_discards) if one.any()), of_all)
    source = "its other discards"
    if not of_discards.any():
        released = np.nan_to_num(file.released[i]).mean(axis=0).clip(max=_MOST_RELEASED)
        of_discards, source = of_landings * released / (1 - released), "the fish that it releases"
    if not of_discards.any():
        of_discards, source = of_landings, "its landings"
    if (unaged := (discarded[:, -1] > 0) & ~(discarded[:, :-1] > 0).any(axis=1)).any():
        finding = f"The discards of {file.fleets[i]} in {spans(file.years[unaged])} have no ages."
        step = f"They are given the mean ages of {source}, and fitted with its landings."
        cautions.append(Caution(finding, step))
    return of_landings, of_discards


def _numbers(
    file: AsapFile, i: int, part: str, table: Floats, weights: Floats, usual: Floats
) -> Floats:
    """At age, brought to the total weight. A weight without ages is given the `usual` ones."""
    name, counted = file.fleets[i], file.within(file.fleet_ages[i])
    numbers, weight = table[:, :-1].copy(), table[:, -1]
    numbers[:, ~counted] = np.nan_to_num(numbers[:, ~counted])
    unaged = ~(numbers[:, counted] > 0).any(axis=1)
    if (filled := unaged & (weight > 0)).any():
        years = spans(file.years[filled])
        file.note(f"{name}: its {part} of {years} have no ages, so are given its mean ages")
        numbers[filled] = usual
    numbers[unaged & np.isnan(weight)] = np.nan
    if (emptied := ~unaged & (weight == 0)).any():
        file.note(f"{name}: its ages in {spans(file.years[emptied])} weigh 0, so are no catch")
    numbers[weight == 0] = 0
    products = np.where(counted & (numbers != 0), numbers * weights, 0.0).sum(axis=1)
    if (unweighed := filled & ~(products > 0)).any():
        raise InputError(
            f"{file.path}: the catch of {name} in {spans(file.years[unweighed])} has no ages, "
            "and no other ages or no weights at age from which to make them"
        )
    factor = np.divide(weight, products, np.ones(len(weight)), where=(products > 0) & (weight > 0))
    off = filled | (np.abs(factor - 1) > _SUM_OF_PRODUCTS)
    if (off & ~filled).any():
        years, factors = spans(file.years[off & ~filled]), np.sort(factor[off & ~filled])
        by = " to ".join(dict.fromkeys(f"{float(f'{one:.3g}'):,g}" for one in factors[[0, -1]]))
        file.note(f"{name}: its {part} at age are scaled to their weight in {years}, by {by}")
    return numbers * np.where(off, factor, 1.0)[:, None]


def _surveys(file: AsapFile) -> Surveys:
    used, rows = list[Index](), list[tuple[float, ...]]()
    for index in file.indices:
        if not index.used:
            file.note(f"{index.name} is switched off, so ignored")
        elif np.isnan(index.total).all():
            file.note(f"{index.name} has no value above 0, so is ignored")
        else:
            rows += [(len(used), *row) for row in _estimates(file, index)]
            used.append(index)
    table = np.array(rows, float).reshape(-1, 7)
    survey, year, youngest, oldest, form = table[:, :5].T.astype(int)
    month = np.array([index.month for index in used])
    start = ((month - 1) / 12).clip(0)
    return Surveys(
        names=tuple(index.name for index in used),
        absolute=np.zeros(len(used), bool),
        survey=survey,
        area=0 * survey,
        year=year,
        cv=table[:, 6],
        estimate=table[None, :, 5],
        prior_error=np.zeros((1, len(used))),
        form=form,
        youngest=youngest,
        oldest=oldest,
        unit=np.array([Unit.BIOMASS if one.in_biomass else Unit.NUMBERS for one in used], int),
        start=start,
        end=np.where(month >= 0, start, 1.0),
    )


def _estimates(file: AsapFile, index: Index) -> list[tuple[float, ...]]:
    """Year, youngest and oldest age, form, value and SD, of each total and each age sampled."""
    name, given, counted = index.name, np.isfinite(index.total), file.within(index.ages)
    if not given.all():
        file.note(f"{name}: as in ASAP, an index of 0 or less is missing, and so are its ages")
    if (unstated := given & ~(index.cv > 0)).any():
        file.note(f"{name}: as in ASAP, a CV of 0 or less is 100, in {spans(file.years[unstated])}")
    sd = log_sd(index.cv) / np.sqrt(index.weight) if index.weight else log_sd(0 * index.cv)
    if index.weight != 1:
        how = "divides its variances" if index.weight else "gives it a CV of 100"
        file.note(f"{name}: its lambda of {index.weight:g} {how}")
    numbers = np.nan_to_num(index.at_age)
    if index.ages_in_biomass and index.fits_ages:
        file.note(f"{name}: its shares of biomass at age are turned into shares of numbers")
        numbers = np.divide(numbers, index.weights, 0 * numbers, where=index.weights > 0)
    rows: list[tuple[float, ...]] = []
    for y, year in zip(np.flatnonzero(given), file.years[given], strict=True):
        rows.append((year, *index.ages, Form.LOGNORMAL, index.total[y], sd[y]))
        if index.fits_ages and index.sample_size[y] > 0 and numbers[y, counted].any():
            counts = index.sample_size[y] * numbers[y, counted] / numbers[y, counted].sum()
            ages = zip(file.ages[counted], counts, strict=True)
            rows += [(year, age, age, Form.AGED, count, 0) for age, count in ages]
    return rows


def _check_index_weights(file: AsapFile, used: Floats, cautions: list[Caution]) -> None:
    for index in (index for index in file.indices if index.used and index.in_biomass):
        cells = np.ix_(np.isfinite(index.total), file.within(index.ages))
        if not np.allclose(index.weights[cells], used[cells], _OTHER_WEIGHTS, 0):
            finding = f"The biomass index {index.name} has weights of its own in the file."
            cautions.append(Caution(finding, "Those of SSB are used in their place."))
        elif not np.array_equal(index.weights[cells], used[cells]):
            file.note(f"{index.name}: the weights of SSB are used in place of its own")
    if not np.array_equal(file.january_weight, used):
        file.note("biomass has the weights of SSB, and not those of 1 January")
    if (file.fleet_weights[:, 0] != file.catch_weight).any():
        file.note("a fleet's own weights only bring its numbers to its total weight")
