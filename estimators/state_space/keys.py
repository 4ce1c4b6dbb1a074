"""An estimator's keys, laid over the settings that SAM's defaults or a SAM file give."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimators.state_space.options import (
    ExtraSd,
    Fleet,
    ProcessOptions,
    Shared,
    StateSpaceOptions,
    Survey,
)
from estimators.state_space.settings import Process, Settings, Sharing
from stocks.data import Data, Flags, Ints, within
from stocks.errors import OptionError, require_name, spans
from stocks.measured import PROCESSES
from stocks.options import Span
from stocks.surveys import Unit


def apply(options: StateSpaceOptions, settings: Settings, data: Data) -> None:
    """Lay the keys over `settings`. Raise OptionError where they do not suit the data."""
    ages, layer = data.ages, _Layer(settings, data.ages, data.years)
    settings.recruitment = options.recruitment or settings.recruitment
    settings.zeros = options.zeros or settings.zeros
    settings.total_cv, settings.held = options.total_cv, options.held
    settings.fits_tags &= options.tags
    if options.recruitment_lag is not None:
        settings.lag = options.recruitment_lag
    if options.plus_group is not None:
        settings.plus_group = options.plus_group
    if (sd := options.recruitment_sd) is not None:
        settings.process_sd.join(0, ages == ages[0], None if isinstance(sd, str) else sd)
    layer.share(settings.process_sd, 0, ages > ages[0], options.survival_sd, "survival_sd")
    for table, process in options.processes.items():
        layer.process(table, process)
    settings.processes = {n: settings.processes[n] for n in PROCESSES if n in settings.processes}
    if options.components is not None:
        layer.components(options.components)
    for name in options.fleets:
        require_name(("fleets", name), "fleet", name, data.fleets)
    for i, name in enumerate(data.fleets):
        layer.fleet(i, options, options.fleets.get(name, Fleet()), name)
    for name, survey in options.surveys.items():
        require_name(("surveys", name), "survey", name, data.surveys.names)
        layer.survey(data.surveys.names.index(name), survey, "surveys", name)


@dataclass
class _Layer:
    settings: Settings
    ages: Ints
    years: Ints

    def fleet(self, i: int, common: Fleet, own: Fleet, name: str) -> None:
        def given(key: str) -> tuple:
            """Its value, and then its path."""
            if getattr(own, key) is None:
                return getattr(common, key), key
            return getattr(own, key), "fleets", name, key

        settings, caught = self.settings, self.settings.f_states.keys[i] >= 0
        groups, *path = given("f_groups")
        self._group(settings.f_states, i, caught, groups or (), *path)
        self.share(settings.f_sd, i, caught, *given("f_sd"))
        self.share(settings.sd, i, caught, *given("catch_sd"))
        self.switch(settings.correlation, i, settings.gaps[i], 0, *given("catch_correlation"))
        self.switch(settings.variance_power, i, caught, None, *given("catch_variance_power"))
        self.extra_sds(i, *given("catch_extra_sd"))
        settings.weighting[i] = given("catch_weighting")[0] or settings.weighting[i]
        states, sds = settings.f_states.keys[i], settings.f_sd.keys[i]
        for state in np.unique(states[caught]):
            if np.ptp(sds[states == state]) and given("f_sd")[0]:
                cause = f"parts the ages {spans(self.ages[states == state])}, which have one F"
                raise OptionError(given("f_sd")[1:], f"{cause}. Part them in f_groups too.")
        settings.f_increments[i] = given("f_increments")[0] or settings.f_increments[i]
        rho, *path = given("f_correlation")
        settings.f_correlation[i] = None if isinstance(rho, str) else rho
        least = -1 / max(len(np.unique(states[caught])) - 1, 1)
        if settings.f_increments[i] == "equal" and (settings.f_correlation[i] or 0) <= least:
            raise OptionError(tuple(path), f"must be above {least:.3g}, to hold for all pairs")

    def survey(self, i: int, survey: Survey, *path: str) -> None:
        settings, source = self.settings, len(self.settings.f_increments) + i
        covered, counted = settings.catchability.keys[i] >= 0, settings.counted[source]
        self.share(settings.catchability, i, covered, survey.catchability, *path, "catchability")
        self.share(settings.sd, source, counted, survey.sd, *path, "sd")
        for key, row, cells, off in (
            ("correlation", source, settings.gaps[source], 0),
            ("power", i, covered, 1),
            ("variance_power", source, counted, None),
        ):
            self.switch(getattr(settings, key), row, cells, off, getattr(survey, key), *path, key)
        self.extra_sds(source, survey.extra_sd, *path, "extra_sd")
        settings.weighting[source] = survey.weighting or settings.weighting[source]
        settings.cvs[i] = survey.cvs or settings.cvs[i]

    def process(self, name: str, given: ProcessOptions) -> None:
        processes, path = self.settings.processes, ("processes", name)
        if not given.estimated:
            processes.pop(name, None)
            return
        if name == "maturity":
            given.refuse(["sd"], "is not for maturity, which has a maturity_precision", *path)
        own = processes.setdefault(name, Process.usual(len(self.ages)))
        every = np.ones(len(self.ages), bool)
        self._group(own.mean, 0, every, given.mean_groups, *path, "mean_groups")
        self.share(own.sd, 0, every, given.sd, *path, "sd")
        own.links_oldest = own.links_oldest if given.links_oldest is None else given.links_oldest

    def components(self, names: Sequence[str]) -> None:
        """They share one catchability, without which their shares would mean nothing."""
        settings, surveys = self.settings, self.settings.surveys
        for name in names:
            require_name("components", "survey", name, surveys.names)
            if surveys.unit[surveys.names.index(name)] != Unit.SSB:
                raise OptionError("components", f"must be indices of SSB, and {name} is not")
        if len(names) == 1 or len(set(names)) < len(names):
            raise OptionError("components", "must be two or more surveys, each named once")
        settings.components = [surveys.names.index(name) for name in names]
        settings.component_sd = list(range(len(names) - 1))
        table = settings.catchability
        for i in settings.components[1:]:
            table.keys[i] = table.keys[settings.components[0]]

    def extra_sds(self, source: int, given: Sequence[ExtraSd] | None, *path: str) -> None:
        if given is None:
            return
        table, years = self.settings.extra_sd, np.append(self.years, self.years[-1] + 1)
        table.keys[source] = -1
        for one in given:
            ages = self.settings.counted[source] & within(self.ages, one.ages or (0, np.inf))
            cells = np.outer(within(years, one.years or (-np.inf, np.inf)), ages)
            if not cells.any() or (table.keys[source, cells] >= 0).any():
                raise OptionError(path, "must each have years and ages of the data, of their own")
            table.join(source, cells, one.value)

    def switch(
        self,
        table: Sharing,
        row: int,
        cells: Flags,
        off: float | None,
        given: Shared | None,
        *path: str,
    ) -> None:
        """As `share`, for a parameter that is absent by default, and at the value `off`."""
        if given and off is not None and given.value == off:
            table.keys[row] = -1
        elif given:
            if (table.keys[row] < 0).all():
                table.join(row, cells)
            self.share(table, row, cells, given, *path)

    def share(
        self, table: Sharing, row: int, cells: Flags, given: Shared | None, *path: str
    ) -> None:
        if given is None:
            return
        if given.value is not None:
            table.join(row, cells, given.value)
            return
        for key in set(table.keys[row, cells].tolist()) & table.fixed.keys():
            table.join(row, table.keys[row] == key)
        self._group(table, row, cells, given.groups, *path, "groups")

    def _group(
        self, table: Sharing, row: int, cells: Flags, groups: Sequence[Span], *path: str
    ) -> None:
        for one, other in pairwise(sorted(groups)):
            if other[0] <= one[1]:
                raise OptionError(path, f"has the age {other[0]} twice")
        for span in groups:
            own = cells & within(self.ages, span)
            if not own.any() or span[0] < self.ages[0] or span[1] > self.ages[-1]:
                known = spans(self.ages[cells]) or "none"
                raise OptionError(
                    path, f"has {list(span)}, but the ages that it is for are {known}"
                )
            table.join(row, own)
