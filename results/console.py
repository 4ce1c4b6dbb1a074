"""A run's findings, warnings and tables, set for a terminal."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from results import displays
from results.displays import Cell, Display
from results.intervals import has_resampling
from results.outputs import Outputs
from results.quantities import quantities
from stocks.errors import MinorCaution
from stocks.status import Status

_MOST_ROWS = 12
"""In the tables that are shown unasked, unless the first alone has more."""
_BAR = 12
_MANAGED = ("operating model", "procedure", "risk 3", "final depletion")
_CHARTED = ("operating model", "estimator", "bias", "RMSE", "coverage")


def show(outputs: Outputs, *, everything: bool) -> None:
    """The findings, the warnings that can change them, the tables, and then the other warnings."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200

    def say(paragraphs: Iterable[str]) -> None:
        for paragraph in paragraphs:
            console.print(f"{paragraph}\n", soft_wrap=not console.is_terminal)

    console.print()
    say(outputs.findings)
    say(f"Warning: {one}" for one in outputs.warnings if not isinstance(one, MinorCaution))
    console.print(*_tables(outputs, everything))
    say(f"Lesser warning: {one}" for one in outputs.warnings if isinstance(one, MinorCaution))


def _tables(outputs: Outputs, everything: bool) -> Iterator[RenderableType]:
    """The tables that answer the trial's question; or all of them."""
    tables, attrs = outputs.tables, outputs.attrs
    groups = [group for group in (*_of_replicates(tables, attrs), _of_fits(tables, attrs)) if group]
    shown = every = [one for group in groups for one in group]
    if groups and not everything:
        ends = np.cumsum([len(one.rows) for one in groups[0]])
        shown = [_brief(one) for one in groups[0][: max(1, (ends <= _MOST_ROWS).sum())]]
    for one in shown:
        yield _table(one)
        if one.note:
            yield Text(f"{one.note}\n")
    if more := len(every) - len(shown):
        tail = "1 more table" if more == 1 else f"{more} more tables"
        yield Text(f"The report has {tail}, and --tables prints all of them.\n")


def _of_replicates(
    tables: Mapping[str, pd.DataFrame], attrs: Mapping[Any, Any]
) -> list[list[Display]]:
    if "management" in tables:
        periods = attrs["trial"]["management"]["periods"]
        return [[*displays.managed(tables, periods)]]
    kinds = quantities(attrs)
    errors, intervals = [*displays.errors(tables, kinds)], [*displays.intervals(tables, kinds)]
    return [intervals, errors] if has_resampling(attrs) else [errors, intervals]


def _of_fits(tables: Mapping[str, pd.DataFrame], attrs: Mapping[Any, Any]) -> list[Display]:
    if "fits" not in tables or (tables["likelihoods"]["status"] == Status.NO_REAL_DATA.words).all():
        return []
    return [
        *displays.estimates(tables, quantities(attrs), across=3),
        *displays.rankings(tables),
        *displays.diagnostics(tables),
        *displays.bounds(tables),
        *displays.objective(tables),
    ]


def _only(display: Display, headings: tuple[str, ...]) -> Display:
    kept = [i for i, heading in enumerate(display.headings) if heading in headings]
    rows = [[row[i] for i in kept] for row in display.rows]
    return display._replace(headings=[display.headings[i] for i in kept], rows=rows)


def _of_yield(display: Display) -> tuple[str, ...]:
    """The headings of the landings, in place of the catch's if every truth discards."""
    if "mean landings" in display.headings:
        at = display.headings.index("mean landings")
        if np.isfinite(np.array([row[at].value for row in display.rows], float)).all():
            return "mean landings", "landings aav"
    return "mean catch", "mean landings", "aav"


def _brief(display: Display) -> Display:
    """With the columns that a terminal has room for, and a bar for each RMSE."""
    if "procedure" in display.headings and "catch" in display.headings:
        return _only(display, (*_MANAGED, *_of_yield(display)))
    if "RMSE" not in display.headings:
        return display
    display = _only(display, _CHARTED)
    at = display.headings.index("RMSE") + 1
    sizes = np.nan_to_num([row[at - 1].value for row in display.rows])
    bars = np.ceil(_BAR * sizes / (sizes.max() or 1) - 1e-9).astype(int)
    rows = [[*r[:at], Cell("#" * n), *r[at:]] for r, n in zip(display.rows, bars, strict=True)]
    return Display(display.title, [*display.headings[:at], "", *display.headings[at:]], rows)


def _table(display: Display) -> Table:
    """Every cell is plain text, so that a user's names are never read as markup."""
    title = Text(display.title, "bold", no_wrap=True, overflow="ignore") if display.title else None
    table = Table(
        title=title,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    for i, heading in enumerate(display.headings):
        is_words = display.is_words(i)
        table.add_column(Text(heading), justify="left" if is_words else "right", overflow="fold")
    for row in display.rows:
        table.add_row(*(Text(cell.text) for cell in row))
    return table
