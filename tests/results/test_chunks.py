"""Chunks that workers encode are those that zarr would write."""

from itertools import pairwise

import numpy as np
import pytest

from results.chunks import in_pieces
from results.layout import MANAGED
from results.store import Store, open_results

AXES = {"operating_model": ["a", "b"], "procedure": list("pqrst"), "year": np.arange(400)}


@pytest.mark.parametrize("cuts", [[0, 200], [0, 64, 128, 200], [0, 7, 150, 151, 200]])
def test_batches_of_any_sizes_read_back_and_are_not_taken_for_damage(tmp_path, cuts):
    axes = {dim: np.array(labels) for dim, labels in AXES.items()}
    whole = MANAGED.blank({dim: len(one) for dim, one in axes.items()} | {"replicate": 200})
    whole["status"][:], random = 0, np.random.default_rng(1)
    whole["catch"][..., 5:] = random.random(whole["catch"][..., 5:].shape)
    whole["advice"][:] = random.integers(-1, 5, whole["advice"].shape)
    batches = [
        in_pieces(
            MANAGED,
            range(*span),
            {name: one[MANAGED.variables[name].place(slice(*span))] for name, one in whole.items()},
        )
        for span in pairwise(cuts)
    ]
    assert any(isinstance(content, bytes) for one in batches for _, content in one["catch"])
    store = Store.create(tmp_path / "store", {}, {}, axes, MANAGED)
    store.reserve(200)
    store.write(batches[::-1])
    assert not (store.pending() or store.is_damaged)
    for name, variable in open_results(store.path)[MANAGED.group].to_dataset().items():
        np.testing.assert_array_equal(variable, whole[name])
