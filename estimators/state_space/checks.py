"""Whether the model suits some data, what it leaves out of them, and which keys do nothing."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from estimators.parts import usage
from estimators.state_space import observations
from estimators.state_space.options import Fleet, StateSpaceOptions
from estimators.state_space.settings import Settings
from stocks.catches import by_fleet, removals
from stocks.data import Data
from stocks.errors import Caution, OptionError, some, spans
from stocks.options import Unused
from stocks.surveys import OWN_TIMING, Form, Unit

MOST_BAND = 20_000_000
"""The states times the bandwidth of their Hessian, which is what a fit's memory grows with."""


def check(options: StateSpaceOptions, settings: Settings, data: Data) -> None:
    surveys = settings.surveys
    if ((surveys.form == Form.MINIMUM) | (surveys.form == Form.SIGHTINGS)).any():
        cause = "cannot fit minimum estimates or sightings. Name the other surveys in data.surveys."
        raise OptionError((), cause)
    if len(surveys.correlated):
        raise OptionError(
            (), "cannot fit a table of survey covariances. Give surveys.NAME.correlation."
        )
    has_ages = (data.catch_at_age.numbers[0] > 0).any(axis=(1, 2, 3))
    fishes = (removals(data).unaged[0] != 0).any(axis=(1, 2))
    for name in np.array(data.fleets)[fishes & ~has_ages]:
        cause = f"needs some catch-at-age of every fleet, and {name} has none"
        raise OptionError((), f"{cause}. Add its totals to those of another fleet.")
    _check_weights(settings, data)
    _check_processes(options, settings, data)
    if not (observations.indices(data, surveys)[0] > 0).any():
        raise OptionError("surveys", "no estimate is left to fit")
    width = len(data.ages) * (1 + len(settings.processes)) + len(np.unique(settings.f_states.keys))
    if len(data.years) * width**2 * max(settings.lag * settings.has_curve, 2) > MOST_BAND:
        cause = f"has too many states: {width} in each of {len(data.years)} years"
        raise OptionError((), f"{cause}. Pool ages with data.plus_age, or share F with f_groups.")


def _check_processes(options: StateSpaceOptions, settings: Settings, data: Data) -> None:
    for name in settings.processes:
        key = ("processes", name) if name in options.processes else ("sam_config",)
        if name not in data.biology or (name == "mortality" and options.mortality.form != "data"):
            cause = f"needs the data's own table of {name}, to be the observations of a process"
            raise OptionError(key, f"{cause}. Or write processes.{name} = false.")
        values = data.measurements(name)[0]
        if not (np.fmax.reduce(values) > np.fmin.reduce(values)).any():
            cause = f"cannot estimate how {name} varies, since the data's is the same in every year"
            raise OptionError(key, f"{cause}. Write processes.{name} = false.")


def _check_weights(settings: Settings, data: Data) -> None:
    surveys, weighed = settings.surveys, "m_before_spawning" in data.biology
    if settings.has_curve and not weighed:
        raise OptionError("recruitment", "needs weights and maturity in the data")
    for i in np.flatnonzero(surveys.unit):
        if "stock_weight" not in data.biology or (surveys.unit[i] == Unit.SSB and not weighed):
            raise OptionError(
                ("surveys", surveys.names[i]), "needs weights and maturity in the data"
            )
    weights = (
        {Unit.BIOMASS: data.biology_and_next("stock_weight")}
        if "stock_weight" in data.biology
        else {}
    )
    if weights:
        table = "catch_weight" if "catch_weight" in data.biology else "stock_weight"
        weights[Unit.EXPLOITABLE] = data.biology_and_next(table)
    if weighed:
        weights[Unit.SSB] = weights[Unit.BIOMASS] * data.biology_and_next("maturity")
    if settings.has_curve:
        barren = ~weights[Unit.SSB][:-1, int(settings.lag == 0) :].any(axis=1)
        if barren.any():
            raise OptionError(
                "recruitment", f"needs spawners, and {spans(data.years[barren])} has none"
            )
    counted = (surveys.unit[surveys.survey] > 0) & (surveys.form != Form.AGED)
    for row in np.flatnonzero(counted & (surveys.estimate[0] > 0)):
        own = (data.ages >= min(surveys.youngest[row], data.ages[-1])) & (
            data.ages <= surveys.oldest[row]
        )
        weight = weights[Unit(surveys.unit[surveys.survey[row]])][surveys.year[row] - data.years[0]]
        if not weight[own].any():
            cause = f"has an estimate in {surveys.year[row]} of ages with no weight, or none mature"
            raise OptionError(("surveys", surveys.names[surveys.survey[row]]), cause)


def cautions(settings: Settings, data: Data, until: int | None) -> Iterator[Caution]:
    yield from usage.lacks_plus_group(data, settings.plus_group)
    surveys, indices = settings.surveys, observations.indices(data, settings.surveys)[0]
    aged, fitted = surveys.form == Form.AGED, indices > 0
    if (surveys.additional_share != 1).any():
        finding = "does not use the surveys' column additional_share."
        yield Caution(finding, "Its surveys' errors differ between years only by their CVs.")
    for i, name in enumerate(surveys.names):
        own = surveys.survey == i
        if (lost := own & aged & (surveys.estimate[0] > 0) & ~fitted).any():
            yield Caution(
                f"does not fit the ages of {name} in {spans(surveys.year[lost])}.",
                "They need a total of numbers or biomass, by which they become numbers at age.",
            )
        stated = surveys.cv[own & ~aged & np.isfinite(surveys.estimate[0])] > 0
        if stated.any() and not stated.all() and settings.cvs[i] != "ignored":
            finding = f"gives the estimates of {name} that state no CV the mean of the others'."
            yield Caution(finding, "Give their CVs.")
        keys = settings.catchability.keys[
            i, (surveys.youngest - data.ages[0]).clip(0, len(data.ages) - 1)
        ]
        estimated = set(keys[own & fitted].tolist()) - settings.catchability.fixed.keys()
        if len(set(surveys.year[own & fitted])) == 1 and estimated:
            yield Caution(
                f"learns little or nothing from {name}, whose one year sets its catchability.",
                "Give more years, or fix its catchability.",
            )
    catch = removals(data)
    lost = (np.nan_to_num(catch.at_age[0]) > 0).any(axis=(1, 2)) & (settings.f_states.keys < 0)
    if lost.any():
        where = some(
            f"{n} at the ages {spans(data.ages[own])}"
            for n, own in zip(data.fleets, lost, strict=True)
            if own.any()
        )
        yield Caution(f"does not fit the catch of {where}, which sam_config gives no F.", "")
    unknown = np.isnan(catch.unaged[0]) & (data.years <= (until or data.years[-1]))
    if where := by_fleet(data, unknown):
        yield Caution(
            f"has missing catches of {where}, whose F comes from its random walk and the surveys.",
            "Give their totals in catch.csv, if they are known.",
        )


def notes(settings: Settings, data: Data) -> Iterator[str]:
    surveys = settings.surveys
    if names := np.array(surveys.names)[surveys.has_samples].tolist():
        yield (
            f"fits {some(names, between=', ')} as lognormal numbers at age, made from each total "
            "and its ages, so takes no account of the sizes of their samples"
        )


def unused_keys(options: StateSpaceOptions, settings: Settings, data: Data) -> Iterator[Unused]:
    if not settings.has_curve:
        yield Unused(["recruitment_lag"], "recruits do not depend on SSB")
    listed = observations.listed(data, settings)
    if not any(one.is_total for one in listed):
        yield Unused(["total_cv"], "no catch is known only from its total")
    if not data.tags and (options.tags or options.sam_config is None):
        yield Unused(["tags"], "the data have none")
    if not (data.catch_at_age.numbers[0] == 0).any():
        yield Unused(["zeros"], "no catch is 0")
    weighted = np.isfinite(data.catch_at_age.stated_weight).any(axis=(1, 2, 3))
    keys = [
        ("fleets", name, "catch_weighting") for name in np.array(data.fleets)[~weighted].tolist()
    ]
    yield Unused(
        [*keys, *["catch_weighting"] * (not weighted.any())], "the data give it no weights"
    )
    own = [options.fleets.get(name, Fleet()) for name in data.fleets]
    for key in Fleet.model_fields:
        if all(getattr(fleet, key) is not None for fleet in own):
            yield Unused([key], "every fleet has its own")
    single = [len(set(row[row >= 0].tolist())) < 2 for row in settings.f_states.keys]
    apart = np.equal(settings.f_increments, "independent")
    for key, unused, why in (
        ("f_increments", np.array(single), "all ages have one F"),
        ("f_correlation", apart | single, "F has no increments that are correlated"),
    ):
        yield Unused(
            [("fleets", name, key) for name in np.array(data.fleets)[unused].tolist()]
            + [key] * bool(unused.all()),
            why,
        )
    yield from _unused_survey_keys(settings, data)
    yield from _overruled_by_weights(settings, data, listed)


def _overruled_by_weights(
    settings: Settings, data: Data, listed: list[observations.Observation]
) -> Iterator[Unused]:
    values, fleets = observations.values(data, settings).fitted[0], len(data.fleets)
    whole = np.not_equal(settings.weighting, "ignored")
    for one in listed:
        whole[one.source] &= one.weight > 0 or one.is_total or not values[one.place] > 0
    for key, unused in (
        ("variance_power", whole),
        ("sd", whole & np.equal(settings.weighting, "variance")),
    ):
        keys = [("fleets", name, f"catch_{key}") for name in data.fleets]
        keys += [("surveys", name, key) for name in settings.surveys.names]
        common = [f"catch_{key}"] * bool(unused[:fleets].all())
        yield Unused([*compress(keys, unused), *common], "every such observation has a weight")


def _unused_survey_keys(settings: Settings, data: Data) -> Iterator[Unused]:
    surveys, given = settings.surveys, data.surveys
    for i, (name, has_cvs) in enumerate(zip(surveys.names, surveys.typical_cvs > 0, strict=True)):
        own = surveys.survey == i
        oldest = given.oldest[own].max(initial=0)
        for key, unused, why in (
            ("", not (surveys.estimate[0, own] > 0).any(), "no estimate of that survey is fitted"),
            ("timing", surveys.unit[i] in OWN_TIMING, OWN_TIMING.get(surveys.unit[i], "")),
            ("weighting", np.isnan(surveys.weight[own]).all(), "the data give it no weights"),
            ("cvs", not has_cvs, "it states no CVs"),
            ("sd", has_cvs and settings.cvs[i] == "fixed", "its stated CVs are its SDs"),
            ("correlation", not settings.gaps[len(data.fleets) + i].any(), "it is not by age"),
            ("plus_group", oldest >= data.ages[-1], "it reaches the oldest age"),
        ):
            if unused:
                yield Unused([("surveys", name, key) if key else ("surveys", name)], why)
