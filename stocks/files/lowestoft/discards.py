"""The discarded part of a Lowestoft catch. No fit rests on it, so a fault in it stops nothing."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from stocks.data import Data, Discards, Floats
from stocks.errors import Caution, InputError, MinorCaution
from stocks.files.biology import Given, with_biology
from stocks.files.lowestoft.matrices import Matrix, read_matrix
from stocks.files.lowestoft.roles import Role

_ROUNDING = 1e-3
"""The share by which a part of the catch may exceed it, since each file is rounded."""
_STEP = "The catch is fitted whole all the same."


def with_discards(
    data: Data, parts: Mapping[Role, Path], notes: list[str], cautions: list[Caution]
) -> Data:
    """From the first of the landed fractions, the discards and the landings that is in `parts`."""
    sources = (Role.LANDED_FRACTION, Role.DISCARDS, Role.LANDINGS)
    if not (role := next((role for role in sources if role in parts), None)):
        return data
    try:
        numbers = _discarded(data, role, read_matrix(parts[role], notes))
    except InputError as error:
        cautions.append(MinorCaution(f"The discards are not read: {_short(error, parts)}.", _STEP))
        return data
    if not (numbers > 0).any():
        return data
    data = replace(data, discards=Discards(numbers[None, None, None]))
    for role in (Role.LANDINGS_WEIGHT, Role.DISCARD_WEIGHT):
        try:
            if role in parts:
                data = _with_weights(data, role, read_matrix(parts[role], notes), notes)
        except InputError as error:
            finding = f"The {role.words} are not read: {_short(error, parts)}."
            cautions.append(MinorCaution(finding, _STEP))
    return data


def _short(error: InputError, parts: Mapping[Role, Path]) -> str:
    text = str(error).rstrip(".")
    for path in parts.values():
        text = text.replace(str(path), path.name)
    return text


def _values(data: Data, matrix: Matrix) -> Floats:
    years, ages = (range(one[0], one[-1] + 1) for one in (data.years, data.ages))
    return matrix.within(years, ages)


def _discarded(data: Data, role: Role, matrix: Matrix) -> Floats:
    """(year, age). They are missing where the catch is, and none where it is 0."""
    catch, values = data.catch_at_age.numbers[0, 0, 0], _values(data, matrix)
    most = np.ones(catch.shape) if role == Role.LANDED_FRACTION else catch
    for year, age in np.argwhere(values > most * (1 + _ROUNDING))[:1]:
        limit = "1" if role == Role.LANDED_FRACTION else f"the catch of {catch[year, age]:g}"
        cause = f"{values[year, age]:g} at age {data.ages[age]} is above {limit}"
        raise matrix.error(data.years[year], cause)
    if role == Role.LANDED_FRACTION:
        discarded = catch * (1 - values)
    elif role == Role.LANDINGS:
        discarded = catch - values
    else:
        discarded = np.nan_to_num(values)
    return np.where(catch == 0, 0.0, discarded.clip(0, catch))


def _with_weights(data: Data, role: Role, matrix: Matrix, notes: list[str]) -> Data:
    given = Given(matrix.path, _values(data, matrix), lambda y, _, cause: matrix.error(y, cause))
    own = with_biology(data, {role.key: given}, notes, []).biology
    return replace(data, biology={**data.biology, **own})
