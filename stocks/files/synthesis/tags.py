"""A run's releases of tags and their recaptures, with its tag loss and reporting."""

import numpy as np

from stocks.data import Data, Marks
from stocks.description import Observation
from stocks.files.synthesis.comp_report import CompReport
from stocks.files.synthesis.layout import Layout
from stocks.files.synthesis.report import Report


def read_marks(
    report: Report, layout: Layout, comps: CompReport, data: Data, notes: list[str]
) -> Marks:
    table = layout.in_years(report["TAG_Recapture"].table("nrelease"))
    if not len(table):
        return Marks()
    origin, cells = layout.position(table, "area"), (len(data.years), layout.areas)
    found = np.zeros((1, len(table), *cells))
    group, year, count = comps.recaptures.T
    release, row = np.nonzero((table.whole("tag")[:, None] == group) & np.isin(year, data.years))
    np.add.at(
        found[0], (release, year[row].astype(int) - data.years[0], origin[release]), count[row]
    )
    if not len(row):
        found[:] = np.nan
        notes.append("the recaptures of its tags are missing, since CompReport.sso is not there")
    notes.append(
        "tags are carried over with their mean loss and each fleet's reporting. Recaptures are "
        "counted by year, with those of the mixing period that the run does not fit"
        + ", and the real ones are put in the area of their release"
        * (layout.areas > 1)
        + ". Their overdispersion, the time that they take to mix, the sex released and any decay "
        "in reporting are not carried over"
    )
    season = layout.position(table, "season")
    return Marks(
        release_year=table.whole("yr"),
        in_winter=season == 0,
        origin=origin,
        released=np.outer(table.numbers("nrelease"), [1, 0, 0])[None],
        recaptured=found,
        undated=np.zeros((1, layout.areas, *cells)),
        type_b=np.zeros((1, layout.areas, *cells)),
        reporting=np.ones((layout.areas, 1, len(data.years))),
        age=table.whole("age").clip(max=data.ages[-1]),
        season=layout.season_labels(season),
    )


def with_tagging(own: Observation, report: Report, layout: Layout) -> Observation:
    releases, fleets = (
        report["TAG_Recapture"].table(one) for one in ("nrelease", "init_reporting")
    )
    if not len(releases):
        return own
    lost, shed = (
        float(np.average(releases.numbers(name), weights=releases.numbers("nrelease")))
        for name in ("init_loss", "chron_loss")
    )
    reporting = np.ones(len(layout.gears))
    reporting[layout.position(fleets, "fleet")] = fleets.numbers("init_reporting")
    return own.but(
        tag_mortality=np.full(1, lost),
        tag_loss=np.full(1, shed * layout.durations.sum()),
        tag_reporting=reporting[None, layout.fleets],
    )
