"""What SAM's settings mean here."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimators.state_space.observations import listed
from estimators.state_space.options import StatedCvs, Survey, Weighting
from estimators.state_space.sam import lacking
from estimators.state_space.sam.agreement import cautions, check_against
from estimators.state_space.sam.file import File
from estimators.state_space.settings import Process, Settings, Sharing, defaults, surveys_as_read
from stocks.data import Data, Flags, Ints
from stocks.errors import Caution
from stocks.files.sam import Setting
from stocks.surveys import Unit

_CVS: dict[int, StatedCvs] = {0: "relative", 1: "fixed"}
_WEIGHTS: dict[int, Weighting] = {0: "precision", 1: "variance"}
TAGS = "the tags"


@dataclass(frozen=True)
class SamConfig:
    """Its rows are the fleets by name, the surveys in the order of their files, and any tags."""

    file: File
    """Without the rows of tags, or of the surveys that are left out."""
    fleets: int
    components: dict[str, int]
    """The surveys that are, each with the key of its SD."""
    component_delay: int
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def of(
        cls, path: Path, settings: dict[str, Setting], data: Data, left_out: Collection[str]
    ) -> "SamConfig":
        """Raise InputError unless it suits the stock's `data`. `TAGS` may be `left_out` too."""
        whole, surveys, fleets = File(path, settings), data.surveys, len(data.fleets)
        fitted = {surveys.names[i] for i in surveys.survey.tolist()} - {*left_out}
        listed = _listed(whole, data, fitted, wants_tags=TAGS not in left_out)
        kept = [*range(fleets), *(fleets + i for i, name in enumerate(listed) if name in fitted)]
        file = whole.of((*data.fleets, *listed), kept)
        lacking.refuse_what_is_lacking(file)
        components = {n: k for n, k in _components(file, listed, data).items() if n in fitted}
        of_components = np.isin(np.take(surveys.names, surveys.survey), [*components])
        last = surveys.year.max(initial=data.years[-1])
        delay = int(last - surveys.year[of_components].max()) if components else 0
        config = cls(file, fleets, components if len(components) > 1 else {}, delay)
        check_against(file, data, config.readings, config.is_ar)
        config.apply(made := defaults(data, surveys_as_read(data, config.readings)), data)
        return replace(config, cautions=tuple(cautions(file, made, data, config.is_ar)))

    @property
    def mean_f_ages(self) -> list[int]:
        return self.file.vector("fbarRange", 2).tolist() if "fbarRange" in self.file else []

    @property
    def readings(self) -> dict[str, Survey]:
        """What each survey counts."""
        units = self.file.choices("keyBiomassTreat", lacking.UNITS, -1)
        each = zip(self.file.sources, units, self._plus_groups, strict=True)
        return {
            name: Survey(unit=unit, plus_group=own) for name, unit, own in list(each)[self.fleets :]
        }

    @property
    def is_ar(self) -> list[bool]:
        words = self.file.words("obsCorStruct") or ("ID",)
        return [word == "AR" for word in words] * (len(self.file.sources) // len(words))

    @property
    def processes(self) -> list[str]:
        return [name for name, code in self._switches if code]

    @property
    def _switches(self) -> list[tuple[str, int]]:
        codes = {0: 0, 1: 1, 2: 2}
        return [
            (n, self.file.choices(own[0], codes, 0, 1)[0]) for n, own in lacking.PROCESSES.items()
        ]

    def rows(self, data: Data) -> dict[int, int]:
        """The row of each of the data's fleets and surveys that has one."""
        surveys = self.file.sources[self.fleets :]
        own = {i: surveys.index(n) for i, n in enumerate(data.surveys.names) if n in surveys}
        return {i: i for i in range(self.fleets)} | {
            self.fleets + i: self.fleets + row for i, row in own.items()
        }

    def apply(self, settings: Settings, data: Data) -> None:
        """Lay it over the defaults. A survey or age that it does not know keeps those."""
        file, fleets, ages, sources = self.file, self.fleets, len(data.ages), self.rows(data)
        of_fleets = {i: row for i, row in sources.items() if i < fleets}
        of_surveys = {i - fleets: row for i, row in sources.items() if i >= fleets}
        if "keyLogFsta" in file:
            settings.f_states = Sharing(file.matrix("keyLogFsta", ages)[:fleets])
        self._lay("keyVarF", settings.f_sd, of_fleets)
        self._lay("keyLogFpar", settings.catchability, of_surveys, settings.counted[fleets:])
        self._lay("keyVarObs", settings.sd, sources)
        if "keyVarLogN" in file:
            settings.process_sd = Sharing(file.vector("keyVarLogN", ages)[None])
        correlated = {i: row for i, row in sources.items() if self.is_ar[row]}
        for i in correlated:
            settings.correlation.join(i, settings.gaps[i])
        self._lay("keyCorObs", settings.correlation, correlated)
        settings.f_increments = file.choices("corFlag", lacking.INCREMENTS, 2, fleets)
        (settings.recruitment,) = file.choices("stockRecruitmentModelCode", lacking.RECRUITS, 0, 1)
        settings.plus_group, settings.zeros = self._plus_groups[0] is not False, "missing"
        for i, row in sources.items():
            settings.weighting[i] = file.choices("fixVarToWeight", _WEIGHTS, 0)[row]
        for i, row in of_surveys.items():
            settings.cvs[i] = file.choices("fixVarToWeight", _CVS, 0)[row]
        self._lay_powers(settings, of_surveys)
        self._lay_variances(settings, data, sources)
        settings.processes = dict(self._processes(ages))
        names = [name for name in self.components if name in data.surveys.names]
        if len(names) > 1:
            settings.components = [data.surveys.names.index(name) for name in names]
            settings.component_sd = [self.components[name] for name in names[1:]]
            settings.component_delay = self.component_delay

    def _lay(
        self, name: str, table: Sharing, rows: dict[int, int], read: Flags | None = None
    ) -> None:
        """Only the cells `read` count. A key holds for the following ages that have none."""
        if name not in self.file or not rows:
            return
        given, first = self.file.by_age(name, table.keys.shape[1]), table.keys.max() + 1
        for i, row in rows.items():
            for key in np.unique(table.keys[i][table.keys[i] >= 0]):
                cells = np.flatnonzero(table.keys[i] == key)
                has_key = (given[row] >= 0) & (read is None or read[i])
                if len(known := cells[has_key[cells]]):
                    before = known[(np.searchsorted(known, cells, "right") - 1).clip(0)]
                    table.keys[i, cells] = first + given[row, before]

    def _lay_powers(self, settings: Settings, rows: dict[int, int]) -> None:
        """An observation has the power of its first age. SAM gives none to a total of all ages."""
        given = self.file.by_age("keyQpow", settings.counted.shape[1])
        codes = self.file.choices("keyBiomassTreat", lacking.UNITS, -1)
        for i, row in rows.items():
            counted = settings.counted[self.fleets + i]
            first = np.maximum.accumulate(counted * np.arange(len(counted)))
            if codes[row] not in ("biomass", "numbers"):
                settings.power.keys[i] = np.where(counted[first], given[row, first], -1)

    def _lay_variances(self, settings: Settings, data: Data, rows: dict[int, int]) -> None:
        """SAM gives neither a variance power nor an extra SD to an index that is not by age.

        It gives no extra SD to an observation that has a weight.
        """
        file, years = self.file, np.append(data.years, data.years[-1] + 1)
        weighted = np.zeros(settings.extra_sd.keys.shape, bool)
        for one in listed(data, settings) if file.words("keyXtraSd") else ():
            weighted[one.source, one.year, one.ages[0]] |= one.weight > 0
        links = file.by_age("predVarObsLink", len(data.ages))
        extra = file.matrix("keyXtraSd", 4) if file.words("keyXtraSd") else np.zeros((0, 4), int)
        codes = file.choices("keyBiomassTreat", lacking.UNITS, -1)
        for i, row in rows.items():
            if i < self.fleets or not (codes[row] or settings.surveys.unit[i - self.fleets]):
                settings.variance_power.keys[i] = np.where(settings.counted[i], links[row], -1)
                for _, year, age, key in extra[extra[:, 0] == file.numbers[row]][::-1]:
                    cell = np.outer(years == year, (data.ages == age) & settings.counted[i])
                    settings.extra_sd.keys[i, cell & ~weighted[i]] = key

    def _processes(self, ages: int) -> Iterator[tuple[str, Process]]:
        file = self.file
        for table, code in self._switches:
            switch, of_means, of_sds = lacking.PROCESSES[table]
            if code:
                if table == "catch_weight" and self.fleets > 1:
                    file.refuse(switch, "asks for each fleet's own weights, which this model lacks")
                usual = Process.usual(ages)
                mean = self._keys(of_means, switch, ages) if of_means in file else usual.mean
                sd = self._keys(of_sds, switch, ages) if of_sds in file else usual.sd
                yield table, Process(mean, sd, links_oldest=code == 2)

    def _keys(self, name: str, switch: str, ages: int) -> Sharing:
        if not (self.file.values(name) >= 0).all():
            self.file.refuse(name, f"needs a key of 0 or more for each age, unless ${switch} is 0")
        return Sharing(self.file.vector(name, ages)[None])

    @property
    def _plus_groups(self) -> list[bool | None]:
        """By source. Older files have one value, which is the catch's. The first is the stock's."""
        count, words = len(self.file.sources), self.file.words("maxAgePlusGroup")
        flags: list[bool | None] = self.file.choices("maxAgePlusGroup", {0: False, 1: True}, 1)
        return flags if len(words) > 1 else [flags[0] if words else None, *[None] * (count - 1)]


def _listed(file: File, data: Data, fitted: set[str], *, wants_tags: bool) -> list[str]:
    """What its rows after the fleets' are for: all that the files have, or else what is fitted."""
    surveys = data.surveys
    written = list(surveys.as_written or surveys.names)
    if not (counted := file.counted):
        return written
    name, rows = counted
    keys = file.settings["keyVarObs"].rows if "keyVarObs" in file else ()
    ends_in_tags = {*keys[-1]} <= {"-1", "NA"} if keys else None
    read = [one for one in written if one in surveys.names]
    for names in (written, read, [one for one in written if one in fitted]):
        spare = rows - len(data.fleets) - len(names)
        if spare == 1 and (ends_in_tags or (ends_in_tags is None and data.tags)):
            if wants_tags and not data.tags:
                step = "Put those that SAM fitted in tags.csv, or write tags = false."
                file.refuse(name, f"has a last row for tags, and the data have none. {step}")
            return [*names, TAGS]
        if spare == 0 and not (ends_in_tags and not surveys.absolute.any()):
            return names
    hint = ". The estimator's data.surveys can choose among the surveys" * (spare < 0)
    return file.refuse_count(name, rows, (*data.fleets, *written), hint)


def _components(file: File, listed: list[str], data: Data) -> dict[str, int]:
    """They are the surveys that have occasions. The first has no SD, so takes the second's key."""
    keys: Ints = file.values("keyVarLogP").astype(int)
    surveys = data.surveys
    has_occasions = (surveys.occasion > 0) & (surveys.unit[surveys.survey] == Unit.SSB)
    names = [one for one in listed if one in np.take(surveys.names, surveys.survey[has_occasions])]
    if len(keys) and len(names) != len(keys) + 1:
        cause = f"is for {len(keys) + 1} spawning components, and the data have {len(names)}"
        file.refuse("keyVarLogP", f"{cause}: surveys of SSB with the column 'occasion'")
    return dict(zip(names, [*keys[:1].tolist(), *keys.tolist()], strict=False))
