"""The one error that users' input may raise, and the warnings that it may draw."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class InputError(ValueError):
    """Bad input. The message gives the place, the cause and, where there is one, the remedy."""


class OptionError(InputError):
    """An option that does not suit the data. `key` is its path within its own table."""

    def __init__(self, key: str | tuple[str, ...], cause: str) -> None:
        self.key = (key,) if isinstance(key, str) else key
        self.cause = cause
        super().__init__(self.key, cause)

    def __str__(self) -> str:
        return f"{'.'.join(self.key)}: {self.cause}" if self.key else self.cause


class Caution(NamedTuple):
    """A warning: what was found, and the next step."""

    finding: str
    step: str

    def __str__(self) -> str:
        return f"{self.finding} {self.step}".strip()


class MinorCaution(Caution):
    """A warning that changes no conclusion, so a report gives it after its results."""


def some(items: Iterable[object], most: int = 3, between: str = "; ") -> str:
    """The first few, and a count of the rest."""
    names = [str(item) for item in items]
    rest = [f"and {len(names) - most} more"] * (len(names) > most)
    return between.join(names[:most] + rest)


def spans(labels: Iterable[int]) -> str:
    """Years or ages, with runs shortened: 2001, 2004 to 2007."""
    runs: list[list[int]] = []
    for label in sorted(set(map(int, labels))):
        if runs and runs[-1][-1] == label - 1:
            runs[-1][1:] = [label]
        else:
            runs.append([label])
    return some((" to ".join(map(str, run)) for run in runs), 6, ", ")


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of `known`, or else lists them."""
    names = {str(name).lower(): str(name) for name in known}
    if close := get_close_matches(str(word).lower(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from: {', '.join(names.values())}." if names else "There are none."


def require_name(key: str | tuple[str, ...], kind: str, name: str, known: Iterable[str]) -> None:
    known = list(known)
    if name not in known:
        raise OptionError(key, f"there is no {kind} '{name}'. {suggest(name, known)}")
