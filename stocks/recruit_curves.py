"""Stock-recruit curves, and their fit by maximum likelihood to a population's SSB and recruits."""

from typing import Literal, NamedTuple, cast, get_args

import numpy as np

from stocks.data import Flags, Floats, Ints, within
from stocks.population import Population, Series
from stocks.search import lowest

CurveForm = Literal["mean", "segmented", "beverton_holt", "ricker"]

LEAST_PAIRS = 5
_GRID = 41
_BEYOND = np.log(1000)
"""How far outside the SSBs seen a smooth curve's own may lie."""
_AUTOCORRELATION_ROUNDS = 20


class Curve(NamedTuple):
    """Recruits are `level` times a shape in p = SSB / `ssb`. Arrays are by replicate."""

    form: CurveForm
    level: Floats
    ssb: Floats
    power: Floats | None = None
    """Of p where it lowers survival, in a smooth curve, if that is not 1."""

    @classmethod
    def of(cls, population: Population) -> "Curve | None":
        """The population's own, if its recruits follow one."""
        births = population.choices.births
        if "recruit_level" not in population or not births or births.key not in get_args(CurveForm):
            return None
        level = population.values("recruit_level")
        ssb = population.values("recruit_ssb") if "recruit_ssb" in population else level * np.nan
        power = population.values("recruit_power") if "recruit_power" in population else None
        return cls(cast(CurveForm, births.key), level, ssb, power)

    @classmethod
    def beverton_holt(cls, r0: Floats, ssb0: Floats, steepness: Floats | float) -> "Curve":
        """Through this unfished stock."""
        h = steepness
        return cls("beverton_holt", 4 * h * r0 / (5 * h - 1), ssb0 * (1 - h) / (5 * h - 1))

    @classmethod
    def ricker(cls, r0: Floats, ssb0: Floats, beta: Floats | float) -> "Curve":
        """The same. Recruits per spawner near the origin are exp(`beta`) times that stock's."""
        return cls("ricker", r0 * np.exp(beta - 1) / beta, ssb0 / beta)

    @property
    def _power(self) -> Floats | float:
        return 1.0 if self.power is None else self.power[:, None]

    def log_shape(self, log_ssb: Floats) -> Floats:
        """At SSBs that are (replicate, point)."""
        return log_shape(self.form, log_ssb - np.log(self.ssb)[:, None], self._power)

    @property
    def slope(self) -> Floats:
        """Recruits for each unit of SSB, near the origin."""
        return self.level / self.ssb * (np.e if self.form == "ricker" else 1.0)

    def recruits(self, ssb: Floats) -> Floats:
        """At SSBs that are (replicate, point)."""
        log_density = np.log(np.ascontiguousarray(ssb / self.ssb[:, None]))
        return self.level[:, None] * np.exp(log_shape(self.form, log_density, self._power))

    def at_equilibrium(self, ssb_per_recruit: Floats) -> Floats:
        """The recruits that replace themselves, as (replicate, point); 0 past a crash."""
        level, ssb = self.level[:, None], self.ssb[:, None]
        match self.form:
            case "mean":
                return level + 0 * ssb_per_recruit
            case "segmented":
                return level * np.heaviside(level * ssb_per_recruit - ssb, 1.0)
            case "beverton_holt":
                crowding = level * ssb_per_recruit / ssb - 1
            case "ricker":
                crowding = 1 + np.log(level * ssb_per_recruit / ssb)
        return np.maximum(crowding, 0.0) ** (1 / self._power) * ssb / ssb_per_recruit

    def with_steepness(self, h: float, ssb_per_recruit: Floats) -> "Curve":
        """Through the same unfished stock. It is Beverton-Holt's, unless this is Ricker's."""
        r0 = self.at_equilibrium(ssb_per_recruit[:, None])[:, 0]
        ssb0 = r0 * ssb_per_recruit
        if self.form == "ricker":
            return Curve.ricker(r0, ssb0, np.log(5 * h) / 0.8)
        return Curve.beverton_holt(r0, ssb0, h)


def log_shape(form: CurveForm, log_density: Floats, power: Floats | float = 1.0) -> Floats:
    match form:
        case "mean":
            return np.zeros(log_density.shape)
        case "segmented":
            return np.minimum(log_density, 0.0)
        case "beverton_holt":
            return log_density - np.log1p(np.exp(power * log_density))
    return log_density + 1 - np.exp(power * log_density)


class Pairs(NamedTuple):
    """Logarithms, as (replicate, year). A pair that is not known is NaN in both."""

    ssb: Floats
    recruits: Floats

    @classmethod
    def of(cls, population: Population, years: tuple[int, int]) -> "Pairs":
        """Of the recruits that arrive in `years`, but for any that no data inform."""
        lag, labels = recruit_lag(population), population.years
        ssb, recruits = parents(population), population.values("recruits", "year")
        if "recruits_assumed" in population:
            recruits = np.where(population.values("recruits_assumed") > 0, np.nan, recruits)
        arriving = np.flatnonzero(within(labels, years) & (labels >= labels[0] + lag))
        ssb, recruits = ssb.take(arriving - lag, axis=1), recruits.take(arriving, axis=1)
        known = (ssb > 0) & (recruits > 0) & np.isfinite(ssb + recruits)
        return cls(*(np.log(np.where(known, one, np.nan)) for one in (ssb, recruits)))

    @property
    def known(self) -> Flags:
        return np.isfinite(self.ssb)

    def take(self, rows: Ints, years: Ints) -> "Pairs":
        return Pairs(*(one[rows, years] for one in self))

    def deviations(self, curve: Curve) -> Floats:
        return self.recruits - np.log(curve.level)[:, None] - curve.log_shape(self.ssb)


def recruit_lag(population: Population) -> int:
    """Years from spawning to the first age."""
    lag = population.choices.recruit_lag
    return int(population.ages[0]) if lag is None else lag


def parents(population: Population) -> Floats:
    """(replicate, year): SSB, less that of recruits which are born in the same year."""
    ssb = population.values("ssb", "year")
    if recruit_lag(population) or "maturity" not in population:
        return ssb
    newborn = population.values("numbers", "year", "age") * (population.ages == population.ages[0])
    only_newborn = population.without("ssb").with_series(
        {"numbers": Series(("year", "age"), newborn)}
    )
    return ssb - only_newborn.values("ssb", "year")


class CurveFit(NamedTuple):
    curve: Curve
    sd: Floats
    """Of the innovations, which without autocorrelation are the deviations."""
    autocorrelation: Floats
    log_likelihood: Floats
    is_linear: Flags
    """Whether recruits rise in proportion to SSB throughout, so that no data set the level."""


def fit(form: CurveForm, pairs: Pairs, *, autocorrelated: bool = False) -> CurveFit:
    """Lognormal, and with `autocorrelated` AR(1). It is NaN for fewer than `LEAST_PAIRS`.

    The level has a closed form, so only the curve's SSB is searched. A segmented curve breaks
    within the SSBs seen, and has a local maximum between each two, all of which are tried.
    """

    def profile(log_ssb: Floats) -> tuple[Floats, ...]:
        shape = log_shape(form, pairs.ssb[:, None] - log_ssb[..., None])
        return _normal(pairs.recruits[:, None] - shape, autocorrelated)

    with np.errstate(all="ignore"):
        enough = np.where(pairs.known.sum(axis=1) >= LEAST_PAIRS, 1.0, np.nan)
        if np.isnan(enough).all():
            return CurveFit(Curve(form, enough, enough), enough, enough, enough, enough > 0)
        grid = _candidates(form, pairs)
        if form == "segmented" and not autocorrelated:  # one of them is the answer
            best = np.nan_to_num(profile(grid)[-1], nan=-np.inf).argmax(axis=1)
            log_ssb = grid[np.arange(len(grid)), best]
        else:
            log_ssb = lowest(lambda tried: -profile(tried)[-1], grid)
        log_level, sd, rho, height = (one[:, 0] * enough for one in profile(log_ssb[:, None]))
        ssb = np.exp(log_ssb) * (np.nan if form == "mean" else enough)
    is_linear = (log_ssb > grid[:, -1] - 1e-3) & (form != "mean")
    return CurveFit(Curve(form, np.exp(log_level), ssb), sd, rho, height, is_linear)


def _candidates(form: CurveForm, pairs: Pairs) -> Floats:
    low, high = (end.reduce(pairs.ssb, axis=1)[:, None] for end in (np.fmin, np.fmax))
    if form != "segmented":
        return low - _BEYOND + (high - low + 2 * _BEYOND) * np.linspace(0, 1, _GRID)
    order = np.argsort(pairs.ssb, axis=1)
    ssb, recruits = (np.take_along_axis(one, order, 1) for one in pairs)
    below, count = np.arange(1, ssb.shape[1]), pairs.known.sum(axis=1, keepdims=True)
    log_slope = np.cumsum(recruits - ssb, axis=1)[:, :-1] / below
    summed = np.nancumsum(recruits, axis=1)
    log_level = (summed[:, -1:] - summed[:, :-1]) / (count - below)
    breaks = np.clip(log_level - log_slope, ssb[:, :-1], ssb[:, 1:])
    evenly = low + (high - low) * np.linspace(0, 1, _GRID)
    return np.sort(np.hstack([np.where(np.isnan(breaks), high, breaks), evenly]), axis=1)


def _normal(residuals: Floats, autocorrelated: bool) -> tuple[Floats, ...]:
    """Their mean, SD, autocorrelation and log-likelihood. A series starts anew after a gap.

    With autocorrelation, it and the mean are each set to their best for the other, in turn.
    """
    known = np.isfinite(residuals)
    values, count = np.where(known, residuals, 0.0), known.sum(axis=-1)
    mean, rho = values.sum(axis=-1) / count, np.zeros(count.shape)
    squares = (((values - mean[..., None]) * known) ** 2).sum(axis=-1)
    starts = count - (known[..., 1:] & known[..., :-1]).sum(axis=-1)
    if autocorrelated:
        padded = np.pad(1 * known, ((0, 0), (0, 0), (1, 1)))
        neighbours = (padded[..., :-2] + padded[..., 2:]) * known
        for _ in range(_AUTOCORRELATION_ROUNDS):
            own = (values - mean[..., None]) * known
            lagged = (own[..., 1:] * own[..., :-1]).sum(axis=-1)
            inner = ((neighbours - known) * own**2).sum(axis=-1)
            squares = (own**2).sum(axis=-1) - 2 * rho * lagged + rho**2 * inner
            rho = (lagged / (inner + starts * squares / count / (1 - rho**2))).clip(-0.99, 0.99)
            weight = known + rho[..., None] * (rho[..., None] * (neighbours - known) - neighbours)
            mean = (weight * values).sum(axis=-1) / weight.sum(axis=-1)
    variance = np.maximum(squares / count, 1e-300)
    height = (starts * np.log1p(-(rho**2)) - count * (np.log(2 * np.pi * variance) + 1)) / 2
    return mean, np.sqrt(variance), rho, height
