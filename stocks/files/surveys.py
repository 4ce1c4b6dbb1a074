"""surveys.csv and survey_covariance.csv."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stocks.data import Form, Surveys
from stocks.errors import InputError
from stocks.files.records import Axes, check_spellings
from stocks.files.tables import Row, Table

MAX_ESTIMATES = 20_000
MAX_WITH_COVARIANCE = 2_000

_FORMS = {
    "absolute": Form.LOGNORMAL,
    "relative": Form.LOGNORMAL,
    "best": Form.LOGNORMAL,
    "minimum": Form.MINIMUM,
    "low": Form.SIGHTINGS,
}


def survey_rows(path: Path, notes: list[str]) -> list[Row]:
    required = ["survey", "kind", "year", "estimate", "cv"]
    rows = list(Table(path, notes, required, ["area", "sightings", "coverage"]))
    if len(rows) > MAX_ESTIMATES:
        raise rows[MAX_ESTIMATES].error(f"the limit is {MAX_ESTIMATES:,} estimates")
    seen: dict[tuple[str, ...], int] = {}
    for row in rows:
        first = seen.setdefault(tuple(row.cells[name] for name in row.table.columns), row.line)
        if first != row.line:
            raise row.error(f"repeats line {first}")
    return rows


def surveys_from(rows: list[Row], axes: Axes, notes: list[str]) -> Surveys:
    relative: dict[str, bool] = {}
    check_spellings("survey", {row.text("survey"): row for row in rows})
    kinds = [row.choice("kind", list(_FORMS)) for row in rows]
    for row, kind in zip(rows, kinds, strict=True):
        name = row.text("survey")
        if relative.setdefault(name, kind == "relative") != (kind == "relative"):
            before = "relative" if relative[name] else "absolute"
            raise row.error(f"{name} is {kind} here, but {before} above")
        if row.number("cv", positive=True) > 5:
            raise row.error(f"cv is {row.cells['cv']}. Give a fraction, such as 0.2 for 20%.")
    names, forms = tuple(sorted(relative)), [_FORMS[kind] for kind in kinds]
    keys = [(row.text("area", Axes.WHOLE), row.label("year")) for row in rows]
    cells = [axes.index(("area", "year"), key, row) for key, row in zip(keys, rows, strict=True)]
    values = [_value(row, form, notes) for row, form in zip(rows, forms, strict=True)]
    estimate, coverage = np.reshape(values, (-1, 2)).T
    return Surveys(
        names=names,
        absolute=np.array([not relative[name] for name in names], dtype=bool),
        survey=np.array([names.index(row.text("survey")) for row in rows], dtype=int),
        area=np.array([area for area, _ in cells], dtype=int),
        year=np.array([year for _, year in keys], dtype=int),
        cv=np.array([row.number("cv") for row in rows]),
        estimate=estimate[None],
        prior_error=np.zeros((1, len(names))),
        form=np.array(forms, dtype=int),
        coverage=coverage,
    )


def _value(row: Row, form: Form, notes: list[str]) -> tuple[float, float]:
    """What is fitted, and the share of the area that it stands for."""
    given = [column for column in ("sightings", "coverage") if row.has(column)]
    if form != Form.SIGHTINGS:
        if given:
            raise row.error(f"{given[0]} goes only with the kind 'low'")
        return row.number("estimate", positive=True, missing=True), 1.0
    if len(given) < 2:
        raise row.error("the kind 'low' needs sightings and coverage")
    if row.has("estimate"):
        notes.append(
            f"{row.table.path}, line {row.line}: its sightings are fitted, not its estimate"
        )
    return row.count("sightings"), row.number("coverage", positive=True)


def read_covariance(path: Path, surveys: Surveys, axes: Axes, notes: list[str]) -> Surveys:
    """Each row is a pair of one survey's estimates, in either order or both."""
    count = len(surveys.year)
    if count > MAX_WITH_COVARIANCE:
        raise InputError(f"{path}: the limit is {MAX_WITH_COVARIANCE:,} estimates in surveys.csv")
    places: dict[tuple[str, str, int], list[int]] = {}
    for i in np.flatnonzero(surveys.form == Form.LOGNORMAL).tolist():
        key = (surveys.names[surveys.survey[i]], axes.labels["area"][surveys.area[i]])
        places.setdefault((*key, surveys.year[i]), []).append(i)

    def place(row: Row, prefix: str) -> int:
        key = (
            row.text("survey"),
            row.text(f"{prefix}area", Axes.WHOLE),
            row.label(f"{prefix}year"),
        )
        if len(found := places.get(key, [])) != 1:
            cell = "{} in area {} in {}".format(*key)
            raise row.error(f"surveys.csv has {len(found)} lognormal estimates of {cell}, not 1")
        return found[0]

    matrix = np.full((count, count), np.nan)
    columns = ["survey", "year", "other_year", "covariance"]
    for row in Table(path, notes, columns, ["area", "other_area"]):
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
