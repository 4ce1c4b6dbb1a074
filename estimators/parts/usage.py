"""What several models share in saying which of the data they use. It needs no JAX.

Each finding is worded to follow "Estimator NAME".
"""

from collections.abc import Iterator

import numpy as np

from estimators.parts.options.ages import AgeBased, Mortality
from estimators.parts.options.catches import CatchFit, SampledFleet
from estimators.parts.options.selectivity import Pattern
from estimators.parts.options.surveys import Survey
from stocks.catches import by_fleet, removals
from stocks.data import BIOLOGY, PART_WEIGHTS, Data, Flags, Ints
from stocks.errors import Caution, OptionError, some, spans
from stocks.options import Unused
from stocks.surveys import Form


def fish_tables(mortality: Mortality) -> frozenset[str]:
    given = {"mortality"} if mortality.form != "data" else set()
    return frozenset({"catch", "catch_at_age", "surveys", *BIOLOGY}) - {*given, *PART_WEIGHTS}


def total_only(data: Data) -> Flags:
    """(fleet, area, year): the catches that have a total and no ages."""
    catch = removals(data)
    return np.isnan(catch.at_age[0]).all(axis=-1) & (catch.unaged[0] > 0)


def never_aged(data: Data) -> Flags:
    """The fleets that have only such catches."""
    aged = (data.catch_at_age.numbers[0] > 0).any(axis=(1, 2, 3))
    return total_only(data).any(axis=(1, 2)) & ~aged


def _spent(options: AgeBased, data: Data) -> Flags:
    """The estimates that only set a catchability or selectivity of their own."""
    surveys = data.surveys
    given = np.isfinite(surveys.estimate[0]) & (surveys.form != Form.AGED)
    spent = np.zeros(len(given), bool)
    for i, name in enumerate(surveys.names):
        survey, own = options.surveys.get(name, Survey()), given & (surveys.survey == i)
        scaled = survey.prior or survey.scale(surveys.absolute[i]).value is not None
        if not scaled and survey.selectivity == Pattern():
            for first in np.unique(surveys.youngest[own]):
                index = own & (surveys.youngest == first)
                spent |= index & (len(np.unique(surveys.year[index])) == 1)
    return spent


def tuning(options: AgeBased, data: Data) -> Flags:
    """The estimates that say something of abundance."""
    return np.isfinite(data.surveys.estimate[0]) & ~_spent(options, data)


def unsurveyed(options: AgeBased, data: Data) -> Ints:
    """The years in which cohorts recruit that no survey has an estimate of, at their own age."""
    surveys = data.surveys
    own = (surveys.youngest == surveys.oldest) & tuning(options, data)
    recruited = surveys.year - surveys.youngest + data.ages[0]
    return np.setdiff1d(data.years[data.years <= data.last_year], recruited[own])


def caught_by_age(data: Data) -> Ints:
    """The years in which cohorts recruit that have a catch of their own at some age."""
    year, age = np.nonzero((removals(data).at_age[0] > 0).any(axis=(0, 1)))
    return np.unique(data.years[year] - age)


def lacks_plus_group(data: Data, plus_group: bool) -> Iterator[Caution]:
    if data.ends_in_plus and not plus_group:
        finding = f"has no plus group, so takes the catch of {data.ages[-1]}+ for that of one age."
        yield Caution(finding, "Set plus_group.")


def fish_cautions(options: AgeBased, data: Data, plus_group: bool) -> Iterator[Caution]:
    yield from lacks_plus_group(data, plus_group)
    surveys = data.surveys
    if names := [surveys.names[i] for i in np.unique(surveys.survey[surveys.occasion > 0])]:
        yield Caution(
            f"takes the occasions of {some(names, between=', ')} as repeats of one index.",
            "Only the state-space model gives each a share. data.omit_surveys leaves them out.",
        )
    if (spent := _spent(options, data)).any():
        names = [surveys.names[i] for i in np.unique(surveys.survey[spent])]
        yield Caution(
            f"learns nothing from {spent.sum()} of the estimates of {some(names, between=', ')}: "
            "each is the only year of an index whose catchability is estimated.",
            "Give more years, or fix its catchability and selectivity.",
        )
    ahead = (surveys.year > data.last_year) & np.isfinite(surveys.estimate[0])
    recruits = (surveys.oldest == data.ages[0]) & (surveys.form != Form.AGED)
    unfitted = ahead & (recruits | (surveys.year > data.last_year + 1))
    if names := [surveys.names[i] for i in np.unique(surveys.survey[unfitted])]:
        yield Caution(
            f"does not fit the estimates of {some(names, between=', ')} in "
            f"{spans(surveys.year[unfitted])} that are of cohorts born after its last.",
            "The other ages of the year after the last catch do count.",
        )


def unsampled(data: Data, among: Flags) -> Iterator[Caution]:
    catch = data.catch_at_age
    rows = among & (catch.numbers[0] > 0).any(axis=-1) & (catch.aged[0] == 0)
    if where := by_fleet(data, rows):
        yield Caution(
            f"does not fit the ages of {where}, since no animals were aged then.",
            "Give their numbers in aged.csv, or only the totals count.",
        )


def catch_fit_tables(options: CatchFit, data: Data) -> frozenset[str]:
    sampled = not options.by_cell(data).all() and options.weights.ages > 0
    return fish_tables(options.mortality) | ({"aged"} if sampled else set())


def unused_catch_keys(options: CatchFit, data: Data) -> Iterator[Unused]:
    by_cell = options.by_cell(data)
    own_cv = np.array(
        [bool(options.fleets.get(name, SampledFleet()).catch_cv) for name in data.fleets]
    )
    if by_cell.all():
        yield Unused(["weights.ages", "catch_total"], "every catch is fitted age by age")
    if not np.nansum(data.catch_at_age.aged):
        yield Unused(["catch_at_age"], "no animals were aged, so every catch is lognormal")
    if not by_cell.any():
        yield Unused(["catch_sd"], "every fleet's ages are multinomial")
    if not total_only(data)[by_cell].any():
        yield Unused(["total_cv"], "no fleet that is fitted age by age has a total without ages")
    if not (~by_cell & ~own_cv).any():
        yield Unused(["catch_cv"], "no total beside multinomial ages is fitted with it")
    for name in np.array(data.fleets)[by_cell]:
        yield Unused([("fleets", name, "catch_cv")], "its catch is fitted age by age")


def require_annual(data: Data) -> None:
    if data.step != 1:
        cause = f"these animals are born and grow older in steps of {data.step} years"
        raise OptionError((), f"needs annual data, and {cause}")
