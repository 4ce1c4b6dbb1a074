"""What an estimate counts: the animals of one area, of several together, or of one stock."""

from typing import NamedTuple

from stocks.errors import suggest
from stocks.files.records import Axes
from stocks.files.tables import Row


class Place(NamedTuple):
    stock: str
    areas: tuple[int, ...]
    """Their positions, in order. A stock has none."""

    @classmethod
    def of(cls, row: Row, axes: Axes, prefix: str = "") -> "Place":
        if row.has(f"{prefix}stock"):
            return cls(row.text(f"{prefix}stock"), ())
        name, known = row.text(f"{prefix}area", Axes.WHOLE), axes.labels["area"]
        if name in known or len(parts := _parts(name)) == 1:
            return cls("", axes.index(("area",), (name,), row))
        for part in parts:
            if part not in known:
                hint = suggest(part, known)
                raise row.error(f"{prefix}area is '{name}', but there is no area '{part}'. {hint}")
            if parts.count(part) > 1:
                raise row.error(f"{prefix}area is '{name}', which has {part} twice")
        return cls("", tuple(sorted(map(known.index, parts))))

    def words(self, axes: Axes) -> str:
        areas = "+".join(axes.labels["area"][i] for i in self.areas)
        return f"of stock {self.stock}" if self.stock else f"in area {areas}"


def single_areas(estimates: list[Row]) -> list[Row]:
    """The rows that name one area, which may be one with no catch."""
    rows = (row for row in estimates if not row.has("stock"))
    return [row for row in rows if len(_parts(row.text("area", Axes.WHOLE))) == 1]


def _parts(name: str) -> list[str]:
    """A name such as "IV+" is no sum."""
    parts = [part.strip() for part in name.split("+")]
    return parts if all(parts) else [name]
