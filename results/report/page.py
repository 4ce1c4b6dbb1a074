"""One page that works offline, and its figures as files."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2
import pandas as pd
import xarray as xr

from results import displays
from results.displays import Display
from results.files import Folder
from results.intervals import has_resampling
from results.layout import replicates_done
from results.quantities import catch_unit
from results.report.canvas import theme
from results.report.figures import FIGURES, LEADING, SECTIONS
from results.report.pictures import MOST_DRAWN, Drawn, pictures
from results.report.source import DRAWN, Source
from stocks.errors import Caution, MinorCaution

_STATISTICS_ACROSS = 4
_MOST_FAILURES = 50


def write_report(
    folder: Folder,
    results: xr.DataTree,
    tables: Mapping[str, pd.DataFrame],
    findings: Sequence[str],
    cautions: Sequence[Caution],
    drawn: Drawn,
) -> None:
    """`drawn` is the figures that are done already."""
    source, attrs = Source(results, tables), results.attrs
    with theme():
        drawn = drawn | {one: pictures(one, source) for one in FIGURES.values() if one not in drawn}
    for one in (one for pages in drawn.values() for one in pages if one.content):
        folder.write(f"figures/{one.name}.svg", one.content)
    lead = next((drawn.pop(one) for one in LEADING if drawn[one] and drawn[one][0].content), [])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    done, planned = replicates_done(results)
    script = _beside("page.js")
    page = environment.from_string(_beside("page.html")).render(
        run=attrs,
        replicates=done,
        planned=planned,
        findings=findings,
        warnings=[one for one in cautions if not isinstance(one, MinorCaution)],
        asides=[one for one in cautions if isinstance(one, MinorCaution)],
        lead=lead,
        figures={name: list(filter(None, map(drawn.get, own))) for name, own in SECTIONS.items()},
        tables=_tables(source),
        portraits=_portraits(tables),
        catch_unit=catch_unit(attrs) if "management" in tables else "",
        resamples=has_resampling(attrs),
        most_replicates=DRAWN,
        most_drawn=MOST_DRAWN,
        undrawn=[dim for dim, names in source.labels.items() if len(names) > MOST_DRAWN],
        trial=json.dumps(attrs["trial"], indent=1, ensure_ascii=False),
        style=_beside("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    folder.write("report.html", page.encode())


def _portraits(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """What is said of each operating model."""
    if (rows := tables.get("operating_models")) is None:
        return {}
    said = rows[rows["text"] != ""].groupby("operating_model", sort=False)["text"]
    return said.agg(" ".join).to_dict()


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _tables(source: Source) -> dict[str, list[Display]]:
    """By section."""
    tables, kinds, attrs = source.tables, source.quantities, source.results.attrs
    found: dict[str, list[Display]] = {name: [] for name in ("Intervals", "Failures", *SECTIONS)}
    if "management" in tables:
        found["Management"] += displays.managed(tables, attrs["trial"]["management"]["periods"])
    else:
        found["Errors"] += displays.errors(tables, kinds)
        found["Intervals"] += displays.intervals(tables, kinds)
    if "fits" in tables:
        found["Fits to the real data"] += [
            *displays.estimates(tables, kinds, _STATISTICS_ACROSS),
            *displays.rankings(tables),
            *displays.bounds(tables),
            *displays.objective(tables),
        ]
    if len(failures := tables["failures"]):
        found["Failures"].append(displays.plain("Failures", failures.head(_MOST_FAILURES)))
    found["Diagnostics"] += displays.diagnostics(tables)
    return found
