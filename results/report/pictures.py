"""Figures as SVG."""

import base64
import io
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from results.report.canvas import is_overfull, settle, theme
from results.report.figures import OF_DIAGNOSTICS, OF_FITS, PAGING, Drawing
from results.report.source import Source

MOST_DRAWN = 48
"""Of the estimators, or the statistics, that figures go on for. A sweep may have hundreds."""


class Picture(NamedTuple):
    name: str
    caption: str
    content: bytes
    """Empty if it could not be drawn."""
    trouble: str = ""
    names: Sequence[str] = ()
    """The estimators or statistics that it has, of a figure that may go on in others."""

    @property
    def svg(self) -> str:
        return base64.b64encode(self.content).decode()


Drawn = dict[Drawing, list[Picture]]


def pictures(drawing: Drawing, source: Source) -> list[Picture]:
    """Within the theme. A figure that lacks room may go on in further ones."""
    name, caption = drawing.__name__, drawing.__doc__ or ""
    found: list[Picture] = []
    try:
        for names, figure in _pages(drawing, source):
            own = f"{name}_{len(found) + 1}" if found else name
            found.append(Picture(own, caption, _svg(figure), names=names))
    except Exception as error:  # one figure must not cost the others
        return [*found, Picture(name, caption, b"", repr(error))]
    return found


def _pages(drawing: Drawing, source: Source) -> Iterator[tuple[list[str], Figure]]:
    if not (paging := PAGING.get(drawing)) or not source.labels[paging.dim]:
        yield from (([], figure) for figure in filter(None, [drawing(source)]))
        return
    waiting, sizes = source.labels[paging.dim][:MOST_DRAWN], list(paging.sizes)
    while own := waiting[: sizes[0]]:
        figure = drawing(source.among(paging.dim, own))
        if figure and is_overfull(figure) and (smaller := [n for n in sizes if n < len(own)]):
            sizes = smaller
            continue
        waiting = waiting[len(own) :]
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
