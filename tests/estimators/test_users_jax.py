"""A user's own JAX is left as it was, and does not reach our fits."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import rorqual
from tests.support import fish
from tests.support.common import ROOT, base_fit

pytestmark = [pytest.mark.verify, pytest.mark.filterwarnings("ignore:Estimator adapt")]
PROGRAM = """
import json, os, sys
import jax, jax.numpy as jnp
from jax._src import xla_bridge
import rorqual
from tests.support import fish
from tests.support.common import BOOTSTRAP

{before}
def state():
    started = {{"started": xla_bridge.backends_are_initialized()}}
    return {{(name, repr(value)) for name, value in
            {{**os.environ, **jax.config.values, **started}}.items()}}

then = state()
fits = rorqual.fit("minke_1999_iv", "adapt")["fits"]
errors = [fish.fit(name).se[0].tolist() for name in fish.ESTIMATORS]
{more}
assert state() == then, state() ^ then
assert (jnp.ones(1) / 3).dtype == "float32"
print(json.dumps([fits["estimate"].item(), fits["se"].item(), errors]))
"""
OWN_WAYS = """
jax.config.update("jax_enable_x64", False)
jax.config.update("jax_num_cpu_devices", 3)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_debug_nans", True)
jax.config.update("jax_compilation_cache_dir", sys.argv[1] + "/own")
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.devices()
"""


def results(tmp_path, before="", more="", **environment):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(before=before, more=more), tmp_path],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_usual(found):
    fits = rorqual.fit("minke_1999_iv", "adapt")["fits"]
    np.testing.assert_allclose(found[:2], [fits["estimate"].item(), fits["se"].item()], 1e-9)
    np.testing.assert_allclose(found[2], [fish.fit(n).se[0] for n in fish.ESTIMATORS], 1e-9)


def test_a_fit_and_a_run_change_no_setting_and_start_no_device(tmp_path):
    base_fit()
    more = "rorqual.run(BOOTSTRAP, sys.argv[1] + '/run', replicates=2, workers=1)"
    assert_usual(results(tmp_path, more=more))


def test_a_model_that_is_compiled_under_other_settings_is_the_same(tmp_path):
    cache = str(tmp_path / "cache")
    more = "assert not os.path.exists(sys.argv[1] + '/own') or not os.listdir(sys.argv[1] + '/own')"
    assert_usual(results(tmp_path, OWN_WAYS, more, RORQUAL_CACHE=cache))
    assert_usual(results(tmp_path, RORQUAL_CACHE=cache))
