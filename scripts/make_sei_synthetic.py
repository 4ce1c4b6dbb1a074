"""Writes the tables of the bundled stock sei_synthetic.

Every value here is synthetic. They are chosen so that five stocks, with the specification's
biology, end near its real abundance estimates.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from estimators.contract import Request, Start
from estimators.sei.estimator import Sei
from operating_models.simulated import Sei as OperatingModel
from operating_models.streams import Streams
from stocks.data import Data
from stocks.files.stock import BUNDLED, read_stock

FOLDER = BUNDLED / "sei_synthetic"
SEED = 2020
YEARS = np.arange(1906, 2021)
WEST, ENP, EAST = "West Coastal", "Eastern North Pacific", "East Coastal"
CATCHES = {  # a year, linear between these
    WEST: {1906: 40, 1915: 200, 1945: 180, 1958: 300, 1965: 160, 1970: 60, 1975: 10},
    "Aleutians": {1952: 40, 1958: 350, 1963: 500, 1967: 220, 1971: 60, 1975: 10},
    "Pelagic": {1962: 100, 1968: 2400, 1972: 2200, 1975: 500},
    "Mixed": {1958: 30, 1963: 180, 1967: 70, 1971: 15},
    ENP: {1925: 10, 1955: 30, 1963: 300, 1968: 100, 1972: 20},
    EAST: {1918: 10, 1956: 15, 1964: 230, 1971: 20},
}
MARKED = {  # a release, and the years of release
    ("summer", WEST): (36, range(1950, 1971, 4)),
    ("summer", "Aleutians"): (48, range(1955, 1972, 3)),
    ("summer", "Pelagic"): (72, range(1961, 1974, 2)),
    ("summer", "Mixed"): (36, range(1960, 1969, 3)),
    ("summer", ENP): (36, range(1958, 1969, 3)),
    ("summer", EAST): (36, range(1958, 1968, 3)),
    ("winter", "Pelagic"): (24, (1968, 1972)),
    ("winter", ENP): (24, (1962, 1965)),
}
SCOUTED = (1966, 1970, 1974, 1980, 1990, 2000)
CAPACITY = {"A": 5450, "B": 6170, "C": 36310, "D": 2770, "E": 1480}
WEIGHTS = {
    f"B, {WEST}": 0.2,
    "B, Mixed": 0.15,
    f"C, {WEST}": 0.005,
    "C, Aleutians": 0.003,
    "C, Mixed": 0.001,
    f"C, {ENP}": 0.005,
    f"C, {EAST}": 0.005,
    "D, Mixed": 0.3,
    f"D, {EAST}": 0.2,
}
TRUTH = {
    "mixing": "five",
    "marks": {"hits": (0.63, 0.86, 0.95), "winter": {"Pelagic": "C", ENP: "D"}},
}


def write(name: str, rows: list[tuple] | pd.DataFrame, columns: str) -> None:
    table = pd.DataFrame(rows, columns=columns.split())
    note = "The scouting rows are synthetic." if name == "surveys" else "Synthetic data."
    text = table.to_csv(index=False, lineterminator="\n", float_format="%g")
    (FOLDER / f"{name}.csv").write_text(f"# {note}\n{text}")


def write_design() -> None:
    """All but the scouting index and the type A recaptures."""
    catch, reporting = [], []
    for (area, knots), year in product(CATCHES.items(), YEARS):
        total = np.interp(year, list(knots), list(knots.values()), left=0, right=0)
        for sex, share in (("female", 0.48), ("male", 0.52)):
            if total or (area == WEST and sex == "female"):
                catch.append((area, sex, year, round(total * share)))
            if total:
                reporting.append((area, sex, year, 1.0 if area in (WEST, EAST) else 0.7))
    write("catch", catch, "area sex year catch")
    write("reporting", reporting, "area sex year share")
    marks = [
        (year, season, area, hits, count * share // 12)
        for (season, area), (count, years) in MARKED.items()
        for year, (hits, share) in product(years, {1: 9, 2: 2, 3: 1}.items())
    ]
    write("marks", marks, "year season area hits count")
    pairs = [
        ("scouting", area, first, area, second, round(0.09 * 0.4 ** ((second - first) / 4), 6))
        for area, first, second in product(CATCHES, SCOUTED, SCOUTED)
        if 0 < second - first <= 34
    ]
    write("survey_covariance", pairs, "survey area year other_area other_year covariance")
    write_surveys(
        [("scouting", "relative", a, y, 1, 0.3, None, None) for a, y in product(CATCHES, SCOUTED)]
    )
    write_recaptures([("B", None, None, a, y, a, 2) for a, y in product(CATCHES, (1965, 1968))])


def write_surveys(scouting: list[tuple]) -> None:
    real = pd.read_csv(Path(__file__).with_name("sei_abundance.csv"), comment="#")
    rows = [*real.itertuples(index=False), *((*row, None) for row in scouting)]
    write("surveys", rows, " ".join(real.columns))


def write_recaptures(rows: list[tuple]) -> None:
    write("recaptures", rows, "type release_year release_season release_area year area count")


def simulate() -> Data:
    stock = read_stock(FOLDER)
    data, estimator = stock.data, Sei.model_validate(stock.about.defaults["sei"] | TRUTH)
    known = {f"log_capacity[{name}]": np.log(value) for name, value in CAPACITY.items()}
    known |= {f"log_mixing[{name}]": np.log(value) for name, value in WEIGHTS.items()}
    known["log_catchability[scouting]"] = np.log(0.01)
    layout = estimator.build(data).parameters
    start = Start(layout.carry_over(known, layout.start), np.zeros(0))
    truth = estimator.fit(data, Request(start=start, optimise=False)).population
    pseudo = OperatingModel().simulate(
        estimator.describe(truth, data), data, Streams(SEED, np.arange(1))
    )[1]
    return replace(pseudo, catch=data.catch)


def write_observations(data: Data) -> None:
    surveys, marks, areas = data.surveys, data.marks, data.areas
    scouted = np.flatnonzero(~surveys.absolute[surveys.survey])
    write_surveys(
        [
            (
                "scouting",
                "relative",
                areas[surveys.area[i]],
                surveys.year[i],
                float(f"{surveys.estimate[0, i]:.3g}"),
                0.3,
                None,
                None,
            )
            for i in scouted
        ]
    )
    seasons = np.where(marks.in_winter, "winter", "summer")
    found = marks.recaptured[0] * marks.at_large(data.years)[..., None]
    rows: list[tuple] = [
        (
            "A",
            marks.release_year[r],
            seasons[r],
            areas[marks.origin[r]],
            data.years[y],
            areas[a],
            found[r, y, a],
        )
        for r, y, a in np.argwhere(found)
    ]
    rows += [
        ("B", None, None, areas[o], data.years[y], areas[a], marks.type_b[0, o, y, a])
        for o, y, a in np.argwhere(marks.type_b[0])
    ]
    write_recaptures(rows)


if __name__ == "__main__":
    write_design()
    write_observations(simulate())
