"""What the truths of one stock share, whose first numbers and past recruits are a fit's."""

from functools import cached_property

import numpy as np

from operating_models import samplers
from operating_models.arrays import dense
from operating_models.conditioning import recruits
from operating_models.conditioning.base import Truth
from operating_models.design.plan import Design
from operating_models.dynamics.processes import BirthForm, Births, Homing
from operating_models.options.population import Stock
from operating_models.options.sampling import Sampling
from stocks.data import Flags, Floats, within
from stocks.errors import OptionError

_RECENT_STEPS = 7


class OneStock(Truth):
    @cached_property
    def given(self) -> Stock:
        """What the options say of the stock."""
        return next(iter(self.options.stocks.values()), Stock())

    @property
    def first_drawn(self) -> int:
        return 1 if self.options.redraws_births else self.past

    def constant_births(self, level: Floats | float, fitted: Floats) -> Births:
        """Each curve is made from this. `fitted` is the recruits, as (replicate, year)."""
        ones, ages = np.ones((self.replicates, 1)), len(self.ages)
        return Births(
            form=int(BirthForm.LEVEL),
            first_year=0 if self.given.recruits else self.first_drawn,
            given=self.each(fitted[..., None], 1),
            level=self.each(np.asarray(level)[..., None], 1),
            capacity=self.each(1.0, 1),
            resilience=ones,
            compensation=np.ones(self.replicates),
            deviation=self.each(0.0, 1),
            homing=int(Homing.OWN_DENSITY),
            first_capacity=ones,
            fecundity=self.each(0.0, ages),
            f_before=self.each(0.0, ages),
            m_before=self.each(0.0, ages),
        )

    def fitted_deviations(self, has_curve: bool) -> Floats:
        """(replicate, past year): the log of the fit's recruits, over its curve's if it has one."""
        if not self.design.basis.is_fit:
            return np.zeros((self.replicates, self.past))
        fitted = self.as_fitted
        expected: Floats = np.ones(1)
        if has_curve:
            nothing_else = Sampling(omit=("lengths", "marks"))
            unchanged = type(self.options)(history="observed", sampling=nothing_else)
            design = Design(unchanged, self.design.real, self.design.basis)
            expected = (
                type(self)(design, fitted, self.streams).run().seasons.expected_births[..., 0]
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(dense(fitted.values("numbers")[..., 0] / expected))

    def draw_recruits(self, fitted: Floats, curve: Flags | None) -> tuple[Floats, Floats]:
        """Deviations of log recruits as (replicate, year), and their SD, from the `fitted` ones.

        `curve` flags the past years that tell how recruits vary about it. Without one, they
        deviate from 1. Recruits that the options give vary about that, as much as the fitted do.
        """
        options, past = self.options, self.years[: self.past]
        span = options.future.recruits_like if options.future else None
        informed = np.ones(self.past, bool)
        if "recruits_assumed" in self.as_fitted:
            informed = self.as_fitted.values("recruits_assumed")[0] == 0
        recent = (np.cumsum(informed[::-1])[::-1] <= _RECENT_STEPS) | (self.first_drawn == 1)
        like = informed & (within(past, span) if span else recent if curve is None else curve)
        if like.sum() < 2:
            raise OptionError(("future", "recruits_like"), "needs two years that the data inform")
        keeps_mean = options.recruitment_keeps == "mean"
        variation = recruits.Variation(
            like, curve is not None and not span, keeps_mean, self.first_drawn
        )
        normals = samplers.normals(self.streams.keys("recruitment", self.years))
        estimated = self.estimated_sd if variation.about_curve else None
        drawn, sd = recruits.drawn(options, fitted, normals, variation, estimated)
        if self.given.recruits:
            about_given = variation._replace(about_curve=True)
            return recruits.drawn(options, np.zeros(fitted.shape), normals, about_given, sd)
        return drawn, sd
