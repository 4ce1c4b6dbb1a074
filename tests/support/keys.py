"""Every key that a trial file or stock.toml can have."""

from typing import get_args

from estimators.catalogue import MODELS, family
from experiments.catalogue import OPERATING_MODELS
from experiments.plugins.tables import External
from experiments.reading.settings import Settings
from management.options import ProcedureOptions
from management.reference_points.statistic import ReferencePoint
from management.rules.catalogue import RULES
from stocks.files.stock import About
from stocks.options import Options
from stocks.statistics import Statistic

TABLES = [
    ("trial", Settings),
    ("stock", About),
    ("statistic", Statistic),
    ("reference_point", ReferencePoint),
    ("procedure", ProcedureOptions),
    *((f"rule:{name}", table) for name, table in RULES.items()),
    ("estimator:external", External),
    *((f"estimator:{family(name)}", table) for name, table in MODELS.items()),
    *((f"operating_model:{name}", table) for name, table in OPERATING_MODELS.items()),
]


def within(kind):
    yield kind
    for part in get_args(kind):
        yield from within(part)


def is_table(kind):
    return isinstance(kind, type) and issubclass(kind, Options)


def trial_keys(tables=TABLES):
    """Each key's path and field. A table that is used in several places is listed in each."""
    for above, table in tables:
        table.model_rebuild()
        for name, field in table.model_fields.items():
            yield f"{above}.{name}", field, table
            inner = filter(is_table, within(field.annotation))
            yield from trial_keys([(f"{above}.{name}", kind) for kind in inner])
