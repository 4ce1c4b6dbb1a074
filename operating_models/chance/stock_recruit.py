"""How drawn recruits follow SSB, and vary about that.

A curve's shape, its level and the variation about it are found one after another, so that a key
which gives one of them leaves the others. Arrays are by replicate, or (replicate, past year).
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from operating_models.chance.variation import Variation, mean_of, sd_and_autocorrelation
from operating_models.design.biology import recent
from operating_models.options.simulation import Simulation
from stocks import recruit_curves
from stocks.arrays import dense, exp, last_of
from stocks.choices import Births
from stocks.data import Flags, Floats, within
from stocks.errors import Caution, OptionError
from stocks.per_recruit import PerRecruitInputs
from stocks.population import Population
from stocks.recruit_curves import Curve, CurveFit, CurveForm, Pairs

_FAR = 10
"""A curve that bends this many times outside the SSBs seen is, in effect, straight or flat."""


class DrawnRecruits(NamedTuple):
    curve: Curve
    """Of median recruits. For a random walk it is a mean, at which the walk starts."""
    variation: Variation
    walks: bool = False
    is_told_as_mean: bool = False
    """Whether the truth's series are to have the curve of mean recruits, as its fit's do."""


def specified(options: Simulation, replicates: int) -> DrawnRecruits:
    """Of a truth that has no fit."""
    given, each = options.recruit_curve, np.ones(replicates)
    form = "mean" if given.ignores_ssb or not options.gives_curve else given.form or "segmented"
    sd, rho = (options.recruitment_sd or 0.0) * each, options.recruitment_autocorrelation
    walks = given.form == "random_walk"
    level: Floats = (given.level or 1.0) * each
    if not walks:
        level = median_level(options, level, sd)
    autocorrelation = each * (rho if isinstance(rho, float | int) else 0.0)
    curve = Curve(cast(CurveForm, form), level, (given.ssb or np.nan) * each)
    return DrawnRecruits(curve, Variation(sd, autocorrelation, np.zeros(replicates)), walks)


def fitted(options: Simulation, past: Population, first: int) -> DrawnRecruits:
    """From the truth's `past`, with the fit's recruits. Those from position `first` are drawn.

    Without a future, recruits are redrawn by the fit's own model, so that a self-test is one.
    """
    given = options.recruit_curve
    is_changed = (
        options.future
        or given.form
        or given.ssb
        or given.steepness
        or given.years
        or _has_given_recruits(options)
    )
    if given.form == "random_walk" or (_is_a_walk(past) and not is_changed):
        return _walk(options, past, first)
    own = _own_curve(options, past)
    # A curve of mean recruits comes with its own SD, and is the fit's model of the future too.
    is_whole = past.choices.curve_is_mean and not (options.future and options.future.recruits_like)
    is_fitted_model = own is not None and (options.future is None or is_whole)
    stays = is_fitted_model or options.parameters == "estimate" or past.choices.holds_recruit_ssb
    shape = own if own and stays else _shape(options, past)
    deviations = _deviations(shape, past)
    like = _years_like(options, past, deviations)
    centre = np.zeros(len(like)) if is_fitted_model else mean_of(deviations, like)
    sd, rho = sd_and_autocorrelation(options, deviations - centre[:, None], like)
    if is_fitted_model and options.recruitment_autocorrelation is None:
        rho = 0 * rho
    has_own_sd = past.choices.estimates_recruitment_sd or is_whole
    if is_fitted_model and options.recruitment_sd is None and has_own_sd:
        sd = past.values("recruitment_sd")[:, 0]
    is_mean = bool(own) and past.choices.curve_is_mean and options.recruitment_keeps == "mean"
    if keeps_own_mean := is_mean and is_fitted_model and not given.ssb:
        centre = -(sd**2) / 2
    departure = np.nan_to_num(deviations[:, first - 1] - centre)

    if given.ssb:
        shape = shape._replace(ssb=np.full(len(sd), given.ssb))
        deviations = _deviations(shape, past)
        centre = mean_of(deviations, like)
    if given.level:
        level = median_level(options, np.full(len(sd), given.level), sd)
    elif options.recruitment_keeps == "mean" and not keeps_own_mean:
        level = median_level(options, shape.level * mean_of(exp(deviations), like), sd)
    else:
        level = shape.level * exp(centre)
    curve = shape._replace(level=level)
    if given.steepness:
        to_mean = exp(sd**2 / 2)
        curve = curve._replace(level=level * to_mean)
        curve = curve.with_steepness(given.steepness, _unfished_output(options, past))
        curve = curve._replace(level=curve.level / to_mean)
    return DrawnRecruits(curve, Variation(sd, rho, departure), False, is_mean)


def _unfished_output(options: Simulation, past: Population) -> Floats:
    """Per recruit, with the biology of the years that a future follows."""
    years, none = past.years, np.zeros((past.replicates, 1))
    if "last_catch_year" in past:
        years = years[years <= past.values("last_catch_year")[0]]
    if options.future:
        years = years[recent(options.future, "biology_years", years)]
    if past.breakdown:
        return past.breakdown.in_years(np.isin(past.years, years)).per_recruit(none).parents[:, 0]
    stock = PerRecruitInputs.of(past, (years[0], years[-1]), None).averaged()
    return stock.parents(stock.per_recruit(none), none)[:, 0]


def _own_curve(options: Simulation, past: Population) -> Curve | None:
    """The fit's, if it stays. A mean does only without a future, where F is the fit's too."""
    given, own = options.recruit_curve, Curve.of(past)
    if not own or given.form or given.years or _has_given_recruits(options):
        return None
    return None if own.form == "mean" and (options.future or given.ssb) else own


def _is_a_walk(past: Population) -> bool:
    return past.choices.births is Births.RANDOM_WALK


def _has_given_recruits(options: Simulation) -> bool:
    return any(stock.recruits for stock in options.stocks.values())


def _shape(options: Simulation, past: Population) -> Curve:
    """A curve of the right form and SSB, whose level is of no account."""
    given, ones = options.recruit_curve, np.ones(past.replicates)
    if given.form == "mean" or _has_given_recruits(options) or "ssb" not in past:
        return Curve("mean", ones, np.nan * ones)
    usual = Curve.of(past)
    if form := given.form or (usual and usual.form != "mean" and usual.form):
        curve = _fit(options, past, cast(CurveForm, form)).curve
        if np.isfinite(curve.level).all():
            return curve if given.form else curve._replace(ssb=curve.ssb.clip(*_bending(past)))
        if not given.ssb:
            cause = f"needs {recruit_curves.LEAST_PAIRS} years of SSB and recruits, to be fitted"
            raise OptionError("recruit_curve", cause)
        return Curve(curve.form, ones, given.ssb * ones)
    if options.future and options.future.blim:
        return Curve("segmented", ones, options.future.blim * ones)
    return Curve("segmented", ones, _lowest_ssb(options, past))


def _lowest_ssb(options: Simulation, past: Population) -> Floats:
    """Of all years with a catch, or of the parents of the recruits that the curve is fitted to."""
    if years := options.recruit_curve.years:
        return exp(np.fmin.reduce(Pairs.of(past, years).ssb, axis=1, initial=np.nan))
    ssb = recruit_curves.parents(past)
    if "last_catch_year" in past:
        ssb = ssb[:, past.years <= past.values("last_catch_year")[0]]
    return np.fmin.reduce(np.where(ssb > 0, ssb, np.nan), axis=1)


def _fit(options: Simulation, past: Population, form: CurveForm) -> CurveFit:
    years = options.recruit_curve.years or (past.years[0], past.years[-1])
    return recruit_curves.fit(form, Pairs.of(past, years))


def _log_recruits(past: Population) -> Floats:
    """NaN where no data inform them."""
    recruits = past.values("recruits", "year")
    if "recruits_assumed" in past:
        recruits = np.where(past.values("recruits_assumed") > 0, np.nan, recruits)
    return np.log(dense(np.where(recruits > 0, recruits, np.nan)))


def _deviations(curve: Curve, past: Population) -> Floats:
    """NaN too for recruits whose parents came before the data."""
    if curve.form == "mean":
        return _log_recruits(past) - np.log(curve.level)[:, None]
    paired = Pairs.of(past, (past.years[0], past.years[-1])).deviations(curve)
    return np.pad(paired, ((0, 0), (len(past.years) - paired.shape[1], 0)), constant_values=np.nan)


def _years_like(options: Simulation, past: Population, deviations: Floats) -> Flags:
    """Those that set the level and the variation. Recruits redrawn in all years are like all."""
    like, key = np.isfinite(deviations), ("future", "recruits_like")
    if span := options.future and options.future.recruits_like:
        like &= within(past.years, span)
    elif span := options.recruit_curve.years:
        like, key = like & within(past.years, span), ("recruit_curve", "years")
    elif not options.redraws_births:
        like = last_of(like, past.choices.recent_steps)
    if (like.sum(axis=1) < 2).any():
        raise OptionError(key, "needs two years whose recruits and parents the data inform")
    return like


def median_level(options: Simulation, level: Floats, sd: Floats) -> Floats:
    """From a level that is the median or the mean, whichever drawn recruits are to keep."""
    return level * exp(-(sd**2) / 2) if options.recruitment_keeps == "mean" else level


def _walk(options: Simulation, past: Population, first: int) -> DrawnRecruits:
    steps = np.diff(_log_recruits(past), prepend=np.nan)
    sd, rho = sd_and_autocorrelation(options, steps, _years_like(options, past, steps))
    has_years = options.recruit_curve.years or (options.future and options.future.recruits_like)
    is_fitted_model = _is_a_walk(past) and not has_years
    if is_fitted_model and options.recruitment_sd is None:
        sd = past.values("recruitment_sd")[:, 0]
    if options.recruitment_autocorrelation is None:
        rho = 0 * rho
    start = dense(
        options.recruit_curve.level or past.values("recruits", "year")[:, first - 1], sd.shape
    )
    departure = np.nan_to_num(steps[:, first - 1])
    return DrawnRecruits(Curve("mean", start, np.nan * start), Variation(sd, rho, departure), True)


def without_a_curve_that_never_bends(drawn: Population, fit: Population) -> Population:
    """Recruits that ignore SSB, or rise with it for ever, are no future for a stock.

    If the `fit` has such a curve, the truths `drawn` from it are left to the default.
    """
    if not (curve := Curve.of(fit)) or curve.form == "mean" or fit.choices.holds_recruit_ssb:
        return drawn
    low, high = _bending(fit)
    return drawn if low[0] < curve.ssb[0] < high[0] else drawn.without("recruit_level")


def _bending(past: Population) -> tuple[Floats, Floats]:
    """The range of a curve's own SSB within which it is neither flat nor straight."""
    ssb = recruit_curves.parents(past)
    return np.fmin.reduce(ssb, axis=1) / _FAR, np.fmax.reduce(ssb, axis=1) * _FAR


def cautions(options: Simulation, fit: Population) -> Iterator[Caution]:
    given = options.recruit_curve
    if not given.form or given.ignores_ssb or given.ssb or given.steepness or "numbers" not in fit:
        return
    if not options.draws_births:
        return
    found, step = (
        _fit(options, fit, cast(CurveForm, given.form)),
        "Give recruit_curve.ssb, or no form.",
    )
    if found.is_linear[0]:
        where = "at the highest SSB seen" if given.form == "segmented" else "far beyond any seen"
        yield Caution(
            f"has fitted recruits that rise in step with SSB, so its curve bends only {where}.",
            f"No data set its unfished size or its MSY. {step}",
        )
    elif found.curve.ssb[0] < _bending(fit)[0][0]:
        yield Caution(
            "has fitted recruits that do not fall with SSB, so its curve bends far below any seen.",
            f"Its recruits hardly fail, however low the stock. {step}",
        )
