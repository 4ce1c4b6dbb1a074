"""All that is written beside the store, from the store alone."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from results.cautions import cautions
from results.tables import tables, write_csv
from stocks.errors import Caution

if TYPE_CHECKING:
    from results.report.pictures import Painter


class Outputs(NamedTuple):
    tables: dict[str, pd.DataFrame]
    warnings: list[Caution]
    trouble: str
    """Why there is no report, if there is none."""


def preload() -> None:
    """Loading the report's libraries takes a second, which a run has to spare while workers fit."""
    with suppress(Exception):  # it is reported when the report is drawn
        for name in ("results.report.page", "dask.array"):
            import_module(name)


class Publisher:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._painter: Painter | None = None

    @contextmanager
    def drawing(self) -> Iterator[None]:
        """Within it, `preview` draws in the background."""
        with ExitStack() as self._stack:
            yield

    def preview(self, attrs: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> None:
        """Begin on the figures of these groups, which are as they will be stored."""
        with suppress(Exception):  # as above
            from results.report.pictures import Painter

            self._painter = self._painter or self._stack.enter_context(Painter())
            self._painter.begin(xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups}))

    def write(self, results: xr.DataTree) -> Outputs:
        made, trouble, folder = tables(results), "", self._folder
        for name, table in made.items():
            write_csv(table, folder / f"{name}.csv")
        warnings = list(cautions(results, made))
        try:
            from results.report.page import write_report

            drawn = self._painter.drawn if self._painter else {}
            write_report(folder, results, made, warnings, drawn)
        except Exception as error:  # whatever it is, it must not cost the results
            again = f"Try again with: rorqual report {folder}"
            trouble = f"The report was not drawn ({error!r}). {again}"
        return Outputs(made, warnings, trouble)
