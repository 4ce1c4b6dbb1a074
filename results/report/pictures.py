"""Figures as SVG."""

import base64
import io
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from results.report.canvas import MOST_LINES, is_cut_short, settle, theme
from results.report.figures import OF_DIAGNOSTICS, OF_EACH_FIT, OF_FITS, Drawing
from results.report.source import Source

MOST_FITS = 48
"""Estimators whose fits the report draws. A sweep may have hundreds."""


class Picture(NamedTuple):
    name: str
    caption: str
    content: bytes
    """Empty if it could not be drawn."""
    trouble: str = ""
    estimators: Sequence[str] = ()

    @property
    def svg(self) -> str:
        return base64.b64encode(self.content).decode()


Drawn = dict[Drawing, list[Picture]]


def pictures(drawing: Drawing, source: Source) -> list[Picture]:
    """Within the theme. A figure of the fits goes on in further ones, until all are shown."""
    name, caption = drawing.__name__, drawing.__doc__ or ""
    found: list[Picture] = []
    try:
        for estimators, figure in _pages(drawing, source):
            own = f"{name}_{len(found) + 1}" if found else name
            found.append(Picture(own, caption, _svg(figure), estimators=estimators))
    except Exception as error:  # one figure must not cost the others
        return [*found, Picture(name, caption, b"", repr(error))]
    return found


def _pages(drawing: Drawing, source: Source) -> Iterator[tuple[list[str], Figure]]:
    if drawing not in OF_EACH_FIT:
        yield from (([], figure) for figure in filter(None, [drawing(source)]))
        return
    waiting, size = source.estimators[:MOST_FITS], MOST_LINES
    while own := waiting[:size]:
        figure = drawing(source.among(own))
        if figure and is_cut_short(figure) and len(own) > 1:
            size = len(own) // 2
            continue
        waiting = waiting[size:]
        if figure:
            yield own, figure


def _svg(figure: Figure) -> bytes:
    settle(figure)
    figure.savefig(
        svg := io.BytesIO(), format="svg", dpi=200, metadata={"Date": None, "Creator": None}
    )
    return svg.getvalue()


class Painter:
    """Draws in a thread, while the caller waits for other things."""

    def __init__(self) -> None:
        self._thread, self._stack = ThreadPoolExecutor(1), ExitStack()
        self._begun: dict[Drawing, Future[list[Picture]]] = {}

    def __enter__(self) -> "Painter":
        self._stack.enter_context(theme())  # it is global, so one thread sets it and takes it back
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._stack:
            self._thread.shutdown(cancel_futures=failure is not None)

    def begin(self, results: xr.DataTree) -> None:
        """On the figures that `results` are enough for, though they have no replicates yet."""
        source, diagnosed = Source(results), "diagnostics" in results
        for drawing in (*OF_FITS, *(OF_DIAGNOSTICS if diagnosed else ())):
            if drawing not in self._begun:
                self._begun[drawing] = self._thread.submit(pictures, drawing, source)

    @property
    def drawn(self) -> Drawn:
        return {drawing: future.result() for drawing, future in self._begun.items()}
