"""F redrawn as a random walk."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.design.plan import Design
from operating_models.options.simulation import MOST_REDRAWN_F
from operating_models.scenarios.fleets import with_f_at_age
from operating_models.streams import Streams
from stocks.arrays import exp, ratio, total
from stocks.choices import FWalk
from stocks.data import Floats
from stocks.description import Description
from stocks.errors import Caution
from stocks.grid import FLEET, REPLICATE, YEAR, at, placed, spread, summed
from stocks.population import Population

_IMPLAUSIBLE_F = 5


def walked(description: Description, design: Design, streams: Streams) -> Description:
    """It walks on from the first year in which each age is fished. Closures stay."""
    fleets = description.fleets
    if "fishing" not in design.options.redraw or fleets.f.shape[YEAR] == 1:
        return description
    each = [
        _steps(fleet, description, design, streams) for fleet in range(description.size("fleet"))
    ]
    steps = np.concatenate(each, axis=FLEET)
    f = spread(fleets.f * fleets.selectivity_at_age, {REPLICATE: len(steps)})
    fished, log_f, ceiling = f > 0, np.full(f[:, 0].shape, np.nan), np.log(MOST_REDRAWN_F)
    for year in range(len(description.years)):
        log_f = ceiling - np.abs(ceiling - (log_f + steps[:, year]))
        fitted = np.log(np.where(fished[:, year], f[:, year], np.nan), order="C")
        log_f = np.where(np.isnan(log_f), fitted, log_f)
        f[:, year] = np.where(fished[:, year], exp(log_f), 0.0)
    return description.but(fleets=with_f_at_age(fleets, f))


def _steps(fleet: int, description: Description, design: Design, streams: Streams) -> Floats:
    """Of log F, on the grid. If the fit has no walks, all ages share one, like its own F."""
    years, ages, fleets = description.years, description.ages, description.fleets
    walks, sd = description.choices.f_walks, at(fleets.f_step_sd, FLEET, fleet)
    walk = walks[fleet] if walks else FWalk((0,) * len(ages), True)
    if not walks:
        sd = _sd_of_steps(at(fleets.f, FLEET, fleet)[:, : design.past])
    states = np.array(walk.states)
    _, firsts, of_age = np.unique(states[states >= 0], return_index=True, return_inverse=True)
    cells = product([design.data.fleets[fleet]], years.tolist(), ages[states >= 0][firsts].tolist())
    normals = samplers.normals(streams.keys("F", cells)).reshape(-1, len(years), 1, len(firsts))
    apart = np.abs(np.subtract.outer(range(len(firsts)), range(len(firsts))))
    apart = apart.clip(max=1) if walk.equal else apart
    correlations = np.nan_to_num(at(fleets.f_step_correlation, FLEET, fleet)).ravel()
    root = np.array([np.linalg.cholesky(rho**apart) for rho in correlations])
    steps = np.zeros((len(normals), len(years), len(ages)))
    steps[..., states >= 0] = total(root[:, None] * normals)[..., of_age]
    return placed(steps, "replicate", "year", "age") * np.nan_to_num(sd)


def _sd_of_steps(f: Floats) -> Floats:
    steps = np.diff(np.log(np.where(f > 0, f, np.nan)), axis=YEAR)
    is_known = np.isfinite(steps)
    return np.sqrt(ratio(summed(np.nan_to_num(steps) ** 2, YEAR), summed(1.0 * is_known, YEAR)))


def wandering(truths: Population) -> Iterator[Caution]:
    """A random walk has no level to return to, so a redrawn F can leave all that is plausible."""
    highest = truths.values("fishing_mortality").max(axis=(1, 2))
    if (share := (highest > _IMPLAUSIBLE_F).mean()) >= 0.05:
        yield Caution(
            f"redraws F as a random walk, which passes {_IMPLAUSIBLE_F} at some age in about "
            f"{round(share, 1) or 0.05:.0%} of its truths. It is reflected at {MOST_REDRAWN_F:g}.",
            'For truths more like the stock, leave "fishing" out of redraw.',
        )
