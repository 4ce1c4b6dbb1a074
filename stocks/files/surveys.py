"""surveys.csv and survey_covariance.csv."""

from dataclasses import replace
from functools import partial
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np

from stocks.errors import Caution, InputError, some, spans
from stocks.files.places import Place
from stocks.files.records import Axes, check_spellings
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table
from stocks.plus_groups import pool_survey_ages
from stocks.surveys import ANY_AGE, Earlier, EarlierEstimate, Form, Surveys, Unit

MAX_ESTIMATES = 20_000
MAX_WITH_COVARIANCE = 2_000
MAX_OCCASIONS = 53

_FORMS = {
    "absolute": Form.LOGNORMAL,
    "relative": Form.LOGNORMAL,
    "best": Form.LOGNORMAL,
    "minimum": Form.MINIMUM,
    "low": Form.SIGHTINGS,
    "aged": Form.AGED,
}
_OF_AGES = ("age", "first_age", "last_age")
_RELATIVE = ("relative", "aged")
_OPTIONAL = ["kind", "cv", "area", "sightings", "coverage", "age", "first_age", "last_age"]


def survey_rows(path: Sheet, notes: list[str], cautions: list[Caution]) -> list[Row]:
    optional = [*_OPTIONAL, "unit", "start", "end", "additional_share", "stock", "occasion"]
    table = Table(path, notes, ["survey", "year"], optional, value="estimate", down="survey")
    rows = list(islice(table, MAX_ESTIMATES + 1))
    if len(rows) > MAX_ESTIMATES:
        raise rows[MAX_ESTIMATES].error(f"the limit is {MAX_ESTIMATES:,} estimates")
    for column, assumed in (("kind", "every survey is relative"), ("cv", "variance is estimated")):
        if column not in table.columns:
            notes.append(f"{path}: has no column '{column}', so {assumed}")
    seen: dict[tuple[object, ...], Row] = {}
    for row in rows:
        # Estimates with their own CVs may be several in a year, unless they are the very same.
        columns = [name for name in row.cells if name != "estimate" or row.has("cv")]
        first = seen.setdefault(tuple(row.cells[name] for name in columns), row)
        if first is not row:
            cell = f"{row.heading or 'estimate'} of {row.text('survey')} in {row.text('year')}"
            raise row.error(f"repeats line {first.line}, which gives the {cell}")
    unfit = [unit.name.lower() for unit in Unit if not unit.can_be_fitted]
    if names := {row.text("survey"): 0 for row in rows if row.cells.get("unit") in unfit}:
        finding = f"These surveys are not used: {some(names, 9, ', ')}."
        cautions.append(Caution(finding, "No estimator fits effort, or deviations in recruits."))
    return [row for row in rows if row.cells.get("unit") not in unfit]


class _Survey(NamedTuple):
    """What all of a survey's rows must agree on."""

    kind: str
    unit: str
    start: float
    end: float

    @classmethod
    def of(cls, row: Row) -> "_Survey":
        start = row.number("start") if row.has("start") else 0.0
        end = row.number("end") if row.has("end") else start
        if not start <= end <= 1:
            raise row.error("start and end must be fractions of the year, in that order")
        unit = row.choice(
            "unit", [unit.name.lower() for unit in Unit if unit.can_be_fitted], "numbers"
        )
        return cls("relative" if _kind(row) in _RELATIVE else "absolute", unit, start, end)


def _kind(row: Row) -> str:
    return row.choice("kind", list(_FORMS), "relative")


def _by_single_ages(axes: Axes) -> bool:
    ages = axes.labels["age"]
    return len(ages) > 1 and ages[1] - ages[0] == 1


def _reached(rows: list[Row], axes: Axes, notes: list[str]) -> list[Row]:
    """Without the rows from before the first catch, and those of ages younger than its first."""
    years, ages = axes.labels["year"], axes.labels["age"]
    step = years[1] - years[0] if len(years) > 1 else 1
    firsts = {"year": years[0] - step + 1} | ({"age": ages[0]} if _by_single_ages(axes) else {})
    for dim, first in firsts.items():
        label = partial(Row.label, column=dim, signed=dim == "year")  # years may count from 1
        early = [row.has(dim) and label(row) < first and not row.is_plus(dim) for row in rows]
        if out := list(compress(rows, early)):
            labels, lines = spans(map(label, out)), spans(row.line for row in out)
            path = out[0].table.path
            notes.append(
                f"{path}, line {lines}: {dim} {labels}, before the catch's first, left out"
            )
        rows = [row for row, left_out in zip(rows, early, strict=True) if not left_out]
    return rows


def earlier_estimates(rows: list[Row], axes: Axes) -> Earlier:
    """Those of the rows before the first catch that are of absolute numbers."""
    found, faults = [], []
    for row in rows:
        if (year := row.label("year", signed=True)) >= axes.labels["year"][0]:
            continue
        try:
            is_whole = _Survey.of(row).unit == "numbers" and not any(map(row.has, _OF_AGES))
            is_whole &= not row.has("stock")
            if _kind(row) in ("absolute", "best") and is_whole and row.has("estimate"):
                values = row.number("estimate", positive=True), _cv(row) or row.number("cv")
                area = row.text("area", Axes.WHOLE)
                found.append(EarlierEstimate(row.text("survey"), area, year, *values))
        except InputError as error:
            faults.append(str(error))
    return Earlier(tuple(found), "".join(faults[:1]))


def _ages(row: Row, axes: Axes) -> tuple[int, int]:
    def age(column: str, default: int) -> int:
        if not row.has(column):
            return default
        if not (_by_single_ages(axes) and row.label(column) > axes.labels["age"][-1]):
            axes.index(("age",), (row.label(column),), row)
        return row.label(column)

    span = age("first_age", age("age", 0)), age("last_age", age("age", ANY_AGE))
    last = axes.labels["age"][-1] if axes.labels["age"] else ANY_AGE
    if any(map(row.is_plus, ("age", "first_age", "last_age"))):
        if row.has("last_age") and not row.is_plus("last_age") and span[1] < last:
            raise row.error("a plus group holds all older ages, so it cannot have this last_age")
        span = span[0], span[1] if span[1] == last else ANY_AGE
    one_class = span[0] == span[1] or (span[1] >= last and (row.has("age") or row.has("first_age")))
    one_class |= row.has("first_age") and span[1] < last and span[0] == axes.labels["age"][0]
    if span[0] > span[1] or (_kind(row) == "aged" and not one_class):
        raise row.error("needs one age, or for an estimate a first_age up to its last_age")
    return span


def _used(rows: list[Row]) -> list[Row]:
    """Without the ages that a survey always leaves blank, as in a table that several share."""

    def series(row: Row) -> tuple[str, ...]:
        return row.text("survey"), row.cells.get("age", "")

    given = {series(row) for row in rows if row.has("estimate") or row.has("sightings")}
    surveys = {name for name, _ in given}
    return [row for row in rows if series(row) in given or series(row)[0] not in surveys]


def _doubt_blank_ages(rows: list[Row], cautions: list[Caution]) -> None:
    """Among estimates by age, one without an age is more often a slip than an index of all."""
    estimates = [row for row in rows if _kind(row) != "aged"]
    by_age = {row.text("survey") for row in estimates if row.has("age")}
    blank = [row for row in estimates if not any(map(row.has, _OF_AGES))]
    for name in sorted(by_age):
        if own := [row for row in blank if row.text("survey") == name and row.has("estimate")]:
            place = f"{own[0].table.path.short}, line {spans(row.line for row in own)}"
            finding = f"{place}: the column 'age' is blank, though survey {name} is by age."
            step = "That is read as an index of all ages. If it is one, give first_age."
            cautions.append(Caution(finding, step))


def _cv(row: Row) -> float:
    if "cv" not in row.cells or (_kind(row) in _RELATIVE and not row.has("cv")):
        return 0.0
    return row.cv(positive=True)


def _additional_share(row: Row) -> float:
    """An estimate that states no CV has no variance but that."""
    if not row.has("additional_share"):
        return 1.0
    if (share := row.number("additional_share", positive=not _cv(row))) > 100:
        raise row.error(
            f"additional_share is {row.cells['additional_share']}, over the limit of 100"
        )
    return share


def _occasion(row: Row, first: Row) -> int:
    """`first` is its survey's first row."""
    if row.has("occasion") != first.has("occasion"):
        raise row.error(f"this row or line {first.line} has no occasion, and the other has one")
    if row.has("occasion") and not 1 <= row.label("occasion") <= MAX_OCCASIONS:
        raise row.error(f"occasion must be from 1 to {MAX_OCCASIONS}")
    return row.label("occasion") if row.has("occasion") else 0


def surveys_from(rows: list[Row], axes: Axes, notes: list[str], cautions: list[Caution]) -> Surveys:
    check_spellings("survey", {row.text("survey"): row for row in rows})
    given = list(dict.fromkeys(row.text("survey") for row in rows))
    rows = _used(_reached(rows, axes, notes))
    _doubt_blank_ages(rows, cautions)
    known: dict[str, _Survey] = {}
    firsts: dict[str, Row] = {}
    for row in rows:
        name, own = row.text("survey"), _Survey.of(row)
        for what, here, above in zip(own._fields, own, known.setdefault(name, own), strict=True):
            if here != above:
                cells = [_shown(one, what) for one in (row, firsts[name])]
                raise row.error(
                    f"the column '{what}' is {cells[0]} here, but {cells[1]} on line "
                    f"{firsts[name].line}. All rows of survey {name} must agree."
                )
        firsts.setdefault(name, row)
        ahead = row.label("year") == axes.labels["year"][-1] + 1  # of the catches
        axes.index(("year",), (row.label("year") - ahead,), row)
    for name in (name for name in given if name not in known):
        finding = f"Survey {name} is not used."
        cautions.append(Caution(finding, "It has no index in the catch's years and ages."))
    names, forms = tuple(sorted(known)), [_FORMS[_kind(row)] for row in rows]
    values = [_value(row, form, notes) for row, form in zip(rows, forms, strict=True)]
    estimate, coverage = np.reshape(values, (-1, 2)).T
    youngest, oldest = np.array([_ages(row, axes) for row in rows], int).reshape(-1, 2).T
    surveys = Surveys(
        names=names,
        absolute=np.array([known[name].kind == "absolute" for name in names], dtype=bool),
        survey=np.array([names.index(row.text("survey")) for row in rows], dtype=int),
        year=np.array([row.label("year") for row in rows], dtype=int),
        cv=np.array([_cv(row) for row in rows]),
        estimate=estimate[None],
        prior_error=np.zeros((1, len(names))),
        form=np.array(forms, dtype=int),
        coverage=coverage,
        youngest=youngest,
        oldest=oldest,
        additional_share=np.array([_additional_share(row) for row in rows]),
        occasion=np.array([_occasion(row, firsts[row.text("survey")]) for row in rows], int),
        unit=np.array([Unit[known[name].unit.upper()] for name in names], dtype=int),
        start=np.array([known[name].start for name in names]),
        end=np.array([known[name].end for name in names]),
        as_written=tuple(given),
        **_places(rows, axes, notes),
    )
    if not rows:
        return surveys
    path, ages = rows[0].table.path, axes.labels["age"]
    if ages and (youngest > ages[-1]).any():
        notes.append(f"{path}: ages above {ages[-1]} are pooled into the catch's plus group")
        surveys = pool_survey_ages(surveys, ages[-1], ages[-1], cautions)
    return with_limits(surveys, path, notes)


def _places(rows: list[Row], axes: Axes, notes: list[str]) -> dict[str, Any]:
    """The variables of `Surveys` that say what each estimate counts."""
    places, of_stocks = [Place.of(row, axes) for row in rows], [r for r in rows if r.has("stock")]
    check_spellings("stock", {row.text("stock"): row for row in of_stocks})
    if both := [row for row in of_stocks if row.has("area") and row.text("area") != Axes.WHOLE]:
        place = f"{both[0].table.path}, line {spans(row.line for row in both)}"
        notes.append(f"{place}: an estimate of a stock is of all of it, so its area is ignored")
    found = {
        "area": np.array([min(one.areas, default=0) for one in places], int),
        "stock": np.array([one.stock for one in places], str),
    }
    if any(len(one.areas) > 1 for one in places):
        every = np.arange(len(axes.labels["area"]))
        found["joint_areas"] = np.array([np.isin(every, one.areas[1:]) for one in places])
    return found


def _shown(row: Row, column: str) -> str:
    return f"'{row.cells[column]}'" if row.has(column) else "blank"


def with_limits(surveys: Surveys, path: object, notes: list[str]) -> Surveys:
    surveys = surveys.with_limits()
    zero = (surveys.form == Form.LOGNORMAL) & (surveys.estimate[0] == 0)
    for row in np.flatnonzero(zero & (surveys.limit == 0))[:1]:
        name, age = surveys.names[surveys.survey[row]], surveys.youngest[row]
        raise InputError(f"{path}: {name} is 0 in every year at age {age}")
    if zero.any():
        notes.append(f"{path}: {zero.sum()} zeros are read as below their index's smallest value")
    return surveys


def _value(row: Row, form: Form, notes: list[str]) -> tuple[float, float]:
    """What is fitted, and the share of the area that it stands for."""
    given = [column for column in ("sightings", "coverage") if row.has(column)]
    if form != Form.SIGHTINGS:
        if given:
            raise row.error(f"{given[0]} goes only with the kind 'low'")
        return row.number("estimate", positive=_kind(row) not in _RELATIVE, missing=True), 1.0
    if len(given) < 2:
        raise row.error("the kind 'low' needs sightings and coverage")
    if row.has("estimate"):
        notes.append(
            f"{row.table.path}, line {row.line}: its sightings are fitted, not its estimate"
        )
    return row.count("sightings"), row.number("coverage", positive=True)


def read_covariance(path: Sheet, surveys: Surveys, axes: Axes, notes: list[str]) -> Surveys:
    """Each row is a pair of one survey's estimates, in either order or both."""
    count = len(surveys.year)
    if count > MAX_WITH_COVARIANCE:
        raise InputError(f"{path}: the limit is {MAX_WITH_COVARIANCE:,} estimates in surveys.csv")
    places: dict[tuple[str, Place, int], list[int]] = {}
    covered = surveys.covers(len(axes.labels["area"]))
    for i in np.flatnonzero(surveys.form == Form.LOGNORMAL).tolist():
        areas = () if surveys.stock[i] else tuple(np.flatnonzero(covered[i]).tolist())
        key = (surveys.names[surveys.survey[i]], Place(str(surveys.stock[i]), areas))
        places.setdefault((*key, surveys.year[i]), []).append(i)

    def place(row: Row, prefix: str) -> int:
        name = row.text("survey")
        own = Place.of(row, axes, prefix)
        year = row.label(f"{prefix}year")
        if len(found := places.get((name, own, year), [])) != 1:
            cell = f"{name} {own.words(axes)} in {year}"
            raise row.error(f"surveys.csv has {len(found)} lognormal estimates of {cell}, not 1")
        return found[0]

    matrix = np.full((count, count), np.nan)
    columns = ["survey", "year", "other_year", "covariance"]
    for row in Table(path, notes, columns, ["area", "other_area", "stock", "other_stock"]):
        i, j, value = place(row, ""), place(row, "other_"), row.number("covariance", signed=True)
        if i == j and not np.isclose(value, surveys.cv[i] ** 2, rtol=0.01):
            raise row.error(
                f"the variance is {value:g}, but its cv squared is {surveys.cv[i] ** 2:g}"
            )
        if i != j and np.isfinite(matrix[i, j]) and matrix[i, j] != value:
            raise row.error(f"this pair's covariance is already given as {matrix[i, j]:g}")
        matrix[i, j] = matrix[j, i] = value * (i != j)
    matrix = np.nan_to_num(matrix)
    if np.linalg.eigvalsh(matrix + np.diag(surveys.cv**2))[0] <= 0:
        raise InputError(f"{path}: with the CVs in surveys.csv, this is not positive definite")
    return replace(surveys, covariance=matrix)
