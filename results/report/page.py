"""One page that works offline, and its figures as files."""

import base64
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import xarray as xr

from results import formatting
from results.report.canvas import settle, theme
from results.report.figures import SECTIONS, Drawing
from results.report.source import DRAWN, Source
from results.tables import TITLES, provisos, replace_file, shown_estimates
from stocks.errors import Caution


class _Picture(NamedTuple):
    name: str
    caption: str
    svg: str
    """In base 64, or empty if it could not be drawn."""
    trouble: str = ""


def write_report(
    folder: Path,
    results: xr.DataTree,
    tables: Mapping[str, pd.DataFrame],
    cautions: Sequence[Caution],
) -> None:
    source = Source(results, tables)
    (folder / "figures").mkdir(exist_ok=True)
    with theme():
        pictures = {
            section: list(_pictures(drawings, source, folder / "figures"))
            for section, drawings in SECTIONS.items()
        }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    page = template.render(
        run=results.attrs,
        replicates=results["replicates"].sizes["replicate"] if "replicates" in results else 0,
        drawn=DRAWN,
        answers=_answers(tables, source),
        cautions=cautions,
        pictures=pictures,
        fits=_fits(shown_estimates(tables), tables["likelihoods"]),
        provisos=provisos(tables["likelihoods"]),
        tables={name: _plain(tables[name]) for name in TITLES if len(tables.get(name, ()))},
        titles=TITLES,
        trial=json.dumps(results.attrs["trial"], indent=1, ensure_ascii=False),
        show=formatting,
    )
    replace_file(folder / "report.html", page.encode())


def _pictures(drawings: Sequence[Drawing], source: Source, folder: Path) -> Iterator[_Picture]:
    for drawing in drawings:
        name, caption, svg = drawing.__name__, drawing.__doc__ or "", io.BytesIO()
        try:
            if (figure := drawing(source)) is None:
                continue
            settle(figure)
            figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
        except Exception as error:  # one figure must not cost the others
            yield _Picture(name, caption, "", repr(error))
        else:
            replace_file(folder / f"{name}.svg", svg.getvalue())
            yield _Picture(name, caption, base64.b64encode(svg.getvalue()).decode())


def _answers(
    tables: Mapping[str, pd.DataFrame], source: Source
) -> list[tuple[str, str, list[Any]]]:
    rows = tables["summary"].merge(tables["paired"].drop(columns="n"), how="left")
    rows = rows[(rows["n"] > 0) | (rows["n_undefined"] == 0) & (rows["n_failed"] > 0)]
    groups = rows.fillna({"reference": ""}).groupby("statistic", sort=False)
    return [(name, source.unit(name), list(own.itertuples())) for name, own in groups]


def _fits(fits: pd.DataFrame, likelihoods: pd.DataFrame) -> pd.DataFrame:
    wide = fits.pivot(index="estimator", columns="statistic", values="cell")
    wide = wide.loc[likelihoods["estimator"], fits["statistic"].unique()].reset_index(drop=True)
    summary = likelihoods[["objective", "aic"]].map(formatting.to_two_places)
    summary.columns = ["-ln L", "AIC"]
    return pd.concat([likelihoods[["estimator", "status"]], summary, wide], axis=1)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    if "kind" in table:
        table = table[table["kind"] == "statistic"].drop(columns="kind")
    return table.map(formatting.cell).rename(columns=lambda name: name.replace("_", " "))
