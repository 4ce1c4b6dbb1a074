"""A fish stock's biology and selectivity, and the catch and SSB that follow from them."""

from typing import Any, NamedTuple

import numpy as np

from stocks.arrays import ratio
from stocks.choices import Equation
from stocks.data import Flags, Floats, within
from stocks.population import Population
from stocks.recruit_curves import recruit_lag

Ages = tuple[int, int] | None
"""Those over which F is averaged; None for the highest F at any age."""
_NEARLY_CLOSED = 0.25
"""Below this share of the highest F in some years, a year's selectivity may be a bycatch's."""


def mean_f(f: Floats, labels: np.ndarray, ages: Ages) -> Floats:
    """From F with the ages last."""
    if ages is None:
        return f.max(axis=-1)
    return np.ascontiguousarray(f[..., within(labels, ages)]).mean(axis=-1)


def is_fished(population: Population) -> bool:
    """Whether it has numbers and rates of death by age."""
    return all(name in population for name in ("numbers", "fishing_mortality", "mortality"))


class PerRecruitInputs(NamedTuple):
    """Arrays are (replicate, year or point, age). Weights and maturity may be NaN."""

    mortality: Floats
    maturity: Floats
    stock_weight: Floats
    f_before: Floats
    m_before: Floats
    catch_weight: Floats
    selectivity: Floats
    """F at age over mean F. It is NaN in a year with little or no fishing."""
    landed_share: Floats | float = 1.0
    landings_weight: Floats | None = None
    """If it is not that of the catch."""
    equation: Equation = Equation.BARANOV
    plus_group: bool = True
    first_age_breeds: bool = True
    """Recruits that are born in the year itself are no parents of their own cohort."""
    survival_factor: Floats | float = 1.0
    """On each age's survivors at equilibrium: the mean effect of any process error."""
    catch_factor: Floats | float = 1.0
    """On each age's catch, where seasons, sexes or areas make it other than the equation gives."""

    @classmethod
    def of(cls, population: Population, years: tuple[int, int], ages: Ages) -> "PerRecruitInputs":
        """In each of `years`. If none was fished, each has the last selectivity before them."""
        chosen = within(population.years, years)

        def read(name: str) -> Floats:
            if name not in population:
                return np.full((population.replicates, chosen.sum(), len(population.ages)), np.nan)
            return population.values(name, "year", "age").compress(chosen, axis=1)

        pooled = cls(
            mortality=read("mortality"),
            maturity=read("maturity"),
            stock_weight=read("stock_weight"),
            f_before=read("f_before_spawning"),
            m_before=read("m_before_spawning"),
            catch_weight=read("catch_weight" if "catch_weight" in population else "stock_weight"),
            selectivity=_selectivity(population, chosen, ages),
            landed_share=read("landed_share") if "landed_share" in population else 1.0,
            landings_weight=read("landings_weight") if "landings_weight" in population else None,
            equation=population.choices.equation,
            plus_group=population.choices.plus_group is not False,
            first_age_breeds=recruit_lag(population) > 0,
        )
        if "catch" not in population or population.dims("catch") == ("fleet", "year", "age"):
            return pooled
        f = mean_f(read("fishing_mortality"), population.ages, ages)
        expected = read("numbers") * pooled.share_caught(f)
        return pooled._replace(
            catch_factor=np.where(expected > 0, ratio(read("catch"), expected), 1)
        )

    def averaged(self) -> "PerRecruitInputs":
        """Over the years, which leaves that axis with one place."""

        def mean(values: Floats) -> Floats:
            known = np.isfinite(values)
            with np.errstate(invalid="ignore"):
                summed = np.cumsum(np.where(known, values, 0.0), axis=1)[:, -1:]
                return summed / known.sum(axis=1, keepdims=True)

        means: dict[str, Any] = {name: mean(values) for name, values in self.arrays().items()}
        return self._replace(**means)

    def arrays(self) -> dict[str, Floats]:
        return {name: one for name, one in self._asdict().items() if isinstance(one, np.ndarray)}

    def rates(self, f: Floats) -> Floats:
        """At age, from a mean `f` that is (replicate, point)."""
        return f[..., None] * self.selectivity

    def share_caught(self, f: Floats) -> Floats:
        rates, m = self.rates(f), self.mortality
        if self.equation is Equation.BARANOV:
            return self.catch_factor * -np.expm1(-rates - m) * rates / (rates + m)
        return self.catch_factor * -np.expm1(-rates) * np.exp(-m * self.equation.before_catch)

    def surviving(self, f: Floats) -> Floats:
        return np.exp(-self.rates(f) - self.mortality)

    def ssb(self, numbers: Floats, f: Floats) -> Floats:
        deaths = self.f_before * self.rates(f) + self.m_before * self.mortality
        return (numbers * np.exp(-deaths) * self.maturity * self.stock_weight).sum(axis=-1)

    def parents(self, numbers: Floats, f: Floats) -> Floats:
        """The SSB that recruits follow."""
        breeds = (np.arange(numbers.shape[-1]) > 0) | self.first_age_breeds
        return self.ssb(numbers * breeds, f)

    def catch(
        self, numbers: Floats, f: Floats, *, by_weight: bool = True, landed: bool = False
    ) -> Floats:
        caught, weight = numbers * self.share_caught(f), self.catch_weight
        if landed:
            caught = caught * self.landed_share
            weight = weight if self.landings_weight is None else self.landings_weight
        return (caught * weight if by_weight else caught).sum(axis=-1)

    def per_recruit(self, f: Floats) -> Floats:
        """Numbers at age at equilibrium, for each animal of the first."""
        surviving = self.surviving(f) * self.survival_factor
        alive = np.ones_like(surviving)
        alive[..., 1:] = np.cumprod(surviving[..., :-1], axis=-1)
        alive[..., -1] /= 1 - surviving[..., -1] * self.plus_group
        return alive


def _selectivity(population: Population, chosen: Flags, ages: Ages) -> Floats:
    f = population.values("fishing_mortality", "year", "age")
    level = mean_f(f, population.ages, ages)
    fished = (level > 0) & np.isfinite(f).all(axis=-1)
    highest = np.where(fished & chosen, level, 0.0).max(axis=1, keepdims=True)
    fished &= level >= _NEARLY_CLOSED * highest
    with np.errstate(all="ignore"):
        pattern = np.where(fished[..., None], f / level[..., None], np.nan)
    positions = np.arange(len(chosen))
    latest = (fished * positions * (positions <= positions[chosen][-1])).argmax(axis=1)
    stand_in = pattern[np.arange(len(pattern)), latest][:, None]
    is_closed = (level[:, chosen] == 0).all(axis=1)[:, None, None]
    return np.ascontiguousarray(np.where(is_closed, stand_in, pattern[:, chosen]))
