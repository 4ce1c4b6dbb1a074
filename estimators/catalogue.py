"""The built-in estimators, and which of them a table of options means.

Each joins a model's options to its code, and imports that code only when it fits. JAX takes a
second to load, and checking a trial does not need it.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, get_args

from pydantic import TypeAdapter, ValidationError

from estimators.cla.estimator import Cla
from estimators.contract import Estimator
from estimators.fish_scaa.estimator import FishScaa
from estimators.fish_vpa.estimator import FishVpa
from estimators.fitted.estimator import GivenFit
from estimators.sei.estimator import Sei
from estimators.state_space.estimator import StateSpace
from estimators.whale_scaa.estimator import WhaleScaa
from estimators.whale_vpa.estimator import WhaleVpa
from stocks.errors import OptionError
from stocks.options import Options, tuples

Table = Mapping[str, Any]

MODELS: dict[str, type[Estimator]] = {
    "whale_vpa": WhaleVpa,
    "fish_vpa": FishVpa,
    "whale_scaa": WhaleScaa,
    "fish_scaa": FishScaa,
    "state_space": StateSpace,
    "sei": Sei,
    "cla": Cla,
    "fitted": GivenFit,
}


class Pair(NamedTuple):
    """Two models that go by one name."""

    whales: str
    fish: str
    for_whales: str
    for_fish: str
    """What to say of a key that only the one has."""


PAIRS = {
    "adapt": Pair(
        "whale_vpa",
        "fish_vpa",
        "is for pulse fishing with no plus_group and no terminal",
        'goes with fishing = "baranov" or "pope", a plus_group or a terminal table',
    ),
    "scaa": Pair(
        "whale_scaa",
        "fish_scaa",
        'goes with recruitment = "births"',
        'goes with recruitment = "mean", "beverton_holt" or "ricker"',
    ),
}
NAMES = (*PAIRS, *MODELS)
"""What a table's `model` may be."""


def which_model(name: str, table: Table) -> str:
    """The one of `MODELS` that a name means, with these options."""
    match name:
        case "adapt":
            is_pulse = table.get("fishing", "pulse") == "pulse"
            for_fish = not is_pulse or table.get("plus_group") or table.get("terminal") is not None
        case "scaa":
            for_fish = table.get("recruitment", "births") != "births"
        case _:
            return name
    return PAIRS[name].fish if for_fish else PAIRS[name].whales


def family(model: str) -> str:
    """The name that a model shares with another, or else its own. Stores record this one."""
    return next((name for name, pair in PAIRS.items() if model in pair[:2]), model)


def model_of(estimator: Estimator) -> str | None:
    """None for a plug-in."""
    return next((name for name, kind in MODELS.items() if type(estimator) is kind), None)


def estimator(name: str, table: Table) -> Estimator:
    """A key of the other model of a pair is refused, unless it is at its default."""
    model = which_model(name, table)
    if pair := PAIRS.get(family(model)):
        is_fish = model == pair.fish
        other = MODELS[pair.whales if is_fish else pair.fish]
        why = f"{pair.for_whales if is_fish else pair.for_fish}, in the {other.title}"
        table = _own_keys(table, MODELS[model], other, why)
    return MODELS[model].model_validate(table)


def _own_keys(
    table: Table, own: type[Options], other: type[Options], why: str, *above: str
) -> dict[str, Any]:
    kept = dict(table)
    for key, value in table.items():
        if key not in other.model_fields:
            continue
        if key not in own.model_fields:
            if not _is_default(other, key, value):
                raise OptionError((*above, key), why)
            del kept[key]
        elif key == "fishing" and value in list(_choices(other, key) - _choices(own, key)):
            raise OptionError(key, f"of '{value}' {why}")
        elif key == "fleets" and isinstance(value, Mapping):
            ours, theirs = (get_args(kind.model_fields[key].annotation)[1] for kind in (own, other))
            kept[key] = {
                name: _own_keys(one, ours, theirs, why, key, name) if isinstance(one, dict) else one
                for name, one in value.items()
            }
    return kept


def _choices(table: type[Options], key: str) -> set[str]:
    return set(get_args(table.model_fields[key].annotation))


def _is_default(table: type[Options], key: str, value: Any) -> bool:
    field: Any = table.model_fields[key]
    with suppress(ValidationError):
        given = TypeAdapter(field.annotation).validate_python(tuples(value), strict=True)
        return bool(given == field.get_default(call_default_factory=True))
    return False
