"""A stock from the Lowestoft files that were found."""

from dataclasses import replace
from typing import Any

import numpy as np

from stocks.catches import blank_oldest_ages
from stocks.data import CatchAtAge, Data, Floats
from stocks.errors import Caution, spans
from stocks.files.biology import Given, with_biology
from stocks.files.lowestoft.discards import with_discards
from stocks.files.lowestoft.finding import Found
from stocks.files.lowestoft.matrices import BY_YEAR, BY_YEAR_AND_AGE, Matrix, read_matrix
from stocks.files.lowestoft.roles import CLASSIC, Role
from stocks.files.lowestoft.tuning import read_fleets, surveys_from
from stocks.files.records import Axes


def read_lowestoft(
    found: Found,
    notes: list[str],
    cautions: list[Caution],
    for_sam: bool,
    axes: tuple[range, range] | None = None,
) -> tuple[Data, dict[str, Any]]:
    """The data, and what the files say in the manner of stock.toml.

    `axes` are the stock's years and ages, if the catch is one fleet's and may have fewer.
    """
    matrices = {
        role: read_matrix(path, notes, of_catches=role == Role.CATCH)
        for role, path in found.matrices.items()
    }
    if axes:
        matrices[Role.CATCH] = matrices[Role.CATCH].widened(*axes)
    first = matrices.get(Role.CATCH) or matrices[Role.LANDINGS]
    years, ages = first.years, first.ages
    catch = first.values if Role.CATCH in matrices else _whole_catch(matrices, notes, cautions)
    fleets = [fleet for path in found.tuning for fleet in read_fleets(path, notes, cautions)]
    for path in found.biomass_indices:
        fleets += read_fleets(path, notes, cautions, of_biomass=True)
    by_age = CatchAtAge(catch[None, None, None], np.zeros((1, 1, 1, len(years))))
    if first.weights is not None and np.isfinite(first.weights).any():
        by_age = replace(by_age, weight=first.weights[None, None])
    data = Data(
        years=np.array(years),
        ages=np.array(ages),
        fleets=(Axes.WHOLE,),
        areas=(Axes.WHOLE,),
        catch_at_age=by_age,
        surveys=surveys_from(fleets, years, ages, notes, cautions, for_sam=for_sam),
    )
    ahead = bool((data.surveys.year > years[-1]).any())
    given = {
        role.key: _given(matrix, years, ages, ahead, notes)
        for role, matrix in matrices.items()
        if role in CLASSIC[1:]
    }
    about = {"title": first.title} | ({"blank_ages": "missing"} if _has_lone_gaps(data) else {})
    data = with_biology(data, given, notes, cautions)
    return with_discards(data, found.parts, notes, cautions), about


def _has_lone_gaps(data: Data) -> bool:
    """Whether the oldest ages are blank only in single years, with the header's ages either side.

    The format has one plus group, but a file may join periods that had others.
    """
    blank = blank_oldest_ages(data)[0, 0]
    beside = np.pad(blank, 1, constant_values=True)
    return bool(blank.any() and not (blank & (beside[:-2] | beside[2:])).any())


def _given(matrix: Matrix, years: range, ages: range, ahead: bool, notes: list[str]) -> Given:
    values, following = matrix.within(years, ages), None
    by_year = matrix.layout in (BY_YEAR_AND_AGE, BY_YEAR)
    if ahead and by_year and years[-1] + 1 in matrix.years:
        years = range(years[0], years[-1] + 2)
        following = matrix.within(years, ages)[-1]
    for dim, own, wanted in (("year", matrix.years, years), ("age", matrix.ages, ages)):
        if others := set(own) - set(wanted):
            notes.append(f"{matrix.path}: {dim} {spans(others)}, beyond the catch's, left out")
    return Given(matrix.path, values, lambda year, _, cause: matrix.error(year, cause), following)


def _whole_catch(matrices: dict[Role, Matrix], notes: list[str], cautions: list[Caution]) -> Floats:
    """Landings and discards together. Their mean weights are put among the `matrices`."""
    landings = matrices[Role.LANDINGS]
    cells, numbers = (landings.years, landings.ages), [landings.values]
    if discards := matrices.get(Role.DISCARDS):
        notes.append(f"{landings.path}: the catch is these landings plus {discards.path.name}")
        if (unknown := np.isnan(discards.within(*cells)) & np.isfinite(landings.values)).any():
            years = spans(np.array(landings.years)[unknown.any(axis=1)])
            finding = f"{discards.path.name} lacks discards in {years}, which are taken as none."
            cautions.append(Caution(finding, "If there were some, give the whole catch."))
        numbers.append(np.nan_to_num(discards.within(*cells)))
    else:
        notes.append(f"{landings.path}: holds landings, and is used as the whole catch")
    catch = np.sum(numbers, axis=0)
    if Role.CATCH_WEIGHT not in matrices and (landed := matrices.get(Role.LANDINGS_WEIGHT)):
        if discards and Role.DISCARD_WEIGHT not in matrices:
            finding = f"The discards have no weights, so are given those of {landed.path.name}."
            cautions.append(Caution(finding, "Only the weight of the catch rests on them."))
        weights = [landed.within(*cells), matrices.get(Role.DISCARD_WEIGHT, landed).within(*cells)]
        mass = sum(np.where(n > 0, n * w, 0.0) for n, w in zip(numbers, weights, strict=False))
        mean = np.divide(mass, catch, weights[0].copy(), where=catch > 0)
        lines = np.resize(landed.lines[max(landings.years[0] - landed.years[0], 0) :], len(mean))
        matrices[Role.CATCH_WEIGHT] = landings._replace(
            path=landed.path, values=mean, lines=lines.tolist()
        )
    return catch
