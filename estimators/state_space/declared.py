"""Which parameters a model has. Each is known by its position, and -1 stands for none."""

from typing import NamedTuple

import numpy as np

from estimators.state_space import parameters as kinds
from estimators.state_space.options import MOST_CORRELATION
from estimators.state_space.parameters import CORRELATION, LOGARITHM, SD, Ledger, Scales
from estimators.state_space.settings import LINKS, Process, Settings, Sharing
from stocks.data import Data, Ints


class Field(NamedTuple):
    """The parameters of one process of biology."""

    mean: Ints
    error: Ints
    """These two are by age. The error is a variance, or for maturity a precision."""
    variance: int
    links: tuple[int, ...]
    """Between years at one age; along a cohort; and perhaps between years at the oldest age."""


class Declared:
    def __init__(self, settings: Settings, data: Data) -> None:
        """Raises OptionError if `held` names a parameter that it lacks."""
        self._settings, self._data, self._ledger = settings, data, Ledger()
        self._f_state = np.array([walk.states for walk in settings.choices.f_walks])
        table = settings.catchability
        self.log_q = self._shared(table, "", "log_catchability", LOGARITHM, table.keys >= 0)
        self._of_fishing()
        self._of_numbers()
        self._of_errors()
        self.power = self._shared(settings.power, "", "power", kinds.POWER, self.log_q >= 0)
        self._of_components()
        types = data.tags.types if settings.fits_tags else ()
        self.tag_survival = self._each("tag_survival", types, kinds.SURVIVAL)
        self.tag_excess = self._each("tag_overdispersion", types, kinds.RATIO)
        self.fields = {name: self._field(name, one) for name, one in settings.processes.items()}
        self._ledger.hold(settings.held)
        self.scales = Scales(self._ledger.kinds)

    def _shared(
        self, table: Sharing, of_fleets: str, of_surveys: str, kind: kinds.Kind, used: np.ndarray
    ) -> Ints:
        rows = [(of_fleets, name) for name in self._data.fleets if of_fleets]
        rows += [(of_surveys, name) for name in self._data.surveys.names if of_surveys]
        return self._ledger.shared(table, rows, self._data.ages, kind, used)

    def _each(self, vector: str, labels: tuple[str, ...], kind: kinds.Kind) -> Ints:
        return np.array([self._ledger.add(f"{vector}[{label}]", kind) for label in labels], int)

    def _of_fishing(self) -> None:
        settings, caught = self._settings, self._f_state >= 0
        firsts = np.array([[list(row).index(k) for k in row] for row in self._f_state])
        by_state = Sharing(np.take_along_axis(settings.f_sd.keys, firsts, 1), settings.f_sd.fixed)
        self.f_sd = self._shared(by_state, "f_sd", "", SD, caught)
        self.f_correlation = np.full(len(caught), -1)
        for i, name in enumerate(self._data.fleets):
            states, form = len(set(self._f_state[i, caught[i]])), settings.f_increments[i]
            if states > 1 and form != "independent":
                least = -MOST_CORRELATION / (states - 1 if form == "equal" else 1)
                kind, fixed = CORRELATION._replace(lower=least), settings.f_correlation[i]
                self.f_correlation[i] = self._ledger.add(f"f_correlation[{name}]", kind, fixed)

    def _of_numbers(self) -> None:
        settings, ledger, table = self._settings, self._ledger, self._settings.process_sd
        first = int(table.keys[0, 0])
        as_recruits = table.keys == first
        recruits = ledger.add("recruitment_sd", SD, table.fixed.get(first))
        survival = ledger.shared(table, [("survival_sd", "")], self._data.ages, SD, ~as_recruits)
        self.process_sd = np.where(as_recruits, recruits, survival)[0]
        self.recruit_level = self.crowding = self.breakpoint = -1
        if settings.recruitment in ("mean", "segmented"):
            self.recruit_level = ledger.add("log_recruit_level", LOGARITHM)
        if settings.recruitment == "segmented":
            self.breakpoint = ledger.add("log_breakpoint", LOGARITHM)
        elif settings.has_curve:
            self.recruit_level = ledger.add("log_recruits_per_ssb", LOGARITHM)
            self.crowding = ledger.add("density_dependence", kinds.CROWDING)

    def _of_errors(self) -> None:
        settings, fleets = self._settings, len(self._f_state)
        counts = np.not_equal(settings.cvs, "ignored")
        self.typical_cv = np.pad(settings.surveys.typical_cvs * counts, (fleets, 0))
        """By source: the geometric mean of the CVs that count, or 0."""
        has_sd = settings.counted & np.vstack([self._f_state >= 0, np.ones(self.log_q.shape, bool)])
        for i, use in enumerate(settings.cvs, fleets):
            has_sd[i] &= not (use == "fixed" and self.typical_cv[i])
        is_linked = has_sd & (settings.variance_power.keys >= 0)
        is_scale = has_sd & np.isin(settings.sd.keys, settings.sd.keys[is_linked])
        self.sd = np.maximum(
            self._shared(settings.sd, "catch_sd", "survey_sd", SD, has_sd & ~is_scale),
            self._shared(
                settings.sd, "catch_variance_scale", "survey_variance_scale", kinds.SCALE, is_scale
            ),
        )
        names = "catch_correlation", "survey_correlation"
        self.correlation = self._shared(settings.correlation, *names, CORRELATION, settings.gaps)
        names = "catch_variance_power", "survey_variance_power"
        self.variance_power = self._shared(
            settings.variance_power, *names, kinds.VARIANCE_POWER, is_linked
        )
        self.extra_sd = np.full(settings.extra_sd.keys.shape, -1)
        """(source, year, age)."""
        sources, table = (*self._data.fleets, *self._data.surveys.names), settings.extra_sd
        for number, key in enumerate(np.unique(table.keys[table.keys >= 0]).tolist(), 1):
            own = " and ".join(np.compress((table.keys == key).any(axis=(1, 2)), sources))
            name, fixed = f"extra_sd[{own}, {number}]", table.fixed.get(key)
            self.extra_sd[table.keys == key] = self._ledger.add(name, kinds.RATIO, fixed)

    def _of_components(self) -> None:
        settings, surveys, ledger = self._settings, self._settings.surveys, self._ledger
        self.occasion = np.full((len(surveys.names), surveys.occasion.max(initial=0) + 1), -1)
        """(survey, occasion). Each is the logarithm of a share over that of the first."""
        for i, name in enumerate(surveys.names):
            own = np.unique(surveys.occasion[surveys.survey == i]).tolist()
            for k in own if len(own) > 1 else ():
                kind, fixed = LOGARITHM._replace(pool=i), 1.0 if k == own[0] else None
                self.occasion[i, k] = ledger.add(f"log_occasion_ratio[{name}, {k}]", kind, fixed)
        walking, keys = np.take(surveys.names, settings.components[1:]), settings.component_sd
        found = {
            key: ledger.add(f"component_sd[{' and '.join(walking[np.equal(keys, key)])}]", SD)
            for key in dict.fromkeys(keys)
        }
        self.component_sd, self.component_correlation = [found[key] for key in keys], -1
        if len(walking) > 1:
            kind = CORRELATION._replace(start=0.0, lower=-MOST_CORRELATION / (len(walking) - 1))
            self.component_correlation = ledger.add("component_correlation", kind)

    def _field(self, name: str, process: Process) -> Field:
        ledger, ages, every = self._ledger, self._data.ages, np.ones(process.mean.keys.shape, bool)
        scale = "logit" if name == "maturity" else "log"
        mean = ledger.shared(process.mean, [(f"mean_{scale}_{name}", "")], ages, LOGARITHM, every)
        if name == "maturity":
            error = np.full(len(ages), ledger.add("maturity_precision", kinds.PRECISION))
        else:
            variances = Sharing(process.sd.keys, {k: sd**2 for k, sd in process.sd.fixed.items()})
            rows = [(f"{name}_error_variance", "")]
            error = ledger.shared(variances, rows, ages, kinds.SMALL_VARIANCE, every)[0]
        variance = ledger.add(f"{name}_variance", kinds.LARGE_VARIANCE)
        links = LINKS[: 2 + process.links_oldest]
        return Field(mean[0], error, variance, tuple(self._each(f"{name}_link", links, kinds.LINK)))
