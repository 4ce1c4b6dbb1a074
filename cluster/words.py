"""Numbers, spells and lists as they are said in messages."""

from collections.abc import Iterable

_MOST_NAMED = 4


def counted(number: int, one: str, several: str = "") -> str:
    return f"{number:,} {one if number == 1 else several or f'{one}s'}"


def lasting(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def listed(names: Iterable[str]) -> str:
    every = sorted(names)
    rest = len(every) - _MOST_NAMED
    return ", ".join(every[:_MOST_NAMED]) + f" and {rest:,} more" * (rest > 0)
