"""Grids of panels, in one style, that stay legible with one estimator or with twelve."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

MOST_LINES = 12
MOST_PANELS = 18

_WIDTH, _TALLEST = 10.5, 16.5
_COLOURS = ("#0173b2", "#d55e00", "#029e73", "#cc78bc", "#de8f05", "#56b4e9")
"""They can be told apart with any common colour blindness."""
_INKED = ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osD^vP*X<>ph"

Key = TypeVar("Key")


@contextmanager
def theme() -> Iterator[None]:
    """Users' names are never read as formulas, and a browser sets them in its own fonts."""
    own: Any = {
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "rorqual",
        "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "figure.facecolor": "white",
        "axes.facecolor": "white",
        "axes.grid": False,
        "axes.axisbelow": True,
        "font.family": ["sans-serif"],
        "lines.solid_capstyle": "round",
        "lines.linewidth": 1.2,
        "lines.markersize": 4.8,
        "patch.edgecolor": "white",
        "patch.force_edgecolor": True,
        "patch.linewidth": 0.8,
        **dict.fromkeys(_INKED, "0.15"),
        **dict.fromkeys(("font.size", "axes.labelsize", "legend.title_fontsize"), 9.6),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8.8),
        **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 1.0),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 4.8),
    }
    with mpl.rc_context(own), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "All-NaN|Mean of empty|invalid value|divide by zero")
        yield


def colour(i: int) -> Any:
    return to_rgb(_COLOURS[i % len(_COLOURS)])


def ordered_colours(count: int) -> list[Any]:
    return list(map(tuple, mpl.colormaps["viridis"](np.linspace(0, 1, count + 2)[1:-1])))


def line(i: int) -> dict[str, Any]:
    """Past six colours, dashes tell lines apart."""
    return {"color": colour(i), "linestyle": _DASHES[i // len(_COLOURS) % len(_DASHES)]}


def marker(i: int) -> dict[str, Any]:
    return {"color": colour(i), "marker": _MARKERS[i % len(_MARKERS)], "markersize": 4}


def dots(i: int, **changes: Any) -> dict[str, Any]:
    return marker(i) | {"linestyle": ""} | changes


def wrap(text: object, width: int) -> str:
    return textwrap.fill(str(text), width, max_lines=3, placeholder="…") if str(text) else ""


def shorten(text: object, width: int) -> str:
    """From the middle, since the names in a sweep differ at their ends."""
    whole, half = str(text), width // 2
    return whole if len(whole) <= width else f"{whole[:half]}…{whole[len(whole) - half :]}"


def _tick(value: float, _: object) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return f"{value / (1e3 if letter == 'k' else size):.5g}{letter}"
    return f"{round(value, 12):z.6g}"


class Grid(Generic[Key]):
    """A panel for each key, up to a limit that the figure then states."""

    def __init__(self, keys: Sequence[Key], rows: Sequence[str] = (), columns: int = 3) -> None:
        """With `rows`, the vertical axis has those names from top to bottom."""
        self._keys, self._rows = keys[:MOST_PANELS], [wrap(row, 44) for row in rows]
        self._columns = min(2 if len(keys) == 4 else columns, len(self._keys))
        self.down = math.ceil(len(self._keys) / self._columns)
        pitch = 0.08 + 0.14 * max((row.count("\n") + 1 for row in self._rows), default=0)
        height = 1.1 + pitch * len(rows) if rows else 2.5
        width = _WIDTH if self._columns > 1 else 0.62 * _WIDTH
        self.figure = Figure(
            (width, self.down * height + 0.1), layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.07)
        )
        self._characters = int((width - 2.5 * bool(rows)) / self._columns * 11.5)
        self._notes = [f"The first {MOST_PANELS} of {len(keys)} panels."] * (
            len(keys) > MOST_PANELS
        )
        self._note()

    def __iter__(self) -> Iterator[tuple[Key, Axes]]:
        for i, key in enumerate(self._keys):
            axes = self.figure.add_subplot(self.down, self._columns, i + 1)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
                axis.set_major_formatter(FuncFormatter(_tick))
            if self._rows:
                shown = self._rows if i % self._columns == 0 else []
                axes.set_yticks(range(len(shown)), shown)
                axes.set_ylim(len(self._rows) - 0.5, -0.5)
                for row in range(1, len(self._rows), 2):
                    axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
            yield key, axes

    def label(self, axes: Axes, title: object, x: str, y: str = "") -> None:
        """A tuple is a title of several lines."""
        lines = title if isinstance(title, tuple) else (title,)
        text = "\n".join(wrap(line, self._characters) for line in lines)
        axes.set_title(text, fontweight="bold", fontsize=8.5)
        axes.set(xlabel=wrap(x, self._characters), ylabel=wrap(y, 30))
        if x in ("Year", "Age (years)"):
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))

    def legend(self, entries: Sequence[tuple[str, dict[str, Any]]], title: str = "") -> Figure:
        names = [wrap(name, 44) for name, _ in entries]
        longest = max(len(part) for name in names for part in name.split("\n"))
        width, height = self.figure.get_size_inches()
        across = max(1, min(len(names), 12, int(width / (0.8 + 0.08 * longest))))
        lines = math.ceil(len(names) / across) * max(name.count("\n") + 1 for name in names)
        self.figure.set_size_inches(width, height + 0.2 * (lines + 1))
        handles = [Line2D([], [], **style) for _, style in entries]
        self.figure.legend(
            handles,
            names,
            loc="outside upper center",
            ncols=across,
            frameon=False,
            title=title or None,
        )
        return self.figure

    def lines_legend(self, names: Sequence[str], title: str = "Estimator") -> Figure:
        if len(names) > MOST_LINES:
            self._notes.append(f"The first {MOST_LINES} of {len(names)} lines.")
            self._note()
        return self.legend([(name, line(i)) for i, name in enumerate(names[:MOST_LINES])], title)

    def _note(self) -> None:
        if self._notes:
            self.figure.supxlabel(" ".join(self._notes), fontsize=8, color="0.3")


def is_overfull(figure: Figure) -> bool:
    """Whether it has left out panels or lines, which it then says, or is too tall to print."""
    return bool(figure.get_supxlabel()) or figure.get_figheight() > _TALLEST


def settle(figure: Figure) -> None:
    """Fix its layout, which spares saving from drawing it twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if high / low < 50 else (1,), numticks=7)
    )
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    if high / low < 5:
        axes.yaxis.set_major_locator(MaxNLocator(4))


def powers_of_ten(axes: Axes) -> None:
    """On both axes."""
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(numticks=5))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter("{x:.3g}")


def zero(axes: Axes, *, vertical: bool = False) -> None:
    (axes.axvline if vertical else axes.axhline)(0, color="0.45", linewidth=0.8, zorder=1)
