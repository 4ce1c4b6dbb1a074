"""A refit beside the stored fit, and where the two part if they do."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from estimators.contract import Estimator, Fits, Request, Start
from estimators.state_space.sam.parameters import Counterpart
from stocks.data import Data
from stocks.errors import some, spans
from stocks.files.r.sam import SamFit

OBJECTIVE, SSB = 1e-4, 1e-3
"""The gaps within which two fits are equal. That in SSB is relative."""


def ssb_gaps(fit: Fits, stored: pd.Series) -> pd.Series:
    """By year, relative to the stored SSB."""
    ours = pd.Series(fit.population.values("ssb", "year")[0], fit.population.years)
    return (ours / stored - 1).dropna()


def ssb_agrees(gaps: pd.Series) -> bool:
    return bool((gaps.abs() <= SSB).all())


def objectives_agree(ours: float, stored: float) -> bool:
    return abs(ours - stored) <= OBJECTIVE


def of_ssb(gaps: pd.Series) -> str:
    if ssb_agrees(gaps):
        return f"SSB equals the stored one in every year, to {gaps.abs().max():.0e} of itself."
    year = gaps.abs().idxmax()
    years = spans(gaps.index[gaps.abs() > SSB])
    return f"SSB differs from the stored one in {years}, by up to {gaps[year]:+.1%} in {year}."


def of_objective(ours: float, stored: float) -> str:
    if objectives_agree(ours, stored):
        return f"The objective equals the stored one, {stored:.4f}."
    return f"The objective is {ours:.4f}, and differs from the stored {stored:.4f}."


def where_they_part(
    estimator: Estimator,
    data: Data,
    fit: Fits,
    sam: SamFit,
    theirs: Mapping[tuple[str, int], Counterpart],
) -> Iterator[str]:
    """By evaluating this model at SAM's own parameters."""
    parameters, given = fit.parameters, dict(theirs.values())
    values = np.array(
        [given.get(*pair) for pair in zip(parameters.names, parameters.values[0], strict=True)]
    )
    there = estimator.fit(data, Request(start=Start(values, parameters.weights[0]), optimise=False))
    if objectives_agree(fit.objective[0], sam.objective) and not _misfit(fit, sam):
        yield (
            "The numbers at age are SAM's too, so the biology differs. The fit's weights or "
            "maturity may have been changed after it was made."
        )
    elif abs(there.objective[0] - sam.objective) <= 10 * OBJECTIVE:
        better = (
            "this refit's" if fit.converged[0] and fit.objective[0] < sam.objective else "SAM's"
        )
        yield (
            "At SAM's parameters the objective is the stored one, so the model and data are the "
            f"same. The two searches ended in other places, and {better} is the better. SAM may "
            "have had bounds, or parameters that were tied together by a map."
        )
    else:
        yield (
            f"At SAM's parameters the objective is {there.objective[0]:.4f}, so the models or "
            "their data differ. The fit's conf or data may have been changed after it was made."
        )
        if np.isfinite(there.objective[0]):
            same = "There the numbers at age are SAM's, so they differ in a constant or a variance."
            yield _misfit(there, sam) or same
    gaps = np.abs(values - parameters.values[0]) / parameters.scale
    pairs = [
        f"{parameters.names[i]} is {parameters.values[0, i]:.4g} for {values[i]:.4g}"
        for i in np.argsort(-gaps)[:3]
        if gaps[i] > 0.01
    ]
    if pairs:
        yield f"The parameters that differ most from SAM's: {some(pairs)}."


def _misfit(fit: Fits, sam: SamFit) -> str:
    """Where its numbers at age differ most from SAM's; empty if they are equal."""
    gaps = fit.population.values("numbers", "year", "age")[0] / np.exp(sam.pl["logN"].values.T) - 1
    year, age = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
    where = f"age {sam.ages[age]} in {sam.years[year]}, by {gaps[year, age]:+.1%}"
    return f"There the numbers differ most at {where}." if abs(gaps[year, age]) > SSB else ""
