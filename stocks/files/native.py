"""A stock kept as the project's own tables, the form that docs/data.md describes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stocks.data import BIOLOGY, Catch, CatchAtAge, Data, Lengths
from stocks.errors import Caution
from stocks.files.biology import with_biology
from stocks.files.covariates import read_covariates
from stocks.files.marks import read_marks, read_mixing
from stocks.files.records import (
    MAX_CELLS,
    Axes,
    Records,
    read_biology,
    read_catch,
    read_catch_at_age,
    read_records,
    with_next_year,
)
from stocks.files.sheets import Sheet
from stocks.files.surveys import earlier_estimates, read_covariance, survey_rows, surveys_from

_STRATUM = ("fleet", "area", "sex", "year")


def read_tables(paths: Mapping[str, Sheet], notes: list[str], cautions: list[Caution]) -> Data:
    """`paths` is by the name of each table, and has at least one of catches."""

    def read(name: str, value: str, *keys: str) -> Records:
        return (
            read_records(paths[name], notes, keys, value) if name in paths else Records.none(keys)
        )

    catch_at_age = Records.none(("fleet", "area", "year", "age"))
    if "catch_at_age" in paths:
        catch_at_age = read_catch_at_age(paths["catch_at_age"], notes)
    aged = read("aged", "aged", "fleet", "area", "year")
    catch = read_catch(paths["catch"], notes) if "catch" in paths else Records.none(_STRATUM)
    measured = read("lengths", "count", *_STRATUM, "length")
    keyed = read("age_at_length", "count", *_STRATUM, "length", "age")
    keyed = _within_ages(keyed, catch_at_age, notes)
    estimates = survey_rows(paths["surveys"], notes) if "surveys" in paths else []
    axes = Axes.spanning([catch_at_age, catch, measured, keyed], estimates)
    surveys = surveys_from(estimates, axes, notes, cautions)
    if path := paths.get("survey_covariance"):
        surveys = read_covariance(path, surveys, axes, notes)
    data = Data(
        years=np.array(axes.labels["year"], dtype=int),
        ages=np.array(axes.labels["age"], dtype=int),
        fleets=axes.labels["fleet"],
        areas=axes.labels["area"],
        sexes=axes.labels["sex"],
        catch=Catch(catch.array(axes)[None], catch.array(axes) > 0) if catch.rows else Catch(),
        catch_at_age=_catch_at_age(catch_at_age, catch, aged, axes),
        surveys=surveys,
        lengths=_lengths(catch, measured, keyed, axes),
        mixing=read_mixing(paths["mixing"], axes, notes) if "mixing" in paths else {},
        covariates=read_covariates(paths["covariates"], axes.labels["year"][-1], notes)
        if "covariates" in paths
        else {},
        earlier=earlier_estimates(estimates, axes),
        ends_in_plus=any(
            key[-1] == axes.labels["age"][-1] and row.is_plus("age")
            for key, row in catch_at_age.rows.items()
        ),
    )
    ahead = bool((surveys.year > data.years[-1]).any())
    biology = {n: read_biology(paths[n], notes, n, axes, ahead) for n in BIOLOGY if n in paths}
    if path := paths.get("next_biology"):
        biology = with_next_year(path, notes, biology, axes)
    data = with_biology(data, biology, notes, cautions)
    return replace(data, marks=read_marks(paths, data, axes, notes))


def _catch_at_age(catch: Records, totals: Records, aged: Records, axes: Axes) -> CatchAtAge:
    if not catch.rows:
        return CatchAtAge()
    numbers, counts, ages = catch.array(axes), aged.array(axes), axes.labels["age"]
    is_pooled = np.zeros(numbers.shape, bool)
    for key, row in catch.rows.items():
        if key[-1] < ages[-1] and row.is_plus("age") and row.has("catch"):
            fleet, area, year, first = axes.index(catch.dims, key, row)
            older = numbers[fleet, area, year, first + 1 :]
            if (older > 0).any():
                raise row.error(f"age {key[-1]}+ is a plus group, but older ages have a catch too")
            older[:], is_pooled[fleet, area, year, first:] = np.nan, True
    for key, row in {key[:-1]: row for key, row in reversed(catch.rows.items())}.items():
        pooled = is_pooled[axes.index(catch.dims[:-1], key, row)]
        for age in (a for a, p in zip(ages, pooled, strict=True) if not p):
            if (*key, age) not in catch.rows:
                raise row.error(
                    f"{key[2]} has no catch for age {age}. Write 0 if none was caught, NA if it is "
                    "not known, or a + after the last age given if that holds all older ones."
                )
    for key, row in totals.rows.items():  # a total of 0 settles ages that are blank
        fleet, area, _, year = axes.index(totals.dims, key, row)
        sexes = (totals.values.get((*key[:2], sex, key[3])) for sex in axes.labels["sex"])
        if not any(sexes) and np.isnan(numbers[fleet, area, year]).all():
            numbers[fleet, area, year] = 0
    for key, row in aged.rows.items():
        cell = axes.index(aged.dims, key, row)
        if counts[cell] > 0 and numbers[cell].sum() == 0:
            raise row.error(f"animals were aged in {key[2]}, but that fleet has no catch then")
    made = CatchAtAge(numbers[None], counts[None], is_pooled)
    if stated := {key: row for key, row in catch.rows.items() if row.has("cv")}:
        made = replace(made, cv=np.full(made.numbers.shape, np.nan))
        for key, row in stated.items():
            made.cv[0, *axes.index(catch.dims, key, row)] = row.cv()
    return made


def _within_ages(keyed: Records, catch: Records, notes: list[str]) -> Records:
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


def _lengths(catch: Records, measured: Records, keyed: Records, axes: Axes) -> Lengths:
    strata = sorted({key[:4] for key, count in measured.values.items() if count > 0})
    samples = {stratum: position for position, stratum in enumerate(strata)}
    for key, row in keyed.rows.items():
        if keyed.values[key] > 0 and key[:4] not in samples:
            raise row.error("lengths.csv has no animals for this fleet, area, sex and year")
    if not strata:
        return Lengths()
    shape = (1, len(strata), len(axes.labels["length"]), len(axes.labels["age"]))
    if math.prod(shape) > MAX_CELLS:
        row = next(iter(measured.rows.values()))
        raise row.error(f"samples x lengths x ages is over the limit of {MAX_CELLS:,}")
    frequency, age_length = np.zeros(shape[:-1]), np.zeros(shape)
    for records, array in ((measured, frequency), (keyed, age_length)):
        for key, row in records.rows.items():
            if key[:4] in samples:
                if not catch.values.get(key[:4]):
                    raise row.error("catch.csv has no catch for this fleet, area, sex and year")
                cell = axes.index(records.dims[4:], key[4:], row)
                array[(0, samples[key[:4]], *cell)] = records.values[key]
    fleet, area, sex, _ = np.array([axes.index(_STRATUM, s, catch.rows[s]) for s in strata]).T
    return Lengths(
        classes=np.array(axes.labels["length"]),
        fleet=fleet,
        area=area,
        sex=sex,
        year=np.array([stratum[3] for stratum in strata]),
        measured=frequency,
        key=age_length,
    )
