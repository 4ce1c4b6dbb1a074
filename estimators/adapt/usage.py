"""Which of the data and of its own keys each form of ADAPT uses."""

from collections.abc import Iterator

import numpy as np

from estimators import usage
from estimators.adapt.design import Design
from estimators.adapt.options import Adapt, Fleet
from estimators.adapt.rules import Rules
from stocks.catches import removals
from stocks.data import Data, Ints
from stocks.errors import Caution, some, spans
from stocks.options import Idle


def reads(options: Adapt, data: Data) -> frozenset[str]:
    if options.backward:
        return usage.fish_tables(options)
    return frozenset({"catch_at_age", "aged", "surveys"})


def cautions(options: Adapt, data: Data) -> Iterator[Caution]:
    return (_fish_cautions if options.backward else _whale_cautions)(options, data)


def idle_keys(options: Adapt, data: Data) -> Iterator[Idle]:
    yield from options.idle_survey_keys(data)
    yield from (_fish_keys if options.backward else _whale_keys)(options, data)


def _fish_cautions(options: Adapt, data: Data) -> Iterator[Caution]:
    yield from usage.fish_cautions(options, data, bool(options.plus_group))
    surveys = data.surveys
    youngest_cohort = surveys.year - np.maximum(surveys.youngest, data.ages[0])
    if not (usage.tuning(options, data) & (youngest_cohort > data.last_year - data.ages[-1])).any():
        yield Caution(
            "is an untuned VPA: no survey tunes the cohorts of its last year, so its last years "
            "follow from terminal alone.",
            "If the stock has surveys, see whether `rorqual check` lists them.",
        )
    elif not len(Rules(options, data).estimated):
        yield Caution(
            "is an untuned VPA: its last F is fixed, so no survey tunes it.",
            "Leave out terminal.f to have it estimated.",
        )
    elif len(years := _by_shrinkage(options, data)):
        yield Caution(
            f"has no survey by age of the cohorts that recruit in {spans(years)}, so sizes them "
            "mainly by shrinking their last F to that of the years before.",
            "Treat those cohorts as rough.",
        )
    aged, caught = data.catch_at_age.aged[0], (data.catch_at_age.numbers[0] > 0).any(axis=-1)
    if where := usage.by_fleet(data, caught & (aged == 0) & aged.any(axis=-1, keepdims=True)):
        yield Caution(
            f"takes the ages of {where} as exact, though no animals were aged then.",
            'Start after those years with data.since, or use model = "scaa".',
        )
    never = usage.never_aged(data)
    if never.any():
        yield Caution(
            f"gives {some(np.array(data.fleets)[never], between=', ')}, with totals and no ages, "
            "the ages of the other fleets' catch.",
            "If it takes other ages, give them in catch_at_age.csv.",
        )
    if where := usage.by_fleet(data, usage.total_only(data) & ~never[:, None, None]):
        yield Caution(
            f"shares out the totals without ages ({where}) by the selectivity of nearby years.",
            "Treat its numbers at age in those years as rough.",
        )


def _by_shrinkage(options: Adapt, data: Data) -> Ints:
    rules, catch = Rules(options, data), removals(data)
    if not rules.terminal.shrinkage_sd:
        return data.years[:0]
    last = np.flatnonzero(np.nansum(catch.total[0], axis=(0, 1)) > 0)[-1]
    shrunk = rules.estimated[(catch.at_age[0, :, 0, last] != 0).any(axis=0)[rules.estimated]]
    return np.intersect1d(data.years[last] - shrunk, usage.unsurveyed(options, data))


def _whale_cautions(options: Adapt, data: Data) -> Iterator[Caution]:
    design, numbers = Design(options, data), np.nan_to_num(data.catch_at_age.numbers[0])
    if beyond := numbers[..., design.members[:, 0] > design.ages[-1]].sum():
        yield Caution(
            f"leaves out the {beyond:,.0f} animals caught above its final age of {design.ages[-1]} "
            f"({beyond / numbers.sum():.1%} of the catch).",
            "Raise final_age to remove them.",
        )
    if data.ends_in_plus and design.classes == len(data.ages):
        finding = f"fits the plus group {data.ages[-1]}+ as if it were one age class."
        yield Caution(finding, "Set oldest_age below it.")
    if data.catch:
        lacking = np.nan_to_num(data.catch.total[0]).sum(axis=2) - numbers.sum(axis=-1)
        if where := usage.by_fleet(data, lacking > 0.05 * numbers.sum(axis=-1) + 1):
            yield Caution(
                f"removes only the catch that has ages, which is less than the total for {where}.",
                "Give those catches ages in catch_at_age.csv.",
            )


def _fish_keys(options: Adapt, data: Data) -> Iterator[Idle]:
    if options.plus_group == "pooled":
        yield Idle(["oldest_f"], "a pooled plus group needs no oldest F")
    if options.fishing == "baranov":
        yield Idle(["exact_ends"], "fishing is by Baranov's equation throughout")
    for key in ("like", "selectivity") if options.terminal else ():
        assert options.terminal
        terminal = options.terminal.model_copy(update={key: None})
        without = Rules(options.model_copy(update={"terminal": terminal}), data)
        if np.array_equal(without.in_last_year, Rules(options, data).in_last_year):
            yield Idle([("terminal", key)], "it sets the F of no age in the last year")


def _whale_keys(options: Adapt, data: Data) -> Iterator[Idle]:
    design = Design(options, data)
    if options.births:
        yield Idle(["old_cohorts"], "with recruitment every cohort is followed")
    elif design.oldest_age == design.ages[-1]:
        yield Idle(["old_cohorts"], "no animal outlives oldest_age")
    if len(data.areas) == 1:
        yield Idle(["areas"], "there is one area")
    if all(design.fleets[name].overdispersion for name in design.fitted_fleets):
        yield Idle(["overdispersion"], "every fleet whose ages are fitted has its own")
    for name, fleet in design.fleets.items():
        if name not in design.fitted_fleets:
            left = ("removes_only", "years") if not fleet.removes_only else ("removes_only",)
            has_ages = data.catch_at_age.aged[:, data.fleets.index(name)].any()
            keys = Fleet.model_fields.keys() - set(left if has_ages else ())
            yield Idle(
                [("fleets", name, key) for key in sorted(keys)], "none of its ages is fitted"
            )
        elif (fleet.overdispersion or options.overdispersion) == "reweight":
            yield Idle([("fleets", name, "weight")], "its ages are reweighted")
