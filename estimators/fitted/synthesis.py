"""The fit of the Stock Synthesis run that the data come from, as a truth."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, computed_field

from estimators.contract import Estimator, Fits, Fitted, Normals, Request, Start
from estimators.fitted import rescaling, uncertainty
from stocks.arrays import ratio
from stocks.choices import Choices, Driver
from stocks.data import Axes, Data, Floats
from stocks.description import Description
from stocks.errors import OptionError, some, spans
from stocks.files.stock import Stock
from stocks.files.synthesis.run import Run
from stocks.pooling import EVERY_SPLIT
from stocks.population import Population
from stocks.statistics import Statistic
from stocks.status import Status

_MOST_GAP = 0.05
"""In the numbers or the spawning output, beyond which what is rebuilt is not the run."""


class SynthesisFit(Estimator):
    title: ClassVar = "fit of Stock Synthesis"
    operating_model: ClassVar = "cohorts"
    driver: ClassVar = Driver.F
    is_refitted: ClassVar = False
    can_be_rescaled: ClassVar = True
    tells_apart: ClassVar = EVERY_SPLIT

    _run: Run | None = PrivateAttr(None)
    _undoing: Floats | float = PrivateAttr(1.0)
    """The factor from the M of a run that was rescaled to the M that it was fitted with."""
    _rescalings: dict[bytes, Run] = PrivateAttr(default_factory=dict)

    def with_files(self, folder: Path, stock: Stock, notes: list[str]) -> Self:
        self.refuse(["data"], "cannot be given, since this is the fit to all of the run's data")
        loaded = self.model_copy()
        loaded._run, loaded._rescalings = stock.run, {}
        return loaded

    @property
    def run(self) -> Run:
        assert self._run, "with_files takes it from the stock"
        return self._run

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Of what was read, so that another run makes another trial."""
        return self._run.digest if self._run else ""

    @property
    def needs(self) -> frozenset[str]:
        return frozenset()

    def reads(self, data: Data) -> frozenset[str]:
        return data.tables

    def check(self, data: Data) -> Axes:
        if list(data.areas) != self.run.description.names("area"):
            raise OptionError(
                (), "is the fit to all of the run's areas, so data.stocks must keep them"
            )
        for gap in (gap for gap in self.run.gaps[:2] if not gap.size < _MOST_GAP):
            raise OptionError(
                (),
                f"the section NUMBERS_AT_AGE of {self.run.report} cannot be rebuilt, and is missed "
                f"in {gap} ({gap.where}). The run has a process that the report does not print. "
                "With detailed output set to 1 in starter.ss, a later version may print it.",
            )
        return dict(self.run.description.estimates.axes)

    def choices(self, data: Data) -> Choices:
        return self.run.description.choices

    def outline(self, data: Data) -> Description:
        return self.run.description

    def describe(self, fitted: Population, data: Data) -> Description:
        return self._with_own_m(self.run.description)

    def _with_own_m(self, description: Description) -> Description:
        own = description.biology
        return description.but(biology=own.but(mortality=own.mortality * self._undoing))

    def rescaled(self, data: Data, mortality: Floats, catch_factor: Floats) -> Self:
        if (key := mortality.tobytes() + catch_factor.tobytes()) not in self._rescalings:
            self._rescalings[key] = rescaling.rescaled(self.run, data, mortality, catch_factor)
        changed = self.model_copy()
        changed._run = self._rescalings[key]
        changed._undoing = ratio(self.run.description.biology.mortality, mortality)
        return changed

    def usual_keys(self, data: Data) -> dict[str, Any]:
        future = {
            "selectivity_years" if key == "years" else key: list(years)
            for key, years in self.run.benchmarks.items()
            if years[0] >= data.years[0]
        }
        return {"recruitment_keeps": "mean", "future": future}

    @property
    def why_not_drawn(self) -> str:
        return "" if self.run.covariance else "has no covar.sso with SDs in its run's folder"

    def own_draws(self, normals: Normals) -> Description:
        return self._with_own_m(uncertainty.drawn(self.run, normals))

    def notes(self, data: Data) -> Iterator[str]:
        run = self.run
        yield f"is rebuilt from {run.report.name}. Its largest gaps are: {some(run.gaps, 9, ', ')}"
        yield f"does not carry over {some(run.left_out, 9)}"
        if years := run.benchmarks.get("biology_years"):
            yield (
                "gives any future the M, weights and maturity of its benchmarks, from "
                f"{spans(range(years[0], years[1] + 1))}, unless future.biology_years gives others"
            )
        if not run.covariance:
            yield "has no covar.sso, so its truths take their start and their curve as known"
            return
        has_m = uncertainty.mortality_label(run)
        yield (
            'has a covar.sso. With parameters = "hessian", as in any closed loop, its truths '
            f"differ in each year's recruits and spawning output{', in M,' * bool(has_m)} and "
            "in the curve's estimated parameters. That leaves out the uncertainty in growth, "
            f"selectivity, catchability, movement{', M' * (not has_m)} and all that the run holds "
            "fixed. Without that key their start is taken as known"
        )

    def fit(self, data: Data, request: Request) -> Fits:
        population = self.run.description.estimates.repeat(data.replicates)
        status = np.full(data.replicates, Status.CONVERGED, int)
        fits = Fits.without_parameters(population, status, request.statistics)
        surveys, _, expected, _ = self.run.indices
        if not surveys:
            return fits
        rows = Fitted(
            source=np.array(surveys.names)[surveys.survey],
            area=np.full(len(expected), ""),
            year=surveys.year,
            bin=np.full(len(expected), np.nan),
            observed=surveys.estimate,
            expected=expected[None],
            residual=np.log(surveys.estimate / expected) / surveys.cv,
        )
        return replace(fits, fitted={"survey": rows})

    def warm_start(self, fit: Fits, typical: Data, statistics: tuple[Statistic, ...]) -> Start:
        return fit.start()
