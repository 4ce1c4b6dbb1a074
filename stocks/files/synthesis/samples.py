"""A run's samples of lengths and of ages.

The report has their design. Their counts are in the data file; or else in CompReport.sso, which has
added a constant to them, and may have pooled their tails.
"""

from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.arrays import ratio
from stocks.errors import InputError
from stocks.files.records import MAX_CELLS
from stocks.files.synthesis.catches import fitted_rows
from stocks.files.synthesis.comp_report import CompReport, When
from stocks.files.synthesis.folder import is_number, rows_of_numbers
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.report import Report, Table
from stocks.parts import Floats
from stocks.samples import Samples, Sexes


class Kind(NamedTuple):
    name: str
    words: str
    columns: int
    """Those before the counts, in the data file."""
    controls: str


LENGTHS, AGES = Kind("LEN", "lengths", 6, "Length"), Kind("AGE", "ages", 9, "Age")


class Read(NamedTuple):
    samples: Samples
    expected: Floats
    """The run's shares, laid out as one replicate's counts; NaN where it has none."""
    added: Floats
    """By row, the constant that it added to each of those."""


class Sources(NamedTuple):
    report: Report
    layout: Layout
    comps: CompReport
    data_file: Path | None
    edges: Floats
    """Of the population's length classes."""


def _design(report: Report, layout: Layout, kind: Kind) -> Table:
    return layout.in_years(report[f"FIT_{kind.name}_COMPS"].table("fleet", "yr"))


def read_samples(sources: Sources, kind: Kind, notes: list[str]) -> Read:
    report, layout = sources.report, sources.layout
    listed, classes = _design(report, layout, kind), _classes(sources, kind)
    table = fitted_rows(listed, layout, kind.words, notes)
    size = table.numbers("nsamp_dm", "nsamp_adj", "nsamp", missing=True)
    size = np.where(size > 0, size, table.numbers("nsamp_adj", "nsamp"))
    table, size = table.where(size > 0), size[size > 0]
    if len(table) and (not len(classes) or (kind is LENGTHS and not len(sources.edges))):
        lacking = "AGE_LENGTH_KEY" if len(classes) else "classes of them"
        notes.append(f"its samples of {kind.words} are left out, since the report has no {lacking}")
        table = table.where(np.zeros(len(table), bool))
    if not len(table):
        return Read(Samples(), np.zeros((0, 1, 0)), np.zeros(0))
    if len(table) * layout.sexes * len(classes) > MAX_CELLS:
        raise table.error(f"has samples of over {MAX_CELLS:,} cells, which is the limit")

    sexes = table.whole("sex") * (layout.sexes > 1)
    shape = (len(table), 2 if sexes.any() else 1, len(classes))
    observed, expected = _printed(sources, kind, listed, table, classes, shape)
    counted = _counted(sources, kind, listed, table, sexes, shape)
    added = _added(sources, kind, table, (observed, expected), counted)
    floor = ratio(added, 1 + added * np.isfinite(observed).sum(axis=(1, 2)))[:, None, None]
    without = np.where(observed > floor * (1 + 1e-4), observed - floor, 0.0)
    counts = np.where(counted.any(axis=(1, 2), keepdims=True), counted, without)
    whole = counts.sum(axis=(1, 2), keepdims=True)
    if unseen := int((whole == 0).sum()):
        notes.append(
            f"the counts of {unseen} samples of {kind.words} are missing, since neither the data "
            "file nor CompReport.sso is there with them. A truth still makes those samples"
        )
    gear, season = layout.position(table, "fleet"), layout.position(table, "season")
    month = table.numbers("month") if "month" in table else np.zeros(len(table))
    start, end = np.transpose([*map(layout.timing, gear, season, month)])
    shortest, longest = 0 * size, np.inf * size
    if kind is AGES and len(sources.edges):
        shortest, longest = _lengths_aged(sources, table)
    measured = _classes(sources, LENGTHS)
    measured = measured if len(measured) else sources.edges
    samples = Samples(
        year=table.whole("yr"),
        area=np.array([layout.gears[i].area for i in gear]),
        season=layout.season_labels(season),
        part=table.whole("part"),
        source=np.array([layout.gears[i].name for i in gear]),
        of_survey=np.array([not layout.gears[i].fishes for i in gear]),
        start=start,
        end=end,
        sexes=sexes,
        reader=np.abs(table.whole("ageerr")) - 1 if kind is AGES else 0 * gear,
        shortest=shortest,
        longest=longest,
        at_length=(shortest > measured.min(initial=np.inf)) | (longest <= measured.max(initial=0)),
        size=size,
        classes=classes,
        counts=np.where(whole > 0, ratio(counts, whole) * size[:, None, None], np.nan)[None],
        stands_for=np.zeros((1, len(table))),
    )
    return Read(samples, expected, added)


def _classes(sources: Sources, kind: Kind) -> Floats:
    if kind is AGES:
        rows = (line.split() for _, line in sources.report["AGE_AGE_KEY"].lines)
        return np.unique([float(row[0]) for row in rows if len(row) > 2 and is_number(row[0])])
    listed = sources.report["OVERALL_COMPS"].text.partition("len_bins")[2].partition("\n")[0]
    classes = np.array(listed.split(), float)
    printed = [
        one[:, 1] for when, own in sources.comps.samples.items() if when[0] == "LEN" for one in own
    ]
    return classes if len(classes) or not printed else np.unique(np.concatenate(printed))


def _whens(kind: Kind, table: Table) -> list[When]:
    cells = np.transpose([table.whole(name) for name in ("fleet", "yr", "seas")]).tolist()
    return [(kind.name, fleet, year, season) for fleet, year, season in cells]


def _matched(
    kind: Kind, listed: Table, table: Table, found: dict[When, list[Floats]]
) -> dict[int, Floats]:
    """By row of `table`. Samples of one fleet and season are in the same order in every file.

    A file may have all that are `listed`, or only those that were fitted.
    """
    matched = {}
    row_of = {line: row for row, line in enumerate(table.line.tolist())}
    for one in (listed, table):
        whens, seen = _whens(kind, one), Counter[When]()
        counts = Counter(whens)
        for when, line in zip(whens, one.line.tolist(), strict=True):
            if len(found.get(when, ())) == counts[when] and line in row_of:
                matched[row_of[line]] = found[when][seen[when]]
            seen[when] += 1
    return matched


def _printed(
    sources: Sources,
    kind: Kind,
    listed: Table,
    table: Table,
    classes: Floats,
    shape: tuple[int, ...],
) -> tuple[Floats, Floats]:
    shares = np.full((2, *shape), np.nan)
    for row, one in _matched(kind, listed, table, sources.comps.samples).items():
        place = np.abs(one[:, 1, None] - classes).argmin(axis=1)
        shares[:, row, (one[:, 0].astype(int) - 1).clip(0, shape[1] - 1), place] = one[:, 2:].T
    return shares[0], shares[1]


def _added(
    sources: Sources, kind: Kind, table: Table, shares: tuple[Floats, Floats], counted: Floats
) -> Floats:
    """Older reports do not state it, but the least share of a sample shows it.

    Without the counts, that share is of no animal if another class has it too, and none that the
    fleet's samples have or expect is less.
    """
    observed, lowest = shares[0], np.fmin.reduce(np.fmin(*shares), axis=(1, 2))
    gear, added = table.whole("fleet"), np.zeros(len(table))
    least = np.fmin.reduce(observed, axis=(1, 2))
    is_least, whole = observed == least[:, None, None], counted.sum(axis=(1, 2))
    floor = {one: np.fmin.reduce(lowest[gear == one]) for one in np.unique(gear)}
    is_empty = (is_least.sum(axis=(1, 2)) > 1) & (least < 1.1 * np.array([*map(floor.get, gear)]))
    is_shown = np.isfinite(least) & ((whole > 0) | is_empty)
    own_share = ratio(np.where(is_least, counted, np.inf).min(axis=(1, 2)), whole)
    shown = ratio(least - own_share, 1 - least * np.isfinite(observed).sum(axis=(1, 2))).clip(0)
    controls = sources.report["DEFINITIONS"].since(f"{kind.controls}_comp_error_controls")
    stated = controls.table("addtocomp")
    for one in np.unique(gear):
        given = stated.numbers("addtocomp")[stated.whole("fleet") == one]
        own = given if len(given) else shown[(gear == one) & is_shown]
        added[gear == one] = np.median(own) if len(own) else 0.0
    return added


def _counted(
    sources: Sources,
    kind: Kind,
    listed: Table,
    table: Table,
    sexes: np.ndarray,
    shape: tuple[int, ...],
) -> Floats:
    """From the data file, in which a sample is any line of just its length; 0 where it has none."""
    layout, found = sources.layout, defaultdict[When, list[Floats]](list)
    for line in rows_of_numbers(sources.data_file) if sources.data_file else ():
        if line == [999] and found:  # any further sets are expected or resampled
            break
        if len(line) == kind.columns + layout.sexes * shape[2] and np.isfinite(line).all():
            when = abs(line[1]) % 1000
            season = layout.season_of(when) + 1 if layout.has_months else int(when)
            counts = np.reshape(line[kind.columns :], (layout.sexes, -1))
            found[kind.name, abs(int(line[2])), int(line[0]), season].append(counts)
    counted = np.zeros(shape)
    for row, counts in _matched(kind, listed, table, found).items():
        if (counts < 0).any():
            raise InputError(
                f"{sources.data_file}: a sample of {table.whole('yr')[row]} has a negative count"
            )
        if sexes[row] == Sexes.APART:
            counted[row] = counts
        else:
            place = int(sexes[row] == Sexes.MALES)
            counted[row, place] = counts[place]
    return counted


def _lengths_aged(sources: Sources, table: Table) -> tuple[Floats, Floats]:
    """Reports give the population's classes, or their edges."""
    low, high, edges = table.numbers("lbin_lo"), table.numbers("lbin_hi"), sources.edges
    both = np.append(low, high)
    could_count = np.isin(both, np.arange(1, len(edges) + 1)).all()
    could_measure = np.isin(both.round(3), edges.round(3)).all()
    if could_measure and (not could_count or sources.report.version >= "3.30.24"):
        low, high = (1.0 * np.searchsorted(edges, one + 1e-3) for one in (low, high))
    first, last = (one.astype(int).clip(1, len(edges)) for one in (low, high))
    return edges[first - 1], np.append(edges, np.inf)[last]


def readers(report: Report) -> tuple[Floats, Floats] | None:
    """The mean and SD of each one's readings by true age, where the mean is of whole years."""
    rows = [line.split() for _, line in report["AGE_AGE_KEY"].lines]
    mean, sd = ([row[1:] for row in rows if row[:1] == [label]] for label in ("mean", "SD"))
    try:
        return (np.array(mean, float) - 0.5, np.array(sd, float)) if mean else None
    except ValueError:
        raise InputError(
            f"{report['AGE_AGE_KEY'].place}: has a mean or an SD that is damaged"
        ) from None
