"""The built-in estimators, and which of them a name means.

Each joins a model's options to its code, and imports that code only when it fits. JAX takes a
second to load, and checking a trial does not need it.
"""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from estimators.cla.estimator import Cla
from estimators.contract import Estimator
from estimators.fish_scaa.estimator import FishScaa
from estimators.fish_vpa.estimator import FishVpa
from estimators.fitted.estimator import GivenFit
from estimators.fitted.synthesis import SynthesisFit
from estimators.production.estimator import Production
from estimators.sei.estimator import Sei
from estimators.state_space.estimator import StateSpace
from estimators.whale_scaa.estimator import WhaleScaa
from estimators.whale_vpa.estimator import WhaleVpa
from stocks.errors import OptionError
from stocks.kind import Kind
from stocks.options import Options

Table = Mapping[str, Any]

MODELS: dict[str, type[Estimator]] = {
    "whale_vpa": WhaleVpa,
    "fish_vpa": FishVpa,
    "whale_scaa": WhaleScaa,
    "fish_scaa": FishScaa,
    "state_space": StateSpace,
    "production": Production,
    "sei": Sei,
    "cla": Cla,
    "fitted": GivenFit,
}


PAIRS: dict[str, dict[Kind, str]] = {
    "adapt": {"whale": "whale_vpa", "fish": "fish_vpa"},
    "scaa": {"whale": "whale_scaa", "fish": "fish_scaa"},
}
"""The names that stand for one model on a stock of whales, and for another on fish."""
NAMES = (*PAIRS, *MODELS)
"""What a table's `model` may be."""


def which_model(name: str, kind: Kind) -> str:
    """The one of `MODELS` that a name means, on that kind of stock."""
    return PAIRS[name][kind] if name in PAIRS else name


def family(model: str) -> str:
    """The name that a model shares with another, or else its own. Stores record this one."""
    return next((name for name, pair in PAIRS.items() if model in pair.values()), model)


def model_of(estimator: Estimator) -> str | None:
    """None for a plug-in."""
    if isinstance(estimator, SynthesisFit):
        return "fitted"
    return next((name for name, kind in MODELS.items() if type(estimator) is kind), None)


def estimator(model: str, table: Table, *, of_run: bool = False) -> Estimator:
    """One of `MODELS`. A key or a choice that only the other of its pair has is refused as such.

    On data that are `of_run` of Stock Synthesis, the given fit is that run's unless it names files.
    """
    if of_run and model == "fitted" and not table.keys() & {"source", "numbers"}:
        return SynthesisFit.model_validate(table)
    own = MODELS[model]
    for kind, name in PAIRS.get(family(model), {}).items():
        for key in _only_of(MODELS[name], own, table):
            raise OptionError(
                key,
                f"is for the {MODELS[name].title}, and this is the {own.title}. Give model = "
                f'"{name}", or kind = "{kind}" in stock.toml.',
            )
    return own.model_validate(table)


def _only_of(other: type[Options], own: type[Options], table: Table) -> Iterator[tuple[str, ...]]:
    for key, value in table.items():
        if key not in other.model_fields:
            continue
        if key not in own.model_fields or value in _choices(other, key, but_not=own):
            yield (key,)
        elif key == "fleets" and isinstance(value, Mapping):
            theirs, ours = (get_args(kind.model_fields[key].annotation)[1] for kind in (other, own))
            for name, fleet in value.items():
                inner = _only_of(theirs, ours, fleet) if isinstance(fleet, Mapping) else ()
                yield from ((key, name, *path) for path in inner)


def _choices(table: type[Options], key: str, but_not: type[Options]) -> list[str]:
    its, others = (get_args(kind.model_fields[key].annotation) for kind in (table, but_not))
    return [word for word in its if isinstance(word, str) and word not in others]
