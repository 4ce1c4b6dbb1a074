"""The landings, discards and samples that an integrated assessment's truth is to make."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocks.data import AS_TAKEN, Data, Flags, Ints
from stocks.raising import with_catch_at_age, with_survey_ages
from stocks.samples import CatchPart, CatchParts, Samples

SAMPLES = ("length_samples", "age_samples")
_RECENT = 5


def continued(real: Data, longer: Data, seasons: Ints) -> Data:
    """Whatever was sampled on any of its source's last five occasions goes on as it last was."""
    caught = np.sum(
        [one.taken.any(axis=(1, 2)) for one in (real.catch, real.catch_in_weight) if one], axis=0
    )
    fished = {name: real.years[own > 0] for name, own in zip(real.fleets, caught, strict=True)}
    parts: dict[str, Any] = {}
    for table in real.holds.intersection(AS_TAKEN):
        own: CatchParts | Samples = getattr(real, table)
        if isinstance(own, Samples):
            sources, of_survey, kinds = (
                own.source,
                own.of_survey,
                own.part + len(CatchPart) * own.at_length,
            )
        else:
            sources, of_survey, kinds = (
                np.take(real.fleets, own.fleet),
                np.zeros(len(own.year), bool),
                own.part,
            )
        rows, years = list[int](), list[int]()
        for name, is_survey, kind in sorted(
            set(zip(sources.tolist(), of_survey.tolist(), kinds.tolist(), strict=True))
        ):
            past, later = fished.get(name, real.years), seasons
            if is_survey:
                surveyed = np.unique(
                    longer.surveys.year[longer.surveys.survey == longer.surveys.names.index(name)]
                )
                past, later = (
                    surveyed[surveyed <= real.years[-1]],
                    surveyed[surveyed > real.years[-1]],
                )
            alike = (sources == name) & (kinds == kind)
            if own.year[alike].max() >= past[-_RECENT:].min(initial=real.years[-1]):
                latest = _latest(own, alike)
                rows += np.tile(latest, len(later)).tolist()
                years += later.repeat(len(latest)).tolist()
        parts[table] = own.again(np.array(rows, int), np.array(years, int))
    return replace(longer, **parts)


def _latest(table: CatchParts | Samples, rows: Flags) -> Ints:
    """Those of the last year; and of any season that it lacks, those of the year before."""
    last = table.year[rows].max()
    is_last = rows & (table.year == last)
    return np.flatnonzero(
        is_last | rows & (table.year == last - 1) & ~np.isin(table.season, table.season[is_last])
    )


def with_raised_ages(data: Data, is_new: Flags) -> Data:
    """With the ages that its samples will give, in the years that are new."""
    if not data.age_samples:
        return data
    samples: dict[str, Any] = {}
    for table in data.holds.intersection(SAMPLES):
        own: Samples = getattr(data, table)
        samples[table] = own.with_stand_ins(
            np.isin(own.year, data.years[is_new]) & np.isnan(own.counts[0, :, 0, 0])
        )
    data = replace(data, **samples)
    raised, real = with_catch_at_age(data).catch_at_age, data.catch_at_age
    if real and raised is not real:
        raised = replace(
            real,
            numbers=np.where(is_new[:, None], raised.numbers, real.numbers),
            aged=np.where(is_new, raised.aged, real.aged),
            is_pooled=np.where(is_new[:, None], raised.is_pooled, real.without_own_catch),
        )
    return with_survey_ages(replace(data, catch_at_age=raised))


def without_replaced(data: Data, aged: Flags, measured: Flags) -> Data:
    """Less the samples of the catches whose ages, as (fleet, area, year), or lengths are new."""
    lengths, is_measured = data.lengths, np.zeros(aged.shape, bool)
    is_measured[
        lengths.fleet[measured], lengths.area[measured], lengths.year[measured] - data.years[0]
    ] = True
    kept = {}
    for table, cells in zip(SAMPLES, (is_measured, aged), strict=True):
        if own := getattr(data, table):
            fleet = (own.source[:, None] == np.array(data.fleets)).argmax(axis=1)
            is_replaced = cells[fleet, own.area, own.year - data.years[0]] & ~own.of_survey
            kept[table] = own.select("row", ~is_replaced | own.at_length)
    return replace(data, **kept)
