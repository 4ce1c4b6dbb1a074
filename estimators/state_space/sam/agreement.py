"""Whether a configuration suits some data, and which of its keys do nothing for them."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from estimators.state_space.options import Survey
from estimators.state_space.sam.file import File
from estimators.state_space.sam.lacking import unknown
from estimators.state_space.settings import Settings, defaults
from stocks.data import Data, Flags
from stocks.errors import Caution, MinorCaution, some, spans
from stocks.surveys import ANY_AGE, Unit


def check_against(
    file: File, data: Data, readings: Mapping[str, Survey], is_ar: list[bool]
) -> None:
    """Raises InputError."""
    ages, fleets = data.ages, len(data.fleets)
    for name, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
        if name in file and (given := file.vector(name, 1)[0]) != age:
            hint = ". data.plus_age can pool them" * bool(name == "maxAge" and given < age)
            file.refuse(name, f"is {given}, but the data's ages are {spans(ages)}{hint}")
    first, last = file.vector("fbarRange", 2) if "fbarRange" in file else ages[[0, -1]]
    if not ages[0] <= first <= last <= ages[-1]:
        file.refuse("fbarRange", f"must be two of the ages {spans(ages)}, the younger first")
    if "keyVarLogN" in file and file.vector("keyVarLogN", len(ages)).min() < 0:
        file.refuse("keyVarLogN", "must have a key of 0 or more for every age")
    usual, surveys, rows = defaults(data, data.surveys), data.surveys, _sources(file, data)
    seen = usual.counted[rows]
    seen[:fleets] = (np.nan_to_num(data.catch_at_age.numbers[0]) > 0).any(axis=(1, 2))
    is_fleet = (np.arange(len(seen)) < fleets)[:, None]
    is_relative = ~np.pad(surveys.absolute, (fleets, 0), constant_values=True)[rows, None]
    _require_keys(file, "keyLogFsta", data, seen & is_fleet, is_fleet)
    _require_keys(file, "keyVarF", data, seen & is_fleet, is_fleet)
    _require_keys(file, "keyLogFpar", data, seen & is_relative, ~is_fleet)
    _require_keys(file, "keyVarObs", data, seen, np.True_)
    if any(is_ar):
        gaps = usual.gaps[rows] & np.logical_or.accumulate(seen, axis=1) & np.c_[is_ar]
        _require_keys(file, "keyCorObs", data, gaps, np.True_)
    states = file.by_age("keyLogFsta", len(ages))[:fleets]
    order = [key for row in states.tolist() for key in dict.fromkeys(row) if key >= 0]
    if order != sorted(set(order)):
        file.refuse("keyLogFsta", "must number its states by age, with none in two fleets")
    for name, reading in readings.items():
        own = surveys.survey == (i := surveys.names.index(name))
        if reading.unit and surveys.unit[i] == Unit.NUMBERS and usual.counted[fleets + i].sum() > 1:
            file.refuse("keyBiomassTreat", f"is for indices of biomass, and {name} is by age")
        is_plus = (surveys.oldest[own] == ANY_AGE) & (surveys.youngest[own] > ages[0])
        if reading.plus_group is False and (surveys.youngest[own][is_plus] < ages[-1]).any():
            file.refuse("maxAgePlusGroup", f"is 0 for {name}, whose data end in a plus group")


def _require_keys(
    file: File, name: str, data: Data, needed: Flags, allowed: Flags | np.bool_
) -> None:
    if name not in file:
        return
    given = file.by_age(name, len(data.ages)) >= 0
    for cells, words in (
        (needed & ~given, "no key for {}, which has data"),
        (given & ~allowed, "a key for {}, which can have none"),
    ):
        for row in np.flatnonzero(cells.any(axis=1))[:1]:
            where = f"at the ages {spans(data.ages[cells[row]])} (row {file.numbers[row]})"
            file.refuse(name, f"has {words.format(file.sources[row])} {where}")


def _sources(file: File, data: Data) -> list[int]:
    """For each row, its place among the data's fleets and surveys."""
    fleets, names = len(data.fleets), data.surveys.names
    return [*range(fleets), *(fleets + names.index(name) for name in file.sources[fleets:])]


def _are_numbered(fleets: tuple[str, ...]) -> bool:
    """From 1, as SAM's own fleets and files are."""
    return all(re.search(rf"(^|\D)0*{i}$|^0*{i}\D", name) for i, name in enumerate(fleets, 1))


def cautions(file: File, made: Settings, data: Data, is_ar: list[bool]) -> Iterator[Caution]:
    """Of rows that may be in another order, of weights, and of settings that do nothing."""
    name, fleets, rows = file.path.name, len(data.fleets), _sources(file, data)
    if fleets > 1 and not _are_numbered(data.fleets):
        finding = f"takes the first rows of {name} for the fleets {', '.join(data.fleets)}."
        yield Caution(finding, "If SAM had another order, name them so that they sort in it.")
    counted, no_observation = made.counted[rows], "no observation starts there"
    has_power = np.pad(made.power.keys >= 0, ((fleets, 0), (0, 0)))[rows]
    for setting, used, why in (
        ("keyLogFpar", counted, no_observation),
        ("keyVarObs", counted, no_observation),
        ("keyCorObs", np.c_[is_ar], '$obsCorStruct is not "AR" for it'),
        ("keyQpow", has_power, "SAM gives it no power"),
        ("predVarObsLink", made.variance_power.keys[rows] >= 0, "it has no observation by age"),
    ):
        given = file.by_age(setting, len(data.ages))
        unused = (given >= 0) & ~np.isin(given, np.where(used, given, -1))
        for row in np.flatnonzero(unused.any(axis=1)):
            where = f"{file.sources[row]} at the ages {spans(data.ages[unused[row]])}"
            yield Caution(f"does not use ${setting} of {name} for {where}, since {why}.", "")
    if file.words("keyXtraSd"):
        keys = file.matrix("keyXtraSd", 4)
        if idle := np.setdiff1d(
            keys[np.isin(keys[:, 0], file.numbers), 3], made.extra_sd.keys
        ).tolist():
            finding = f"does not use the keys {spans(idle)} of $keyXtraSd in {name}."
            yield Caution(finding, "They are for no observation by age, or for one with a weight.")
    if names := unknown(file):
        finding = f"does not know {some((f'${one[:50]}' for one in names), 20, ', ')} of {name}."
        yield MinorCaution(finding, "Their values are those of settings that are switched off.")
    if "variance" in made.weighting and not (data.has_weights or data.surveys.typical_cvs.any()):
        yield Caution(
            f"does not use $fixVarToWeight of {name}, since the data have no weights or CVs.",
            "The group's script has them. `rorqual import` takes them from the saved fit.",
        )
