"""A whale VPA's fit as the source of truths. It keeps its catches at age."""

import numpy as np

from stocks.ages import single_ages
from stocks.arrays import dense, shares
from stocks.choices import Density
from stocks.data import Data, Floats
from stocks.description import Description, Recruitment
from stocks.grid import placed
from stocks.population import Population

_WELL_SEEN = 0.75
"""Of the widest penalty: a cohort whose own is narrower is seldom seen, and held to the curve."""


def describe(fitted: Population, data: Data) -> Description:
    source, numbers = Description.of(fitted), fitted.values("numbers", "year", "age")
    recruitment = source.recruitment.but(
        first_class=placed(numbers[..., 0], "replicate", "year"), autocorrelation=placed(0.0)
    )
    if fitted.choices.has_capacity:
        recruitment = _with_curve(recruitment, fitted)
    movement = source.movement
    if "area_share" in fitted:
        shared = placed(fitted.values("area_share"), "replicate", "year", "area")
        movement = movement.but(distribution=shared)
    catch = placed(np.nan_to_num(fitted.values("catch")), "replicate", "fleet", "year", "age")
    return source.but(
        first_year=source.first_year.but(first_numbers=placed(numbers[:, 0], "replicate", "age")),
        recruitment=recruitment,
        movement=movement,
        fleets=source.fleets.but(
            catch_at_age=catch * _area_shares(fitted, data),
            selectivity_at_age=placed(fitted.values("selectivity"), "replicate", "fleet", "age"),
        ),
    )


def _area_shares(fitted: Population, data: Data) -> Floats:
    """Of each fleet's catch in each year. The fit's years may start before the data's."""
    alive = single_ages(data.ages)[:, 0] <= single_ages(fitted.ages)[-1, -1]
    caught = (np.nan_to_num(data.catch_at_age.numbers[0]) @ alive).transpose(2, 0, 1)
    caught = np.pad(caught, ((len(fitted.years) - len(caught), 0), (0, 0), (0, 0)))
    weights = np.where(caught.any(axis=-1, keepdims=True), caught, 1.0)
    return placed(shares(weights), "year", "fleet", "area")


def _with_curve(recruitment: Recruitment, fitted: Population) -> Recruitment:
    """The penalty on a seldom-seen cohort is narrower, and so are its draws."""
    penalty = fitted.values("recruitment_sd")
    seen = penalty[0] / penalty[0].max()
    is_estimated = fitted.choices.estimates_recruitment_sd
    return recruitment.but(
        level=placed(fitted.values("birth_rate"), "replicate"),
        birth_deviation=placed(_deviations(fitted), "replicate", "year"),
        sd=placed(penalty.max(axis=1), "replicate") if is_estimated else None,
        relative_sd=placed(np.append(seen, 1.0), "year"),
        telling=placed(np.append(0.0, seen[1:] >= _WELL_SEEN), "year"),
    )


def _deviations(fitted: Population) -> Floats:
    """Of log recruits from the curve of Mori et al. (2007), eqs 6 and 12. The first is 0."""
    numbers, females = fitted.values("numbers"), fitted.values("mature_females")
    density = females / fitted.values("capacity")
    if fitted.choices.density is Density.ABUNDANCE:
        at_capacity = fitted.values("capacity") * fitted.values("abundance_per_female")[:, None]
        density = dense(numbers).sum(axis=-1) / at_capacity
    rate, resilience, compensation = (
        fitted.values(name)[:, None] for name in ("birth_rate", "resilience", "compensation")
    )
    fertility = np.maximum(1 + resilience * (1 - density**compensation), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        deviations = np.log(numbers[:, 1:, 0] / (rate * females * fertility)[:, :-1])
    return np.pad(deviations, ((0, 0), (1, 0)))
