"""Tuning files, and the files of biomass indices that ICA reads."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.data import Floats
from stocks.errors import Caution, InputError, spans
from stocks.files.lines import Lines, leading_numbers
from stocks.files.surveys import MAX_ESTIMATES, with_limits
from stocks.files.text import read_text
from stocks.plus_groups import pool_survey_ages
from stocks.surveys import ANY_AGE, Surveys, Unit

_INDEX_UNITS = {-1: Unit.SSB, -3: Unit.BIOMASS}
"""What a negative age marks, as SAM has it."""


class Fleet(NamedTuple):
    path: Path
    name: str
    unit: Unit
    timing: tuple[float, float]
    years: Sequence[int]
    ages: range | None
    """None for an index of biomass."""
    values: Floats
    """(year, age), NaN where missing."""


def starts_fleet(lines: Sequence[str]) -> bool:
    """Whether these begin with a name, two years, two flags with a timing, and two ages."""
    _, years, timing, ages = map(leading_numbers, [*lines, *[""] * 4][:4])
    is_span = len(years) == 2 and years[0] <= years[1] and len(ages) >= 2
    return is_span and len(timing) >= 4 and not timing[3] > 12


def read_fleets(
    path: Path, notes: list[str], cautions: list[Caution], *, of_biomass: bool = False
) -> list[Fleet]:
    lines = Lines(path, read_text(path), notes, titled=True)
    return _biomass_indices(lines) if of_biomass else _fleets(lines, cautions)


def _fleets(lines: Lines, cautions: list[Caution]) -> list[Fleet]:
    """All that the file holds, whatever its count of them says."""
    count = None
    if not starts_fleet(lines.peek(4)) or starts_fleet(lines.peek(5)[1:]):
        count = next(iter(leading_numbers(lines.text("the number of fleets"))), None)
    declared = int(count) % 100 if count is not None and count.is_integer() else 0
    fleets, read, file = list[Fleet](), 0, lines.path.name
    while lines:
        ahead = [leading_numbers(line) for line in lines.peek(3)]
        damaged = not lines.at_numbers() and len(ahead) == 3 and all(ahead[1:])
        if not starts_fleet(lines.peek(4)) and not damaged:
            after = f"after {fleets[-1].name}'s last year" if fleets else "before the first fleet"
            lines.text("the rest")
            lines.note(f"lines {after} are ignored")
            continue
        fleets += _fleet(lines, cautions)
        read += 1
        if sum(fleet.values.size for fleet in fleets) > MAX_ESTIMATES:
            raise lines.error(f"the limit is {MAX_ESTIMATES:,} estimates")
    if declared and declared != read:
        finding = f"{file} declares {declared} fleets on its second line, but has {read}."
        step = "All are used: an estimator's data.omit_surveys leaves some out."
        cautions.append(Caution(finding, step if read > declared else "Is the file whole?"))
    elif count != 100 + read:
        lines.note(f"its second line is not {100 + read}, but all its fleets are read")
    return fleets


def _fleet(lines: Lines, cautions: list[Caution]) -> list[Fleet]:
    """None, if it is of a kind that cannot be fitted."""
    name = " ".join(lines.text("a fleet's name").split())
    if not name.isprintable():
        raise lines.error(f"{name!r} cannot name a fleet")
    years = lines.span("year")
    *_, start, end = lines.row(4, "two flags, a start and an end", of="the timing")
    if not 0 <= start <= end <= 1:
        raise lines.error("the start and end must be fractions of the year, in that order")
    first, last = lines.whole(2, "the first and last age")
    ages = lines.checked_span("age", first, last) if first >= 0 else None
    effort, catch = _effort_and_catch(lines, name, years, len(ages or [first]), cautions)
    if ages is None and first not in _INDEX_UNITS:
        finding = f"Survey {name} of {lines.path.name} has the ages {first} {last}, so is not used."
        cautions.append(Caution(finding, "Write -1 -1 for an index of SSB, or -3 -3 for biomass."))
        return []
    if ((effort > 0) & (effort != 1)).any():
        lines.note(f"{name}: each row is divided by its effort")
    known = (catch >= 0) & (effort > 0)
    if not known.all():
        lines.note(f"{name}: NA, negative values and rows without effort are missing")
    index = np.divide(catch, effort, np.full(catch.shape, np.nan), where=known)
    unit = _INDEX_UNITS.get(first, Unit.NUMBERS)
    return [Fleet(lines.path, name, unit, (start, end), years, ages, index)]


def _effort_and_catch(
    lines: Lines, name: str, years: range, ages: int, cautions: list[Caution]
) -> tuple[Floats, Floats]:
    """A row may start with its year, before its effort or in place of it."""
    ahead = [leading_numbers(line) for line in lines.peek(len(years))]
    dated = lines.starts_with_years(len(years)) or [row[:1] for row in ahead] == [[years[0]]]
    has_effort = not dated
    if dated and (spare := min(map(len, ahead)) - 1 - ages) > 0:
        is_constant = len({row[1] for row in ahead}) == 1
        has_effort = is_constant or spare == 1
        if not is_constant:
            second = "effort" if has_effort else "the first age"
            finding = f"The rows of survey {name} start with the year, and the next value is taken "
            step = "If it is not, make each row of effort and the declared ages alone."
            cautions.append(Caution(f"{finding}for {second}.", step))
    if dated:
        lines.note(f"{name}: its rows start with the year, which is not taken for effort")
    of = f"a row of {name}"
    rows = np.array([lines.row_of(year, has_effort + ages, dated=dated, of=of) for year in years])
    return rows[:, :1] if has_effort else np.ones((len(years), 1)), rows[:, has_effort:]


def _biomass_indices(lines: Lines) -> list[Fleet]:
    """Three counts; headings; then rows of a year, a flag and each index of SSB."""
    _, declared, _ = lines.whole(3, "the three counts")
    headings = re.findall(r"'([^']*)'|\"?([^\"]+?)\"|([^\s,;'\"]+)", _quoted(lines))
    names = [" ".join("".join(parts).split()) for parts in headings][2:]
    if not names or not all(name.isprintable() and name for name in names):
        raise lines.error("needs headings for the year, a flag and at least one index")
    rows: dict[int, Floats] = {}
    while lines and leading_numbers(lines.peek(1)[0]):
        year, _, *values = lines.row(2 + len(names), "a year, a flag and each index", of="each row")
        if not year.is_integer() or abs(year) > 1e4 or year in rows:
            raise lines.error(f"{year:g} is not a year, or is given twice")
        rows[int(year)] = np.array(values)
    if lines:
        lines.text("the rest")
        lines.note(f"line {lines.line} and any later are not rows of numbers, so ignored")
    if len(rows) != declared:
        lines.note(f"declares {declared} years, but has {len(rows)}, which are all read")
    table = np.array(list(rows.values())).reshape(-1, len(names))
    if not (table >= 0).all():
        lines.note("NA and negative values are missing")
    lines.note(f"read as an index of SSB: {', '.join(names)}")
    table = np.where(table >= 0, table, np.nan)
    return [
        Fleet(lines.path, name, Unit.SSB, (0.0, 0.0), list(rows), None, table[:, [i]])
        for i, name in enumerate(names)
    ]


def _quoted(lines: Lines) -> str:
    """The next line with the quotes at its ends, and with only one kind of them."""
    lines.text("the headings")
    return lines.all[lines.line - 1].replace('"', "'")


def surveys_from(
    fleets: list[Fleet],
    years: range,
    ages: range,
    notes: list[str],
    cautions: list[Caution],
    *,
    for_sam: bool,
) -> Surveys:
    """What the catch's years and ages reach, with any older ages pooled into its last.

    `for_sam`, the blank years at either end of a survey stay, since its fit may depend on them.
    """
    kept: dict[str, Fleet] = {}
    rows, as_written = list[tuple[float, ...]](), []
    for fleet in fleets:
        name, own = fleet.name, _estimates(fleet, years, ages, notes)
        if not own:
            finding = f"Survey {name} of {fleet.path.name} is not used."
            cautions.append(Caution(finding, "It has no index in the catch's years and ages."))
            as_written.append(name)
            continue
        while name in kept:
            name += " (again)"
            notes.append(f"{fleet.path}: two surveys have one name, so the later is {name}")
        rows += [(len(kept), *row) for row in own]
        kept[name] = fleet
        as_written.append(name)
    if not kept:
        return Surveys()
    if len(rows) > MAX_ESTIMATES:
        raise InputError(f"{fleets[-1].path}: the limit is {MAX_ESTIMATES:,} estimates")
    table = np.array(rows)
    survey, year, youngest, oldest = table[:, :4].T.astype(int)
    start, end = np.transpose([fleet.timing for fleet in kept.values()])
    surveys = Surveys(
        names=tuple(kept),
        absolute=np.zeros(len(kept), bool),
        survey=survey,
        area=0 * survey,
        year=year,
        cv=np.zeros(len(rows)),
        estimate=table[None, :, 4],
        prior_error=np.zeros((1, len(kept))),
        youngest=youngest,
        oldest=oldest,
        unit=np.array([fleet.unit for fleet in kept.values()], int),
        start=start,
        end=end,
        as_written=tuple(as_written),
    )
    surveys = pool_survey_ages(surveys, ages[-1], ages[-1], cautions)
    given = np.isfinite(surveys.estimate[0])
    if for_sam:
        given |= surveys.blank_ends & (surveys.year <= surveys.year[given].max(initial=years[-1]))
    return with_limits(surveys.keep(given), fleets[0].path, notes)


def _estimates(
    fleet: Fleet, years: range, ages: range, notes: list[str]
) -> list[tuple[int, int, int, float]]:
    """Year, youngest and oldest age, and index. Some may be missing."""

    def note(remark: str) -> None:
        notes.append(f"{fleet.path}: {fleet.name}: {remark}")

    reached = np.isin(fleet.years, [*years, years[-1] + 1])
    if not reached.all():
        note(f"{spans(np.array(fleet.years)[~reached])}, beyond the catches' years, left out")
    index, own_years = fleet.values[reached], np.array(fleet.years)[reached].tolist()
    if fleet.ages is None:
        pairs = zip(own_years, index[:, 0], strict=True)
        return [(year, 0, ANY_AGE, value) for year, value in pairs if np.isfinite(value)]
    own = np.array(fleet.ages)
    given = np.isfinite(index).any(axis=0)
    if (young := given & (own < ages[0])).any():
        note(f"age {spans(own[young])}, younger than the catch's first, left out")
    given &= ~young
    if (empty := given & ~(index > 0).any(axis=0) & (own < ages[-1])).any():
        note(f"age {spans(own[empty])}, which is 0 in every year, left out")
    given &= ~empty
    if not (index[:, own >= ages[-1]] > 0).any() and (given & (own >= ages[-1])).any():
        note(f"ages from {ages[-1]}, which are 0 in every year, left out")
        given &= own < ages[-1]
    if given[own > ages[-1]].any() and own[0] <= ages[-1]:
        pooled = (own >= ages[-1]) & (own <= own[given][-1])
        note(f"ages {spans(own[pooled])} are pooled into the plus group {ages[-1]}+")
        index = np.where(pooled & ~given, 0.0, index)  # an age that it never counts
        given |= pooled
    rows = [
        (year, age, age, value)
        for year, row in zip(own_years, index[:, given], strict=True)
        for age, value in zip(own[given].tolist(), row, strict=True)
    ]
    return rows if any(np.isfinite(row[-1]) and row[1] <= ages[-1] for row in rows) else []
