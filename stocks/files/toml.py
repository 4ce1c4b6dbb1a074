"""TOML files, with errors that point at a line and a key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stocks.errors import InputError, OptionError, suggest
from stocks.files.text import read_text

MAX_TOML_BYTES = 1_000_000
MAX_NESTING = 32
"""Of tables and lists, one within another."""

_TOO_DEEP = f"is nested too deeply: the limit is {MAX_NESTING} tables or lists, one within another"
_NESTED = (Mapping, list, tuple)
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_NESTING + 1}}}")

_PLAIN_WORDS = {
    "missing": "is required",
    "tuple_type": "must be a list",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "mapping_type": "must be a table",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
}
_BRANCH = re.compile(r"(constrained-)?(float|int|str|bool)|(tuple|literal|dict|function-\w+)\[.*\]")
"""What pydantic puts in a key's path for each type that it may have."""


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str
    table: dict[str, Any]
    is_stored: bool = False
    """Whether it came out of a run's results, and so perhaps from somebody else."""

    def __post_init__(self) -> None:
        level: list[Any] = [self.table]
        for _ in range(MAX_NESTING + 1):
            inner = (one.values() if isinstance(one, Mapping) else one for one in level)
            level = [one for values in inner for one in values if isinstance(one, _NESTED)]
        if level:
            raise InputError(f"{self.path}: {_TOO_DEEP}")

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        text = read_text(path, MAX_TOML_BYTES)
        if long_key := _LONG_KEY.search(text):  # the parser's cost is the square of a key's parts
            line = text.count("\n", 0, long_key.start()) + 1
            raise InputError(f"{path}, line {line}: {_TOO_DEEP}")
        try:
            table = tomllib.loads(text)
        except RecursionError:
            raise InputError(f"{path}: {_TOO_DEEP}") from None
        except ValueError as error:
            curly = " Use straight quotes." if re.search("[\u201c\u201d\u2018]", text) else ""
            raise InputError(f"{path}: is not valid TOML: {error}.{curly}") from None
        return cls(path, text, table)

    def code_folder(self) -> Path:
        """Where the plug-ins that it names are looked for. Every one must ask here first."""
        if self.is_stored:
            raise OptionError(
                (),
                "is a plug-in, and code that a stored run names is never run unasked. If you trust "
                "it, give the trial yourself: replay(results, replicate, trial=...).",
            )
        return self.path.parent

    @contextmanager
    def at(self, *table: str) -> Iterator[None]:
        """Turn what is wrong with the options in `table` into an error with file, line and key."""
        try:
            yield
        except OptionError as error:
            raise InputError(self._message((*table, *error.key), error.cause)) from None
        except ValidationError as error:
            problems = [_explain(detail) for detail in _telling(error.errors())]
            messages = [self._message((*table, *key), cause) for key, cause in problems]
            raise InputError("\n".join(dict.fromkeys(messages))) from None

    def _message(self, key: tuple[str, ...], cause: str) -> str:
        line = self._line(key)
        place = f"{self.path}, line {line}" if line else f"{self.path}"
        return f"{place}: {'.'.join(key)}: {cause}" if key else f"{place}: {cause}"

    def _line(self, key: tuple[str, ...]) -> int | None:
        """The first line that spells the longest part of `key`."""
        best, found, table = 0, None, list[str]()
        for number, line in enumerate(self.text.split("\n"), 1):
            words = re.findall(r"[\w-]+", line.split("#")[0].split("=")[0])
            if re.fullmatch(r"\s*\[[^=,]*\]\s*(#.*)?", line):
                table = path = words
            else:
                path = table + words
            depth = min(len(path), len(key))
            if words and path[:depth] == list(key[:depth]) and depth > best:
                best, found = depth, number
        return found


def _key(detail: Mapping[str, Any]) -> tuple[str, ...]:
    words = (part for part in detail["loc"] if isinstance(part, str))
    return tuple(word for word in words if not _BRANCH.fullmatch(word))


def _telling(details: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """A key that may have several types fails as each. The type that it has says what is wrong."""
    misfits = [one for one in details if one["type"].endswith(("_type", "literal_error"))]
    told = {_key(one) for one in details if one not in misfits}
    return [one for one in details if one not in misfits or _key(one) not in told]


def _explain(detail: Mapping[str, Any]) -> tuple[tuple[str, ...], str]:
    key = _key(detail)
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if isinstance(error := context.get("error"), OptionError):
        return key + error.key, error.cause
    if error is not None:
        return key, str(error)
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return key, f"{given!r} is not known. {suggest(given, choices)}"
    if kind == "missing":
        return key, "has too few values" if isinstance(detail["loc"][-1], int) else "is required"
    words = _PLAIN_WORDS.get(kind, detail["msg"].replace("Input should", "must"))
    words = words.replace("Tuple should", "must").replace(" after validation", "")
    return key, words if kind.startswith("too_") else f"{words}, not {given!r}"


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key; any other value replaces the one before."""
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both else value
    return merged


def as_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_value(name)


def as_value(value: Any) -> str:
    """In TOML, on one line."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{as_key(k)} = {as_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
