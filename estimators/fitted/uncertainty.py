"""Histories that differ from a Stock Synthesis fit as its covariance says.

Each has drawn recruits, spawning output, M and stock-recruit parameters, and the fit's catches.
"""

from collections.abc import Mapping

import numpy as np

from estimators.contract import Normals
from stocks.arrays import dense, exp, ratio, total
from stocks.breakdown import at_equilibrium, share_caught
from stocks.choices import Measure
from stocks.data import Floats
from stocks.derived import spawning
from stocks.derived.rebuilt import Years
from stocks.description import Description
from stocks.files.synthesis.fit import with_curve, with_history
from stocks.files.synthesis.report import label_of
from stocks.files.synthesis.run import Run
from stocks.grid import AGE, FLEET, REPLICATE, SEASON, YEAR, at, placed, spread, summed
from stocks.population import Population

_ROUNDS, _TOGETHER = 4, 8
_MOST_F_FACTOR = 20.0
_STEEPNESS = (0.21, 0.99)
_WHOLE = tuple(range(SEASON, AGE + 1))


def mortality_label(run: Run) -> str | None:
    """That of M, if one number for each sex sets it. The females' then scales all."""
    labels = [label for label in run.estimates if label.startswith("natm_")]
    females = [label for label in labels if "_fem" in label]
    return (
        females[0]
        if len(females) == 1 and len(labels) <= 2 and run.estimates[females[0]] > 0
        else None
    )


def drawn(run: Run, normals: Normals) -> Description:
    assert run.covariance
    labels, sd, root = run.covariance
    standard = np.vecdot(dense(normals(labels))[:, None], root)
    gaps = dict(zip(labels, (standard * sd).T, strict=True))
    factors = {}
    for label, own, spreads in zip(labels, standard.T, sd, strict=True):
        if run.estimates[label] > 0:  # lognormal, about the estimate and with its CV
            factors[label] = exp(own * np.sqrt(np.log1p((spreads / run.estimates[label]) ** 2)))
    description = run.description.repeat(len(standard))
    if of_m := mortality_label(run):
        mortality = description.biology.mortality * placed(factors[of_m], "replicate")
        description = description.but(biology=description.biology.but(mortality=mortality))
    description, scale = _with_curve(description, run, gaps)

    def by_year(name: str, lag: int, usual: Floats) -> Floats:
        each = [factors.get(f"{name}_{year - lag}", usual) for year in description.years]
        return placed(np.array(each), "year", "replicate")

    recruits, own = by_year("recr", description.lag, scale), description.recruitment
    deviation = own.birth_deviation + np.log(dense(recruits / placed(scale, "replicate")))
    description = description.but(
        recruitment=own.but(first_class=own.first_class * recruits, birth_deviation=deviation),
        first_year=description.first_year.but(
            first_numbers=description.first_year.first_numbers * placed(scale, "replicate")
        ),
    )
    fit = run.description.estimates
    ssb = placed(fit.values("ssb", "year")[0], "year") * by_year("ssb", 0, np.nan * scale)
    description = steered(description, fit.values("catch_in_weight", "year")[0], ssb)
    parts = np.split(np.arange(len(standard)), range(_TOGETHER, len(standard), _TOGETHER))
    return description.but(
        estimates=Population.stack([_history(description.take(rows)) for rows in parts])
    )


def _history(description: Description) -> Population:
    """Its catch is by fleet alone, since that of every area and sex would fill the memory."""
    whole = with_history(description)[0].estimates
    return whole.with_series({"catch": whole.pooled("catch", "fleet", "year", "age")})


def _with_curve(
    description: Description, run: Run, gaps: Mapping[str, Floats]
) -> tuple[Description, Floats]:
    """And the factor on R0. The unfished SSB is that of the truth's own R0 and M."""
    fitted, none = run.recruits.stock_recruit, np.zeros(description.replicates)
    log_r0, second, third = (gaps.get(label_of(label), none) for label in run.recruits.labels[:3])
    shape = fitted.shape[0] + second, (fitted.shape[1] + third).clip(0.1 * fitted.shape[1])
    limits = (
        _STEEPNESS
        if fitted.function in (3, 6, 8)
        else (0.01, np.inf if fitted.function == 2 else 0.99)
    )
    first = np.where(second != 0, shape[0].clip(*limits), shape[0])
    scale = exp(log_r0)
    per_recruit = unfished_output(description) / unfished_output(run.description)
    own = fitted._replace(
        r0=fitted.r0 * scale,
        ssb0=fitted.ssb0 * scale * per_recruit,
        shape=(fitted.shape[0] + none if fitted.is_flat else first, shape[1]),
    )
    description = description.but(recruitment=own.in_description(description.recruitment))
    return with_curve(description, own.curve), scale


def _first_deaths(description: Description) -> Floats:
    return at(description.biology.mortality, YEAR, 0) * description.season_length


def unfished(description: Description) -> Floats:
    """The numbers for each recruit, with the first year's biology."""
    settling = at(spawning.settling(description), YEAR, 0)
    return at_equilibrium(settling, _first_deaths(description), description.movement.moves)


def unfished_output(description: Description) -> Floats:
    spawners = _spawners(description, 0, unfished(description), _first_deaths(description))
    return total(spawners, *_WHOLE)[:, 0]


def _spawners(description: Description, year: int, numbers: Floats, deaths: Floats) -> Floats:
    biology = description.biology
    alive = at(numbers * exp(-biology.m_before_spawning * deaths), SEASON, biology.spawning_season)
    return alive * at(spawning.fecundity(description), YEAR, year)


def steered(description: Description, catch: Floats, ssb: Floats) -> Description:
    """With the F that takes each year's `catch`, and survival that gives it its `ssb`."""
    years = Years(description)
    weighed = summed(
        years.effort * years.selection.killed * years.selection.counts_as[Measure.CATCH_WEIGHT],
        FLEET,
    )
    first = start = spread(
        description.first_year.first_numbers, {REPLICATE: description.replicates}
    )
    f_factors, errors = [], []
    for year in range(len(description.years)):
        f, scale = np.ones(at(ssb, YEAR, 0).shape), np.ones(at(ssb, YEAR, 0).shape)
        fishing, natural, counted = (
            at(one, YEAR, year) for one in (years.fishing, years.natural, weighed)
        )
        for _ in range(_ROUNDS):
            numbers = years.run(year, first * scale, f)[0]
            output = summed(_spawners(description, year, numbers, natural + f * fishing), *_WHOLE)
            step = np.nan_to_num(at(ssb, YEAR, year) / output, nan=1.0, posinf=1.0)
            scale = scale * step
            each = share_caught(description.choices.equation, f * fishing, natural) * f * counted
            numbers = numbers * np.where(description.ages > 0, step, 1.0)
            if catch[year] > 0:
                f = (f * ratio(placed(catch[year]), summed(numbers * each, *_WHOLE))).clip(
                    max=_MOST_F_FACTOR
                )
        start = start if year else start * scale
        first = years.run(year, first * scale, f)[1]
        f_factors.append(f)
        errors.append(np.log(scale))
    error = np.concatenate([*errors[1:], 0 * errors[0]], YEAR)
    return description.but(
        first_year=description.first_year.but(first_numbers=start),
        biology=description.biology.but(survival_error=error * (description.ages > 0)),
        fleets=description.fleets.but(f=description.fleets.f * np.concatenate(f_factors, YEAR)),
    )
