"""The values of an ASAP 3 input file, which are known by their position alone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from stocks.data import Flags, Floats, Ints, within
from stocks.errors import InputError
from stocks.files.lines import Lines
from stocks.files.records import MAX_LABELS
from stocks.files.text import read_text

CHECK_VALUE = -23456
_FORMS = ("free", "logistic", "double_logistic")
_IN_BIOMASS = 1
_FLAT = 0.99
"""The steepness from which recruits have a mean, and no curve."""
_NO_CV = 100.0
"""What ASAP puts in place of a CV of 0 or less."""


def is_asap(path: Path) -> bool:
    try:
        return str(CHECK_VALUE) in read_text(path, errors="replace")
    except InputError:  # a program's binary output, say
        return False


def log_sd(cv: Floats) -> Floats:
    return np.sqrt(np.log1p(np.where(cv > 0, cv, _NO_CV) ** 2))


class Selectivity(NamedTuple):
    """Each array is by age if the form is free, and else a midpoint and a width for each side."""

    form: str
    start: Floats
    fixed: Flags
    penalised: bool


class Index(NamedTuple):
    """Each array is by year, with NaN for what is missing."""

    name: str
    used: bool
    in_biomass: bool
    ages_in_biomass: bool
    weights: Floats
    month: float
    fleet: int | None
    """Whose selectivity it has."""
    selectivity: Selectivity
    ages: tuple[int, int]
    fits_ages: bool
    total: Floats
    cv: Floats
    at_age: Floats
    sample_size: Floats
    weight: float
    """Its lambda."""


class AsapFile:
    """The parts that are used or remarked on. A negative amount, such as -999, is missing."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._lines, self._waiting = (
            Lines(path, read_text(path), notes, titled=False),
            list[float](),
        )
        self.path, self.note = path, self._lines.note
        years, first = self._count("year"), int(self._one("the first year"))
        self.years, self.ages = np.arange(first, first + years), 1 + np.arange(self._count("age"))
        fleets, blocks, indices = (self._count("fleet") for _ in range(3))
        names = [line.strip()[2:].strip() for line in self._lines.all if line.startswith("#$")]
        if len(names) != fleets + indices or len(set(names)) < len(names):
            names = [f"fleet {i + 1}" for i in range(fleets)]
            names += [f"index {i + 1}" for i in range(indices)]
        self.fleets = tuple(names[:fleets])
        self._read_biology(fleets)
        self._read_fleets(fleets, blocks)
        self._read_indices(names[fleets:])
        self._read_controls(fleets, indices)

    def _take(self, what: str, *shape: int, signed: bool = False) -> Floats:
        values, size = list[float](), int(np.prod(shape))
        while len(values) < size:
            if not self._waiting:
                self._waiting = self._lines.numbers(what)
            values += (taken := self._waiting[: size - len(values)])
            del self._waiting[: len(taken)]
            if not signed and not np.all(np.greater_equal(taken, 0)):
                raise self._lines.error(f"{what} cannot be negative or NA")
        return np.reshape(values, shape)

    def _amounts(self, what: str, *shape: int) -> Floats:
        values = self._take(what, *shape, signed=True)
        return np.where(values >= 0, values, np.nan)

    def _settings(self, what: str, *shape: int) -> Floats:
        """They may be negative, but not missing."""
        if np.isnan(values := self._take(what, *shape, signed=True)).any():
            raise self._lines.error(f"{what} cannot be NA")
        return values

    def _one(self, what: str) -> float:
        return float(self._take(what))

    def _count(self, dim: str) -> int:
        if (count := self._one("a dimension")) not in range(1, MAX_LABELS[dim] + 1):
            raise self._lines.error(f"{count:g} must be a count from 1 to {MAX_LABELS[dim]}")
        return int(count)

    def _pointers(self, what: str, most: int, *shape: int) -> Ints:
        if not np.isin(pointers := self._take(what, *shape), range(1, most + 1)).all():
            raise self._lines.error(f"{what} must be from 1 to {most}")
        return pointers.astype(int) - 1

    def _age_ranges(self, what: str, count: int) -> list[tuple[int, int]]:
        first, last = 1 + self._pointers(what, len(self.ages), 2, count)
        if (first > last).any():
            raise self._lines.error(f"{what} must start before they end")
        return list(zip(first.tolist(), last.tolist(), strict=True))

    def _selectivities(self, forms: Ints) -> list[Selectivity]:
        ages, found = len(self.ages), []
        rows = (slice(ages), slice(ages, ages + 2), slice(ages + 2, None))
        for form in forms:
            start, phase, weight, _ = self._settings("selectivity", ages + 6, 4)[rows[form]].T
            penalised = bool((weight[phase > 0] > 0).any())
            found.append(Selectivity(_FORMS[form], start.clip(0), phase <= 0, penalised))
        return found

    def _read_biology(self, fleets: int) -> None:
        cells = (len(self.years), len(self.ages))
        self.mortality = self._take("natural mortality", *cells)
        self.spawners_in_numbers = self._one("the fecundity option") == 1
        self.spawning = self._one("the time of spawning")
        self.maturity = self._take("maturity", *cells)
        self._matrices = self._amounts("weight", self._count("fleet"), *cells)
        pointers = self._pointers("weight pointers", len(self._matrices), 2 * fleets + 4)
        weights = self._matrices[pointers]
        self.fleet_weights = weights[:-4].reshape(fleets, 2, *cells)
        """Of each fleet's landings and discards."""
        self.catch_weight, _, self.spawning_weight, self.january_weight = weights[-4:]

    def _read_fleets(self, fleets: int, blocks: int) -> None:
        years, ages = len(self.years), len(self.ages)
        self.block = self._pointers("selectivity blocks", blocks, fleets, years)
        self.selectivities = self._selectivities(self._pointers("selectivity options", 3, blocks))
        self.fleet_ages = self._age_ranges("fleets' ages", fleets)
        first, last, weighting, _ = self._take("options for reports", 4).astype(int).tolist()
        self._weights_mean_f = weighting > 1
        self.mean_f_ages = (first, last) if 1 <= first <= last <= ages else None
        self.release_mortality = self._take("release mortality", fleets)
        self.landed = self._amounts("catch", fleets, years, ages + 1)
        """Numbers at age, then their weight in all."""
        self.discarded = self._amounts("discards", fleets, years, ages + 1)
        """The same, of those that died."""
        self.released = self._amounts("release proportions", fleets, years, ages)

    def _read_indices(self, names: list[str]) -> None:
        count, cells = len(names), (len(self.years), len(self.ages) + 4)
        in_biomass, ages_in_biomass = self._take("index units", 2, count) == _IN_BIOMASS
        weights = self._matrices[self._pointers("weights", len(self._matrices), count)]
        month, link = self._settings("index months and links", 2, count)
        forms = self._pointers("selectivity options", 3, count)
        ages = self._age_ranges("index ages", count)
        fits_ages, used = self._take("index switches", 2, count) == 1
        if (used & ((link > len(self.fleets)) | (month > 13))).any():
            raise self._lines.error("an index has a month past 12, or a link to no fleet")
        selectivities, rows = self._selectivities(forms), self._amounts("indices", count, *cells)
        self.indices = [
            Index(
                name=name,
                used=used[i],
                in_biomass=in_biomass[i],
                ages_in_biomass=ages_in_biomass[i],
                weights=weights[i],
                month=month[i],
                fleet=int(link[i]) - 1 if link[i] >= 1 else None,
                selectivity=selectivities[i],
                ages=ages[i],
                fits_ages=fits_ages[i],
                total=np.where(rows[i, :, 1] > 0, rows[i, :, 1], np.nan),
                cv=rows[i, :, 2],
                at_age=rows[i, :, 3:-1],
                sample_size=rows[i, :, -1],
                weight=1.0,
            )
            for i, name in enumerate(names)
        ]

    def _read_controls(self, fleets: int, indices: int) -> None:
        years = len(self.years)
        phases = self._settings("phases", 8) > 0
        fits_f, varies_f, varies_recruits, frees_initial, fits_q, drifts_q = phases[:6]
        fits_unfished, steepness = phases[6:]
        self.estimates_steepness = bool(steepness)
        self.recruitment_cv = self._amounts("recruitment CVs", years)
        weights = self._take("lambdas", indices)
        self.indices = [i._replace(weight=w) for i, w in zip(self.indices, weights, strict=True)]
        self.catch_lambda, _ = self._take("lambdas", 2, fleets)
        cvs_and_sizes = self._amounts("CVs and sample sizes", 4, years, fleets).mT
        self.catch_cv, (self.aged, self.discards_aged) = cvs_and_sizes[0], cvs_and_sizes[2:]
        first_f, _, f_steps, _ = self._settings("penalties on F", 4, fleets)
        initial, _ = self._settings("the penalty on initial numbers", 2)
        self.recruitment_lambda = self._one("the lambda of recruitment")
        used = [index.used for index in self.indices]
        first_q = self._settings("penalties on catchability", 4, indices)[0, used]
        on_steepness, _, on_unfished, _ = self._settings("penalties on the recruits' curve", 4)
        shapes = [self.selectivities[block] for block in np.unique(self.block)]
        shapes += [one.selectivity for one in self.indices if one.used and one.fleet is None]
        fixes_a_curve = self._starting_steepness(fleets, indices) < _FLAT and not steepness
        others = {
            "the penalties on selectivity": any(shape.penalised for shape in shapes),
            "the weighting of mean F": self._weights_mean_f,
            "fixed steepness": fixes_a_curve,
            "a fixed unfished stock": not fits_unfished,
            "fixed F in the first year": not fits_f,
            "F that is the same in all years": not varies_f,
            "recruits without deviations": not varies_recruits,
            "fixed numbers in the first year": not frees_initial,
            "fixed catchability": not fits_q,
            "catchability that drifts": drifts_q,
            "the penalty on the first year's F": first_f.any(),
            "the penalty on changes in F": f_steps.any(),
            "the penalty on the first year's numbers": initial > 0,
            "the penalty on catchability": first_q.any(),
            "the penalty on steepness": on_steepness > 0 and steepness,
            "the penalty on the unfished stock": on_unfished > 0,
        }
        self.other_settings = [words for words, in_force in others.items() if in_force]
        """Those in force that no model here has."""

    def _starting_steepness(self, fleets: int, indices: int) -> float:
        """It reads to the check value. Two flags and the other starting values come first."""
        rest = self._waiting
        while CHECK_VALUE not in rest[-1:]:
            rest += self._lines.numbers(f"the check value {CHECK_VALUE}")
        return next(iter(rest[3 + len(self.ages) + fleets + indices : -1]), 1.0)

    def within(self, ages: tuple[int, int]) -> Flags:
        return within(self.ages, ages)
