"""The truth of the IWC's trials: whales that recruit to the fishery once, as they mature."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from operating_models.conditioning import equilibrium
from operating_models.conditioning.base import FEMALE
from operating_models.conditioning.unfished import Unfished
from operating_models.design.plan import Design
from operating_models.dynamics.history import all_years, yearly
from operating_models.dynamics.processes import BirthForm, Births, Equation, Fishing, State
from operating_models.options.baleen import BaleenOptions
from operating_models.options.sampling import Sampling
from operating_models.streams import Streams
from stocks.arrays import dense, total
from stocks.data import Floats
from stocks.errors import OptionError
from stocks.population import Population, Series
from stocks.search import lowest

_CAPACITIES: dict[tuple[str, str], float] = {}
"""By options and data."""
_STEP = 1e-6
_CELLS = ("year", "age")


class Baleen(Unfished):
    """The ogive is 1 from the age before the plus group. At most 95% of the recruited are taken."""

    form, equation = BirthForm.PELLA_TOMLINSON_BY_PARENTS, Equation.PULSE
    most, easing, limits_effort = 0.95, 0.01, True
    options: BaleenOptions

    def __init__(self, design: Design, fitted: Population, streams: Streams) -> None:
        super().__init__(design, fitted, streams)
        maturity = dense(self.population.values("maturity"))
        maturity[..., -2:] = 1
        self.population = self.population.with_series({"maturity": Series(_CELLS, maturity)})
        each = np.ones(self.replicates)
        found = dict(zip(("resilience", "compensation"), self._density_dependence(), strict=True))
        found |= {"msyr": self.options.msyr, "msyl": self.options.msyl}
        if "capacity" not in self.population:
            found["capacity"] = _capacity(design, fitted)
        self.population = self.population.with_series(
            {name: Series((), value * each) for name, value in found.items()}
        )

    def _density_dependence(self) -> tuple[float, float]:
        """A and z, for a harvest h in proportion to maturity.

        At equilibrium the rise in births, B(h), is A (1 - d^z) at the depletion d. The yield h d
        is highest where h B' / B is z d^z / (1 - d^z).
        """
        (mortality, maturity), level = (one[0, 0] for one in self.first_biology), self.options.msyl
        rates = self.options.msyr * np.array([0, 1 - _STEP, 1, 1 + _STEP])
        deaths = mortality - np.log1p(-rates[:, None] * maturity)
        needed = equilibrium.birth_rate(deaths, maturity)
        below, rise, above = needed[1:] / needed[0] - 1
        elasticity = (above - below) / (2 * _STEP * rise)
        grid = np.geomspace(0.01, 100, 41)[None]
        (z,) = lowest(lambda z: np.abs(z / (level**-z - 1) - elasticity), grid)
        if z < 0.011:
            raise OptionError("msyl", "is too low for this msyr and mortality")
        return rise / (1 - level**z), z

    @cached_property
    def _mature_share(self) -> Floats:
        """Of all but calves in the unfished stock, as (replicate, stock)."""
        mortality, maturity = self.first_biology
        alive = equilibrium.per_recruit(mortality)
        return total(alive * maturity) / total(alive[..., 1:])

    def births(self) -> Births:
        births = super().births()
        females = all_years(births.capacity) * FEMALE * self._mature_share[:, None]
        return births._replace(capacity=yearly(females))

    def fishing(self) -> Fishing:
        ogive = self.series("maturity", "year", "age")[:, :, None, None, None]
        cells = (self.fleets, self.areas, self.sexes, len(self.ages))
        return super().fishing()._replace(at_age=self.each(ogive, *cells))

    def first_state(self) -> State:
        return super().first_state()._replace(unfished=dense(self.first_numbers()))

    def past_catches(self) -> None:
        return None

    def fitted_birth_sd(self) -> Floats:
        return np.zeros(self.replicates)

    def productivity(self) -> dict[str, Floats]:
        return {"birth_rate": equilibrium.birth_rate(*self.first_biology)}

    def depletion(self) -> Floats:
        """By replicate, after its last year."""
        left = self.run().state.numbers[:, 0] * self.series("maturity", "year", "age")[:, -1:]
        return total(left, 1, 2) / (
            self.series("capacity", "year")[:, 0] * self._mature_share[:, 0]
        )


def _capacity(design: Design, blank: Population) -> float:
    """That from which the data's catches leave the depletion, with no chance in births."""
    changes = {"future": None, "redraw": (), "history": None}
    options = design.options.model_copy(update=changes | {"sampling": Sampling(), "surveys": {}})
    key, real = (options.model_dump_json(), design.real.digest()), design.real
    if key in _CAPACITIES:
        return _CAPACITIES[key]
    assert isinstance(options, BaleenOptions)
    wanted = options.depletion or np.nan
    past = Design(options, replace(real, surveys=type(real.surveys)()), design.basis)

    def gap(log_capacity: Floats) -> Floats:
        count = log_capacity.size
        tried = blank.repeat(count).with_series({"capacity": Series((), np.exp(log_capacity[0]))})
        truth = Baleen(past, tried, Streams(0, np.arange(count)))
        return np.abs(truth.depletion() - wanted)[None]

    caught = np.nansum(past.caught) + 1e-300
    found = lowest(gap, np.log(caught * np.geomspace(1e-2, 1e5, 141))[None])
    if not gap(found[None]) < 1e-4:
        raise OptionError("depletion", "is not what the data's catches leave of any stock")
    return _CAPACITIES.setdefault(key, float(np.exp(found[0])))
