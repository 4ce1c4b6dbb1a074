"""Figures as SVG."""

import base64
import io
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple

import xarray as xr

from results.report.canvas import settle, theme
from results.report.figures import OF_DIAGNOSTICS, OF_FITS, Drawing
from results.report.source import Source


class Picture(NamedTuple):
    name: str
    caption: str
    content: bytes
    """Empty if it could not be drawn."""
    trouble: str = ""

    @property
    def svg(self) -> str:
        return base64.b64encode(self.content).decode()


Drawn = dict[Drawing, Picture | None]


def picture(drawing: Drawing, source: Source) -> Picture | None:
    """Within the theme. None for a run that lacks what it shows."""
    name, caption, svg = drawing.__name__, drawing.__doc__ or "", io.BytesIO()
    try:
        if (figure := drawing(source)) is None:
            return None
        settle(figure)
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    except Exception as error:  # one figure must not cost the others
        return Picture(name, caption, b"", repr(error))
    return Picture(name, caption, svg.getvalue())


class Painter:
    """Draws in a thread, while the caller waits for other things."""

    def __init__(self) -> None:
        self._thread, self._stack = ThreadPoolExecutor(1), ExitStack()
        self._begun: dict[Drawing, Future[Picture | None]] = {}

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
                self._begun[drawing] = self._thread.submit(picture, drawing, source)

    @property
    def drawn(self) -> Drawn:
        return {drawing: future.result() for drawing, future in self._begun.items()}
