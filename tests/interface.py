"""What users may rely on, as lines of text. `python -m tests.interface` prints them."""

import inspect
from dataclasses import fields, is_dataclass
from typing import Literal, get_args, get_origin

from pydantic_core import to_json

import rorqual
from experiments.catalogue import ESTIMATORS, OPERATING_MODELS, examples
from experiments.cli import _parser
from experiments.plugins.tables import External
from experiments.settings import Settings
from results.report.figures import FIGURES
from stocks.files.stock import About, bundled_names
from stocks.options import Options
from stocks.series import SERIES
from stocks.statistics import Statistic

TABLES = {
    "trial": Settings,
    "stock": About,
    "statistic": Statistic,
    "estimator:external": External,
    **{f"estimator:{name}": table for name, table in ESTIMATORS.items()},
    **{f"operating_model:{name}": table for name, table in OPERATING_MODELS.items()},
}


def within(kind):
    yield kind
    for part in get_args(kind):
        yield from within(part)


def is_table(kind):
    return isinstance(kind, type) and issubclass(kind, Options)


def trial_keys():
    """Each key's path and field. A table that is used in several places is listed in the first."""
    waiting, seen = list(TABLES.items()), set(TABLES.values())
    for above, table in waiting:
        table.model_rebuild()
        for name, field in table.model_fields.items():
            yield f"{above}.{name}", field
            for kind in filter(is_table, within(field.annotation)):
                if kind not in seen:
                    seen.add(kind)
                    waiting.append((f"{above}.{name}", kind))


def _keys():
    for path, field in trial_keys():
        yield f"key {path}"
        if not field.is_required():
            default = field.get_default(call_default_factory=True)
            given = (
                default.model_dump(exclude_defaults=True) if is_table(type(default)) else default
            )
            if given not in (None, (), {}):
                yield f"default {path} = {to_json(given).decode()}"
        for kind in within(field.annotation):
            if get_origin(kind) is Literal:
                yield from (f"choice {path} = {choice}" for choice in get_args(kind))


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
    names = {"example": examples(), "stock": bundled_names(), "series": SERIES, "figure": FIGURES}
    listed = (f"{kind} {name}" for kind, own in names.items() for name in own)
    return [*_calls(), *_commands(), *listed, *_keys()]


if __name__ == "__main__":
    print(*interface(), sep="\n")
