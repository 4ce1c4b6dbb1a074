"""The state-space model as an estimator."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, computed_field

from estimators.contract import Estimator, Fits, Request, Start, Work
from estimators.engine import cache
from estimators.engine.recent import Recent
from estimators.parts import usage
from estimators.parts.fish.checks import check_stock
from estimators.parts.fish.description import describe
from estimators.parts.fish.scale import without_run_offs
from estimators.state_space import checks, settings
from estimators.state_space.options import StateSpaceOptions
from estimators.state_space.sam_config import SamConfig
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
        rows = self._config and [(n, one.rows) for n, one in sorted(self._config.settings.items())]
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
        loaded._config = SamConfig.of(path, read_settings(path), stock.data)
        return loaded

    def settings(self, data: Data) -> settings.Settings:
        config = self._config
        if self.sam_config is not None and not config:
            raise OptionError("sam_config", "needs real catch-at-age and surveys, which it is for")
        readings = config.readings if config else {}
        made = settings.defaults(data, settings.surveys_as_read(data, readings, dict(self.surveys)))
        if config:
            config.apply(made, data)
        settings.apply(self, made, data)
        return made

    def choices(self, data: Data) -> Choices:
        return self.settings(data).choices

    def describe(self, fitted: Population, data: Data) -> Description:
        return describe(fitted, data)

    def check(self, data: Data) -> Axes:
        check_stock(self.mortality, data)
        checks.check(self.settings(data), data)
        return data.axes | {"year": settings.state_years(data)}

    def aic_basis(self, data: Data, fit: Fits) -> object:
        """Its objective leaves out no constant."""
        return ()

    def reads(self, data: Data) -> frozenset[str]:
        return usage.fish_tables(self.mortality)

    def cautions(self, data: Data) -> Iterator[Caution]:
        yield from checks.cautions(self.settings(data), data, self.data.until)
        yield from self._config.cautions if self._config else ()

    def notes(self, data: Data) -> Iterator[str]:
        yield from checks.notes(self.settings(data), data)
        if not (config := self._config):
            return
        yield f"reads the rows of {config.path.name} as {', '.join(config.fleets + config.surveys)}"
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
        _compile(model := self.build(data), data, wait=True)
        fits = Fitting(model, data, request, self.max_evaluations).run()
        given = (one.catchability and one.catchability.value for one in self.surveys.values())
        has_scale = data.surveys.absolute.any() or any(given)
        return fits if has_scale else without_run_offs(fits, request)

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        """Each refit guesses its states from its own catches."""
        names = self.build(self.sees(typical)).scales.names
        if not fit.converged[0] or fit.parameters.names != names:
            fit = self.fit(typical, Request(statistics, details=True))
        return fit.start()

    def prepare(
        self, data: Data, statistics: tuple[Statistic, ...], work: Work, aim: Statistic | None
    ) -> None:
        if work == Work.CURVATURE:
            data = self.sees(data)
            _compile(self.build(data), data, wait=False)


def _compile(model: "Model", data: Data, *, wait: bool) -> None:
    """In one process at a time, so that the others can load what it keeps."""
    from estimators.state_space.batch import Batch
    from estimators.state_space.laplace import compiling, search
    from estimators.state_space.laplace.types import room
    from estimators.state_space.solver import Solver

    if search.minimise.signatures:
        return
    with cache.turn(compiling.DIGEST, wait=wait) as is_ours:
        if is_ours:
            batch = Batch(model, data.take(np.zeros(1, int)))
            solver = Solver(
                batch, 0, room(model.system), np.zeros(len(model.scales.names), bool), 1
            )
            solver.search(solver.point(batch.guess(0)), np.diag(0.0 * solver.free))
