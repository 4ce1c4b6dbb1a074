"""What SAM's settings mean here. One that would change the model in a way it lacks is refused."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from estimators.state_space.options import Increments, Recruitment, StatedCvs, Survey, Units
from estimators.state_space.settings import Settings, Sharing, defaults, surveys_as_read
from stocks.data import Data, Flags, Floats, Ints
from stocks.errors import Caution, InputError, spans, suggest
from stocks.files.sam import Setting
from stocks.surveys import ANY_AGE, Unit

T = TypeVar("T")

_READ = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyVarF"),
    *("keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "stockRecruitmentModelCode"),
    *("fbarRange", "keyBiomassTreat", "fixVarToWeight"),
)
_LACKING = {
    "keyQpow": ("-1", "powers of abundance in surveys"),
    "noScaledYears": ("0", "catch multipliers"),
    "keyScaledYears": ("", "catch multipliers"),
    "keyParScaledYA": ("-1", "catch multipliers"),
    "obsLikelihoodFlag": ("LN", "the additive logistic normal likelihood"),
    **dict.fromkeys(("fracMixF", "fracMixN", "fracMixObs"), ("0", "heavy tails")),
    "constRecBreaks": ("", "breaks or knots in recruitment"),
    "predVarObsLink": ("-1", "variances that follow the prediction"),
    "keyXtraSd": ("", "extra variances for single observations"),
    "stockWeightModel": ("0", "a model of stock weights"),
    "catchWeightModel": ("0", "a model of catch weights"),
    "matureModel": ("0", "a model of maturity"),
    "mortalityModel": ("0", "a model of natural mortality"),
    "logNMeanAssumption": ("0", "bias corrections in the processes"),
    "initState": ("0", "parameters for the first states"),
    "recruitmentAutocorrelation": ("0", "autocorrelated recruits"),
    "keyVarLogP": ("", "the components of a partial survey"),
}
"""The value at which each is off, as it also is if it is empty or NA, and what it would add."""
_OF_WHAT_IS_OFF = (
    *("keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    *("keyMatureMean", "keyMortalityMean", "keyMortalityObsVar", "hockeyStickCurve"),
)
"""These act only through a choice that is refused."""
_INCREMENTS: dict[int, Increments] = {0: "independent", 1: "equal", 2: "ar1"}
_RECRUITS: dict[int, Recruitment] = {0: "random_walk", 1: "ricker", 2: "beverton_holt", 3: "mean"}
_CVS: dict[int, StatedCvs] = {0: "relative", 1: "fixed"}
_UNITS: dict[int, Units | None] = {-1: None, 0: "ssb", 5: "biomass"}


@dataclass(frozen=True)
class SamConfig:
    """Its rows are the fleets by name, and then the surveys as the stock's files order them."""

    path: Path
    settings: dict[str, Setting]
    fleets: tuple[str, ...]
    surveys: tuple[str, ...]
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def of(cls, path: Path, settings: dict[str, Setting], data: Data) -> "SamConfig":
        """Raise InputError unless it suits the stock's `data`."""
        surveys = data.surveys
        as_written = tuple(surveys.names[i] for i in dict.fromkeys(surveys.survey.tolist()))
        config = cls(path, settings, data.fleets, as_written)
        config._refuse_what_is_lacking()
        config._check_against(data)
        config.apply(made := defaults(data, surveys_as_read(data, config.readings)), data)
        return replace(config, cautions=tuple(config._cautions(made, data)))

    @property
    def mean_f_ages(self) -> list[int]:
        return self._vector("fbarRange", 2).tolist() if "fbarRange" in self.settings else []

    @property
    def readings(self) -> dict[str, Survey]:
        """What each survey counts. Total biomass is at the survey's time, and SSB at spawning."""
        units = self._choices("keyBiomassTreat", _UNITS, -1)[len(self.fleets) :]
        plus = self._plus_groups[len(self.fleets) :]
        return {
            name: Survey(unit=unit, plus_group=own)
            for name, unit, own in zip(self.surveys, units, plus, strict=True)
        }

    def apply(self, settings: Settings, data: Data) -> None:
        """Lay it over the defaults. A survey or age that it does not know keeps those."""
        names, fleets = data.surveys.names, range(len(self.fleets))
        own = {
            i: len(fleets) + self.surveys.index(n) for i, n in enumerate(names) if n in self.surveys
        }
        of_fleets = dict(zip(fleets, fleets, strict=True))
        sources = of_fleets | {len(fleets) + i: row for i, row in own.items()}
        if "keyLogFsta" in self.settings:
            settings.f_states = Sharing(self._matrix("keyLogFsta", len(data.ages))[: len(fleets)])
        self._lay("keyVarF", settings.f_sd, of_fleets)
        self._lay("keyLogFpar", settings.catchability, own, settings.counted[len(fleets) :])
        self._lay("keyVarObs", settings.sd, sources)
        if "keyVarLogN" in self.settings:
            settings.process_sd = Sharing(self._vector("keyVarLogN", len(data.ages))[None])
        correlated = {i: row for i, row in sources.items() if self._is_ar[row]}
        for i in correlated:
            settings.correlation.join(i, settings.gaps[i])
        self._lay("keyCorObs", settings.correlation, correlated)
        settings.f_increments = self._choices("corFlag", _INCREMENTS, 2, len(fleets))
        (settings.recruitment,) = self._choices("stockRecruitmentModelCode", _RECRUITS, 0, 1)
        settings.plus_group = self._plus_groups[0] is not False
        for i, row in own.items():
            settings.cvs[i] = self._choices("fixVarToWeight", _CVS, 0)[row]

    def _lay(
        self, name: str, table: Sharing, rows: dict[int, int], read: Flags | None = None
    ) -> None:
        """Only the cells `read` count. A key holds for the following ages that have none."""
        if name not in self.settings or not rows:
            return
        given, first = self._by_age(name, table.keys.shape[1]), table.keys.max() + 1
        for i, row in rows.items():
            for key in np.unique(table.keys[i][table.keys[i] >= 0]):
                cells = np.flatnonzero(table.keys[i] == key)
                has_key = (given[row] >= 0) & (read is None or read[i])
                if len(known := cells[has_key[cells]]):
                    before = known[(np.searchsorted(known, cells, "right") - 1).clip(0)]
                    table.keys[i, cells] = first + given[row, before]

    def _by_age(self, name: str, ages: int) -> Ints:
        if name == "keyCorObs":
            return np.pad(self._matrix(name, ages - 1), ((0, 0), (0, 1)), constant_values=-1)
        return self._matrix(name, ages)

    def _sources(self, data: Data) -> list[int]:
        """For each row, its place among the data's fleets and surveys."""
        fleets, names = len(self.fleets), data.surveys.names
        return [*range(fleets), *(fleets + names.index(name) for name in self.surveys)]

    def _cautions(self, made: Settings, data: Data) -> Iterator[Caution]:
        """Of rows that may be in another order, and of settings that do nothing."""
        file, fleets, sources = self.path.name, len(self.fleets), (*self.fleets, *self.surveys)
        if fleets > 1:
            finding = f"takes the first rows of {file} for the fleets {', '.join(self.fleets)}."
            yield Caution(finding, "If SAM had another order, name them so that they sort in it.")
        counted = made.counted[self._sources(data)]
        for name, used, why in (
            ("keyLogFpar", counted, "no observation starts there"),
            ("keyVarObs", counted, "no observation starts there"),
            ("keyCorObs", np.c_[self._is_ar], '$obsCorStruct is not "AR" for it'),
        ):
            if name in self.settings:
                given = self._by_age(name, len(data.ages))
                unused = (given >= 0) & ~np.isin(given, np.where(used, given, -1))
                for row in np.flatnonzero(unused.any(axis=1)):
                    where = f"{sources[row]} at the ages {spans(data.ages[unused[row]])}"
                    yield Caution(f"does not use ${name} of {file} for {where}, since {why}.", "")
        if "fixed" in made.cvs and not data.surveys.typical_cvs.any():
            yield Caution(f"does not use $fixVarToWeight of {file}, since no survey has CVs.", "")

    def _refuse_what_is_lacking(self) -> None:
        for name, setting in self.settings.items():
            if name in _LACKING:
                off, what = _LACKING[name]
                if any(word != "NA" and not _same(word, off) for word in setting.words):
                    self._refuse(name, f"asks for {what}, which this model lacks")
            elif name not in (*_READ, *_OF_WHAT_IS_OFF) and setting.words:
                near = suggest(name, [*_READ, *_LACKING])
                hint = f". {near}" if near.startswith("Did") else ""
                self._refuse(name, f"is not a setting that this model has{hint}")

    def _check_against(self, data: Data) -> None:
        ages, fleets = data.ages, len(self.fleets)
        for name, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
            if name in self.settings and (given := self._vector(name, 1)[0]) != age:
                hint = ". data.plus_age can pool them" * bool(name == "maxAge" and given < age)
                self._refuse(name, f"is {given}, but the data's ages are {spans(ages)}{hint}")
        if (
            self.mean_f_ages
            and not ages[0] <= self.mean_f_ages[0] <= self.mean_f_ages[1] <= ages[-1]
        ):
            self._refuse("fbarRange", f"must be two of the ages {spans(ages)}, the younger first")
        if "keyVarLogN" in self.settings and self._vector("keyVarLogN", len(ages)).min() < 0:
            self._refuse("keyVarLogN", "must have a key of 0 or more for every age")
        usual, surveys = defaults(data, data.surveys), data.surveys
        rows = self._sources(data)
        seen = usual.counted[rows]
        seen[:fleets] = (np.nan_to_num(data.catch_at_age.numbers[0]) > 0).any(axis=(1, 2))
        is_fleet = (np.arange(len(seen)) < fleets)[:, None]
        self._require_keys("keyLogFsta", data, seen & is_fleet, is_fleet)
        self._require_keys("keyVarF", data, seen & is_fleet, is_fleet)
        self._require_keys("keyLogFpar", data, seen & ~is_fleet, ~is_fleet)
        self._require_keys("keyVarObs", data, seen, np.True_)
        if any(self._is_ar):
            gaps = usual.gaps[rows] & np.logical_or.accumulate(seen, axis=1) & np.c_[self._is_ar]
            self._require_keys("keyCorObs", data, gaps, np.True_)
        if "keyLogFsta" in self.settings:
            states = self._matrix("keyLogFsta", len(ages))[:fleets]
            order = [key for row in states.tolist() for key in dict.fromkeys(row) if key >= 0]
            if order != sorted(set(order)):
                self._refuse("keyLogFsta", "must number its states by age, with none in two fleets")
        for name, reading in self.readings.items():
            own = surveys.survey == (i := surveys.names.index(name))
            if (
                reading.unit
                and surveys.unit[i] == Unit.NUMBERS
                and usual.counted[fleets + i].sum() > 1
            ):
                self._refuse("keyBiomassTreat", f"is for indices of biomass, and {name} is by age")
            is_plus = (surveys.oldest[own] == ANY_AGE) & (surveys.youngest[own] > ages[0])
            if reading.plus_group is False and (surveys.youngest[own][is_plus] < ages[-1]).any():
                self._refuse("maxAgePlusGroup", f"is 0 for {name}, whose data end in a plus group")

    def _require_keys(
        self, name: str, data: Data, needed: Flags, allowed: Flags | np.bool_
    ) -> None:
        if name not in self.settings:
            return
        given, sources = self._by_age(name, len(data.ages)) >= 0, (*self.fleets, *self.surveys)
        for cells, words in (
            (needed & ~given, "no key for {}, which has data"),
            (given & ~allowed, "a key for {}, which can have none"),
        ):
            for row in np.flatnonzero(cells.any(axis=1))[:1]:
                where = f"at the ages {spans(data.ages[cells[row]])} (row {row + 1})"
                self._refuse(name, f"has {words.format(sources[row])} {where}")

    @property
    def _plus_groups(self) -> list[bool | None]:
        """By source. Older files have one value, which is the catch's."""
        sources = len(self.fleets) + len(self.surveys)
        if "maxAgePlusGroup" not in self.settings:
            return [None] * sources
        flags: list[bool | None] = self._choices("maxAgePlusGroup", {0: False, 1: True}, 1)
        if len(set(flags[: len(self.fleets)])) > 1:
            self._refuse("maxAgePlusGroup", "must be the same for every fleet with catches")
        alone = len(self.settings["maxAgePlusGroup"].words) == 1
        return [flags[0], *[None] * (sources - 1)] if alone else flags

    @property
    def _is_ar(self) -> list[bool]:
        sources = len(self.fleets) + len(self.surveys)
        if "obsCorStruct" not in self.settings:
            return [False] * sources
        words = self.settings["obsCorStruct"].words
        self._require_count("obsCorStruct", len(words), sources)
        for word in set(words) - {"ID", "AR"}:
            self._refuse(
                "obsCorStruct", f'has "{word[:20]}", and this model has only "ID" and "AR"'
            )
        return [word == "AR" for word in words]

    def _choices(self, name: str, known: dict[int, T], usual: int, count: int = 0) -> list[T]:
        """One for each source, or so many. A lone value holds for all."""
        count, codes = count or len(self.fleets) + len(self.surveys), [usual]
        if name in self.settings:
            codes = self._vector(name, 1 if len(self.settings[name].words) == 1 else count).tolist()
        for code in sorted(set(codes) - known.keys()):
            choices = ", ".join(map(str, known))
            self._refuse(name, f"has {code}, which this model lacks. It has {choices}")
        return [known[code] for code in codes] * (count // len(codes))

    def _vector(self, name: str, count: int) -> Ints:
        numbers = self._numbers(name)
        self._require_count(name, len(numbers), count)
        if np.isnan(numbers).any() and name != "keyBiomassTreat":
            self._refuse(name, "cannot be NA")
        return np.nan_to_num(numbers, nan=-1).astype(int)

    def _matrix(self, name: str, columns: int) -> Ints:
        """NA is -1."""
        rows, sources = self.settings[name].rows, (*self.fleets, *self.surveys)
        if len(rows) != len(sources):
            names = ", ".join(sources)
            self._refuse(name, f"has {len(rows)} rows, and needs one for each of {names}")
        for i, row in enumerate(rows):
            if len(row) != columns:
                self._refuse(name, f"has {len(row)} values in row {i + 1}, and needs {columns}")
        return np.nan_to_num(self._numbers(name), nan=-1).astype(int).reshape(-1, columns)

    def _numbers(self, name: str) -> Floats:
        words = self.settings[name].words
        for word in words:
            if word != "NA" and not (_number(word).is_integer() and -1 <= _number(word) < 1e6):
                self._refuse(name, f"has '{word[:20]}', where a whole number of -1 or more belongs")
        return np.array([_number(word) for word in words])

    def _require_count(self, name: str, found: int, count: int) -> None:
        if found != count:
            self._refuse(name, f"has {found} value{'s' * (found != 1)}, and needs {count}")

    def _refuse(self, name: str, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.settings[name].line}: ${name[:50]} {cause}")


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _same(word: str, other: str) -> bool:
    return word == other or _number(word) == _number(other)
