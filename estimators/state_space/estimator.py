"""The state-space model as an estimator."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, computed_field

from estimators.contract import Estimator, Fits, Request, Start
from estimators.engine.recent import Recent
from estimators.parts import usage
from estimators.parts.fish.checks import check_stock
from estimators.parts.fish.description import describe
from estimators.parts.fish.scale import without_run_offs
from estimators.state_space import checks, keys, settings
from estimators.state_space.declared import Declared
from estimators.state_space.options import StateSpaceOptions
from estimators.state_space.sam.config import TAGS, SamConfig
from stocks.catches import plus_groups
from stocks.choices import (
    Choices,
    Driver,
)
from stocks.data import Axes, Data
from stocks.description import Description
from stocks.errors import Caution, OptionError
from stocks.files.sam import read_settings
from stocks.files.stock import Stock
from stocks.options import Unused
from stocks.population import Population
from stocks.statistics import Statistic

if TYPE_CHECKING:
    from estimators.state_space.model import Model

_MODELS: Recent["Model"] = Recent(always_kept=32)


class StateSpace(StateSpaceOptions, Estimator):
    title: ClassVar = "state-space model"
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.F

    _config: SamConfig | None = PrivateAttr(None)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Of the SAM file's settings, so that others make another trial."""
        given = self._config.file.settings if self._config else {}
        rows = [(name, one.rows) for name, one in sorted(given.items())]
        return hashlib.sha256(repr(rows).encode()).hexdigest() if rows else ""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"catch_at_age", "surveys"})

    def with_files(self, folder: Path, stock: Stock, notes: list[str]) -> Self:
        if self.sam_config is None:
            return self
        if not os.path.isfile(path := folder / self.sam_config):  # noqa: PTH113 (it never raises)
            raise OptionError("sam_config", f"there is no file {path}")
        check_stock(self.mortality, stock.data)
        loaded = self.model_copy()
        names, view = stock.data.surveys.names, self.data
        left_out = {one.survey for one in view.omit_surveys if not one.years}
        left_out |= {*names} - {*(view.surveys or names)} | (set() if self.tags else {TAGS})
        loaded._config = SamConfig.of(path, read_settings(path), stock.data, left_out)
        return loaded

    @property
    def config(self) -> SamConfig | None:
        return self._config

    @property
    def estimated_biology(self) -> frozenset[str]:
        of_config = self._config.processes if self._config else ()
        named = {name: one.estimated for name, one in self.processes.items()}
        return frozenset(
            name for name, own in (dict.fromkeys(of_config, True) | named).items() if own
        )

    def settings(self, data: Data) -> settings.Settings:
        config = self._config
        if self.sam_config is not None and not config:
            raise OptionError("sam_config", "needs real catch-at-age and surveys, which it is for")
        readings = config.readings if config else {}
        made = settings.defaults(data, settings.surveys_as_read(data, readings, dict(self.surveys)))
        if config:
            config.apply(made, data)
        keys.apply(self, made, data)
        return made

    def choices(self, data: Data) -> Choices:
        return self.settings(data).choices

    def describe(self, fitted: Population, data: Data) -> Description:
        """The years after it have no extra SDs."""
        source, one_more = describe(fitted, data), ((0, 0), (0, 0), (0, 1), (0, 0))
        ended = {
            one.name: np.pad(one.values, one_more, constant_values=np.nan)
            for one in source.observation.arrays()
            if one.name.endswith("_extra_sd")
        }
        return source.but(observation=source.observation.but(**ended))

    def check(self, data: Data) -> Axes:
        check_stock(self.mortality, data)
        checks.check(self, made := self.settings(data), data)
        return made.axes(data)

    def check_parameters(self, data: Data) -> None:
        Declared(self.settings(data), data)

    def aic_basis(self, data: Data, fit: Fits) -> object:
        """Its objective leaves out no constant."""
        return ()

    def reads(self, data: Data) -> frozenset[str]:
        more = {"observation_weights", "tags"} if self.tags else {"observation_weights"}
        return usage.fish_tables(self.mortality) | more

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from checks.cautions(self.settings(data), data, self.data.until)
        yield from self._config.cautions if self._config else ()

    def notes(self, data: Data) -> Iterator[str]:
        yield from checks.notes(self.settings(data), data)
        if not (config := self._config):
            return
        yield f"reads the rows of {config.file.path.name} as {', '.join(config.file.sources)}"
        if ages := config.mean_f_ages:
            statistic = f'{{ of = "fishing_mortality", ages = {ages} }}'
            yield f"leaves $fbarRange to the trial's statistics, where it is {statistic}"

    def unused_keys(self, data: Data) -> Iterator[Unused]:
        return checks.unused_keys(self, self.settings(data), data)

    def build(self, data: Data) -> "Model":
        """For data of this design, which have already passed through the view."""
        from estimators.state_space.model import Model

        gaps = plus_groups(data).tobytes(), data.surveys.typical_cvs.tobytes()
        key = repr((self.model_dump_json(exclude={"data"}), data.digest(observations=False), gaps))
        if model := _MODELS.get(key):
            return model
        design = data.take(np.zeros(1, int))
        return _MODELS.put(key, Model(self, self.settings(design), design))

    def fit(self, data: Data, request: Request) -> Fits:
        # Imported here because numba is slow to load, and checking a trial does not need it.
        from estimators.state_space.fitting import Fitting

        data = self.sees(data)
        fits = Fitting(self.build(data), data, request, self.max_evaluations).run()
        given = (one.catchability and one.catchability.value for one in self.surveys.values())
        has_scale = data.surveys.absolute.any() or any(given)
        has_scale |= any("catchability" in name for name in self.held)
        return fits if has_scale else without_run_offs(fits, request)

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        """Each refit guesses its states from its own catches."""
        names = self.build(self.sees(typical)).scales.names
        if not fit.converged[0] or fit.parameters.names != names:
            fit = self.fit(typical, Request(statistics, details=True))
        return fit.start()
