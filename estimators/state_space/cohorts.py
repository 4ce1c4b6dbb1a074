"""The terms that predictions are sums of. Years and ages are positions."""

from collections.abc import Iterable

import numpy as np

from estimators.state_space.layout import Layout
from estimators.state_space.rows import Slot, Term
from stocks.data import Floats


class Cohorts:
    """A table of `biology` is a known offset, unless the model has states for it."""

    def __init__(self, layout: Layout, biology: dict[str, Floats], catch_years: int) -> None:
        self.layout, self.biology, self._catch_years = layout, biology, catch_years
        self._position, self._f_state = layout.position.tolist(), layout.f_state.T.tolist()

    def n(self, year: int, age: int) -> int:
        return self._position[year][age]

    def f(self, year: int, state: int) -> int:
        return self._position[year][self.layout.ages + state]

    def process(self, name: str, year: int, age: int) -> int:
        return self._position[year][self.layout.processes[name].start + age]

    def fishing(self, year: int, age: int, timing: float = 1.0) -> list[Slot]:
        """The log F of each fleet that catches that age."""
        years, ages = self._catch_years + 1, self.layout.ages
        return [
            Slot(self.f(year, state), 1 + (fleet * years + year) * ages + age, timing)
            for fleet, state in enumerate(self._f_state[age])
            if state >= 0
        ]

    def _natural(self, year: int, age: int, timing: float) -> tuple[list[Slot], float]:
        """M, as a state or else as a number."""
        if "mortality" in self.layout.processes and timing:
            return [Slot(self.process("mortality", year, age), timing=timing)], 0.0
        return [], timing * self.biology["mortality"][year, age]

    def alive(self, year: int, age: int, of_f: float, of_m: float) -> Term:
        """log(N exp(-of_f F - of_m M))."""
        natural, known = self._natural(year, age, of_m)
        fishing = self.fishing(year, age, of_f) if of_f else []
        return Term(self.n(year, age), -known, rates=fishing + natural)

    def caught(self, year: int, age: int, fleet: int) -> Term:
        """log(N F (1 - exp(-Z)) / Z)."""
        natural, known = self._natural(year, age, 1.0)
        taker = sum(state >= 0 for state in self._f_state[age][:fleet])
        rates = self.fishing(year, age) + natural
        return Term(self.n(year, age), rates=rates, taker=taker, mortality=known)

    def weighed(self, year: int, terms: dict[int, Term], *tables: str) -> dict[int, Term]:
        """Each age's term times these tables of biology, but for any that they make 0."""
        states, found = [name for name in tables if name in self.layout.processes], {}
        for age, term in terms.items():
            known = np.prod([self.biology[n][year, age] for n in tables if n not in states])
            adds = [Slot(self.process(n, year, age), is_logit=n == "maturity") for n in states]
            if known > 0:
                found[age] = term._replace(offset=term.offset + np.log(known), adds=adds)
        return found

    def spawners(self, year: int, ages: Iterable[int]) -> dict[int, Term]:
        of_f, of_m = (self.biology[f"{rate}_before_spawning"][year] for rate in "fm")
        alive = {age: self.alive(year, age, of_f[age], of_m[age]) for age in ages}
        return self.weighed(year, alive, "stock_weight", "maturity")
