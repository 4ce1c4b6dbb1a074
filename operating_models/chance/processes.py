"""What a state-space fit has as random processes, besides recruits, survival and F."""

from itertools import product

import numpy as np

from operating_models import samplers
from operating_models.design.plan import Design
from operating_models.scenarios.continuing import known_biology, with_biology
from operating_models.streams import Streams
from stocks.arrays import dense, exp, ratio, total
from stocks.data import Floats
from stocks.description import Description
from stocks.grid import AGE, REPLICATE, YEAR, picked, placed, spread
from stocks.measured import linked, unlinked

_DOUBLINGS = 40


def biology(description: Description, design: Design, streams: Streams) -> Description:
    """Weights, maturity and M go on from the fit's last year, or from its first if redrawn."""
    if not (names := description.choices.processes):
        return description
    options, fitted, years = design.options, description.estimates, description.years
    goes_on = options.future and options.future.biology_of_processes == "process"
    first, end = (
        1 if "biology" in options.redraw else design.past,
        len(years) if goes_on else design.past,
    )
    sizes = {REPLICATE: description.replicates, YEAR: len(years), AGE: len(description.ages)}
    tables = []
    for i, name in enumerate(names):
        before = known_biology(description)[name]
        values = picked(spread(before, sizes), "replicate", "year", "age").copy()
        values[:, : design.past] = fitted.values(name, "year", "age")
        mean, sd = (fitted.values(f"process_{part}")[:, i] for part in ("mean", "sd"))
        if first < end:
            persistence, root = transition(fitted.values("process_link")[:, i], sizes[AGE])
            cells = product([name], years.tolist(), description.ages.tolist())
            normals = samplers.normals(streams.keys("process", cells)).reshape(values.shape)
            departure = linked(name, values[:, first - 1]) - mean
            for year in range(first, end):
                step = sd[:, None] * total(root * normals[:, year, None])
                departure = total(persistence * departure[:, None]) + step
                values[:, year] = unlinked(name, mean + departure)
        tables.append(values)
        description = with_biology(description, name, placed(values, "replicate", "year", "age"))
        if name == "catch_weight" and (landed := description.fleets.landings_weight) is not None:
            change = ratio(known_biology(description)[name], before)
            description = with_biology(description, "landings_weight", landed * change)
    return description.but(observation=description.observation.but(measurable=np.stack(tables, 1)))


def transition(links: Floats, ages: int) -> tuple[Floats, Floats]:
    """A year's departures from the mean are the first times the last year's, plus the second times
    independent normal draws. Both are (replicate, age, age), for a field that has no last year.
    """
    year, cohort, oldest = links.T[:, :, None, None]
    same, older = np.eye(ages), np.eye(ages, k=-1)
    between = year * same + cohort * older + oldest * np.diag(same[-1])
    within = same * (1 + between.sum(axis=1, keepdims=True) + between.sum(axis=2, keepdims=True))
    precision, inner, far = within, within, between
    for _ in range(_DOUBLINGS):  # cyclic reduction takes out twice as many later years each time
        forward, back = np.linalg.solve(inner, far), np.linalg.solve(inner, far.mT)
        precision = precision - far.mT @ forward
        inner, far = inner - far.mT @ forward - far @ back, far @ forward
    return np.linalg.solve(precision, between), np.linalg.cholesky(np.linalg.inv(precision))


def components(description: Description, design: Design, streams: Streams) -> Description:
    """The logarithm of each one's share over the first's walks on at random."""
    own, surveys = description.observation, list(description.choices.components)
    if own.component_share is None or own.component_sd is None or not design.options.future:
        return description
    years, names = description.years, np.take(description.axes["survey"], surveys[1:]).tolist()
    normals = samplers.normals(streams.keys("components", product(years.tolist(), names)))
    normals = normals.reshape(len(normals), len(years), 1, len(names))
    rho = np.nan_to_num(description.estimates.values("component_correlation"))[:, None, None]
    root = np.linalg.cholesky(np.where(np.eye(len(names)), 1.0, rho))
    steps = total(root[:, None] * normals) * np.nan_to_num(own.component_sd[:, None, surveys[1:]])
    steps[:, : design.past] = 0.0
    walks = np.pad(steps.cumsum(axis=1), ((0, 0), (0, 0), (1, 0)))
    shares = dense(spread(own.component_share, {0: len(steps)}))
    walked = shares[:, surveys].swapaxes(1, 2) * exp(walks)
    shares[:, surveys] = (walked / total(walked)[..., None]).swapaxes(1, 2)
    return description.but(observation=own.but(component_share=shares))
