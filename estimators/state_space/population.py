"""From states and parameters to the series of a population."""

import numpy as np

from estimators.state_space.model import Model
from stocks.data import Axes, Data, Flags, Floats, Ints
from stocks.population import Population, Series

_CELLS = ("year", "age")


def axes(data: Data, years: Ints) -> Axes:
    return data.axes | {"year": years}


def of_states(model: Model, states: Floats, fished: Flags, known: Flags) -> Population:
    """All that follows from `states`, which are (replicate, year, state)."""
    count, m = len(states), model.mortality
    raised = np.exp(np.where(known[..., None], states, np.nan), order="C")
    numbers = np.ascontiguousarray(raised[..., : model.ages])
    by_fleet = np.ascontiguousarray(raised[..., model.ages + model.f_state].swapaxes(1, 2) * fished)
    z = by_fleet.sum(axis=1) + m
    dying = -np.expm1(-z)
    log_left = states[:, :-1, : model.ages] - z[:, :-1]
    if model.settings.plus_group:
        log_left[..., -2] = np.logaddexp(log_left[..., -2], log_left[..., -1])
    error = np.zeros(numbers.shape)
    error[:, :-1, 1:] = np.where(
        known[:, 1:, None], states[:, 1:, 1 : model.ages] - log_left[..., :-1], 0
    )
    given = model.biology | {"mortality": m}
    series = {
        "numbers": Series(_CELLS, numbers),
        "fleet_mortality": Series(("fleet", *_CELLS), by_fleet),
        "catch": Series(("fleet", *_CELLS), by_fleet * (numbers * dying / z)[:, None]),
        "survival_error": Series(_CELLS, np.where(known[..., None], error, np.nan)),
        **{
            name: Series(_CELLS, np.broadcast_to(v, (count, *v.shape))) for name, v in given.items()
        },
    }
    return Population(axes(model.data, model.years), series, model.choices)


def of_parameters(model: Model, values: Floats, spare: Flags) -> Population:
    """All that follows from `values`, which are (replicate, parameter), or from the options."""
    settings, surveys, fleets = model.settings, model.settings.surveys, len(model.f_state)
    known = np.where(spare & (model.scales.lower < model.scales.upper), np.nan, values)

    def table(parameters: Ints | int, otherwise: float = 0.0) -> Floats:
        return np.where(np.greater_equal(parameters, 0), known[:, parameters], otherwise)

    def each(dims: tuple[str, ...], constant: np.ndarray | float) -> Series:
        return Series(dims, np.broadcast_to(1.0 * constant, (len(values), *np.shape(constant))))

    q = np.exp(table(model.log_q, np.nan), order="C")
    oldest = (np.isfinite(q) * np.arange(model.ages)).argmax(axis=-1)
    reference = np.take_along_axis(q, oldest[..., None], axis=-1)
    sd, typical = table(_from_nearest(model.sd)), model.typical_cv[fleets:, None]
    by_cv = np.where(
        model.sd[fleets:].max(axis=1, keepdims=True) < 0, 1.0, sd[:, fleets:] / typical.clip(1e-300)
    )
    has_cvs = surveys.typical_cvs[:, None] > 0
    index_sd, correlation = np.where(typical > 0, 0.0, sd[:, fleets:]), table(model.correlation)
    by_fleet, by_survey = ("fleet", "age"), ("survey", "age")
    series = {
        "survival_sd": Series(("age",), table(model.process_sd[[1, *range(1, model.ages)]])),
        "f_step_sd": Series(by_fleet, table(model.f_sd)),
        "f_step_correlation": Series(("fleet",), table(model.f_correlation)),
        "catch_sd_at_age": Series(by_fleet, sd[:, :fleets]),
        "catch_correlation": Series(by_fleet, correlation[:, :fleets]),
        "catch_sd": Series(("fleet",), _typical(sd[:, :fleets], settings.counted[:fleets])),
        "total_cv": each(("fleet",), np.full(fleets, model.total_cv)),
        "catchability": Series(("survey",), reference[..., 0]),
        "survey_selectivity": Series(by_survey, np.where(model.log_q >= 0, q / reference, 1.0)),
        "survey_sd": Series(by_survey, index_sd),
        "survey_cv_factor": Series(by_survey, np.where(typical > 0, by_cv, ~has_cvs)),
        "survey_correlation": Series(by_survey, correlation[:, fleets:]),
        "additional_cv": Series(("survey",), _typical(index_sd, settings.counted[fleets:])),
        "survey_power": each(("survey",), np.ones(len(typical))),
        "survey_start": each(("survey",), surveys.start),
        "survey_end": each(("survey",), surveys.end),
        "sample_weight": each((), 1.0),
        **dict.fromkeys(("dispersion", "ageing_cv", "catch_cv"), each((), 0.0)),
        "recruitment_sd": Series((), table(model.process_sd[0])),
    }
    level, b = np.exp(table(model.recruit_level, np.nan)), table(model.crowding, np.nan)
    if settings.has_curve:
        level = level / b / (np.e if settings.recruitment == "ricker" else 1.0)
    series |= {"recruit_level": Series((), level), "recruit_ssb": Series((), 1 / b)}
    return Population(axes(model.data, model.years), series, model.choices)


def _from_nearest(parameters: Ints) -> Ints:
    """An age without a parameter takes that of the nearest age with one."""
    ages = np.arange(parameters.shape[1])
    distance = np.where(parameters[:, None] >= 0, np.abs(ages[:, None] - ages - 0.1), np.inf)
    return np.take_along_axis(parameters, distance.argmin(axis=-1), axis=1)


def _typical(sd: Floats, counted: Flags) -> Floats:
    """The root mean square over the ages that have one."""
    known = counted & np.isfinite(sd)
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.where(known, sd**2, 0.0).sum(axis=-1) / known.sum(axis=-1))
