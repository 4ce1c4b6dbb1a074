import sys
from weakref import WeakSet

import jax.numpy as jnp
import numpy as np
import pytest

from estimators.engine import xla


def multiples(count, key):
    def times(factor):
        return xla.Batched(lambda x: (jnp.sort(x) * factor, {}), 2, f"{key} {factor}")

    return [times(factor) for factor in range(count)]


def mapped_by(functions):
    before = xla._share_mapped()
    for factor, function in enumerate(functions):
        assert function(np.array([[2.0, 1.0]])).tolist() == [[factor, 2 * factor]]
    return xla._share_mapped() - before


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits memory mappings")
def test_a_process_short_of_mappings_unloads_functions_and_can_still_call_them(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(xla, "CACHE", tmp_path)
    monkeypatch.setattr(xla, "_LOADED", WeakSet())
    monkeypatch.setattr(xla, "_CROWDED", 1.0)
    mapped_by(multiples(2, "warm"))
    functions = multiples(8, "kept")
    kept = mapped_by(functions)
    monkeypatch.setattr(xla, "_CROWDED", 0.0)
    assert mapped_by(multiples(1, "crowded")) < -kept / 2
    assert mapped_by(functions) < kept / 2
