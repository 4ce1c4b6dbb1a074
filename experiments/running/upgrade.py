"""Runs that another release stored. They are added to only where this one gives the same results.

Whether it does is found by computing them again, since no list of changes knows every trial.
"""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from estimators.contract import Fits
from experiments.running.study import Study
from results.layout import FORMAT_VERSION, MANAGED, REPLICATES
from stocks.data import Flags, Floats
from stocks.errors import InputError
from stocks.status import Status
from stocks.surveys import Form

RELEASE = version("rorqual")
CHECKED_BY = "checked_by"
"""The attribute that names the last release to have found a store's results unchanged."""

_SHARE_OF_VALUE = 1e-4
_SHARE_OF_SE = 0.02
"""Within either, a difference is the optimiser's own."""
_SHARE_OF_SE_WITH_TIES = 0.5
_ROUNDED_TIES_BY_CHANCE = ("0.2.", "0.3.")
"""In these releases, rounding decided whether a sample of 97.5 animals had 97 or 98."""


def other_release(attrs: Mapping[Any, Any]) -> str | None:
    """The one that stored a run, unless that is this one or this one has checked it."""
    stored = attrs["versions"]["rorqual"]
    same = stored == RELEASE and attrs.get("format_version", FORMAT_VERSION) == FORMAT_VERSION
    return None if same or attrs.get(CHECKED_BY) == RELEASE else stored


def refuse(results: xr.DataTree, place: object, change: str) -> NoReturn:
    stored = results.attrs["versions"]["rorqual"]
    raise InputError(
        f"{place}: was stored by release {stored}, and release {RELEASE} "
        f"gives other results: {change}. Old and new replicates are never mixed. Its results are "
        "untouched, and `rorqual report` still draws them. Run the trial anew, with another --out. "
        "The manual's page on upgrading lists what has changed."
    )


def changed_fits(results: xr.DataTree, fits: Mapping[str, Fits]) -> Iterator[str]:
    for name, fit in fits.items():
        old = results["fits"].ds.sel(estimator=name)
        if (old["status"] == Status.CONVERGED) != fit.converged[0]:
            yield f"the real-data fit of {name} now {'converges' if fit.converged[0] else 'fails'}"
        for key, label, slack in (("estimate", "", old["se"].values), ("se", "the SE of ", None)):
            then, now = old[key].values, getattr(fit, key)[0]
            for i in np.flatnonzero(_differ(then, now, slack) & fit.converged[0]):
                statistic = old["statistic"].values[i]
                yield f"{label}{statistic} of {name} was {then[i]:.6g} and is now {now[i]:.6g}"


def drew_by_chance(study: Study, release: str) -> bool:
    """Whether that release's samples may be an animal smaller than now, and so drawn otherwise."""
    if not release.startswith(_ROUNDED_TIES_BY_CHANCE):
        return False
    if not (study.trial.data.lengths or len(study.trial.data.surveys.samples)):
        return False
    for name, truths, data in study.simulate(np.arange(1)):
        model, truth = study.trial.operating_models[name], truths.population
        lengths, surveys = data.lengths, data.surveys
        aged = surveys.estimate[0, surveys.form == Form.AGED]
        sizes = [np.bincount(surveys.samples, aged) * (model.sample_weight or 1)]
        for series, counts in (("length_weight", lengths.measured), ("key_weight", lengths.key)):
            weight = truth.values(series)[0] if series in truth else 1
            sizes.append(counts[0].sum(axis=tuple(range(1, counts.ndim - 1))) * weight)
        if model.noise and np.isclose(np.concatenate(sizes) / model.noise**2 % 1, 0.5).any():
            return True
    return False


def changed_replicates(
    results: xr.DataTree,
    models: list[str],
    batch: range,
    new: Mapping[str, np.ndarray],
    tied: bool,
) -> Iterator[str]:
    """`new` is what this release makes of the `batch`, under these operating models.

    `tied` is the answer of `drew_by_chance`.
    """
    if MANAGED.group in results:
        yield from changed_courses(results[MANAGED.group].to_dataset(), models, batch, new)
        return
    stored = results["replicates"].to_dataset().sel(operating_model=models)
    if "matched_truth" not in stored and new["unlike"].any():
        yield "a truth is now put in an estimator's own terms before the two are compared"
    old = stored.isel(replicate=slice(batch.start, batch.stop))
    if old.sizes["replicate"] < len(batch):
        return
    done, converged = old["status"].values != Status.PENDING, old["status"].values == 0
    real_se = results["fits"].ds["se"].sel(estimator=old["estimator"]).values[:, None]
    slack = np.fmax(old["se"].values, real_se)
    wider = _SHARE_OF_SE_WITH_TIES / _SHARE_OF_SE if tied else 1
    checks = {
        "status": (converged != (new["status"] == Status.CONVERGED)) & done,
        "truth": _differ(old["truth"].values, new["truth"], np.fmax.reduce(slack, axis=1))
        & done.all(axis=1)[..., None],
        "estimate": _differ(old["estimate"].values, new["estimate"], slack * wider)
        & converged[..., None],
        "se": _differ(old["se"].values, new["se"], old["se"].values * wider) & converged[..., None],
    }
    if "rho" in old:
        checks["rho"] = _differ(old["rho"].values, new["rho"], 0.05 * wider) & converged[..., None]
    for name, differs in checks.items():
        for cell in map(tuple, np.argwhere(differs)[:1]):
            where = _place(old, REPLICATES.variables[name].dims, cell)
            then, now = old[name].values[cell], new[name][cell]
            yield f"the {name} for {where} was {then:.6g} and is now {now:.6g}"


def changed_courses(
    stored: xr.Dataset, models: list[str], batch: range, new: Mapping[str, np.ndarray]
) -> Iterator[str]:
    """A hundredth of a series' highest value is within what the optimiser's own gaps add up to."""
    old = stored.sel(operating_model=models).isel(replicate=slice(batch.start, batch.stop))
    if old.sizes["replicate"] < len(batch):
        return
    done = old["status"].values != Status.PENDING
    for name in ("spawners", "limit"):
        then = old[name].values
        slack = np.fmax.reduce(then, axis=-1, keepdims=True) * 0.01 / _SHARE_OF_SE
        for cell in map(tuple, np.argwhere(_differ(then, new[name], slack) & done[..., None])[:1]):
            where = _place(old, MANAGED.variables[name].dims, cell)
            yield f"the {name} for {where} was {then[cell]:.6g} and is now {new[name][cell]:.6g}"


def _place(stored: xr.Dataset, dims: tuple[str, ...], cell: tuple[int, ...]) -> str:
    pairs = zip(dims, cell, strict=True)
    return ", ".join(f"{dim.replace('_', ' ')} {stored[dim].values[i]}" for dim, i in pairs)


def _differ(old: Floats, new: Floats, se: Floats | float | None) -> Flags:
    """Standard errors, for which `se` may be None, are their own yardstick."""
    with np.errstate(invalid="ignore"):
        yardstick = np.nan_to_num(old if se is None else se)
        slack = np.maximum(_SHARE_OF_VALUE * np.abs(old), _SHARE_OF_SE * yardstick) + 1e-12
        both = np.isfinite(old) & np.isfinite(new)
        return np.where(both, np.abs(new - old) > slack, np.isfinite(old) != np.isfinite(new))
