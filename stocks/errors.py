"""The one error that users' input may raise."""

from collections.abc import Iterable
from difflib import get_close_matches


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
