"""Fits whose scale has run off. It needs no JAX.

Indices without a known catchability tell only trends, so the stock's size follows from what its
catches do to it. Where they seem to do nothing, the objective falls on toward an endless stock, and
flattens until the search takes that for a minimum.
"""

from dataclasses import replace

import numpy as np

from estimators.contract import Fits, Request
from stocks.data import Flags, Floats
from stocks.population import Population
from stocks.status import Status

_LEAST_SHARE_CAUGHT = 0.005
"""Of the most animals that an age ever had, in its largest catch. No index could show so little."""
_FISHED = 0.01
"""The share caught in a year. A stock with more in a quarter of its years has not run off."""
_WHY = (
    f"Its largest catches are under {_LEAST_SHARE_CAUGHT:.1%} of its largest numbers at age, so "
    "nothing sets the stock's size. Give a survey's catchability a value or a prior, or try "
    'another set-up, such as a VPA\'s plus_group = "pooled".'
)


def without_run_offs(fits: Fits, request: Request) -> Fits:
    """Each such fit has failed. This is for a model that is given nothing to set its scale."""
    if not (request.optimise and (failed := fits.converged & _has_run_off(fits.population)).any()):
        return fits
    messages = fits.messages or [""] * len(failed)
    return replace(
        fits,
        status=np.where(failed, int(Status.RAN_OFF), fits.status),
        se=np.where(failed[:, None], np.nan, fits.se),
        trajectory_se={
            one: np.where(failed[:, None], np.nan, se) for one, se in fits.trajectory_se.items()
        },
        messages=[_WHY if has else own for has, own in zip(failed, messages, strict=True)],
    )


def _has_run_off(population: Population) -> Flags:
    """Both shares are asked for, since a stock's few largest years can hide all its fishing."""
    catch = population.values("catch", "fleet", "year", "age").sum(axis=1)
    numbers = population.values("numbers", "year", "age")
    with np.errstate(all="ignore"):
        of_largest = _share(np.fmax.reduce(catch, 1), np.fmax.reduce(numbers, 1))
        yearly = _share(catch, numbers)
    is_seldom_fished = (yearly > _FISHED).sum(axis=1) < np.isfinite(yearly).sum(axis=1) / 4
    return (of_largest < _LEAST_SHARE_CAUGHT) & is_seldom_fished


def _share(catch: Floats, numbers: Floats) -> Floats:
    """The geometric mean of the share caught, over the last axis and weighted by the catch."""
    logs = np.sum(catch * np.log(catch / numbers), axis=-1, where=catch > 0)
    return np.exp(logs / np.nansum(catch, axis=-1))
