"""The states and parameters that a fit starts from. Arrays of states start with the replicate."""

from collections.abc import Mapping

import numpy as np

from estimators.state_space.biology_rows import on_its_scale
from estimators.state_space.model import Model
from stocks.data import Flags, Floats

_GUESSED_F = 0.4
"""In the last year, and at the oldest age if that is no plus group."""
_MOST_LOGIT = 6.0


def states(model: Model, values: Floats, measured: Mapping[str, Floats]) -> Floats:
    """From Pope's cohort analysis of the catches in `values`, and the `measured` biology."""
    m, layout, log_catch = model.biology["mortality"], model.layout, _log_catch(model, values)
    removed = log_catch + m / 2
    escaping = removed - np.log(np.expm1(_GUESSED_F))
    n = np.logaddexp(removed, escaping)
    for year in reversed(range(len(m) - 1)):
        escaping[:, year, :-1] = n[:, year + 1, 1:] + m[year, :-1]
        if model.settings.plus_group:
            oldest = log_catch[:, year, -2:]
            share = oldest - np.logaddexp(oldest[:, :1], oldest[:, 1:])
            escaping[:, year, -2:] = n[:, year + 1, -1:] + m[year, -2:] + share
        n[:, year] = np.logaddexp(removed[:, year], escaping[:, year])
    log_f = np.log(np.clip(n - escaping, 1e-12, 1e3) / len(model.f_state))
    ages = [np.nonzero(model.f_state == state)[1][0] for state in range(layout.core - model.ages)]
    by_year = np.zeros((len(n), layout.years, layout.width))
    by_year[..., : layout.core] = np.dstack([n, log_f[..., ages]])
    for name, own in measured.items():
        usual = on_its_scale(name, model.biology[name])
        own = np.where(np.isnan(own), np.nan_to_num(usual, nan=float(np.nanmin(usual))), own)
        by_year[..., layout.processes[name]] = _within_reason(name, own)
    return np.ascontiguousarray(by_year[:, layout.year.clip(max=layout.years - 1), layout.column])


def _within_reason(name: str, measured: Floats) -> Floats:
    """A maturity of 0 or 1 has a logit far beyond that of its process."""
    return measured.clip(-_MOST_LOGIT, _MOST_LOGIT) if name == "maturity" else measured


def _log_catch(model: Model, values: Floats) -> Floats:
    """(replicate, year, age), where a gap is filled from its age's mean and its year's."""
    shape = (len(values), len(model.data.fleets), len(model.data.years), model.ages)
    catch = np.nansum(values[:, : np.prod(shape[1:])].reshape(shape), axis=1)
    catch = np.pad(catch, ((0, 0), (0, len(model.years) - shape[2]), (0, 0)))
    known = catch > 0
    logs = np.log(np.where(known, catch, 1.0))
    usual = _mean(logs, known, (1, 2), 0.0)
    by_age = _mean(logs, known, (1,), usual - 3)
    by_year, has = _mean(logs - by_age, known, (2,), 0.0), known.any(axis=2, keepdims=True)
    latest = np.maximum.accumulate(has * np.arange(has.shape[1])[:, None], axis=1)
    return np.where(known, logs, by_age + np.take_along_axis(by_year, latest, axis=1))


def _log_ssb(model: Model, states: Floats) -> Floats:
    """A typical one."""
    weight = model.biology["stock_weight"] * model.biology["maturity"]
    numbers = np.exp(np.ascontiguousarray(model.layout.by_year(states)[..., : model.ages]))
    return np.median(np.log((numbers * weight).sum(axis=-1) + 1e-300), axis=-1)


def sizes(model: Model, states: Floats, measured: Mapping[str, Floats]) -> Floats:
    """(replicate, parameter): the unit of each."""
    size = np.ones((len(states), len(model.scales.names)))
    if (crowding := model.parameters.crowding) >= 0:
        size[:, crowding] = np.exp(-_log_ssb(model, states))
    for name, field in model.parameters.fields.items():
        steps = np.diff(_within_reason(name, measured[name]), axis=1)
        square = _mean(steps**2, np.isfinite(steps), (1, 2), 0.01)[:, 0].clip(1e-6)
        size[:, [field.variance, *(() if name == "maturity" else field.error)]] = square
    return size


def parameters(
    model: Model, usual: Floats, states: Floats, observed: Floats, predicted: Floats
) -> Floats:
    """Their values for one replicate, with each level where it makes those `states` fit.

    `observed` is by row, and so is what is `predicted` from the `usual` values.
    """
    scales, own, by_year = model.scales, model.parameters, model.layout.by_year(states)
    values, gaps = usual.copy(), (observed - predicted)[model.observed]
    for q in np.unique(own.log_q[own.log_q >= 0]):
        if (rows := model.predicted_by[model.observed, q] & np.isfinite(gaps)).any():
            values[q] += np.median(gaps[rows])
    found, expected = observed[model.tags], np.exp(predicted[model.tags])
    for survival in own.tag_survival:
        if (rows := model.predicted_by[model.tags, survival] & np.isfinite(found)).any():
            values[survival] *= (found[rows].sum() + 0.5) / expected[rows].sum()
    if own.recruit_level >= 0:
        values[own.recruit_level] = np.median(by_year[:, 0])
    if own.crowding >= 0:
        values[own.recruit_level] += 0.4 - _log_ssb(model, states)
    if own.breakpoint >= 0:
        values[own.breakpoint] = _log_ssb(model, states)
    for name, field in own.fields.items():
        for mean in np.unique(field.mean):
            values[mean] = by_year[:, model.layout.processes[name]][:, field.mean == mean].mean()
    return np.clip(values, scales.lower, scales.upper)


def _mean(values: Floats, known: Flags, axes: tuple[int, ...], otherwise: Floats | float) -> Floats:
    count = known.sum(axes, keepdims=True)
    total = np.where(known, values, 0.0).sum(axes, keepdims=True)
    return np.where(count > 0, total / np.maximum(count, 1), otherwise)
