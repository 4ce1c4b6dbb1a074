"""Which of the data and of its own keys each form of the catch-at-age model uses."""

from collections.abc import Iterator

import numpy as np

from estimators import usage
from estimators.scaa.design import Design
from estimators.scaa.options import Fleet, Scaa
from stocks.catches import plus_groups
from stocks.data import Data
from stocks.errors import Caution, spans
from stocks.options import Idle


def reads(options: Scaa, data: Data) -> frozenset[str]:
    weights = options.weights
    if not options.births:
        sampled = not options.by_cell(data).all() and weights.ages > 0
        return usage.fish_tables(options) | ({"aged"} if sampled else set())
    composed = len(Design(options, data).age_samples[0]) > 0 and weights.ages > 0
    used = {"catch_at_age": composed, "aged": composed}
    used |= {"lengths": weights.lengths > 0, "age_at_length": weights.keys > 0}
    return frozenset({"catch", "surveys", *(name for name in used if used[name])})


def cautions(options: Scaa, data: Data) -> Iterator[Caution]:
    return (_whale_cautions if options.births else _fish_cautions)(options, data)


def idle_keys(options: Scaa, data: Data) -> Iterator[Idle]:
    yield from options.idle_survey_keys(data)
    yield from (_whale_keys if options.births else _fish_keys)(options, data)


def _unsampled(data: Data, among: np.ndarray) -> Iterator[Caution]:
    catch = data.catch_at_age
    rows = among & (catch.numbers[0] > 0).any(axis=-1) & (catch.aged[0] == 0)
    if where := usage.by_fleet(data, rows):
        yield Caution(
            f"does not fit the ages of {where}, since no animals were aged then.",
            "Give their numbers in aged.csv, or only the totals count.",
        )


def _fish_cautions(options: Scaa, data: Data) -> Iterator[Caution]:
    yield from usage.fish_cautions(options, data, options.plus_group)
    yield from _unsampled(data, ~options.by_cell(data)[:, None, None])
    years = np.setdiff1d(usage.unsurveyed(options, data), usage.caught_by_age(data))
    if len(years) and options.recruitment_sd:
        yield Caution(
            f"has no catch or survey by age of the cohorts that recruit in {spans(years)}, so "
            "sizes them mainly by the penalty on recruits.",
            "Treat those cohorts as rough.",
        )
    for name in np.array(data.fleets)[usage.never_aged(data)]:
        if options.pattern(name, data.ages).estimates_something:
            yield Caution(
                f"gives {name}, with totals and no ages, the selectivity of the other fleets.",
                f"If it takes other ages, give fleets.{name}.selectivity values and groups = [].",
            )


def _whale_cautions(options: Scaa, data: Data) -> Iterator[Caution]:
    design = Design(options, data)
    if len(design.age_samples[0]):
        catch, lengths = data.catch_at_age, data.lengths
        measured = np.zeros(catch.aged.shape[1:], bool)
        measured[lengths.fleet, lengths.area, design.length_year] = True
        yield from _unsampled(data, ~measured)
        sampled = (catch.aged[0] > 0) & (data.years <= data.last_year)
        both = measured & sampled & (not options.data.ages_from_lengths)
        if where := usage.by_fleet(data, both):
            yield Caution(f"fits the lengths of {where}, and not their catch-at-age.", "")
        gaps = (np.isnan(catch.numbers[0]) & ~plus_groups(data)).any(axis=-1)
        if where := usage.by_fleet(data, gaps & sampled & ~measured):
            yield Caution(f"does not fit the ages of {where}, since some are missing.", "")
    mean, sd = options.ageing.moments(design.ages[-1:])
    if design.ages[-1] < data.ages[-1] and design.classes[-1] > (mean - 2 * sd)[0] + 0.5:
        yield Caution(
            f"reads all of its plus group, {design.ages[-1]}+, with the ageing error of that one "
            "age, though the data hold older animals.",
            "Raise plus_age, or end `ages` well below it.",
        )


def _fish_keys(options: Scaa, data: Data) -> Iterator[Idle]:
    by_cell = options.by_cell(data)
    own_cv = np.array([bool(options.fleets.get(name, Fleet()).catch_cv) for name in data.fleets])
    yield Idle(["weights.lengths", "weights.keys"], "this model fits no lengths")
    if by_cell.all():
        yield Idle(["weights.ages", "catch_total"], "every catch is fitted age by age")
    if not np.nansum(data.catch_at_age.aged):
        yield Idle(["catch_at_age"], "no animals were aged, so every catch is lognormal")
    if not by_cell.any():
        yield Idle(["catch_sd"], "every fleet's ages are multinomial")
    if not usage.total_only(data)[by_cell].any():
        yield Idle(["total_cv"], "no fleet that is fitted age by age has a total without ages")
    if not (~by_cell & ~own_cv).any():
        yield Idle(["catch_cv"], "no total beside multinomial ages is fitted with it")
    for name in np.array(data.fleets)[by_cell]:
        yield Idle([("fleets", name, "catch_cv")], "its catch is fitted age by age")
    for name in np.array(data.fleets)[usage.never_aged(data)]:
        if options.pattern(name, data.ages).estimates_something:
            yield Idle([("fleets", name, "selectivity")], "it has no ages to estimate that from")
    if not options.recruitment_sd and options.recruitment != "mean":
        yield Idle(["recruitment"], "a recruitment_sd of 0 leaves recruits free of any curve")


def _whale_keys(options: Scaa, data: Data) -> Iterator[Idle]:
    design = Design(options, data)
    composed, keyed = len(design.age_samples[0]) > 0, "age_at_length" in data.tables
    knots, areas = len(options.capacity_years or ()), np.bincount(design.stock_of).max()

    def of_fleets(key: str) -> list[tuple[str, ...]]:
        return [("fleets", name, key) for name in data.fleets]

    shared = {"growth": bool(data.lengths), "capacity": knots > 1}
    shared |= {"mortality": options.mortality.value is None}
    shared |= {"resilience": options.resilience.value is None}
    sharing = len(design.stocks) > 1 and all(shared[what] for what in options.share)
    cases: tuple[tuple[object, list, str], ...] = (
        (
            data.lengths,
            ["growth", "weights.lengths", *of_fleets("lengths")],
            "there are no lengths",
        ),
        (data.lengths, of_fleets("over"), "there are no lengths, so vulnerability is by age"),
        (keyed, ["weights.keys"], "no animal was both measured and aged"),
        (composed, ["weights.ages"], "no plain age composition is fitted"),
        (composed or keyed, ["ageing", "ages"], "no ages are fitted"),
        (False, ["data.ages_from_lengths"], "this model fits the lengths themselves"),
        (knots > 1, ["capacity_ratio"], "capacity is estimated in one year"),
        (knots != 1, ["capacity_years"], "one year makes capacity constant, as it is without any"),
        (sharing, ["share"], "not all that it lists is estimated for several stocks"),
        (areas > 1, ["area_share_sd", *of_fleets("by_area")], "no stock has several areas"),
        (len(data.sexes) > 1, of_fleets("by_sex"), "the catches are not split by sex"),
    )
    yield from (Idle(keys, why) for works, keys, why in cases if not works)
