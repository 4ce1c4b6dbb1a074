"""Results saved as R's `dput` text, as ASAP and NOAA's ADAPT write them. Nothing is evaluated."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stocks.data import Floats
from stocks.errors import InputError
from stocks.files.text import read_text

_TOKEN = re.compile(r"""\#[^\n]*|"[^"]*"|'[^']*'|[(),=]|[^\s(),='"#]+""")
_DEEPEST = 30


_WORDS = {"NULL": None, **dict.fromkeys(("NA", "NA_real_", "NA_integer_"), np.nan)}


class Labelled(NamedTuple):
    """A matrix, with any labels of its rows and columns."""

    values: Floats
    rows: list[Any]
    columns: list[Any]
    is_numeric: bool = True
    """If not, it had words or the like, which are NaN."""


def read_rdat(path: Path) -> dict[str, Any]:
    """Named lists become dicts, vectors lists, and matrices `Labelled`. NA is NaN."""
    parser = _Parser(path, read_text(path))
    if not isinstance(top := parser.value(0), dict):
        raise InputError(f"{path}: is not the named list that ASAP or NOAA's ADAPT writes")
    return top


def read_value(path: Path, text: str) -> Any:
    """The one value that is all of `text`, which is from that file."""
    parser = _Parser(path, text)
    value = parser.value(0)
    if parser.ahead:
        raise parser.error("has more than one value")
    return value


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text, self.position = path, text, 0
        self.tokens = (match for match in _TOKEN.finditer(text) if match[0][0] != "#")
        self.ahead = next(self.tokens, None)

    def error(self, cause: str) -> InputError:
        line = self.text.count("\n", 0, self.position) + 1
        return InputError(f"{self.path}, line {line}: {cause}")

    def take(self) -> str:
        if not self.ahead:
            raise self.error("ends before its last bracket")
        token, self.position = self.ahead[0], self.ahead.start()
        self.ahead = next(self.tokens, None)
        return token

    def skips(self, token: str) -> bool:
        return bool(self.ahead and self.ahead[0] == token and self.take())

    def value(self, depth: int, token: str = "") -> Any:
        token = token or self.take()
        if not self.skips("("):
            return _atom(token)
        if depth > _DEEPEST:
            raise self.error("is nested too deeply")
        plain, named = list[Any](), dict[str, Any]()
        while not self.skips(")"):
            if (first := self.take()) == ",":
                continue
            if self.skips("="):
                named[first.strip("\"'`")] = self.value(depth + 1)
            else:
                plain.append(self.value(depth + 1, first))
        if token == "structure" and plain:
            return self._structure(plain[0], named)
        return named or plain

    def _structure(self, content: Any, attributes: dict[str, Any]) -> Any:
        shape = attributes.get(".Dim", attributes.get("dim"))
        labels = attributes.get(".Dimnames", attributes.get("dimnames")) or [None, None]
        if not isinstance(shape, list) or len(shape) != 2:
            return content
        try:
            values = np.array([one if isinstance(one, float) else np.nan for one in content])
            rows, columns = (one if isinstance(one, list) else [] for one in labels)
            values = values.reshape([int(n) for n in shape], order="F")
            return Labelled(values, rows, columns, all(isinstance(x, float) for x in content))
        except (TypeError, ValueError, OverflowError):
            raise self.error("a matrix does not have the size that it declares") from None


def _atom(token: str) -> Any:
    """Numbers are floats, also those in quotes."""
    if span := re.fullmatch(r"(\d{1,4}):(\d{1,4})", token):
        return [float(number) for number in range(int(span[1]), int(span[2]) + 1)]
    try:
        return float(token.strip("\"'").removesuffix("L"))
    except ValueError:
        return _WORDS.get(token, token.strip("\"'"))
