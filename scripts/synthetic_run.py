"""A made-up stock that follows Stock Synthesis's equations, in plain loops. It is all synthetic.

It shares no code with the reader or the simulator, so tests can hold them to it. Arrays of animals
are (morph, area, age), where a morph is one sex of one settlement, and females come first.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

AGES = np.arange(13)
EDGES = np.arange(6.0, 92, 4)
MIDPOINTS = EDGES + 2
WEIGHT = 1e-5 * MIDPOINTS**3
MATURITY = expit((MIDPOINTS - 42) / 4)
LINF, K, T0, CV, MORTALITY = (75.0, 62.0), (0.22, 0.28), -0.6, 0.1, (0.2, 0.26)
"""Each pair is of females and males."""
R0, SIGMA_R = 20_000.0, 0.45
MOVING = np.where(AGES > 2, 0.1, 0.02)
"""The share that leaves the first area for the second in a season, by age."""


class Gear(NamedTuple):
    name: str
    selectivity: np.ndarray
    retention: np.ndarray
    """These two are by length."""
    share_of_f: float


GEARS = (
    Gear("trawl", expit((MIDPOINTS - 30) / 4), expit((MIDPOINTS - 30) / 2), 0.7),
    Gear("line", expit((MIDPOINTS - 48) / 5), np.ones(len(EDGES)), 0.3),
    Gear("survey", expit((MIDPOINTS - 18) / 4), np.ones(len(EDGES)), 0.0),
)
DISCARD_MORTALITY, SURVEY_MONTH, CATCHABILITY = 0.6, 10.0, 0.002


@dataclass(frozen=True)
class Settings:
    years: range = range(1995, 2025)
    sexes: int = 2
    months: tuple[float, ...] = (12.0,)
    """In each season."""
    spawning_month: float = 1.0
    settlements: tuple[int, ...] = (0,)
    """The position of the season at whose start each arrives."""
    areas: int = 1
    function: int = 3
    shape: tuple[float, float] = (0.75, 1.0)
    """The second and third parameters of the stock-recruit function."""
    eggs_per_kg: float = 1.0
    late_m_factor: float = 1.0
    """On M in the last ten years."""


class Season(NamedTuple):
    year: int
    season: int
    numbers: np.ndarray
    z: np.ndarray
    f: np.ndarray
    """By gear."""


class Stock:
    def __init__(self, settings: Settings, random: np.random.Generator) -> None:
        self.settings, years = settings, np.array(settings.years)
        self.durations = np.array(settings.months) / 12
        self.starts = self.durations.cumsum() - self.durations
        self.morphs = [(sex, own) for sex in range(settings.sexes) for own in settings.settlements]
        self.spawning_season, self.spawning_time = self.when(settings.spawning_month)
        self.lengths = cache(self._lengths)
        self.deviations = random.normal(0, SIGMA_R, len(years))
        self.f = np.interp(np.linspace(0, 1, len(years)), [0, 0.45, 0.7, 1], [0.1, 0.6, 0.4, 0.3])
        self.virgin = self.equilibrium(0.0) * R0
        self.ssb0 = self._year(self.virgin, 0.0, years[0], R0)[2].sum()
        self.seasons, self.ssb, self.recruits = list[Season](), list[np.ndarray](), list[float]()
        numbers = self.virgin
        for year, f, deviation in zip(years.tolist(), self.f, self.deviations, strict=True):
            ssb = self._year(numbers, f, year, 0.0)[2]
            self.recruits.append(self.curve(ssb.sum()) * np.exp(deviation - SIGMA_R**2 / 2))
            seasons, numbers, _ = self._year(numbers, f, year, self.recruits[-1])
            self.seasons += seasons
            self.ssb.append(ssb)

    def when(self, month: float) -> tuple[int, float]:
        """The season, and the years since it started."""
        season = int(np.searchsorted(self.starts, (month - 1) / 12 + 1e-9)) - 1
        return season, (month - 1) / 12 - self.starts[season]

    def area_of(self, gear: int) -> int:
        return min(gear % 2, self.settings.areas - 1)

    def _lengths(self, season: int, half: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean as (morph, age) and the key as (morph, age, length), at the start or middle."""
        time = self.starts[season] + half * self.durations[season] / 2
        mean = np.array(
            [
                LINF[sex] * (1 - np.exp(-K[sex] * ((AGES + time - self.starts[own]).clip(0) - T0)))
                for sex, own in self.morphs
            ]
        )
        below = ndtr((EDGES[1:] - mean[..., None]) / (CV * mean[..., None]))
        return mean, np.diff(below, prepend=0, append=1)

    def fecundity(self) -> np.ndarray:
        eggs = self.lengths(self.spawning_season, 0)[1] @ (MATURITY * WEIGHT) * (AGES > 0)
        return eggs * self.settings.eggs_per_kg * [[sex == 0] for sex, _ in self.morphs]

    def mortality(self, year: int) -> np.ndarray:
        factor = self.settings.late_m_factor if year > self.settings.years[-1] - 10 else 1.0
        return np.array([MORTALITY[sex] * factor * np.where(AGES, 1, 2) for sex, _ in self.morphs])

    def selected(
        self, gear: int, season: int, part: str, by: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """(morph, age): "sel", "retain" or "dead", in numbers or in `by`."""
        kept = GEARS[gear].retention
        share = {"sel": 1.0, "retain": kept, "dead": kept + (1 - kept) * DISCARD_MORTALITY}[part]
        return self.lengths(season, 1)[1] @ (GEARS[gear].selectivity * share * by)

    def mean_numbers(self, one: Season, gear: int) -> np.ndarray:
        """(morph, age), in the gear's area: summed over the season, or as the survey finds them."""
        numbers, z = (array[:, self.area_of(gear)] for array in (one.numbers, one.z))
        if not GEARS[gear].share_of_f:
            return numbers * np.exp(-z * self.when(SURVEY_MONTH)[1])
        return numbers * (1 - np.exp(-z * self.durations[one.season])) / z

    def catch(self, one: Season, gear: int, part: str, by: np.ndarray | float = 1.0) -> float:
        each = self.selected(gear, one.season, part, by)
        return float(one.f[gear] * (self.mean_numbers(one, gear) * each).sum())

    def seen(self, one: Season, gear: int, share: np.ndarray | float = 1.0) -> np.ndarray:
        """(morph, age, length)."""
        is_late = self.when(SURVEY_MONTH)[1] >= self.durations[one.season] / 2 - 1e-9
        key = self.lengths(one.season, int(is_late or GEARS[gear].share_of_f > 0))[1]
        return self.mean_numbers(one, gear)[..., None] * key * GEARS[gear].selectivity * share

    def _year(
        self, first: np.ndarray, f: float, year: int, recruits: float
    ) -> tuple[list[Season], np.ndarray, np.ndarray]:
        """Its seasons, the next year's numbers, and its spawning output by area."""
        numbers, seasons, areas = first * (AGES > 0), [], self.settings.areas
        for season, duration in enumerate(self.durations):
            for morph, (_, own) in enumerate(self.morphs):
                if own == season:
                    by_area = [0.7, 0.3] if areas > 1 else 1.0
                    numbers[morph, :, 0] = np.multiply(by_area, recruits / len(self.morphs))
            z = self.mortality(year)[:, None].repeat(areas, axis=1)
            by_gear = np.array([f * gear.share_of_f * (1 + season / 2) for gear in GEARS])
            for gear, own_f in enumerate(by_gear):
                z[:, self.area_of(gear)] += own_f * self.selected(gear, season, "dead")
            seasons.append(Season(year, season, numbers, z, by_gear))
            if season == self.spawning_season:
                alive = numbers * np.exp(-z * self.spawning_time)
                ssb = (alive * self.fecundity()[:, None]).sum(axis=(0, 2))
            numbers = numbers * np.exp(-z * duration)
            if season == len(self.durations) - 1:
                oldest = numbers[..., -1].copy()
                numbers = np.roll(numbers, 1, axis=-1) * (AGES > 0)
                numbers[..., -1] += oldest
            if areas > 1:
                leaving = numbers[:, 0] * MOVING
                numbers += np.stack([-leaving, leaving], axis=1)
        return seasons, numbers, ssb

    def equilibrium(self, f: float) -> np.ndarray:
        """For each recruit, as the year starts."""
        numbers = np.zeros((len(self.morphs), self.settings.areas, len(AGES)))
        for _ in range(100):
            numbers = self._year(numbers, f, self.settings.years[0], 1.0)[1]
        return numbers

    def curve(self, ssb: float) -> float:
        (h, power), depletion = self.settings.shape, ssb / self.ssb0
        if self.settings.function == 2:
            return R0 * depletion * np.exp(h * (1 - depletion))
        if self.settings.function == 7:
            z0 = np.log(self.ssb0 / R0)
            return ssb * np.exp(-z0 + z0 * h * (1 - depletion**power))
        return 4 * h * R0 * depletion / (1 - h + depletion * (5 * h - 1))

    def ssb_msy(self) -> float:
        from scipy.optimize import brentq, minimize_scalar

        def at(f: float) -> tuple[float, float]:
            seasons, _, ssb = self._year(self.equilibrium(f), f, self.settings.years[0], 1.0)
            catch = sum(self.catch(one, gear, "dead", WEIGHT) for one in seasons for gear in (0, 1))

            def surplus(recruits: float) -> float:
                return self.curve(recruits * ssb.sum()) - recruits

            recruits = brentq(surplus, 1e-6, 10 * R0) if surplus(1e-6) > 0 else -f
            return catch * recruits, ssb.sum() * recruits

        best = minimize_scalar(lambda f: -at(f)[0], bounds=(0.01, 1), options={"xatol": 1e-4})
        return at(best.x)[1]
