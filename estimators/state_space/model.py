"""The equations, as a list of normal residuals. The states are n = log N and f = log F."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from estimators.state_space import observations, residuals
from estimators.state_space.laplace.types import Curve, System
from estimators.state_space.observations import Observation
from estimators.state_space.options import MOST_CORRELATION, StateSpaceOptions
from estimators.state_space.parameters import (
    CORRELATION,
    CROWDING,
    LOGARITHM,
    SD,
    Ledger,
    Scales,
)
from estimators.state_space.residuals import Residual, Shift, Term
from estimators.state_space.settings import Settings, natural_mortality, state_years
from stocks.data import Data, Flags, Floats, Ints
from stocks.surveys import Unit

STAND_INS = "first states"
_STAND_IN_SD = 2.0
_STAND_IN_LOG_F = -2.0
_VAGUE_SD = 10.0


class Model:
    """For any data of one design. Years and ages are positions, and states run by year."""

    def __init__(self, options: StateSpaceOptions, settings: Settings, data: Data) -> None:
        self.settings, self.data, self.total_cv = settings, data, options.total_cv
        self.years = state_years(data)
        self.ages = ages = len(data.ages)
        self.biology = {n: data.biology_and_next(n)[: len(self.years)] for n in data.biology}
        self.mortality = natural_mortality(options, data, self.years)
        self.choices = settings.choices
        self.f_state = np.array([walk.states for walk in self.choices.f_walks])
        """(fleet, age): its place among a year's f, or -1."""
        self.width = ages + int(self.f_state.max()) + 1
        self.observations = observations.listed(data, settings)
        self.scales = Scales(self._declare().kinds)

        parts = [self._observed(), self._stand_ins(), self._processes(range(1, len(self.years)))]
        lists = [list(part) for part in parts]
        ends = np.cumsum([0, *map(len, lists)]).tolist()
        self.observed, self.stand_ins, _ = (slice(*pair) for pair in pairwise(ends))
        every = [one for part in lists for one in part]
        self.system = residuals.system(every, len(self.years) * self.width, self.scales)
        self.components = np.array([one.component for one in every])

    def _declare(self) -> Ledger:
        """Each attribute is a table of parameters, with -1 for none."""
        settings, data, ledger = self.settings, self.data, Ledger()
        fleets, surveys, ages = data.fleets, data.surveys.names, data.ages

        def rows(of_fleets: str, of_surveys: str) -> list[tuple[str, str]]:
            named = [(of_fleets, name) for name in fleets if of_fleets]
            return named + [(of_surveys, name) for name in surveys if of_surveys]

        table = settings.catchability
        self.log_q = ledger.shared(
            table, rows("", "log_catchability"), ages, LOGARITHM, table.keys >= 0
        )
        caught = self.f_state >= 0
        firsts = np.array([[list(row).index(k) for k in row] for row in self.f_state])
        settings.f_sd.keys = np.take_along_axis(settings.f_sd.keys, firsts, axis=1)
        self.f_sd = ledger.shared(settings.f_sd, rows("f_sd", ""), ages, SD, caught)
        self.f_correlation = np.full(len(fleets), -1)
        for i, name in enumerate(fleets):
            states, form = len(set(self.f_state[i, caught[i]])), settings.f_increments[i]
            if states > 1 and form != "independent":
                least = -MOST_CORRELATION / (states - 1 if form == "equal" else 1)
                kind, fixed = CORRELATION._replace(lower=least), settings.f_correlation[i]
                self.f_correlation[i] = ledger.add(f"f_correlation[{name}]", kind, fixed)

        table = settings.process_sd
        first = int(table.keys[0, 0])
        as_recruits = table.keys == first
        recruits = ledger.add("recruitment_sd", SD, table.fixed.get(first))
        survival = ledger.shared(table, [("survival_sd", "")], ages, SD, ~as_recruits)
        self.process_sd = np.where(as_recruits, recruits, survival)[0]
        self.recruit_level = self.crowding = -1
        if settings.recruitment == "mean":
            self.recruit_level = ledger.add("log_recruit_level", LOGARITHM)
        elif settings.has_curve:
            self.recruit_level = ledger.add("log_recruits_per_ssb", LOGARITHM)
            self.crowding = ledger.add("density_dependence", CROWDING)

        counts = np.not_equal(settings.cvs, "ignored")
        self.typical_cv = np.pad(settings.surveys.typical_cvs * counts, (len(fleets), 0))
        """By source: the geometric mean of the CVs that count, or 0."""
        has_sd = settings.counted & np.vstack([caught, np.ones(self.log_q.shape, bool)])
        for i, use in enumerate(settings.cvs, len(fleets)):
            has_sd[i] &= not (use == "fixed" and self.typical_cv[i])
        self.sd = ledger.shared(settings.sd, rows("catch_sd", "survey_sd"), ages, SD, has_sd)
        table, names = settings.correlation, rows("catch_correlation", "survey_correlation")
        self.correlation = ledger.shared(table, names, ages, CORRELATION, settings.gaps)
        return ledger

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Ints, Ints, Flags]:
        """Each observation's place, year, source and first age, and whether it has no other."""
        rows = [(o.place, o.year, o.source, o.ages[0], len(o.ages)) for o in self.observations]
        place, year, source, age, ages = np.array(rows).T
        return place, year, source, age, ages == 1

    @cached_property
    def observed_catchability(self) -> Flags:
        """(observation, parameter): whether it is a catchability of that one."""
        system, count = self.system, len(self.observations)
        row = np.searchsorted(system.slots, system.shifted, "right") - 1
        found = np.zeros((count, len(self.scales.names)), bool)
        found[row[row < count], system.shift[row < count]] = True
        return found

    @cached_property
    def observed_parameters(self) -> Flags:
        """The same, with its SD and its correlations."""
        system, found = self.system, self.observed_catchability.copy()
        for i, sd in enumerate(system.sd[self.observed]):
            found[i, [sd] * int(sd >= 0)] = True
            found[i, system.correlation[system.gaps[i] : system.gaps[i + 1]]] = True
        return found

    def n(self, year: int, age: int) -> int:
        return year * self.width + age

    def f(self, year: int, state: int) -> int:
        return year * self.width + self.ages + state

    def _rates(self, year: int, age: int) -> list[tuple[int, int]]:
        years = len(self.data.years) + 1
        return [
            (self.f(year, state), (fleet * years + year) * self.ages + age)
            for fleet, state in enumerate(self.f_state[:, age].tolist())
            if state >= 0
        ]

    def _alive(self, year: int, age: int, of_f: float, of_m: float, weight: float = 1.0) -> Term:
        """log(weight N exp(-of_f F - of_m M))."""
        offset = np.log(weight) - of_m * self.mortality[year, age]
        return Term(self.n(year, age), offset, rates=self._rates(year, age), timing=of_f)

    def _spawners(self, year: int, ages: range | tuple[int, ...]) -> dict[int, Term]:
        given = self.biology
        weight = given["stock_weight"][year] * given["maturity"][year]
        of_f, of_m = given["f_before_spawning"][year], given["m_before_spawning"][year]
        return {a: self._alive(year, a, of_f[a], of_m[a], weight[a]) for a in ages if weight[a] > 0}

    def _processes(self, years: Iterable[int]) -> Iterator[Residual]:
        last = self.ages - 1
        for year in years:
            yield self._recruits(year)
            for age in range(1, self.ages):
                before = (age - 1, age) if age == last and self.settings.plus_group else (age - 1,)
                survivors = [self._alive(year - 1, younger, 1.0, 1.0) for younger in before]
                yield Residual("survival", Term(self.n(year, age)), survivors, self.process_sd[age])
            for fleet, name in enumerate(self.data.fleets):
                yield from self._increments(year, fleet, f"F steps {name}")

    def _recruits(self, year: int) -> Residual:
        """A curve is log a + log S - log(1 + b S), or log a + log S - b S."""
        settings, own, level = self.settings, self.n(year, 0), (self.recruit_level, -1.0)
        walk = Residual("recruitment", Term(own), [Term(self.n(year - 1, 0))], self.process_sd[0])
        if settings.recruitment == "random_walk":
            return walk
        if settings.recruitment == "mean":
            return walk._replace(own=Term(own, shifts=[level]), terms=())
        crowding: Shift = (
            self.crowding,
            1.0,
        )  # the curve is of log b S, so log b is added to n too
        parents = self._spawners(max(year - settings.lag, 0), range(settings.lag == 0, self.ages))
        return walk._replace(
            own=Term(own, shifts=[level, crowding]),
            terms=[term._replace(shifts=[crowding]) for term in parents.values()],
            curve=Curve[settings.recruitment.upper()],
        )

    def _increments(self, year: int, fleet: int, component: str) -> Iterator[Residual]:
        states, ages = np.unique(self.f_state[fleet], return_index=True)
        rho, equally = self.f_correlation[fleet], self.settings.f_increments[fleet] == "equal"
        for i, (state, age) in enumerate(zip(states[states >= 0], ages[states >= 0], strict=True)):
            now, before = Term(self.f(year, state)), Term(self.f(year - 1, state))
            gaps = [rho] if i and rho >= 0 else []
            yield Residual(
                component, now, [before], self.f_sd[fleet, age], gaps=gaps, equally=equally
            )

    def _observed(self) -> Iterator[Residual]:
        for before, one in zip([None, *self.observations], self.observations, strict=False):
            residual = self._catch(one) if one.source < len(self.f_state) else self._index(one)
            if (
                before
                and before[:2] == one[:2]
                and not one.is_sum
                and before.ages[-1] < one.ages[0]
            ):
                gaps = self.correlation[one.source, before.ages[0] : one.ages[0]]
                residual = residual._replace(gaps=gaps.tolist() if (gaps >= 0).all() else ())
            yield residual

    def _catch(self, one: Observation) -> Residual:
        """log Σ N F (1 - exp(-Z)) / Z."""
        year, fleet = one.year, one.source
        terms = [
            Term(
                self.n(year, age),
                rates=self._rates(year, age),
                taker=int((self.f_state[:fleet, age] >= 0).sum()),
                mortality=self.mortality[year, age],
            )
            for age in one.ages
        ]
        sd, spread = (-1, self.total_cv) if one.is_total else (self.sd[fleet, one.ages[0]], 1.0)
        return Residual(f"catch {self.data.fleets[fleet]}", None, terms, sd, spread)

    def _index(self, one: Observation) -> Residual:
        """log Σ q w N exp(-timing Z), where w is 1 or a weight. One of SSB is at spawning."""
        surveys, year, i = self.settings.surveys, one.year, one.source - len(self.f_state)
        unit = surveys.unit[i] if one.is_sum or not surveys.has_samples[i] else Unit.NUMBERS
        if unit == Unit.SSB:
            seen = self._spawners(year, one.ages)
        else:
            weight: Floats = self.biology["stock_weight"][year] if unit else np.ones(self.ages)
            time = surveys.start[i]
            seen = {
                a: self._alive(year, a, time, time, weight[a]) for a in one.ages if weight[a] > 0
            }
        terms = [term._replace(shifts=[(self.log_q[i, age], 1.0)]) for age, term in seen.items()]
        sd, spread = self.sd[one.source, one.ages[0]], 1.0
        if typical := self.typical_cv[one.source]:
            spread = one.cv / typical if sd >= 0 else one.cv
        terms = terms or [Term(self.n(year, 0))]  # it is never fitted: `check` sees to that
        return Residual(f"survey {surveys.names[i]}", None, terms, sd, spread)

    def _stand_ins(self) -> Iterator[Residual]:
        """One for each state of the first year, which is used only if no data would see that."""
        wide = Residual(STAND_INS, None, (), -1, _STAND_IN_SD)
        yield wide._replace(own=Term(self.n(0, 0)), terms=[Term(self.n(1, 0))])
        for age in range(1, self.ages):
            younger = self._alive(0, age - 1, 0.0, 1.0)
            yield wide._replace(own=Term(self.n(0, age)), terms=[younger])
        for state in range(self.width - self.ages):
            yield wide._replace(own=Term(self.f(0, state), -_STAND_IN_LOG_F))

    @cached_property
    def in_order(self) -> tuple[System, Ints]:
        """The residuals year by year, for one-step-ahead predictions, and each observation's place.

        The first states have wide priors, since the first observations have nothing before them.
        """
        every = [Residual(STAND_INS, Term(state), (), -1, _VAGUE_SD) for state in range(self.width)]
        observed, places = list(self._observed()), list[int]()
        for year in range(len(self.years)):
            every += self._processes([year] if year else [])
            own = np.flatnonzero(self.columns[1] == year)
            places += range(len(every), len(every) + len(own))
            every += [observed[i] for i in own]
        return residuals.system(every, self.system.states, self.scales), np.array(places)
