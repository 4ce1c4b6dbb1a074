"""A stock kept as a folder of tables, the form that docs/data.md describes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from stocks.data import Catch, CatchAtAge, Data, Lengths
from stocks.errors import InputError, OptionError, suggest
from stocks.files.records import Axes, Records, read_catch, read_catch_at_age, read_records
from stocks.files.marks import read_marks, read_mixing
from stocks.files.surveys import read_covariance, survey_rows, surveys_from
from stocks.files.toml import TomlFile
from stocks.options import Options
from stocks.views import check_stocks

BUNDLED = Path(__file__).parent.parent / "bundled"

_STRATUM = ("fleet", "area", "sex", "year")
_FILES = (
    "stock.toml",
    "catch_at_age.csv",
    "aged.csv",
    "surveys.csv",
    "catch.csv",
    "lengths.csv",
    "age_at_length.csv",
    "survey_covariance.csv",
    "marks.csv",
    "recaptures.csv",
    "reporting.csv",
    "mixing.csv",
)


class About(Options):
    """The content of stock.toml."""

    title: str = ""
    source: str = ""
    synthetic: bool = False
    stocks: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """The areas of each stock."""
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """For each model, the options that a trial's estimators start from."""


@dataclass(frozen=True)
class Stock:
    data: Data
    about: About
    description: TomlFile | None
    notes: tuple[str, ...]
    """Whatever was ignored or assumed in reading."""


def bundled_names() -> list[str]:
    return sorted(folder.parent.name for folder in BUNDLED.glob("*/stock.toml"))


def locate(source: str, beside: Path) -> Path:
    """The folder that `source` names: a path from `beside`, or else a bundled stock."""
    folder = beside / source
    if folder.is_dir():
        return folder
    if source in bundled_names():
        return BUNDLED / source
    hint = suggest(source, bundled_names())
    raise InputError(f"'{source}' is neither a folder ({folder}) nor a bundled stock. {hint}")


def read_stock(folder: Path) -> Stock:
    notes: list[str] = []
    paths = _find_files(folder, notes)
    about, description = About(), None
    if "stock.toml" in paths:
        description = TomlFile.read(paths["stock.toml"], notes)
        with description.at():
            about = About.model_validate(description.table)
    data = _read_data(folder, paths, notes)
    if description and about.stocks:
        with description.at():
            check_stocks(about.stocks, data.areas)
            if homeless := set(data.areas).difference(*about.stocks.values()):
                raise OptionError("stocks", f"no stock has the area {', '.join(sorted(homeless))}")
    return Stock(replace(data, stocks=about.stocks), about, description, tuple(notes))


def _find_files(folder: Path, notes: list[str]) -> dict[str, Path]:
    paths: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower()
        if name in paths:
            raise InputError(f"{folder}: holds both {paths[name].name} and {path.name}")
        if name in _FILES:
            paths[name] = path
        elif path.suffix.lower() == ".csv" and not name.startswith("."):
            notes.append(f"{path}: not one of the data files, so ignored. {suggest(name, _FILES)}")
    return paths


def _read_data(folder: Path, paths: dict[str, Path], notes: list[str]) -> Data:
    def read(name: str, value: str, *keys: str) -> Records:
        return (
            read_records(paths[name], notes, keys, value) if name in paths else Records.none(keys)
        )

    if "catch_at_age.csv" not in paths and "catch.csv" not in paths:
        raise InputError(f"{folder}: has no catch_at_age.csv and no catch.csv")
    catch_at_age = Records.none(("fleet", "area", "year", "age"))
    if "catch_at_age.csv" in paths:
        catch_at_age = read_catch_at_age(paths["catch_at_age.csv"], notes)
    aged = read("aged.csv", "aged", "fleet", "area", "year")
    catch = (
        read_catch(paths["catch.csv"], notes) if "catch.csv" in paths else Records.none(_STRATUM)
    )
    measured = read("lengths.csv", "count", *_STRATUM, "length")
    keyed = read("age_at_length.csv", "count", *_STRATUM, "length", "age")
    estimates = survey_rows(paths["surveys.csv"], notes) if "surveys.csv" in paths else []
    axes = Axes.spanning([catch_at_age, catch, measured, keyed], estimates)
    surveys = surveys_from(estimates, axes, notes)
    if path := paths.get("survey_covariance.csv"):
        surveys = read_covariance(path, surveys, axes, notes)
    data = Data(
        years=np.array(axes.labels["year"], dtype=int),
        ages=np.array(axes.labels["age"], dtype=int),
        fleets=axes.labels["fleet"],
        areas=axes.labels["area"],
        sexes=axes.labels["sex"],
        catch=Catch(catch.array(axes)[None], catch.array(axes) > 0) if catch.rows else Catch(),
        catch_at_age=_catch_at_age(catch_at_age, aged, axes),
        surveys=surveys,
        lengths=_lengths(catch, measured, keyed, axes),
        mixing=read_mixing(paths["mixing.csv"], axes, notes) if "mixing.csv" in paths else {},
    )
    return replace(data, marks=read_marks(paths, data, axes, notes))


def _catch_at_age(catch: Records, aged: Records, axes: Axes) -> CatchAtAge:
    if not catch.rows:
        return CatchAtAge()
    for key, row in catch.rows.items():
        absent = [age for age in axes.labels["age"] if (*key[:-1], age) not in catch.rows]
        if absent:
            raise row.error(
                f"{key[2]} has no catch for age {absent[0]}. Write 0 if none was caught."
            )
    numbers, counts = catch.array(axes), aged.array(axes)
    for key, row in aged.rows.items():
        cell = axes.index(aged.dims, key, row)
        if counts[cell] > 0 and numbers[cell].sum() == 0:
            raise row.error(f"animals were aged in {key[2]}, but that fleet has no catch then")
    return CatchAtAge(numbers[None], counts[None])


def _lengths(catch: Records, measured: Records, keyed: Records, axes: Axes) -> Lengths:
    strata = sorted({key[:4] for key, count in measured.values.items() if count > 0})
    samples = {stratum: position for position, stratum in enumerate(strata)}
    for key, row in keyed.rows.items():
        if keyed.values[key] > 0 and key[:4] not in samples:
            raise row.error("lengths.csv has no animals for this fleet, area, sex and year")
    if not strata:
        return Lengths()
    shape = (1, len(strata), len(axes.labels["length"]), len(axes.labels["age"]))
    frequency, age_length = np.zeros(shape[:-1]), np.zeros(shape)
    for records, array in ((measured, frequency), (keyed, age_length)):
        for key, row in records.rows.items():
            if key[:4] in samples:
                if not catch.values.get(key[:4]):
                    raise row.error("catch.csv has no catch for this fleet, area, sex and year")
                cell = axes.index(records.dims[4:], key[4:], row)
                array[(0, samples[key[:4]], *cell)] = records.values[key]
    fleet, area, sex, _ = np.array([axes.index(_STRATUM, s, catch.rows[s]) for s in strata]).T
    return Lengths(
        classes=np.array(axes.labels["length"]),
        fleet=fleet,
        area=area,
        sex=sex,
        year=np.array([stratum[3] for stratum in strata]),
        measured=frequency,
        key=age_length,
    )
