"""No key does nothing in silence: changing it changes the fit or the data, or draws a message.

Each is tried on a fish and a whale stock, once with every kind of data and once with the least.
"""

import re
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import jax
import numpy as np
import pandas as pd
import pytest

from estimators.catalogue import MODELS as ESTIMATORS
from estimators.contract import Request, Start
from estimators.state_space.fitting import Fitting
from experiments.catalogue import OPERATING_MODELS
from experiments.reading import keys, reader
from experiments.reading.reader import check_trial
from experiments.running.cautions import unused_priors
from operating_models.options.production import SHARED
from operating_models.options.simulation import Simulation
from operating_models.scenarios.biology import GROWTH
from operating_models.streams import Streams
from stocks.errors import InputError
from stocks.files.toml import TomlFile, merge
from stocks.population import Population, Series
from stocks.views import View
from tests.support.common import described
from tests.support.keys import is_table, trial_keys, within
from tests.support.schema import FILES, SAMPLES, changes, in_a_truth
from tests.support.synthetic import AGES, YEARS, Synthetic, fishing

WHALE_OPTIONS = {
    "whale_scaa": {"maturity": {"age_50": 3, "age_95": 5}},
    "sei": {"mortality": 0.1, "age_at_maturity": 5, "resilience": 1, "compensation": 2.39},
}
_RELATIVE = {"surveys": {"summer": {"catchability": "estimate"}}}
RICH_WHALES = {
    "whale_vpa": _RELATIVE | {"fleets": {"fleet_1": {"selectivity": {"slope_from": 3}}}},
    "whale_scaa": _RELATIVE,
    "sei": _RELATIVE | {"mixing": "one"},
}
BALEEN = {"msyr": 0.02, "stocks": {"N": {"mortality": 0.1}}, "depletion": 0.5}
BALEEN |= {"maturity": {"age_50": 3, "age_95": 5}, "redraw": ["births"], "recruitment_sd": 0.1}
MODELS = {"estimators": ESTIMATORS, "operating_models": OPERATING_MODELS}
_NOT_FOR_FISH = ("surveys.selectivity.blocks", "surveys.by_area", "data.group")
_OF_WHALE_DATA = ("data.stocks", "data.ages_from_lengths")
_SPECIFIED = ("first_year", "plus_age", "sampling.length_classes", "sampling.plus_age")
_MEASURED = ("sampling.lengths", *(f"stocks.growth.{key}" for key in GROWTH.values()))
_OF_SEVERAL_STOCKS = ("natal_homing", "dispersal")
_OF_SSB = ("recruit_curve", "future.blim", "spawners", "spawning_season", "stocks.recruits")
_OF_WEIGHTS = ("weight_factor", "sampling.surveys.unit", "sampling.totals")
_CONSTANT = ("future.biology", "future.selectivity_years")
_FIT_BY_FISH_MODELS = ("sampling.surveys.ages", "sampling.surveys.timing")
_OF_FISH = (*_OF_SSB, *_OF_WEIGHTS, *_CONSTANT, *_FIT_BY_FISH_MODELS)
_OF_AGES = (
    *(f"{key}{end}" for key in Simulation.model_fields.keys() - SHARED for end in "$."),
    *(
        f"sampling.{key}"
        for key in (*SAMPLES.keys() - {"surveys"}, "plus_age", "length_", "omit", "totals")
    ),
    *(f"sampling.surveys.{key}" for key in ("area", "stock", "ages", "unit")),
    *(f"surveys.{key}" for key in ("fleet", "areas", "errors")),
    *(
        f"future.{key}"
        for key in ("aged", "fleet", "recruits_like", "biology", "selectivity", "blim")
    ),
)
NEVER_USED = {
    "estimators": {
        "whale_vpa": (
            *("surveys.selectivity", "surveys.timing", "oldest_f.ages", "oldest_f.factor"),
            "data.group.ending",  # which only checks the years
            *("data.surveys", "data.mortality_factor"),
        ),
        "fish_vpa": (*_NOT_FOR_FISH, "oldest_f.until", "oldest_f.ratio_years"),
        "whale_scaa": (
            *("surveys.selectivity", "surveys.timing"),
            *("data.group", "data.ages_from_lengths", "data.surveys", "data.mortality_factor"),
        ),
        "fish_scaa": (
            *(*_NOT_FOR_FISH, "tags", "discards"),
            *(
                f"fleets.length_selectivity.{within}{key}"
                for within in ("", "blocks.")
                for key in ("values", "groups", "most")
            ),
        ),
        "production": ("data.ages_from_lengths", "data.group", "data.mortality_factor"),
        "fitted": (*_NOT_FOR_FISH, *_OF_WHALE_DATA),
        "cla": ("data.since", "data.group", "data.ages_from_lengths", "data.mortality_factor"),
        "state_space": (
            *(*_NOT_FOR_FISH, "mortality.bounds", "mortality.minimum_at", "surveys.cvs"),
            *("catch_weighting", "fleets.catch_weighting", "surveys.weighting"),
            *("zeros", "components", "tags", *_OF_WHALE_DATA),
        ),
        "sei": (
            *("surveys.selectivity", "surveys.timing"),
            *("data.stocks", "data.since", "data.group", "data.ages_from_lengths"),
            "data.mortality_factor",
        ),
    },
    "operating_models": {
        "bootstrap": ("survey_drift",),
        "production": _OF_AGES,
        "cohorts": (
            *(*_SPECIFIED, *_MEASURED, *_OF_SEVERAL_STOCKS),
            *("stocks.capacity", "stocks.resilience", "stocks.mixing", "compensation"),
            *("area_share_sd", "surveys.errors"),
        ),
        "scaa": (*_SPECIFIED, *_OF_FISH, "compensation"),
        "baleen": (
            *(*_OF_FISH, *_MEASURED, *_OF_SEVERAL_STOCKS, "compensation", "history"),
            *(f"fleets.{key}" for key in ("form", "over", "peak", "left", "right")),
            "fleets.f$",  # beside a depletion
            *("stocks.capacity", "stocks.resilience", "availability", "selectivity_tilt"),
            *("redraw", "future.recruits_like", "surveys.fleet"),
            # It has one stock, so it is tried only on the bare whales.
            *("future.fleet", "future.survey$", "stocks.mixing", "area_share", "shift"),
            *(f"sampling.{table}.{key}" for table in SAMPLES for key in ("area", "fleet")),
            *("sampling.plus_age", "sampling.length_classes", "sampling.omit"),
        ),
        "sei": (
            *_SPECIFIED,
            *_MEASURED,
            *_OF_FISH,
            "area_shares",
            "surveys.fleet",
            "future.recruits_like",
        ),
    },
}
"""Keys that a model always refuses or warns of, on these stocks. Any other must work somewhere.

Those that need another estimator, or a truth with no fit, growth or a curve, are tried in
`test_simulator` and `test_cross`. `data.surveys` drops the survey that sets these whales'
scale, so it has a test of its own. `test_state_space` has a survey with CVs, `test_sam_config`
zeros, and `test_every_feature` weights, components and tags.
"""
_ANIMALS = ("numbers", "ssb", "mature_females", "biomass", "area_share")
EVALUATED, COMPILED = {}, {}
QUICKLY_TRIED = (
    *("estimators.fish_vpa.catch_sd", "estimators.state_space.", "estimators.sei.compensation"),
)
"""The keys that start so are tried by `make test`, and the others by `make verify`."""
STOCKS = [("fish", "rich"), ("fish", "bare"), ("whales", "rich"), ("whales", "bare")]


def write_fish(folder, rich):
    rng = np.random.default_rng(1)
    stock = Synthetic.of(rng, fishing(rng, 1 + rich), noise=0.1)
    if rich:
        stock.give_totals()
        stock.catch[1, 5] = np.nan
    stock.write(folder)
    for name, values in (("numbers", stock.numbers), ("f", stock.f)):
        pd.DataFrame(values, pd.Index(YEARS, name="year"), AGES).to_csv(folder / f"{name}.csv")
    if rich:
        aged = pd.DataFrame({"fleet": "fleet_0", "year": YEARS, "aged": 100})
        aged.to_csv(folder / "aged.csv", index=False)
        for name in ("catch_weight", "stock_weight"):
            weights = np.outer(np.linspace(0.6, 0.4, len(YEARS)), AGES)
            pd.DataFrame(weights, pd.Index(YEARS, name="year"), AGES).to_csv(folder / f"{name}.csv")
        summer = pd.read_csv(folder / "surveys.csv").assign(kind="relative")
        autumn = summer.assign(survey="autumn", kind="absolute", start=0.8)
        pd.concat([summer, autumn]).to_csv(folder / "surveys.csv", index=False)


def write_whales(folder, rich):
    """Arbitrary numbers of a sensible size."""
    rng, folder = np.random.default_rng(1), Path(folder)
    fleet = ["fleet_0", "fleet_1"][: 1 + rich]
    area = ["north", "middle", "south"][: 1 + 2 * rich]
    sex = ["female", "male"] if rich else ["all"]

    def write(name, value, level, **columns):
        table = pd.DataFrame(product(*columns.values()), columns=list(columns))
        table[value] = np.ceil(level * rng.lognormal(0, 0.3, len(table)))
        table.to_csv(folder / f"{name}.csv", index=False)

    write("catch", "catch", 60, fleet=fleet, area=area, sex=sex, year=YEARS)
    write("catch_at_age", "catch", 12, fleet=fleet, area=area, year=YEARS, age=AGES)
    write("aged", "aged", 50, fleet=fleet, area=area, year=YEARS)
    surveyed = {"kind": ["absolute"], "area": area, "year": YEARS[::3], "cv": [0.2]}
    write("surveys", "estimate", 9000, survey=["summer", "autumn"][: 1 + rich], **surveyed)
    if not rich:
        (folder / "stock.toml").write_text('synthetic = true\nstocks.N = ["north"]')
        return
    stocks = 'stocks = { N = ["north", "middle"], S = ["south"] }'
    (folder / "stock.toml").write_text(f"synthetic = true\n{stocks}")
    measured = {"fleet": fleet, "area": area, "sex": sex, "year": YEARS[1::6]}
    measured["length"] = range(13, 30, 3)
    write("lengths", "count", 8, **measured)
    write("age_at_length", "count", 1, **measured, age=AGES)
    write("covariates", "ice", 9, year=YEARS)
    write("mixing", "weight", 9, hypothesis=["one", "other"], stock=["N", "S"], area=area)
    write("marks", "count", 90, year=[2012], season=["winter"], area=["middle"], hits=[1, 2, 3])
    released = {"release_year": [2012], "release_season": ["winter"], "release_area": ["middle"]}
    write("recaptures", "count", 1, **released, year=[2014, 2017], area=area)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {}
    for kind, size in STOCKS:
        made[kind, size] = folder = tmp_path_factory.mktemp(kind)
        (write_fish if kind == "fish" else write_whales)(folder, size == "rich")
    return made


@pytest.fixture(scope="module", autouse=True)
def each_stock_is_read_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "read_stock", cache(reader.read_stock))
        yield


def read(folder, estimator, operating_model=None):
    """None if it is refused."""
    table = {
        "data": {"source": str(folder)},
        "estimators": {"e": estimator},
        "operating_models": {} if operating_model is None else {"o": operating_model},
        "statistics": {"m": {"of": "mortality"}},
    }
    try:
        return check_trial(TomlFile(Path("trial"), "", table))
    except InputError:
        return None


class Evaluated(NamedTuple):
    """At a point near the cold start."""

    population: Population
    estimated: list[str]
    animals: list
    fitting: list
    """All else that decides where a fit ends."""


def evaluated(trial):
    estimator = trial.estimators["e"]
    key = (trial.settings.data.source, type(estimator), estimator.model_dump_json())
    if key not in EVALUATED:
        way = _with_states if isinstance(estimator, ESTIMATORS["state_space"]) else _evaluated
        way = way if estimator.has_history else _of_one_year
        way = _of_one_biomass if isinstance(estimator, ESTIMATORS["production"]) else way
        EVALUATED[key] = way(estimator, estimator.sees(trial.data))
    return EVALUATED[key]


def _of_one_year(estimator, data):
    population = estimator.model_copy(update={"data": View()}).fit(data, Request()).population
    return Evaluated(population, [], [one.values for one in population.series.values()], [])


def _of_one_biomass(estimator, data):
    fits = estimator.model_copy(update={"data": View()}).fit(data, Request())
    fitting = [fits.objective, estimator.max_evaluations]
    return Evaluated(fits.population, fits.parameters.estimated, [fits.values("biomass")], fitting)


def _with_states(estimator, data):
    model = estimator.build(data)
    scales, (values,) = model.scales, Fitting(model, data, Request(), 1).solver.guess(np.arange(1))
    wobble = np.array([crc32(name.encode()) % 1000 / 5000 for name in scales.names])
    start = Start(np.clip(values * (1 + wobble), scales.lower, scales.upper), np.zeros(0))
    fits = Fitting(model, data, Request((), start, optimise=False), 1).run()
    assert fits.converged[0]
    return Evaluated(
        fits.population,
        np.compress(scales.lower < scales.upper, scales.names).tolist(),
        [fits.values("numbers")],
        [fits.objective, estimator.max_evaluations],
    )


def _evaluated(estimator, data):
    engine = estimator.engine(data, ())
    model, layout, weights = engine.model, engine.model.parameters, engine.model.weights
    places = [f"{block.name} {i}" for block in layout.blocks for i in range(len(block.names))]
    wobble = np.array([crc32(place.encode()) % 1000 / 5000 for place in places])
    x = np.clip(engine._guesses(data)[0, 0], layout.lower, layout.upper) + wobble * layout.scale
    x, subject, dims = np.minimum(x, layout.upper), engine.compiled.subject, {}

    def run(x, observations, given):
        """With every value a tracer, as in a fit."""
        objective = subject.joined(given)
        model, inputs = objective.model, objective.model.inputs(observations)
        state = objective.state(x, weights.start, inputs)
        model.limits(state), model.fitted(state), model.unseen(inputs), model.spare(inputs)
        series = model.population(state).series
        dims.update({name: one.dims for name, one in series.items()})
        values = {name: one.values[None] for name, one in series.items()}
        normaliser = model.normaliser(state) if model.marginal else 0.0
        return values, objective.total(x, state) + normaliser, model.reweigh(state)

    if len(COMPILED) > 100:  # a process can map only so many compiled programs
        COMPILED.clear(), jax.clear_caches()
    quick = jax.jit(run, compiler_options={"xla_backend_optimization_level": 0})
    quick, dims = COMPILED.setdefault(subject.structure, (quick, dims))  # as a fit shares programs
    observations = jax.tree.map(lambda array: array[0], model.observations(data))
    values, *rest = jax.tree.map(np.array, quick(x, observations, subject.values))
    series = {name: Series(dims[name], one) for name, one in values.items()}
    population, free = Population(model.axes, series, model.choices), layout.lower < layout.upper
    bounds = [layout.lower[free], layout.upper[free], weights.lower, weights.upper]
    catchability = population.values("catchability", "survey", "area")
    return Evaluated(
        population,
        np.array(layout.names)[free].tolist(),
        [
            *map(population.values, ("numbers", "abundance")),
            catchability,
            values.get("survival_error", 0),
            values.get("catch_error", 0),
        ],
        [*rest, *bounds, engine.tolerance, engine.max_evaluations],
    )


def same(one, other):
    one, other = (np.concatenate([np.ravel(a) for a in jax.tree.leaves(x)]) for x in (one, other))
    return one.shape == other.shape and np.allclose(one, other, 1e-11, 0, equal_nan=True)


def is_named(path, cautions):
    """As unused, itself or with the whole of its table."""
    said = " ".join(one.finding for one in cautions if "nothing" in one.finding)
    lists = re.findall(r"sets (.*?), which do", said)
    named = [tuple(key.split(".")) for keys in lists for key in keys.split(", ")]
    return any(
        path[: len(key)] == key or key in ((*path, "values"), (*path, "north")) for key in named
    )


def check(kind, model, key, contexts):
    """A context gives the trial for some options, and whether a change works and is warned of."""
    tries = [one for one in changes(MODELS[kind][model], (kind, model)) if one.key == key]
    worked = False
    for label, (trial_of, verdict) in contexts.items():
        verdicts = set()
        for change in tries:
            before, after = trial_of(change.before), trial_of(change.after)
            if before and after and before.resolved() != after.resolved():
                with suppress(InputError):
                    verdicts.add(verdict(before, after, change.path))
        assert (True, True) not in verdicts, f"it works on the {label}, and is said not to"
        assert verdicts != {(False, False)}, f"it does nothing on the {label}, in silence"
        worked |= any(works for works, _ in verdicts)
    never = (*NEVER_USED[kind][model], *["discard_sd"] * (model != "cohorts"))
    assert worked != f"{key.split('.', 2)[2]}$".startswith(never)


def each_key(kind):
    pairs = [
        (model, change.key)
        for model, table in MODELS[kind].items()
        for change in changes(table, (kind, model))
    ]
    cases = [
        pytest.param(
            model, key, id=key, marks=() if key.startswith(QUICKLY_TRIED) else pytest.mark.verify
        )
        for model, key in dict.fromkeys(pairs)
    ]
    return pytest.mark.parametrize(("model", "key"), cases)


def test_every_key_has_a_value_to_try():
    """So that a new key cannot escape the slower tests below."""
    tried = {
        change.key.rpartition(".")[2]
        for kind, models in MODELS.items()
        for name, table in models.items()
        for change in changes(table, (kind, name))
    }
    plain = {
        path.rpartition(".")[2]
        for path, field, _ in trial_keys()
        if re.match(r"(estimator|operating_model):(?!external)(?!.*\.accept)", path)
        and not any(map(is_table, within(field.annotation)))
    }
    assert plain - tried == {"condition_on", "parameters", *FILES}


def bases(folders, model):
    for (kind, size), folder in folders.items():
        base = {"model": model} | (WHALE_OPTIONS.get(model, {}) if kind == "whales" else {})
        base |= RICH_WHALES.get(model, {}) if (kind, size) == ("whales", "rich") else {}
        if read(folder, base):
            yield f"{size} {kind}, {model}", folder, base


@each_key("estimators")
def test_a_key_of_an_estimator(folders, model, key):
    def verdict(before, after, path):
        one, other = evaluated(before), evaluated(after)
        named = is_named(path, [*after.cautions, *unused_priors(after, "e", other.estimated)])
        if named and (one.estimated != other.estimated or f"{path[0]}." in str(before.cautions)):
            return not same(one.animals, other.animals), named  # unused parameters may be penalised
        return not same([one.animals, one.fitting], [other.animals, other.fitting]), named

    def context(folder, base):
        return lambda options: read(folder, merge(base, options)), verdict

    contexts = {label: context(*rest) for label, *rest in bases(folders, model)}
    check("estimators", model, key, contexts)


@pytest.mark.verify
@pytest.mark.parametrize("model", ["whale_vpa", "whale_scaa"])
def test_choosing_a_survey_equals_having_no_other(folders, tmp_path, model):
    write_whales(tmp_path, rich=True)
    surveys = pd.read_csv(tmp_path / "surveys.csv")
    surveys[surveys.survey == "autumn"].to_csv(tmp_path / "surveys.csv", index=False)
    base = {"model": model} | WHALE_OPTIONS.get(model, {})
    both, chosen, alone = (
        evaluated(read(folder, base | more)).fitting
        for folder, more in [
            (folders["whales", "rich"], {}),
            (folders["whales", "rich"], {"data": {"surveys": ["autumn"]}}),
            (tmp_path, {}),
        ]
    )
    assert same(chosen, alone)
    assert not same(chosen, both)


@each_key("operating_models")
def test_a_key_of_an_operating_model(folders, model, key):
    def central(trial):
        own = trial.operating_models["o"]
        if not own.condition_on:
            return own.specified(trial.data)
        return described(evaluated(trial).population, trial.data)

    def outcome(trial):
        fitted, streams = central(trial).repeat(2), Streams(0, np.arange(2))
        truth, data = trial.operating_models["o"].simulate(fitted, trial.data, streams)
        animals = [truth.values(n) for n in (*_ANIMALS, "area_abundance") if n in truth]
        return [*animals, *data.observations(), data.surveys.absolute, data.lengths.classes]

    def verdict(before, after, path):
        given, known = after.given["operating_models"]["o"], after.unused_keys["o"]
        tried = keys.tried(after.operating_models["o"], given, known, central(after), after.data)
        named = is_named(path, [*after.cautions, *keys.of_keys(tried)])
        return not same(outcome(before), outcome(after)), named

    def context(folder, base, more):
        own = {"model": model} | (BALEEN if model == "baleen" else {})
        return lambda options: read(folder, base, merge(merge(own, more), options)), verdict

    names = ["sei"] if model == "baleen" else [name for name in ESTIMATORS if name != "cla"]
    every = [one for name in names for one in bases(folders, name)]
    contexts = {label: context(*rest, {}) for label, *rest in every}
    if more := in_a_truth(key):
        contexts |= {f"{label}, with {more}": context(*rest, more) for label, *rest in every}
    check("operating_models", model, key, contexts)
