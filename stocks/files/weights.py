"""observation_weights.csv: how much each catch and each survey's estimate counts in a fit."""

from dataclasses import replace

import numpy as np

from stocks.data import Data, Flags
from stocks.errors import Caution, InputError, spans, suggest
from stocks.files.records import Axes
from stocks.files.sheets import Sheet
from stocks.files.tables import Row, Table


def with_weights(data: Data, path: Sheet, notes: list[str], cautions: list[Caution]) -> Data:
    """A row without a year or an age is of every one."""
    optional = ["survey", "fleet", "year", "age", "occasion"]
    table = Table(path, notes, [], optional, value="weight")
    if not {"survey", "fleet"} & {*table.columns}:
        raise InputError(f"{path}: needs a column 'survey' or 'fleet', to say whose weights it has")
    catch, surveys = data.catch_at_age, data.surveys
    of_catch = np.array(catch.stated_weight)
    of_surveys, unused = surveys.weight.copy(), []
    for row in table:
        if np.isnan(weight := row.number("weight", positive=True, missing=True)):
            continue
        if row.has("survey") == row.has("fleet"):
            raise row.error("needs either a survey or a fleet")
        if row.has("survey"):
            target, cells = of_surveys, _estimates(row, data)
        else:
            target, cells = of_catch[_fleet(row, data), 0], _catches(row, data)
        if np.isfinite(target[cells]).any():
            raise row.error("gives a weight to an observation that already has one")
        target[cells] = weight
        if not cells.any():
            unused.append(row.line)
    if unused:
        finding = f"{path.short}, line {spans(unused)}: some weights have no observation."
        cautions.append(Caution(finding, "They are not used. Check their years and ages."))
    if np.isfinite(of_catch).any():
        catch = replace(catch, weight=of_catch)
    return replace(data, catch_at_age=catch, surveys=replace(surveys, weight=of_surveys))


def _fleet(row: Row, data: Data) -> int:
    if not data.catch_at_age or len(data.areas) > 1:
        raise row.error("weights of a fleet need a catch-at-age, of one area")
    if (name := row.text("fleet")) in data.fleets:
        return data.fleets.index(name)
    hint = f"The one fleet is '{Axes.WHOLE}'." if data.fleets == (Axes.WHOLE,) else ""
    raise row.error(f"the catches have no fleet '{name}'. {hint or suggest(name, data.fleets)}")


def _is(row: Row, column: str, labels: np.ndarray) -> Flags:
    return labels == row.label(column) if row.has(column) else np.ones(len(labels), bool)


def _catches(row: Row, data: Data) -> Flags:
    return np.outer(_is(row, "year", data.years), _is(row, "age", data.ages))


def _estimates(row: Row, data: Data) -> Flags:
    """An estimate of several ages is known by its first."""
    surveys, name = data.surveys, row.text("survey")
    if name not in surveys.names:
        raise row.error(f"there is no survey '{name}'. {suggest(name, surveys.names)}")
    first_age = np.maximum(surveys.youngest, data.ages[0] if len(data.ages) else 0)
    own = (surveys.survey == surveys.names.index(name)) & _is(row, "year", surveys.year)
    return own & _is(row, "age", first_age) & _is(row, "occasion", surveys.occasion)
