"""Sexes, seasons, areas, lengths and discards, against sums done by hand."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from operating_models.dynamics.step import project
from stocks.errors import OptionError
from stocks.files.stock import read_stock
from tests.support import small_fishery
from tests.support.small_fishery import (
    AGES,
    MATURITY,
    RECRUITS,
    WEIGHTS,
    F,
    M,
    labelled,
    simulate,
    tables,
)

AREAS = ("east", "west")
GROWTH = {"asymptotic_length": 60, "rate": 0.5, "age_at_zero_length": -0.5, "sd": 4}
AGED = {"sampling": {"ages": {"aged": 100}}}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return read_stock(small_fishery.write(tmp_path_factory.mktemp("stock"))).data


def close(actual, desired, rtol=1e-10):
    np.testing.assert_allclose(actual, desired, rtol, 1e-9)


def logistic(x, half, most):
    return 1 / (1 + 19 ** (-(x - half) / (most - half)))


def at_equilibrium(z):
    """For each recruit, with a plus group."""
    z = np.broadcast_to(z, len(AGES))
    alive = np.exp(-np.append(0, np.cumsum(z[:-1])))
    alive[-1] /= 1 - math.exp(-z[-1])
    return alive


def test_a_population_with_every_split_is_that_of_a_plain_loop(data):
    mortality, sex_share = {"female": 0.25, "male": 0.4}, {"female": 0.6, "male": 0.4}
    settling, to_east, to_west = {"east": 0.2, "west": 0.8}, (0.1, 0.2, 0.3, 0.4), 0.05
    seasons, effort = {"net": (0.7, 0.3), "line": (0, 1)}, {"net": {"east": 0.5}, "line": {}}
    kept = {"net": [logistic(age, 2, 3) for age in AGES], "line": [1] * 4}
    truth, made = simulate(
        data,
        AGED,
        {
            "sexes": 2,
            "female_share": 0.6,
            "seasons": 2,
            "spawning_season": 2,
            "spawners": "females",
            "stocks": {"all": {"mortality": mortality}},
            "recruit_shares": settling,
            "movement": [
                {"origin": "west", "destination": "east", "seasons": [1]}
                | {"share": {"ages": [1, 4], "values": [0.1, 0.4]}},
                {"origin": "east", "destination": "west", "share": to_west},
            ],
            "fleets": {
                "net": {"seasons": seasons["net"], "areas": effort["net"], "discard_mortality": 0.4}
                | {"retention": {"age_50": 2, "age_95": 3}},
                "line": {"seasons": seasons["line"]},
            },
        },
    )

    alive = dict.fromkeys(product(mortality, AREAS, AGES), 0.0)
    for _ in range(150):  # to equilibrium
        numbers, landings, discards = {}, {}, {}
        for sex, area in product(mortality, AREAS):
            alive[sex, area, 1] = RECRUITS * sex_share[sex] * settling[area]
        for season in (1, 2):
            for (sex, area, age), animals in alive.items():
                numbers[sex, area, season, age] = animals
                aboard = {n: F[n] * seasons[n][season - 1] * effort[n].get(area, 1) for n in F}
                landed = {n: aboard[n] * kept[n][age - 1] for n in F}
                thrown = {n: (aboard[n] - landed[n]) * 0.4 for n in F}
                z = mortality[sex] / 2 + sum(landed.values()) + sum(thrown.values())
                for fleet in F:
                    dying = animals * (1 - math.exp(-z)) / z
                    landings[fleet, sex, area, season, age] = dying * landed[fleet]
                    discards[fleet, sex, area, season, age] = dying * thrown[fleet]
                alive[sex, area, age] = animals * math.exp(-z)
            for sex, age in product(mortality, AGES):
                eastward = alive[sex, "west", age] * to_east[age - 1]
                if season == 2:
                    eastward = -alive[sex, "east", age] * to_west
                alive[sex, "east", age] += eastward
                alive[sex, "west", age] -= eastward
        for sex, area in product(mortality, AREAS):
            alive[sex, area, 4] += alive[sex, area, 3]
            alive[sex, area, 3], alive[sex, area, 2] = alive[sex, area, 2], alive[sex, area, 1]

    for year in (2001, 2008):
        for (sex, area, season, age), animals in numbers.items():
            cell = {"year": year, "sex": sex, "area": area, "season": season, "age": age}
            close(labelled(truth, "numbers").sel(cell), animals)
            for fleet in F:
                own = (fleet, sex, area, season, age)
                close(labelled(truth, "discards").sel(cell).sel(fleet=fleet), discards[own])
                caught = labelled(truth, "catch").sel(cell).sel(fleet=fleet)
                close(caught, discards[own] + landings[own])
    ssb = sum(
        numbers["female", area, 2, age] * MATURITY[age - 1] * WEIGHTS[age - 1]
        for area, age in product(AREAS, AGES)
    )
    close(labelled(truth, "ssb").sel(year=2008).sum(), ssb)
    landed = sum(one * WEIGHTS[cell[-1] - 1] for cell, one in landings.items())
    close(labelled(truth, "landings_in_weight").sel(year=2008).sum(), landed)
    reported = tables(made)["discards"].query("year == 2008").set_index(["fleet", "area", "age"])
    for (fleet, area, age), found in reported["discards"].items():
        close(found, sum(discards[fleet, s, area, q, age] for s in mortality for q in (1, 2)))


@pytest.mark.parametrize(
    "split",
    [
        {"sexes": 2},
        {"seasons": 4},
        {"recruit_shares": {"east": 1, "west": 1}},
        {
            "movement": [
                {"origin": a, "destination": b, "share": 0.3} for a, b in (AREAS, AREAS[::-1])
            ]
        },
    ],
)
def test_a_split_alone_changes_nothing(data, split):
    surveyed = {"sampling": {"surveys": {"survey": "s", "cv": 0.2, "timing": [0.3, 0.6]}}}
    (truth, made), (usual, unsplit) = (simulate(data, AGED, surveyed, one) for one in (split, {}))
    for name in ("ssb", "abundance", "fishing_mortality", "catch_in_weight"):
        found, wanted = (labelled(one, name).sel(year=2005).sum() for one in (truth, usual))
        close(found, wanted)
    close(made.catch_at_age.numbers, unsplit.catch_at_age.numbers)
    close(made.surveys.estimate, unsplit.surveys.estimate)


@pytest.mark.parametrize("seasons", [2, 3])
@pytest.mark.parametrize(("f_before", "m_before"), [(0, 0.5), (0.6, 0.25), (0.2, 0), (0.9, 1)])
def test_seasons_keep_the_f_that_comes_before_spawning(data, seasons, f_before, m_before):
    ones = np.ones_like(data.biology["maturity"])
    timing = {"f_before_spawning": f_before * ones, "m_before_spawning": m_before * ones}
    timed = replace(data, biology=data.biology | timing)
    split, whole = (simulate(timed, one)[0] for one in ({"seasons": seasons}, {}))
    close(split.values("ssb", "year"), whole.values("ssb", "year"))


def test_weight_maturity_selectivity_and_retention_by_length_are_means_over_lengths(data):
    net = {"form": "logistic", "over": "length", "peak": {"all": 40}, "left": 8}
    net |= {"retention": {"length_50": 45, "length_95": 50}, "discard_mortality": 0.5}
    truth, made = simulate(
        data,
        {
            "stocks": {"all": {"growth": {"all": GROWTH | {"weight": {"coefficient": 1e-5}}}}},
            "maturity": {"length_50": 42, "length_95": 50},
            "fleets": {"net": net, "line": {"f": 0}},
            "sampling": {
                "lengths": {"measured": 100, "fleet": "net"},
                "length_classes": [0, 40, 52],
            },
        },
    )
    lengths = np.arange(0.01, 100, 0.02)

    def mean(values, ages):
        centres = 60 * (1 - np.exp(-0.5 * (np.array(ages) + 0.5)))
        return (0.02 * norm.pdf(lengths, centres[:, None], 4)) @ values

    weight, kept = 1e-5 * lengths**3, logistic(lengths, 45, 50)
    aboard, midyear = logistic(lengths, 40, 48), np.add(AGES, 0.5)
    killed = aboard * (kept + (1 - kept) / 2)
    z = M + F["net"] * mean(killed, midyear)
    numbers = RECRUITS * at_equilibrium(z)
    fished = numbers * F["net"] / z * (1 - np.exp(-z))
    for name, by_hand in {
        "abundance": numbers.sum(),
        "ssb": numbers @ mean(weight * logistic(lengths, 42, 50), AGES),
        "catch_in_weight": fished @ mean(killed * weight, midyear),
        "landings_in_weight": fished @ mean(aboard * kept * weight, midyear),
        "discards": fished @ mean(killed - aboard * kept, midyear),
    }.items():
        close(labelled(truth, name).sel(year=2005).sum(), by_hand, 1e-3)
    classes = np.digitize(lengths, [40, 52])
    measured = np.array([fished @ mean(killed * (classes == i), midyear) for i in range(3)])
    close(made.lengths.measured[0, 0], 100 * measured / measured.sum(), 3e-3)


@pytest.mark.parametrize("seasons", [1, 3])
def test_a_catch_in_weight_is_taken_whole_by_the_f_that_it_needs(tmp_path, seasons):
    data = read_stock(small_fishery.write(tmp_path, ["all"], "weight", 400)).data
    by_catch = {"fleets": {name: {"form": "uniform"} for name in F}, "seasons": seasons}
    truth, made = simulate(data, base=small_fishery.FLAT | by_catch)
    close(labelled(truth, "catch_in_weight"), 400)
    close(made.catch_in_weight.total, 400)
    if seasons == 1:
        f = labelled(truth, "fishing_mortality").sel(year=2001, age=2).item()
        unfished = RECRUITS * at_equilibrium(M) @ WEIGHTS
        close(f / (f + M) * (1 - math.exp(-f - M)) * unfished, 800)


def test_m_varies_by_year_about_its_mean_and_the_animals_die_by_it(data):
    varying = {"mortality_sd": 0.3, "mortality_autocorrelation": 0.6}
    truth, _ = simulate(data, varying, replicates=3000)
    m, numbers = (truth.values(name, "year", "age") for name in ("mortality", "numbers"))
    close(numbers[:, 1:, 1], numbers[:, :-1, 0] * np.exp(-m[:, :-1, 0] - sum(F.values())))
    logs = np.log(m[:, 1:, 0])
    close([m[:, 1:].mean(), logs.std()], [M, 0.3], 0.03)
    close(np.corrcoef(logs[:, 2], logs[:, 3])[0, 1], 0.6, 0.06)


def test_a_survey_sees_the_animals_of_its_areas_at_its_time_of_year(data):
    at = {"cv": 0.2, "years": 2005, "timing": [0.75, 0.75]}
    surveys = [{"survey": area, "area": area} | at for area in ("west", "west+east")]
    _, made = simulate(
        data,
        {"seasons": 2, "recruit_shares": {"east": 1, "west": 3}, "sampling": {"surveys": surveys}},
        {"fleets": {"net": {"seasons": [1, 0]}}},
    )
    alive = RECRUITS * at_equilibrium(M + 0.3).sum() * math.exp(-0.75 * (M + F["line"]) - F["net"])
    close(made.surveys.estimate[0], [0.75 * alive, alive])


def test_shares_that_would_more_than_empty_an_area_are_refused(tmp_path):
    data = read_stock(small_fishery.write(tmp_path, ["a", "b", "c"])).data
    moves = [{"origin": "a", "destination": to, "share": 0.6} for to in "bc"]
    with pytest.raises(OptionError, match="more than empty a"):
        simulate(data, {"movement": moves})


def test_the_kernel_is_given_only_the_processes_that_a_truth_has(data, monkeypatch):
    """numba compiles no branch whose argument is None."""
    given = []

    def watched(*arguments):
        names = project.py_func.__code__.co_varnames
        given.append({name for name, one in zip(names, arguments, strict=False) if one is None})
        project(*arguments)

    monkeypatch.setattr("operating_models.projection.history.project", watched)
    simulate(data)
    simulate(data, {"recruit_shares": {"east": 1, "west": 3}})
    optional = {"moves", "unfished", "marking", "marked"}
    assert given == [optional, optional - {"moves"}]
