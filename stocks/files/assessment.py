"""Another program's fit: its numbers and F at age, on the years, ages and fleets of the data."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stocks.data import Data, Floats, Ints
from stocks.errors import InputError, some, spans
from stocks.files.lowestoft.contents import File, Kind
from stocks.files.lowestoft.finding import find_catch, find_matrix
from stocks.files.lowestoft.folder import Folder
from stocks.files.lowestoft.matrices import read_matrix
from stocks.files.lowestoft.roles import Name, Role
from stocks.files.rdat import Labelled, read_rdat
from stocks.files.records import Axes, Records, key_of
from stocks.files.sheets import SUFFIXES, Sheet
from stocks.files.tables import Table

_HIGHEST_F = 50.0
_COLUMNS = {
    "numbers": ("numbers", "n", "data"),
    "fishing_mortality": ("fishing_mortality", "f", "data"),
}


@dataclass(frozen=True, eq=False)
class Assessment:
    files: tuple[Path, ...]
    years: Ints
    numbers: Floats
    """(year, age), at the start of the year."""
    f: Floats
    """(fleet, year, age), with one fleet where it is not given by the data's."""
    mortality: Floats | None
    ssb: Floats | None
    """These two are its own, where its file has them."""
    plus_group: bool

    @property
    def digest(self) -> str:
        arrays = (self.numbers, self.f, self.mortality, self.plus_group)
        return hashlib.sha256(repr([np.asarray(a).tolist() for a in arrays]).encode()).hexdigest()


class _Cells(NamedTuple):
    path: Path
    what: str
    years: Ints
    ages: Ints
    values: Floats
    """It ends in (year, age), with NaN where there is no value."""

    def at(self, years: Ints, ages: Ints) -> Floats:
        for dim, own, wanted in (("year", self.years, years), ("age", self.ages, ages)):
            if len(lacking := np.setdiff1d(wanted, own)):
                remedy = " data.since can shorten the data." * bool(lacking[-1] < own[0])
                if dim == "age":
                    remedy = " data.plus_age can pool the data." * bool(lacking[0] > own[-1])
                raise InputError(
                    f"{self.path}: has no {self.what} for {dim} {spans(lacking)}, which the data "
                    f"have. Its own {dim}s are {spans(own)}.{remedy}"
                )
        rows, columns = np.searchsorted(self.years, years), np.searchsorted(self.ages, ages)
        values = self.values[..., rows, :][..., columns]
        for *_, y, a in np.argwhere(~(np.isfinite(values) & (values >= 0)))[:1]:
            place = f"at age {ages[a]} in {years[y]}"
            raise InputError(f"{self.path}: {self.what} {place}: the value is missing or negative")
        return values


def find_assessment(path: Path) -> tuple[Path, ...]:
    """In or beside `path`: a result file, or a file of numbers and one of F. Empty if none."""
    if path.suffix.lower() == ".rdat":
        return (path,)
    folder = Folder(path)
    results = [file.path for file in folder.files if file.path.suffix.lower() == ".rdat"]
    results = [one for one in results if one.stem.lower() == path.stem.lower()] or results
    if len(results) > 1:
        raise InputError(f"{folder.path}: name one of {some((p.name for p in results), 9, ', ')}")
    like = find_catch(folder)[1] if folder.has_catch and not results else None
    pair = []
    for role in (Role.NUMBERS, Role.FISHING_MORTALITY):
        tables = [f for f in folder.files if f.path.suffix.lower() in SUFFIXES]
        tables = [f for f in tables if Name.of(f.path.stem).role == role]
        file = find_matrix(folder, role, like) or (tables[0] if len(tables) == 1 else None)
        pair += [file.path] if file else []
    return tuple(results or (pair if len(pair) == 2 else ()))


def read_assessment(files: tuple[Path, ...], data: Data, notes: list[str]) -> Assessment:
    """From one result file, or from a file of numbers and one of F."""
    if len(files) == 1:
        return _from_results(files[0], data, notes)
    numbers = _read_cells(files[0], "numbers", data, notes)
    f = _read_cells(files[1], "fishing_mortality", data, notes)
    return _aligned(files, data, notes, numbers._replace(values=numbers.values[0]), f)


def _read_cells(path: Path, what: str, data: Data, notes: list[str]) -> _Cells:
    """Its values are (fleet, year, age)."""
    if path.suffix.lower() not in SUFFIXES and File(path).kind == Kind.MATRIX:
        matrix = read_matrix(path, notes)
        labels = np.array(matrix.years), np.array(matrix.ages)
        return _Cells(path, what, *labels, matrix.values[None])
    by_fleet = ["fleet"] * (what == "fishing_mortality")
    text = Sheet(path).text()[:5000].lower()
    named = [
        name
        for name in _COLUMNS[what]
        if re.search(rf'(^|[,;\t|])"?{name}"?([,;\t|]|$)', text, re.M)
    ]
    column, records = (*named, what)[0], Records.none(("fleet", "year", "age"))
    for row in Table(Sheet(path), notes, ["year", "age"], by_fleet, value=column):
        fleet = row.text("fleet", Axes.WHOLE) if by_fleet else Axes.WHOLE
        if fleet not in (*data.fleets, Axes.WHOLE):
            raise row.error(f"the catches have no fleet '{fleet}'")
        key = (fleet, *key_of(row, ("year", "age")))
        records.add(key, row.number(column, missing=True), row)
    fleets, years, ages = (sorted({key[i] for key in records.rows}) for i in range(3))
    if fleets != [Axes.WHOLE] and set(fleets) != set(data.fleets):
        raise InputError(f"{path}: needs F for each of the fleets {', '.join(data.fleets)}")
    values = [
        [[records.values.get((fleet, year, age), np.nan) for age in ages] for year in years]
        for fleet in (data.fleets if len(fleets) > 1 else fleets)
    ]
    return _Cells(path, what, np.array(years), np.array(ages), np.array(values))


def _from_results(path: Path, data: Data, notes: list[str]) -> Assessment:
    results = read_rdat(path)
    is_asap = "N.age" in results
    keys = ("N.age", "F.age", "M.age") if is_asap else ("stocknumbers", "fcalc", "natmort")
    if not all(isinstance(results.get(key), Labelled) for key in keys):
        raise InputError(
            f"{path}: has neither ASAP's N.age, F.age and M.age, nor the stocknumbers, fcalc and "
            "natmort of NOAA's ADAPT"
        )
    words = ("numbers", "fishing_mortality", "mortality")
    numbers, f, m = (_cells(path, w, results[key]) for w, key in zip(words, keys, strict=True))
    by_fleet = _asap_fleets(results.get("fleet.FAA"), len(data.fleets), f.values)
    ssb, options = results.get("SSB" if is_asap else "ssb"), results.get("runopt")
    ssb = ssb.values.sum(axis=1).tolist() if isinstance(ssb, Labelled) else ssb
    ssb = [one for one in ssb if isinstance(one, float)] if isinstance(ssb, list) else []
    return _aligned(
        (path,),
        data,
        notes,
        numbers,
        f._replace(values=by_fleet),
        m,
        dict(zip(f.years.tolist(), ssb, strict=True)) if len(ssb) == len(f.years) else None,
        not (isinstance(options, dict) and options.get("plusgroup") == "No"),
    )


def _cells(path: Path, what: str, matrix: Labelled) -> _Cells:
    def labels(given: Iterable[Any], count: int) -> Ints:
        whole = [int(one) for one in given if isinstance(one, float) and abs(one) < 1e4]
        if len(whole) != count or whole != sorted(set(whole)) or not whole:
            raise InputError(f"{path}: its {what} are not labelled by year and age")
        return np.array(whole)

    years, ages = map(labels, (matrix.rows, matrix.columns), matrix.values.shape)
    return _Cells(path, what, years, ages, matrix.values)


def _asap_fleets(parts: Any, fleets: int, total: Floats) -> Floats:
    """Each fleet's directed and discard F, if the file has those of the data's fleets."""
    given = list(parts.values()) if isinstance(parts, dict) else []
    arrays = [one.values for one in given if isinstance(one, Labelled)]
    if [array.shape for array in arrays] != [total.shape] * 2 * fleets:
        return total[None]
    return np.reshape(arrays, (fleets, 2, *total.shape)).sum(axis=1)


def _aligned(
    files: tuple[Path, ...],
    data: Data,
    notes: list[str],
    numbers: _Cells,
    f: _Cells,
    m: _Cells | None = None,
    ssb: Mapping[int, float] | None = None,
    plus_group: bool = True,
) -> Assessment:
    """Ages above the data's last are pooled into it, at the F and M that kill as many."""
    last = len(data.ages) - 1
    ages = np.append(data.ages, numbers.ages[numbers.ages > data.ages[-1]])
    alive, rates = numbers.at(data.years, ages), f.at(data.years, ages)
    if rates.max() > _HIGHEST_F:
        raise InputError(f"{f.path}: F reaches {rates.max():,g}. Are these the numbers at age?")
    if not alive[:, 0].all():
        years = spans(data.years[alive[:, 0] == 0])
        raise InputError(f"{numbers.path}: has no animals of age {ages[0]} in {years}")
    for dim, own, wanted in (("year", numbers.years, data.years), ("age", numbers.ages, ages)):
        if len(others := np.setdiff1d(own, wanted)):
            notes.append(f"{numbers.path}: {dim} {spans(others)}, beyond the catch's, left out")
    if len(ages) > len(data.ages):
        notes.append(f"{numbers.path}: ages {spans(ages[last:])} are pooled, as in the catch")
    alive = np.maximum(alive, 1e-12 * alive.max())
    shares = alive[:, last:] / alive[:, last:].sum(axis=1, keepdims=True)

    def pooled(rate: Floats) -> Floats:
        oldest = -np.log((shares * np.exp(-rate[..., last:])).sum(axis=-1, keepdims=True))
        return np.concatenate([rate[..., :last], oldest.clip(0)], axis=-1)

    return Assessment(
        files=files,
        years=data.years,
        numbers=np.add.reduceat(alive, np.arange(last + 1), axis=1),
        f=pooled(rates),
        mortality=pooled(m.at(data.years, ages)) if m else None,
        ssb=np.array([ssb[year] for year in data.years]) if ssb else None,
        plus_group=plus_group,
    )
