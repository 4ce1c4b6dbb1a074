"""What users may rely on, as lines of text. `python -m tests.interface` prints any new ones."""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic_core import to_json

import rorqual
from estimators.catalogue import MODELS, NAMES, family
from experiments.catalogue import OPERATING_MODELS, examples
from experiments.cli import _parser
from experiments.plugins.tables import External
from experiments.reading.procedures import PERFECT, SHORTCUT
from experiments.reading.settings import Settings
from management.options import ProcedureOptions
from management.reference_points.statistic import ReferencePoint
from management.rules.catalogue import RULES
from results.measures import names as measure_names
from results.report.figures import FIGURES
from stocks.files.stock import About, bundled_names
from stocks.options import Options
from stocks.series import SERIES
from stocks.statistics import Statistic

RELEASED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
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


def _keys():
    """Each line, and what it is about wherever its table is used."""
    for path, field, table in trial_keys():
        name = path.rpartition(".")[2]
        owner = next(one for one in table.__mro__ if name in vars(one).get("__annotations__", ()))
        lines = ["key {}"]
        if not field.is_required():
            default = field.get_default(call_default_factory=True)
            given = (
                default.model_dump(exclude_defaults=True) if is_table(type(default)) else default
            )
            if given not in (None, (), {}):
                lines.append(f"default {{}} = {to_json(given).decode()}")
        for kind in within(field.annotation):
            if get_origin(kind) is Literal:
                lines += [f"choice {{}} = {choice}" for choice in get_args(kind)]
        yield from ((line.replace("{}", path, 1), (owner, name, line)) for line in lines)


def _calls():
    for name in rorqual.__all__:
        yield f"python {name}"
        if is_dataclass(value := getattr(rorqual, name)):
            yield from (f"python {name}.{field.name}" for field in fields(value))
        elif inspect.isfunction(value):
            for i, one in enumerate(inspect.signature(value).parameters.values()):
                place = f"{i}: " if one.kind is one.POSITIONAL_OR_KEYWORD else ""
                yield f"python {name}({place}{one.replace(annotation=one.empty)})"


def _commands():
    for name, command in _parser()._actions[-1].choices.items():
        for action in command._actions[1:]:
            yield f"command {name} {' '.join(action.option_strings) or action.metavar}"


def interface():
    """Each line that holds, with its subject."""
    names = {"example": examples(), "stock": bundled_names(), "series": SERIES, "figure": FIGURES}
    names |= {"rule": RULES, "measure": measure_names(), "knowledge": (PERFECT, SHORTCUT)}
    listed = (f"{kind} {name}" for kind, own in (names | {"model": NAMES}).items() for name in own)
    return [*((line, line) for line in (*_calls(), *_commands(), *listed)), *_keys()]


def unrecorded():
    """A line for each subject that has none in interface.txt."""
    lines, first = interface(), {}
    recorded = {subject for line, subject in lines if line in RELEASED}
    for line, subject in lines:
        if subject not in recorded:
            first.setdefault(subject, line)
    return list(dict.fromkeys(first.values()))


if __name__ == "__main__":
    print(*unrecorded(), sep="\n")
