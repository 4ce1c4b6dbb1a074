"""The keys of a simulated operating model that its design leaves with nothing to do."""

from collections.abc import Iterator

import numpy as np

from operating_models.design.plan import Design
from stocks.options import Schedule, Unused


def unused_keys(design: Design) -> Iterator[Unused]:
    options, data, real = design.options, design.data, design.real
    if not options.draws_births:
        keys = [f"recruitment_{key}" for key in ("sd", "autocorrelation", "keeps", "factor")]
        keys += ["recruit_curve"] * design.basis.is_fit
        yield Unused(keys, 'redraw lacks "births", and there is no future')
    elif options.family == "sei" or not design.basis.is_fit:
        if options.recruitment_sd is None:
            keys = ["recruitment_autocorrelation", "recruitment_keeps"]
            yield Unused([*keys, "future.recruits_like"], "births vary only with a recruitment_sd")
        keys = ["future.recruits_like"]
        keys += ["recruitment_autocorrelation"] * (options.recruitment_autocorrelation == "fitted")
        yield Unused(keys, "it has no fitted deviations in births to follow")
    if not design.basis.is_fit:
        yield Unused(["history"], "a truth that is specified outright has no other")
    if not options.calves:
        yield Unused(["area_share_sd"], "its shares of areas are Dirichlet, as they were fitted")
    elif "area_shares" not in options.redraw and not options.future:
        yield Unused(["area_share_sd"], 'redraw lacks "area_shares"')
    for key, names in (("fleet", data.fleets), ("survey", data.surveys.names)):
        if len(names) == 1:
            yield Unused([("future", key)], f"there is one {key}")
    tables = ("ages", "lengths", "surveys", "marks")
    if len(data.fleets) == 1:
        yield Unused([("sampling", table, "fleet") for table in tables], "there is one fleet")
    if not (design.basis.by_rates and "stock_weight" in data.biology):
        yield Unused(["sampling.surveys.unit"], "the population has no weights")
    if len(data.areas) == 1:
        yield Unused([("sampling", table, "area") for table in tables], "there is one area")
        mixing = [("stocks", name, "mixing") for name in options.stocks]
        yield Unused(["shift", "area_shares", *mixing], "there is one area")
    if len(design.basis.axes["stock"]) == 1:
        yield Unused(["natal_homing"], "there is one stock")
    yield from _unused_in_the_future(design)
    for path, factor in options.factors().items():
        if len(factor.years) > 1 and factor.years[-1] < design.years[0]:
            yield Unused(
                [(*path, "years")], "they all come before the data, so its last value holds"
            )
    if not design.new_estimates.any():
        yield Unused(["survey_effort_factor"], "it simulates no survey")
    if not data.lengths:
        yield Unused([("fleets", name, "over") for name in options.fleets], "there are no lengths")
    if not {"catch_at_age", "age_at_length"} & data.tables:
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
    elif not _can_recapture_new_marks(design):
        why = "nothing is caught after those marks are released"
        yield Unused(["sampling.marks", "marks_factor"], why)
    if real.catch:
        yield Unused(["sampling.totals"], "the data have totals")
    if not set(options.sampling.omit) <= real.holds:
        yield Unused(["sampling.omit"], "the data lack it", "for one table")


def _unused_in_the_future(design: Design) -> Iterator[Unused]:
    options, future, curve = design.options, design.options.future, design.options.recruit_curve
    of_fish = ["future.biology", "future.biology_years", "future.selectivity_years", "future.blim"]
    if not design.basis.by_rates:
        yield Unused([*of_fish, "weight_factor"], "this population is not of fish")
    elif all((values == values[0]).all() for values in design.real.biology.values()):
        yield Unused(["future.biology", "future.biology_years"], "all years have the same biology")
    if not (future and "stock_weight" in design.data.biology):
        yield Unused(["weight_factor"], "there are no future weights")
    if not design.basis.is_fit:
        yield Unused(["future.selectivity_years", "future.blim"], "the truth is specified outright")
    if curve.form or not design.has_ssb:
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
