"""An object taken apart into its values, which are arguments, and its structure, which is compiled.

Every float and array of floats that can be reached from it is a value. All else is structure:
shapes, whole numbers, flags, names and classes. So traced code may compute with any float, but
only in JAX, and a choice that depends on one is made beforehand and kept as a flag.

A class lists in `untraced` the attributes that only set a model up. They are neither values nor
structure, and are absent while it is traced.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from stocks.data import Floats

T = TypeVar("T")


class Verbatim(NamedTuple):
    """Floats that name things, and so are structure."""

    values: Floats


class Separated(Generic[T]):
    def __init__(self, whole: T) -> None:
        self.whole = whole
        self.values: list[Floats] = []
        copier = _Copier(lambda value: self.values.append(np.asarray(value, float)))
        copier.copy(whole)
        self.structure = copier.digest.hexdigest()

    @property
    def digest(self) -> str:
        """Of its structure and values."""
        values = b"".join(value.tobytes() for value in self.values)
        return hashlib.sha256(self.structure.encode() + values).hexdigest()

    def joined(self, values: Iterable[Any]) -> T:
        """A copy with other values, such as tracers."""
        given = iter(values)
        return _Copier(lambda _: next(given)).copy(self.whole)


class _Copier:
    """Copies an object with its values replaced, and digests all the rest."""

    def __init__(self, replace: Callable[[Any], Any]) -> None:
        self._replace, self.digest = replace, hashlib.sha256()
        self._copies: dict[int, tuple[int, Any]] = {}

    def copy(self, thing: Any) -> Any:
        if isinstance(thing, float | np.floating):
            self._note("value")
            return self._replace(thing)
        if isinstance(thing, Verbatim):
            self._note("verbatim", thing.values.tolist())
            return thing
        if thing is None or isinstance(thing, int | str | slice | Enum | np.generic):
            self._note(thing)
            return thing
        if isinstance(thing, np.ndarray):
            self._note(thing.dtype, thing.shape)
            if thing.dtype.kind == "f":
                return self._replace(thing)
            is_plain = thing.dtype.kind in "biuU"  # others hold addresses
            self.digest.update(thing.tobytes() if is_plain else repr(thing.tolist()).encode())
            return thing
        if isinstance(thing, Mapping):
            self._note("mapping", list(thing))
            return {key: self.copy(item) for key, item in thing.items()}
        if isinstance(thing, list | tuple):
            self._note(type(thing).__qualname__, len(thing))
            return getattr(thing, "_make", type(thing))([self.copy(item) for item in thing])
        return self._instance(thing)

    def _instance(self, thing: Any) -> Any:
        """Each is copied once, however many refer to it."""
        kind: Any = type(thing)
        if kind.__module__ in ("builtins", "functools"):
            raise TypeError(f"a model cannot hold a {kind.__name__}, unless it is untraced")
        if id(thing) not in self._copies:
            self._note(kind.__module__, kind.__qualname__)
            copy = kind.model_construct() if isinstance(thing, BaseModel) else object.__new__(kind)
            self._copies[id(thing)] = len(self._copies), copy
            kept = {name: one for name, one in vars(thing).items() if name not in _untraced(kind)}
            object.__setattr__(copy, "__dict__", self.copy(kept))
        number, copy = self._copies[id(thing)]
        self._note("instance", number)
        return copy

    def _note(self, *facts: object) -> None:
        self.digest.update(repr(facts).encode())


@cache
def _untraced(kind: type) -> frozenset[str]:
    """Also the observations in data, which come with each replicate."""
    variables = fields(kind) if is_dataclass(kind) else ()
    observed = [one.name for one in variables if "replicate" in one.metadata.get("dims", ())]
    declared = [name for base in kind.__mro__ for name in vars(base).get("untraced", ())]
    return frozenset(observed + declared)
