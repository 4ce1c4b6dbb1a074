"""What a closed loop shares between its rules, or leaves out, changes no result."""

import numpy as np
import pytest
import xarray as xr

from estimators.state_space.estimator import StateSpace
from management.rules.by_f import ByF
from tests.experiments import test_allocation
from tests.support import small_fishery
from tests.support.loops import NOISY, managed, prepared, stored

CLOSING = {"rule": "ices", "f_target": 0.9, "b_trigger": 25_000, "b_lim": 24_000}


def test_rules_share_their_first_assessment(monkeypatch):
    rules = {name: {"rule": "constant_f", "f": f} for name, f in (("low", 0.1), ("high", 0.4))}
    tables = {
        "model": NOISY,
        "management": {"years": 3},
        "estimators": {"e": {"model": "state_space"}},
    }
    fitted, fit = [], StateSpace.fit
    monkeypatch.setattr(
        StateSpace, "fit", lambda *given: fitted.append(given[1].replicates) or fit(*given)
    )
    alone = managed({"high": rules["high"]}, 3, **tables)
    each = fitted.count(3)
    fitted.clear()
    both = managed(rules, 3, **tables)
    assert fitted.count(3) == 2 * each - 1
    xr.testing.assert_equal(both.sel(procedure=["high"]), alone)


def with_and_without_history(monkeypatch, run):
    recent = run()
    monkeypatch.setattr(ByF, "reads_history", True)
    assert (recent.advice <= 0).all()
    xr.testing.assert_equal(recent, run())
    return recent


@pytest.mark.parametrize("ssb_year", ["data", "limit"])
def test_a_shortcut_needs_only_the_latest_years_even_after_closures(monkeypatch, ssb_year):
    rule = CLOSING | {"estimator": "shortcut", "ssb_year": ssb_year}
    found = with_and_without_history(monkeypatch, lambda: managed({"p": rule}, 4, model=NOISY))
    assert (found.limit == 0).any()


def test_so_does_it_with_areas_seasons_and_discards(monkeypatch, tmp_path):
    rule = {"rule": "constant_f", "f": 0.3, "estimator": "shortcut"}
    trial = test_allocation.table(small_fishery.write(tmp_path), rule, {"seasons": 2})
    found = with_and_without_history(monkeypatch, lambda: stored(prepared(trial), range(2)))
    assert np.nanmin(found.limit) > 0
