"""The yearly series by which a managed stock is judged. One function serves truth and estimate."""

import numpy as np

from management.levels import Level, value_of
from management.options import Management
from management.production import BLIM_OVER_BMSY
from management.reference_points.equilibrium import Equilibrium
from management.reference_points.lognormal import Variation, mean_ssb
from management.reference_points.statistic import ReferencePoint
from stocks.choices import Start
from stocks.comparison import mature_female_share
from stocks.data import Floats
from stocks.per_recruit import Ages, mean_f
from stocks.population import Population, judging_levels
from stocks.recruit_curves import Curve, recruit_lag
from stocks.statistics import Statistic

ESTIMATED = ("spawners", "fishing", "abundance")


def yearly(population: Population, name: str) -> Floats:
    """(replicate, year), summed over all else; NaN if it has no such series."""
    with np.errstate(all="ignore"):
        values = Statistic(of=name).along(population)
    shape = (population.replicates, len(population.years))
    return np.full(shape, np.nan) if values is None else np.broadcast_to(values, shape)


def spawners(population: Population, like: Population) -> Floats:
    """SSB; or mature animals if `like` has no weights, and all but calves if it has no maturity.

    A production model has only its biomass.
    """
    if not like.choices.has_ages:
        return yearly(population, "biomass")
    if "ssb" in like:
        return yearly(population, "ssb")
    if "mature_females" in like:
        return 2 * yearly(population, "mature_females")
    return yearly(population, "abundance")


def fishing(population: Population, ages: tuple[int, int] | None) -> Floats:
    """Mean F; or, without any, the catch over all but calves."""
    if not population.choices.has_ages:
        return yearly(population, "fishing_mortality")
    if "fishing_mortality" in population:
        f = population.values("fishing_mortality", "year", "age")
        return mean_f(f, population.ages, ages)
    with np.errstate(all="ignore"):
        return catch(population, by_weight=False) / yearly(population, "abundance")


def catch(population: Population, *, by_weight: bool, landed: bool = False) -> Floats:
    """Of a truth, or else in numbers. With no discards, the landings are the whole catch."""
    if landed and "discards" in population:
        return yearly(population, "landings_in_weight" if by_weight else "landings")
    if by_weight:
        return yearly(population, "catch_in_weight")
    return yearly(population, "catch" if "catch" in population else "landings")


def _mature_at_capacity(population: Population, year: int) -> Floats:
    """(replicate, stock): whales at that year's carrying capacity; NaN if they have none."""
    if "capacity" not in population or "maturity" not in population:
        return np.full((population.replicates, 1), np.nan)
    capacity = population.values("capacity", "stock", "year")[..., year - population.years[0]]
    if population.choices.start is Start.UNFISHED:  # its capacity is of all but calves
        capacity = capacity * mature_female_share(population)
    return 2 * capacity


def _weakest(truth: Population, last_real: int) -> Floats:
    """The lowest depletion of any stock in each year; NaN if there is only one."""
    if len(truth.axes["stock"]) == 1 or "capacity" not in truth:
        return np.full((truth.replicates, len(truth.years)), np.nan)
    mature = 2 * truth.values("mature_females", "stock", "year")
    return (mature / _mature_at_capacity(truth, last_real)[..., None]).min(axis=1)


def estimated(fit: Population, like: Population, ages: tuple[int, int] | None) -> dict[str, Floats]:
    """Those in `ESTIMATED`, in the terms of the truth `like`."""
    is_alike = ("fishing_mortality" in fit) == ("fishing_mortality" in like)
    is_alike &= fit.choices.has_ages == like.choices.has_ages
    return {
        "spawners": spawners(fit, like),
        "fishing": fishing(fit, ages) * (1.0 if is_alike else np.nan),
        "abundance": yearly(fit, "abundance"),
    }


def true(
    truth: Population, ages: tuple[int, int] | None, last_real: int, *, by_weight: bool
) -> dict[str, Floats]:
    own = {name: yearly(truth, name) for name in ("recruits", "shortfall")}
    own["weakest"] = _weakest(truth, last_real)
    if "discards" in truth:
        own["landings"] = catch(truth, by_weight=by_weight, landed=True)
    return estimated(truth, truth, ages) | own | {"catch": catch(truth, by_weight=by_weight)}


def levels(
    truth: Population,
    options: Management,
    last_real: int,
    random_mortality: tuple[float, float] = (0.0, 0.0),
) -> dict[str, Floats]:
    """What a truth is judged against: the stock as it was before management.

    The last year of a fish `truth` has the biology and selectivity to be used.
    `random_mortality` is the SD and autocorrelation of its log M.
    """
    last = (int(truth.years[-1]),) * 2

    def of(level: Level) -> Floats:
        if isinstance(level, ReferencePoint) and not level.years:
            level = level.model_copy(update={"years": last})
        return value_of(level, truth, last_real, options.ages)

    found = dict.fromkeys(("unfished", "bmsy", "fmsy"), np.full(truth.replicates, np.nan))
    if not truth.choices.has_ages:
        found = judging_levels(truth) | {"unfished": truth.values("unfished_biomass")}
    elif "fishing_mortality" not in truth:
        found["unfished"] = _mature_at_capacity(truth, last_real).sum(axis=1)
    elif "ssb" in truth:
        with np.errstate(all="ignore"):
            found = _of_fish(truth, last, options.ages, random_mortality)
    found["blim"] = options.blim_depletion * found["unfished"]
    if not (truth.choices.has_ages or "blim_depletion" in options.model_fields_set):
        found["blim"] = BLIM_OVER_BMSY * found["bmsy"]
    given = {name: getattr(options, name) for name in ("blim", "bmsy", "fmsy")}
    return found | {name: of(level) for name, level in given.items() if level is not None}


def _of_fish(
    truth: Population, years: tuple[int, int], ages: Ages, random_mortality: tuple[float, float]
) -> dict[str, Floats]:
    """Fmsy is that of the truth's curve. The sizes are means, under lognormal errors."""
    curve = Curve.of(truth)
    assert curve
    sd, rho = truth.values("recruitment_sd")[:, -1], truth.values("recruitment_autocorrelation")
    survival_sd: Floats = np.zeros((truth.replicates, 1, len(truth.ages)))
    if "survival_sd" in truth:  # it is given by the age that is reached
        reached = np.arange(1, len(truth.ages) + 1).clip(max=len(truth.ages) - 1)
        survival_sd = truth.values("survival_sd").take(reached, axis=1)[:, None]
    variation = Variation(sd, rho, survival_sd, recruit_lag(truth), *random_mortality)
    mean = curve
    if not truth.choices.curve_is_mean:
        mean = curve._replace(level=curve.level * np.exp(np.ascontiguousarray(sd) ** 2 / 2))
    stock, on_average = (Equilibrium.of(truth, years, ages, one) for one in (curve, mean))
    at_msy = stock.f_msy()
    points = {"unfished": np.zeros(truth.replicates), "bmsy": at_msy}
    sizes = {name: mean_ssb(on_average, variation, f) for name, f in points.items()}
    return sizes | {"fmsy": stock.as_mean_f(at_msy)}
