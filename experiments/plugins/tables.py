"""The tables of a trial file that name plug-ins."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from experiments.plugins.adapters import (
    EXTERNAL,
    Plugin,
    PluginEstimator,
    PluginOperatingModel,
    PluginStatistic,
)
from experiments.plugins.code import Code, find, installed, pack
from experiments.plugins.isolation import PluginError
from stocks.errors import OptionError, suggest
from stocks.options import Options

_ESTIMATOR_KEYS = ("data", "time_limit")
_OPERATING_MODEL_KEYS = ("condition_on", "parameters", "accept", "time_limit")

Adapter = TypeVar("Adapter", bound=Plugin)


class External(Options):
    command: Annotated[tuple[str, ...], Field(min_length=1)]
    """The program and its arguments. No shell reads them."""
    files: tuple[str, ...] = ()
    """Further files to copy beside the data. Those that `command` names are copied anyway."""
    format: Literal["csv", "lowestoft"] = "csv"
    output: str = "estimates.csv"


def estimator(
    name: object, table: Mapping[str, Any], beside: Path, known: list[str]
) -> PluginEstimator:
    if name == EXTERNAL:
        return _external(table, beside)
    code = found("model", name, "estimators", beside, [*known, EXTERNAL])
    made, needs = _adapt(PluginEstimator, code, table, _ESTIMATOR_KEYS, "estimate")
    return made.model_copy(update={"kinds": tuple(needs)})


def operating_model(
    name: object, table: Mapping[str, Any], beside: Path, known: list[str]
) -> PluginOperatingModel:
    code = found("model", name, "operating_models", beside, known)
    return _adapt(PluginOperatingModel, code, table, _OPERATING_MODEL_KEYS, "simulate")[0]


def statistic(table: Mapping[str, Any], beside: Path) -> PluginStatistic:
    code = found("function", table["function"], "statistics", beside, [])
    for key in table.keys() - {"function", "time_limit"}:
        raise OptionError(key, "does not go with a function")
    made = PluginStatistic.model_validate({"code": code} | _only(table, ("time_limit",)))
    with loading("function"):
        made.ask("describe", "__call__")
    return made


def _only(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in keys}


def found(key: str, name: object, group: str, beside: Path, known: list[str]) -> Code:
    try:
        code = find(name, group, beside)
    except OptionError as error:
        raise OptionError(key, error.cause) from None
    if code is None:
        hint = suggest(name, [*known, *installed(group), "FILE.py:NAME"])
        cause = "is required" if name is None else f"there is no {key} '{name}'"
        raise OptionError(key, f"{cause}. {hint}")
    return code


@contextmanager
def loading(key: str) -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        raise OptionError(key, f"could not be loaded:\n{error}") from None


def _adapt(
    kind: type[Adapter], code: Code, table: Mapping[str, Any], keys: tuple[str, ...], method: str
) -> tuple[Adapter, list[str]]:
    """Any key that is not one of `keys` is an argument of the user's class."""
    options = {key: value for key, value in table.items() if key not in keys}
    made = kind.model_validate(_only(table, keys) | {"code": code, "options": options})
    with loading("model"):
        takes, needs = made.ask("describe", method)
        for key in options.keys() - takes if takes is not None else ():
            raise OptionError(key, f"unknown key. {suggest(key, [*takes, *keys])}")
        made.ask("construct", made.options)
    return made, needs


def _external(table: Mapping[str, Any], beside: Path) -> PluginEstimator:
    own = External.model_validate({k: v for k, v in table.items() if k not in _ESTIMATOR_KEYS})
    for key, names in (("files", own.files), ("output", [own.output])):
        if not all(map(_stays_within, names)):
            raise OptionError(key, "must be relative, and lie within their folder")
    named = [word for word in own.command if _stays_within(word) and (beside / word).is_file()]
    files = pack(beside, [beside / name for name in (*named, *own.files) if name != own.output])
    adapter = {
        "code": Code(EXTERNAL, "experiments.plugins.program", "Program", files),
        "options": own.model_dump() | {"files": tuple(files)},
        "kinds": ("catch_at_age",) if own.format == "lowestoft" else (),
    }
    return PluginEstimator.model_validate(_only(table, _ESTIMATOR_KEYS) | adapter)


def _stays_within(name: str) -> bool:
    path = PurePath(name)
    return 0 < len(name) < 200 and name.isprintable() and not path.anchor and ".." not in path.parts
