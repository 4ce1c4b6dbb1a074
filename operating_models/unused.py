"""The keys of a simulated operating model that its design leaves with nothing to do."""

from collections.abc import Iterator

import numpy as np

from operating_models.design.plan import Design
from stocks.choices import Births, Driver, Start
from stocks.description import Description
from stocks.options import Schedule, Unused


def has_deviations(source: Description) -> bool:
    """Whether its births have varied about their curve, which the sei whale model's do not."""
    is_deterministic = (
        source.choices.start is Start.UNFISHED and source.choices.births is not Births.EXPONENTIAL
    )
    return source.is_fit and not is_deterministic


def unused_keys(truth: Description, design: Design) -> Iterator[Unused]:
    """`truth` is its outline."""
    yield from _of_chance(truth, design)
    yield from _of_splits(truth, design)
    yield from _of_the_future(truth, design)
    yield from _of_sampling(truth, design)


def _of_chance(truth: Description, design: Design) -> Iterator[Unused]:
    options = design.options
    if not options.draws_births:
        keys = [f"recruitment_{key}" for key in ("sd", "autocorrelation", "keeps", "factor")]
        if truth.is_fit:
            keys.append("recruit_curve")
        yield Unused(keys, 'redraw lacks "births", and there is no future')
    elif not has_deviations(design.source):
        if options.recruitment_sd is None:
            keys = ["recruitment_autocorrelation", "recruitment_keeps"]
            yield Unused([*keys, "future.recruits_like"], "births vary only with a recruitment_sd")
        keys = ["future.recruits_like"]
        if options.recruitment_autocorrelation == "fitted":
            keys.append("recruitment_autocorrelation")
        yield Unused(keys, "it has no fitted deviations in births to follow")
    if not truth.is_fit:
        yield Unused(["history"], "a truth that is specified outright has no other")
    if not (options.future or "survival" in options.redraw):
        yield Unused(["survival_sd"], 'redraw lacks "survival", and there is no future')
    if "biology" in options.redraw and not design.source.choices.processes:
        yield Unused(["redraw"], "its fit has no process of biology", 'for "biology"')
    if not options.mortality_sd:
        yield Unused(["mortality_autocorrelation"], "mortality_sd is 0")
    if design.driver is Driver.CATCH_AT_AGE and len(design.real.areas) > 1:
        yield Unused(["area_share_sd"], "its shares of areas are Dirichlet, as they were fitted")
    elif "area_shares" not in options.redraw and not options.future:
        yield Unused(["area_share_sd"], 'redraw lacks "area_shares"')


def _of_splits(truth: Description, design: Design) -> Iterator[Unused]:
    options, data, tables = design.options, design.data, ("ages", "lengths", "surveys", "marks")
    for key, names in (("fleet", data.fleets), ("survey", data.surveys.names)):
        if len(names) == 1:
            yield Unused([("future", key)], f"there is one {key}")
    if len(data.fleets) == 1:
        yield Unused([("sampling", table, "fleet") for table in tables], "there is one fleet")
    if len(data.areas) == 1:
        keys = [("sampling", table, "area") for table in (*tables, "resightings")]
        yield Unused(keys, "there is one area")
    if truth.size("area") == 1:
        mixing = [("stocks", name, "mixing") for name in options.stocks]
        of_areas = ["shift", "area_shares", "area_share_sd", "recruit_shares"]
        yield Unused([*of_areas, *mixing], "there is one area")
    if truth.size("stock") == 1:
        yield Unused(["natal_homing"], "there is one stock")
    if truth.size("season") == 1:
        keys = [("fleets", name, "seasons") for name in options.fleets]
        yield Unused([*keys, ("movement", "seasons")], "there is one season")
    if options.sexes == design.source.size("sex"):
        yield Unused(["sexes"], "its source has so many already")
    if design.source.gears and options.seasons == design.source.size("season"):
        yield Unused(["seasons"], "its source has so many already")
    if list(options.areas) == design.source.names("area"):
        yield Unused(["areas"], "its source has them already")
    if not truth.has_ssb:
        yield Unused(["spawning_season"], "the population has no SSB")
    for name, fleet in options.fleets.items():
        if fleet.retention is None and not (design.real.discards or design.source.fleets.discards):
            yield Unused([("fleets", name, "discard_mortality")], "that fleet discards nothing")
    for path, factor in options.factors().items():
        if len(factor.years) > 1 and factor.years[-1] < design.years[0]:
            yield Unused(
                [(*path, "years")], "they all come before the data, so its last value holds"
            )


def _of_sampling(truth: Description, design: Design) -> Iterator[Unused]:
    options, data, real = design.options, design.data, design.real
    if not truth.has_weights:
        yield Unused(["sampling.surveys.unit"], "the population has no weights")
    if not design.new_estimates.any():
        yield Unused(["survey_effort_factor"], "it simulates no survey")
    if not truth.growth.is_known:
        yield Unused([("fleets", name, "over") for name in options.fleets], "there are no lengths")
    if not {"catch_at_age", "age_at_length", "age_samples"} & data.tables:
        yield Unused(
            ["ageing", "ageing_bias_factor", "ageing_sd_factor", "future.aged"], "it makes no ages"
        )
    if len(real.ages) or not len(data.ages):
        yield Unused(["sampling.plus_age"], "the data have their own ages, or none are sampled")
    if real.lengths or not data.lengths:
        yield Unused(["sampling.length_classes"], "the data have their own, or none are measured")
    if not _adds_beside_an_estimate(design):
        yield Unused(["sampling.surveys.add"], "the survey has no other estimate in those years")
    if any(entry.timing == (0, 0) for entry in options.sampling.surveys):
        yield Unused(
            ["sampling.surveys.timing"],
            "a survey with no timing is just before the catch",
            "at [0, 0]",
        )
    if not (data.marks or real.marks):
        yield Unused(["sampling.marks"], "it releases none, and the data have none to replace")
    elif not (_can_recapture_new_marks(design) or data.marks.examined.any()):
        why = "nothing is caught after those marks are released"
        yield Unused(["sampling.marks", "marks_factor"], why)
    if not real.catch and real.catch_in_weight:
        yield Unused(["sampling.totals"], "the data have their totals in weight")
    if real.catch and options.sampling.totals != "weight":
        yield Unused(["sampling.totals"], "the data have totals")
    if not set(options.sampling.omit) <= real.holds:
        yield Unused(["sampling.omit"], "the data lack it", "for one table")


def _of_the_future(truth: Description, design: Design) -> Iterator[Unused]:
    options, future, curve = design.options, design.options.future, design.options.recruit_curve
    is_constant = all((values == values[0]).all() for values in design.real.biology.values())
    if design.driver is Driver.F and is_constant and not design.real.discards:
        yield Unused(["future.biology", "future.biology_years"], "all years have the same biology")
    surveys, real = design.fishery.surveys, design.real.surveys
    going_on = np.take(surveys.names, surveys.survey[len(real.year) :])
    for name, every in future.survey_every.items() if future else ():
        if every and name not in going_on and design.driver is not Driver.F:
            yield Unused([("future", "survey_every", name)], "none of its years is in the future")
    if not (future and truth.has_weights):
        yield Unused(["weight_factor"], "there are no future weights")
    if not truth.is_fit:
        yield Unused(["future.blim"], "the truth is specified outright")
        if all(name in options.fleets and options.fleets[name].f for name in design.data.fleets):
            yield Unused(["future.selectivity_years"], "the truth is specified outright")
    if curve.form or not truth.has_ssb:
        yield Unused(["future.blim"], "the curve is not the default")
    if _starts_in_the_past(options.weight_factor, design):
        yield Unused(["weight_factor"], "past weights were measured", "in the past")
    if _starts_in_the_past(options.recruitment_factor, design) and not options.redraws_births:
        yield Unused(["recruitment_factor"], 'redraw lacks "births"', "in the past")


def _starts_in_the_past(factor: Schedule | None, design: Design) -> bool:
    """A plain number is meant for the future alone."""
    return bool(factor and len(factor.years) > 1 and (factor(design.real.years) != 1).any())


def _can_recapture_new_marks(design: Design) -> bool:
    """Or whether the sampling has done away with some real releases, which counts too."""
    data, new = design.data, design.new_releases
    if not new.any() or (~new).sum() < len(design.real.marks.origin) * (
        design.options.marks_factor == 1
    ):
        return True
    caught = (design.caught > 0).any(axis=(0, 1))
    return bool((caught & (data.years >= data.marks.release_year[new].min())).any())


def _adds_beside_an_estimate(design: Design) -> bool:
    surveys = design.data.surveys
    cells = np.array([surveys.survey, surveys.area, surveys.year, surveys.youngest, surveys.oldest])
    _, cell, counts = np.unique(cells, axis=1, return_inverse=True, return_counts=True)
    return bool((counts[cell.ravel()][design.new_estimates] > 1).any())
