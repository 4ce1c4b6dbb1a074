"""What `rorqual check` says of a stock or a trial."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from experiments.trial import Trial, read_trial
from stocks.data import Ints, spacing
from stocks.files.folder import Stock, locate, read_stock


def describe(source: str) -> list[str]:
    if Path(source).is_file() or source.endswith(".toml"):
        trial = read_trial(Path(source))
        lines, notes = [*_stock(trial.stock), *_trial(trial)], trial.notes
    else:
        stock = read_stock(locate(source, Path()))
        lines, notes = list(_stock(stock)), stock.notes
    return lines + [f"note: {note}" for note in notes]


def _stock(stock: Stock) -> Iterator[str]:
    data, about = stock.data, stock.about
    yield (about.title or "Stock") + (" (synthetic)" if about.synthetic else "")
    yield f"  years {_span(data.years)}; ages {_span(data.ages)}"
    if len(data.areas) > 1:
        yield f"  areas {', '.join(data.areas)}"
    for name, areas in data.stocks.items():
        yield f"  stock {name}: {', '.join(areas)}"
    for i, fleet in enumerate(data.fleets if data.catch else ()):
        yield f"  fleet {fleet}: {data.catch.total[0, i].sum():,.10g} caught in all"
    catch, surveys = data.catch_at_age, data.surveys
    for i, fleet in enumerate(data.fleets if catch else ()):
        gaps = np.isnan(catch.numbers[0, i]).sum()
        caught, aged = np.nansum(catch.numbers[0, i]), catch.aged[0, i].sum()
        totals = f"{caught:,.10g} caught by age, {aged:,.10g} aged"
        yield f"  fleet {fleet}: {totals}" + (f", {gaps} cells missing" if gaps else "")
    for i, name in enumerate(surveys.names):
        own = (surveys.survey == i) & np.isfinite(surveys.estimate[0])
        kind = "absolute" if surveys.absolute[i] else "relative"
        yield f"  survey {name} ({kind}): {own.sum()} estimates"
        for row in np.flatnonzero(own):
            area = f" {data.areas[surveys.area[row]]}" if len(data.areas) > 1 else ""
            estimate = f"{surveys.estimate[0, row]:,.10g} (CV {surveys.cv[row]:g})"
            yield f"    {surveys.year[row]}{area}: {estimate}"
    if lengths := data.lengths:
        counts = f"{lengths.measured.sum():,.10g} measured, {lengths.key.sum():,.10g} aged"
        yield f"  {len(lengths.year)} length samples: {counts}"
    if marks := data.marks:
        found = [f"{array.sum():,.0f}" for array in (marks.recaptured, marks.undated, marks.type_b)]
        yield f"  {marks.released.sum():,.0f} animals marked in {len(marks.origin)} releases"
        yield "  recaptures: {} dated, {} undated, {} of type B".format(*found)
    for name, mixing in data.mixing.items():
        estimated = np.isnan(mixing.weights).sum()
        yield f"  mixing {name}: stocks {', '.join(mixing.stocks)}; {estimated} cells to estimate"


def _trial(trial: Trial) -> Iterator[str]:
    settings, resolved = trial.settings, trial.resolved(defaults=False)
    replicates = settings.replicates if trial.operating_models else 0
    refits = replicates * len(trial.refitted) * len(trial.operating_models)
    size = f"{replicates:,} replicates, {refits:,} refits"
    yield f"Trial {settings.name}: seed {settings.seed}, {size}"
    for section in ("estimators", "operating_models", "statistics"):
        for name, options in resolved[section].items():
            yield f"  {section}.{name}"
            for key, value in options.items():
                yield f"    {key} = {json.dumps(value, ensure_ascii=False)}"


def _span(labels: Ints) -> str:
    if not len(labels):
        return "not given"
    step = f" in steps of {spacing(labels)}" if spacing(labels) > 1 else ""
    return f"{labels[0]} to {labels[-1]}{step}"
