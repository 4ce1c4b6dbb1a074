"""lengths.csv and age_at_length.csv."""

import math
from dataclasses import replace

import numpy as np

from stocks.data import WHOLE_YEAR, Data, Lengths
from stocks.files.records import MAX_CELLS, Axes, Key, Records, key_of
from stocks.files.seasons import Seasons
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table
from stocks.files.totals import STRATUM

_SAMPLE = (*STRATUM, "season")


def read_counts(path: Sheet | None, notes: list[str], seasons: Seasons, *bins: str) -> Records:
    """The animals of each sample, by length or by length and age."""
    records = Records.none((*_SAMPLE, *bins))
    optional = ["fleet", "area", "sex", "season"]
    for row in Table(path, notes, ["year", *bins, "count"], optional) if path else ():
        key = (*key_of(row, STRATUM), seasons.of(row), *key_of(row, bins))
        records.add(key, row.number("count"), replace(row, heading="count"))
    return records


def within_ages(keyed: Records, catch: Records, notes: list[str]) -> Records:
    """The catch-at-age sets the ages, so that a key which no model uses changes no fit."""
    ages = {key[-1] for key in catch.rows}
    if not (ages and keyed.rows):
        return keyed
    first, last, within = min(ages), max(ages), Records.none(keyed.dims)
    for key, row in keyed.rows.items():
        if key[-1] >= first:
            pooled = (*key[:-1], min(key[-1], last))
            within.values[pooled] = within.values.get(pooled, 0.0) + keyed.values[key]
            within.rows.setdefault(pooled, row)
    path, keyed_ages = row.table.path, {key[-1] for key in keyed.rows}
    if min(keyed_ages) < first:
        notes.append(f"{path}: ages below {first}, the catch's first, are left out")
    if max(keyed_ages) > last:
        notes.append(f"{path}: ages above {last} are pooled into the catch's plus group")
    return within


def lengths_from(measured: Records, keyed: Records, data: Data, axes: Axes) -> Lengths:
    """A key of another part of the year than its lengths is a sample of its own."""
    rows = {key[:5]: row for key, row in measured.rows.items() if measured.values[key] > 0}
    strata = {sample[:4] for sample in rows}
    for key, row in keyed.rows.items():
        if keyed.values[key] > 0:
            if key[:4] not in strata:
                raise row.error("lengths.csv has no animals for this fleet, area, sex and year")
            rows.setdefault(key[:5], row)
    if not rows:
        return Lengths()
    samples = {sample: position for position, sample in enumerate(sorted(rows))}
    shape = (1, len(samples), len(axes.labels["length"]), len(axes.labels["age"]))
    if math.prod(shape) > MAX_CELLS:
        row = next(iter(measured.rows.values()))
        raise row.error(f"samples x lengths x ages is over the limit of {MAX_CELLS:,}")
    frequency, age_length, checked = np.zeros(shape[:-1]), np.zeros(shape), set()
    for records, array in ((measured, frequency), (keyed, age_length)):
        for key, row in records.rows.items():
            if (sample := key[:5]) in samples:
                if sample not in checked:
                    _require_catch(sample, row, data, axes)
                    checked.add(sample)
                cell = axes.index(records.dims[5:], key[5:], row)
                array[(0, samples[sample], *cell)] = records.values[key]
    fleet, area, sex, _ = np.array([axes.index(STRATUM, s[:4], rows[s]) for s in samples]).T
    return Lengths(
        classes=np.array(axes.labels["length"]),
        fleet=fleet,
        area=area,
        sex=sex,
        year=np.array([sample[3] for sample in samples]),
        measured=frequency,
        key=age_length,
        season=np.array([sample[4] for sample in samples]),
        is_raised=age_length[0].any(axis=(1, 2)),
    )


def _require_catch(sample: Key, row: Row, data: Data, axes: Axes) -> None:
    cell, season = axes.index(STRATUM, sample[:4], row), sample[4]
    catch = next((c for c in (data.catch, data.catch_in_weight) if c and c.taken[cell]), None)
    if catch is None:
        raise row.error("catch.csv has no catch for this fleet, area, sex and year")
    if season != WHOLE_YEAR and catch.by_season.size and not catch.by_season[0, *cell, season - 1]:
        raise row.error(f"catch.csv has no catch for this fleet, area and sex in season {season}")
