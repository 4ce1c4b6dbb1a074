"""One page that works offline, and its figures as files."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from results import formatting, management
from results.layout import LAYOUTS
from results.report.canvas import theme
from results.report.figures import FIGURES, SECTIONS
from results.report.pictures import Drawn, picture
from results.report.source import DRAWN, Source
from results.tables import TITLES, provisos, replace_file, shown_estimates, shown_ranking
from stocks.errors import Caution


def write_report(
    folder: Path,
    results: xr.DataTree,
    tables: Mapping[str, pd.DataFrame],
    cautions: Sequence[Caution],
    drawn: Drawn,
) -> None:
    """`drawn` is the figures that are done already."""
    source = Source(results, tables)
    with theme():
        rest = {one: picture(one, source) for one in FIGURES.values() if one not in drawn}
    pictures = {
        section: list(filter(None, map((rest | drawn).get, drawings)))
        for section, drawings in SECTIONS.items()
    }
    (folder / "figures").mkdir(exist_ok=True)
    for one in (one for section in pictures.values() for one in section if one.content):
        replace_file(folder / "figures" / f"{one.name}.svg", one.content)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    page = template.render(
        run=results.attrs,
        replicates=sum(
            results[one.group].sizes["replicate"] for one in LAYOUTS if one.group in results
        ),
        drawn=DRAWN,
        answers=_answers(tables, source) if "summary" in tables else [],
        managed=_managed(tables["management"]) if "management" in tables else {},
        cautions=cautions,
        pictures=pictures,
        fits=_fits(shown_estimates(tables), tables["likelihoods"]) if "fits" in tables else None,
        provisos=provisos(tables["likelihoods"]) if "fits" in tables else [],
        tables={name: _plain(tables[name]) for name in TITLES if len(tables.get(name, ()))},
        titles=TITLES,
        trial=json.dumps(results.attrs["trial"], indent=1, ensure_ascii=False),
        show=formatting,
    )
    replace_file(folder / "report.html", page.encode())


def _answers(
    tables: Mapping[str, pd.DataFrame], source: Source
) -> list[tuple[str, str, list[Any]]]:
    rows = tables["summary"].merge(tables["paired"].drop(columns="n"), how="left")
    rows = rows[(rows["n"] > 0) | (rows["n_undefined"] == 0) & (rows["n_failed"] > 0)]
    groups = rows.fillna({"reference": ""}).groupby("statistic", sort=False)
    return [(name, source.unit(name), list(own.itertuples())) for name, own in groups]


def _managed(measures: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By the name of the period."""
    suffixes = management.suffixes(measures)
    return {one[1:-1]: _plain(management.headlines(measures, one)) for one in suffixes}


def _fits(fits: pd.DataFrame, likelihoods: pd.DataFrame) -> pd.DataFrame:
    wide = fits.pivot(index="estimator", columns="statistic", values="cell")
    wide = wide.reindex(index=likelihoods["estimator"], columns=fits["statistic"].unique())
    wide = wide.reset_index(drop=True)
    objective = likelihoods["objective"].map(formatting.to_two_places).rename("-ln L")
    columns = [likelihoods[["estimator", "status"]], objective, shown_ranking(likelihoods), wide]
    return pd.concat(columns, axis=1)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    if "kind" in table:
        table = table[table["kind"] == "statistic"].drop(columns="kind")
    return table.map(formatting.cell).rename(columns=lambda name: name.replace("_", " "))
