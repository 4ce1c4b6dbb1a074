"""A stock kept as the project's own tables, the form that docs/data.md describes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocks.catches import with_totals
from stocks.data import BIOLOGY, Data
from stocks.errors import Caution
from stocks.files.biology import SHARES, Given, with_biology
from stocks.files.by_age import ByAge, catch_at_age_from, discards_from, read_aged, read_by_age
from stocks.files.covariates import read_covariates
from stocks.files.lengths import lengths_from, read_counts, within_ages
from stocks.files.marks import marks_from, read_examined, read_mark_tables
from stocks.files.mixing import read_mixing
from stocks.files.places import single_areas
from stocks.files.records import Axes, Records, biology_ages, read_biology, with_next_year
from stocks.files.seasons import Seasons
from stocks.files.sheets import Sheet
from stocks.files.surveys import earlier_estimates, read_covariance, survey_rows, surveys_from
from stocks.files.tables import Row, Table
from stocks.files.tags import with_tags
from stocks.files.totals import Totals, catches_from, read_totals, untyped_years
from stocks.files.weights import with_weights


class Stated(NamedTuple):
    """What stock.toml says of how the tables are to be read."""

    seasons: int | None = None
    ssb_has_own_unit: bool = False


def read_tables(
    paths: Mapping[str, Sheet], notes: list[str], cautions: list[Caution], stated: Stated
) -> Data:
    """`paths` is by the name of each table, and has at least one of catches."""
    seasons = Seasons(stated.seasons)
    by_age, discards = (
        read_by_age(paths[name], notes, value, seasons) if name in paths else ByAge.none()
        for name, value in (("catch_at_age", "catch"), ("discards", "discards"))
    )
    aged = Records.none(("fleet", "area", "year"))
    if "aged" in paths:
        aged = read_aged(paths["aged"], notes, seasons)
    totals = Totals.none()
    if "catch" in paths:
        totals = read_totals(paths["catch"], notes, seasons, has_ages=bool(by_age.sums.rows))
    measured = read_counts(paths.get("lengths"), notes, seasons, "length")
    keyed = read_counts(paths.get("age_at_length"), notes, seasons, "length", "age")
    keyed = within_ages(keyed, by_age.sums, notes)
    estimates = survey_rows(paths["surveys"], notes, cautions) if "surveys" in paths else []
    examined = read_examined(paths.get("examined"), notes)
    catches = [by_age.sums, *totals, measured, keyed]
    if not (by_age.sums.rows or keyed.rows):
        catches += [biology_ages(paths[name], name) for name in BIOLOGY if name in paths]
    if totals.numbers.rows and not any(one.rows for one in catches if one is not totals.numbers):
        catches.append(untyped_years(totals.numbers, _last_observed(paths, estimates), notes))
    axes = Axes.spanning(catches, [*single_areas(estimates), *examined.rows.values()])
    marked = read_mark_tables(paths, axes, seasons, notes)

    surveys = surveys_from(estimates, axes, notes, cautions)
    if path := paths.get("survey_covariance"):
        surveys = read_covariance(path, surveys, axes, notes)
    catch, catch_in_weight = catches_from(totals, axes, seasons.count, notes)
    catch_at_age = catch_at_age_from(by_age, totals, aged, axes)
    data = Data(
        years=np.array(axes.labels["year"], dtype=int),
        ages=np.array(axes.labels["age"], dtype=int),
        fleets=axes.labels["fleet"],
        areas=axes.labels["area"],
        sexes=axes.labels["sex"],
        seasons=seasons.count,
        catch=catch,
        catch_in_weight=catch_in_weight,
        catch_at_age=catch_at_age,
        discards=discards_from(discards.sums, catch_at_age, axes),
        surveys=surveys,
        mixing=read_mixing(paths["mixing"], axes, notes) if "mixing" in paths else {},
        covariates=read_covariates(paths["covariates"], axes.labels["year"][-1], notes)
        if "covariates" in paths
        else {},
        earlier=earlier_estimates(estimates, axes),
        ends_in_plus=any(
            key[-1] == axes.labels["age"][-1] and row.is_plus("age")
            for key, row in by_age.sums.rows.items()
        ),
    )
    data = replace(data, lengths=lengths_from(measured, keyed, data, axes))
    shares = [name for name in SHARES if not (name == "maturity" and stated.ssb_has_own_unit)]
    data = with_biology(data, _biology(data, paths, axes, notes), notes, cautions, shares)
    if marked.recaptures and data.catch_at_age and not (data.catch or data.catch_in_weight):
        data = with_totals(data)
    marks = marks_from(marked, examined, paths.get("reporting"), data, axes, notes)
    return with_additions(replace(data, marks=marks), paths, notes, cautions)


def with_additions(
    data: Data, paths: Mapping[str, Sheet], notes: list[str], cautions: list[Caution]
) -> Data:
    """With any of the tables that may lie beside files of any format."""
    if path := paths.get("observation_weights"):
        data = with_weights(data, path, notes, cautions)
    return with_tags(data, paths["tags"], notes, cautions) if "tags" in paths else data


def _last_observed(paths: Mapping[str, Sheet], estimates: list[Row]) -> list[Row]:
    """The rows of whatever may have been observed after the catches ended."""
    tables = [paths[name] for name in ("marks", "recaptures", "examined") if name in paths]
    return [*estimates, *(row for path in tables for row in Table(path, [], ["year"], others=True))]


def _biology(
    data: Data, paths: Mapping[str, Sheet], axes: Axes, notes: list[str]
) -> Mapping[str, Given]:
    ahead = bool((data.surveys.year > data.years[-1]).any())
    biology = {n: read_biology(paths[n], notes, n, axes, ahead) for n in BIOLOGY if n in paths}
    if path := paths.get("next_biology"):
        biology = with_next_year(path, notes, biology, axes)
    return biology
