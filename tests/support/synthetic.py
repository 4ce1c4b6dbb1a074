"""Small synthetic fish stocks with a known truth, made without any of the project's models."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(2010, 2025), np.arange(1, 9)
BIOLOGY = {
    "mortality": np.array([0.35, 0.25, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2]),
    "stock_weight": np.array([0.14, 0.5, 1.0, 1.7, 2.4, 3.0, 3.6, 4.4]),
    "maturity": np.array([0, 0.2, 0.6, 0.9, 1, 1, 1, 1]),
}
FULL_AGE = 5
"""All fleets select it and all older ages alike."""


@dataclass
class Synthetic:
    """Arrays end in (year, age). Change what is reported, and then `write` it."""

    numbers: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    """As reported, by fleet."""
    index: np.ndarray
    totals: np.ndarray | None = None
    features: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, rng, f, *, scale=1e4, noise=1e-3):
        """From each fleet's F, by Baranov's equation. The survey is in mid-year."""
        z = f.sum(axis=0) + BIOLOGY["mortality"]
        numbers = scale * rng.lognormal(0, 0.5, z.shape) * np.exp(-0.5 * (AGES - 1))
        for year, alive in enumerate(np.exp(-z[:-1]), 1):
            survivors = numbers[year - 1] * alive
            numbers[year, 1:] = survivors[:-1]
            numbers[year, -1] += survivors[-1]
        catch = numbers * f / z * -np.expm1(-z)
        index = numbers * np.exp(-z / 2) * np.minimum(AGES / 3, 1) * 10 ** rng.uniform(-4, 1)
        catch, index = (one * rng.lognormal(0, noise, one.shape) for one in (catch, index))
        return cls(numbers, f.sum(axis=0), catch, index)

    @property
    def ssb(self):
        return self.numbers @ (BIOLOGY["stock_weight"] * BIOLOGY["maturity"])

    def give_totals(self):
        if self.totals is None:
            self.totals = np.nansum(self.catch, axis=-1)

    def pool(self, fleets, years, age):
        """A younger plus group, with the older ages left blank."""
        for fleet in fleets:
            self.catch[fleet, years, age - 1] = self.catch[fleet, years, age - 1 :].sum(axis=-1)
            self.catch[fleet, years, age:] = np.nan

    def write(self, folder, survey_ages=(1, 2, 3, 4, 5, 6)):
        """The last of `survey_ages` may be a plus group, such as "4+"."""
        folder.mkdir(parents=True, exist_ok=True)
        fleets = [f"fleet_{i}" for i in range(len(self.catch))]
        rows = pd.MultiIndex.from_product([fleets, YEARS], names=["fleet", "year"])
        ages = [*AGES[:-1], f"{AGES[-1]}+"]
        index = {
            age: self.index[:, int(age[:-1]) - 1 :].sum(axis=1)
            if isinstance(age, str)
            else self.index[:, age - 1]
            for age in survey_ages
        }
        tables = {
            "catch_at_age": pd.DataFrame(self.catch.reshape(len(rows), -1), rows, ages),
            "surveys": pd.DataFrame({"survey": "summer", "start": 0.5, **index}, YEARS),
            **{n: pd.DataFrame({n: v}, pd.Index(AGES, name="age")) for n, v in BIOLOGY.items()},
        }
        tables["surveys"].index.name = "year"
        if self.totals is not None:
            tables["catch"] = pd.DataFrame({"catch": self.totals.ravel()}, rows)
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", na_rep="NA")
        (folder / "stock.toml").write_text('synthetic = true\nblank_ages = "pooled"\n')
        return folder


def fishing(rng, fleets=1):
    """(fleet, year, age): a trend with jitter, times an ogive of each fleet's own."""
    level = np.linspace(*rng.uniform(0.2, 0.7, (2, fleets)), len(YEARS)).T / fleets
    level = level * rng.lognormal(0, 0.15, level.shape)
    ogive = np.minimum(AGES / FULL_AGE, 1) ** rng.uniform(0.7, 2, (fleets, 1))
    return level[..., None] * ogive[:, None]


def awkward(seed, fleets, *, sums):
    """A stock with some of the things that real ones have, which `features` names.

    With `sums`, these include catches that are known only for several ages together.
    """
    rng, features = np.random.default_rng(seed), []

    def has(feature, chance):
        features.extend([feature] * (rng.random() < chance))
        return feature in features

    def run(most, first=0):
        start = rng.integers(first, len(YEARS))
        return slice(start, start + rng.integers(1, most + 1))

    f = fishing(rng, fleets)
    if has("closure", 0.5):
        f[:, run(3)] = 0
    if has("closed at the end", 0.3):
        f[:, -rng.integers(1, 4) :] = 0
    if has("closed at the start", 0.15):
        f[:, : rng.integers(1, 3)] = 0
    if has("unfished young", 0.3):
        f[:, :, : rng.integers(1, 3)] = 0
    if fleets > 1 and has("a fleet stops", 0.3):
        f[1, run(8, 3)] = 0
    if sums and fleets > 1 and has("a fleet without ages", 0.25):
        f[1] = f[0] * rng.uniform(0.2, 1.5, (len(YEARS), 1))
    stock = Synthetic.of(rng, f, scale=10 ** rng.uniform(-2, 10))

    if has("years without a survey", 0.4):
        stock.index[run(3)] = np.nan
    if has("gaps in the survey", 0.3):
        stock.index[:, :3][rng.random((len(YEARS), 3)) < 0.15] = np.nan
    if "a fleet without ages" in features:
        stock.give_totals()
        stock.catch[1] = np.nan
    if sums and has("years without ages", 0.35):
        stock.give_totals()
        stock.catch[0, run(3)] = np.nan
    if sums and has("a changing plus group", 0.35):
        change = rng.integers(2, len(YEARS) - 2)
        years = slice(change) if rng.random() < 0.7 else slice(change, None)
        stock.pool(range(fleets), years, rng.integers(6, 8))
    stock.features = features
    return stock
