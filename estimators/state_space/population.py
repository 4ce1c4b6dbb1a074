"""From states and parameters to the series of a population."""

from typing import NamedTuple

import numpy as np

from estimators.state_space.batch import Batch
from estimators.state_space.model import Model
from stocks.data import Flags, Floats, Ints
from stocks.error_sds import error_sd
from stocks.measured import unlinked
from stocks.population import Population, Series

_CELLS = ("year", "age")
_BY_FLEET, _BY_SURVEY = ("fleet", "age"), ("survey", "age")


def of_states(model: Model, states: Floats, fished: Flags, known: Flags) -> Population:
    """All that follows from `states`, which are (replicate, year, column)."""
    count, layout = len(states), model.layout
    biology = {n: np.broadcast_to(v, (count, *v.shape)) for n, v in model.biology.items()}
    biology |= {name: unlinked(name, states[..., own]) for name, own in layout.processes.items()}
    raised = np.exp(np.where(known[..., None], states[..., : layout.core], np.nan), order="C")
    numbers = np.ascontiguousarray(raised[..., : model.ages])
    by_fleet = np.ascontiguousarray(raised[..., model.ages + model.f_state].swapaxes(1, 2) * fished)
    z = by_fleet.sum(axis=1) + biology["mortality"]
    dying = -np.expm1(-z)
    log_left = states[:, :-1, : model.ages] - z[:, :-1]
    if model.settings.plus_group:
        log_left[..., -2] = np.logaddexp(log_left[..., -2], log_left[..., -1])
    error = np.zeros(numbers.shape)
    error[:, :-1, 1:] = np.where(
        known[:, 1:, None], states[:, 1:, 1 : model.ages] - log_left[..., :-1], 0
    )
    series = {
        "numbers": Series(_CELLS, numbers),
        "fleet_mortality": Series(("fleet", *_CELLS), by_fleet),
        "catch": Series(("fleet", *_CELLS), by_fleet * (numbers * dying / z)[:, None]),
        "survival_error": Series(_CELLS, np.where(known[..., None], error, np.nan)),
        **{name: Series(_CELLS, values) for name, values in biology.items()},
    }
    if components := model.settings.components:
        ratios = np.exp(np.pad(states[..., layout.components], ((0, 0), (0, 0), (1, 0))))
        shares = np.ones((count, len(model.settings.surveys.names), layout.years))
        shares[:, components] = (ratios / ratios.sum(axis=-1, keepdims=True)).swapaxes(1, 2)
        series["component_share"] = Series(("survey", "year"), shares)
    return Population(model.settings.axes(model.data), series, model.choices)


class _Values(NamedTuple):
    """(replicate, parameter), with NaN for any that the data do not use."""

    known: Floats

    def __call__(self, parameters: Ints | int, otherwise: float = 0.0) -> Floats:
        return np.where(np.greater_equal(parameters, 0), self.known[:, parameters], otherwise)

    def same(self, dims: tuple[str, ...], constant: np.ndarray | float) -> Series:
        return Series(dims, np.broadcast_to(1.0 * constant, (len(self.known), *np.shape(constant))))


def of_parameters(batch: Batch, values: Floats, rows: Ints) -> Population:
    """All that follows from the options, or from `values` for these `rows` of the batch."""
    model, own, scales = batch.model, batch.model.parameters, batch.model.scales
    table = _Values(np.where(batch.spare[rows] & (scales.lower < scales.upper), np.nan, values))
    series = {
        "survival_sd": Series(("age",), table(own.process_sd[[1, *range(1, model.ages)]])),
        "f_step_sd": Series(_BY_FLEET, table(own.f_sd)),
        "f_step_correlation": Series(("fleet",), table(own.f_correlation)),
        "total_cv": table.same(("fleet",), np.full(len(own.f_sd), model.settings.total_cv)),
        "sample_weight": table.same((), 1.0),
        **dict.fromkeys(("dispersion", "ageing_cv", "catch_cv"), table.same((), 0.0)),
    }
    series |= _of_recruits(model, table) | _of_surveys(model, table) | _of_processes(model, table)
    series |= _of_errors(batch, table, rows)
    if model.settings.fits_tags:
        series["tag_survival"] = Series(("tag_type",), table(own.tag_survival))
        series["tag_overdispersion"] = Series(("tag_type",), table(own.tag_excess))
    return Population(model.settings.axes(model.data), series, model.choices)


def _of_recruits(model: Model, table: _Values) -> dict[str, Series]:
    own, form = model.parameters, model.settings.recruitment
    level, ssb = np.exp(table(own.recruit_level, np.nan)), 1 / table(own.crowding, np.nan)
    if form == "segmented":
        ssb = np.exp(table(own.breakpoint))
    elif model.settings.has_curve:
        level = level * ssb / (np.e if form == "ricker" else 1.0)
    found = {"recruit_level": level, "recruit_ssb": ssb, "recruitment_sd": table(own.process_sd[0])}
    return {name: Series((), values) for name, values in found.items()}


def _of_surveys(model: Model, table: _Values) -> dict[str, Series]:
    """Catchability is that of the oldest age. Selectivity is within any power."""
    own, settings, surveys = model.parameters, model.settings, model.settings.surveys
    q, power = np.exp(table(own.log_q, np.nan), order="C"), table(own.power, 1.0)
    oldest = (np.isfinite(q) * np.arange(model.ages)).argmax(axis=-1)
    reference = np.take_along_axis(q, oldest[..., None], axis=-1)
    selectivity, counted = (q / reference) ** (1 / power), settings.counted[len(own.f_sd) :]
    mean_power = 1 + ((power - 1) * counted).sum(axis=-1) / counted.sum(axis=-1).clip(1)
    series = {
        "catchability": Series(("survey",), reference[..., 0]),
        "survey_selectivity": Series(_BY_SURVEY, np.where(own.log_q >= 0, selectivity, 1.0)),
        "survey_power": Series(("survey",), mean_power),
        "survey_start": table.same(("survey",), surveys.start),
        "survey_end": table.same(("survey",), surveys.end),
    }
    if (own.power >= 0).any():
        series["survey_power_at_age"] = Series(_BY_SURVEY, power)
    if (own.occasion >= 0).any():
        ratios = np.exp(np.nan_to_num(table(own.occasion[:, 1:], -np.inf), neginf=-np.inf))
        whole = ratios.sum(axis=-1, keepdims=True)
        shares = np.divide(ratios, whole, np.ones(ratios.shape), where=whole > 0)
        series["occasion_share"] = Series(("survey", "occasion"), shares)
    if settings.components:
        sds = np.full(len(surveys.names), -1)
        sds[settings.components[1:]] = own.component_sd
        series["component_sd"] = Series(("survey",), table(sds))
        series["component_correlation"] = Series((), table(own.component_correlation))
    return series


def _of_processes(model: Model, table: _Values) -> dict[str, Series]:
    if not (fields := model.parameters.fields.values()):
        return {}
    links = np.array([(*field.links, -1)[:3] for field in fields])
    mean, error, variance = (table(np.array([one[i] for one in fields])) for i in range(3))
    is_maturity = np.equal(list(model.parameters.fields), "maturity")[:, None]
    return {
        "process_mean": Series(("process", "age"), mean),
        "process_sd": Series(("process",), np.sqrt(variance)),
        "process_link": Series(("process", "link"), table(links)),
        "measurement_sd": Series(
            ("process", "age"), np.sqrt(np.where(is_maturity, 1 / (1 + error), error))
        ),
    }


def _of_errors(batch: Batch, table: _Values, rows: Ints) -> dict[str, Series]:
    """An SD by age is that of a typical observation, where weights or predictions change it."""
    model, own, settings = batch.model, batch.model.parameters, batch.model.settings
    fleets, series = len(model.f_state), {}
    sd = table(_from_nearest(own.sd))
    if model.data.has_weights or model.linked.size or (own.extra_sd >= 0).any():
        power, extra = table(own.variance_power, np.nan), table(own.extra_sd, np.nan)
        for kind, dim, part in (
            ("catch", "fleet", slice(fleets)),
            ("survey", "survey", slice(fleets, None)),
        ):
            series[f"{kind}_sd_scale"] = Series((dim, "age"), sd[:, part])
            series[f"{kind}_variance_power"] = Series((dim, "age"), power[:, part])
            series[f"{kind}_extra_sd"] = Series((dim, *_CELLS), extra[:, part, : len(model.years)])
        sd = _of_typical_observations(batch, sd, power, rows)
    typical, has_sd = own.typical_cv[fleets:, None], own.sd[fleets:].max(axis=1, keepdims=True) >= 0
    by_cv = np.where(has_sd, sd[:, fleets:] / typical.clip(1e-300), 1.0)
    has_cvs = settings.surveys.typical_cvs[:, None] > 0
    index_sd, correlation = np.where(typical > 0, 0.0, sd[:, fleets:]), table(own.correlation)
    return series | {
        "catch_sd_at_age": Series(_BY_FLEET, sd[:, :fleets]),
        "catch_correlation": Series(_BY_FLEET, correlation[:, :fleets]),
        "catch_sd": Series(("fleet",), _typical(sd[:, :fleets], settings.counted[:fleets])),
        "survey_sd": Series(_BY_SURVEY, index_sd),
        "survey_cv_factor": Series(_BY_SURVEY, np.where(typical > 0, by_cv, ~has_cvs)),
        "survey_correlation": Series(_BY_SURVEY, correlation[:, fleets:]),
        "additional_cv": Series(("survey",), _typical(index_sd, settings.counted[fleets:])),
    }


def _of_typical_observations(batch: Batch, scale: Floats, power: Floats, rows: Ints) -> Floats:
    """(replicate, source, age): the geometric mean of the SDs, but for any extra ones."""
    model, present = batch.model, batch.present[rows]
    source, age, weighting = batch.source, batch.age, model.choices.weighting
    weights = np.array([one.weight for one in model.observations])
    each = error_sd(
        scale[:, source, age],
        power[:, source, age],
        np.nan,
        weights,
        np.array(weighting)[source],
        batch.values[rows][:, batch.places],
    )
    typical = np.empty(scale.shape)
    for row, counted in enumerate(present & (each > 0)):
        cells = (source * model.ages + age)[counted]
        counts, logs = (
            np.bincount(cells, one, scale[0].size).reshape(scale.shape[1:])
            for one in (None, np.log(each[row, counted]))
        )
        nearest = _from_nearest(np.where(counts > 0, np.arange(model.ages), -1))
        means = np.where(counts > 0, np.exp(logs / counts.clip(1)), np.nan)
        typical[row] = np.take_along_axis(means, nearest, axis=-1)
    return typical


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
