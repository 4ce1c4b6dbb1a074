"""A synthetic state-space stock, and its model written plainly in JAX from the equations."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.stats import multivariate_normal, norm

from estimators.catalogue import estimator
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


def _normal(residuals, sds, correlations):
    """`residuals` is their values by year and age, and flags of those that are present."""
    values, present = residuals
    total = 0.0
    for pattern in np.unique(present, axis=0):
        rows = np.flatnonzero((present == pattern).all(axis=1))
        if pattern.any():
            covariance = (correlations * jnp.outer(sds, sds))[np.ix_(pattern, pattern)]
            own = values[rows][:, pattern]
            total -= multivariate_normal.logpdf(own, jnp.zeros(pattern.sum()), covariance).sum()
    return total


def _fading(adjacent):
    distance = jnp.append(0.0, -jnp.log(jnp.asarray(adjacent)).cumsum())
    return jnp.exp(-jnp.abs(distance[:, None] - distance))


def joint(states, value, stock, recruitment, lag, increments):
    """With SDs that part age 1 from the others, and with correlated errors in the trawl survey."""
    fleets, years = len(stock.catch), len(stock.years)
    states = states.reshape(years, -1)
    n, log_f = states[:, :4], states[:, 4:].reshape(years, fleets, 3).swapaxes(0, 1)
    f = jnp.exp(log_f)[..., [0, 1, 2, 2]]
    z, numbers = f.sum(axis=0) + M, jnp.exp(n)
    spawners = ssb(numbers, f.sum(axis=0))

    def against(observed, expected):
        return np.log(np.nan_to_num(observed, nan=1)) - jnp.log(expected), np.isfinite(observed)

    parents, expected = spawners[np.maximum(np.arange(1, years) - lag, 0)], n[:-1, 0]
    if recruitment == "mean":
        expected = value["log_recruit_level"]
    elif recruitment != "random_walk":
        crowding = value["density_dependence"] * parents
        expected = value["log_recruits_per_ssb"] + jnp.log(parents)
        expected -= crowding if recruitment == "ricker" else jnp.log1p(crowding)
    total = -norm.logpdf(n[1:, 0], expected, value["recruitment_sd"]).sum()
    alive = (numbers * jnp.exp(-z))[:-1]
    survivors = jnp.column_stack([alive[:, :2], alive[:, 2:].sum(axis=1)])
    total -= norm.logpdf(n[1:, 1:], jnp.log(survivors), value["survival_sd[2-4]"]).sum()

    for i in range(fleets):
        name, apart = f"fleet_{i}", np.abs(np.arange(3)[:, None] - np.arange(3))
        rho = value[f"f_correlation[{name}]"] ** (
            apart.clip(max=1) if increments == "equal" else apart
        )
        sds = jnp.array([value[f"f_sd[{name}, {ages}]"] for ages in ("1", "2-4", "2-4")])
        total += _normal((jnp.diff(log_f[i], axis=0), np.ones((years - 1, 3), bool)), sds, rho)
        catch = (numbers * f[i] / z * -jnp.expm1(-z))[:-1]
        sds = jnp.full(4, value[f"catch_sd[{name}, 1-4]"])
        total += _normal(against(stock.catch[i], catch), sds, np.eye(4))
        unaged = np.isnan(stock.catch[i]).all(axis=1) & (stock.totals[i] > 0)
        total -= norm.logpdf(
            np.log(stock.totals[i, unaged]), jnp.log(catch[unaged].sum(axis=1)), 0.05
        ).sum()

    q = jnp.exp(jnp.array([value[f"log_catchability[trawl, {a}]"] for a in (1, 2, "3-4", "3-4")]))
    sds = jnp.array([value[f"survey_sd[trawl, {ages}]"] for ages in ("1", "2-4", "2-4", "2-4")])
    rho = _fading([value[f"survey_correlation[trawl, {ages}]"] for ages in ("1", "2-3", "2-3")])
    present = numbers * jnp.exp(-TIMING * z)
    total += _normal(against(stock.index, q * present), sds, rho)
    expected = value["log_catchability[eggs, 1-4]"] + jnp.log(spawners)
    total -= norm.logpdf(np.log(stock.eggs), expected, value["survey_sd[eggs, 1]"]).sum()
    expected = value["log_catchability[echoes, 1-4]"] + jnp.log(present @ WEIGHT)
    sds = value["survey_sd[echoes, 1]"] * stock.cvs / np.exp(np.log(stock.cvs).mean())
    return total - norm.logpdf(np.log(stock.echoes), expected, sds).sum()


def laplace(density, mode, values):
    """Its value and gradient in `values`, and the length of a Newton step from `mode`."""

    def approximation(values):
        step = jnp.linalg.solve(fixed, jax.grad(density)(mode, values))
        _, log_det = jnp.linalg.slogdet(jax.hessian(density)(mode - step, values))
        constant = len(mode) * np.log(2 * np.pi)
        return density(mode - step, values) + (log_det - constant) / 2, jnp.abs(step).max()

    quick = {"xla_backend_optimization_level": 0}
    with jax.enable_x64():
        fixed = jax.jit(jax.hessian(density), compiler_options=quick)(mode, values)
        both = jax.jit(jax.value_and_grad(approximation, has_aux=True), compiler_options=quick)
        (objective, step), gradient = both(values)
        return float(objective), np.array(gradient), float(step)
