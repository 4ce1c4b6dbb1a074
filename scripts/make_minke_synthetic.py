"""Writes the tables of the bundled stock minke_synthetic."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from operating_models.simulated import Scaa
from operating_models.streams import Streams
from stocks.data import CatchAtAge, Data, Lengths
from stocks.files.stock import BUNDLED, read_stock

HERE = Path(__file__).parent
SEED = 2008
CLASSES = np.arange(17.0, 33)
FIRST_MEASURED = 1971


def design() -> Data:
    """The real catches and surveys, with samples of the real sizes in their first class.

    The numbers that the USSR measured are not printed. Like Japan, it measures its whole catch.
    """
    real = read_stock(BUNDLED / "minke_2008").data
    sizes = pd.read_csv(
        HERE / "minke_sample_sizes.csv", comment="#", index_col=["area", "sex", "year"]
    )
    fleet, area, sex, year = np.nonzero(real.catch.taken & (real.years >= FIRST_MEASURED))
    ages = np.arange(1, 55)
    measured, key = (
        np.zeros((1, len(year), len(CLASSES))),
        np.zeros((1, len(year), len(CLASSES), len(ages))),
    )
    for i, cell in enumerate(zip(fleet, area, sex, year, strict=True)):
        measured[0, i, 0] = real.catch.total[0][cell]
        if real.fleets[fleet[i]] != "USSR":
            stratum = (real.areas[area[i]], real.sexes[sex[i]], real.years[year[i]])
            measured[0, i, 0], key[0, i, 0, 0] = sizes.loc[stratum]
    lengths = Lengths(CLASSES, fleet, area, sex, real.years[year], measured, key)
    return replace(real, ages=ages, catch_at_age=CatchAtAge(), lengths=lengths)


def tables(data: Data) -> dict[str, pd.DataFrame]:
    def strata(fleet: np.ndarray, area: np.ndarray, sex: np.ndarray) -> dict[str, np.ndarray]:
        axes = {"fleet": (data.fleets, fleet), "area": (data.areas, area), "sex": (data.sexes, sex)}
        return {dim: np.array(labels)[index] for dim, (labels, index) in axes.items()}

    def counted(counts: np.ndarray, **bins: np.ndarray) -> pd.DataFrame:
        sample, *classes = np.nonzero(counts)
        columns = strata(lengths.fleet[sample], lengths.area[sample], lengths.sex[sample])
        columns["year"] = lengths.year[sample]
        columns |= {
            dim: labels[i].astype(int)
            for (dim, labels), i in zip(bins.items(), classes, strict=True)
        }
        return pd.DataFrame(columns | {"count": counts[sample, *classes].round().astype(int)})

    lengths, surveys, listed = data.lengths, data.surveys, data.catch.taken.copy()
    listed[0, 0, 0] |= ~listed.any(axis=(0, 1, 2))  # every year needs a row
    *cells, year = np.nonzero(listed)
    catch = {"year": data.years[year], "catch": data.catch.total[0][listed].round(1)}
    return {
        "catch": pd.DataFrame(strata(*cells) | catch),
        "lengths": counted(lengths.measured[0], length=CLASSES),
        "age_at_length": counted(lengths.key[0], length=CLASSES, age=data.ages),
        "surveys": pd.DataFrame(
            {
                "survey": np.array(surveys.names)[surveys.survey],
                "kind": np.where(surveys.absolute[surveys.survey], "absolute", "relative"),
                "area": np.array(data.areas)[surveys.area],
                "year": surveys.year,
                "estimate": surveys.estimate[0].round().astype(int),
                "cv": surveys.cv,
            }
        ),
    }


def simulate() -> Data:
    model, data = (
        Scaa.model_validate(tomllib.loads((HERE / "minke_synthetic.toml").read_text())),
        design(),
    )
    return model.simulate(model.specified(data), data, Streams(SEED, np.arange(1)))[1]


if __name__ == "__main__":
    for name, table in tables(simulate()).items():
        text = "# Synthetic data.\n" + table.to_csv(index=False, lineterminator="\n")
        (BUNDLED / "minke_synthetic" / f"{name}.csv").write_text(text)
