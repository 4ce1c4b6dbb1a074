"""A batch of biomasses, projected a span of years at a time."""

import copy

import numpy as np

from operating_models import samplers
from operating_models.allocation import MOST_F
from operating_models.design.plan import Design
from operating_models.dynamics.production import project
from operating_models.options.production import ProductionOptions
from operating_models.streams import Streams
from stocks.arrays import dense, exp, total
from stocks.data import Floats
from stocks.description import Description
from stocks.options import in_years
from stocks.population import Population, Series
from stocks.production import CHOICES, CURVE, STEPS

_HIGHEST_WALK = 2.0
"""Over the fit's highest F. A redrawn F is reflected there."""


class BiomassHistory:
    """Arrays are (replicate, year), and then by any step. Years that are yet to come are NaN."""

    def __init__(self, source: Description, design: Design, streams: Streams) -> None:
        assert isinstance(design.options, ProductionOptions)
        self.source, self.design, self.options = source, design, design.options
        self._streams, years = streams, design.years
        shape = (source.replicates, len(years))
        self.curve = {name: self._given(name) for name in CURVE}
        self._curves = dense(np.stack([*self.curve.values()], axis=-1)[:, None], (*shape, 4))
        self._factor = in_years(self.options.production_factor or 1.0, years) * np.ones(shape)
        self._curves[..., 0] *= self._factor
        self.f, self._errors, self.targets = (
            self._fishing(),
            self._process_errors(),
            np.full(shape, np.nan),
        )
        self.paths, self.catches = np.full((*shape, STEPS + 1), np.nan), np.full(shape, np.nan)
        self.done, self._start = self._first()
        real, future = design.real, self.options.future
        if not source.is_fit:
            caught = (real.catch_in_weight or real.catch).total[0, 0, 0, 0]
            self.targets[:, : len(caught)] = caught
        if future and future.catch is not None:
            self.targets[:, design.first_future :] = future.catch
        self.targets *= in_years(self.options.unreported or 1.0, years)
        if future:
            self.targets[:, (years > real.years[-1]) & ~np.isin(years, future.seasons)] = 0.0

    def _given(self, name: str) -> Floats:
        value = getattr(self.options, name)
        fitted = self.source.estimates
        return fitted.values(name) if value is None else np.full(fitted.replicates, float(value))

    def _fitted(self, name: str) -> Floats:
        """(replicate, year, step), with NaN wherever the fit has none."""
        whole = np.full((self.source.replicates, len(self.design.years), STEPS), np.nan)
        if self.source.is_fit:
            own = self.source.estimates.values(name)
            whole[:, : own.shape[1]] = own
        return whole

    def _normals(self, process: str) -> Floats:
        cells = [(year, step) for year in self.design.years.tolist() for step in range(STEPS)]
        keys = self._streams.keys(process, cells)
        return samplers.normals(keys).reshape(len(keys), -1, STEPS) / np.sqrt(STEPS)

    def _first(self) -> tuple[int, Floats]:
        """The position of the first year with a biomass, and that biomass."""
        fitted, first = self.source.estimates, 0
        depletion: Floats | float = 1.0
        if self.source.is_fit:
            biomass = fitted.values("biomass")
            first = int(np.isfinite(biomass[0]).argmax())
            depletion = biomass[:, first] / fitted.values("unfished_biomass")
        return first, (self.options.first_depletion or depletion) * self.curve["unfished_biomass"]

    def _fishing(self) -> Floats:
        """After the last whole year that was fitted, F stays at the mean of that year."""
        f = self._fitted("step_f")
        if not self.source.is_fit:
            return np.zeros(f.shape)
        last = int(self.source.estimates.values("last_catch_year")[0]) - int(self.design.years[0])
        if "fishing" in self.options.redraw:
            f[:, : last + 1] = self._walk(f[:, : last + 1])
        is_later = np.arange(f.shape[1])[:, None] > last
        is_fitted = np.isfinite(f) & ~(is_later & bool(self.options.future or self.options.redraw))
        return dense(np.where(is_fitted, f, (total(f[:, last]) / STEPS)[:, None, None]))

    def _walk(self, fitted: Floats) -> Floats:
        """From the first fitted F. Closed years stay closed."""
        flat = fitted.reshape(len(fitted), -1)
        steps = self._normals("F walk")[:, : fitted.shape[1]].reshape(flat.shape) * (flat > 0)
        first = np.take_along_axis(flat, (flat > 0).argmax(axis=1)[:, None], axis=1)
        walk = np.log(first) + self.source.estimates["f_step_sd"].values[:, None] * steps.cumsum(1)
        highest = np.log(_HIGHEST_WALK * np.nanmax(flat, axis=1, keepdims=True))
        return np.where(flat > 0, exp(highest - np.abs(highest - walk)), flat).reshape(fitted.shape)

    def _process_errors(self) -> Floats:
        drawn = self.curve["production_sd"][:, None, None] * self._normals("production")
        if "production" in self.options.redraw:
            return drawn
        kept = self._fitted("production_error")
        if self.source.is_fit:  # the fit's own SD is in the steps that it explains
            own = self.source.estimates.values("production_sd")
            kept += ((self.curve["production_sd"] ** 2 - own**2) / 2 / STEPS)[:, None, None]
        return np.where(np.isnan(kept), drawn, kept)

    def copy(self) -> "BiomassHistory":
        other = copy.copy(self)
        for name in ("f", "targets", "paths", "catches"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def run(self, stop: int, most_f: float = MOST_F) -> None:
        """Up to before that position in the years."""
        span = np.s_[:, self.done : stop]
        f, paths, catches = (dense(one[span]) for one in (self.f, self.paths, self.catches))
        curves, errors, targets = (
            dense(a[span]) for a in (self._curves, self._errors, self.targets)
        )
        project(dense(self._start), curves, f, errors, targets, float(most_f), paths, catches)
        self.f[span], self.paths[span], self.catches[span] = f, paths, catches
        self.done, self._start = stop, paths[:, -1, -1] if paths.shape[1] else self._start

    def population(self) -> Population:
        """A year past the data's has only its start."""
        design, data = self.design, self.design.data
        is_fished = np.isfinite(self.catches) & (design.years <= data.years[-1])
        caught = np.where(is_fished, self.catches, np.nan)
        lacking = np.where(
            self.targets > 0, 1 - caught / np.where(self.targets > 0, self.targets, 1), 0.0
        )
        series = {name: Series((), values) for name, values in self.curve.items()} | {
            "biomass": Series(("year",), self.paths[..., 0].copy()),
            "starting_f": Series(("year",), self.f[..., 0] + 0 * self.paths[..., 0]),
            "fishing_mortality": Series(
                ("year",), np.where(is_fished, total(self.f) / STEPS, np.nan)
            ),
            "production_factor": Series(("year",), self._factor),
            "shortfall": Series(("year",), np.nan_to_num(lacking).round(9).clip(min=0)),
            "last_catch_year": Series((), np.full(len(caught), float(data.years[-1]))),
        }
        if data.catch_in_weight:
            series["catch_in_weight"] = Series(("fleet", "year"), caught[:, None])
        else:
            series["landings"] = Series(("fleet", "year"), caught[:, None])
            series["abundance"] = series["biomass"]
        kept = self.source.estimates.series.keys() & {"f_step_sd", "catch_cv"}
        series |= {name: self.source.estimates[name] for name in kept}
        axes = {**self.source.estimates.axes, **data.axes, "year": design.years}
        return Population(axes, series, CHOICES)
