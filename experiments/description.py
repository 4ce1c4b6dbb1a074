"""What `rorqual check` says of a stock or a trial."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimators import catalogue
from estimators.contract import Estimator
from experiments.reading import runs
from experiments.reading.cautions import of_stock
from experiments.reading.reader import read_trial
from experiments.reading.suggestions import is_aged_fish
from experiments.reading.trial import Trial
from stocks.catch_in_weight import in_numbers
from stocks.catches import plus_groups, removals
from stocks.data import Catch, Data, Floats, Ints, spacing
from stocks.errors import OptionError, some
from stocks.files.stock import Stock, locate, read_stock
from stocks.samples import CatchPart
from stocks.surveys import ANY_AGE, Form, Unit


def describe(source: str, *, as_json: bool = False) -> str:
    trial = read_trial(Path(source)) if source.lower().endswith(".toml") else None
    stock = trial.stock if trial else read_stock(locate(source, Path()))
    notes = trial.notes if trial else stock.notes
    cautions = trial.cautions if trial else of_stock(stock, scaled=is_aged_fish(stock))
    warnings = [str(caution) for caution in cautions]
    if as_json:
        summary = _summary(stock) | {"notes": notes, "warnings": warnings}
        summary |= runs.summary(stock.run) if stock.run else {}
        if trial:
            named = trial.estimators.items()
            summary["models"] = {name: catalogue.model_of(one) or "plugin" for name, one in named}
        return json.dumps(summary, indent=2)
    lines = [
        *_stock(stock),
        *(runs.lines(stock.run) if stock.run else ()),
        *(_trial(trial) if trial else ()),
    ]
    lines += [f"note: {note}" for note in notes]
    return "\n".join(lines + [f"warning: {warning}" for warning in warnings])


def _yearly_numbers(stock: Stock) -> Floats:
    """NaN for a year with any catch missing, or in a weight that cannot be turned into numbers."""
    data = stock.data
    with suppress(OptionError):
        data = in_numbers(data)
    counted = replace(data, catch_in_weight=Catch())
    if data.catch and not is_aged_fish(stock):
        totals = data.catch.total[0].sum(axis=(0, 1, 2))
    elif data.catch_at_age:
        totals = removals(counted).total[0].sum(axis=(0, 1))
    else:
        totals = np.zeros(len(data.years))
    if data.catch_in_weight:
        return np.where(data.catch_in_weight.taken.any(axis=(0, 1, 2)), np.nan, totals)
    return totals


def _summary(stock: Stock) -> dict[str, object]:
    """A total that is not known is null."""
    data, totals = stock.data, _yearly_numbers(stock)
    return {
        "kind": stock.kind,
        "years": data.years[[0, -1]].tolist(),
        "ages": data.ages[[0, -1]].tolist() if len(data.ages) else None,
        "catch_numbers": {
            str(year): None if np.isnan(total) else float(f"{total:.14g}")
            for year, total in zip(data.years, totals, strict=True)
        },
        "surveys": data.surveys.names,
        "fleets": data.fleets,
        "areas": data.areas,
        "seasons": data.seasons,
        "biology": list(data.biology),
        "tables": sorted(data.tables - data.biology.keys()),
    }


def _estimates(data: Data, rows: Ints) -> Iterator[str]:
    surveys = data.surveys
    named = zip(surveys.stock, surveys.area_names(data.areas), strict=True)
    places = [f"stock {stock}" if stock else areas for stock, areas in named]
    has_places = len(data.areas) > 1 or not surveys.of_one_area.all()
    if not surveys.plain and len(rows):
        i, years = surveys.survey[rows[0]], surveys.year[rows]
        spans = f"{years.min()} to {years.max()}"
        if len(data.ages):
            ages = surveys.youngest[rows].clip(data.ages[0]).min(), surveys.oldest[rows].max()
            spans += f", ages {ages[0]} to {min(ages[1], data.ages[-1])}"
        timing = f"{surveys.start[i]:.3g} to {surveys.end[i]:.3g} of the year"
        where = f", of {', '.join(sorted({places[row] for row in rows}))}" if has_places else ""
        yield f"    {Unit(surveys.unit[i]).name.lower()}, {spans}, {timing}{where}"
    for row in rows if surveys.plain else ():
        area = f" {places[row]}" if has_places else ""
        form = {Form.MINIMUM: "at least ", Form.SIGHTINGS: "sightings "}.get(surveys.form[row], "")
        cv = f" (CV {surveys.cv[row]:g})" if surveys.cv[row] else ""
        yield f"    {surveys.year[row]}{area}: {form}{surveys.estimate[0, row]:,.10g}{cv}"


def _totals(data: Data, catch: Catch, words: str) -> Iterator[str]:
    """Where both units are in use, a fleet is shown only in those that it has."""
    for i, fleet in enumerate(data.fleets if catch else ()):
        if data.catch and data.catch_in_weight and not catch.taken[i].any():
            continue
        line = f"  fleet {fleet}: {catch.total[0, i].sum():,.10g} {words}"
        if catch.by_season.size:
            amounts = (catch.total[0, i, ..., None] * catch.by_season[0, i]).sum(axis=(0, 1, 2))
            line += f"; by season {'; '.join(f'{one:,.6g}' for one in amounts)}"
        yield line


def _stock(stock: Stock) -> Iterator[str]:
    data, about = stock.data, stock.about
    yield (about.title or "Stock") + (" (synthetic)" if about.synthetic else "")
    yield f"  a {stock.kind} stock" + ("" if about.kind else ", unless stock.toml gives a kind")
    yield f"  years {_span(data.years)}; ages {_span(data.ages)}"
    if len(data.areas) > 1:
        yield f"  areas {', '.join(data.areas)}"
    if data.seasons > 1:
        yield f"  {data.seasons} seasons in a year"
    for name, areas in data.stocks.items():
        yield f"  stock {name}: {', '.join(areas)}"
    yield from _totals(data, data.catch, "caught in all")
    yield from _totals(data, data.catch_in_weight, "caught in weight")
    catch, surveys = data.catch_at_age, data.surveys
    for i, fleet in enumerate(data.fleets if catch else ()):
        gaps = (np.isnan(catch.numbers[0]) & ~plus_groups(data))[i].sum()
        caught, aged = np.nansum(catch.numbers[0, i]), catch.aged[0, i].sum()
        totals = f"{caught:,.10g} caught by age, {aged:,.10g} aged"
        totals += f", {np.nansum(catch.numbers[0, i, :, -1]):,.10g} in {data.years[-1]}"
        yield f"  fleet {fleet}: {totals}" + (f", {gaps} cells missing" if gaps else "")
    for i, fleet in enumerate(data.fleets if data.discards else ()):
        yield f"  fleet {fleet}: {np.nansum(data.discards.numbers[0, i]):,.10g} of those discarded"
    for i, name in enumerate(surveys.names):
        own = (surveys.survey == i) & np.isfinite(surveys.estimate[0])
        kind = "absolute" if surveys.absolute[i] else "relative"
        yield f"  survey {name} ({kind}): {own.sum()} estimates"
        yield from _estimates(data, np.flatnonzero(own))
    for name, values in data.biology.items() if len(data.ages) else ():
        yield f"  {name}: {values.min():.4g} to {values.max():.4g}"
    if lengths := data.lengths:
        counts = f"{lengths.measured.sum():,.10g} measured, {lengths.key.sum():,.10g} aged"
        yield f"  {len(lengths.year)} length samples: {counts}"
    for part in CatchPart:
        if count := (data.catch_parts.part == part).sum():
            yield f"  {count} observations of {part.name.lower()}"
    for words, samples in (("lengths", data.length_samples), ("ages", data.age_samples)):
        for own, kind in ((~samples.at_length, words), (samples.at_length, "ages at length")):
            if own.any():
                sources = some(dict.fromkeys(samples.source[own].tolist()), 8, ", ")
                size = f"of an effective {samples.size[own].sum():,.0f} fish in all"
                yield f"  {own.sum():,} samples of {kind}, {size}, from {sources}"
    if marks := data.marks:
        found = [f"{array.sum():,.0f}" for array in (marks.recaptured, marks.undated, marks.type_b)]
        yield f"  {marks.released.sum():,.0f} animals marked in {len(marks.origin)} releases"
        yield "  recaptures: {} dated, {} undated, {} of type B".format(*found)
        if len(ages := marks.age[marks.age != ANY_AGE]):
            yield f"  {len(ages)} releases of known age, from {ages.min()} to {ages.max()}"
        if marks.examined.size:
            examined = f"{marks.examined.sum():,.0f} animals examined"
            yield f"  live recaptures: {marks.resighted.sum():,.0f} among {examined}"
    for name, mixing in data.mixing.items():
        estimated = np.isnan(mixing.weights).sum()
        yield f"  mixing {name}: stocks {', '.join(mixing.stocks)}; {estimated} cells to estimate"


def _trial(trial: Trial) -> Iterator[str]:
    settings, resolved = trial.settings, trial.resolved(defaults=False)
    replicates = settings.replicates if trial.operating_models else 0
    size = f"{replicates:,} replicates, {trial.refits:,} refits"
    yield f"Trial {settings.name}: seed {settings.seed}, {size}"
    for section in ("estimators", "operating_models", "statistics", "procedures"):
        for name, options in resolved.get(section, {}).items():
            is_estimator = section == "estimators"
            yield f"  {section}.{name}{_became(trial.estimators[name]) if is_estimator else ''}"
            if trial.plan and "future" in options:
                own = {
                    k: v for k, v in options.pop("future").items() if k not in ("seasons", "catch")
                }
                own = {key: value for key, value in own.items() if value != {}}
                options |= {"future": own} if own else {}
            for key, value in options.items():
                if key != "digest":  # of the files that it names, and no key of the user's
                    yield f"    {key} = {json.dumps(value, ensure_ascii=False)}"


def _became(estimator: Estimator) -> str:
    model = catalogue.model_of(estimator)
    return f": the {estimator.title} ({model})" if model else ""


def _span(labels: Ints) -> str:
    if not len(labels):
        return "not given"
    step = f" in steps of {spacing(labels)}" if spacing(labels) > 1 else ""
    return f"{labels[0]} to {labels[-1]}{step}"
