"""All that is written beside the store, from the store alone."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from results.cautions import cautions
from results.files import Folder, as_csv
from results.findings.opening import findings
from results.tables import tables
from stocks.errors import Caution, some

if TYPE_CHECKING:
    from results.report.pictures import Painter


class Outputs(NamedTuple):
    tables: dict[str, pd.DataFrame]
    findings: list[str]
    warnings: list[Caution]
    attrs: Mapping[Any, Any]
    page: Path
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
        made, trouble, folder = tables(results), "", Folder(self._folder)
        for name, table in made.items():
            folder.write(f"{name}.csv", as_csv(table))
        found, warnings = findings(results, made), list(cautions(results, made))
        try:
            from results.report.page import write_report

            drawn = self._painter.drawn if self._painter else {}
            write_report(folder, results, made, found, [*_held(folder), *warnings], drawn)
        except Exception as error:  # whatever it is, it must not cost the results
            again = f"Try again with: rorqual report {folder.path}"
            trouble = f"The report was not drawn ({error!r}). {again}"
        page = folder.path / folder.diverted.get("report.html", "report.html")
        return Outputs(made, found, [*_held(folder), *warnings], results.attrs, page, trouble)


def _held(folder: Folder) -> Iterator[Caution]:
    if folder.diverted:
        yield Caution(
            f"Another program has {some(folder.diverted, 6, ', ')} open, so the old results are "
            f"still there. The new ones are in {some(folder.diverted.values(), 6, ', ')}.",
            "Close it, and `rorqual report` puts them in their place.",
        )
