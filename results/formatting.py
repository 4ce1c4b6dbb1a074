"""Numbers as a reader wants them."""

import math


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, without an exponent where a reader would not expect one."""
    if not math.isfinite(value):
        return "-"
    if value == 0 or not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def with_error(value: float, error: float, form: str = "±{}") -> str:
    """Both to the same place: the error's second digit, or its first for Monte Carlo error."""
    if not (math.isfinite(value) and 1e-7 < error < 1e12):
        return number(value)
    places = max(0, (0 if "±" in form else 1) - math.floor(math.log10(error)))
    return f"{value:z,.{places}f} {form.format(f'{error:,.{places}f}')}"


def percent(value: float, error: float, digits: int = 3) -> str:
    """`digits` are for one that has no error."""
    if not math.isfinite(value):
        return "-"
    if not error > 1e-9:
        return f"{number(100 * value, digits)}%"
    amount, _, spread = with_error(100 * value, 100 * error).partition(" ")
    return f"{amount}% {spread}".strip()


def to_two_places(value: float) -> str:
    return f"{value:z.2f}" if math.isfinite(value) else ""


def cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:,.0f}" if value.is_integer() else number(value)
    return value
