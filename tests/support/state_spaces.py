"""A synthetic state-space stock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.catalogue import estimator
from estimators.state_space.batch import Batch
from estimators.state_space.solver import Solver
from stocks.files.stock import read_stock

AGES = np.arange(1, 5)
M, WEIGHT = np.array([0.4, 0.3, 0.2, 0.2]), np.array([0.2, 0.8, 1.7, 3.0])
MATURITY, F_BEFORE, M_BEFORE = np.array([0.1, 0.5, 0.9, 1.0]), 0.2, 0.3
TIMING = 0.4


@dataclass
class Stock:
    """Arrays end in (year, age), and the surveys run a year past the catches."""

    years: np.ndarray
    numbers: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    index: np.ndarray
    eggs: np.ndarray
    """An index of SSB."""
    echoes: np.ndarray
    """An index of biomass, with `cvs`."""
    cvs: np.ndarray
    totals: np.ndarray | None = None

    @classmethod
    def of(cls, seed=1, years=25, fleets=1, noise=0.2, process=0.15, closed=()):
        rng = np.random.default_rng(seed)
        steps = rng.normal(0, 0.1, (fleets, years + 1, 1)) + rng.normal(
            0, 0.05, (fleets, years + 1, 3)
        )
        f = (np.exp(steps.cumsum(axis=1)) * [0.15, 0.4, 0.5] / fleets)[..., [0, 1, 2, 2]]
        f[:, list(closed)] = 0
        z = f.sum(axis=0) + M
        numbers = 1e4 * rng.lognormal(0, 0.5, z.shape) * np.exp(-0.6 * (AGES - 1))
        for year in range(1, years + 1):
            alive = numbers[year - 1] * np.exp(-z[year - 1])
            numbers[year, 1:] = [*alive[:2], alive[2:].sum()] * rng.lognormal(0, process, 3)
        cvs = rng.uniform(0.5, 1.5, years + 1) * noise

        def seen(expected, sd=noise):
            return expected * rng.lognormal(0, sd, expected.shape)

        return cls(
            years=np.arange(2000, 2001 + years),
            numbers=numbers,
            f=f.sum(axis=0),
            catch=seen(numbers * f / z * -np.expm1(-z))[:, :-1],
            index=seen(numbers * np.exp(-TIMING * z) * [0.01, 0.02, 0.03, 0.03]),
            eggs=seen(7 * ssb(numbers, f.sum(axis=0))),
            echoes=seen(0.5 * (numbers * np.exp(-TIMING * z)) @ WEIGHT, cvs),
            cvs=cvs,
        )

    def write(self, folder, indices=False):
        folder.mkdir(parents=True, exist_ok=True)
        fleets = [f"fleet_{i}" for i in range(len(self.catch))]
        rows = pd.MultiIndex.from_product([fleets, self.years[:-1]], names=["fleet", "year"])
        cells = pd.MultiIndex.from_product([self.years, AGES], names=["year", "first_age"])
        by_age = pd.DataFrame({"estimate": self.index.ravel()}, cells).reset_index()
        surveys = [by_age.assign(survey="trawl", last_age=by_age["first_age"], start=0.3, end=0.5)]
        if indices:
            whole = {"year": self.years, "first_age": 1, "last_age": 4}
            eggs = {"survey": "eggs", "estimate": self.eggs, "unit": "ssb"}
            echoes = {
                "survey": "echoes",
                "estimate": self.echoes,
                "unit": "biomass",
                "cv": self.cvs,
            }
            surveys += [
                pd.DataFrame(whole | eggs),
                pd.DataFrame(whole | echoes | {"start": TIMING, "end": TIMING}),
            ]
        pd.concat(surveys).assign(kind="relative").fillna(
            {"unit": "numbers", "start": 0, "end": 0}
        ).dropna(subset="estimate").to_csv(folder / "surveys.csv", index=False)
        biology = {"mortality": M, "stock_weight": WEIGHT, "maturity": MATURITY}
        biology |= {"f_before_spawning": F_BEFORE, "m_before_spawning": M_BEFORE}
        tables = {n: pd.DataFrame({n: v}, pd.Index(AGES, name="age")) for n, v in biology.items()}
        tables["catch_at_age"] = pd.DataFrame(
            self.catch.reshape(len(rows), -1), rows, [1, 2, 3, "4+"]
        )
        if self.totals is not None:
            tables["catch"] = pd.DataFrame({"catch": self.totals.ravel()}, rows)
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", na_rep="NA")
        (folder / "stock.toml").write_text('synthetic = true\nblank_ages = "missing"\n')
        return folder


def ssb(numbers, f):
    return (numbers * np.e ** (-F_BEFORE * f - M_BEFORE * M)) @ (WEIGHT * MATURITY)


def loaded(folder, **options):
    """The estimator, and the data."""
    stock = read_stock(folder)
    model = estimator("state_space", options).with_files(folder, stock, [])
    model.check(stock.data)
    return model, stock.data


def off_the_minimum(model, data):
    """A solver of those data, and some values of the parameters."""
    built = model.build(data)
    batch, scales = Batch(built, data), built.scales
    solver = Solver(batch, np.ones((1, len(scales.names)), bool), 1)
    values = solver.guess(np.arange(1))[0] * np.random.default_rng(1).uniform(
        0.9, 1.1, len(scales.names)
    )
    return solver, np.clip(values, scales.lower, scales.upper)
