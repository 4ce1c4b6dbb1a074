"""A reference point as a statistic, so that truth and estimate have the same definition."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from management.autoregression import Autocorrelation, autoregressive
from management.reference_points.equilibrium import MOST_F, Equilibrium
from stocks import recruit_curves
from stocks.data import Axes, Floats
from stocks.errors import OptionError, spans
from stocks.options import NonNegative, Positive, Span, Unused
from stocks.per_recruit import PerRecruitInputs, is_fished
from stocks.population import Array, Population
from stocks.recruit_curves import Curve, CurveFit, CurveForm, Pairs
from stocks.series import SERIES
from stocks.statistics import Statistic

RECENT_YEARS = 3
_RISK = 0.05
_LEAST_TRIED = 0.002
"""As a share of `most_f`."""

PerRecruit = Literal["f01", "fmax", "f_spr", "unfished_spr"]
OfEquilibrium = Literal["fmsy", "ssb_msy", "msy", "unfished_ssb"]
OfCurve = Literal["curve_a", "curve_b", "curve_sd", "curve_autocorrelation"]
Stochastic = Literal["stochastic_fmsy", "stochastic_ssb_msy", "stochastic_msy", "fp05"]
Point = Literal[PerRecruit, OfEquilibrium, OfCurve, Stochastic]
POINTS: tuple[str, ...] = get_args(Point)
RATES = ("f01", "fmax", "f_spr", "fmsy", "stochastic_fmsy", "fp05")

_OF_SIMULATION = ("blim", "f_cv", "f_autocorrelation", "most_f", "f_values", "simulations", "seed")


class Found(NamedTuple):
    """A stochastic point of one replicate."""

    value: float
    why_undefined: str = ""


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
    biology_years: Span | None = Field(default=None, exclude_if=lambda span: span is None)
    """In place of `years`, for the biology of a point at equilibrium."""
    curve_years: Span | None = None
    """Of the recruits. By default all, to the last of `years`."""
    autocorrelated: bool = False

    blim: Positive | None = None
    f_cv: Annotated[NonNegative, Field(le=2)] = 0.0
    f_autocorrelation: Autocorrelation = 0.0
    most_f: Annotated[Positive, Field(le=MOST_F)] = MOST_F
    f_values: Annotated[int, Field(ge=3, le=500)] = 16
    """Those that are tried first, to bracket the search."""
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

    @property
    def is_at_equilibrium(self) -> bool:
        return self.of in (*get_args(PerRecruit), *get_args(OfEquilibrium))

    def superseded_keys(self) -> Iterator[Unused]:
        if self.of != "f_spr":
            yield Unused(["share"], "it is for f_spr")
        if self.of in get_args(PerRecruit):
            yield Unused(["curve", "curve_years", "autocorrelated"], "it is per recruit")
        if self.of not in RATES and not self._is_stochastic:
            yield Unused(["ages"], "it is no F")
        if not self._is_stochastic:
            yield Unused(_OF_SIMULATION, "it is not stochastic")
        else:
            yield Unused(["autocorrelated"], "each simulation has that of its own deviations")
        if not self.is_at_equilibrium:
            yield Unused(["biology_years"], "it is for a point at equilibrium")
        if not self.f_cv:
            yield Unused(["f_autocorrelation"], "f_cv is 0")

    def check(self, axes: Axes) -> None:
        if "step" in axes and self.of in SERIES:
            return
        if not len(axes["age"]):
            raise OptionError("of", "needs a population with ages")
        super().check(axes)
        for key in ("curve_years", "biology_years"):
            try:
                Statistic(of="ssb", years=getattr(self, key)).check(axes)
            except OptionError as error:
                raise OptionError(key, error.cause) from None

    def as_of(self, last: int, first: int, recent: int = RECENT_YEARS) -> Self:
        """With the `recent` years up to `last`, unless it has its own."""
        years = self.years or (max(first, last - recent + 1), last)
        return self.model_copy(update={"years": years})

    def is_series_of(self, population: Population) -> bool:
        """A production model has some of its own."""
        return not population.choices.has_ages and self.of in population

    def __call__(self, population: Population) -> Array:
        if self.is_series_of(population):
            return population[self.of].values
        if not (own := self._for(population)):
            return np.nan
        with np.errstate(all="ignore"):
            return own._value(population)

    def _for(self, population: Population) -> Self | None:
        """With that population's last years, unless it has its own. None if it does not suit."""
        if not (population.is_concrete and is_fished(population) and "ssb" in population):
            return None
        own = self.as_of(_last_catch_year(population), int(population.years[0]))
        try:
            own.check(dict(population.axes))
        except OptionError:
            return None
        return own

    def why_undefined(self, population: Population) -> str:
        if not (own := self._for(population)):
            return ""
        with np.errstate(all="ignore"):
            if lacking := own._lacking(population):
                return lacking
            if own._is_stochastic:
                return own._simulated(population).why_undefined
            return own._why_no_equilibrium(population)

    def _lacking(self, population: Population) -> str:
        """What the one replicate lacks, of all that the point is computed from."""
        assert self.years
        conditions = PerRecruitInputs.of(population, self.years, self.ages).averaged()
        if (
            self.of not in get_args(OfCurve)
            and not np.isfinite([*conditions.arrays().values()]).all()
        ):
            years = spans(range(self.years[0], self.years[1] + 1))
            return f"its F or its biology is not known at every age in {years}"
        if self.of in get_args(PerRecruit) or (Curve.of(population) and not self._refits_curve):
            return ""
        if self._pairs(population).known.sum() < recruit_curves.LEAST_PAIRS:
            return f"a curve needs {recruit_curves.LEAST_PAIRS} years of SSB and recruits"
        return ""

    def _why_no_equilibrium(self, population: Population) -> str:
        assert self.years
        if self.of in get_args(PerRecruit):
            return f"no F up to {MOST_F:g} meets its definition"
        curve = self._curve(population)
        if np.isnan(curve.level).any():
            return "recruits rise in step with SSB, so no data set the level of the curve"
        if self.of in get_args(OfCurve):
            return "a mean has no such parameter"
        stock = Equilibrium.of(population, self.years, self.ages, curve, self.biology_years)
        if not stock.recruits(stock.unfished).any():
            return "its curve cannot sustain the stock even with no fishing"
        return f"the yield still rises at an F of {MOST_F:g}"

    def _value(self, population: Population) -> Floats:
        assert self.years
        if self._is_stochastic:
            rows = np.arange(population.replicates)[:, None]
            return np.array([self._simulated(population.take(row)).value for row in rows])
        if self.of in get_args(OfCurve):
            return self._of_curve(population)
        curve = None if self.of in get_args(PerRecruit) else self._curve(population)
        stock = Equilibrium.of(population, self.years, self.ages, curve, self.biology_years)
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
        return stock.as_mean_f(points[self.of]()) if self.of in RATES else points[self.of]()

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
        level, ssb = (
            np.where(fit.is_linear, np.nan, one) for one in (fit.curve.level, fit.curve.ssb)
        )
        return fit._replace(curve=Curve(form, level, ssb))

    @property
    def _refits_curve(self) -> bool:
        return bool(self.curve or self.curve_years or self.autocorrelated or self._is_stochastic)

    def _curve(self, population: Population) -> Curve:
        return (None if self._refits_curve else Curve.of(population)) or self._fit(population).curve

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

    def _simulated(self, population: Population) -> Found:
        """Of one replicate. The legacy generator's draws never change with NumPy's version."""
        from management.reference_points import stochastic  # numba is slow to load

        assert self.years
        conditions = PerRecruitInputs.of(population, self.years, self.ages)
        pairs, random = self._pairs(population), np.random.RandomState(self.seed)
        if lacking := self._lacking(population):
            return Found(np.nan, lacking)
        lag, forms = recruit_curves.recruit_lag(population), self._forms(population)
        recruitment = stochastic.bootstrap(forms, pairs, lag, self.simulations, random)
        innovations = self.f_cv * random.normal(size=recruitment.factor.shape)
        error = np.exp(autoregressive(innovations, self.f_autocorrelation))
        outcome = stochastic.simulator(conditions, recruitment, error, self.blim or 0.0, random)
        tried = self.most_f * np.geomspace(_LEAST_TRIED, 1, self.f_values)
        search = stochastic.Search(outcome, tried)
        f = search.at_risk(_RISK) if self.blim else np.inf
        if np.isnan(f):
            risk = (
                f"SSB is below it in {search.outcome(0.0).risk:.0%} of years even with no fishing"
            )
            return Found(np.nan, f"blim, {self.blim:,.6g}, is out of reach: {risk}")
        if self.of != "fp05":
            f = min(f, search.highest_yield())
        if np.isinf(f):
            what = "the risk is under 5%" if self.of == "fp05" else "the yield still rises"
            return Found(np.nan, f"{what} at an F of {self.most_f:g}")
        if self.of in RATES:
            return Found(f)
        at_fmsy = search.outcome(f)
        return Found(at_fmsy.catch if self.of == "stochastic_msy" else at_fmsy.ssb)


def _last_catch_year(population: Population) -> int:
    """A peel ends before its axis does, and a state-space fit may run a year past its catches."""
    known = np.isfinite(population.values("fishing_mortality", "year", "age")).any(axis=(0, 2))
    if "last_catch_year" in population:
        known &= population.years <= np.nanmax(population.values("last_catch_year"), initial=0)
    return int(population.years[known].max(initial=population.years[0]))
