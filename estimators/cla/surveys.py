"""The estimates of the whole stock that the catch limit algorithm takes from the surveys."""

from typing import NamedTuple

import numpy as np

from stocks.data import Data, Flags, Floats, Ints
from stocks.surveys import ANY_AGE, Form, Surveys, Unit


class Totals(NamedTuple):
    year: Ints
    estimate: Floats
    """(replicate, total)."""
    covariance: Floats
    """(replicate, total, total), of the logarithms."""


def suitable(surveys: Surveys) -> Flags:
    """The lognormal estimates of absolute numbers of all ages."""
    by_survey = surveys.absolute & (surveys.unit == Unit.NUMBERS)
    all_ages = (surveys.youngest == 0) & (surveys.oldest == ANY_AGE)
    return by_survey[surveys.survey] & all_ages & (surveys.form == Form.LOGNORMAL)


def with_earlier(data: Data) -> Surveys:
    """With the estimates from before the first catch, after all others."""
    own, early = data.surveys.keep(suitable(data.surveys)), data.earlier.estimates
    names = (*own.names, *dict.fromkeys(e.survey for e in early if e.survey not in own.names))
    early = tuple(one for one in early if one.area in data.areas)
    count = data.replicates

    def longer(values: Floats, more: list[float]) -> Floats:
        return np.hstack([np.broadcast_to(values, (count, len(own.year))), [more] * count])

    return Surveys(
        names=names,
        survey=np.append(own.survey, [names.index(one.survey) for one in early]).astype(int),
        area=np.append(own.area, [data.areas.index(one.area) for one in early]).astype(int),
        year=np.append(own.year, [one.year for one in early]).astype(int),
        estimate=longer(own.estimate, [one.estimate for one in early]),
        drawn_cv=longer(own.reported_cv, [one.cv for one in early]),
        covariance=np.pad(own.covariance, (0, len(early)))
        if own.covariance.size
        else own.covariance,
    )


def parts(surveys: Surveys, areas: int) -> Flags:
    """(total, estimate). A total needs one of its survey's estimates in each area, in one year."""
    found: dict[tuple[int, int, int], list[int]] = {}
    present = np.flatnonzero(np.isfinite(surveys.estimate).any(axis=0))
    cells = np.transpose([surveys.survey, surveys.year, surveys.area])[present].tolist()
    for i, (row, cell) in enumerate(zip(present.tolist(), cells, strict=True)):
        found.setdefault((cell[0], cell[1], cells[:i].count(cell)), []).append(row)
    whole = [np.isin(range(len(surveys.year)), own) for own in found.values() if len(own) == areas]
    return np.array(whole, bool).reshape(len(whole), len(surveys.year))


def totals(data: Data) -> Totals:
    """The variance of a sum over areas is by the delta method."""
    surveys = with_earlier(data)
    within = parts(surveys, len(data.areas))
    rows = np.array([np.flatnonzero(one) for one in within], int).reshape(-1, len(data.areas))
    estimate = np.ascontiguousarray(surveys.estimate[:, rows]).sum(axis=-1)
    with np.errstate(invalid="ignore"):
        share = surveys.estimate[:, rows] / estimate[..., None]
    variance = np.ascontiguousarray((share * surveys.drawn_cv[:, rows]) ** 2).sum(axis=-1)
    covariance = variance[:, None] * np.eye(len(rows))
    if surveys.covariance.any():
        for i, j in np.ndindex(rows.shape[1], rows.shape[1]):
            between = surveys.covariance[np.ix_(rows[:, i], rows[:, j])]
            covariance += share[:, :, None, i] * between * share[:, None, :, j]
    return Totals(surveys.year[rows[:, 0]], estimate, covariance)
