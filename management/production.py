"""ICES's advice from a production model (2025), with the forecast that SPiCT makes for it."""

import copy
from statistics import NormalDist
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from stocks.arrays import exp, total
from stocks.data import Axes, Floats
from stocks.errors import OptionError
from stocks.options import NonNegative, Options
from stocks.population import Array, Population
from stocks.production import CHOICES, CURVE, FORECAST_TERMS, STEPS, judging_levels, share_at_msy
from stocks.statistics import Statistic

BLIM_OVER_BMSY = 0.3
_Fractile = Annotated[float, Field(gt=0, lt=1)]
_STEP = 1e-6
_HALVINGS, _MOST_F = 50, 10.0


class Belief(NamedTuple):
    """What is known of a batch of stocks at one time."""

    mean: Floats
    """(replicate, term): the logarithms of `FORECAST_TERMS`."""
    covariance: Floats
    f_sd: Floats
    time: float
    is_open: Floats
    """0 for a fishery that is closed then, and else 1."""

    @classmethod
    def of(cls, population: Population, year: int) -> "Belief":
        """Of a fit, at its last observation. A truth is known exactly, as that `year` starts."""
        if "forecast_start" not in population:
            at = year - int(population.years[0])
            own = [population.values("biomass")[:, at], np.ones(population.replicates)]
            own += [population.values(name).clip(1e-100) for name in CURVE]
            own[2] = own[2] * population.values("production_factor")[:, at]
            mean = np.log(np.column_stack(own))
            return cls(mean, np.zeros((*mean.shape, len(own))), 0 * own[1], year, own[1])
        at = int(population.values("last_catch_year")[0]) - int(population.years[0])
        return cls(
            population.values("forecast_start"),
            population.values("forecast_covariance"),
            population["f_step_sd"].values,
            float(population.values("forecast_time")[0]),
            1.0 * (population.values("fishing_mortality", "year")[:, at] > 0),
        )


class Forecast:
    """The median course of each stock, and its courses with each doubt moved by a little.

    Arrays are (replicate, course). The doubts are the belief's terms, and then each step's errors
    in B and F, so that the delta method needs only differences.
    """

    def __init__(self, belief: Belief, steps: int) -> None:
        self._belief, terms = belief, len(FORECAST_TERMS)
        moves = _STEP * np.eye(1 + terms + 2 * steps, terms + 2 * steps, -1)
        self._errors, self._done = moves[:, terms:].T.reshape(steps, 2, -1) / np.sqrt(STEPS), 0
        self.log_b, self.log_f, *logs = np.moveaxis(belief.mean[:, None] + moves[:, :terms], -1, 0)
        self._curve = [exp(one) for one in logs]
        self.bmsy, self.fmsy = judging_levels(*self._curve)

    def sd(self, logs: Floats) -> Floats:
        """Of any quantity of these courses."""
        slopes, terms = (logs[:, 1:] - logs[:, :1]) / _STEP, len(FORECAST_TERMS)
        known = slopes[:, :terms]
        of_start = total(total(self._belief.covariance * known[:, None]) * known)
        return np.sqrt(of_start + total(slopes[:, terms:] ** 2))

    def fish(self, steps: int, f: Floats, *, keep: bool = True) -> Floats:
        """The catch in so many steps, with the median F put at `f`. With `keep`, time moves on."""
        msy, unfished, shape, sd = self._curve
        log_b, log_f, catch = self.log_b, self.log_f, 0 * self.log_b
        r, factor = shape * msy / unfished / share_at_msy(shape), (f / exp(log_f[:, 0]))[:, None]
        power = np.where(shape == 1, 1e-12, shape - 1)
        for of_b, of_f in self._errors[self._done :][:steps]:
            rate = factor * exp(log_f)
            catch = catch + rate * exp(log_b) / STEPS
            growth = -r * np.expm1(power * (log_b - np.log(unfished))) / power
            log_b = log_b + (growth - rate - sd**2 / 2) / STEPS + sd * of_b
            log_f = log_f + self._belief.f_sd[:, None] * of_f
        if keep:
            self.log_b, self.log_f, self._done = log_b, log_f, self._done + steps
        return catch

    def f_for(self, steps: int, catch: Floats, most_f: float) -> Floats:
        """That with which the median course takes this catch in those steps."""
        low, high = np.zeros(len(catch)), np.full(len(catch), most_f)
        median = self._median(steps)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_low = median.fish(steps, middle, keep=False)[:, 0] < catch
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return low

    def _median(self, steps: int) -> "Forecast":
        """That course alone, from now."""
        own = copy.copy(self)
        own.log_b, own.log_f, own._done = self.log_b[:, :1], self.log_f[:, :1], 0
        own._curve, own._errors = [one[:, :1] for one in self._curve], np.zeros((steps, 2, 1))
        return own


class HockeyStick(Options):
    """F is `f_target` Fmsy, and falls in step with the biomass below `b_trigger` Bmsy."""

    f_target: NonNegative = 1.0
    b_trigger: NonNegative = 0.5
    b_lim: NonNegative = BLIM_OVER_BMSY
    """Below this share of Bmsy, nothing is caught."""
    catch_fractile: _Fractile = 0.35
    biomass_fractile: _Fractile = 0.5
    f_fractile: _Fractile = 0.5
    """Of the predicted catch, of B/Bmsy, and of Fmsy/F. Below a half, each is a precaution."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.b_lim > self.b_trigger > 0:
            raise OptionError("b_lim", "must not be above b_trigger")
        return self

    def advice(
        self,
        belief: Belief,
        year: int,
        meanwhile: Floats | None = None,
        most_f: float = _MOST_F,
        f_error: Floats | float = 1.0,
    ) -> tuple[Floats, Floats]:
        """The catch of that `year`, and B/Bmsy as it starts.

        `meanwhile` is the catch of each year from the belief's to then. Without it, F stays.
        """
        waiting = max(round(STEPS * (year - belief.time)), 0)
        forecast = Forecast(belief, waiting + STEPS)
        f: Floats = exp(belief.mean[:, 1]) * belief.is_open
        for to_go in range(-(-waiting // STEPS), 0, -1):
            steps = min(waiting - (to_go - 1) * STEPS, STEPS)
            if meanwhile is not None:
                f = forecast.f_for(steps, meanwhile[:, -to_go] * steps / STEPS, most_f)
            forecast.fish(steps, f)

        def fractile(logs: Floats, share: float) -> Floats:
            spread = 0.0 if share == 0.5 else NormalDist().inv_cdf(share) * forecast.sd(logs)
            return exp(logs[:, 0] + spread)

        status = fractile(forecast.log_b - np.log(forecast.bmsy), self.biomass_fractile)
        f = fractile(np.log(forecast.fmsy) - forecast.log_f, self.f_fractile)
        f = f * exp(forecast.log_f[:, 0]) * self.f_target * f_error
        f = f * (np.minimum(status / self.b_trigger, 1) if self.b_trigger else 1.0)
        catch = fractile(np.log(forecast.fish(STEPS, f)), self.catch_fractile)
        return np.where((status < self.b_lim) | (f == 0), 0.0, catch), status


class Advice(HockeyStick, Statistic):
    """That rule's catch for the first year that starts after the last observation."""

    of_one_series: ClassVar[bool] = False
    needs_covariance: ClassVar[bool] = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        others = Statistic.model_fields.keys() - {"of"}
        self.refuse(sorted(others), "does not go with advice, which is for the year after the data")
        return self

    def check(self, axes: Axes) -> None:
        if "step" not in axes:
            raise OptionError("of", 'advice needs a population of model = "production"')

    def __call__(self, population: Population) -> Array:
        if population.choices != CHOICES:
            return np.nan
        rows = np.arange(population.replicates)[:, None]  # their data may end at other times
        return np.concatenate([self._of(population.take(row)) for row in rows])

    def _of(self, one: Population) -> Floats:
        year = int(one.values("last_catch_year")[0]) + 1
        if year not in one.years:
            return np.full(1, np.nan)
        belief = Belief.of(one, year)
        return self.advice(belief, int(np.ceil(belief.time)))[0]
