"""Stocks, estimators and runs that several test modules use. Each model compiles once."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

from estimators.contract import Request
from estimators.parts.fish import description as fish
from estimators.sei import description as sei
from estimators.whale_scaa import description as whale_scaa
from estimators.whale_vpa import description as whale_vpa
from estimators.whale_vpa.estimator import WhaleVpa
from experiments.catalogue import examples
from experiments.reading.reader import read_trial
from experiments.running.study import fit_real_data
from operating_models.streams import Streams
from stocks.choices import Driver
from stocks.description import Description
from stocks.files.stock import BUNDLED, read_stock
from stocks.files.toml import merge

ROOT = Path(__file__).parents[2]
BOOTSTRAP = examples()["minke_1999_bootstrap"]
STATISTICS = tuple(read_trial(BOOTSTRAP).statistics.values())


@cache
def stock(name="minke_1999_iv"):
    return read_stock(BUNDLED / name)


def adapt(name="minke_1999_iv", **options):
    return WhaleVpa.model_validate(merge(stock(name).about.defaults["adapt"], options))


def fit(name="minke_1999_iv", **options):
    return adapt(name, **options).fit(stock(name).data, Request(STATISTICS, details=True))


base_fit = cache(fit)


@cache
def example_fit(example, name):
    return fit_real_data(read_trial(examples()[example]), name)


with_lengths = [pytest.mark.optimised, pytest.mark.xdist_group("minke_scaa_trial")]
"""Marks for the tests that share one slow fit, that of the whales with lengths and keys."""


def described(population, data):
    """As the estimator that made it would describe it."""
    choices = population.choices
    if not choices.has_ages:
        return Description.of(population)
    if choices.driver is Driver.CATCH:
        return (sei if choices.stocks_mix else whale_scaa).describe(population, data)
    return (fish if choices.driver is Driver.F else whale_vpa).describe(population, data)


def simulate(model, fits, count, name="minke_1999_iv", seed=1):
    fitted = described(fits.population, stock(name).data).repeat(count)
    return model.simulate(fitted, stock(name).data, Streams(seed, np.arange(count)))


def shared_file(relative):
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the reference data {relative} are not on this machine")
    return path


def command(trial, out, *flags):
    return [
        sys.executable,
        "-m",
        "experiments.run",
        str(trial),
        "--out",
        str(out),
        *map(str, flags),
    ]


def run(trial, out, *flags, expect=0):
    done = subprocess.run(command(trial, out, *flags), capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def stored(out, group="replicates"):
    return xr.open_datatree(Path(out) / "results.zarr")[group].to_dataset().load()


def assert_exact_gradient(estimator, data, fits):
    """Along random directions, at a point near the fit, against central differences."""
    rng, parameters = np.random.default_rng(1), fits.parameters
    room = np.minimum(parameters.scale, parameters.upper - parameters.lower)
    x = parameters.values[0] + 0.01 * room * rng.normal(size=len(room))
    x = x.clip(parameters.lower + 1e-3 * room, parameters.upper - 1e-3 * room)
    steps, weights = 1e-6 * room * rng.normal(size=(5, len(room))), parameters.weights[0]
    engine = estimator.engine(estimator.sees(data), ())
    observed = jax.tree.map(lambda array: array[0], engine.model.observations(estimator.sees(data)))

    def objective(x):
        return engine.compiled.objective(x, weights, engine.model.inputs(observed))

    both = jax.jit(jax.value_and_grad(objective))
    numeric = [(both(x + step)[0] - both(x - step)[0]) / 2 for step in steps]
    np.testing.assert_allclose(steps @ both(x)[1], numeric, rtol=1e-4, atol=1e-10)


QUICK = """
seed = 1
data.source = "fish_synthetic"
estimators.index = {{ model = "plugins.py:Scaled", {estimator} }}
operating_models.noise = {{ model = "plugins.py:Noise", {model} }}
statistics.last = {{ of = "abundance", years = 2024 }}
"""


def quick_trial(folder, estimator="pause = 0.0", model="faults = false", more=""):
    """A trial of plug-ins, which starts in a few seconds."""
    folder.mkdir(exist_ok=True)
    shutil.copy(ROOT / "tests/support/plugins.py", folder)
    (folder / "trial.toml").write_text(QUICK.format(estimator=estimator, model=model) + more)
    return folder / "trial.toml"


def assert_same(out, reference):
    ours = stored(out)
    theirs = stored(reference).sel(replicate=ours["replicate"])
    for name in ("data_checksum", "truth", "status"):
        xr.testing.assert_identical(ours[name], theirs[name])
    xr.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=0, atol=1e-9)
