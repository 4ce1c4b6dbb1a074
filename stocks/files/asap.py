"""The input file of ASAP 3, whose values are known by their position alone."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stocks.data import CatchAtAge, Data, Floats, Form, Surveys, Unit
from stocks.files.lines import Lines
from stocks.files.records import MAX_LABELS, Axes

CHECK_VALUE = -23456
_SUM_OF_PRODUCTS = 0.05
"""How far numbers times weights may be from the total weight, before they are scaled to it."""
_IN_BIOMASS = 1
_FORMS = ("free", "logistic", "double_logistic")


class Selectivity(NamedTuple):
    form: str
    settings: Floats
    """For each age, then six logistic parameters: a value, a phase, a lambda and a CV."""


class AsapFile:
    """The parts that are used, as the file gives them."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._lines, self._waiting = Lines(path, notes, titled=False), list[float]()
        years, first, ages = (
            self._count("year"),
            int(self._one("the first year")),
            self._count("age"),
        )
        self.years, self.ages = np.arange(first, first + years), np.arange(1, ages + 1)
        fleets, blocks, indices = (self._count("fleet") for _ in range(3))
        self._read_biology(fleets)
        self._read_fleets(fleets, blocks)
        self._read_indices(indices)
        self._read_controls(fleets, indices)
        names = [line.strip()[2:].strip() for line in self._lines.all if line.startswith("#$")]
        if len(names) != fleets + indices or len(set(names)) < len(names):
            names = [f"fleet {i + 1}" for i in range(fleets)]
            names += [f"index {i + 1}" for i in range(indices)]
        self.fleets, self.surveys = tuple(names[:fleets]), tuple(names[fleets:])

    def note(self, remark: str) -> None:
        self._lines.note(remark)

    def _take(self, what: str, *shape: int, signed: bool = False) -> Floats:
        values, size = list[float](), int(np.prod(shape))
        while len(values) < size:
            if not self._waiting:
                self._waiting = self._lines.numbers(what)
            values += (taken := self._waiting[: size - len(values)])
            del self._waiting[: len(taken)]
            if not np.all(np.greater_equal(taken, -np.inf if signed else 0)):
                raise self._lines.error(f"{what} cannot be negative or NA")
        return np.reshape(values, shape)

    def _one(self, what: str) -> float:
        return float(self._take(what))

    def _count(self, dim: str) -> int:
        if (count := self._one("a dimension")) not in range(1, MAX_LABELS[dim] + 1):
            raise self._lines.error(f"{count:g} must be a count from 1 to {MAX_LABELS[dim]}")
        return int(count)

    def _pointers(self, what: str, most: int, *shape: int) -> np.ndarray:
        if not np.isin(pointers := self._take(what, *shape), range(1, most + 1)).all():
            raise self._lines.error(f"{what} must be from 1 to {most}")
        return pointers.astype(int) - 1

    def _selectivities(self, forms: np.ndarray) -> list[Selectivity]:
        shape = (len(self.ages) + 6, 4)
        return [
            Selectivity(_FORMS[f], self._take("selectivity", *shape, signed=True)) for f in forms
        ]

    def _read_biology(self, fleets: int) -> None:
        cells = (len(self.years), len(self.ages))
        self.mortality = self._take("natural mortality", *cells)
        self.spawners_in_numbers = self._one("the fecundity option") == 1
        self.spawning = self._one("the time of spawning")
        self.maturity = self._take("maturity", *cells)
        weights = self._take("weight", self._count("fleet"), *cells)
        self.weights = weights[self._pointers("weight pointers", len(weights), 2 * fleets + 4)]
        """Of each fleet's catch and discards, the same of all fleets, SSB, and 1 January."""
        self._matrices = weights

    def _read_fleets(self, fleets: int, blocks: int) -> None:
        years, ages = len(self.years), len(self.ages)
        self.block = self._pointers("selectivity blocks", blocks, fleets, years)
        self.selectivities = self._selectivities(self._pointers("selectivity options", 3, blocks))
        self._take("fleets' ages", 2, fleets)
        self._take("options for reports", 4)
        self.release_mortality = self._take("release mortality", fleets)
        self.landed = self._take("catch", fleets, years, ages + 1)
        """Numbers at age, then their weight in all."""
        self.discarded = self._take("discards", fleets, years, ages + 1)
        self._take("release proportions", fleets, years, ages, signed=True)

    def _read_indices(self, count: int) -> None:
        self.units, self.age_units = self._take("index units", 2, count)
        self.index_weights = self._matrices[self._pointers("weights", len(self._matrices), count)]
        self.month, _ = self._take("index options", 2, count, signed=True)
        forms = self._pointers("selectivity options", 3, count)
        self.index_ages = self._pointers("index ages", len(self.ages), 2, count).T + 1
        self.index_aged, self.used = self._take("index switches", 2, count) == 1
        self.index_selectivities = self._selectivities(forms)
        self.indices = self._take(
            "indices", count, len(self.years), len(self.ages) + 4, signed=True
        )
        """Year, index, CV, amounts at age, and effective sample size."""

    def _read_controls(self, fleets: int, indices: int) -> None:
        years = len(self.years)
        self.estimates_steepness = self._take("phases", 8, signed=True)[-1] > 0
        self.recruitment_cv = self._take("recruitment CVs", years)
        self._take("lambdas", indices + 2 * fleets)
        self.catch_cv, _, self.aged, self.discards_aged = self._take(
            "CVs and sample sizes", 4, years, fleets
        ).mT
        self._take("penalties on F and initial numbers", 4 * fleets + 2)
        self.recruitment_lambda = self._one("the lambda of recruitment")
        while not self._waiting or self._waiting[-1] != CHECK_VALUE:
            self._waiting = self._lines.numbers(f"the check value {CHECK_VALUE}")


def read_asap(path: Path, notes: list[str]) -> tuple[Data, dict[str, Any]]:
    """The data, and the options that set the catch-at-age model up most like this file."""
    file = AsapFile(path, notes)
    numbers, aged = zip(*(_fleet(file, i) for i in range(len(file.fleets))), strict=True)
    spawning = np.full(file.maturity.shape, file.spawning)
    data = Data(
        years=file.years,
        ages=file.ages,
        fleets=file.fleets,
        areas=(Axes.WHOLE,),
        catch_at_age=CatchAtAge(np.array(numbers)[None, :, None], np.array(aged)[None, :, None]),
        surveys=_surveys(file),
        biology={
            "mortality": file.mortality,
            "maturity": file.maturity,
            "stock_weight": file.weights[-2] ** (not file.spawners_in_numbers),
            "catch_weight": file.weights[-4],
            "f_before_spawning": spawning,
            "m_before_spawning": spawning,
        },
    )
    file.note("starting values, projections, MCMC and all lambdas but recruitment's are ignored")
    return data, _options(file)


def _fleet(file: AsapFile, i: int) -> tuple[Floats, Floats]:
    """Landings and dead discards at age, and the effective numbers aged."""
    name, dead = file.fleets[i], file.discarded[i] * file.release_mortality[i]
    file.note(f"{name} landed a weight of {file.landed[i, -1, -1]:,g} in {file.years[-1]}")
    if dead.any():
        file.note(f"{name}: dead discards are added to its catch")
    total = np.zeros(file.maturity.shape)
    aged = file.aged[i] * file.landed[i, :, :-1].any(axis=1)
    aged += file.discards_aged[i] * dead[:, :-1].any(axis=1)
    for table, weights in zip((file.landed[i], dead), file.weights[2 * i :], strict=False):
        numbers, weight = table[:, :-1].copy(), table[:, -1]
        if (unaged := ~numbers.any(axis=1) & (weight > 0)).any():
            file.note(f"{name}: {unaged.sum()} weights without ages are given its mean ages")
            numbers[unaged] = (file.landed[i] + dead)[:, :-1].mean(axis=0)
        ratio = weight / np.maximum((numbers * weights).sum(axis=1), 1e-300)
        if (off := numbers.any(axis=1) & (np.abs(ratio - 1) > _SUM_OF_PRODUCTS)).any():
            file.note(f"{name}: numbers are scaled to the total weight in {off.sum()} years")
        total += numbers * np.where(off, ratio, 1.0)[:, None]
    return total, aged


def _log_sd(cv: Floats) -> Floats:
    return np.sqrt(np.log1p(cv**2))


def _surveys(file: AsapFile) -> Surveys:
    used, rows = np.flatnonzero(file.used), list[Any]()
    for i in np.flatnonzero(~file.used):
        file.note(f"{file.surveys[i]} is switched off, so ignored")
    for position, i in enumerate(used):
        first, last = file.index_ages[i]
        if (file.indices[i, :, 1] <= 0).any():
            file.note(f"{file.surveys[i]}: as in ASAP, an index of 0 or less is missing")
        for y, (_, index, cv, *at_age, size) in enumerate(file.indices[i]):
            if index > 0:
                rows.append((position, y, first, last, Form.LOGNORMAL, index, _log_sd(cv)))
            weights = file.index_weights[i, y] if file.age_units[i] == _IN_BIOMASS else 1.0
            numbers = (np.maximum(at_age, 0) / np.maximum(weights, 1e-9))[first - 1 : last]
            if file.index_aged[i] and size > 0 and numbers.any():
                counts = enumerate(size * numbers / numbers.sum(), first)
                rows += [(position, y, age, age, Form.AGED, count, 0) for age, count in counts]
    table = np.array(rows, float).reshape(-1, 7)
    survey, year, youngest, oldest, form = table[:, :5].T.astype(int)
    month = file.month[used]
    return Surveys(
        names=tuple(file.surveys[i] for i in used),
        absolute=np.zeros(len(used), bool),
        survey=survey,
        area=0 * survey,
        year=file.years[year],
        cv=table[:, 6],
        estimate=table[None, :, 5],
        prior_error=np.zeros((1, len(used))),
        form=form,
        youngest=youngest,
        oldest=oldest,
        unit=np.where(file.units[used] == _IN_BIOMASS, Unit.BIOMASS, Unit.NUMBERS),
        start=np.where(month > 0, (month - 1) / 12, 0.0),
        end=np.where(month > 0, (month - 1) / 12, 1.0),
    )


def _options(file: AsapFile) -> dict[str, Any]:
    fleets = {}
    for i, name in enumerate(file.fleets):
        starts = np.flatnonzero(np.diff(file.block[i], prepend=-1))
        pattern, *later = (_shape(file, file.selectivities[b]) for b in file.block[i, starts])
        if later:
            years = file.years[starts[1:]].tolist()
            pattern["blocks"] = [{"year": y} | shape for y, shape in zip(years, later, strict=True)]
        cv = round(float(np.median(_log_sd(file.catch_cv[i]))), 3)
        fleets[name] = {"selectivity": pattern, "catch_cv": cv}
    weight, sd = file.recruitment_lambda, float(np.median(_log_sd(file.recruitment_cv)))
    return {
        "recruitment": "beverton_holt" if file.estimates_steepness and weight else "mean",
        "recruitment_sd": round(sd / weight**0.5, 3) if weight else 0.0,
        "catch_total": "weight",
        "fleets": fleets,
        "surveys": {
            file.surveys[i]: {"selectivity": _shape(file, file.index_selectivities[i])}
            for i in np.flatnonzero(file.used & file.index_aged)
        },
    }


def _shape(file: AsapFile, selectivity: Selectivity) -> dict[str, Any]:
    """A curve's parameters are all estimated, and so are all ages but one if none is fixed."""
    ages = file.ages
    values, phases = selectivity.settings[: len(ages), :2].T
    fixed = (phases <= 0) & (selectivity.form == "free")
    if not values[fixed].any():
        groups = np.delete(ages, len(ages) // 2).tolist()
        return {
            "form": selectivity.form,
            "groups": groups,
            "values": [1.0] * len(ages),
            "most": 1e3,
        }
    given = np.where(fixed, values, 1.0).tolist()
    return {"form": "free", "groups": ages[~fixed].tolist(), "values": given, "most": 1.0}
