"""A reference point as a statistic, so that truth and estimate have the same definition."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from management.autoregression import Autocorrelation, autoregressive
from management.conditions import Conditions, is_fished
from management.reference_points.equilibrium import MOST_F, Equilibrium
from stocks import recruit_curves
from stocks.data import Axes, Floats
from stocks.errors import OptionError
from stocks.options import Idle, NonNegative, Positive, Span
from stocks.population import Array, Population
from stocks.recruit_curves import Curve, CurveFit, CurveForm, Pairs
from stocks.statistics import Statistic

RECENT_YEARS = 3

PerRecruit = Literal["f01", "fmax", "f_spr", "unfished_spr"]
OfEquilibrium = Literal["fmsy", "ssb_msy", "msy", "unfished_ssb"]
OfCurve = Literal["curve_a", "curve_b", "curve_sd", "curve_autocorrelation"]
Stochastic = Literal["stochastic_fmsy", "stochastic_ssb_msy", "stochastic_msy", "fp05"]
Point = Literal[PerRecruit, OfEquilibrium, OfCurve, Stochastic]
POINTS: tuple[str, ...] = get_args(Point)
RATES = ("f01", "fmax", "f_spr", "fmsy", "stochastic_fmsy", "fp05")

_OF_SIMULATION = ("blim", "f_cv", "f_autocorrelation", "most_f", "f_values", "simulations", "seed")


class ReferencePoint(Statistic):
    """`years` are those whose biology and selectivity it has, and `ages` those of mean F."""

    of_one_series: ClassVar[bool] = False

    of: Point
    share: Annotated[float, Field(gt=0, lt=1)] = 0.4
    """Of unfished SSB per recruit."""
    curve: Annotated[
        tuple[CurveForm, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)
    ] = ()
    """To fit to its SSB and recruits. By default it has its own, or else a segmented one."""
    curve_years: Span | None = None
    """Of the recruits. By default all, to the last of `years`."""
    autocorrelated: bool = False

    blim: Positive | None = None
    f_cv: Annotated[NonNegative, Field(le=2)] = 0.0
    f_autocorrelation: Autocorrelation = 0.0
    most_f: Annotated[Positive, Field(le=MOST_F)] = 1.2
    f_values: Annotated[int, Field(ge=3, le=500)] = 40
    simulations: Annotated[int, Field(ge=10, le=20_000)] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        others = Statistic.model_fields.keys() - {"of", "years", "ages"}
        self.refuse(sorted(others), "does not go with a reference point")
        if len(self.curve) > 1 and not self._is_stochastic:
            raise OptionError("curve", "can be several only for a stochastic point")
        if self.of == "fp05" and self.blim is None:
            raise OptionError("blim", "is required for fp05")
        return self

    @property
    def _is_stochastic(self) -> bool:
        return self.of in get_args(Stochastic)

    def moot(self) -> Iterator[Idle]:
        if self.of != "f_spr":
            yield Idle(["share"], "it is for f_spr")
        if self.of in get_args(PerRecruit):
            yield Idle(["curve", "curve_years", "autocorrelated"], "it is per recruit")
        if self.of not in RATES and not self._is_stochastic:
            yield Idle(["ages"], "it is no F")
        if not self._is_stochastic:
            yield Idle(_OF_SIMULATION, "it is not stochastic")
        else:
            yield Idle(["autocorrelated"], "each simulation has that of its own deviations")
        if not self.f_cv:
            yield Idle(["f_autocorrelation"], "f_cv is 0")

    def check(self, axes: Axes) -> None:
        if not len(axes["age"]):
            raise OptionError("of", "needs a population with ages")
        super().check(axes)
        if self.curve_years:
            try:
                Statistic(of="ssb", years=self.curve_years).check(axes)
            except OptionError as error:
                raise OptionError("curve_years", error.cause) from None

    def as_of(self, last: int, first: int, recent: int = RECENT_YEARS) -> Self:
        """With the `recent` years up to `last`, unless it has its own."""
        years = self.years or (max(first, last - recent + 1), last)
        return self.model_copy(update={"years": years})

    def __call__(self, population: Population) -> Array:
        if not (population.is_concrete and is_fished(population) and "ssb" in population):
            return np.nan
        own = self.as_of(int(population.years[-1]), int(population.years[0]))
        try:
            own.check(dict(population.axes))
        except OptionError:
            return np.nan
        with np.errstate(all="ignore"):
            return own._value(population)

    def _value(self, population: Population) -> Floats:
        assert self.years
        if self._is_stochastic:
            rows = np.arange(population.replicates)[:, None]
            return np.array([self._simulated(population.take(row)) for row in rows])
        if self.of in get_args(OfCurve):
            return self._of_curve(population)
        curve = None if self.of in get_args(PerRecruit) else self._curve(population)
        stock = Equilibrium(Conditions.of(population, self.years, self.ages), curve)
        points: dict[str, Any] = {
            "f01": stock.f_01,
            "fmax": stock.f_max,
            "f_spr": lambda: stock.f_spr(self.share),
            "unfished_spr": lambda: stock.ssb_per_recruit(stock.unfished)[:, 0],
            "fmsy": stock.f_msy,
            "ssb_msy": lambda: stock.ssb(stock.f_msy()[:, None])[:, 0],
            "msy": lambda: stock.catch(stock.f_msy()[:, None])[:, 0],
            "unfished_ssb": lambda: stock.ssb(stock.unfished)[:, 0],
        }
        return points[self.of]()

    def _pairs(self, population: Population) -> Pairs:
        assert self.years
        return Pairs.of(population, self.curve_years or (population.years[0], self.years[1]))

    def _forms(self, population: Population) -> tuple[CurveForm, ...]:
        own = Curve.of(population)
        return self.curve or (own.form if own else "segmented",)

    def _fit(self, population: Population) -> CurveFit:
        """A smooth curve with no bend has no level. A segmented one breaks at the highest SSB."""
        form, pairs = self._forms(population)[0], self._pairs(population)
        fit = recruit_curves.fit(form, pairs, autocorrelated=self.autocorrelated)
        if form == "segmented" or self.of == "curve_a":
            return fit
        level, ssb = (np.where(fit.is_linear, np.nan, one) for one in fit.curve[1:])
        return fit._replace(curve=Curve(form, level, ssb))

    def _curve(self, population: Population) -> Curve:
        is_refitted = self.curve or self.curve_years or self.autocorrelated
        return (None if is_refitted else Curve.of(population)) or self._fit(population).curve

    def _of_curve(self, population: Population) -> Floats:
        """In the forms a min(S, b), a S / (1 + b S) and a S exp(-b S), or a alone for a mean."""
        if self.of == "curve_sd":
            return self._fit(population).sd
        if self.of == "curve_autocorrelation":
            return self.model_copy(update={"autocorrelated": True})._fit(population).autocorrelation
        curve = self._curve(population)
        if self.of == "curve_a":
            return curve.level if curve.form == "mean" else curve.slope
        return curve.ssb if curve.form == "segmented" else 1 / curve.ssb

    def _simulated(self, population: Population) -> float:
        """Of one replicate. The legacy generator's draws never change with NumPy's version."""
        from management.reference_points import stochastic  # numba is slow to load

        assert self.years
        conditions = Conditions.of(population, self.years, self.ages)
        pairs, random = self._pairs(population), np.random.RandomState(self.seed)
        is_known = np.isfinite([*conditions.averaged().arrays().values()]).all()
        if not is_known or pairs.known.sum() < recruit_curves.LEAST_PAIRS:
            return np.nan
        lag, forms = recruit_curves.recruit_lag(population), self._forms(population)
        recruitment = stochastic.bootstrap(forms, pairs, lag, self.simulations, random)
        innovations = self.f_cv * random.normal(size=recruitment.factor.shape)
        error = np.exp(autoregressive(innovations, self.f_autocorrelation))
        f = np.linspace(0, self.most_f, self.f_values)
        outcome = stochastic.simulate(conditions, recruitment, f, error, self.blim or 0.0, random)
        safe = outcome.f_at_risk(0.05)
        if self.of == "fp05":
            rate = safe
        else:
            rate = np.minimum(np.inf if outcome.best is None else f[outcome.best], safe)
        if not np.isfinite(rate):
            return np.nan
        curves = {"stochastic_msy": outcome.catch, "stochastic_ssb_msy": outcome.ssb}
        return float(np.interp(rate, f, curves.get(self.of, f)))
