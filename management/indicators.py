"""The yearly series by which a managed stock is judged. One function serves truth and estimate."""

import numpy as np

from management.conditions import mean_f
from management.levels import Level, ScaledPoint, value_of
from management.options import Management
from stocks.comparison import mature_female_share
from stocks.data import Floats
from stocks.population import Population
from stocks.statistics import Statistic

ESTIMATED = ("spawners", "fishing", "abundance")


def yearly(population: Population, name: str) -> Floats:
    """(replicate, year), summed over all else; NaN if it has no such series."""
    with np.errstate(all="ignore"):
        values = Statistic(of=name).along(population)
    shape = (population.replicates, len(population.years))
    return np.full(shape, np.nan) if values is None else np.broadcast_to(values, shape)


def spawners(population: Population, like: Population) -> Floats:
    """SSB; or mature animals if `like` has no weights, and all but calves if it has no maturity."""
    if "ssb" in like:
        return yearly(population, "ssb")
    if "mature_females" in like:
        return 2 * yearly(population, "mature_females")
    return yearly(population, "abundance")


def fishing(population: Population, ages: tuple[int, int] | None) -> Floats:
    """Mean F; or, without any, the catch over all but calves."""
    if "fishing_mortality" in population:
        f = population.values("fishing_mortality", "year", "age")
        return mean_f(f, population.ages, ages)
    with np.errstate(all="ignore"):
        return catch(population, by_weight=False) / yearly(population, "abundance")


def catch(population: Population, *, by_weight: bool) -> Floats:
    if not by_weight:
        return yearly(population, "landings" if "landings" in population else "catch")
    weight = "catch_weight" if "catch_weight" in population else "stock_weight"
    caught = population.values("catch", "fleet", "year", "age").sum(axis=1)
    return (caught * population.values(weight, "year", "age")).sum(axis=-1)


def _mature_at_capacity(population: Population) -> Floats:
    """(replicate, stock): whales at their last carrying capacity; NaN if they have none."""
    if "capacity" not in population or "maturity" not in population:
        return np.full((population.replicates, 1), np.nan)
    capacity = population.values("capacity", "stock", "year")[..., -1]
    return 2 * capacity * (mature_female_share(population) if population.calves else 1)


def _weakest(truth: Population) -> Floats:
    """The lowest depletion of any stock in each year; NaN if there is only one."""
    if len(truth.axes["stock"]) == 1:
        return np.full((truth.replicates, len(truth.years)), np.nan)
    mature = 2 * truth.values("mature_females", "stock", "year")
    return (mature / _mature_at_capacity(truth)[..., None]).min(axis=1)


def estimated(fit: Population, like: Population, ages: tuple[int, int] | None) -> dict[str, Floats]:
    """Those in `ESTIMATED`, in the terms of the truth `like`."""
    is_alike = ("fishing_mortality" in fit) == ("fishing_mortality" in like)
    return {
        "spawners": spawners(fit, like),
        "fishing": fishing(fit, ages) * (1.0 if is_alike else np.nan),
        "abundance": yearly(fit, "abundance"),
    }


def true(truth: Population, ages: tuple[int, int] | None, *, by_weight: bool) -> dict[str, Floats]:
    own = {name: yearly(truth, name) for name in ("recruits", "shortfall")}
    own["weakest"] = _weakest(truth)
    return estimated(truth, truth, ages) | own | {"catch": catch(truth, by_weight=by_weight)}


def levels(truth: Population, options: Management, year: int) -> dict[str, Floats]:
    """What a truth is judged against, with the biology and selectivity of that `year`."""

    def of(level: Level) -> Floats:
        return value_of(level, truth, year, options.ages, recent=1)

    is_fish = "fishing_mortality" in truth
    unfished = of(ScaledPoint(of="unfished_ssb")) if is_fish else _mature_at_capacity(truth).sum(1)
    return {
        "unfished": unfished,
        "blim": options.blim_depletion * unfished if options.blim is None else of(options.blim),
        "bmsy": of(ScaledPoint(of="ssb_msy") if options.bmsy is None else options.bmsy),
        "fmsy": of(ScaledPoint(of="fmsy") if options.fmsy is None else options.fmsy),
    }
