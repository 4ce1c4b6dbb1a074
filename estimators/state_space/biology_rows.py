"""Weights, maturity and M as random fields, whose tables are their observations.

A field has the precision (I + Σ link L) / variance, where each L is the Laplacian of a graph. That
is the product of one normal row for each state, and one for each edge.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from estimators.state_space.cohorts import Cohorts
from estimators.state_space.declared import Field
from estimators.state_space.laplace.types import Form
from estimators.state_space.rows import Row, Shape, Term
from stocks.data import Floats
from stocks.measured import linked

_SHRINKAGE = 1e-6
"""Of maturity toward a half, so that 0 and 1 have a density."""


def on_its_scale(name: str, values: Floats) -> Floats:
    """NaN for a weight that is 0."""
    if name == "maturity":
        return linked(name, 0.5 + (1 - _SHRINKAGE) * (values - 0.5))
    return linked(name, np.where(values > 0, values, np.nan))


def measurements(name: str, field: Field, cohorts: Cohorts) -> Iterator[Row]:
    """For every year of the model and every age."""
    for year, age in product(range(cohorts.layout.years), range(cohorts.layout.ages)):
        row = Row(name, year, None, [Term(cohorts.process(name, year, age))])
        if name == "maturity":
            yield row._replace(shape=Shape(Form.SHARE, first=field.error[age]))
        else:
            yield row._replace(factors=[(field.error[age], 0.5)])


def levels(name: str, field: Field, cohorts: Cohorts) -> Iterator[Row]:
    """Each state about its mean."""
    for year, age in product(range(len(cohorts.layout.position)), range(cohorts.layout.ages)):
        own = Term(cohorts.process(name, year, age), shifts=[(field.mean[age], -1.0)])
        tie = (_place(name, year, age, cohorts),) * 2
        yield Row(f"{name} process", year, own, (), factors=[(field.variance, 0.5)], tie=tie)


def edges(name: str, field: Field, cohorts: Cohorts) -> Iterator[Row]:
    """Each is known by its later year."""
    ages = range(cohorts.layout.ages)
    graphs = ([(a, a) for a in ages], [(a - 1, a) for a in ages[1:]], [(ages[-1],) * 2])
    for year in range(1, len(cohorts.layout.position)):
        for link, pairs in zip(field.links, graphs, strict=False):
            for younger, age in pairs:
                now, before = (
                    Term(cohorts.process(name, y, a), shifts=[(field.mean[a], -1.0)])
                    for y, a in ((year, age), (year - 1, younger))
                )
                factors = [(field.variance, 0.5), (link, -0.5)]
                tie = _place(name, year - 1, younger, cohorts), _place(name, year, age, cohorts)
                yield Row(f"{name} process", year, now, [before], factors=factors, tie=tie)


def _place(name: str, year: int, age: int, cohorts: Cohorts) -> int:
    layout = cohorts.layout
    return (list(layout.processes).index(name) * len(layout.position) + year) * layout.ages + age
