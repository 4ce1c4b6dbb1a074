"""Values are arguments: an edit compiles nothing, and counts as if it had been compiled in."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from estimators.contract import Request
from estimators.engine import recent, xla
from estimators.engine.structure import Separated, Verbatim
from stocks.files.toml import merge
from stocks.statistics import Statistic
from tests.support import fish
from tests.support.common import STATISTICS, adapt, base_fit, fit, stock

PRIOR = {"mean": 0.1, "sd": 0.01}


@pytest.fixture
def builds(monkeypatch):
    """The compilations that are asked for, also those that the disk would have spared."""
    monkeypatch.setattr(recent, "IDLE_SECONDS", 1e6)
    for name in fish.ESTIMATORS:
        fish.fit.__wrapped__(name)
    fit()
    asked = []
    for name in ("load", "build"):
        own = getattr(xla, name)
        monkeypatch.setattr(xla, name, lambda *given, own=own: asked.append(1) or own(*given))
    return asked


def edited_fish(name, **edits):
    usual = fish.ESTIMATORS[name]
    return type(usual).model_validate(merge(usual.model_dump(exclude_unset=True), edits))


def assert_counts(estimator, data, statistics, before):
    """The fit moves, and the objective that is traced with constants agrees at its end."""
    fits = estimator.fit(data, Request(statistics, details=True))
    assert fits.converged[0]
    assert not np.allclose(fits.estimate, before.estimate, rtol=1e-6, atol=0)
    data = estimator.sees(data)
    engine = estimator.engine(data, statistics)
    observed = jax.tree.map(lambda array: array[0], engine.model.observations(data))
    objective = jax.jit(
        lambda *given: engine.compiled.objective(*given, engine.model.inputs(observed)),
        compiler_options={"xla_backend_optimization_level": 0},
    )
    own = objective(fits.parameters.values[0], fits.parameters.weights[0])
    assert fits.objective[0] == pytest.approx(float(own), rel=1e-10)
    return fits


@pytest.mark.parametrize(
    "edits",
    [
        {"mortality": 0.07},
        {"mortality": {"bounds": [0.1, 0.2]}, "additional_cv": 0.2},
        {"priors": {"mortality": PRIOR}},
        {"surveys": {"JARPA": {"catchability": 1}}, "data": {"scale_surveys": {"IWC": 1.5}}},
    ],
    ids=str,
)
def test_edits_of_a_whale_vpa(builds, edits):
    fits = assert_counts(adapt(**edits), stock().data, STATISTICS, base_fit())
    assert ("priors" in fits.components) == ("priors" in edits)
    assert not builds


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        ("scaa", {"recruitment_sd": 0.37}),
        ("scaa", {"catch_sd": 0.3, "mortality": {"form": "data", "value": 1.2}}),
        ("vpa", {"terminal": {"shrinkage_sd": 0.1}}),
    ],
    ids=str,
)
def test_edits_of_the_fish_models(builds, name, edits):
    data = stock(fish.NAME).data
    assert_counts(edited_fish(name, **edits), data, fish.STATISTICS, fish.fit(name))
    assert not builds


def test_other_biology_and_cvs(builds):
    data = stock(fish.NAME).data
    heavier = replace(data, biology={k: 1.1 * v for k, v in data.biology.items()})
    assert_counts(edited_fish("scaa"), heavier, fish.STATISTICS, fish.fit("scaa"))
    surveys = stock().data.surveys
    noisier = replace(stock().data, surveys=replace(surveys, cv=surveys.cv**0.5))
    assert_counts(adapt(), noisier, STATISTICS, base_fit())
    assert not builds


def test_another_statistic_compiles_only_its_gradient(builds):
    more = (*STATISTICS, Statistic(of="recruits", years=1962))
    fits = adapt().fit(stock().data, Request(more, details=True))
    np.testing.assert_allclose(fits.se[0, :-1], base_fit().se[0], rtol=1e-10)
    assert fits.se[0, -1] > 0
    assert len(builds) == 1


class Part:
    untraced = ("note",)

    def __init__(self, **attributes):
        vars(self).update(attributes)


def test_floats_are_values_and_all_else_is_structure():
    def structure(**changes):
        usual = {"sd": 0.5, "cv": np.ones(2), "n": 3, "mask": np.array([True, False]), "note": "a"}
        return Separated(Part(**usual | {"bins": Verbatim(np.ones(1))} | changes)).structure

    assert structure(sd=0.0, cv=np.array([np.nan, 7]), note=[print]) == structure()
    changes = [{"sd": None}, {"sd": 1}, {"cv": np.ones(3)}, {"n": 4}, {"n": "3"}]
    changes += [{"mask": np.array([False, True])}, {"bins": Verbatim(np.zeros(1))}, {"more": None}]
    assert len({structure(), *(structure(**one) for one in changes)}) == len(changes) + 1


def test_a_copy_has_the_new_values_and_nothing_untraced():
    shared = Part(sd=0.5, note="a")
    separated = Separated({"one": shared, "other": (shared, 2.0)})
    copy = separated.joined(["first", "second"])
    assert separated.values == [0.5, 2.0]
    assert copy["other"] == (copy["one"], "second")
    assert vars(copy["one"]) == {"sd": "first"}
    with pytest.raises(TypeError, match="cannot hold a function"):
        Separated(Part(curve=lambda: shared.sd))
