"""The keys that reach into the years of the real data, which a truth must go on agreeing with.

If the real data are kept, the estimator behind the truth is refitted to them as they would have
been without those changes. Where it cannot be, the past is simulated too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from operating_models.options.curves import Logistic, Maturity, each_sex, first_year
from operating_models.options.population import Fleet
from operating_models.options.simulation import Simulation
from stocks.data import Data, Floats
from stocks.errors import Caution, some
from stocks.options import ByAge, Schedule, in_years
from stocks.population import Population, Series
from stocks.surveys import Form, Surveys

_OF_STOCKS = ("capacity", "resilience", "recruits", "mixing")
_OF_SCALE = ("mortality_factor", "mortality", "unreported")
_OF_THE_POPULATION = (
    "compensation",
    "natal_homing",
    "dispersal",
    "area_shares",
    "fishing",
    "availability",
    "sexes",
    "seasons",
    "spawning_season",
    "areas",
    "recruit_shares",
    "movement",
    *("msy", "unfished_biomass", "shape", "first_depletion"),
)


class Change(Enum):
    """What a refit has to be told."""

    OBSERVATIONS = auto()
    """Other catches or indices, which any estimator can fit."""
    MORTALITY = auto()
    MATURITY = auto()
    """These two are tables of the data for the fish models."""
    ESTIMATE = auto()
    """It replaces what the estimator is there to estimate, so there is no refit."""


def changes(options: Simulation, real: Data) -> dict[str, Change]:
    """By dotted key."""
    return dict(_of_the_population(options, real)) | dict(_of_observations(options, real))


def beyond_refitting(
    options: Simulation,
    real: Data,
    *,
    is_refitted: bool,
    reads_biology: bool,
    can_be_rescaled: bool,
) -> list[str]:
    """The keys of those `changes` under which the truth's estimator cannot be refitted."""
    possible: set[Change] = set()
    if is_refitted and options.parameters != "posterior":
        possible.add(Change.OBSERVATIONS)
        if reads_biology:
            possible |= {Change.MORTALITY, Change.MATURITY}
    keys = [key for key, change in changes(options, real).items() if change not in possible]
    return [key for key in keys if not (can_be_rescaled and key.split(".")[-1] in _OF_SCALE)]


def simulated_too(keys: Sequence[str], why: str) -> Caution:
    """A finding that follows the operating model's name."""
    step = "To keep the real data, let the change start after their last year."
    if any(key.startswith("survey_drift") for key in keys):
        step += " For a survey, give the years of surveys.NAME.bias."
    return Caution(
        f"changes the past with {some(keys, 6, ', ')}, and {why}. So its past data are simulated "
        "too, from the fit's recruits and fishing, and may be far from the real ones.",
        step,
    )


def _differs(factor: Schedule | float | None, years: np.ndarray) -> bool:
    return factor is not None and bool((in_years(factor, years) != 1).any())


def is_of_the_future(curve: Logistic, options: Simulation, real: Data) -> bool:
    """Whether its years all follow those of the real data."""
    return bool(options.future and curve.first_year(int(real.years[-1])))


def first_years(fleet: Fleet, options: Simulation, real: Data) -> dict[str, int]:
    """Of those of its keys whose years all follow the real data. `form` stands for its curve."""
    last, found = int(real.years[-1]), dict[str, int | None]()
    if fleet.discard_mortality:
        found["discard_mortality"] = fleet.discard_mortality.first_year(last)
    if options.future and fleet.retention:
        found["retention"] = fleet.retention.first_year(last)
    if options.future and options.condition_on and "stock_weight" in real.biology:
        found["form"] = first_year([*fleet.peak.values()] if fleet.form else [], last)
        found["f"] = first_year([fleet.f] if fleet.f else [], last)
    return {key: year for key, year in found.items() if year}


def fleets_before(options: Simulation, real: Data) -> dict[str, Fleet]:
    """Without those keys."""
    fleets = {}
    for name, fleet in options.fleets.items():
        keys = [*first_years(fleet, options, real)]
        keys += ["over", "peak", "left", "right"] * ("form" in keys)
        fleets[name] = fleet.model_copy(update={key: getattr(Fleet(), key) for key in keys})
    return fleets


def _of_the_population(options: Simulation, real: Data) -> Iterator[tuple[str, Change]]:
    if _differs(options.mortality_factor, real.years):
        yield "mortality_factor", Change.MORTALITY
    ogives = [ogive for _, ogive in each_sex(options.maturity)]
    if not all(is_of_the_future(one, options, real) for one in ogives):
        is_a_table = isinstance(options.maturity, Maturity) and not options.maturity.by_length
        yield "maturity", Change.MATURITY if is_a_table else Change.ESTIMATE
    if options.spawners != "both":
        yield "spawners", Change.ESTIMATE
    if options.female_share != 0.5:
        yield "female_share", Change.ESTIMATE
    for name, stock in options.stocks.items():
        if stock.mortality:
            is_by_sex = isinstance(stock.mortality, dict)
            yield f"stocks.{name}.mortality", Change.ESTIMATE if is_by_sex else Change.MORTALITY
        for key in _OF_STOCKS:
            if getattr(stock, key) not in (None, {}):
                yield f"stocks.{name}.{key}", Change.ESTIMATE
        if stock.growth and (real.lengths or real.catch_parts or options.gives_weights):
            yield f"stocks.{name}.growth", Change.ESTIMATE
    for key in _OF_THE_POPULATION:
        if getattr(options, key, None):
            yield key, Change.ESTIMATE
    for name, fleet in fleets_before(options, real).items():
        dying = fleet.discard_mortality if real.catch_parts else None  # such a fit has its own
        changed = [fleet.has_curve, fleet.f, fleet.seasons, fleet.retention, dying]
        factors = [*fleet.areas.values(), fleet.discard_mortality]
        if any(changed) or any(_differs(factor, real.years) for factor in factors):
            yield f"fleets.{name}", Change.ESTIMATE
    for path, own in options.factors().items():
        if path[0] in ("selectivity_tilt", "shift", "production_factor") and _differs(
            own, real.years
        ):
            yield ".".join(path), Change.ESTIMATE


def _of_observations(options: Simulation, real: Data) -> Iterator[tuple[str, Change]]:
    if _differs(options.unreported, real.years):
        yield "unreported", Change.OBSERVATIONS
    surveys = real.surveys
    for i, name in enumerate(surveys.names):
        years = surveys.year[(surveys.survey == i) & np.isfinite(surveys.estimate[0])]
        if not len(years):
            continue
        if options.survey_drift.get(name) and years.max() > surveys.year[surveys.survey == i].min():
            yield f"survey_drift.{name}", Change.OBSERVATIONS
        if survey := options.surveys.get(name):
            if _differs(survey.bias, years):
                yield f"surveys.{name}.bias", Change.OBSERVATIONS
            for key in ("catchability", "fleet", "areas"):
                if getattr(survey, key):
                    yield f"surveys.{name}.{key}", Change.ESTIMATE


def survey_trends(options: Simulation, surveys: Surveys, real: Surveys) -> Floats:
    """For each estimate, the factor on catchability from drift and from a bias that changes.

    Drift counts from a survey's first estimate: in `real`, if it has one there.
    """
    factors = np.ones(len(surveys.year))
    for i, name in enumerate(surveys.names):
        own, first = surveys.survey == i, real if name in real.names else surveys
        since = min(first.year[first.survey == first.names.index(name)], default=0)
        factors[own] = np.exp(options.survey_drift.get(name, 0.0) * (surveys.year[own] - since))
        if name in options.surveys and isinstance(bias := options.surveys[name].bias, Schedule):
            factors[own] *= bias(surveys.year[own])
    return factors


def constant_bias(options: Simulation, survey: str) -> float:
    """That which is part of the truth's catchability."""
    bias = options.surveys[survey].bias if survey in options.surveys else 1.0
    return 1.0 if isinstance(bias, Schedule) else bias


def revised(options: Simulation, real: Data, fitted: Population) -> Data:
    """The real data with all catches reported, no bias in any survey, and the truth's biology.

    `fitted` is the fit to the data as they are, whose M a factor multiplies.
    """
    data, kinds = _without_errors(options, real), changes(options, real).values()
    years = np.append(real.years, real.years[-1] + 1)
    ogive = options.maturity
    if Change.MATURITY in kinds and isinstance(ogive, Maturity) and "maturity" in real.biology:
        mature = ogive(real.ages, years) * (real.ages >= ogive.first)
        data = data.with_biology("maturity", np.broadcast_to(mature, (len(years), len(real.ages))))
    if Change.MORTALITY not in kinds:
        return data
    mortality = fitted.values("mortality", "year", "age")[0]
    mortality = mortality[np.arange(len(years)).clip(max=len(mortality) - 1)]
    if "next_mortality" in fitted:
        mortality[-1] = fitted.values("next_mortality")[0]
    for stock in options.stocks.values():
        if isinstance(stock.mortality, ByAge):
            mortality[:] = stock.mortality(real.ages)
    if options.mortality_factor:
        mortality *= options.mortality_factor(years)[:, None]
    return data.with_biology("mortality", mortality)


def _without_errors(options: Simulation, real: Data) -> Data:
    catch, by_age, marks, surveys = real.catch, real.catch_at_age, real.marks, real.surveys
    if options.unreported:
        factor = options.unreported(real.years)
        catch = catch and replace(catch, total=catch.total * factor)
        by_age = by_age and replace(by_age, numbers=by_age.numbers * factor[:, None])
        weighed, discards = real.catch_in_weight, real.discards
        real = replace(
            real,
            catch_in_weight=weighed and replace(weighed, total=weighed.total * factor),
            discards=discards and replace(discards, numbers=discards.numbers * factor[:, None]),
        )
        marks = marks and replace(marks, reporting=marks.reporting / factor.clip(min=1))
    if surveys:
        bias = np.array([constant_bias(options, name) for name in surveys.names])[surveys.survey]
        bias = bias * survey_trends(options, surveys, surveys)
        is_count = np.isin(surveys.form, (Form.AGED, Form.SIGHTINGS))
        surveys = replace(
            surveys,
            estimate=np.where(is_count, surveys.estimate, surveys.estimate / bias),
            limit=surveys.limit / bias,
            coverage=np.where(surveys.form == Form.SIGHTINGS, bias, 1.0) * surveys.coverage,
        )
    return replace(real, catch=catch, catch_at_age=by_age, marks=marks, surveys=surveys)


def with_first_mortality(refitted: Population, fitted: Population) -> Population:
    """With the M of the fit to the data as they are, so that a factor on it is applied once."""
    first = {
        name: Series(one.dims, one.values.repeat(refitted.replicates, axis=0))
        for name, one in fitted.series.items()
        if name in ("mortality", "next_mortality")
    }
    kept = {name: one for name, one in refitted.series.items() if name != "next_mortality"}
    return replace(refitted, series=kept | first)
