"""The short-term forecast, from the last year of an assessment to the year of its limit."""

from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from management.evidence import Evidence, Unsuited, latest
from management.reference_points.statistic import RECENT_YEARS
from stocks.choices import Measure
from stocks.data import Floats
from stocks.options import Options
from stocks.per_recruit import Ages, PerRecruitInputs, is_fished, mean_f
from stocks.population import Population, Series

_HALVINGS, _ROUNDS = 50, 6


class Outlook(NamedTuple):
    population: Population
    """The assessment's, with a stand-in for whatever no data inform."""
    conditions: PerRecruitInputs
    numbers: Floats
    """These two are of the year of the limit."""
    ssb: dict[int, Floats]
    """By year, from the data's last. That of the limit's year has the F of the year before."""
    foreseen: tuple[int, Ages] | None = None
    """If the population has the limit's year: its position, and the ages of mean F."""

    def catch(self, f: Floats, *, by_weight: bool, landed: bool = False) -> Floats:
        if self.foreseen and self.population.breakdown:
            measure = Measure.of(in_weight=by_weight, landed=landed)
            return _catch_by_parts(self.population, *self.foreseen, f, measure)
        return self.conditions.catch(self.numbers, f[:, None], by_weight=by_weight, landed=landed)[
            :, 0
        ]


class Forecast(Options):
    recent_years: Annotated[int, Field(ge=1, le=100)] = RECENT_YEARS
    """Over which biology and selectivity are averaged."""
    recruit_years: Annotated[int, Field(ge=1, le=1000)] = 10
    """The latest so many that the data inform give the geometric mean."""
    meanwhile: Literal["limit", "last_f"] = "limit"
    """What is taken to be fished in the years between the data and the limit."""

    def __call__(self, evidence: Evidence) -> Outlook:
        population = evidence.population
        if not (population and is_fished(population)):
            raise Unsuited("its estimator gives no numbers, fishing_mortality and mortality by age")
        with np.errstate(all="ignore"):
            if evidence.foresees:
                return _foreseen(population, evidence)
            return self._projected(population, evidence)

    def _projected(self, population: Population, evidence: Evidence) -> Outlook:
        last, years = evidence.last, population.years
        estimated, now = population.values("numbers", "year", "age"), int(last - years[0])
        informed = np.where(estimated[:, : now + 1, 0] > 0, estimated[:, : now + 1, 0], np.nan)
        logs = np.log(latest(informed, self.recruit_years)[0])
        recruits = np.exp(np.nansum(logs, axis=1) / np.isfinite(logs).sum(axis=1))
        population = _completed(population, now, recruits)
        recent = (max(int(years[0]), last - self.recent_years + 1), last)
        usual = PerRecruitInputs.of(population, recent, evidence.ages).averaged()
        conditions = PerRecruitInputs.of(population, (last, last), evidence.ages)
        numbers = population.values("numbers", "year", "age")[:, [now]]
        f, ssb = _f_in(population, now, evidence), {}
        for ahead, year in enumerate(range(last, evidence.year + 1)):
            if ahead:
                numbers = _aged(numbers * conditions.surviving(f), recruits, usual.plus_group)
                conditions = usual
                if year in years:  # a state-space model may have seen a survey of this year
                    own = estimated[:, [now + ahead]]
                    numbers = np.where(np.isfinite(own), own, numbers)
                if self.meanwhile == "limit" and year < evidence.year:
                    f = _f_for(usual, numbers, evidence.limits[:, [ahead]], evidence)
            ssb[year] = conditions.ssb(numbers, f)[:, 0]
        return Outlook(population, usual, numbers, ssb)


def _f_in(population: Population, position: int, evidence: Evidence) -> Floats:
    f = population.values("fishing_mortality", "year", "age")[:, [position]]
    return mean_f(f, population.ages, evidence.ages)


def _foreseen(population: Population, evidence: Evidence) -> Outlook:
    first, year = int(population.years[0]), evidence.year
    conditions = PerRecruitInputs.of(population, (year, year), evidence.ages)
    numbers = population.values("numbers", "year", "age")[:, [year - first]]
    ssb = {year: conditions.ssb(numbers, _f_in(population, year - 1 - first, evidence))[:, 0]}
    if "ssb" in population:
        past = population.values("ssb", "year")
        ssb |= {each: past[:, each - first] for each in range(evidence.last, year)}
    return Outlook(population, conditions, numbers, ssb, (year - first, evidence.ages))


def _catch_by_parts(
    population: Population, position: int, ages: Ages, f: Floats, measure: Measure
) -> Floats:
    """Fishing shifts the weights of the parts in mean F, so its level is found by iteration."""
    assert population.breakdown
    year = population.breakdown.in_years(np.arange(len(population.years)) == position, measure)
    level = f[:, None]
    for _ in range(_ROUNDS):
        reached = mean_f(year.from_start_of(position, level).f_at_age, population.ages, ages)
        level = np.where(reached > 0, level * f[:, None] / reached, level)
    return year.from_start_of(position, level).catch[:, 0]


def _aged(survivors: Floats, recruits: Floats, plus_group: bool) -> Floats:
    older = np.concatenate([recruits[:, None, None], survivors[..., :-1]], axis=-1)
    if plus_group:
        older[..., -1] += survivors[..., -1]
    return older


def _f_for(
    conditions: PerRecruitInputs, numbers: Floats, catch: Floats, evidence: Evidence
) -> Floats:
    """By bisection, up to the ceiling."""
    low, high = np.zeros(catch.shape), np.full(catch.shape, evidence.most_f)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        taken = conditions.catch(
            numbers, middle, by_weight=evidence.by_weight, landed=evidence.landed
        )
        is_low = taken < catch
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low


def _completed(population: Population, now: int, recruits: Floats) -> Population:
    """A cohort that no data inform has the mean recruits, and the F of the year before."""
    numbers, f, m = (
        np.array(population.values(name, "year", "age"))
        for name in ("numbers", "fishing_mortality", "mortality")
    )
    unknown = np.isnan(numbers + f)[:, : now + 1]
    if not unknown.any():
        return population
    assumed = 1.0 * np.isnan(numbers[..., 0])
    plus_group = PerRecruitInputs.of(population, (population.years[now],) * 2, None).plus_group
    for year in np.flatnonzero(unknown[:, 1:].any(axis=(0, 2))) + 1:
        f[:, year] = np.where(np.isnan(f[:, year]), f[:, year - 1], f[:, year])
        survivors = (numbers * np.exp(-f - m))[:, [year - 1]]
        projected = _aged(survivors, recruits, plus_group)[:, 0]
        numbers[:, year] = np.where(np.isnan(numbers[:, year]), projected, numbers[:, year])
    derived = ("ssb", "biomass", "abundance", "recruits")
    series = {name: one for name, one in population.series.items() if name not in derived}
    return replace(population, series=series).with_series(
        {
            "numbers": Series(("year", "age"), numbers),
            "fishing_mortality": Series(("year", "age"), f),
            "recruits_assumed": Series(("year",), assumed),
        }
    )
